"""The smallest battery that keeps every limit on every day, at each bus."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.totals import Limits
from migwo_torch.planning.baseline import Baseline, baseline
from migwo_torch.planning.breaches import Breach
from migwo_torch.planning.edges import STALLED, Range, Trials, find_edges
from migwo_torch.planning.relief import Cases, cycling, relieve
from migwo_torch.planning.sites import Advance, Share, Sites, in_groups, no_progress
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand

_TOLERANCE = 5e-3
# The powers that are tried, as multiples of the most that the feeder draws or exports.
_LEAST, _FIRST, _MOST = 1e-6, 0.005, 1e3


def find_sizes(
    demand: Demand,
    days: Sequence[Day],
    buses: Sequence[BusName],
    template: Battery,
    hours: float,
    advance: Advance = no_progress,
) -> tuple[pd.DataFrame, Baseline]:
    """A row for each bus, and the feeder with no battery. `template` gives all but the size."""
    unit = _one_kw(template, hours)
    base = baseline(demand, days)
    strain = base.by_day(days)
    troubled = [days[day] for day in np.argsort(-strain, kind="stable") if strain[day]]
    load, generation = demand.at(slice(*(troubled or days)[0][1:]))
    scale_kw = max(float((load - generation).abs().sum(-1).max()), 1.0)
    tables = []
    for group in in_groups(buses):
        sites, share = Sites.of(demand, group), Share(advance, len(group))
        kw, binding = np.zeros(len(group)), Breach.none(len(group))
        if troubled:
            kw, binding = _smallest(sites, unit, troubled, scale_kw, share)
        table = pd.DataFrame({"bus": group, "capacity_kwh": kw * hours, "power_kw": kw})
        tables.append(table.assign(**binding.columns(sites.feeder, demand.time)))
        share.finish()
    sizes = pd.concat(tables, ignore_index=True)
    reasons = [_reason(row) if np.isnan(row["power_kw"]) else "" for _, row in sizes.iterrows()]
    return sizes.assign(reason=reasons), base


def _one_kw(template: Battery, hours: float) -> Battery:
    raise_problems("", [number_problem("task.hours", hours, 0.1, 100)])
    for key in ("max_charge_kw", "max_discharge_kw", "inverter_kva"):
        if getattr(template, key) is not None:
            raise InputError(f"battery.{key} is set, but sizing finds the power; leave it out")
    return replace(*cycling([template]), capacity_kwh=hours, power_kw=1.0)


def _smallest(
    sites: Sites, unit: Battery, days: Sequence[Day], scale_kw: float, share: Share
) -> tuple[np.ndarray, Breach]:
    """Each site's kW, NaN where none is enough, and what a smaller battery breaks."""
    columns, limits = np.array(sites.columns), Limits.of(sites.feeder)
    failed_kw, failed_by = (
        np.zeros(len(columns)),
        np.full(len(columns), np.inf),
    )  # the latest failure

    def attempt(
        site: np.ndarray, kw: np.ndarray, periods: np.ndarray, to_beat: np.ndarray | None = None
    ) -> Breach:
        def build(cases: np.ndarray, rows: np.ndarray) -> Cases:
            at, factor = sites.tensor(columns[site[cases], None]), sites.tensor(kw[cases])
            return Cases(sites.demand_kva(rows), limits, at, factor)

        return relieve(sites, [unit], [days[period] for period in periods], build, to_beat)

    def on_some(site: np.ndarray, per_kw: np.ndarray, periods: np.ndarray) -> Breach:
        kw = 1 / per_kw
        to_beat = np.where(kw > failed_kw[site], failed_by[site] * (1 - STALLED), np.inf)
        left = attempt(site, kw, periods[:, 0], to_beat)
        fails = left.is_broken
        failed_kw[site[fails]], failed_by[site[fails]] = kw[fails], left.size[fails]
        return left.at((slice(None), None))

    def on_all(site: np.ndarray, per_kw: np.ndarray) -> np.ndarray:
        case, day = np.divmod(np.arange(len(site) * len(days)), len(days))
        left = attempt(site[case], 1 / per_kw[case], day)
        return (left.size * left.is_broken).reshape(len(site), len(days))

    first = np.full(len(columns), 1 / (_FIRST * scale_kw))
    # A regulator can undo what one size gains, and not what the next does.
    stalls = 1 + sites.feeder.has_active_controls
    within = Range(1 / (_MOST * scale_kw), 1 / (_LEAST * scale_kw), _TOLERANCE, stalls)
    worst_day = np.zeros((len(columns), 1), int)
    per_kw, binding = find_edges(Trials(on_some, on_all), first, worst_day, within, share)
    return 1 / np.where(per_kw > 0, per_kw.clip(max=within.most), np.nan), binding


def _reason(row: pd.Series) -> str:
    left = "a load flow that diverges"
    if row["limit"] != "diverged":
        left = f"{row['limit']} at {row['element']}"
    return f"any battery here leaves {left} on {row['time']:%Y-%m-%d}"
