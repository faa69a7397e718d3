"""The fitness as a sum over steps, which is what dynamic programming needs."""

import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.scenarios import ScenarioFitness

_STIFFNESS = 0.15  # the penalty for one point past a limit, in kWh for each kWh of that point
_PROBE_POINTS = 7
_BLUR_POINTS = 8  # narrower, and a move of one point is too coarse to balance two steps


def stage_costs(
    fitness: Fitness, plan: Tensor, options: Tensor, point_kw: Tensor, stiffness: Tensor | None
) -> Tensor:
    """[steps, days, starts, options] What each option for a step adds, on a grid of `point_kw`."""
    objective = fitness.batch.objective
    if objective.name == "custom":  # one step changed at a time: right for small moves
        costs = []
        for step, option in enumerate(options):
            trial = plan.expand_as(options).clone()
            trial[step] = option
            costs.append(fitness(trial))
        return torch.stack(costs)
    # Batteries that are moved one at a time would stick at a corner that they share.
    width_kw = _BLUR_POINTS * point_kw
    cost, penalty = fitness.stages(options, None if fitness.batch.has_one_control else width_kw)
    if objective.name == "peak":
        cost = _soft_peak(fitness, plan, options, cost, width_kw)
    if penalty is None:
        return cost
    if stiffness is not None:
        penalty = penalty * (penalty * stiffness).clamp(max=1)
    return cost + penalty * fitness.scale


def _soft_peak(
    fitness: Fitness, plan: Tensor, options: Tensor, supplied_kw: Tensor, width_kw: Tensor
) -> Tensor:
    """A sum of exponentials stands in for the maximum, and nears it as the grid shrinks."""

    def above(kw: Tensor, top_kw: Tensor) -> Tensor:
        over = (kw - top_kw) / width_kw
        return width_kw * (over.clamp(max=0).exp() + over.clamp(min=0))

    if not isinstance(fitness, ScenarioFitness):
        return above(supplied_kw, fitness.stages(plan)[0].amax(0))
    # Each scenario has a peak of its own, and weighs the same however many steps share that.
    planned_kw = fitness.each.stages(fitness.spread(plan))[0]
    top_kw = planned_kw.amax(0)
    top_kw = top_kw + width_kw * ordered_sum(((planned_kw - top_kw) / width_kw).exp()).log()
    return fitness.mean(lambda spread: above(fitness.each.stages(spread)[0], top_kw), options)


def penalty_slope(fitness: Fitness, plan: Tensor, point_kw: Tensor) -> Tensor:
    """[steps, days, starts, 1] The penalty for a battery's moving one point the wrong way."""
    probes = plans.copies(plan, 3)
    plans.power_kw(probes).add_(_PROBE_POINTS * point_kw * plan.new_tensor([-1, 0, 1]))
    penalty = fitness.stages(probes)[1]
    assert penalty is not None  # only fitted curves leave it out, and they are for one control
    return penalty.diff().abs().amax(-1, keepdim=True) / (
        _PROBE_POINTS * plans.shape_of(plan).batteries
    )


def soft_limits(fitness: Fitness, plan: Tensor, point_kw: Tensor) -> Tensor:
    """A stiffness for `stage_costs` at which limits give way by about a grid point.

    At a hard limit no battery can hand its part to another, since neither may move first.
    """
    worth = _STIFFNESS * point_kw * fitness.batch.objective.step_hours
    return worth / penalty_slope(fitness, plan, point_kw).square().clamp(min=1e-200)
