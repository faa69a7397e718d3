"""The peaks in the Newton system. Each ties all steps together, so it borders the system."""

from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.newton.dense import padded, subroutine
from migwo_torch.scheduling.solvers.newton.program import Program


class Peaks(NamedTuple):
    values: Array  # [peaks]
    matrix: Array  # their stiffness, once all else has given way
    root: Array
    vectors: Array


def peaks_at(values: Array) -> Peaks:
    count, width = len(values), padded(len(values))
    return Peaks(values, np.zeros((count, width)), np.zeros((count, width)), np.zeros((2, width)))


@subroutine
def press(program: Program, peak: int, stiffness: Array, force: Array) -> None:
    """Set `force` to what raising one peak by a unit does to the rows, which come last."""
    rows_at = len(force) - 2 * len(program.lift)
    for row in range(len(program.lift)):
        if program.peak[row] == peak:
            force[rows_at + 2 * row] = -stiffness[rows_at + 2 * row] * program.lift[row]


@subroutine
def resist(
    program: Program, peak: int, stiffness: Array, force: Array, moves: Array, out: Array
) -> None:
    """The rows' gradient by the peaks, after `moves`. Those then follow `peak`, if there is one."""
    rows_at = len(force) - 2 * len(program.lift)
    for other in range(len(program.peak_costs)):
        out[other] = 1e-9 if other == peak else 0.0
    for row in range(len(program.lift)):
        i, lift = rows_at + 2 * row, program.lift[row]
        out[program.peak[row]] -= lift * (force[i] + stiffness[i] * moves[i])
        if program.peak[row] == peak:
            moves[i] -= lift
