"""A network as a derivative-based solver sees it: figures, their slopes and their curvature.

A *site* is a place where power is added to the demand. Its *controls* are the kW drawn at each
site and then, if asked for, the kvar drawn at each. The *figures* of a load flow are numbered:
`LOSS` and `SOURCE` in kW, then from `FIRST_VOLTAGE` the magnitude of each entry of
`PowerFlow.voltage_pu`, and then each entry of `PowerFlow.current_a`.

Another kind of network needs `power_flow`, `add_at`, and a `Differentiator` chosen in `Sites`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import torch
from numpy.typing import NDArray
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import power_flow
from migwo_torch.grid.radial.derivatives import RadialDifferentiator
from migwo_torch.grid.totals import add_at

Array = NDArray[Any]
LOSS, SOURCE, FIRST_VOLTAGE = 0, 1, 2
_TOLERANCE_PU = 1e-11
_ITERATIONS = 200


class Flows(NamedTuple):
    """Solved load flows, on the host. The figures of one that diverged are NaN."""

    figures: Array  # [..., figures]
    demand_kva: Array  # complex, with the sites' power
    voltage_pu: Array  # complex

    def at(self, index: Any) -> "Flows":
        return Flows(*(values[index] for values in self))


class Derivatives(NamedTuple):
    slopes: Array  # [scenarios, chosen, controls]
    curvature: Array  # [scenarios, controls, controls], symmetric


class Differentiator(Protocol):
    def __call__(
        self, demand_kva: Array, voltage_pu: Array, chosen: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The parts of `Derivatives`. No scenario's may depend on the others, to the last bit."""


class Sites:
    """A feeder, seen from some sites. Flows run on its device, and all results are on the host."""

    def __init__(self, feeder: Feeder, sites: Sequence[int], reactive: bool) -> None:
        self._feeder, self._sites, self._reactive = feeder, list(sites), reactive
        self._differentiate: Differentiator = (
            RadialDifferentiator(feeder.tree, sites, reactive)
            if feeder.is_radial
            else feeder.nodal.differentiator(sites, reactive)
        )

    def flows(
        self,
        demand_kva: Tensor,
        controls: Array,
        add: Callable[[Tensor, Tensor], Tensor] | None = None,
    ) -> Flows:
        """For `demand_kva` [..., loads], with `controls` [..., controls] drawn besides.

        `add` puts the drawn kVA into the demand, where the rows have sites of their own.
        """
        count = len(self._sites)
        added = controls[..., :count] + 1j * (controls[..., count:] if self._reactive else 0.0)
        drawn = torch.from_numpy(added).to(demand_kva.device)
        demand = add(demand_kva, drawn) if add else add_at(demand_kva, self._sites, drawn)
        flow = power_flow(
            self._feeder, demand, tolerance_pu=_TOLERANCE_PU, max_iterations=_ITERATIONS
        )
        voltage = flow.voltage_pu
        # Not abs(), whose last bit depends on where in the tensor a value lies.
        level = (voltage.real.square() + voltage.imag.square()).sqrt_()
        totals = torch.stack([flow.loss_kw, flow.source_kva.real], -1)
        figures = torch.cat([totals, level, flow.current_a], -1)
        return Flows(*(values.cpu().numpy() for values in (figures, demand, voltage)))

    def derivatives(self, flows: Flows, chosen: Array, weights: Array) -> Derivatives:
        """At `flows` [scenarios], which converged, by the controls.

        The slopes are those of the figures numbered `chosen`, which may repeat. The curvature is
        the second derivative of their sum with `weights` [scenarios, chosen]. An approximate
        curvature only slows a solver down, but the slopes decide where it ends.
        """
        return Derivatives(
            *self._differentiate(flows.demand_kva, flows.voltage_pu, chosen, weights)
        )
