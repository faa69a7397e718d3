"""Turns the replays of a batch into the rows of `Schedules`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.grid.unbalance import unbalance_percent
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.outcome.labels import Labels, as_array
from migwo_torch.scheduling.outcome.phases import node_labels, step_figures, voltage_range
from migwo_torch.scheduling.outcome.rating import Rating
from migwo_torch.scheduling.outcome.replay import Replay, Replays, refill, replay
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.outcome.violations import out_of_reach_text, violation_table
from migwo_torch.scheduling.solvers.solver import Solution

_NOTHING_TO_SAVE = 1e-6  # of the objective


def tabulate(
    labels: Labels,
    planned: Replays,
    ratings: list[Rating],
    solution: Solution,
    detailed: bool,
    has_curve: bool,
) -> Schedules:
    """`detailed` keeps every violation, and the curves."""
    done, cases = planned.first(labels.rows.shape[1]), planned.batch.plan_shape.cases
    out_of_reach = planned.batch.limits.out_of_reach
    days = day_columns(done) | _rating_columns(ratings, planned)
    days |= {
        "refill": refill(done.batch, done.found.operation.soc[:, :, 0, -1]),
        "unpolished_refill": refill(done.batch, done.unpolished.operation.soc[:, :, 0, -1]),
        "out_of_reach": out_of_reach_text(done.batch.feeder, out_of_reach)[:, None],
        "evaluations": solution.evaluations[..., -1].sum(-1),
        "solver_note": np.array(solution.notes or [""] * len(ratings), object).reshape(cases),
    }
    by_phase = detailed and done.batch.feeder.is_three_phase
    curves = _curve_table(labels, solution, detailed or solution.fitness.shape[-1] > 1)
    return Schedules(
        days=labels.frame(cases, days),
        schedule=_schedule_table(labels, done),
        steps=_step_table(labels, done),
        violations=violation_table(labels, done, out_of_reach, worst_only=not detailed),
        convergence=_best_curve_table(labels, solution, detailed and has_curve),
        runs=_run_table(labels, planned, solution),
        run_convergence=curves,
        nodes=_node_table(labels, done) if by_phase else pd.DataFrame(),
    )


def day_columns(replays: Replays) -> dict[str, Any]:
    batch, base, unpolished, found = replays
    storage, hours = batch.storage, batch.objective.step_hours
    capacity = storage.capacity_kwh.flatten()
    kw, soc = found.operation.charge_kw, found.operation.soc[:, :, 0, -1]
    conversion_kw = plans.by_case(storage.conversion_loss_kw(plans.from_cases(kw)))
    conversion_kwh = conversion_kw.flatten(2).sum(-1) * hours
    stored_kwh = ((soc - plans.by_case(storage.soc0[None])[:, :, 0, 0]) * capacity).sum(-1)
    leaked_kwh = kw.flatten(2).sum(-1) * hours - conversion_kwh - stored_kwh
    status = np.where(as_array(found.loss_kwh.isnan()), "diverged", "limits_not_met")

    def both(name: str, figure: Callable[[Replay], Tensor]) -> dict[str, Tensor]:
        return {f"base_{name}": figure(base), name: figure(found)}

    return {
        **both("loss_kwh", lambda r: r.loss_kwh),
        "feasible": found.feasible,
        "status": np.where(as_array(found.feasible), "ok", status).astype(object),
        "conversion_loss_kwh": conversion_kwh,
        "self_discharge_kwh": leaked_kwh * storage.leaks + 0.0,
        "stored_change_kwh": stored_kwh,
        "final_soc": (soc * capacity).sum(-1) / capacity.sum(),
        **both("min_voltage_pu", lambda r: voltage_range(batch.feeder, r.voltage_pu)[0].amin(-1)),
        **both("peak_kw", lambda r: r.operation.source_kva.real.amax((-2, -1))),
        **both("violation_count", lambda r: r.violations),
        **both("objective", lambda r: r.value),
        "unpolished_objective": unpolished.value,
        "unpolished_loss_kwh": unpolished.loss_kwh,
        "unpolished_feasible": unpolished.feasible,
    }


def _rating_columns(ratings: list[Rating], replays: Replays) -> dict[str, Any]:
    cases = replays.batch.plan_shape.cases
    best = np.reshape([rating.best for rating in ratings], cases)
    before, searched, value = (as_array(each.value) for each in replays[1:])
    attainable = before - best
    something = attainable > _NOTHING_TO_SAVE * (1 + np.abs(before))
    notes = [
        rating.note + ("" if saves or rating.kind == "none" else f"; {_why_no_share(saving)}")
        for rating, saves, saving in zip(ratings, something.flat, attainable.flat, strict=True)
    ]
    divisor = np.where(something, attainable, np.nan)
    searched = np.where(as_array(replays.unpolished.feasible), searched, np.nan)
    return {
        "reference": np.array([rating.kind for rating in ratings], object).reshape(cases),
        "reference_objective": best,
        "bound_tight": pd.array([rating.tight for rating in ratings], dtype="boolean"),
        "gap": value - best,
        "attainable_saving": attainable,
        "saving_share": (before - value) / divisor,
        "unpolished_saving_share": (before - searched) / divisor,
        "reference_note": np.array(notes, object).reshape(cases),
    }


def _why_no_share(attainable: float) -> str:
    if np.isnan(attainable):
        return "without a battery the load flow diverges, so there is no saving to measure"
    return "no schedule within the limits saves anything"


def _schedule_table(labels: Labels, replays: Replays) -> pd.DataFrame:
    operation, buses = replays.found.operation, pd.Series(labels.sites).to_numpy()
    columns = {
        name: getattr(operation, name)[:, :, 0] for name in ("charge_kw", "soc", "reactive_kvar")
    }
    return labels.frame(
        tuple(columns["soc"].shape),
        {
            "time": labels.rows[:, None, :, None],
            "bus": buses,
            **columns,
            "battery": np.arange(len(buses)) + 1,
        },
    )


def _step_table(labels: Labels, replays: Replays) -> pd.DataFrame:
    load_kva, generation_kva = labels.demand.at(torch.from_numpy(labels.rows))
    columns: dict[str, Any] = {
        "time": labels.rows[:, None],
        "load_kw": load_kva.real.sum(-1)[:, None],
        "generation_kw": generation_kva.real.sum(-1)[:, None],
    }
    for prefix, each in (("base_", replays.base), ("", replays.found)):
        columns[f"{prefix}source_kw"] = each.operation.source_kva.real[:, :, 0]
        columns[f"{prefix}loss_kw"] = each.operation.loss_kw[:, :, 0]
        figures = step_figures(replays.batch.feeder, each.flow, each.voltage_pu.unsqueeze(2))
        columns |= {prefix + name: values[:, :, 0] for name, values in figures.items()}
    return labels.frame(tuple(columns["loss_kw"].shape), columns)


def _node_table(labels: Labels, replays: Replays) -> pd.DataFrame:
    feeder = replays.batch.feeder
    nodes, named = node_labels(feeder)
    columns: dict[str, Any] = dict(named)
    for prefix, each in (("base_", replays.base), ("", replays.found)):
        unbalance = as_array(unbalance_percent(feeder, each.flow.voltage_pu[:, :, 0]).amax(-2))
        columns[f"{prefix}min_voltage_pu"] = as_array(each.voltage_pu.amin(-2))[..., nodes]
        columns[f"{prefix}max_voltage_pu"] = as_array(each.voltage_pu.amax(-2))[..., nodes]
        columns[f"{prefix}unbalance_percent"] = unbalance[..., np.take(feeder.bus_of_node, nodes)]
    return labels.frame(columns["min_voltage_pu"].shape, columns)


def _run_table(labels: Labels, planned: Replays, solution: Solution) -> pd.DataFrame:
    """Each run before the polish, over the whole horizon that it planned."""
    runs = solution.plan.split(1, -1)
    each = [replay(planned.batch, run) for run in runs] if len(runs) > 1 else [planned.unpolished]
    numbers = np.arange(len(runs))
    return labels.frame(
        tuple(solution.fitness.shape),
        {
            "run": numbers + 1,
            "objective": torch.stack([run.value for run in each], -1),
            "loss_kwh": torch.stack([run.loss_kwh for run in each], -1),
            "feasible": torch.stack([run.feasible for run in each], -1),
            "fitness": solution.fitness,
            "evaluations": solution.evaluations[..., -1],
            "best": numbers == as_array(solution.best_run),
        },
    )


def _curve_table(labels: Labels, solution: Solution, wanted: bool) -> pd.DataFrame:
    runs = np.arange(solution.fitness.shape[-1])[:, None] + 1
    return _curves(labels, solution.history, solution.evaluations, wanted, {"run": runs})


def _best_curve_table(labels: Labels, solution: Solution, wanted: bool) -> pd.DataFrame:
    history, spent = (
        curves.take_along_dim(solution.best_run.unsqueeze(-1), -2).squeeze(-2)
        for curves in (solution.history, solution.evaluations)
    )
    return _curves(labels, history, spent, wanted, {})


def _curves(
    labels: Labels, history: Tensor, evaluations: Tensor, wanted: bool, keys: dict[str, Any]
) -> pd.DataFrame:
    points = history.shape[-1] if wanted else 0
    spent = as_array(evaluations)[..., :points]
    table = labels.frame(
        spent.shape,
        keys
        | {
            "iteration": np.arange(points) + 1,
            "fitness": history[..., :points],
            "evaluations": spent,
        },
    )
    is_new = np.diff(spent, prepend=-1).flatten() > 0  # a shorter curve repeats its last point
    return table if is_new.all() else table[is_new].reset_index(drop=True)
