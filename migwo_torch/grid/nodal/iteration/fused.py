"""The iteration on a CPU: hands the numba kernel views of the tensors, a piece to each thread."""

import numpy as np
import torch
from torch import Tensor

from migwo_torch.compute import buffers
from migwo_torch.compute.threads import run_in_threads
from migwo_torch.compute.vectors import LANES
from migwo_torch.grid.model import Convergence
from migwo_torch.grid.nodal.equations import Equations
from migwo_torch.grid.nodal.iteration.elimination import Factors
from migwo_torch.grid.nodal.iteration.kernel import solve_scenarios
from migwo_torch.grid.nodal.iteration.program import write_program
from migwo_torch.grid.nodal.network import Array

_LEAST_VALUES_A_PIECE = 10_000  # less is done sooner than a thread wakes


class FusedIteration:
    """A `solver.Iteration`."""

    def __init__(self, equations: Equations, factors: Factors) -> None:
        self._program = write_program(equations, factors)

    def sense(
        self, demand: Tensor, positions: Array, across: Array, convergence: Convergence
    ) -> Array:
        sensed = np.empty((len(demand), len(self._program.sensors)), complex)
        self._run(demand, positions, across, convergence, sensed, *self._results(0))
        return sensed

    def solve(self, demand: Tensor, positions: Array, convergence: Convergence) -> list[Tensor]:
        voltage, current, loss, source = results = self._results(len(demand))
        unused = np.empty((0, 0), complex)
        self._run(demand, positions, unused, convergence, unused, *results)
        return [torch.from_numpy(array) for array in (voltage, current, loss[:, 0], source[:, 0])]

    def _results(self, count: int) -> tuple[Array, ...]:
        return (
            buffers.empty((count, len(self._program.nodes)), complex),
            buffers.empty((count, len(self._program.line_starts) - 1), float),
            np.empty((count, 1)),
            np.empty((count, 1), complex),
        )

    def _run(
        self, demand: Tensor, positions: Array, across: Array, convergence: Convergence, *out: Array
    ) -> None:
        program = self._program
        powers = demand.resolve_conj().resolve_neg().numpy()

        def solve_blocks(start: int, stop: int) -> None:
            memory = np.zeros(program.floats + 8)
            work = memory[-memory.ctypes.data % 64 // 8 :]  # each vector on one cache line
            rows = slice(start * LANES, stop * LANES)
            given = (
                np.ascontiguousarray(powers[rows]),
                np.array(positions[rows], np.int64, order="C"),
                across[rows],
            )
            solve_scenarios(program, work, *convergence, *given, *(array[rows] for array in out))

        least = _LEAST_VALUES_A_PIECE // (LANES * len(program.nodes))
        run_in_threads(solve_blocks, -(-len(powers) // LANES), least)
