"""One battery: each step's losses, voltages and currents as polynomials in its power.

They are fitted at Chebyshev nodes and checked at other points. A step that fails the check, as
near voltage collapse, gets a load flow for every wolf.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum, polynomial
from migwo_torch.grid.totals import HARM_WEIGHT
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch, replay_flow
from migwo_torch.scheduling.model.limits_in_reach import LIMIT_MARGIN
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring import curves_kernel
from migwo_torch.scheduling.scoring.load_flows import DirectFlows, Response

_NODES = np.polynomial.chebyshev.chebpts1(curves_kernel.TERMS)
_CHECKS = np.array([-1.0, -0.5, 0.17, 0.77, 1.0])  # where the error peaks
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.polynomial.polyvander(_NODES, len(_NODES) - 1))
_FLOW_ERROR = 1e-8  # as a fraction of the battery's power range
_LIMIT_ERROR = LIMIT_MARGIN / 4  # as a fraction of the limit
_MOST_LIMITS = 12  # in reach in one step; with more, a load flow is cheaper than their curves
_VALUES_AT_ONCE = 2**20


class _Curves(NamedTuple):
    """The limits that the battery can reach or change, an entry for each."""

    rows: Tensor
    slot: Tensor  # its number among those of its row
    place: Tensor  # its row's number among the rows that have any
    squared_ratio: Tensor  # coefficients of (voltage or current / its limit) ** 2
    side: Tensor  # -1 for a lower limit, else 1
    weight: Tensor  # the penalty for a ratio that is out by 1
    tolerated: Tensor | None  # how far out it may be before that is harm


class FittedCurves:
    """An `Evaluator`. A row is one step of one day."""

    def __init__(self, batch: Batch, method: Method) -> None:
        self._batch, self._direct = batch, DirectFlows(batch, method)
        storage, limits, days = batch.storage, batch.limits.graded, batch.plan_shape.days
        self._middle_kw = ((storage.max_charge_kw - storage.max_discharge_kw) / 2).view(1)
        self._reach_kw = (
            ((storage.max_charge_kw + storage.max_discharge_kw) / 2).view(1).clamp(min=1e-9)
        )
        low, high, most = limits.aimed
        aimed = torch.cat([low, high, most], -1)
        self._sides = torch.ones_like(aimed[0])
        self._sides[: low.shape[1]] = -1
        weights = torch.cat(
            [
                low * method.voltage_weight,
                high * method.voltage_weight,
                most * method.current_weight,
            ],
            -1,
        )
        self._demand = batch.demand_kva.flatten(0, 1)
        day = torch.arange(len(self._demand), device=aimed.device) % days

        size = max(1, _VALUES_AT_ONCE // ((len(_NODES) + len(_CHECKS)) * aimed.shape[1]))
        fits = [
            self._fit_rows(demand, aimed[own])
            for demand, own in zip(self._demand.split(size), day.split(size), strict=True)
        ]
        flow, trusted, in_reach, limit, curves = (
            torch.cat(part, -1) for part in zip(*fits, strict=True)
        )
        self._flow = flow.unsqueeze(-1)
        # The only reads back to the host: which rows need what.
        self.direct_rows = (~trusted).nonzero()[:, 0]
        self._tight_rows = (in_reach[0] & trusted).nonzero()[:, 0]
        slot, place = in_reach[:, self._tight_rows].nonzero().unbind(1)
        rows = self._tight_rows[place]
        chosen = day[rows, None], limit[slot, rows, None]
        side, tolerated = self._sides[chosen[1]], None
        if limits.tolerated:
            tolerated = (torch.cat(limits.tolerated, -1)[chosen] / aimed[chosen] - 1) * side
        self._curves = _Curves(
            rows, slot, place, curves[:, slot, rows, None], side, weights[chosen], tolerated
        )
        self._direct_limits = limits.select(day[self.direct_rows])

    def __call__(self, plan: Tensor) -> Response:
        kw = plan.reshape(len(self._demand), -1)
        fused = kw.is_cpu and not kw.requires_grad
        if fused:
            flow_kw = self._fused_flows(kw)
        else:
            flow_kw = polynomial(self._flow.to(kw.dtype), self._scaled(kw))
        if not len(self._tight_rows) and not len(self.direct_rows):
            return Response(plans.from_flow_rows(flow_kw, plan), None)
        penalty = torch.zeros_like(flow_kw)
        if len(self._tight_rows) and fused:
            self._add_fused_penalties(kw, penalty)
        elif len(self._tight_rows):
            penalty[self._tight_rows] = self._limit_penalty(kw)
        if len(rows := self.direct_rows):
            power = kw[rows].double()
            added = torch.stack([power, torch.zeros_like(power)], 1).unsqueeze(1)
            found = self._direct.respond(self._demand[rows], added, self._direct_limits)
            flow_kw[rows], penalty[rows] = (values.to(kw.dtype) for values in found)
        return Response(*(plans.from_flow_rows(values, plan) for values in (flow_kw, penalty)))

    def _fused_flows(self, kw: Tensor) -> Tensor:
        given = _array(kw)
        flow_kw, span = np.empty_like(given), map(given.dtype.type, self._span_kw)
        curves_kernel.fill_flows(self._flow_array.astype(given.dtype), *span, given, flow_kw)
        return torch.from_numpy(flow_kw)

    def _add_fused_penalties(self, kw: Tensor, penalty: Tensor) -> None:
        curves_kernel.add_penalties(
            *self._curve_arrays, *self._span_kw, _array(kw), penalty.numpy()
        )

    @cached_property
    def _span_kw(self) -> tuple[float, float]:
        return self._middle_kw.item(), self._reach_kw.item()

    @cached_property
    def _flow_array(self) -> np.ndarray:
        return _array(self._flow[..., 0])

    @cached_property
    def _curve_arrays(self) -> list[np.ndarray]:
        rows, _, _, squared_ratio, side, weight, tolerated = self._curves
        tolerated = torch.full_like(side, torch.inf) if tolerated is None else tolerated
        curves = squared_ratio[..., 0], rows, side[:, 0], weight[:, 0], tolerated[:, 0]
        return [_array(values) for values in curves]

    def _limit_penalty(self, kw: Tensor) -> Tensor:
        """[tight rows, wolves] In float64, since the margin inside a limit is so fine."""
        rows, slot, place, squared_ratio, side, weight, tolerated = self._curves
        ratio = polynomial(squared_ratio, self._scaled(kw[rows].double())).clamp_(min=0).sqrt_()
        parts = kw.new_zeros(_MOST_LIMITS, len(self._tight_rows), kw.shape[1])
        past = ratio.sub_(1).mul_(side).clamp_(min=0)
        if tolerated is not None:
            past.add_((past - tolerated).clamp_(min=0), alpha=HARM_WEIGHT)
        parts[slot, place] = past.mul_(weight).to(kw.dtype)
        return ordered_sum(parts)

    def _scaled(self, kw: Tensor) -> Tensor:
        """The power range as -1 to 1."""
        return (kw - self._middle_kw.to(kw.dtype)).div_(self._reach_kw.to(kw.dtype))

    def _fit_rows(self, demand: Tensor, limits: Tensor) -> tuple[Tensor, ...]:
        """Coefficients and choices for `demand` [rows, buses], all with the rows last."""
        points = self._reach_kw.new_tensor(np.concatenate([_NODES, _CHECKS]))
        added = (self._middle_kw + self._reach_kw * points).view(-1, 1, 1)
        flow = replay_flow(self._batch.feeder, self._batch.with_batteries(demand, added))
        wanted = self._batch.objective.flow
        flow_curve, error = _fit(flow.loss_kw if wanted == "loss_kw" else flow.source_kva.real)
        trusted = error <= 2 * _FLOW_ERROR * self._reach_kw.clamp(min=10)

        level = torch.view_as_real(flow.voltage_pu).square()
        level = level[..., 0] + level[..., 1]
        squared = torch.cat([level, level, flow.current_a.square()], -1) / limits.square()
        excess = (squared - 1) * self._sides
        highest = excess.amax(0)
        # The curves are near parabolas, so between the points they rise by far less than this.
        in_reach = highest + 0.05 * (highest - excess.amin(0)) > 0
        trusted &= in_reach.sum(-1) <= _MOST_LIMITS
        limit = (~in_reach).to(torch.uint8).argsort(stable=True)[:, :_MOST_LIMITS]
        in_reach = in_reach.gather(-1, limit).T
        curves, error = _fit(squared.gather(-1, limit.expand(len(points), -1, -1)).transpose(1, 2))
        trusted &= ((error <= 2 * _LIMIT_ERROR) | ~in_reach).all(0)
        return flow_curve, trusted, in_reach, limit.T, curves


def _array(values: Tensor) -> np.ndarray:
    return values.contiguous().numpy(force=True)


def _fit(values: Tensor) -> tuple[Tensor, Tensor]:
    """Coefficients through `values` [points, ...] at the nodes, and their error at the checks."""
    trailing = (1,) * (values.ndim - 1)
    weights = values.new_tensor(_TO_COEFFICIENTS.T).view(len(_NODES), len(_NODES), *trailing)
    coefficients = ordered_sum(weights * values[: len(_NODES), None])
    checked = polynomial(coefficients, values.new_tensor(_CHECKS).view(-1, *trailing))
    return coefficients, (checked - values[len(_NODES) :]).abs().amax(0)
