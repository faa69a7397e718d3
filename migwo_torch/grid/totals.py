"""Losses and limit violations of many variants of a demand, with no result kept for a bus."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import MAX_ITERATIONS, TOLERANCE_PU, PowerFlow, power_flow, uses_kernel
from migwo_torch.grid.radial import fused, sweep

HARM_WEIGHT = 1e4  # more than the elements and steps that a violation could be traded against


class FlowTotals(NamedTuple):
    """One value a load flow in each tensor; NaN where it diverged."""

    loss_kw: Tensor
    source_kw: Tensor
    voltage_violation_pu: Tensor  # summed over buses (eq. 17-18)
    current_violation_a: Tensor  # summed over lines (eq. 19-20)


class Limits(NamedTuple):
    min_voltage_pu: Tensor  # [..., buses]
    max_voltage_pu: Tensor  # [..., buses]
    max_current_a: Tensor  # [..., lines]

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


class GradedLimits(NamedTuple):
    """Sets of limits [sets, elements]. What is past `tolerated` counts `HARM_WEIGHT` times more."""

    aimed: Limits
    tolerated: Limits | None = None  # nowhere tighter than `aimed`

    def select(self, index: Any) -> "GradedLimits":
        """Each tensor indexed along its sets."""
        return GradedLimits(*(Limits(*(t[index] for t in tier)) for tier in self if tier))

    def totals(self, flow: PowerFlow) -> FlowTotals:
        """For limits that broadcast against the flow."""
        past = [excess.clamp(min=0).sum(-1) for excess in self.aimed.excess(flow)]
        if self.tolerated:
            for kind, excess in enumerate(self.tolerated.excess(flow)):
                past[kind] += HARM_WEIGHT * excess.clamp(min=0).sum(-1)
        return FlowTotals(flow.loss_kw, flow.source_kva.real, past[0] + past[1], past[2])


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
    limits: GradedLimits,
    backend: str = "auto",
) -> FlowTotals:
    """Totals [steps, variants] for `demand_kva` [steps, buses], in float64.

    `added` [steps, len(buses), 2, variants] is the kW and kvar that each variant draws besides,
    at the positions `buses`. The steps take the sets of `limits` in turn.
    """
    tree, sets = feeder.tree, len(limits.aimed.min_voltage_pu)
    if uses_kernel(backend, demand_kva.device):
        tiers = [tier for tier in limits if tier]
        by_node = demand_kva.real.new_full((sets, len(tiers), 3, len(tree)), torch.inf)
        for index, (low, high, most) in enumerate(tiers):
            by_node[:, index, 0], by_node[:, index, 1] = low[:, tree.bus], high[:, tree.bus]
            by_node[:, index, 2, tree.node_of_line] = most
        found = fused.totals(
            tree, demand_kva, buses, added, by_node, HARM_WEIGHT, TOLERANCE_PU, MAX_ITERATIONS
        )
        return FlowTotals(*found)
    steps, _, _, variants = added.shape
    added_kva = torch.complex(added[:, :, 0], added[:, :, 1]).transpose(1, 2)
    found = added.new_empty(4, steps, variants)
    width = min(variants, sweep.chunk_size(tree))
    height = sweep.chunk_size(tree) // width
    for top in range(0, steps, height):
        turns = torch.arange(top, min(top + height, steps), device=added.device) % sets
        own = limits.select(turns[:, None]) if sets > 1 else limits
        for left in range(0, variants, width):
            rows, columns = slice(top, top + height), slice(left, left + width)
            demand = add_at(demand_kva[rows, None], buses, added_kva[rows, columns])
            flow = power_flow(feeder, demand, backend="torch")
            found[:, rows, columns] = torch.stack(own.totals(flow))
    return FlowTotals(*found)
