"""Gaussian elimination of the admittance matrix, into rows that a backend runs in order.

Nodes that no load or control watches go first, wherever that adds few entries, and an iteration
skips them. The nodes of controlled branches, the *core*, are left: each scenario factors their
small matrix with its own taps, so no position of the controls needs another elimination.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from migwo_torch.grid.nodal.equations import Equations, admittance_of
from migwo_torch.grid.nodal.network import Array, apply

Row = dict[int, complex]  # the factor on each of some entries of the state
Stage = dict[int, Row]  # by the entry that each sets, in an order in which they can run
MOST_LOADING = 1.5
_MOST_GROWTH = 1e6  # of a multiplier; beyond it, elimination without pivoting loses its digits
_MOST_PRODUCTS = 3e7  # some seconds of work; a denser network is left to Newton's method
_MOST_NEIGHBOURS = 16  # of a node that may go early


class Factors(NamedTuple):
    forward: Stage  # from the currents to the right-hand sides of the core and the watched nodes
    core: dict[int, Row]  # its matrix, without the controlled branches
    backward: Stage  # the watched nodes' voltages
    finish: Stage  # those of the rest
    gain: Array  # [held, held] the kvar that each holding leg draws for a pu too much at each
    # A leg starts `sag[0] * x + sag[1] * x ** 2` from its unloaded voltage. The loading x is the
    # sum of Re(conj(weight) * kVA) over the legs, which is 1 for the nominal demand.
    sag: Array
    weight: Array


def eliminate(equations: Equations, moved_pu: Array) -> Factors | None:
    """`None` if the matrix needs pivoting, or fills in too much.

    `moved_pu` [2, unknowns] is what half and all of the nominal demand do to the voltages, or 0.
    """
    size, balance = equations.unknowns, equations.balance
    rows: dict[int, Row] = {node: {node: 0j} for node in range(size)}
    sides: dict[int, Row] = {node: {} for node in range(size)}
    entries = balance.tocoo()
    for node, column, value in zip(
        entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True
    ):
        if column < size:
            rows[node][column] = value
            rows[column].setdefault(node, 0j)
        else:
            sides[node][column] = -value
    core = {*equations.controlled.column.tolist()}
    core.update(balance[:, equations.controlled_part].tocoo().row.tolist())
    watched = {
        *equations.across.matrix.indices.tolist(),
        *equations.sensors.matrix.indices.tolist(),
    }
    forward: dict[int, Row] = {}
    backward: dict[int, Row] = {}

    def remove(node: int) -> int:
        """Returns how many products it took."""
        row, side = rows.pop(node), sides.pop(node)
        inverse = 1 / row.pop(node)
        upper = {other: -value * inverse for other, value in row.items()}
        if max(map(abs, upper.values()), default=0) > _MOST_GROWTH:
            raise ZeroDivisionError
        if len(side) > 1 or min(side, default=size) < size:  # a lone current needs no copy
            forward[node], side = side, {node: 1.0}
        backward[node] = upper | {column: value * inverse for column, value in side.items()}
        for other in row:
            changed, its_side = rows[other], sides[other]
            factor = changed.pop(node)
            for column, value in upper.items():
                changed[column] = changed.get(column, 0j) + factor * value
            for column, value in side.items():
                its_side[column] = its_side.get(column, 0j) - factor * inverse * value
        return len(row) ** 2

    def adds_little(node: int) -> bool:
        near = rows[node].keys()
        if len(near) > _MOST_NEIGHBOURS:
            return False
        return sum(len(near - rows[other].keys()) for other in near) <= 2 * len(near)

    try:
        for node in fewest_first(rows, rows.keys() - core - watched, adds_little):
            remove(node)
        work = accumulate(map(remove, fewest_first(rows, rows.keys() - core)))
        if any(products > _MOST_PRODUCTS for products in work):
            return None
    except ZeroDivisionError:
        return None
    for node, row in backward.items():
        if node in watched:
            watched.update(row)
    rest = {node: row for node, row in reversed(backward.items()) if node not in watched}
    kva = equations.leg_kva(equations.network.nominal_kva[None])[0]
    across = equations.across.matrix[:, :size]
    return Factors(
        forward=forward | sides,
        core=rows,
        backward={node: row for node, row in reversed(backward.items()) if node in watched},
        finish=rest,
        gain=_gain(equations),
        sag=np.array([[4, -1], [-4, 2]]) @ apply(across, moved_pu),
        weight=np.sign(kva) / (np.abs(kva).sum() or 1),
    )


def fewest_first(
    rows: dict[int, Row], nodes: Iterable[int], allowed: Callable[[int], bool] = lambda _: True
) -> Iterable[int]:
    """Minimum degree order. The caller eliminates each node from `rows` before the next.

    Among equals the shallowest goes first, which keeps chains of dependent rows short.
    """
    depth = dict.fromkeys(nodes, 0)
    heap = [(len(rows[node]), 0, node) for node in depth]
    heapq.heapify(heap)
    while heap:
        degree, level, node = heapq.heappop(heap)
        if depth.get(node) != level or len(rows[node]) != degree or not allowed(node):
            continue
        del depth[node]
        near = [other for other in rows[node] if other in depth]
        yield node
        for other in near:
            depth[other] = max(depth[other], level + 1)
            heapq.heappush(heap, (len(rows[other]), depth[other], other))


def levels(rows: Stage) -> list[Stage]:
    """Groups of rows that read only earlier groups, each with its shortest rows first."""
    depth: dict[int, int] = {}
    found: dict[int, Stage] = defaultdict(dict)
    for node, row in rows.items():
        depth[node] = 1 + max((depth.get(column, 0) for column in row), default=0)
        found[depth[node]][node] = row
    return [dict(sorted(found[n].items(), key=lambda item: len(item[1]))) for n in sorted(found)]


def _gain(equations: Equations) -> Array:
    if not len(equations.held):
        return np.zeros((0, 0))
    picks = equations.across.matrix[equations.held][:, : equations.unknowns]
    factors = splu(admittance_of(equations.network).astype(complex).tocsc())
    impedance = picks @ factors.solve(picks.T.toarray().astype(complex))
    turn = np.exp(1j * np.angle(equations.across.constant[equations.held]))
    sag = (turn.conj()[:, None] * impedance * turn).imag / equations.legs["held_pu"][equations.held]
    return np.linalg.pinv(sag)
