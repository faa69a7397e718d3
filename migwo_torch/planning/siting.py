"""Buses and battery sizes, ranked by what they save over some days or by what they are worth."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from migwo_torch.compute.threads import map_side_by_side
from migwo_torch.errors import InputError
from migwo_torch.grid.elements import BusName
from migwo_torch.planning.appraisal import Appraiser, day_figures
from migwo_torch.planning.placed import PlacedBatch, solve_placed
from migwo_torch.planning.sites import Advance, Sites, in_groups, no_progress
from migwo_torch.scheduling.many_days import solve_days
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day
from migwo_torch.scheduling.model.objective import build_objective
from migwo_torch.scheduling.model.storage import build_storage
from migwo_torch.scheduling.outcome.labels import as_array
from migwo_torch.scheduling.outcome.schedules import join
from migwo_torch.scheduling.study import Study

Days = dict[str, np.ndarray]  # the columns of `day_figures`, for one bus and size
_MOST_STEPS = 2**12  # of all the days and sizes in a batch
_WIDEST_RATIO = 64  # of sizes that share curves, whose accuracy is relative to the largest
_SUMMED = (
    *("base_loss_kwh", "loss_kwh", "conversion_loss_kwh", "stored_change_kwh", "base_objective"),
    *("objective", "refill", "unpolished_objective", "unpolished_refill", "evaluations"),
)


def battery_sizes(
    template: Battery, capacities: Sequence[float], powers: Sequence[float]
) -> list[Battery]:
    """Without `powers`, each size keeps the template's hours of storage."""
    capacities = list(capacities) or [template.capacity_kwh] * max(len(powers), 1)
    powers = list(powers) or [template.power_kw * kwh / template.capacity_kwh for kwh in capacities]
    if len(powers) not in (1, len(capacities)) and len(capacities) != 1:
        raise InputError("give task.power_kw one value, or one for each of task.capacity_kwh")
    count = max(len(powers), len(capacities))
    pairs = zip(
        capacities * (count // len(capacities)), powers * (count // len(powers)), strict=True
    )
    for key in ("max_charge_kw", "max_discharge_kw", "inverter_kva"):
        if getattr(template, key) is not None and set(powers) != {template.power_kw}:
            raise InputError(
                f"battery.{key} would be the same for every size; leave it out and use "
                "task.power_kw"
            )
    return [replace(template, capacity_kwh=kwh, power_kw=kw) for kwh, kw in dict.fromkeys(pairs)]


def rank_sites(
    study: Study,
    days: Sequence[Day],
    buses: Sequence[BusName],
    sizes: Sequence[Battery],
    appraise: Appraiser | None = None,
    advance: Advance = no_progress,
) -> pd.DataFrame:
    """A row for each bus and size, best first. `advance` counts days of one bus and size."""
    study = replace(study, method=replace(study.method, optimum=False), day_by_day=True)
    # A search fills a batch with the wolves of one site's days.
    is_batched = not study.solver.is_search and study.forecast is None
    solve = _together if is_batched else _one_by_one
    rows = {
        battery: _row(battery, found, appraise)
        for group in in_groups(buses)
        for battery, found in solve(study, days, group, sizes, advance)
    }
    table = pd.DataFrame([rows[replace(size, bus=bus)] for size in sizes for bus in buses])
    measure = "npv" if appraise else "saving"
    table = table.sort_values(measure, ascending=False, kind="stable", ignore_index=True)
    table.insert(0, "rank", table.index + 1)
    table.insert(1, "rank_for_size", table.groupby(["capacity_kwh", "power_kw"]).cumcount() + 1)
    return table


def _one_by_one(
    study: Study,
    days: Sequence[Day],
    buses: Sequence[BusName],
    sizes: Sequence[Battery],
    advance: Advance,
) -> Iterator[tuple[Battery, Days]]:
    for battery in (replace(size, bus=bus) for size in sizes for bus in buses):
        batches = []
        for batch in solve_days(replace(study, batteries=[battery]), days):
            batches.append(batch)
            advance(len(batch.days))
        table = day_figures(join(batches), study.demand.step_hours)
        yield battery, {str(name): column.to_numpy() for name, column in table.items()}


def _together(
    study: Study,
    days: Sequence[Day],
    buses: Sequence[BusName],
    sizes: Sequence[Battery],
    advance: Advance,
) -> Iterator[tuple[Battery, Days]]:
    sites, hours = Sites.of(study.demand, buses), study.demand.step_hours
    device, columns = sites.feeder.device, np.array(sites.columns)
    starts, stops = np.array([day[1:] for day in days]).T
    known = {"date": np.array([day.date for day in days]), "hours": (stops - starts) * hours}
    # Each thread has a batch, and more threads are not to need more memory.
    most_rows = sites.rows_at_once() * 2 // max(2, torch.get_num_threads())
    # Of the many plans with one peak, the calmest is found for one size at a time.
    for alike in [[size] for size in sizes] if study.objective == "peak" else _by_duration(sizes):
        studies = [replace(study, batteries=[replace(size, bus=buses[0])]) for size in alike]
        pieces = []
        for steps in np.unique(stops - starts).tolist():
            (own,) = np.nonzero(stops - starts == steps)
            own_length = [days[day] for day in own.tolist()]
            study.check(own_length)  # bad input shows before the work
            studies[0].batch(own_length[:1])  # and so does what the solver refuses
            cases = (np.arange(len(buses))[:, None] * len(days) + own).ravel()
            size = max(1, min(_MOST_STEPS // len(alike), most_rows) // steps)
            pieces += [(steps, part) for part in np.array_split(cases, -(-len(cases) // size))]

        def solve(piece: tuple[int, np.ndarray], studies: list[Study] = studies) -> list[Any]:
            steps, (site, day) = piece[0], np.divmod(piece[1], len(days))
            rows = starts[day] + np.arange(steps)[:, None]
            demand = sites.demand_kva(rows)
            at = sites.tensor(columns[site, None]).to(demand.dtype).expand(steps, -1, -1)
            storages = [build_storage(each.starts, steps, hours).to(device) for each in studies]
            objective = build_objective(study.objective, study.demand.time, hours, rows, device)
            batch = PlacedBatch(
                sites.feeder, torch.cat([at, demand], -1), [0], storages[0], objective
            )
            return list(solve_placed(study, batch, storages))

        found: Days = {}
        for (_, cases), solved in zip(pieces, map_side_by_side(solve, pieces, device), strict=True):
            for place, figures in enumerate(solved):
                for name, values in figures.items():
                    values = as_array(values)
                    if name not in found:
                        found[name] = np.empty((len(alike), len(buses) * len(days)), values.dtype)
                    found[name][place, cases] = values.ravel()
            advance(len(cases) * len(alike))
        for place, battery in enumerate(alike):
            for site, bus in enumerate(buses):
                part = slice(site * len(days), (site + 1) * len(days))
                own_days = {name: values[place, part] for name, values in found.items()}
                yield replace(battery, bus=bus), own_days | known


def _by_duration(sizes: Sequence[Battery]) -> list[list[Battery]]:
    """Those whose ratings are in the same ratios, largest first."""
    groups: list[list[Battery]] = []
    for size in sorted(sizes, key=lambda each: -each.capacity_kwh):
        for group in groups:
            factor = size.capacity_kwh / group[0].capacity_kwh
            scaled = np.multiply(group[0].power_limits_kw, factor)
            if factor * _WIDEST_RATIO >= 1 and np.allclose(size.power_limits_kw, scaled, 1e-13, 0):
                group.append(size)
                break
        else:
            groups.append([size])
    return groups


def _row(battery: Battery, days: Days, appraise: Appraiser | None) -> dict[str, Any]:
    """A day that diverges, with the battery or without, is left out of the sums."""
    known = np.isfinite(days["base_objective"] + days["objective"])
    solved = {name: values[known] for name, values in days.items()}
    for name in ("refill", "unpolished_refill"):
        solved[name] = np.nan_to_num(solved[name])
    total = {name: solved[name].sum() if known.any() else np.nan for name in _SUMMED}
    net = total["objective"] + total["refill"]
    saving = total["base_objective"] - net
    aside = Counter(text for text in days["out_of_reach"] if text).most_common(1)
    return {
        "bus": battery.bus,
        "capacity_kwh": battery.capacity_kwh,
        "power_kw": battery.power_kw,
        "saving": saving,
        "saving_percent": 100 * saving / (abs(total["base_objective"]) or np.nan),
        "loss_saving_kwh": total["base_loss_kwh"] - total["loss_kwh"],
        "conversion_loss_kwh": total.pop("conversion_loss_kwh"),
        "stored_change_kwh": total.pop("stored_change_kwh"),
        "days": len(known),
        "infeasible_days": int((~days["feasible"]).sum()),
        "base_infeasible_days": int((days["base_violation_count"] > 0).sum()),
        "diverged_days": int((~known).sum()),
        **(appraise([battery], solved) if appraise else {}),
        "net_objective": net,
        "unpolished_net_objective": total["unpolished_objective"] + total.pop("unpolished_refill"),
        **total,
        "unpolished_feasible": bool(solved["unpolished_feasible"].all()),
        "out_of_reach": aside[0][0] if aside else "",
        **(_foresight(solved) if "has_forecast" in days else {}),
    }


def _foresight(days: Days) -> dict[str, Any]:
    def saving(view: str, base: str) -> float:
        net = days[f"{view}_objective"] + np.nan_to_num(days[f"{view}_refill"])
        return np.nansum(days[base] - net)

    return {
        "planned_saving": saving("planned", "planned_base_objective"),
        "perfect_saving": saving("perfect", "base_objective"),
        "planned_infeasible_days": int((~days["planned_feasible"] & days["has_forecast"]).sum()),
        "perfect_infeasible_days": int((~days["perfect_feasible"]).sum()),
        "days_without_forecast": int((~days["has_forecast"]).sum()),
    }
