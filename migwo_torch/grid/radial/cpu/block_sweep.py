"""The sweep of `node_tables` for numba, on a block of scenarios that stays in cache."""

from typing import Any

import numpy as np

from migwo_torch.compute.compiling import inlined
from migwo_torch.compute.rows import (
    Array,
    half_of,
    load_half,
    load_row,
    row_of,
    store_half,
    store_row,
)
from migwo_torch.compute.vectors import absolute, any_positive, maximum, prefetch, where
from migwo_torch.grid.radial.node_tables import FIRST_SHORTFALL, RUNAWAY

# The workspace's planes: demand, v - 1, the fall of v along the line, and the power sent into it.
# Each has a row for every node, then the root's with what the sources supply, then the slots'.
PLANES = 6
P, Q, RISE, FALL, SENT_P, SENT_Q = range(PLANES)
_ACTIVE = FALL  # of the root: 1 in the lanes that are still being swept

# Kinds of sweep. The early ones are not tested, so they touch only the first three planes.
_FLAT, _SECOND, _THIRD, _TESTED, _SOME_SETTLED = range(5)


@inlined
def _keep(work: Array, plane: int, half: int, value: Any, kind: int, active: Any) -> None:
    """A settled lane keeps its rows, so that no result depends on its neighbours."""
    if kind == _SOME_SETTLED:  # by arithmetic, because a masked store is slow on AMD processors
        value = active * value + (1.0 - active) * load_half(work, plane, half)
    store_half(work, plane, half, value)


@inlined
def _send(
    work: Array, own: int, root: int, link: Any, constant: Any, shunts: bool, kind: int, below: Any
) -> Any:
    """A node's step of the backward sweep. `own` and `root` count half rows."""
    p, q = load_half(work, P, own), load_half(work, Q, own)
    rise = half_of(work, 0.0) if kind == _FLAT else load_half(work, RISE, own)  # eq. 31
    v = 1.0 + rise
    if kind == _SECOND:
        v += FIRST_SHORTFALL * rise * (rise * rise)
    if shunts:
        p, q = p + constant.shunt_kw * v, q + constant.shunt_kvar * v
    p, q = p + below[0], q + below[1]
    squared = (p * p + q * q) * (1.0 / v)
    p, q = p + constant.r * squared, q + constant.x * squared
    fall = (constant.r + constant.r) * p + (constant.x + constant.x) * q
    fall -= constant.squared_impedance * squared
    if kind < _TESTED:
        store_half(work, RISE, own, fall)
    else:
        active = load_half(work, _ACTIVE, root)
        _keep(work, FALL, own, fall, kind, active)
        _keep(work, SENT_P, own, p, kind, active)
        _keep(work, SENT_Q, own, q, kind, active)
    if link.next_slot >= 0:
        slot = root + 2 * (1 + link.next_slot)
        p, q = p + load_half(work, P, slot), q + load_half(work, Q, slot)
    if link.own_slot >= 0:
        slot = root + 2 * (1 + link.own_slot)
        store_half(work, P, slot, p)
        store_half(work, Q, slot, q)
        p = q = half_of(work, 0.0)
    return p, q


@inlined
def fetch(ahead: Any, quarter: int, node: int, nodes: int) -> None:
    """A node's part of the next block's demand, and of the memory for this block's results.

    A block has four cache lines of each complex value a node, so four passes fetch it all.
    """
    demand, a_node, a_quarter, voltage, current, line = ahead
    prefetch(demand + quarter * a_quarter + node * a_node)
    prefetch(voltage + (quarter * nodes + node) * line)
    prefetch(current + (quarter * nodes + node) * (line // 2))


@inlined
def _sweep(
    work: Array, links: Array, constants: Array, shunts: bool, kind: int, ahead: Any, quarter: int
) -> Any:
    """Returns the largest step of v, or NaN where a power is not finite."""
    nodes, root = len(links), len(links)
    first = second = half_of(work, 0.0), half_of(work, 0.0)
    for done in range(nodes):
        fetch(ahead, quarter, done, nodes)
        node = nodes - 1 - done
        own, link, constant = 2 * node, links[node], constants[node]
        first = _send(work, own, 2 * root, link, constant, shunts, kind, first)
        second = _send(work, own + 1, 2 * root + 1, link, constant, shunts, kind, second)
    if kind >= _TESTED:
        for half, (p, q) in ((2 * root, first), (2 * root + 1, second)):
            active = load_half(work, _ACTIVE, half)
            _keep(work, SENT_P, half, p, kind, active)
            _keep(work, SENT_Q, half, q, kind, active)

    rise = largest = row_of(work, 0.0)
    for node in range(nodes):
        if links[node].own_slot >= 0:
            rise = load_row(work, RISE, links[node].parent)
        rise -= load_row(work, RISE if kind < _TESTED else FALL, node)
        largest = maximum(largest, absolute(rise - load_row(work, RISE, node)))
        store_row(work, RISE, node, rise)
    return largest + 0.0 * (load_row(work, SENT_P, root) + load_row(work, SENT_Q, root))


@inlined
def converge(
    work: Array,
    links: Array,
    constants: Array,
    shunts: bool,
    tolerance: float,
    iterations: int,
    ahead: Any,
) -> Any:
    """Sweep until every lane has settled or failed. Returns 0 where it settled, else NaN.

    Meanwhile it fetches the first three quarters of `ahead`.
    """
    # A constant kind gives a sweep a loop of its own, with no tests in it.
    early = min(3 if tolerance < 1e-6 else 2, iterations - 1)
    if early:
        _sweep(work, links, constants, shunts, _FLAT, ahead, 0)
    else:
        for node in range(len(links)):
            store_row(work, RISE, node, 0.0)
    if early > 1:
        _sweep(work, links, constants, shunts, _SECOND, ahead, 1)
    if early > 2:
        _sweep(work, links, constants, shunts, _THIRD, ahead, 2)
    active, zero, spoil = row_of(work, 1.0), row_of(work, 0.0), row_of(work, np.nan)
    for number in range(early, iterations):
        store_row(work, _ACTIVE, len(links), active)
        kind = _TESTED + any_positive(1.0 - active)
        step = _sweep(work, links, constants, shunts, kind, ahead, min(number, 2))
        spoil = where(active, where(tolerance - step, zero, spoil), spoil)
        active = where(spoil + 1.0, zero, where(RUNAWAY - step, active, zero))
        if not any_positive(active):
            break
    return spoil


@inlined
def line_of(work: Array, own: int, parent: int, constant: Any, shunts: bool) -> Any:
    """For half the lanes: the power sent over v_parent, the squared amperes, and the kW lost."""
    above = 1.0 + load_half(work, RISE, parent)
    p, q, inverse = load_half(work, SENT_P, own), load_half(work, SENT_Q, own), 1.0 / above
    squared = (p * p + q * q) * inverse
    loss = constant.r * squared
    if shunts:
        v = 1.0 + load_half(work, RISE, own)
        in_p, in_q = p + constant.upstream_kw * above, q + constant.upstream_kvar * above
        out_p = p - loss - constant.downstream_kw * v
        out_q = q - constant.x * squared - constant.downstream_kvar * v
        squared = maximum(
            constant.upstream_weight * (in_p * in_p + in_q * in_q) * inverse,
            constant.downstream_weight * (out_p * out_p + out_q * out_q) / v,
        )
        loss += constant.lossy_kw * v
    return p * inverse, q * inverse, squared * constant.squared_amperes, loss
