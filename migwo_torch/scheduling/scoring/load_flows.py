"""What the feeder makes of each step of a plan, by a load flow for every one."""

from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from migwo_torch.grid.totals import FlowTotals, Limits, flow_totals
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method

# The search keeps this fraction inside each limit, so that its load flow's error, or a table's,
# cannot put the replay outside.
LIMIT_MARGIN = 1e-7


class Response(NamedTuple):
    """Both are [steps, days, starts, variants]."""

    flow_kw: Tensor  # the losses or the source's power, as the objective needs
    penalty: Tensor | None  # w0, w3 P3 and w4 P4 of eq. 13; None where no limit is in reach


class Evaluator(Protocol):
    def __call__(self, plan: Tensor) -> Response: ...


def network_penalty(totals: FlowTotals, method: Method) -> Tensor:
    """The paper multiplies f by w0, but a diverged flow has no f, so w0 takes its place."""
    penalty = totals.voltage_violation_pu * method.voltage_weight
    penalty += totals.current_violation_a * method.current_weight
    return penalty.nan_to_num_(method.divergence_weight)


class DirectFlows:
    def __init__(self, problem: Batch, method: Method) -> None:
        self._problem, self._method = problem, method
        self.limits = Limits.of(problem.feeder, LIMIT_MARGIN)

    def __call__(self, plan: Tensor) -> Response:
        steps, controls, batteries, days, starts, variants = plan.shape
        added = plan.new_zeros(steps, days, batteries, 2, starts, variants, dtype=torch.float64)
        added[:, :, :, 0] = plan[:, 0].transpose(1, 2)
        if controls == 2:
            added[:, :, :, 1] = self._problem.storage.reactive_kvar(plan).transpose(1, 2)
        found = self.respond(
            self._problem.demand_kva.flatten(0, 1), added.flatten(0, 1).flatten(-2)
        )
        return Response(*(values.view(steps, days, starts, variants) for values in found))

    def respond(self, demand_kva: Tensor, added: Tensor) -> tuple[Tensor, Tensor]:
        """A `Response` [rows, variants], for arguments as `flow_totals` takes them."""
        problem = self._problem
        totals = flow_totals(problem.feeder, demand_kva, problem.sites, added, self.limits)
        flow_kw = getattr(totals, problem.objective.flow).nan_to_num(0.0)
        return flow_kw, network_penalty(totals, self._method)
