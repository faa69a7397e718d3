"""Gradients of the load flow by its adjoint, with the controls held where they settled."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from migwo_torch.grid.nodal.equations import Equations, magnitude
from migwo_torch.grid.nodal.jacobian.linearised import Linearised, Pattern
from migwo_torch.grid.nodal.network import Array, apply, selection

NO_LENGTH = 1e-9  # pu or amperes; below it a magnitude has no direction


def power_weights(equations: Equations, loss: Array, source: Array) -> Array:
    """[..., rows of the balance sheet] for weights [...] on the loss and on the source's kVA."""
    rows = np.arange(len(equations.balance_sheet.voltage.constant))
    return loss[..., None] + source[..., None] * (rows < len(equations.supplied.voltage.constant))


def power_covector(equations: Equations, state: Array, weights: Array) -> Array:
    """Of the balance sheet's powers, summed with `weights`."""
    voltage, current = equations.balance_sheet
    return voltage.adjoint(weights * current(state)) + current.adjoint(
        weights.conj() * voltage(state)
    )


def largest_rows(equations: Equations, levels: Array, lines: Array) -> Array:
    """[scenarios, len(lines)] Which row of `amperes` is each line's current, by their `levels`."""
    starts = equations.network.line_starts
    first, last = starts[lines], starts[lines + 1] - 1
    rows = np.minimum(first + np.arange((last - first).max(initial=0) + 1)[:, None], last)
    return first + levels[:, rows].argmax(1)


class WithGradients(torch.autograd.Function):
    """Attaches `results`, which were solved for `demand` [scenarios, loads], to its graph."""

    @staticmethod
    def forward(
        context: Any, demand: Tensor, pattern: Pattern, positions: Array, results: list[Tensor]
    ) -> tuple[Tensor, ...]:
        context.save_for_backward(demand, results[0])
        context.settings = pattern, positions
        return tuple(results)

    @staticmethod
    @once_differentiable
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        pattern, positions = context.settings
        given = context.saved_tensors[0]
        demand, voltage, *weights = (
            tensor.detach().cpu().numpy(force=True)
            for tensor in (*context.saved_tensors, *gradients)
        )
        found = np.zeros(demand.shape, complex)  # and it stays zero for a scenario that diverged
        solved = np.flatnonzero(np.isfinite(voltage[:, 0]))
        for piece in pattern.pieces(len(solved)):
            rows = solved[piece]
            state, kva = pattern.equations.solved(demand[rows], voltage[rows], positions[rows])
            linearised = Linearised(pattern, state, kva, positions[rows])
            found[rows] = _gradient(linearised, *(own[rows] for own in weights))
        return torch.from_numpy(found).to(given.device, given.dtype), None, None, None


def _gradient(at: Linearised, voltage: Array, current: Array, loss: Array, source: Array) -> Array:
    equations, legs = at.equations, at.equations.legs
    covector = power_covector(equations, at.state, power_weights(equations, loss, source))
    covector += equations.voltage.adjoint(voltage)
    if current.any():
        amperes = equations.amperes(at.state)
        levels, weights = magnitude(amperes), np.zeros(amperes.shape)
        rows = largest_rows(equations, levels, np.arange(current.shape[1]))
        np.put_along_axis(weights, rows, current, axis=1)
        covector += equations.amperes.adjoint(weights * amperes / np.maximum(levels, NO_LENGTH))
    worth = at.prices(covector[:, None])[0].conj() * at.across
    conductance, susceptance = at.law[0]
    by_leg = worth.real * conductance + 1j * worth.imag * susceptance
    return apply(selection(legs["load"], equations.network.loads, legs["share"]).T, by_leg[:, 0])
