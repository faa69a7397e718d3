"""Turns the replays of a batch into the rows of `Schedules`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.outcome.rating import Rating
from migwo_torch.scheduling.outcome.replay import Replay

_NOTHING_TO_SAVE = 1e-6  # of the objective


@dataclass(frozen=True, eq=False)
class Labels:
    """What the dimensions of a batch stand for."""

    dates: list[str]
    soc0: list[float]
    time: pd.Index
    rows: np.ndarray  # [days, steps] positions in `time`

    def frame(self, shape: tuple[int, ...], columns: dict[str, Any]) -> pd.DataFrame:
        """A row for each cell of `shape`, which starts [days, starts]; columns broadcast to it."""
        trailing = (1,) * (len(shape) - 2)
        keys = {
            "date": np.array(self.dates, object).reshape(-1, 1, *trailing),
            "soc0": np.reshape(self.soc0, (-1, *trailing)),
        }
        flat = {k: np.broadcast_to(_array(v), shape).flatten() for k, v in (keys | columns).items()}
        if "time" in flat:
            flat["time"] = self.time[flat["time"]]
        return pd.DataFrame(flat)


def _array(values: Any) -> np.ndarray:
    return values.cpu().numpy() if isinstance(values, Tensor) else np.asarray(values)


def day_table(
    labels: Labels, problem: Batch, base: Replay, unpolished: Replay, found: Replay
) -> pd.DataFrame:
    storage, hours = problem.storage, problem.objective.step_hours
    capacity = storage.capacity_kwh.view(-1)
    kw, soc = found.operation.charge_kw[:, :, 0], found.operation.soc[:, :, 0]
    conversion_kw = storage.conversion_loss_kw(kw.movedim(-1, 0)).movedim(0, -1)
    conversion_kwh = conversion_kw.flatten(-2).sum(-1) * hours
    stored_kwh = ((soc[:, :, -1] - storage.soc0[..., 0].movedim(0, -1)) * capacity).sum(-1)
    leaked_kwh = kw.flatten(-2).sum(-1) * hours - conversion_kwh - stored_kwh
    diverged = found.operation.loss_kw[:, :, 0].isnan().any(-1)
    status = np.where(
        _array(found.feasible), "ok", np.where(_array(diverged), "diverged", "limits_not_met")
    )

    def both(name: str, figure: Any) -> dict[str, Tensor]:
        return {f"base_{name}": figure(base), name: figure(found)}

    def loss_kwh(replay: Replay) -> Tensor:
        return replay.operation.loss_kw[:, :, 0].sum(-1) * hours

    return labels.frame(
        tuple(found.value.shape),
        {
            **both("loss_kwh", loss_kwh),
            "feasible": found.feasible,
            "status": status.astype(object),
            "conversion_loss_kwh": conversion_kwh,
            "self_discharge_kwh": leaked_kwh * storage.leaks + 0.0,
            "stored_change_kwh": stored_kwh,
            "final_soc": (soc[:, :, -1] * capacity).sum(-1) / capacity.sum(),
            **both("min_voltage_pu", lambda r: r.checks[0].value.amin((-2, -1))),
            **both("peak_kw", lambda r: r.operation.source_kva.real.amax((-2, -1))),
            **both("violation_count", lambda r: r.violations),
            **both("objective", lambda r: r.value),
            "unpolished_objective": unpolished.value,
            "unpolished_loss_kwh": loss_kwh(unpolished),
            "unpolished_feasible": unpolished.feasible,
        },
    )


def rating_table(
    ratings: list[Rating], base: Replay, unpolished: Replay, found: Replay
) -> pd.DataFrame:
    """Columns to set beside `day_table`."""
    best = np.array([rating.best for rating in ratings])
    before, searched, value = (
        _array(r.value.expand_as(found.value)).flatten() for r in (base, unpolished, found)
    )
    attainable = before - best
    something = attainable > _NOTHING_TO_SAVE * (1 + np.abs(before))
    notes = [
        rating.note + ("" if saves or rating.kind == "none" else f"; {_why_no_share(saving)}")
        for rating, saves, saving in zip(ratings, something, attainable, strict=True)
    ]
    divisor = np.where(something, attainable, np.nan)
    searched = np.where(_array(unpolished.feasible).flatten(), searched, np.nan)
    return pd.DataFrame(
        {
            "reference": [rating.kind for rating in ratings],
            "reference_objective": best,
            "bound_tight": pd.array([rating.tight for rating in ratings], dtype="boolean"),
            "gap": value - best,
            "attainable_saving": attainable,
            "saving_share": (before - value) / divisor,
            "unpolished_saving_share": (before - searched) / divisor,
            "reference_note": notes,
        }
    )


def _why_no_share(attainable: float) -> str:
    if np.isnan(attainable):
        return "without a battery the load flow diverges, so there is no saving to measure"
    return "no schedule within the limits saves anything"


def schedule_table(labels: Labels, problem: Batch, found: Replay) -> pd.DataFrame:
    operation = found.operation
    buses = np.array([problem.feeder.buses[site] for site in problem.sites], object)
    columns = {
        name: getattr(operation, name)[:, :, 0] for name in ("charge_kw", "soc", "reactive_kvar")
    }
    table = labels.frame(
        tuple(columns["soc"].shape),
        {
            "time": labels.rows[:, None, :, None],
            "bus": buses,
            **columns,
            "battery": np.arange(len(buses)) + 1,
        },
    )
    return table.infer_objects()


def step_table(
    labels: Labels, load_kva: Tensor, generation_kva: Tensor, base: Replay, found: Replay
) -> pd.DataFrame:
    """`load_kva` and `generation_kva` are [days, steps, buses]."""
    columns: dict[str, Any] = {
        "time": labels.rows[:, None],
        "load_kw": load_kva.real.sum(-1)[:, None],
        "generation_kw": generation_kva.real.sum(-1)[:, None],
    }
    for prefix, replay in (("base_", base), ("", found)):
        level = replay.checks[0].value
        columns[f"{prefix}source_kw"] = replay.operation.source_kva.real[:, :, 0]
        columns[f"{prefix}loss_kw"] = replay.operation.loss_kw[:, :, 0]
        columns[f"{prefix}min_voltage_pu"] = level.amin(-1)
        columns[f"{prefix}max_voltage_pu"] = level.amax(-1)
    return labels.frame(tuple(columns["loss_kw"].shape), columns)


def violation_table(
    labels: Labels, problem: Batch, base: Replay, found: Replay, worst_only: bool
) -> pd.DataFrame:
    """A row for each broken limit, or for the worst of each kind in a step."""
    feeder = problem.feeder
    elements = {
        "overcurrent": ("line", feeder.lines),
        "diverged": ("feeder", (feeder.name,)),
        "soc": ("battery", tuple(feeder.buses[site] for site in problem.sites)),
    }
    parts = []
    for replay in (base, found):
        for check in replay.checks:
            broken = check.broken
            if replay is base:
                broken = broken.clone()
                broken[:, 1:] = False  # the same from every start
            if worst_only and broken.numel():
                worst = check.excess.nan_to_num(0.0).argmax(-1, keepdim=True)
                broken = broken & torch.zeros_like(broken).scatter_(-1, worst, True)
            day, start, step, element = np.nonzero(_array(broken))
            kind, names = elements.get(check.kind, ("bus", feeder.buses))
            parts.append(
                {
                    "date": np.array(labels.dates, object)[day],
                    "soc0": np.array(labels.soc0)[start] * (1 if replay is found else np.nan),
                    "with_battery": np.full(len(day), replay is found),
                    "time": labels.rows[day, step],
                    "kind": np.full(len(day), check.kind, object),
                    "element": np.full(len(day), kind, object),
                    "name": np.array([str(names[index]) for index in element], object),
                    **{
                        key: _array(getattr(check, key)[day, start, step, element])
                        for key in ("value", "limit", "excess")
                    },
                }
            )
    table = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    table = table.sort_values(
        ["date", "with_battery", "soc0", "time"], ignore_index=True, kind="stable"
    )
    return table.assign(time=labels.time[table["time"].to_numpy()])


def convergence_table(labels: Labels, history: Tensor) -> pd.DataFrame:
    iterations = np.arange(history.shape[-1]) + 1
    return labels.frame(tuple(history.shape), {"iteration": iterations, "fitness": history})
