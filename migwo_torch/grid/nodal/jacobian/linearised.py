"""The load flow linearised at a state, and factored for each scenario by itself.

A leg's current is linear in its voltage's change and that change's conjugate, so the Jacobian is
real, with a block of two by two for each complex entry. A leg that holds its voltage adds one more
unknown, whose real part is its kvar. A *covector* g stands for the change Re(conj(g) * dz).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from migwo_torch.grid.nodal.equations import Equations, magnitude
from migwo_torch.grid.nodal.network import Array, Matrix, apply, matrix_of, scaled, selection

_NUDGE_PU = 1e-5  # for differences of a load's law, within one smooth piece of it
_TRACE = 1e-10  # of an anchor, which keeps a star point with no load from floating
_VALUES_AT_ONCE = 2**19


def _outer(left: Matrix, right: Matrix) -> tuple[Array, Array, Array, Array]:
    """For each row of both, all pairs of its entries: that row, their columns, their product."""
    entries = left.tocoo()
    paired = scaled(entries.data, right[entries.row]).tocoo()
    return entries.row[paired.row], entries.col[paired.row], paired.col, paired.data


class Pattern:
    """Where the Jacobian's entries are, and how the terms of `Linearised` add up to them."""

    def __init__(self, equations: Equations) -> None:
        self.equations, unknowns = equations, equations.unknowns
        self.size = size = unknowns + len(equations.held)
        controlled, self.across = equations.controlled, equations.across.matrix[:, :unknowns]
        self.across_t = self.across.T.tocsr()
        self.tap_voltages = selection(controlled.column, unknowns)
        holding = self.across[equations.held]
        # The rows that hold a voltage are scaled as their nodes', or pivoting would pass them over.
        self.stiffness = holding @ np.abs(equations.balance.diagonal())
        extra, nodes = selection(range(unknowns, size), size), selection(range(unknowns), size)
        into_taps = equations.balance[:, equations.controlled_part].T.tocsr()[controlled.row]
        terms = [
            (self.across, self.across),
            (into_taps, self.tap_voltages),
            (holding, extra),
            (scaled(self.stiffness, extra), holding),
            (extra, extra),
            (nodes, nodes),
        ]
        first = np.cumsum([0, *(left.shape[0] for left, _ in terms)])
        found = [_outer(*term) for term in terms]
        term = np.concatenate([own[0] + start for own, start in zip(found, first, strict=False)])
        rows, columns, factors = (np.concatenate([own[i] for own in found]) for i in (1, 2, 3))
        fixed = equations.balance[:, :unknowns].tocoo()
        rows, columns = (
            np.concatenate(pair).astype(np.int64)
            for pair in ((rows, fixed.row), (columns, fixed.col))
        )
        places, place = np.unique(columns * size + rows, return_inverse=True)
        self._sum = matrix_of(place[: len(term)], term, factors.real, (len(places), first[-1]))
        self._fixed = np.zeros(len(places), complex)
        np.add.at(self._fixed, place[len(term) :], fixed.data)

        # In an order that keeps the factors sparse, found once.
        rows, columns = places % size, places // size
        graph = matrix_of(rows, columns, np.where(rows == columns, size + 1.0, 1.0), (size, size))
        rank = splu(graph.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
        # A holding leg's kvar has no pivot until its node has gone, so it follows that.
        self.order = np.argsort(np.concatenate([rank[:unknowns], rank[holding.indices] + 0.5]))
        self.rank = rank = np.argsort(self.order)
        blocks = matrix_of(
            2 * rank[rows] + np.array([[0], [1], [0], [1]]),
            2 * rank[columns] + np.array([[0], [0], [1], [1]]),
            1 + np.arange(4 * len(places)).reshape(4, -1),
            (2 * size, 2 * size),
        ).tocsc()
        self._source = blocks.data - 1
        self._structure = blocks.indices.astype(np.intc), blocks.indptr.astype(np.intc)

    def factor(self, plain: Array, conjugate: Array) -> list[Any]:
        """For terms [scenarios, terms] on a change and on its conjugate. `None` where singular."""
        plain, conjugate = apply(self._sum, plain) + self._fixed, apply(self._sum, conjugate)
        of_one, of_j = plain + conjugate, plain - conjugate
        blocks = np.concatenate([of_one.real, of_one.imag, -of_j.imag, of_j.real], axis=1)
        matrix = sparse.csc_array(
            (np.ones(len(self._source)), *self._structure), (2 * self.size,) * 2
        )
        factors = []
        for values in blocks:
            matrix.data = values[self._source]
            try:
                factors.append(splu(matrix, "NATURAL", 0.01, relax=1, panel_size=1))
            except RuntimeError:
                factors.append(None)
        return factors

    def pieces(self, count: int, columns: int = 1) -> Iterator[slice]:
        """Of `count` scenarios, so that the factors and `columns` states of each stay small."""
        size = max(1, _VALUES_AT_ONCE // (max(self.equations.width, 2000) * max(columns, 4)))
        return (slice(start, start + size) for start in range(0, count, size))


class Linearised:
    """Arrays are [scenarios, columns, ...], for as many columns as are solved for together."""

    def __init__(
        self,
        pattern: Pattern,
        state: Array,
        kva: Array,
        positions: Array,
        turn: Array | None = None,
    ) -> None:
        """`turn` [scenarios, unknowns] is added to the diagonal, on the conjugate change."""
        self.pattern, self.equations, self.state = pattern, pattern.equations, state
        equations, held = self.equations, self.equations.held
        self.across = across = equations.across(state)[:, None]
        self.level = level = magnitude(across)
        self.direction = across / np.where(level > 0, level, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            below, at, above = (
                np.stack(equations.response(level + nudge, level))
                for nudge in (-_NUDGE_PU, 0.0, _NUDGE_PU)
            )
        # For a kW and a kvar: the admittance, and its first two derivatives by the level.
        self.law = at, (above - below) / (2 * _NUDGE_PU), (above - 2 * at + below) / _NUDGE_PU**2
        self.kva = kva[:, None]
        half = self.admittance(self.kva, 1) * level / 2
        anchor = equations.legs["anchor"] * (1 - _TRACE)
        self._plain = self.admittance(self.kva, 0) - anchor + half
        self._conjugate = half * self.direction**2
        self._by_kvar = (-1j * at[1] * across)[..., held]
        self._taps = equations.controlled.at(positions)[:, None]
        self._turn = np.zeros((len(state), equations.unknowns)) if turn is None else turn

    def admittance(self, kva: Array, order: int) -> Array:
        conductance, susceptance = self.law[order]
        return kva.real * conductance - 1j * kva.imag * susceptance

    @cached_property
    def _factors(self) -> list[Any]:
        own, turn = self.direction[..., self.equations.held] / 2, self._turn[:, None]
        by_kvar, half = self._by_kvar / 2, np.full(own.shape, 0.5)
        plain = [self._plain, self._taps, by_kvar, own.conj(), half, 0 * turn]
        conjugate = [self._conjugate, 0 * self._taps, by_kvar, own, -half, turn]
        return self.pattern.factor(*(np.concatenate(t, axis=2)[:, 0] for t in (plain, conjugate)))

    def solve(self, sides: Array, transposed: bool = False) -> Array:
        """NaN where the Jacobian is singular."""
        ordered = np.ascontiguousarray(sides[..., self.pattern.order], complex).view(float)
        for own, factors in zip(ordered, self._factors, strict=True):
            own[:] = factors.solve(own.T, "T" if transposed else "N").T if factors else np.nan
        return np.ascontiguousarray(ordered.view(complex)[..., self.pattern.rank])

    def tangents(self, more_kva: Array) -> tuple[Array, Array]:
        """The change of the state and of the legs' kVA, when the demand's grow by `more_kva`."""
        equations, pattern = self.equations, self.pattern
        direct = self.admittance(more_kva, 0) * self.across
        sides = np.zeros((*direct.shape[:2], pattern.size), complex)
        sides[..., : equations.unknowns] = -apply(pattern.across_t, direct)
        moved, kvar = np.split(self.solve(sides), [equations.unknowns], axis=2)
        across = apply(pattern.across, moved)
        currents = direct + self._plain * across + self._conjugate * across.conj()
        currents[..., equations.held] += self._by_kvar * kvar.real
        kva = np.broadcast_to(more_kva, direct.shape).astype(complex, order="C")
        kva[..., equations.held] += 1j * kvar.real
        tapped = apply(equations.sum_entries, self._taps * apply(pattern.tap_voltages, moved))
        return np.concatenate([moved, currents, tapped], axis=2), kva

    def prices(self, covector: Array) -> tuple[Array, Array]:
        """What a figure gains for a current added to each leg, and for a higher held voltage."""
        equations, pattern = self.equations, self.pattern
        by_current = covector[..., equations.leg_part]
        by_across = self._plain.conj() * by_current + self._conjugate * by_current.conj()
        by_tap = (
            self._taps.conj()
            * covector[..., equations.controlled_part][..., equations.controlled.row]
        )
        by_voltage = (
            covector[..., : equations.unknowns]
            + apply(pattern.across_t, by_across)
            + apply(pattern.tap_voltages.T, by_tap)
        )
        by_kvar = (by_current[..., equations.held].conj() * self._by_kvar).real
        solved = self.solve(np.concatenate([by_voltage, by_kvar], axis=2), transposed=True)
        nodes, levels = np.split(solved, [equations.unknowns], axis=2)
        return by_current - apply(pattern.across, nodes), levels.real * pattern.stiffness
