"""A batch of scheduling problems (eq. 1): some days, each from some initial states."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import PowerFlow, power_flow
from migwo_torch.grid.totals import add_at
from migwo_torch.scheduling.model.objective import Objective, Operation
from migwo_torch.scheduling.model.storage import Storage

REPLAY_TOLERANCE_PU = 1e-11
REPLAY_ITERATIONS = 200  # so that what converged in the search also does at this tolerance


@dataclass(frozen=True, eq=False)
class Batch:
    feeder: Feeder
    demand_kva: Tensor  # complex128 [steps, days, buses]
    sites: list[int]  # each battery's position in feeder.buses
    storage: Storage
    objective: Objective
    is_cut: bool = False  # the first part of a longer horizon, so no final SOC is due

    def first(self, steps: int) -> "Batch":
        demand, objective = self.demand_kva[:steps], self.objective.first(steps)
        return replace(self, demand_kva=demand, objective=objective, is_cut=True)

    @property
    def plan_shape(self) -> tuple[int, int, int, int, int]:
        """Steps, controls, batteries, days and starts: a plan's shape but for its variants."""
        steps, days, _ = self.demand_kva.shape
        return steps, self.storage.controls, len(self.sites), days, self.storage.soc0.shape[2]

    @property
    def has_one_control(self) -> bool:
        """Whether a step's load flow depends on a single number."""
        return len(self.sites) == self.storage.controls == 1

    def idle_plan(self) -> Tensor:
        return torch.zeros(*self.plan_shape, 1, dtype=torch.float64, device=self.feeder.device)

    def base_plan(self) -> Tensor:
        """Idle, and from one start only, unless the objective may read the SOC."""
        return self.idle_plan() if self.objective.function else self.idle_plan()[..., :1, :]

    def operate(self, plan: Tensor, *, replay: bool = True) -> tuple[Operation, PowerFlow]:
        """The full float64 load flow of a plan, leading with [days, starts, variants]."""
        plan = plan.double()
        kw, kvar, soc = (
            values.permute(2, 3, 4, 0, 1).contiguous()
            for values in (
                plan[:, 0],
                self.storage.reactive_kvar(plan),
                self.storage.soc(plan[:, 0]),
            )
        )
        demand = self.demand_kva.transpose(0, 1)[:, None, None]
        demand = add_at(demand, self.sites, torch.complex(kw, kvar))
        flow = replay_flow(self.feeder, demand) if replay else power_flow(self.feeder, demand)
        figures = flow.voltage_pu, flow.current_a, flow.loss_kw, flow.source_kva
        return Operation(kw, kvar, soc, *figures, self.objective.step_hours), flow

    def value(self, operation: Operation) -> Tensor:
        """[days, starts, variants] The objective f, with no penalty; NaN if a step diverged."""
        objective = self.objective
        if objective.function is None:
            flow_kw = (
                operation.loss_kw if objective.flow == "loss_kw" else operation.source_kva.real
            )
            charge_kw = operation.charge_kw.permute(3, 4, 0, 1, 2)
            return objective.total(
                objective.stages(flow_kw.movedim(-1, 0), charge_kw, self.storage)
            )
        value, wanted = objective.function(operation), operation.loss_kw.shape[:-1]
        if not isinstance(value, Tensor) or value.shape != wanted or value.is_complex():
            raise InputError(
                "the objective function must return one real value for each schedule: a tensor "
                "of the shape of flows.loss_kw.sum(-1)"
            )
        return value.detach().double()


def replay_flow(feeder: Feeder, demand_kva: Tensor) -> PowerFlow:
    """The load flow that reported figures come from."""
    return power_flow(
        feeder, demand_kva, tolerance_pu=REPLAY_TOLERANCE_PU, max_iterations=REPLAY_ITERATIONS
    )
