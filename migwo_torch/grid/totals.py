"""Losses and limit violations of many variants of a demand, with no result kept for a bus."""

from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import MAX_ITERATIONS, TOLERANCE_PU, PowerFlow, power_flow, uses_kernel
from migwo_torch.grid.radial import fused, sweep


class FlowTotals(NamedTuple):
    """One value a load flow in each tensor; NaN where it diverged."""

    loss_kw: Tensor
    source_kw: Tensor
    voltage_violation_pu: Tensor  # summed over buses (eq. 17-18)
    current_violation_a: Tensor  # summed over lines (eq. 19-20)


class Limits(NamedTuple):
    min_voltage_pu: Tensor  # [buses]
    max_voltage_pu: Tensor  # [buses]
    max_current_a: Tensor  # [lines]

    @staticmethod
    def of(feeder: Feeder, margin: float = 0.0) -> "Limits":
        """The feeder's limits, each tightened by the fraction `margin`."""
        low, high = feeder.voltage_limits_pu
        return Limits(low * (1 + margin), high * (1 - margin), feeder.max_current_a * (1 - margin))

    def excess(self, flow: PowerFlow) -> tuple[Tensor, Tensor, Tensor]:
        """How far the flow is past each of the three; negative inside them."""
        level = flow.voltage_pu.abs()
        return (
            self.min_voltage_pu - level,
            level - self.max_voltage_pu,
            flow.current_a - self.max_current_a,
        )

    def totals(self, flow: PowerFlow) -> FlowTotals:
        under, over, overload = (excess.clamp(min=0).sum(-1) for excess in self.excess(flow))
        return FlowTotals(flow.loss_kw, flow.source_kva.real, under + over, overload)


def add_at(demand_kva: Tensor, buses: list[int], added_kva: Tensor) -> Tensor:
    """`demand_kva` [..., buses] with `added_kva` [..., len(buses)] at those positions."""
    batch = torch.broadcast_shapes(demand_kva.shape[:-1], added_kva.shape[:-1])
    total = demand_kva.expand(*batch, -1).clone(memory_format=torch.contiguous_format)
    for column, bus in enumerate(buses):  # index_add_ is not deterministic on CUDA
        total[..., bus] += added_kva[..., column]
    return total


def flow_totals(
    feeder: Feeder,
    demand_kva: Tensor,
    buses: list[int],
    added: Tensor,
    limits: Limits,
    backend: str = "auto",
) -> FlowTotals:
    """Totals [steps, variants] for `demand_kva` [steps, buses], in float64.

    `added` [steps, len(buses), 2, variants] is the kW and kvar that each variant draws besides,
    at the positions `buses`.
    """
    tree = feeder.tree
    if uses_kernel(backend, demand_kva.device):
        by_node = torch.full((3, len(tree)), torch.inf, dtype=torch.float64)
        by_node[0], by_node[1] = limits.min_voltage_pu[tree.bus], limits.max_voltage_pu[tree.bus]
        by_node[2, tree.node_of_line] = limits.max_current_a
        found = fused.totals(tree, demand_kva, buses, added, by_node, TOLERANCE_PU, MAX_ITERATIONS)
        return FlowTotals(*found)
    steps, _, _, variants = added.shape
    added_kva = torch.complex(added[:, :, 0], added[:, :, 1]).transpose(1, 2)
    found = added.new_empty(4, steps, variants)
    width = min(variants, sweep.chunk_size(tree))
    height = sweep.chunk_size(tree) // width
    for top in range(0, steps, height):
        for left in range(0, variants, width):
            rows, columns = slice(top, top + height), slice(left, left + width)
            demand = add_at(demand_kva[rows, None], buses, added_kva[rows, columns])
            flow = power_flow(feeder, demand, backend="torch")
            found[:, rows, columns] = torch.stack(limits.totals(flow))
    return FlowTotals(*found)
