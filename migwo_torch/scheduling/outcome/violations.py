"""The limits that a batch breaks, as rows and as words."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.scheduling.outcome.labels import Labels, as_array
from migwo_torch.scheduling.outcome.replay import NETWORK_LIMITS, Replays

_MOST_NAMED = 5


def _elements(feeder: Feeder) -> dict[str, tuple[str, tuple]]:
    buses = ("bus", feeder.nodes)
    return {
        "undervoltage": buses,
        "overvoltage": buses,
        "overcurrent": ("line", feeder.lines),
        "diverged": ("feeder", (feeder.name,)),
    }


def violation_table(
    labels: Labels, replays: Replays, out_of_reach: tuple[Tensor, ...], worst_only: bool
) -> pd.DataFrame:
    """A row for each broken limit, or for the worst of each kind in a step."""
    batch, base, _, found = replays
    elements = _elements(batch.feeder)
    batteries = ("battery", tuple(labels.sites))
    aside = dict(zip(NETWORK_LIMITS, map(as_array, out_of_reach), strict=True))
    parts: list[dict[str, np.ndarray]] = []
    for replay, check in ((r, c) for r in (base, found) for c in r.checks):
        if parts and not replay.violations.any():  # the first part gives an empty table its types
            continue
        broken = check.broken
        if replay is base:
            broken[:, 1:] = False  # the same from every start
        if worst_only and broken.numel():
            worst = check.excess.nan_to_num(0.0).argmax(-1, keepdim=True)
            broken &= torch.zeros_like(broken).scatter_(-1, worst, True)
        day, start, step, element = place = np.nonzero(as_array(broken))
        kind, names = elements.get(check.kind, batteries)
        parts.append(
            {
                "date": np.array(labels.dates, object)[day],
                "soc0": np.array(labels.soc0)[start] * (1 if replay is found else np.nan),
                "with_battery": np.full(len(day), replay is found),
                "time": labels.rows[day, step],
                "kind": np.full(len(day), check.kind, object),
                "element": np.full(len(day), kind, object),
                "name": np.array([str(names[index]) for index in element], object),
                **{k: as_array(getattr(check, k))[place] for k in ("value", "limit", "excess")},
                "out_of_reach": (
                    aside[check.kind][day, element]
                    if check.kind in aside
                    else np.zeros(len(day), bool)
                ),
            }
        )
    columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    keys = ("time", "soc0", "with_battery", "date")
    order = np.lexsort([columns[key] for key in keys])
    columns = {key: values[order] for key, values in columns.items()}
    return pd.DataFrame(columns | {"time": labels.demand.time[columns["time"]]})


def out_of_reach_text(feeder: Feeder, out_of_reach: tuple[Tensor, ...]) -> np.ndarray:
    """[days] Such as "undervoltage at buses 17, 18"; empty where every limit is in reach."""
    said: list[list[str]] = [[] for _ in range(len(out_of_reach[0]))]
    for kind, flags in zip(NETWORK_LIMITS, map(as_array, out_of_reach), strict=True):
        element, names = _elements(feeder)[kind]
        for day in np.flatnonzero(flags.any(-1)):
            chosen = np.flatnonzero(flags[day])
            plural = ("es" if element == "bus" else "s") * (len(chosen) > 1)
            listed = ", ".join(str(names[index]) for index in chosen[:_MOST_NAMED])
            noun = "" if listed.lower().startswith(element) else f"{element}{plural} "
            more = f" and {len(chosen) - _MOST_NAMED:,} more" * (len(chosen) > _MOST_NAMED)
            said[day].append(f"{kind} at {noun}{listed}{more}")
    return np.array(["; ".join(kinds) for kinds in said], object)
