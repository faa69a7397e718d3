"""What the feeder makes of each step of a plan, by a load flow for every one."""

from typing import NamedTuple, Protocol

from torch import Tensor

from migwo_torch.grid.totals import FlowTotals, GradedLimits
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method


class Response(NamedTuple):
    """Both are [steps, days, starts, variants]."""

    flow_kw: Tensor  # the losses or the source's power, as the objective needs
    penalty: Tensor | None  # w0, w3 P3 and w4 P4 of eq. 13; None where no limit is in reach


class Evaluator(Protocol):
    def __call__(self, plan: Tensor) -> Response: ...


def network_penalty(totals: FlowTotals, method: Method) -> Tensor:
    """The paper multiplies f by w0, but a diverged flow has no f, so w0 takes its place."""
    penalty = totals.voltage_violation_pu * method.voltage_weight
    penalty.add_(totals.current_violation_a, alpha=method.current_weight)
    return penalty.nan_to_num_(method.divergence_weight)


class DirectFlows:
    """An `Evaluator`. A row is one step of one day."""

    def __init__(self, batch: Batch, method: Method) -> None:
        self._batch, self._method = batch, method
        self._demand = batch.demand_kva.flatten(0, 1)

    def __call__(self, plan: Tensor) -> Response:
        storage = self._batch.storage
        kvar = storage.reactive_kvar(plan) if storage.controls == 2 else None
        added = plans.to_flow_rows(plans.power_kw(plan), kvar)
        found = self.respond(self._demand, added, self._batch.limits.graded)
        return Response(*(plans.from_flow_rows(values, plan) for values in found))

    def respond(
        self, demand_kva: Tensor, added: Tensor, limits: GradedLimits
    ) -> tuple[Tensor, Tensor]:
        """A `Response` [rows, variants], for arguments as `flow_totals` takes them."""
        batch = self._batch
        totals = batch.totals(demand_kva, added, limits)
        flow_kw = getattr(totals, batch.objective.flow).nan_to_num(0.0)
        return flow_kw, network_penalty(totals, self._method)
