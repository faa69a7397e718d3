"""A local search from a plan: each battery in turn, on ever finer grids."""

from dataclasses import replace

import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.objective import Objective
from migwo_torch.scheduling.model.storage import Storage
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.lattice import (
    FINEST,
    MOST_STATES,
    REACH,
    Grid,
    improve,
    kw_a_point,
    ladder,
)
from migwo_torch.scheduling.solvers.dynamic.stage_costs import (
    penalty_slope,
    soft_limits,
    stage_costs,
)

_WIDE = 2e-3  # a `Grid.spacing`
_SAME_PEAK_KW = 1e-4
_STRIDES = (0, 0.5, 1, 2, 4, 8, 16, 64)


def descend(fitness: Fitness, plan: Tensor) -> Tensor:
    """A plan that keeps the SOC limits and is at least as good as `plan`, once that is repaired."""
    batch = fitness.batch
    storage, name = batch.storage, batch.objective.name
    plan = _follow(fitness, storage.repair(plan), _grids(batch))
    if not batch.has_one_control and name != "custom":
        plan = _trade_at_limits(fitness, plan)
    if name == "peak":
        plan = _stop_idle_cycling(fitness, plan)
    return _tidy(storage, plan)


def _grids(batch: Batch) -> list[Grid]:
    name = batch.objective.name
    if batch.has_one_control and name not in ("peak", "custom"):
        # One look at the whole range finds the right hours to cycle in.
        return [Grid(1 / 48, 96, MOST_STATES), *ladder(1 / 48, 2)]
    # What depends on each other has to be revisited while the grid is still wide, and a rounded
    # corner has to be followed as it sharpens.
    slow_until = _WIDE / 50 if name in ("peak", "cost") else _WIDE
    return ladder(1 / REACH, 2**0.25, slow_until) + ladder(slow_until, 2)


def _follow(fitness: Fitness, plan: Tensor, grids: list[Grid]) -> Tensor:
    """The best plan met while improving each battery on each grid."""
    best, score = plan, fitness(plan)
    for grid in grids:
        plan = _improve_all(fitness, plan, grid)
        new_score = fitness(plan)
        best, score = torch.where(new_score <= score, plan, best), torch.minimum(new_score, score)
        if fitness.batch.objective.name == "custom":  # its stages hold only for small moves
            plan = best
    return best


def _improve_all(
    fitness: Fitness, plan: Tensor, grid: Grid, stiffness: Tensor | None = None
) -> Tensor:
    """Each battery in turn, then on in the direction that they took together."""
    storage, before = fitness.batch.storage, plan
    for battery in range(plans.shape_of(plan).batteries):
        plan = improve(fitness, plan, battery, grid, stiffness)
    if plans.shape_of(plan).batteries == 1 or fitness.batch.objective.name == "custom":
        return plan
    # Batteries that undo each other's work can only unwind it a point at a time.
    further = plan + (plan - before) * plan.new_tensor(_STRIDES)
    further = storage.repair(
        plans.clamp_(further, -storage.max_discharge_kw, storage.max_charge_kw)
    )
    cost = ordered_sum(
        stage_costs(fitness, plan, further, kw_a_point(storage, grid.spacing), stiffness)
    )
    return plans.pick(further, cost.argmin(-1, keepdim=True))


def _trade_at_limits(fitness: Fitness, plan: Tensor) -> Tensor:
    """Where a limit binds, let it give way, stiffen it grid by grid, and return inside it."""
    storage = fitness.batch.storage
    at_limit = (penalty_slope(fitness, plan, kw_a_point(storage, _WIDE)) > 0).any(0)
    if not at_limit.any():
        return plan
    traded = plan
    for grid in ladder(1 / REACH, 2 ** (1 / 16), _WIDE / 8):
        stiffness = soft_limits(fitness, traded, kw_a_point(storage, grid.spacing))
        traded = _improve_all(fitness, traded, grid, stiffness)
    traded = _follow(fitness, traded, ladder(_WIDE, 2))
    return torch.where(at_limit & (fitness(traded) < fitness(plan)), traded, plan)


def _stop_idle_cycling(fitness: Fitness, plan: Tensor) -> Tensor:
    """Many plans give the same peak. Take the one that moves least energy."""
    batch = fitness.batch
    peak_kw = fitness.stages(plan)[0].amax(0)
    cycling = Objective("cycling", batch.objective.step_hours, ceiling_kw=peak_kw + _SAME_PEAK_KW)
    relaxed = Fitness(replace(batch, objective=cycling), fitness.method)
    calm = _follow(relaxed, plan, ladder(1 / REACH, 2**0.5))
    return torch.where(fitness(calm) <= fitness(plan) + 2 * _SAME_PEAK_KW, calm, plan)


def _tidy(storage: Storage, plan: Tensor) -> Tensor:
    """The plan with no power that is only the last grid's distance from idle."""
    idle = storage.soc_change(plans.power_kw(plan)).abs() < 4 * FINEST * storage.largest_move()
    plan = plan.clone()
    plans.power_kw(plan).masked_fill_(idle, 0.0)
    return storage.repair(plan)
