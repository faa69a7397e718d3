"""A network's equations in its *state*: how far it is from its solution with no load.

A state holds the unknown voltages, the legs' currents and the controlled branches' currents, each
as that difference. A switch of a microhm then costs no digits, as it would between two voltages
near 1 pu. Arrays are [scenarios, ...], and positions count from each control's first.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from migwo_torch.errors import InputError
from migwo_torch.grid.nodal.network import (
    Array,
    Matrix,
    Network,
    Powers,
    apply,
    matrix_of,
    scaled,
    selection,
    stacked,
)
from migwo_torch.grid.nodal.response import Response


@dataclass(frozen=True, eq=False)
class Affine:
    """Figures that are linear in the state."""

    matrix: Matrix
    constant: Array

    def __call__(self, state: Array) -> Array:
        return apply(self.matrix, state) + self.constant

    def adjoint(self, weights: Array) -> Array:
        """The weights on the state that amount to `weights` on the figures."""
        return apply(self._adjoint, weights)

    @cached_property
    def _adjoint(self) -> Matrix:
        return self.matrix.conj().T.tocsr()


class Products(NamedTuple):
    """`Powers`, of a state."""

    voltage: Affine
    current: Affine

    def __call__(self, state: Array) -> Array:
        return self.voltage(state) * self.current(state).conj()


def rows_of(matrix: Matrix) -> list[dict[int, complex]]:
    columns, values = matrix.indices.tolist(), matrix.data.tolist()
    return [
        dict(zip(columns[start:stop], values[start:stop], strict=True))
        for start, stop in pairwise(matrix.indptr.tolist())
    ]


def admittance_of(network: Network) -> Matrix:
    """[unknowns, unknowns] with the controls at their start."""
    size, controlled = network.unknowns, network.controlled
    start = np.array([control.start for control in network.controls], int)
    shape = len(controlled.control), size
    tapped = matrix_of(controlled.row, controlled.column, controlled.at(start), shape)
    balance, first = network.incidence @ network.conductors, size + len(network.legs)
    return balance[:, :size] + balance[:, first : first + shape[0]] @ tapped


class Equations:
    def __init__(self, network: Network) -> None:
        self.network, self.legs, self.controlled = network, network.legs, network.controlled
        self.unknowns = size = network.unknowns
        self.leg_part = slice(size, size + len(self.legs))
        self.width = self.leg_part.stop + len(self.controlled.control)
        self.controlled_part = slice(self.leg_part.stop, self.width)
        self.start = np.array([control.start for control in network.controls], int)
        self.held = np.flatnonzero(self.legs["held_pu"])
        self.response = Response(self.legs)
        self.balance = (network.incidence @ network.conductors)[:, : self.width]  # zero, if solved
        rows = self.controlled.row
        self.sum_entries = selection(rows, len(self.controlled.control)).T.tocsr()
        self._base = self._solve_unloaded()
        self.base_pu = np.add(*self._base)[:size]
        # [controlled currents, positions] What moving a control adds at the unloaded voltages.
        moved = self.controlled.values - self.controlled.at(self.start)[:, None]
        self.offsets = self.sum_entries @ (moved * self.base_pu[self.controlled.column, None])
        self.across, self.voltage = self.affine(network.across), self.affine(network.voltage)
        self.amperes = self.affine(network.amperes)
        self.supplied, self.shunts = self.products(network.supplied), self.products(network.shunts)

    def _solve_unloaded(self) -> tuple[Array, Array]:
        """The solution, and the correction to it that its own digits cannot hold."""
        network, size = self.network, self.unknowns
        try:
            factors = splu(admittance_of(network).astype(complex).tocsc())
        except RuntimeError:
            raise InputError(
                "the network's voltages are not determined: a part of it has no path to ground, or "
                "its reactances cancel; ground that part, or correct the reactances"
            ) from None
        entries = self.controlled.at(self.start)
        solution = np.concatenate([np.zeros(self.width, complex), network.fixed])
        correction = np.zeros_like(solution)
        for _ in range(3):
            solution, correction = solution + correction, np.zeros_like(solution)
            correction[:size] = -factors.solve(network.incidence @ (network.conductors @ solution))
            correction[self.controlled_part] = self.sum_entries @ (
                entries * correction[self.controlled.column]
            )
        return solution, correction

    def affine(self, matrix: Matrix) -> Affine:
        solution, correction = self._base
        return Affine(matrix[:, : self.width], matrix @ solution + matrix @ correction)

    def products(self, powers: Powers) -> Products:
        return Products(*map(self.affine, powers))

    @cached_property
    def sensors(self) -> Affine:
        maps = (rows for sensors in self.network.sensors for rows in sensors)
        return self.affine(stacked(self.network.across[:0], *maps))

    @cached_property
    def balance_sheet(self) -> Products:
        """The powers whose sum is the loss: first those that the sources supply."""
        network = self.network
        own = selection(np.arange(self.width)[self.leg_part], network.across.shape[1])
        drawn = Powers.joined(Powers(network.across, own), network.shunts)
        negated = Powers(drawn.voltage, -drawn.current)
        return self.products(Powers.joined(network.supplied, negated))

    def offsets_at(self, positions: Array) -> Array:
        return self.offsets[np.arange(len(self.offsets)), positions[:, self.controlled.control]]

    def leg_kva(self, demand_kva: Array) -> Array:
        return np.ascontiguousarray(demand_kva[:, self.legs["load"]]) * self.legs["share"]

    def leg_currents(self, kva: Array, across: Array) -> Array:
        level = magnitude(across)
        with np.errstate(divide="ignore", invalid="ignore"):  # in pieces that do not hold
            conductance, susceptance = self.response(level, level)
        return (kva.real * conductance - 1j * kva.imag * susceptance - self.legs["anchor"]) * across

    def completed(self, moved_pu: Array, kva: Array, positions: Array) -> tuple[Array, Array]:
        """The state in which the unknown voltages have moved by `moved_pu`, and the legs' kVA.

        A leg that holds its voltage takes the kvar that balance its node.
        """
        controlled = self.controlled
        state = np.zeros((len(moved_pu), self.width), complex)
        state[:, : self.unknowns] = moved_pu
        across = self.across(state)
        state[:, self.leg_part] = self.leg_currents(kva, across)
        entries = controlled.at(positions) * moved_pu[:, controlled.column]
        state[:, self.controlled_part] = apply(self.sum_entries, entries) + self.offsets_at(
            positions
        )
        if len(self.held):
            own, kva = across[:, self.held], kva.copy()
            excess = (own * apply(self._balance_at_held, state).conj()).imag
            kva[:, self.held] -= 1j * excess
            state[:, self.unknowns + self.held] += 1j * excess / own.conj()
        return state, kva

    @cached_property
    def _balance_at_held(self) -> Matrix:
        return self.across.matrix[self.held][:, : self.unknowns] @ self.balance

    def solved(self, demand_kva: Array, voltage_pu: Array, positions: Array) -> tuple[Array, Array]:
        """`completed`, for the nodes' voltages in a load flow's result."""
        moved = apply(self._unknowns_of_nodes, voltage_pu) - self.base_pu
        return self.completed(moved, self.leg_kva(demand_kva), positions)

    @cached_property
    def _unknowns_of_nodes(self) -> Matrix:
        picks = self.voltage.matrix[:, : self.unknowns].T.tocsr()
        return scaled(1 / picks.sum(1), picks)

    def results(self, state: Array) -> tuple[Array, Array, Array, Array]:
        """Voltages, currents, losses and source power."""
        powers, amperes = self.balance_sheet(state), magnitude(self.amperes(state))
        return (
            self.voltage(state),
            np.maximum.reduceat(amperes, self.network.line_starts[:-1], axis=1),
            powers.real.sum(1),
            powers[:, : len(self.supplied.voltage.constant)].sum(1),
        )


def magnitude(values: Array) -> Array:
    return np.sqrt(values.real**2 + values.imag**2)
