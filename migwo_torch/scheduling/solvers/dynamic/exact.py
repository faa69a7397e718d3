"""The optimum for one battery: a grid over all states, then ever finer ones round its path."""

import math
from collections.abc import Callable

from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.model.storage import Storage
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.descent import descend
from migwo_torch.scheduling.solvers.dynamic.lattice import (
    MOST_STATES,
    Grid,
    improve,
    ladder,
)
from migwo_torch.scheduling.solvers.solver import Solution, Solver

_POINTS = 128  # in a battery's largest move
_REFINED = 2e-5


class ExactSolver(Solver):
    is_search, is_exact = False, True

    def check(self, batch: Batch, method: Method) -> None:
        if reason := why_not_exact(batch):
            raise InputError(
                f"optimizer=exact cannot schedule with {reason}; use optimizer=migwo, which also "
                "reports a lower bound where there is one"
            )

    def solve(self, fitness: Fitness, seed: int, on_iteration: Callable[[], None]) -> Solution:
        plan = solve_exactly(fitness)
        return Solution.single(plan, fitness(plan), fitness.evaluations)


def why_not_exact(batch: Batch) -> str | None:
    if len(batch.sites) > 1:
        return "more than one battery"
    if batch.storage.controls > 1:
        return "reactive power"
    if batch.storage.leaks and batch.storage.retention ** len(batch.demand_kva) < 0.1:
        return "over 90 % self-discharge in one horizon"
    return "a custom objective" if batch.objective.function else None


def solve_exactly(fitness: Fitness, points: int = _POINTS) -> Tensor:
    """The optimal plan for one battery."""
    batch = fitness.batch
    storage = batch.storage
    plan = storage.repair(batch.idle_plan())
    if batch.objective.name != "peak":  # which is convex, and needs its smoothing to start wide
        plan = improve(fitness, plan, 0, whole_range(storage, plan, points))
        for grid in ladder(1 / points / 2, 4, _REFINED):
            plan = improve(fitness, plan, 0, grid)
    # A grid through the refined plan finds the trades that the first one's rounding hid.
    return descend(fitness, plan)


def whole_range(storage: Storage, plan: Tensor, points: int) -> Grid:
    """A grid round `plan` that holds every state and every move."""
    move, shrunk = float(storage.largest_move()), float(storage.retention ** len(plan))
    states_a_point = float(storage.soc_max - storage.soc_min) / move / shrunk
    points = max(1, min(round(points * shrunk), int(MOST_STATES / states_a_point)))
    farthest = 1 + float(storage.soc_change(plans.power_kw(plan)).abs().max()) / move
    return Grid(1 / points, math.ceil(points * farthest / shrunk), MOST_STATES)
