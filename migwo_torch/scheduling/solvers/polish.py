"""What follows a search: local methods that start from its best plan."""

from functools import partial

import torch
from torch import Tensor

from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.scenarios import fitness_of
from migwo_torch.scheduling.solvers.dynamic.descent import descend
from migwo_torch.scheduling.solvers.newton.custom import CustomModel, is_differentiable
from migwo_torch.scheduling.solvers.newton.solver import (
    solve_by_newton,
    solve_or_fall_back,
    window_of,
)


def polish(fitness: Fitness, plan: Tensor) -> Tensor:
    """A plan that keeps the SOC limits and is at least as good as `plan`, once that is repaired."""
    batch = fitness.batch
    if batch.objective.function:
        return _by_gradient(fitness, descend(fitness, plan))
    if batch.has_one_control:
        return descend(fitness, plan)
    newton = solve_or_fall_back(fitness)
    best = _best(fitness, newton.plan, batch.storage.repair(plan))
    # Where the problem is not convex, dynamic programming may choose better directions.
    days = (~newton.is_optimal).flatten(1).any(1).nonzero()[:, 0]
    if not len(days):
        return best
    doubtful, other = fitness_of(batch.only(days), fitness.method), best.clone()
    own = descend(doubtful, plans.of_days(plan, days))
    plans.put_days(other, days, _best(doubtful, own, solve_by_newton(doubtful, own).plan))
    return torch.where(newton.is_optimal, best, _best(fitness, best, other))


def _by_gradient(fitness: Fitness, plan: Tensor) -> Tensor:
    batch = fitness.batch
    if window_of(batch) < batch.plan_shape.steps or not is_differentiable(batch):
        return plan
    found = solve_by_newton(fitness, plan, model_of=partial(CustomModel, batch))
    return _best(fitness, plan, found.plan)


def _best(fitness: Fitness, plan: Tensor, other: Tensor) -> Tensor:
    return torch.where(fitness(other) < fitness(plan), other, plan)
