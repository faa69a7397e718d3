"""Exact first and second derivatives of the nodal load flow, as `grid.derivatives` asks for them.

The slopes take one solution of the linearised flow for each control. The curvature takes one more,
of its adjoint, which prices the bend in each leg's current.
"""

from collections.abc import Sequence

import numpy as np

from migwo_torch.grid.nodal.equations import Affine, magnitude
from migwo_torch.grid.nodal.jacobian.gradients import (
    NO_LENGTH,
    largest_rows,
    power_covector,
    power_weights,
)
from migwo_torch.grid.nodal.jacobian.linearised import Linearised, Pattern
from migwo_torch.grid.nodal.network import Array, apply, stacked

_LOSS, _SOURCE, _FIRST_VOLTAGE = 0, 1, 2


def _pairs(left: Array, right: Array) -> Array:
    """[scenarios, controls, controls] Re(left * conj(right)), summed over the last axis."""
    first, second = (np.ascontiguousarray(side, complex).view(float) for side in (left, right))
    return first @ second.transpose(0, 2, 1)


class NodalDifferentiator:
    def __init__(self, pattern: Pattern, sites: Sequence[int], reactive: bool) -> None:
        self._pattern, self._equations = pattern, pattern.equations
        legs, equations = self._equations.legs, self._equations
        shares = (legs["load"] == np.array(sites, int)[:, None]) * legs["share"]
        self._more_kva = np.concatenate([shares + 0j, 1j * shares][: 1 + reactive])[None]
        self._phasors = Affine(
            stacked(equations.voltage.matrix, equations.amperes.matrix),
            np.concatenate([equations.voltage.constant, equations.amperes.constant]),
        )

    def __call__(
        self, demand_kva: Array, voltage_pu: Array, positions: Array, chosen: Array, weights: Array
    ) -> tuple[Array, Array]:
        count, controls = len(demand_kva), self._more_kva.shape[1]
        slopes = np.empty((count, len(chosen), controls))
        curvature = np.empty((count, controls, controls))
        for rows in self._pattern.pieces(count, controls):
            state, kva = self._equations.solved(demand_kva[rows], voltage_pu[rows], positions[rows])
            at = Linearised(self._pattern, state, kva, positions[rows])
            slopes[rows], curvature[rows] = self._differentiate(at, chosen, weights[rows])
        return slopes, (curvature + curvature.transpose(0, 2, 1)) / 2

    def _differentiate(self, at: Linearised, chosen: Array, weights: Array) -> tuple[Array, Array]:
        equations, (count, _) = self._equations, weights.shape
        tangents, more_kva = at.tangents(self._more_kva)
        slopes = np.empty((count, len(chosen), tangents.shape[1]))

        units = power_weights(equations, *np.eye(2))
        totals = power_covector(equations, at.state[:, None], units)
        covector = np.zeros_like(at.state)
        on_powers = np.zeros((count, 1, units.shape[1]))
        for figure in (_LOSS, _SOURCE):
            slopes[:, chosen == figure] = _pairs(totals[:, figure, None], tangents)
            weight = np.ascontiguousarray(weights[:, chosen == figure]).sum(1, keepdims=True)
            covector += weight * totals[:, figure]
            on_powers[:, 0] += weight * units[figure]
        voltage, current = (apply(part.matrix, tangents) for part in equations.balance_sheet)
        curvature = 2 * _pairs(voltage * on_powers, current)

        listed = np.flatnonzero(chosen >= _FIRST_VOLTAGE)
        if len(listed):
            phasors, nodes = self._phasors(at.state), len(equations.voltage.constant)
            levels, index = magnitude(phasors), chosen[listed] - _FIRST_VOLTAGE
            rows, is_line = np.tile(index, (count, 1)), index >= nodes
            rows[:, is_line] = nodes + largest_rows(
                equations, levels[:, nodes:], index[is_line] - nodes
            )
            length = np.maximum(np.take_along_axis(levels, rows, 1), NO_LENGTH)
            direction = np.take_along_axis(phasors, rows, 1) / length
            used, place = np.unique(rows, return_inverse=True)
            moved = apply(self._phasors.matrix[used], tangents)
            moved = (
                np.take_along_axis(moved, place.reshape(count, 1, -1), 2)
                * direction.conj()[:, None]
            )
            slopes[:, listed] = moved.real.transpose(0, 2, 1)
            curvature += _pairs(moved.imag * (weights[:, listed] / length)[:, None], moved.imag)
            pulls = np.zeros_like(phasors)
            np.add.at(pulls, (np.arange(count)[:, None], rows), weights[:, listed] * direction)
            covector += self._phasors.adjoint(pulls)
        return slopes, curvature + self._bend_of_legs(at, covector, tangents, more_kva)

    def _bend_of_legs(self, at: Linearised, covector: Array, tangents: Array, kva: Array) -> Array:
        """For the current `admittance(kva, level) * across`. The caller makes it symmetric."""
        by_current, by_level = at.prices(covector[:, None])
        # Turned, so that a leg's voltage is real: a change is then along it or sideways.
        price = by_current.conj() * at.direction
        moved = apply(self._equations.across.matrix, tangents) * at.direction.conj()
        along, sideways = moved.real, moved.imag
        slope, bend = at.admittance(at.kva, 1), at.admittance(at.kva, 2)
        with_along = 2 * slope * moved + at.level * (bend * along + 2 * at.admittance(kva, 1))
        on_sideways = (price * slope).real
        held = self._equations.held
        on_sideways[..., held] -= by_level / at.level[..., held]
        return (
            _pairs((price * with_along).real, along)
            + _pairs(on_sideways * sideways, sideways)
            + _pairs(2 * price * at.admittance(kva, 0), moved.conj())
        )
