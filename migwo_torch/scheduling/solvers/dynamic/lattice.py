"""One battery's best move on a grid of states round a plan, by dynamic programming."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.storage import Storage
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.cheapest_path import cheapest_moves
from migwo_torch.scheduling.solvers.dynamic.stage_costs import stage_costs

REACH = 7  # grid points on each side of the plan
FINEST = 1e-7  # the last `Grid.spacing`
MOST_STATES = 4000  # in the range of the SOC
_ROUNDING = 1e-12
_STAY = 1e-9  # cost of moving a kW, so that a tie keeps the plan


class Grid(NamedTuple):
    """`spacing` is a fraction of a battery's largest move in a step; the rest count points."""

    spacing: float
    moves: int  # how far a step's change of SOC may differ from the plan's
    states: int


def ladder(first: float, ratio: float, last: float = FINEST) -> list[Grid]:
    rungs = math.ceil(math.log(first / last, ratio)) + 1
    return [Grid(first / ratio**rung, REACH, 8 * REACH) for rung in range(rungs)]


def kw_a_point(storage: Storage, spacing: float) -> Tensor:
    return spacing * (storage.largest_move() / storage.soc_per_charge_kw).max()


def improve(
    fitness: Fitness, plan: Tensor, battery: int, grid: Grid, stiffness: Tensor | None = None
) -> Tensor:
    """The best plan that differs from `plan` in one battery's SOC, by points of `grid`."""
    storage = fitness.batch.storage
    own, kw = storage.only(battery), plans.of_battery(plans.power_kw(plan), battery)
    # The grid decays with the charge, so that an equal offset at two steps is no change of power.
    elapsed = plans.along_steps(torch.arange(len(plan), dtype=plan.dtype, device=plan.device))
    point = grid.spacing * own.largest_move() * own.retention**elapsed
    moves = torch.arange(-grid.moves, grid.moves + 1, dtype=plan.dtype, device=plan.device)
    wanted = own.power_for(own.soc_change(kw) + moves * point)
    allowed = wanted.clamp_min(-own.max_discharge_kw).clamp_max_(own.max_charge_kw)

    options = plans.copies(plan, len(moves))
    plans.of_battery(plans.power_kw(options), battery).copy_(allowed)
    point_kw = kw_a_point(storage, grid.spacing)
    cost = stage_costs(fitness, plan, options, point_kw, stiffness)
    if storage.controls == 2:
        centre = options
        for change in (-REACH * grid.spacing, REACH * grid.spacing):
            other = centre.clone()
            plans.shift_share(other, battery, change)
            other_cost = stage_costs(fitness, plan, other, point_kw, stiffness)
            options = torch.where(plans.each_step(other_cost < cost), other, options)
            cost = torch.minimum(cost, other_cost)
    cost = cost + _STAY * point_kw * moves.abs() * fitness.scale
    cost.masked_fill_(
        plans.sum_batteries(wanted - allowed).abs_() > _ROUNDING / own.soc_per_charge_kw, torch.inf
    )
    cost -= cost.amin(-1, keepdim=True)  # or a penalty that no move avoids would drown the rest

    soc = own.soc(kw)
    lowest = ((own.floor - soc - _ROUNDING) / point).ceil().clamp(-grid.states, 0)
    highest = ((own.ceiling - soc + _ROUNDING) / point).floor().clamp(0, grid.states)
    chosen = cheapest_moves(
        cost.flatten(1, 2).transpose(0, 1), *(end.flatten(1).T.long() for end in (lowest, highest))
    )
    return plans.pick(options, plans.each_step(chosen.T.reshape(*cost.shape[:-1], 1)))
