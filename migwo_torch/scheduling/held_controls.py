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

from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch, Scenarios
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.outcome.replay import replay
from migwo_torch.scheduling.scoring.scenarios import fitness_of

_MOST_REPEATS = 3
_SHARES = (0.75, 0.5, 0.25, 0.0)  # of a plan's powers, where no repeat keeps the limits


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


def settle(batch: Batch, method: Method, plan: Tensor, solve: Callable[[Batch], Tensor]) -> Tensor:
    """`plan`, which was found on `held(batch)`, with a better one where the controls undo it."""
    if not batch.feeder.has_active_controls:
        return plan
    cases = []
    for day, start in product(*map(range, batch.plan_shape.cases)):
        days, starts = slice(day, day + 1), slice(start, start + 1)
        own = plan[..., days, starts, :]
        cases.append(_settle_case(batch.only(days, starts), method, own, solve))
    return plans.join_cases(cases, batch.plan_shape)


def _settle_case(
    case: Batch, method: Method, plan: Tensor, solve: Callable[[Batch], Tensor]
) -> Tensor:
    tried = [plan]
    holds: list[Tensor] = []
    while not replay(*_each_scenario(case, tried[-1])).feasible.all():
        holds = holds or [_positions(held(case))]
        again = held(case, tried[-1])
        if len(tried) > _MOST_REPEATS or any(_positions(again).equal(each) for each in holds):
            if len(tried) > 1:  # else the limit is broken with the controls just where they were
                tried += [case.storage.repair(plan * share) for share in _SHARES]
            break
        holds.append(_positions(again))
        tried.append(solve(again))
    if len(tried) == 1:
        return plan
    options = torch.cat(tried, -1)
    fitness = fitness_of(case, replace(method, evaluation="direct"))
    return plans.pick(options, fitness(options, soc_penalties=True).argmin(-1, keepdim=True))


def _positions(batch: Batch) -> Tensor:
    demand = batch.scenarios.demand_kva if batch.scenarios else batch.demand_kva
    return demand[..., -len(batch.feeder.controls) :]
