"""The elimination as flat records for the numba kernel.

The kernel works in one array of *slots*, each a complex number for every lane. Records name a slot
by the offset of its first float.
"""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from migwo_torch.compute.vectors import LANES
from migwo_torch.grid.nodal.equations import Affine, Equations, Products, rows_of
from migwo_torch.grid.nodal.iteration.elimination import Factors, Row, Stage, fewest_first, levels
from migwo_torch.grid.nodal.network import Array
from migwo_torch.grid.topology import NO_PARENT, subtree_ranges

SLOT = 2 * LANES
# A leg's slots follow each other: its current, voltage and kVA.
CURRENT, ACROSS, KVA = (SLOT * place for place in range(3))
ADD_PRODUCT, MULTIPLY, INVERT = range(3)  # the last also changes the sign
UNLIMITED, CONSTANT_POWER, SHARES = range(3)
_NODES_A_TILE = 256  # so that a tile's slots stay in the cache from its legs to its rows

_AT, _NUMBER = np.uint32, np.complex128
_ROW = np.dtype([("constant", _NUMBER), ("at", _AT), ("start", _AT), ("stop", _AT)], align=True)
_ENTRY = np.dtype([("factor", _NUMBER), ("at", _AT)], align=True)
_NODE = np.dtype([("constant", _NUMBER), ("at", _AT)], align=True)
_LEG = np.dtype(
    [
        ("constant", _NUMBER),
        ("anchor", _NUMBER),
        # The squared levels between which it follows its shares; the floor is infinite if never.
        *((name, np.float64) for name in ("first_factor", "second_factor", "floor", "ceiling")),
        *((name, _AT) for name in ("at", "first", "second", "side", "kind")),
    ],
    align=True,
)
_START = np.dtype(
    [*((name, _NUMBER) for name in ("sag", "bend", "weight")), ("share", float), ("load", np.int64)]
)


class Program(NamedTuple):
    floats: int
    entries: Array
    legs: Array
    laws: Array  # the same legs, of `response.LEG`
    starts: Array
    tiles: Array  # [tiles + 1, 3] where each starts in `legs`, `forward` and `backward`
    held: Array
    gain: Array
    tables: Array  # [tables, positions] values that depend on a control
    table_places: Array  # [tables, 2] the slot and the control
    core: Array  # rows that set the core's matrix, negated
    factor_core: Array  # steps [steps, 4]: an operation, its target and two operands
    solve_core: Array
    finish_core: Array  # the controlled currents
    forward: Array
    backward: Array
    finish: Array
    nodes: Array
    amperes: Array
    line_starts: Array
    supplied: Array  # a voltage's row, then its current's
    shunts: Array
    sensors: Array


class _Writer:
    """Gives out slots by key; that of an entry of the state is its position there."""

    def __init__(self) -> None:
        self.slots: dict[Hashable, int] = {}
        self.entries: list[tuple[complex, int]] = []

    def at(self, key: Hashable) -> int:
        return self.slots.setdefault(key, SLOT * len(self.slots))

    def rows(self, rows: Iterable[tuple[Hashable, dict[Any, complex], complex]]) -> Array:
        records = []
        for target, row, constant in rows:
            start = len(self.entries)
            self.entries += [(factor, self.at(key)) for key, factor in row.items() if factor]
            records.append((constant, self.at(target), start, len(self.entries)))
        return np.array(records, _ROW)

    def stage(self, stage: Stage) -> Array:
        return self.rows((node, row, 0j) for level in levels(stage) for node, row in level.items())

    def figures(self, affine: Affine) -> Array:
        pairs = zip(rows_of(affine.matrix), affine.constant.tolist(), strict=True)
        return self.rows(("zero", row, constant) for row, constant in pairs)

    def products(self, products: Products) -> Array:
        rows = np.empty(2 * len(products.voltage.constant), _ROW)
        rows[0::2], rows[1::2] = map(self.figures, products)
        return rows

    def steps(self, steps: Iterable[tuple[Any, ...]]) -> Array:
        return np.array([(code, *map(self.at, keys)) for code, *keys in steps], _AT).reshape(-1, 4)


def _tiles(factors: Factors) -> dict[int, int]:
    """The tile of each node of the iteration: runs of a depth-first walk, with the core last."""
    rank = {node: place for place, node in enumerate(factors.backward)}
    above = {
        node: max(
            (other for other in row if other in rank and other != node),
            key=rank.__getitem__,
            default=NO_PARENT,
        )
        for node, row in factors.backward.items()
    }
    tiles = {
        n: (len(rank) - own.start) // _NODES_A_TILE for n, own in subtree_ranges(above).items()
    }
    return tiles | dict.fromkeys(factors.core, len(rank) // _NODES_A_TILE)


def _by_tile(stage: Stage, tiles: dict[int, int], count: int) -> list[Stage]:
    parts: list[Stage] = [{} for _ in range(count)]
    for node, row in stage.items():
        parts[tiles[node]][node] = row
    return parts


def write_program(equations: Equations, factors: Factors) -> Program:
    writer, laws, controlled = _Writer(), equations.legs, equations.controlled
    tiles = _tiles(factors)
    count = 1 + max(tiles.values(), default=0)
    own = [min(map(tiles.__getitem__, row), default=0) for row in rows_of(equations.across.matrix)]
    order = np.argsort(own, kind="stable")
    for leg in order.tolist():
        for key in (equations.unknowns + leg, ("across", leg), ("kva", leg)):
            writer.at(key)
    forward, backward = (
        [writer.stage(part) for part in _by_tile(stage, tiles, count)]
        for stage in (factors.forward, factors.backward)
    )
    finish = writer.stage(factors.finish)
    edges = [np.searchsorted(np.sort(own), range(count + 1))]
    edges += [np.cumsum([0, *map(len, parts)]) for parts in (forward, backward)]
    currents = range(equations.controlled_part.start, equations.width)
    entries = list(enumerate(zip(controlled.row.tolist(), controlled.column.tolist(), strict=True)))
    tables = [*(("entry", index) for index, _ in entries), *currents]
    owners = np.concatenate([controlled.control[controlled.row], controlled.control])
    core, factor_core, solve_core = _core_steps(equations, factors.core)
    nodes = np.zeros(len(equations.voltage.constant), _NODE)
    nodes["constant"] = equations.voltage.constant
    nodes["at"] = [writer.at(next(iter(row), "zero")) for row in rows_of(equations.voltage.matrix)]
    starts = np.zeros(len(laws), _START)
    (starts["sag"], starts["bend"]), starts["weight"] = factors.sag, factors.weight * laws["share"]
    starts["share"], starts["load"] = laws["share"], laws["load"]
    fields = {
        "legs": _legs(equations, writer)[order],
        "table_places": np.array([[*map(writer.at, tables)], owners], np.int64).T.copy(),
        "core": writer.rows(core),
        "factor_core": writer.steps(factor_core),
        "solve_core": writer.steps(solve_core),
        "finish_core": writer.steps(
            (ADD_PRODUCT, currents[row], ("entry", index), column)
            for index, (row, column) in entries
        ),
        "amperes": writer.figures(equations.amperes),
        "supplied": writer.products(equations.supplied),
        "shunts": writer.products(equations.shunts),
        "sensors": writer.figures(equations.sensors),
    }
    return Program(
        floats=SLOT * len(writer.slots),
        entries=np.array(writer.entries, _ENTRY),
        laws=laws[order],
        starts=starts[order],
        tiles=np.array(edges, np.int64).T.copy(),
        held=np.argsort(order)[equations.held].astype(np.int64),
        gain=np.ascontiguousarray(factors.gain),
        tables=np.concatenate([controlled.values, equations.offsets]).astype(complex, order="C"),
        nodes=nodes,
        line_starts=equations.network.line_starts.astype(_AT),
        forward=np.concatenate(forward),
        backward=np.concatenate(backward),
        finish=finish,
        **fields,
    )


def _legs(equations: Equations, writer: _Writer) -> Array:
    laws, legs = equations.legs, np.zeros(len(equations.legs), _LEG)
    ends = [
        [*row.items(), ("zero", 0.0), ("zero", 0.0)] for row in rows_of(equations.across.matrix)
    ]
    for place, name in enumerate(("first", "second")):
        legs[name] = [writer.at(own[place][0]) for own in ends]
        legs[f"{name}_factor"] = [own[place][1].real for own in ends]
    legs["constant"] = equations.across.constant
    legs["at"] = [writer.at(equations.unknowns + leg) for leg in range(len(laws))]
    curved = laws["has_exponents"] | (laws["cutoff_pu"] > 0)
    legs["floor"] = np.where(curved, np.inf, np.maximum(laws["min_pu"], laws["low_pu"]) ** 2)
    legs["ceiling"], legs["anchor"] = laws["max_pu"] ** 2, laws["anchor"]
    jumps = laws["has_exponents"].tolist()
    legs["side"] = [writer.at(("side", leg if own else None)) for leg, own in enumerate(jumps)]
    plain = np.ones(len(laws), bool)
    for part in ("kw", "kvar"):
        plain &= (laws[f"{part}_impedance"] == 0) & (laws[f"{part}_current"] == 0)
        plain &= laws[f"{part}_power"] == 1
    unlimited = (legs["floor"] == 0) & np.isinf(legs["ceiling"]) & (legs["anchor"] == 0)
    legs["kind"] = np.where(plain, np.where(unlimited, UNLIMITED, CONSTANT_POWER), SHARES)
    return legs


def _core_steps(equations: Equations, matrix: dict[int, Row]) -> tuple[list[Any], ...]:
    """Rows that assemble the core's matrix, and the steps that factor it and solve with it."""
    controlled, taps = equations.controlled, equations.balance[:, equations.controlled_part].tocsc()
    rows = {node: dict(row) for node, row in matrix.items()}
    tapped: dict[tuple[int, int], dict[Hashable, complex]] = {}
    for index, (current, column) in enumerate(
        zip(controlled.row, controlled.column.tolist(), strict=True)
    ):
        own = slice(*taps.indptr[current : current + 2])
        for node, factor in zip(taps.indices[own].tolist(), taps.data[own].tolist(), strict=True):
            tapped.setdefault((node, column), {})["entry", index] = -factor
            rows[node].setdefault(column, 0j)
            rows[column].setdefault(node, 0j)
    lists: tuple[list[Any], ...] = [], [], [], []
    assemble, factor_steps, forward, backward = lists
    for node in fewest_first(rows, list(rows)):
        near, pivot = [other for other in rows.pop(node) if other != node], (node, node)
        for i, j in [pivot, *((node, other) for other in near), *((other, node) for other in near)]:
            assemble.append(((i, j), tapped.get((i, j), {}), -matrix[i].get(j, 0j)))
        factor_steps.append((INVERT, pivot, pivot, pivot))
        backward.append((MULTIPLY, node, node, pivot))
        for other in near:
            del rows[other][node]
            rows[other].update(dict.fromkeys(near, 0j))
            factor_steps.append((MULTIPLY, (other, node), (other, node), pivot))
            factor_steps += [(ADD_PRODUCT, (other, j), (other, node), (node, j)) for j in near]
            forward.append((ADD_PRODUCT, other, (other, node), node))
            backward.append((ADD_PRODUCT, node, (node, other), other))
    return assemble, factor_steps, forward + backward[::-1]
