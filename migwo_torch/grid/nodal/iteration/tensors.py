"""The iteration in torch operations, on any device. Tensors are [entries, scenarios].

Each level of the elimination is one gather, product and sum, so nothing is added by a scatter and
the result is deterministic. A state has one more entry at its end, which is always 1.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.compute.memory import in_pieces, values_at_once
from migwo_torch.grid.model import Convergence
from migwo_torch.grid.nodal.equations import Affine, Equations, rows_of
from migwo_torch.grid.nodal.iteration.elimination import MOST_LOADING, Factors, Row, Stage, levels
from migwo_torch.grid.nodal.network import Array, matrix_of
from migwo_torch.grid.nodal.response import LAST_JUMP, Response

_LEAST_AT_ONCE = 64  # scenarios; with fewer, starting the operations takes longer than doing them
_FREE_WIDTH = 8  # rows up to this length are padded to one width, longer ones to within a factor 2


class _Rows:
    """Sparse rows, in groups of about one length that are padded to it."""

    def __init__(self, rows: dict[int, Row], device: torch.device) -> None:
        self._count, self._groups = len(rows), []
        by_length = sorted(rows.items(), key=lambda item: len(item[1]))
        for _, group in groupby(by_length, lambda item: (len(item[1]) // _FREE_WIDTH).bit_length()):
            targets, own = zip(*group, strict=True)
            columns = np.full((len(own[-1]), len(own)), -1)
            factors = np.zeros((*columns.shape, 1), complex)
            for index, row in enumerate(own):
                columns[: len(row), index], factors[: len(row), index, 0] = [*row], [*row.values()]
            arrays = np.array(targets), columns, factors
            self._groups.append([torch.from_numpy(array).to(device) for array in arrays])

    def __call__(self, values: Tensor, out: Tensor | None = None) -> Tensor:
        out = values.new_empty(self._count, values.shape[1]) if out is None else out
        for targets, columns, factors in self._groups:
            out[targets] = values[columns].mul_(factors).sum(0)
        return out


class TensorIteration:
    """A `solver.Iteration`."""

    def __init__(self, equations: Equations, factors: Factors, device: torch.device) -> None:
        self._equations, self._device, legs = equations, device, equations.legs
        fields = {name: self._tensor(legs[name].copy())[:, None] for name in legs.dtype.names or ()}
        self._legs, self._response = fields, Response(legs, fields)
        self._forward, self._backward, self._finish = map(
            self._stage, (factors.forward, factors.backward, factors.finish)
        )
        self._across, self._voltage = map(self._figures, (equations.across, equations.voltage))
        self._amperes, self._sensors = map(self._figures, (equations.amperes, equations.sensors))
        self._balance_sheet = [*map(self._figures, equations.balance_sheet)]
        self._held, self._gain = self._tensor(equations.held), self._tensor(factors.gain)
        self._sag, self._weight = (
            self._tensor(own)[..., None] for own in (factors.sag, factors.weight)
        )
        starts = equations.network.line_starts
        longest = np.arange(np.diff(starts).max(initial=1))[:, None]
        self._line_rows = self._tensor(np.minimum(starts[:-1] + longest, starts[1:] - 1))

        core, controlled = sorted(factors.core), equations.controlled
        matrix = np.array([[factors.core[i].get(j, 0j) for j in core] for i in core], complex)
        shape = len(controlled.row), len(controlled.control) * len(core)
        places = controlled.row * len(core) + np.searchsorted(core, controlled.column)
        self._spread = matrix_of(np.arange(shape[0]), places, 1.0, shape)
        self._core, self._core_matrix = self._tensor(np.array(core, int)), self._tensor(matrix)
        incidence = equations.balance[core][:, equations.controlled_part].toarray()
        self._core_incidence = self._tensor(incidence.astype(complex))

    def _tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array)).to(self._device)

    def _stage(self, stage: Stage) -> list[_Rows]:
        return [_Rows(level, self._device) for level in levels(stage)]

    def _figures(self, affine: Affine) -> _Rows:
        pairs = enumerate(zip(rows_of(affine.matrix), affine.constant.tolist(), strict=True))
        return _Rows({at: row | {-1: constant} for at, (row, constant) in pairs}, self._device)

    def sense(
        self, demand: Tensor, positions: Array, across: Array, convergence: Convergence
    ) -> Array:
        def work(rows: slice) -> Tensor:
            state = self._settle(demand[rows], positions[rows], convergence, across[rows])
            if across.shape[1]:
                across[rows] = self._across(state).T.cpu().numpy()
            return self._sensors(state).T.cpu()

        return torch.cat([*in_pieces(work, len(demand), self._at_once(len(demand)))]).numpy()

    def solve(self, demand: Tensor, positions: Array, convergence: Convergence) -> list[Tensor]:
        count, equations = len(demand), self._equations
        voltage = demand.new_empty(count, len(equations.voltage.constant))
        current = demand.new_empty(count, self._line_rows.shape[1], dtype=torch.float64)
        loss, source = current.new_empty(count), demand.new_empty(count)

        def work(rows: slice) -> None:
            state = self._settle(demand[rows], positions[rows], convergence)
            _run(self._finish, state)
            voltage[rows] = self._voltage(state).T
            current[rows] = _magnitude(self._amperes(state))[self._line_rows].amax(0).T
            powers = self._balance_sheet[0](state) * self._balance_sheet[1](state).conj()
            loss[rows] = powers.real.sum(0)
            source[rows] = powers[: len(equations.supplied.voltage.constant)].sum(0)

        list(in_pieces(work, count, self._at_once(count)))
        return [voltage, current, loss, source]

    def _at_once(self, count: int) -> int:
        each = self._equations.width + len(self._core) ** 2 // 4 + 1
        return max(_LEAST_AT_ONCE, values_at_once(self._device, count * each) // each)

    def _settle(
        self, demand: Tensor, positions: Array, convergence: Convergence, last: Array | None = None
    ) -> Tensor:
        """The state but for its unwatched voltages, or NaN for a scenario that diverges."""
        equations, legs, count = self._equations, self._legs, len(demand)
        state = demand.new_zeros(equations.width + 1, count)
        state[-1] = 1
        if len(self._core):
            tapped, core = self._factor_core(state, positions)
        kva = demand.T[legs["load"][:, 0]] * legs["share"]
        loading = (kva * self._weight.conj()).real.sum(0).clamp(0, MOST_LOADING)
        across = self._across(state) + loading * (self._sag[0] + loading * self._sag[1])
        if last is not None and last.size:
            resumed = self._tensor(last.T)
            across = torch.where(resumed.isnan(), across, resumed)
        kw, kvar = kva.real, kva.imag.clone()
        waiting = torch.ones(count, dtype=torch.bool, device=self._device)
        for iteration in range(convergence.max_iterations):
            level = _magnitude(across)
            if iteration < LAST_JUMP:
                side = level
            conductance, susceptance = self._response(
                level, torch.where(legs["has_exponents"], side, level)
            )
            drawn = (torch.complex(kw * conductance, -kvar * susceptance) - legs["anchor"]) * across
            # A scenario that has converged keeps its currents, so its neighbours cannot change it.
            state[equations.leg_part] = torch.where(waiting, drawn, state[equations.leg_part])
            _run(self._forward, state)
            if len(self._core):
                state[self._core] = torch.linalg.lu_solve(*core, state[self._core].T[..., None])[
                    ..., 0
                ].T
            _run(self._backward, state)
            before, across = across, self._across(state)
            moves = [_magnitude(across - before), kw.new_zeros(1, count)]
            if len(self._held):
                excess = _magnitude(across[self._held]) - legs["held_pu"][self._held]
                kvar[self._held] += self._gain @ excess
                moves.append(excess.abs())
            waiting = waiting & (torch.cat(moves).amax(0) > convergence.tolerance_pu)
            if not waiting.any():
                break
        if len(self._core):
            state[equations.controlled_part] += (tapped @ state[self._core].T[..., None])[..., 0].T
        diverged = waiting | ~state[equations.leg_part].sum(0).isfinite()
        return torch.where(diverged, torch.nan, state)

    def _factor_core(self, state: Tensor, positions: Array) -> tuple[Tensor, Sequence[Any]]:
        """The controlled branches' matrices [scenarios, currents, core], and the core's factors."""
        equations, controlled = self._equations, self._equations.controlled
        state[equations.controlled_part] = self._tensor(equations.offsets_at(positions).T)
        tapped = self._tensor(controlled.at(positions) @ self._spread)
        tapped = tapped.view(len(positions), -1, len(self._core))
        matrix = self._core_matrix + self._core_incidence @ tapped
        return tapped, torch.linalg.lu_factor_ex(matrix)[:2]


def _run(stage: list[_Rows], state: Tensor) -> None:
    for level in stage:
        level(state, out=state)


def _magnitude(values: Tensor) -> Tensor:
    return (values.real.square() + values.imag.square()).sqrt_()
