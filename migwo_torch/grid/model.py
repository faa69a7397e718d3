"""What the load flow asks of a network, whether it is a tree, a mesh or three-phase.

Callers check their arguments, so a model is handed tensors of the right shape on its own device.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

BACKENDS = ("auto", "numba", "torch", "triton")
HARM_WEIGHT = 1e4  # more than the elements and steps that a violation could be traded against

# Lowest and highest voltage [sets, nodes], and highest current [sets, lines].
Tier = tuple[Tensor, Tensor, Tensor]


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solved load flow. Every figure of a scenario that did not converge is NaN."""

    voltage_pu: Tensor  # complex [..., nodes]
    current_a: Tensor  # [..., lines], at whichever end of the line it is larger
    loss_kw: Tensor  # [...]
    source_kva: Tensor  # complex [...], all sources together
    converged: Tensor  # bool [...]
    controls: Tensor | None = None  # [..., controls] tap numbers, and capacitor steps in service


class Convergence(NamedTuple):
    tolerance_pu: float = 1e-8  # the most that a voltage may still move in an iteration
    max_iterations: int = 100


class NetworkModel(Protocol):
    """Maps demand to voltages, currents, losses and source power. `backend` is of `BACKENDS`."""

    @property
    def device(self) -> torch.device: ...

    def to(self, device: torch.device | str) -> "NetworkModel":
        """The model on `device`: itself, if it is there."""

    def solve(self, demand_kva: Tensor, convergence: Convergence, backend: str) -> PowerFlow:
        """For complex [..., loads] of any strides, in its precision, and differentiable in it."""

    def totals(
        self, demand_kva: Tensor, sites: list[int], added: Tensor, tiers: list[Tier], backend: str
    ) -> Sequence[Tensor] | None:
        """`flow_totals` by a kernel of its own, or `None` to have them summed from `solve`."""

    def line_flows(self, demand_kva: Tensor, voltage_pu: Tensor) -> tuple[Tensor, Tensor]:
        """See `line_flows`."""
