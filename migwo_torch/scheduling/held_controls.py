"""Scheduling on a feeder whose regulators and capacitors move by themselves.

A tap that moves makes the load flow jump, which no solver can follow. So each step is scheduled
with the controls held where it settles them with no battery, and then tried with them active. Where
that moves a control and breaks a limit, the controls are held there and the case is solved again.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import torch
from torch import Tensor

from migwo_torch.grid.totals import Limits
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch, Scenarios
from migwo_torch.scheduling.model.limits_in_reach import ON_THE_LIMIT, DayLimits
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.outcome.rating import Rating
from migwo_torch.scheduling.outcome.replay import replay
from migwo_torch.scheduling.scoring.scenarios import fitness_of
from migwo_torch.scheduling.solvers.dynamic.lattice import MOST_STATES, Grid, improve, ladder
from migwo_torch.scheduling.solvers.solver import Solution

_MOST_REPEATS = 3
_SOLVED_AGAIN = "solved again, since the first schedule moved a control and broke a limit"
# No finer, or a plan would sit so close to a tap change that another load flow could make it.
_GRIDS = [Grid(1 / 48, 96, MOST_STATES), *ladder(1 / 48, 2, 1 / 200)]


def held(batch: Batch, plan: Tensor | None = None) -> Batch:
    """The batch with its controls where they settle: with no battery, or under a one-start plan."""
    if not batch.feeder.has_active_controls:
        return batch
    demand, scenarios = _with_positions(batch, plan), batch.scenarios
    if scenarios:
        each = _with_positions(*_each_scenario(batch, plan))
        scenarios = Scenarios(each.unflatten(1, scenarios.weights.shape), scenarios.weights)
    feeder = batch.feeder.holding_controls()
    return replace(batch, feeder=feeder, demand_kva=demand, scenarios=scenarios)


def _each_scenario(batch: Batch, plan: Tensor | None) -> tuple[Batch, Tensor | None]:
    if not batch.scenarios:
        return batch, plan
    count = batch.scenarios.weights.shape[1]
    return batch.each_scenario(), None if plan is None else plans.repeat_days(plan, count)


def _with_positions(batch: Batch, plan: Tensor | None) -> Tensor:
    _, flow = batch.without_batteries if plan is None else batch.operate(plan)
    assert flow.controls is not None
    positions = flow.controls[:, 0, 0].transpose(0, 1)
    return torch.cat([batch.demand_kva, positions.to(batch.demand_kva.dtype)], -1)


def settle(
    batch: Batch, method: Method, solution: Solution, plan: Tensor, solve: Callable[[Batch], Tensor]
) -> tuple[Solution, Tensor]:
    """`plan`, which was found on `held(batch)`, with a better one where the controls undo it."""
    if not batch.feeder.has_active_controls:
        return solution, plan
    days_and_starts = batch.plan_shape.cases
    is_kept = replay(*_each_scenario(batch, plan)).feasible.unflatten(0, (days_and_starts[0], -1))
    cases, notes = [], []
    for number, (day, start) in enumerate(product(*map(range, days_and_starts))):
        days, starts = slice(day, day + 1), slice(start, start + 1)
        own = plan[..., days, starts, :]
        if is_kept[day, :, start].all():
            cases.append(own)
        else:
            cases.append(_settle_case(batch.only(days, starts), method, own, solve))
        said = [*solution.notes[number : number + 1], _SOLVED_AGAIN * (not cases[-1].equal(own))]
        notes.append("; ".join(filter(None, said)))
    return replace(solution, notes=notes), plans.join_cases(cases, batch.plan_shape)


def qualify(ratings: list[Rating], batch: Batch, solution: Solution) -> list[Rating]:
    """Ratings that were made on `held(batch)`, as far as they hold with the controls active."""
    if not batch.feeder.has_active_controls:
        return ratings

    def qualified(rating: Rating, solver_note: str) -> Rating:
        if _SOLVED_AGAIN in solver_note:
            return Rating("none", "the best schedule moves a control and so breaks a limit")
        is_claim = rating.kind != "none" or "limits" in rating.note
        return rating._replace(note=rating.note + ", with the controls held" * is_claim)

    return list(map(qualified, ratings, solution.notes))


def _settle_case(
    case: Batch, method: Method, plan: Tensor, solve: Callable[[Batch], Tensor]
) -> Tensor:
    first = held(case)
    assumed, spread = _each_scenario(first, plan)
    foreseen = _broken(assumed, spread, assumed.limits)

    def keeps_limits(candidate: Tensor) -> bool:
        """But for those that the solver knew it could not keep."""
        return not (_broken(*_each_scenario(case, candidate), assumed.limits) & ~foreseen).any()

    if keeps_limits(plan):
        return plan
    tried, holds = [plan], [_positions(first)]
    for _ in range(_MOST_REPEATS):
        again = held(case, tried[-1])
        if any(_positions(again).equal(each) for each in holds):
            break
        holds.append(_positions(again))
        tried.append(solve(again))
        if keeps_limits(tried[-1]):
            return tried[-1]
    return _search_with_active_controls(case, method, tried)


def _broken(batch: Batch, plan: Tensor | None, limits: DayLimits) -> Tensor:
    """bool [..., steps, checks] Limits in reach that are broken, and any that are made worse."""
    assert plan is not None
    flow, by_day = batch.operate(plan)[1], (slice(None), None, None, None)
    excess = zip(Limits.of(batch.feeder).excess(flow), limits.out_of_reach, strict=True)
    found = [(past > ON_THE_LIMIT) & ~is_aside[by_day] for past, is_aside in excess]
    if tolerated := limits.graded.select(by_day).tolerated:
        found += [past > ON_THE_LIMIT for past in tolerated.excess(flow)]
    return torch.cat([*found, ~flow.converged[..., None]], -1)


def _search_with_active_controls(case: Batch, method: Method, tried: list[Tensor]) -> Tensor:
    """Dynamic programming minds no jumps, but takes a load flow with controls for every option."""
    fitness = fitness_of(case, replace(method, evaluation="direct"))

    def best(options: list[Tensor]) -> Tensor:
        joined = case.storage.repair(torch.cat(options, -1))
        return plans.pick(joined, fitness(joined).argmin(-1, keepdim=True))

    plan = best([*tried, case.idle_plan()])
    for grid, battery in product(_GRIDS, range(case.plan_shape.batteries)):
        plan = best([plan, improve(fitness, plan, battery, grid)])
    return plan


def _positions(batch: Batch) -> Tensor:
    demand = batch.scenarios.demand_kva if batch.scenarios else batch.demand_kva
    return demand[..., -len(batch.feeder.controls) :]
