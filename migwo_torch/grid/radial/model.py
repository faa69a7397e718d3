"""The network model of a radial feeder, which chooses the sweep's backend."""

from collections.abc import Sequence
from types import ModuleType

import torch
from torch import Tensor

from migwo_torch.grid.model import Convergence, PowerFlow, Tier
from migwo_torch.grid.radial import sweep
from migwo_torch.grid.radial.cpu import launch as numba_launcher
from migwo_torch.grid.radial.cuda.choice import triton_launcher
from migwo_torch.grid.radial.gradients import with_gradients
from migwo_torch.grid.radial.tree import Tree


class RadialModel:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.device = tree, tree.bus.device
        self._on_cpu = self.device.type == "cpu"

    def to(self, device: torch.device | str) -> "RadialModel":
        tree = self.tree.to(device)
        return self if tree is self.tree else RadialModel(tree)

    def solve(self, demand_kva: Tensor, convergence: Convergence, backend: str) -> PowerFlow:
        solver = self._kernel(demand_kva, 1, backend) or sweep
        if not (demand_kva.requires_grad and torch.is_grad_enabled()):
            return solver.solve(self.tree, demand_kva, convergence)
        flow = solver.solve(self.tree, demand_kva.detach(), convergence)
        return with_gradients(self.tree, demand_kva, flow, convergence)

    def totals(
        self, demand_kva: Tensor, sites: list[int], added: Tensor, tiers: list[Tier], backend: str
    ) -> Sequence[Tensor] | None:
        demand_kva = demand_kva.to(torch.complex128)
        kernel = self._kernel(demand_kva, added.shape[-1], backend)
        if kernel is None:
            return None
        limits = torch.cat([limit for tier in tiers for limit in tier], -1)
        by_tier = limits.unflatten(-1, (len(tiers), -1))
        return kernel.totals(self.tree, demand_kva, sites, added, by_tier).unbind()

    def line_flows(self, demand_kva: Tensor, voltage_pu: Tensor) -> tuple[Tensor, Tensor]:
        return sweep.line_flows(self.tree, demand_kva, voltage_pu)

    def _kernel(self, demand_kva: Tensor, variants: int, backend: str) -> ModuleType | None:
        """The module that launches a fused kernel, or `None` for the torch path."""
        if backend == "torch":
            return None
        if self._on_cpu and backend != "triton":
            return numba_launcher
        scenarios = demand_kva.numel() // len(self.tree) * variants
        return triton_launcher(self.tree, scenarios, demand_kva.dtype, backend)
