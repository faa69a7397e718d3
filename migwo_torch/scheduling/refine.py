"""Dynamic programming over one battery's state of charge, on ever finer grids round a plan.

Started on a grid over all states it is the exact solver. Started from the wolves' result, and
taking the batteries in turn, it is the polish.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.scheduling.arithmetic import ordered_sum
from migwo_torch.scheduling.cheapest_path import cheapest_moves
from migwo_torch.scheduling.fitness import Fitness
from migwo_torch.scheduling.objective import Objective
from migwo_torch.scheduling.stage_costs import penalty_slope, soft_limits, stage_costs
from migwo_torch.scheduling.storage import Storage

_REACH = 7  # grid points on each side of the plan
_WIDE, _FINEST = 2e-3, 1e-7  # values of `_Grid.spacing`
_EXACT_POINTS = 128  # in that move
_EXACT_STATES = 4000  # at most, in the range of the SOC
_SAME_PEAK_KW = 1e-4
_STRIDES = (0, 0.5, 1, 2, 4, 8, 16, 64)
_ROUNDING = 1e-12
_STAY = 1e-9  # cost of moving a kW, so that a tie keeps the plan


class _Grid(NamedTuple):
    """`spacing` is a fraction of a battery's largest move in a step; the rest count points."""

    spacing: float
    moves: int  # how far a step's change of SOC may differ from the plan's
    states: int  # how far the SOC may


def solve_exactly(fitness: Fitness, points: int = _EXACT_POINTS) -> Tensor:
    """The optimal plan for one battery."""
    problem = fitness.problem
    storage = problem.storage
    plan = storage.repair(problem.idle_plan())
    if problem.objective.name != "peak":  # which is convex, and needs its smoothing to start wide
        plan = _improve(fitness, plan, 0, _whole_range(storage, plan, points))
        for grid in _ladder(1 / points / 2, 4, _WIDE / 100):
            plan = _improve(fitness, plan, 0, grid)
    # A grid through the refined plan finds the trades that the first one's rounding hid.
    return polish(fitness, plan)


def _whole_range(storage: Storage, plan: Tensor, points: int) -> _Grid:
    """A grid round `plan` that holds every state and every move."""
    move, shrunk = float(_largest_move(storage)), float(storage.retention ** len(plan))
    states_a_point = float(storage.soc_max - storage.soc_min) / move / shrunk
    points = max(1, min(round(points * shrunk), int(_EXACT_STATES / states_a_point)))
    farthest = 1 + float(storage.soc_change(plan[:, 0]).abs().max()) / move
    return _Grid(1 / points, math.ceil(points * farthest / shrunk), _EXACT_STATES)


def polish(fitness: Fitness, plan: Tensor) -> Tensor:
    """A plan that keeps the SOC limits and is at least as good as `plan`, once that is repaired."""
    problem = fitness.problem
    storage, name = problem.storage, problem.objective.name
    plan = storage.repair(plan)
    if problem.has_one_control and name not in ("peak", "custom"):
        # One wide look finds the right hours to cycle in.
        return _tidy(
            storage,
            _descend(fitness, plan, [_Grid(1 / 48, 96, _EXACT_STATES), *_ladder(1 / 48, 2)]),
        )
    # What depends on each other has to be revisited while the grid is still wide.
    plan = _descend(fitness, plan, _ladder(1 / _REACH, 2**0.25, _WIDE) + _ladder(_WIDE, 2))
    if not problem.has_one_control and name != "custom":
        plan = _trade_at_limits(fitness, plan)
    if name == "peak":
        plan = _stop_idle_cycling(fitness, plan)
    return _tidy(storage, plan)


def _descend(fitness: Fitness, plan: Tensor, grids: list[_Grid]) -> Tensor:
    """The best plan met while improving each battery on each grid."""
    best, score = plan, fitness(plan)
    for grid in grids:
        plan = _improve_all(fitness, plan, grid)
        new_score = fitness(plan)
        best, score = torch.where(new_score <= score, plan, best), torch.minimum(new_score, score)
        if fitness.problem.objective.name == "custom":  # its stages hold only for small moves
            plan = best
    return best


def _trade_at_limits(fitness: Fitness, plan: Tensor) -> Tensor:
    """Where a limit binds, let it give way, stiffen it grid by grid, and return inside it."""
    storage = fitness.problem.storage
    at_limit = (penalty_slope(fitness, plan, _point_kw(storage, _WIDE)) > 0).any(0)
    if not at_limit.any():
        return plan
    traded = plan
    for grid in _ladder(1 / _REACH, 2 ** (1 / 16), _WIDE / 8):
        stiffness = soft_limits(fitness, traded, _point_kw(storage, grid.spacing))
        traded = _improve_all(fitness, traded, grid, stiffness)
    traded = _descend(fitness, traded, _ladder(_WIDE, 2))
    return torch.where(at_limit & (fitness(traded) < fitness(plan)), traded, plan)


def _stop_idle_cycling(fitness: Fitness, plan: Tensor) -> Tensor:
    """Many plans give the same peak. Take the one that moves least energy."""
    problem = fitness.problem
    peak_kw = fitness.stages(plan)[0].amax(0)
    cycling = Objective("cycling", problem.objective.step_hours, ceiling_kw=peak_kw + _SAME_PEAK_KW)
    relaxed = Fitness(replace(problem, objective=cycling), fitness.method)
    calm = _descend(relaxed, plan, _ladder(1 / _REACH, 2**0.5))
    return torch.where(fitness(calm) <= fitness(plan) + 2 * _SAME_PEAK_KW, calm, plan)


def _ladder(first: float, ratio: float, last: float = _FINEST) -> list[_Grid]:
    rungs = math.ceil(math.log(first / last, ratio)) + 1
    return [_Grid(first / ratio**rung, _REACH, 8 * _REACH) for rung in range(rungs)]


def _tidy(storage: Storage, plan: Tensor) -> Tensor:
    """The plan with no power that is only the last grid's distance from idle."""
    idle = storage.soc_change(plan[:, 0]).abs() < 4 * _FINEST * _largest_move(storage)
    plan = plan.clone()
    plan[:, 0].masked_fill_(idle, 0.0)
    return storage.repair(plan)


def _largest_move(storage: Storage) -> Tensor:
    up = storage.max_charge_kw * storage.soc_per_charge_kw
    down = storage.max_discharge_kw * storage.soc_per_discharge_kw
    return torch.maximum(up, down).clamp(1e-9).minimum(storage.soc_max - storage.soc_min)


def _point_kw(storage: Storage, spacing: float) -> Tensor:
    return spacing * (_largest_move(storage) / storage.soc_per_charge_kw).max()


def _improve_all(
    fitness: Fitness, plan: Tensor, grid: _Grid, stiffness: Tensor | None = None
) -> Tensor:
    """Each battery in turn, then on in the direction that they took together."""
    storage, before = fitness.problem.storage, plan
    for battery in range(plan.shape[2]):
        plan = _improve(fitness, plan, battery, grid, stiffness)
    if plan.shape[2] == 1 or fitness.problem.objective.name == "custom":
        return plan
    # Batteries that undo each other's work can only unwind it a point at a time.
    further = plan + (plan - before) * plan.new_tensor(_STRIDES)
    further[:, 1:].clamp_(-1, 1)
    further[:, 0].clamp_(-storage.max_discharge_kw, storage.max_charge_kw)
    further = storage.repair(further)
    cost = ordered_sum(
        stage_costs(fitness, plan, further, _point_kw(storage, grid.spacing), stiffness)
    )
    return further.gather(-1, cost.argmin(-1, keepdim=True).expand_as(plan))


def _improve(
    fitness: Fitness, plan: Tensor, battery: int, grid: _Grid, stiffness: Tensor | None = None
) -> Tensor:
    """The best plan that differs from `plan` in one battery's SOC, by points of `grid`."""
    storage = fitness.problem.storage
    own, one = storage.only(battery), slice(battery, battery + 1)
    kw = plan[:, 0, one]
    # The grid decays with the charge, so that an equal offset at two steps is no change of power.
    elapsed = torch.arange(len(plan), dtype=plan.dtype, device=plan.device).view(-1, 1, 1, 1, 1)
    point = grid.spacing * _largest_move(own) * own.retention**elapsed
    moves = torch.arange(-grid.moves, grid.moves + 1, dtype=plan.dtype, device=plan.device)
    wanted = own.power_for(own.soc_change(kw) + moves * point)
    allowed = wanted.clamp_min(-own.max_discharge_kw).clamp_max_(own.max_charge_kw)

    options = plan.repeat(1, 1, 1, 1, 1, len(moves))
    options[:, 0, one] = allowed
    point_kw = _point_kw(storage, grid.spacing)
    cost = stage_costs(fitness, plan, options, point_kw, stiffness)
    if storage.controls == 2:
        centre = options
        for change in (-_REACH * grid.spacing, _REACH * grid.spacing):
            other = centre.clone()
            other[:, 1, one].add_(change).clamp_(-1, 1)
            other_cost = stage_costs(fitness, plan, other, point_kw, stiffness)
            options = torch.where((other_cost < cost)[:, None, None], other, options)
            cost = torch.minimum(cost, other_cost)
    cost = cost + _STAY * point_kw * moves.abs() * fitness.scale
    cost.masked_fill_(
        (wanted - allowed)[:, 0].abs_() > _ROUNDING / own.soc_per_charge_kw, torch.inf
    )
    cost -= cost.amin(-1, keepdim=True)  # or a penalty that no move avoids would drown the rest

    soc = own.soc(kw)
    lowest = ((own.floor - soc - _ROUNDING) / point).ceil().clamp(-grid.states, 0)
    highest = ((own.ceiling - soc + _ROUNDING) / point).floor().clamp(0, grid.states)
    chosen = cheapest_moves(
        cost.flatten(1, 2).transpose(0, 1), *(end.flatten(1).T.long() for end in (lowest, highest))
    )
    return options.gather(-1, chosen.T.reshape(len(plan), 1, 1, *plan.shape[3:]).expand_as(plan))
