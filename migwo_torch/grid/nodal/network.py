"""A network as sparse linear maps. Voltages are in pu, and a leg's current in kVA per pu.

Every map has the same columns: the unknown voltages, the current in each leg of a load, the
currents into the branches that a control changes, and last the voltages that sources fix.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from migwo_torch.grid.circuit import Control

Array = NDArray[Any]
Matrix = Any  # a scipy.sparse.csr_array


class Powers(NamedTuple):
    """Each row stands for the power `voltage * conj(current)`."""

    voltage: Matrix
    current: Matrix

    @staticmethod
    def joined(*parts: "Powers") -> "Powers":
        return Powers(*(stacked(*maps) for maps in zip(*parts, strict=True)))


class Sensors(NamedTuple):
    """What one control measures: as maps, or as their values [scenarios, rows]."""

    sensed_v: Any  # then a regulator's remote voltages
    terminal_v: Any  # of each conductor at the watched terminal
    terminal_a: Any


class Controlled(NamedTuple):
    """The entries of the controlled branches' matrices, at each position of their controls."""

    control: Array  # [currents] which control each controlled current answers to
    row: Array  # [entries] which of those currents
    column: Array  # [entries] which unknown voltage
    values: Array  # [entries, positions]

    def at(self, positions: Array) -> Array:
        """[..., entries] for `positions` [..., controls]."""
        return self.values[np.arange(len(self.row)), positions[..., self.control[self.row]]]


_NONE = np.zeros(0, int)
NO_CONTROLS = Controlled(_NONE, _NONE, _NONE, np.zeros((0, 1), complex))


@dataclass(frozen=True, eq=False)
class Network:
    unknowns: int
    fixed: Array  # the last columns' values
    conductors: Matrix  # currents that leave the nodes, each by itself
    incidence: Matrix  # [unknowns, conductors] sums them to zero at each node
    loads: int  # columns of the demand
    legs: Array  # of `response.LEG`
    across: Matrix  # [legs] their voltages, with at most two real entries a row
    voltage: Matrix  # [nodes] with an entry of 1, or none for a dead node
    amperes: Matrix  # a line's current is the largest of its rows
    line_starts: Array  # [lines + 1] the first row of each
    supplied: Powers  # by the sources
    shunts: Powers  # what is drawn besides the loads, and is no loss
    ends: Powers  # into the lines
    sent: Matrix  # [lines, ends] sums a line's first terminal
    lost: Matrix  # [lines, ends] sums all its terminals
    nominal_kva: Array  # [loads]
    controls: tuple[Control, ...] = ()
    control_rounds: int = 0
    controlled: Controlled = NO_CONTROLS
    sensors: tuple[Sensors, ...] = ()  # [controls]
    guess_pu: Array | None = None  # [unknowns] Of a balanced network: where Newton's method starts.

    def frozen(self, positions: Array) -> "Network":
        """With the controlled branches' currents written out at `positions` [controls]."""
        controlled, width = self.controlled, self.conductors.shape[1]
        first, count = self.unknowns + len(self.legs), len(controlled.control)
        entries = first + controlled.row, controlled.column, controlled.at(positions)
        kept = np.concatenate(
            [np.arange(first), np.full(count, -1), np.arange(first, width - count)]
        )
        columns = selection(kept, width - count) + matrix_of(*entries, (width, width - count))
        changed: dict[str, Any] = {"controls": (), "sensors": (), "controlled": NO_CONTROLS}
        for name in ("conductors", "amperes"):
            changed[name] = getattr(self, name) @ columns
        for name in ("across", "voltage"):
            changed[name] = getattr(self, name) @ selection(kept, width - count)
        for name in ("supplied", "shunts", "ends"):
            changed[name] = Powers(*(part @ columns for part in getattr(self, name)))
        return replace(self, **changed)


def matrix_of(rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Matrix:
    """Entries in one place add up. A negative row or column, such as the ground, is left out."""
    rows, columns, values = np.broadcast_arrays(
        np.asarray(rows, int), np.asarray(columns, int), values
    )
    kept = (rows >= 0) & (columns >= 0) & (values != 0)
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)


def selection(columns: Any, width: int, values: Any = 1.0) -> Matrix:
    """A row for each of `columns`, which picks it."""
    return matrix_of(np.arange(len(columns)), columns, values, (len(columns), width))


def scaled(factors: Any, matrix: Matrix) -> Matrix:
    """Each row times its factor."""
    return selection(np.arange(len(factors)), len(factors), factors) @ matrix


def stacked(*matrices: Matrix) -> Matrix:
    return sparse.vstack(matrices, format="csr")


def apply(matrix: Matrix, values: Array) -> Array:
    """[..., rows] for `values` [..., columns]."""
    flat = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    return np.ascontiguousarray((matrix @ flat.T).T).reshape(*values.shape[:-1], matrix.shape[0])
