"""The network model of a radial feeder, which chooses the sweep's backend."""

from collections.abc import Sequence

import torch
from torch import Tensor

from migwo_torch.grid.model import HARM_WEIGHT, Convergence, PowerFlow, Tier
from migwo_torch.grid.radial import fused, sweep
from migwo_torch.grid.radial.gradients import solve_with_gradients
from migwo_torch.grid.radial.tree import Tree


class RadialModel:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.device = tree, tree.bus.device

    def to(self, device: torch.device | str) -> "RadialModel":
        tree = self.tree.to(device)
        return self if tree is self.tree else RadialModel(tree)

    def solve(self, demand_kva: Tensor, convergence: Convergence, backend: str) -> PowerFlow:
        solve = fused.solve if self._on_numba(backend) else sweep.solve
        arguments = self.tree, demand_kva.reshape(-1, len(self.tree)), *convergence
        if demand_kva.requires_grad and torch.is_grad_enabled():
            voltage, current, loss, source = solve_with_gradients(solve, *arguments)
        else:
            voltage, current, loss, source = solve(*arguments)
        batch = demand_kva.shape[:-1]
        return PowerFlow(
            voltage_pu=voltage.view(demand_kva.shape),
            current_a=current.view(*batch, len(self.tree.node_of_line)),
            loss_kw=loss.view(batch),
            source_kva=source.view(batch),
            converged=loss.isfinite().view(batch),
        )

    def totals(
        self, demand_kva: Tensor, sites: list[int], added: Tensor, tiers: list[Tier], backend: str
    ) -> Sequence[Tensor] | None:
        if not self._on_numba(backend):
            return None
        tree = self.tree
        by_node = demand_kva.real.new_full((len(tiers[0][0]), len(tiers), 3, len(tree)), torch.inf)
        for index, (low, high, most) in enumerate(tiers):
            by_node[:, index, 0], by_node[:, index, 1] = low[:, tree.bus], high[:, tree.bus]
            by_node[:, index, 2, tree.node_of_line] = most
        found = fused.totals(tree, demand_kva, sites, added, by_node, HARM_WEIGHT, *Convergence())
        return found.unbind()

    def line_flows(self, demand_kva: Tensor, voltage_pu: Tensor) -> tuple[Tensor, Tensor]:
        return sweep.line_flows(self.tree, demand_kva, voltage_pu)

    def _on_numba(self, backend: str) -> bool:
        return backend != "torch" and self.device.type == "cpu"
