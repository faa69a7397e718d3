"""How far a schedule is from the optimum."""

import math
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.outcome.replay import Replay, Replays, replay
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.bound.relaxation import relax, why_no_bound
from migwo_torch.scheduling.solvers.dynamic.exact import solve_exactly, why_not_exact

_ACCURACY = 1e-6  # of a bound, relative to the objective
_TIGHT = 1e-3  # of the attainable saving


class Rating(NamedTuple):
    """One case. `best` is the optimum or a lower bound, and NaN where `kind` is "none"."""

    kind: str
    note: str
    best: float = torch.nan
    tight: bool | None = None


def rate(fitness: Fitness, replays: Replays, is_exact: bool = False) -> list[Rating]:
    """A rating for each day and start, in that order. `is_exact`: the plan is the optimum."""
    batch, found = replays.batch, replays.found
    cases = math.prod(batch.plan_shape.cases)
    if not fitness.method.optimum:
        return [Rating("none", "optimizer.optimum is off")] * cases
    if not why_not_exact(batch):
        best = found if is_exact else replay(batch, solve_exactly(fitness))
        figures = map(_listed, (found.value, found.feasible, best.value, best.feasible))
        return [_against_optimum(*case) for case in zip(*figures, strict=True)]
    if reason := why_no_bound(batch):
        return [Rating("none", reason)] * cases
    return _rate_by_relaxation(replays)


def _rate_by_relaxation(replays: Replays) -> list[Rating]:
    batch, base, _, found = replays
    shape = batch.plan_shape
    cases = list(product(*map(range, shape.cases)))
    relaxed = [relax(batch, *case) for case in cases]

    # The relaxation's own powers can show that the bound is tight, however poor the schedule.
    idle = batch.only(slice(1), slice(1)).idle_plan()
    powers = [idle if each.plan is None else each.plan.to(idle.device) for each in relaxed]
    witness = batch.storage.repair(plans.join_cases(powers, shape))
    reached = torch.minimum(_reached(found), _reached(replay(batch, witness)))
    figures = base.value.expand_as(reached), reached, found.feasible
    ratings = []
    for (day, start), first, before, least, feasible in zip(
        cases, relaxed, *map(_listed, figures), strict=True
    ):
        bound = first.bound
        if feasible and first.wasteful is not None and not _is_tight(bound, least, before):
            second = relax(batch, day, start, first.wasteful).bound
            bound = second if bound < second < math.inf else bound
        ratings.append(_against_bound(bound, least, _is_tight(bound, least, before), feasible))
    return ratings


def _is_tight(bound: float, reached: float, before: float) -> bool:
    return reached <= bound + _TIGHT * abs(before - bound) + _ACCURACY * (1 + abs(bound))


def _reached(found: Replay) -> Tensor:
    return found.value.where(found.feasible, torch.inf)


def _listed(values: Tensor) -> list:
    return values.flatten().tolist()


def _against_optimum(value: float, feasible: bool, best: float, best_feasible: bool) -> Rating:
    if feasible:
        return Rating(
            "optimum", "by dynamic programming", min(value, best) if best_feasible else value
        )
    if best_feasible:
        return Rating("none", "this schedule breaks limits that optimizer=exact keeps")
    return Rating("none", "no schedule keeps the limits")


def _against_bound(bound: float, reached: float, tight: bool, feasible: bool) -> Rating:
    """The bound is tight if a schedule that keeps the limits is known to reach it."""
    if bound == torch.inf and not feasible:
        return Rating("none", "no schedule keeps the limits")
    if not math.isfinite(bound):
        return Rating("none", "the cone solver did not reach its accuracy")
    if not feasible:
        return Rating("none", "this schedule breaks limits, so no bound applies to it")
    note = "by the cone relaxation, " + (
        "tight" if tight else "not tight: the share reached is at least the one given"
    )
    return Rating("bound", note, min(bound, reached), tight)
