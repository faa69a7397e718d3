"""How far a schedule is from the optimum."""

from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.scheduling.fitness import Fitness
from migwo_torch.scheduling.problem import Problem
from migwo_torch.scheduling.refine import solve_exactly
from migwo_torch.scheduling.relaxation import relax, why_no_bound
from migwo_torch.scheduling.replay import Replay, replay

_ACCURACY = 1e-6  # of a bound, relative to the objective
_TIGHT = 1e-3  # of the attainable saving


class Rating(NamedTuple):
    """One case. `best` is the optimum or a lower bound, and NaN where `kind` is "none"."""

    kind: str
    note: str
    best: float = torch.nan
    tight: bool | None = None


def why_not_exact(problem: Problem) -> str | None:
    if len(problem.sites) > 1:
        return "more than one battery"
    if problem.storage.controls > 1:
        return "reactive power"
    if problem.storage.leaks and problem.storage.retention ** len(problem.demand_kva) < 0.1:
        return "over 90 % self-discharge in one horizon"
    return "a custom objective" if problem.objective.function else None


def rate(fitness: Fitness, found: Replay, base_value: Tensor, is_exact: bool) -> list[Rating]:
    """A rating for each day and start, in that order."""
    problem = fitness.problem
    if not why_not_exact(problem):
        best = found if is_exact else replay(problem, solve_exactly(fitness))
        cases = zip(
            *(_listed(t) for t in (found.value, found.feasible, best.value, best.feasible)),
            strict=True,
        )
        return [_against_optimum(*case) for case in cases]
    days, starts = found.value.shape
    if reason := why_no_bound(problem):
        return [Rating("none", reason)] * (days * starts)
    relaxed = [relax(problem, day, start) for day in range(days) for start in range(starts)]
    idle = torch.zeros(problem.plan_shape[:3], dtype=torch.float64)
    plans = torch.stack([idle if plan is None else plan for _, plan in relaxed], -1)
    witness = replay(
        problem, problem.storage.repair(plans.view(*problem.plan_shape, 1).to(found.value.device))
    )
    reached = torch.minimum(*(r.value.where(r.feasible, torch.inf) for r in (found, witness)))
    figures = (_listed(t) for t in (base_value.expand_as(reached), reached, found.feasible))
    return [_against_bound(r.bound, *case) for r, *case in zip(relaxed, *figures, strict=True)]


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


def _against_bound(bound: float, base: float, reached: float, feasible: bool) -> Rating:
    """The bound is tight if a schedule that keeps the limits is known to reach it."""
    if bound == torch.inf and not feasible:
        return Rating("none", "no schedule keeps the limits")
    if not abs(bound) < torch.inf:
        return Rating("none", "the cone solver did not reach its accuracy")
    if not feasible:
        return Rating("none", "this schedule breaks limits, so no bound applies to it")
    tight = reached - bound <= _TIGHT * abs(base - bound) + _ACCURACY * abs(bound)
    note = "by the cone relaxation, " + (
        "tight" if tight else "not tight: the optimum may be higher"
    )
    return Rating("bound", note, min(bound, reached), tight)
