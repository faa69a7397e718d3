"""A batch of scheduling problems (eq. 1): some days, each from some initial states."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import PowerFlow, power_flow
from migwo_torch.grid.totals import FlowTotals, GradedLimits, add_at, flow_totals
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.limits_in_reach import DayLimits, limits_in_reach
from migwo_torch.scheduling.model.objective import Objective, Operation
from migwo_torch.scheduling.model.storage import Storage

REPLAY_TOLERANCE_PU = 1e-11
REPLAY_ITERATIONS = 200  # so that what converged in the search also does at this tolerance


class Scenarios(NamedTuple):
    demand_kva: Tensor  # [steps, days, scenarios, loads]
    weights: Tensor  # [days, scenarios]


@dataclass(frozen=True, eq=False)
class Batch:
    feeder: Feeder
    demand_kva: Tensor  # complex128 [steps, days, buses]
    sites: list[int]  # each battery's position in feeder.buses
    storage: Storage
    objective: Objective
    is_cut: bool = False  # the first part of a longer horizon, so no final SOC is due
    scenarios: Scenarios | None = None  # what to plan for, where `demand_kva` is only a forecast
    is_blind: Tensor | None = None  # bool [days]: there is no forecast, so the batteries idle

    def first(self, steps: int) -> "Batch":
        demand, objective = self.demand_kva[:steps], self.objective.first(steps)
        return replace(self, demand_kva=demand, objective=objective, is_cut=True)

    def only(self, days: slice | Tensor, starts: slice | Tensor = slice(None)) -> "Batch":
        """Some of the days, from some of the starts."""
        return replace(
            self,
            demand_kva=self.demand_kva[:, days].contiguous(),
            storage=self.storage.from_starts(starts),
            objective=self.objective.on_days(days),
            scenarios=self.scenarios
            and Scenarios(self.scenarios.demand_kva[:, days], self.scenarios.weights[days]),
            is_blind=None if self.is_blind is None else self.is_blind[days],
        )

    def each_scenario(self) -> "Batch":
        """The batch in which every scenario is a day, as `plans.repeat_days` orders them."""
        assert self.scenarios
        days, count = self.scenarios.weights.shape
        again = torch.arange(days * count, device=self.feeder.device) // count
        repeated = replace(self, scenarios=None).only(again)
        return replace(repeated, demand_kva=self.scenarios.demand_kva.flatten(1, 2))

    @property
    def plan_shape(self) -> plans.PlanShape:
        steps, days, _ = self.demand_kva.shape
        storage = self.storage
        return plans.PlanShape(steps, storage.controls, len(self.sites), days, storage.starts)

    @property
    def has_one_control(self) -> bool:
        """Whether a step's load flow depends on a single number."""
        return len(self.sites) == self.storage.controls == 1

    def sites_by_day(self) -> list[tuple[int, ...]]:
        return [tuple(self.sites)] * self.plan_shape.days

    def with_batteries(self, demand_kva: Tensor, drawn_kva: Tensor) -> Tensor:
        """Rows of the batch's demand, with what the batteries draw [..., batteries]."""
        return add_at(demand_kva, self.sites, drawn_kva)

    def totals(self, demand_kva: Tensor, added: Tensor, limits: GradedLimits) -> FlowTotals:
        """`flow_totals` for rows of the batch's demand, and what the batteries add."""
        return flow_totals(self.feeder, demand_kva, self.sites, added, limits)

    def idle_plan(self) -> Tensor:
        return torch.zeros(*self.plan_shape, 1, dtype=torch.float64, device=self.feeder.device)

    def bounds(self) -> tuple[Tensor, Tensor]:
        """[variables] Eq. 8, for `plans.to_vectors`."""
        storage, ends = self.storage, []
        for kw, share in ((-storage.max_discharge_kw, -1.0), (storage.max_charge_kw, 1.0)):
            kw = kw.expand(len(self.demand_kva), *kw.shape)
            plan = plans.assemble(kw, torch.full_like(kw, share) if storage.controls == 2 else None)
            ends.append(plans.to_vectors(plan).flatten().clone())
        return ends[0], ends[1]

    @cached_property
    def without_batteries(self) -> tuple[Operation, PowerFlow]:
        """As `operate`, from one start only, unless the objective may read the SOC."""
        own = self if self.objective.function else self.only(slice(None), slice(1))
        return own.operate(own.idle_plan())

    @cached_property
    def limits(self) -> DayLimits:
        """What every solver holds a schedule to."""
        storage = self.storage
        extremes = [storage.max_charge_kw, -storage.max_discharge_kw]
        if storage.controls == 2:
            diagonal = storage.reactive_kva * 0.5**0.5
            slant = torch.complex(diagonal, diagonal)
            extremes += [1j * storage.reactive_kva, -1j * storage.reactive_kva, slant, -slant]

        def at_full_power(days: Tensor) -> list[PowerFlow]:
            demand = self.demand_kva[:, days].transpose(0, 1)
            return [
                replay_flow(self.feeder, self.with_batteries(demand, kva.flatten()))
                for kva in extremes
            ]

        flow = self.without_batteries[1]
        base = PowerFlow(**{k: v[:, 0, 0] for k, v in vars(flow).items() if v is not None})
        return limits_in_reach(self.feeder, base, at_full_power)

    def operate(
        self, plan: Tensor, *, kvar: Tensor | None = None, replay: bool = True
    ) -> tuple[Operation, PowerFlow]:
        """The full float64 load flow of a plan, leading with [days, starts, variants].

        The series `kvar` takes the place of the plan's own reactive power.
        """
        plan = plan.double()
        kw = plans.power_kw(plan)
        kvar = self.storage.reactive_kvar(plan) if kvar is None else kvar
        kw, kvar, soc = (plans.by_case(s).contiguous() for s in (kw, kvar, self.storage.soc(kw)))
        demand = self.demand_kva.transpose(0, 1)[:, None, None]
        demand = self.with_batteries(demand, torch.complex(kw, kvar))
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
            charge_kw = plans.from_cases(operation.charge_kw)
            return objective.total(
                objective.stages(flow_kw.movedim(-1, 0), charge_kw, self.storage)
            )
        value, wanted = objective.function(operation), operation.loss_kw.shape[:-1]
        if not isinstance(value, Tensor) or value.shape != wanted or value.is_complex():
            raise InputError(
                "the objective function must return one real value for each schedule: a tensor "
                "of the shape of flows.loss_kw.sum(-1)"
            )
        return value.double()


def replay_flow(feeder: Feeder, demand_kva: Tensor) -> PowerFlow:
    """The load flow that reported figures come from."""
    return power_flow(
        feeder, demand_kva, tolerance_pu=REPLAY_TOLERANCE_PU, max_iterations=REPLAY_ITERATIONS
    )
