"""A custom objective's part of the local model, from its gradient by automatic differentiation."""

import numpy as np
import torch
from torch import Tensor

from migwo_torch.grid.derivatives import Array, Sites
from migwo_torch.scheduling.model.batch import Batch, replay_flow
from migwo_torch.scheduling.model.objective import Operation
from migwo_torch.scheduling.solvers.newton.cases import Case, on_host
from migwo_torch.scheduling.solvers.newton.local_model import LocalModel, OwnTerms, Visit
from migwo_torch.scheduling.solvers.newton.program import CHARGE, DISCHARGE, ENERGY, KVAR

_NUDGE = 1e-4  # of a control, to find the curvature by
_VALUES_AT_ONCE = 2**19
_POWER, _KVAR, _ENERGY = range(3)  # the last axis of what the objective is differentiated by


def is_differentiable(batch: Batch) -> bool:
    """Whether torch can follow the custom objective back to the batteries."""
    case, shape = batch.only(slice(1), slice(1)), batch.plan_shape
    try:
        _gradient(case, case.demand_kva.real.new_zeros(1, shape.steps, shape.batteries, 3))
    except RuntimeError:  # it left torch, as for numpy, or is detached
        return False
    return True


def _value(case: Batch, states: Tensor) -> Tensor:
    """[variants], for the kW, kvar and SOC in `states` [variants, steps, batteries, 3]."""
    each = case.each_scenario() if case.scenarios else case
    states = states.expand(each.plan_shape.days, 1, *states.shape)
    kw, kvar, soc = (values.contiguous() for values in states.unbind(-1))
    demand = each.demand_kva.transpose(0, 1)[:, None, None]
    flow = replay_flow(each.feeder, each.with_batteries(demand, torch.complex(kw, kvar)))
    figures = flow.voltage_pu, flow.current_a, flow.loss_kw, flow.source_kva
    value = each.value(Operation(kw, kvar, soc, *figures, each.objective.step_hours))[:, 0]
    if not case.scenarios:
        return value[0]
    weights = case.scenarios.weights.T
    return (value.where(weights > 0, 0.0) * weights).sum(0)


@torch.enable_grad()
def _gradient(case: Batch, states: Tensor) -> Tensor:
    (found,) = torch.autograd.grad(_value(case, states.requires_grad_()).sum(), states)
    return found.nan_to_num(0.0, 0.0, 0.0)


class CustomModel(LocalModel):
    """The curvature is exact for a sum over steps, and is otherwise an estimate."""

    most_rounds, is_exact = 120, False

    def __init__(self, batch: Batch, case: Case, sites: Sites) -> None:
        super().__init__(case, sites)
        self._batch = batch.only(slice(case.day, case.day + 1), slice(case.start, case.start + 1))
        kva, soc = case.units
        self._unit = np.stack([kva[: len(soc)], kva[-len(soc) :], soc], -1)

    def _on_device(self, states: Array) -> Tensor:
        return torch.from_numpy(states * self._unit).to(self._batch.feeder.device)

    def _own_value(self, values: Array) -> float:
        return float(_value(self._batch, self._on_device(_states(values)[None])))

    def _own_terms(self, at: Visit) -> OwnTerms:
        (steps, controls), batteries = at.controls.shape, len(self._unit)
        # All steps are nudged at once. With alternating signs, what ties neighbours together, as
        # a cost of ramping does, shows at its stiffest.
        nudge = _NUDGE * (-1.0) ** np.arange(steps)
        states = np.tile(_states(at.values), (controls + 2, 1, 1, 1))
        for control in range(controls):
            states[control, :, control % batteries, control // batteries] += nudge
        states[controls, :, :, _ENERGY] += nudge[:, None]
        size = max(1, _VALUES_AT_ONCE // at.flows.figures.size)
        parts = [
            on_host(_gradient(self._batch, part)) for part in self._on_device(states).split(size)
        ]
        found = np.concatenate(parts) * self._unit
        slopes, change = found[-1], (found[:-1] - found[-1]) / nudge[:, None, None]
        bend = np.concatenate([change[:-1, ..., _POWER], change[:-1, ..., _KVAR]], -1)[
            ..., :controls
        ]
        costs = np.empty((steps, batteries, 4))
        costs[..., CHARGE], costs[..., DISCHARGE] = slopes[..., _POWER], -slopes[..., _POWER]
        costs[..., KVAR], costs[..., ENERGY] = slopes[..., _KVAR], slopes[..., _ENERGY]
        bend = (bend.transpose(1, 0, 2) + bend.transpose(1, 2, 0)) / 2
        return OwnTerms(costs, bend, change[-1, ..., _ENERGY].clip(0))


def _states(values: Array) -> Array:
    power = values[..., CHARGE] - values[..., DISCHARGE]
    return np.stack([power, values[..., KVAR], values[..., ENERGY]], -1)
