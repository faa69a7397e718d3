"""How far a schedule is from the optimum."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.outcome.replay import Replay, replay
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.bound.relaxation import relax, why_no_bound
from migwo_torch.scheduling.solvers.dynamic.exact import solve_exactly
from migwo_torch.scheduling.solvers.dynamic.polish import polish

_ACCURACY = 1e-6  # of a bound, relative to the objective
_TIGHT = 1e-3  # of the attainable saving


class Rating(NamedTuple):
    """One case. `best` is the optimum or a lower bound, and NaN where `kind` is "none"."""

    kind: str
    note: str
    best: float = torch.nan
    tight: bool | None = None


def why_not_exact(problem: Batch) -> str | None:
    if len(problem.sites) > 1:
        return "more than one battery"
    if problem.storage.controls > 1:
        return "reactive power"
    if problem.storage.leaks and problem.storage.retention ** len(problem.demand_kva) < 0.1:
        return "over 90 % self-discharge in one horizon"
    return "a custom objective" if problem.objective.function else None


def rate(
    fitness: Fitness, plan: Tensor, base_value: Tensor, is_exact: bool
) -> tuple[Tensor, list[Rating]]:
    """The plan to report, and a rating for each day and start, in that order."""
    problem = fitness.problem
    cases = math.prod(problem.plan_shape[3:])
    if not fitness.method.optimum:
        return plan, [Rating("none", "optimizer.optimum is off")] * cases
    if not why_not_exact(problem):
        found = replay(problem, plan)
        best = found if is_exact else replay(problem, solve_exactly(fitness))
        figures = map(_listed, (found.value, found.feasible, best.value, best.feasible))
        return plan, [_against_optimum(*case) for case in zip(*figures, strict=True)]
    if reason := why_no_bound(problem):
        return plan, [Rating("none", reason)] * cases
    return _rate_by_relaxation(fitness, plan, base_value)


def _rate_by_relaxation(
    fitness: Fitness, plan: Tensor, base: Tensor
) -> tuple[Tensor, list[Rating]]:
    problem = fitness.problem
    days, starts = problem.plan_shape[3:]
    relaxed = [relax(problem, day, start) for day in range(days) for start in range(starts)]
    idle = torch.zeros(problem.plan_shape[:3], dtype=torch.float64)
    plans = torch.stack([idle if each is None else each for _, each in relaxed], -1)
    witness = problem.storage.repair(plans.view(plan.shape).to(plan.device))
    bound = plan.new_tensor([each.bound for each in relaxed]).view(days, starts)
    near = _TIGHT * (base - bound).abs() + _ACCURACY * (1 + bound.abs())

    # The polish is local. Where it fell short, the relaxation's own powers may be a better start.
    value, witnessed = _reached(replay(problem, plan)), replay(problem, witness)
    adopted = torch.zeros_like(bound, dtype=torch.bool)
    short = value > witnessed.value + near
    if fitness.method.polish and short.any():
        polished = polish(fitness, witness)
        adopted = short & (_reached(replay(problem, polished)) < value)
        plan = torch.where(adopted.unsqueeze(-1), polished, plan)
        value = _reached(replay(problem, plan))
    least = torch.minimum(value, _reached(witnessed))
    figures = map(_listed, (bound, least, least <= bound + near, value.isfinite(), adopted))
    return plan, [_against_bound(*case) for case in zip(*figures, strict=True)]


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


def _against_bound(
    bound: float, reached: float, tight: bool, feasible: bool, adopted: bool
) -> Rating:
    """The bound is tight if a schedule that keeps the limits is known to reach it."""
    if bound == torch.inf and not feasible:
        return Rating("none", "no schedule keeps the limits")
    if not math.isfinite(bound):
        return Rating("none", "the cone solver did not reach its accuracy")
    if not feasible:
        return Rating("none", "this schedule breaks limits, so no bound applies to it")
    note = "by the cone relaxation, " + (
        "tight" if tight else "not tight: the optimum may be higher"
    )
    note += "; the schedule was polished from its powers, which beat the wolves'" * adopted
    return Rating("bound", note, min(bound, reached), tight)
