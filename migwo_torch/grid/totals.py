"""Losses and limit violations of many variants of a demand, with no result kept for a bus."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from migwo_torch.compute.memory import values_at_once
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import PowerFlow, check_backend, power_flow
from migwo_torch.grid.model import HARM_WEIGHT as HARM_WEIGHT
from migwo_torch.grid.model import Tier


class FlowTotals(NamedTuple):
    """One value a load flow in each tensor; NaN where it diverged."""

    loss_kw: Tensor
    source_kw: Tensor
    voltage_violation_pu: Tensor  # summed over nodes (eq. 17-18)
    current_violation_a: Tensor  # summed over lines (eq. 19-20)


class Limits(NamedTuple):
    min_voltage_pu: Tensor  # [..., nodes]
    max_voltage_pu: Tensor  # [..., nodes]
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
    """`demand_kva` [..., loads] with `added_kva` [..., len(buses)] at those positions."""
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
    """Totals [steps, variants] for `demand_kva` [steps, loads], in float64.

    `added` [steps, len(buses), 2, variants] is the kW and kvar that each variant draws besides,
    at the positions `buses`. The steps take the sets of `limits` in turn.
    """
    check_backend(backend, feeder)
    tiers: list[Tier] = [tier for tier in limits if tier]
    found = feeder.model.totals(demand_kva, buses, added, tiers, backend)
    if found is None:
        found = _sum_full_results(feeder, demand_kva, buses, added, limits, backend)
    return FlowTotals(*found)


def _sum_full_results(
    feeder: Feeder,
    demand_kva: Tensor,
    buses: list[int],
    added: Tensor,
    limits: GradedLimits,
    backend: str,
) -> tuple[Tensor, ...]:
    sets, elements = limits.aimed.min_voltage_pu.shape
    at_once = max(1, values_at_once(feeder.device) // elements)
    steps, _, _, variants = added.shape
    added_kva = torch.complex(added[:, :, 0], added[:, :, 1]).transpose(1, 2)
    found = added.new_empty(4, steps, variants)
    width = max(1, min(variants, at_once))
    height = at_once // width
    for top in range(0, steps, height):
        turns = torch.arange(top, min(top + height, steps), device=added.device) % sets
        own = limits.select(turns[:, None]) if sets > 1 else limits
        for left in range(0, variants, width):
            rows, columns = slice(top, top + height), slice(left, left + width)
            demand = add_at(demand_kva[rows, None], buses, added_kva[rows, columns])
            flow = power_flow(feeder, demand, backend=backend)
            found[:, rows, columns] = torch.stack(own.totals(flow))
    return found.unbind()
