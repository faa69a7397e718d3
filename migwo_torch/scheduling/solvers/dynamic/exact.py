"""The optimum for one battery: a grid over all states, then ever finer ones round its path."""

import math

from torch import Tensor

from migwo_torch.scheduling.model.storage import Storage
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.lattice import (
    MOST_STATES,
    Grid,
    improve,
    ladder,
    largest_move,
)
from migwo_torch.scheduling.solvers.dynamic.polish import polish

_POINTS = 128  # in a battery's largest move
_REFINED = 2e-5


def solve_exactly(fitness: Fitness, points: int = _POINTS) -> Tensor:
    """The optimal plan for one battery."""
    problem = fitness.problem
    storage = problem.storage
    plan = storage.repair(problem.idle_plan())
    if problem.objective.name != "peak":  # which is convex, and needs its smoothing to start wide
        plan = improve(fitness, plan, 0, _whole_range(storage, plan, points))
        for grid in ladder(1 / points / 2, 4, _REFINED):
            plan = improve(fitness, plan, 0, grid)
    # A grid through the refined plan finds the trades that the first one's rounding hid.
    return polish(fitness, plan)


def _whole_range(storage: Storage, plan: Tensor, points: int) -> Grid:
    """A grid round `plan` that holds every state and every move."""
    move, shrunk = float(largest_move(storage)), float(storage.retention ** len(plan))
    states_a_point = float(storage.soc_max - storage.soc_min) / move / shrunk
    points = max(1, min(round(points * shrunk), int(MOST_STATES / states_a_point)))
    farthest = 1 + float(storage.soc_change(plan[:, 0]).abs().max()) / move
    return Grid(1 / points, math.ceil(points * farthest / shrunk), MOST_STATES)
