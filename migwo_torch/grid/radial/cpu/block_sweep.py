"""The sweep of `node_tables` for numba, on a block of scenarios that stays in cache."""

from typing import Any

import numpy as np

from migwo_torch.compute.compiling import inlined
from migwo_torch.compute.rows import CACHE_LINE, Array, load_row, row_of, store_row
from migwo_torch.compute.vectors import absolute, any_positive, maximum, prefetch, where
from migwo_torch.grid.radial.node_tables import RUNAWAY

# A node's rows: its demand, v - 1, the fall of v along its line, and the power sent into that.
# The root's come after the last node's, with what the sources supply; then two for each slot.
P, Q, RISE, FALL, SENT_P, SENT_Q = range(6)
NODE_ROWS, SLOT_ROWS = 6, 2


@inlined
def slot_row(links: Array, slot: int) -> int:
    return (len(links) + 1) * NODE_ROWS + slot * SLOT_ROWS


@inlined
def _store_active(work: Array, row: int, value: Any, some_settled: bool, active: Any) -> None:
    """A settled lane keeps its rows, so that no result depends on its neighbours."""
    if some_settled:  # by arithmetic, because a masked store is slow on AMD processors
        value = active * value + (1.0 - active) * load_row(work, row)
    store_row(work, row, value)


@inlined
def _backward(
    work: Array, links: Array, constants: Array, shunts: bool, active: Any, ahead: Any, sweep: int
) -> None:
    below_p = below_q = zero = row_of(work, 0.0)
    some_settled = any_positive(1.0 - active)
    to_read, a_node, a_sweep, to_write, _ = ahead
    to_read, to_write = to_read + sweep * a_sweep, to_write + sweep * len(links) * CACHE_LINE
    for done in range(len(links)):
        prefetch(to_read + done * a_node)
        prefetch(to_write + done * CACHE_LINE)
        node = len(links) - 1 - done
        row, link, constant = node * NODE_ROWS, links[node], constants[node]
        v = 1.0 + load_row(work, row + RISE)
        p, q = load_row(work, row + P), load_row(work, row + Q)
        if shunts:
            p, q = p + constant.shunt_kw * v, q + constant.shunt_kvar * v
        p, q = p + below_p, q + below_q
        squared = (p * p + q * q) * (1.0 / v)
        below_p, below_q = p + constant.r * squared, q + constant.x * squared
        fall = constant.r * (p + below_p) + constant.x * (q + below_q)
        _store_active(work, row + FALL, fall, some_settled, active)
        _store_active(work, row + SENT_P, below_p, some_settled, active)
        _store_active(work, row + SENT_Q, below_q, some_settled, active)
        if link.next_slot >= 0:
            below_p += load_row(work, slot_row(links, link.next_slot) + P)
            below_q += load_row(work, slot_row(links, link.next_slot) + Q)
        if link.own_slot >= 0:
            store_row(work, slot_row(links, link.own_slot) + P, below_p)
            store_row(work, slot_row(links, link.own_slot) + Q, below_q)
            below_p = below_q = zero
    _store_active(work, len(links) * NODE_ROWS + SENT_P, below_p, some_settled, active)
    _store_active(work, len(links) * NODE_ROWS + SENT_Q, below_q, some_settled, active)


@inlined
def _forward(work: Array, links: Array, ahead: Any, sweep: int) -> Any:
    """Returns the largest step of v, or NaN where a power is not finite."""
    rise = largest = row_of(work, 0.0)
    to_write = ahead[4] + sweep * len(links) * (CACHE_LINE // 2)
    for node in range(len(links)):
        prefetch(to_write + node * (CACHE_LINE // 2))
        row = node * NODE_ROWS
        if links[node].own_slot >= 0:
            rise = load_row(work, links[node].parent * NODE_ROWS + RISE)
        rise -= load_row(work, row + FALL)
        largest = maximum(largest, absolute(rise - load_row(work, row + RISE)))
        store_row(work, row + RISE, rise)
    root = len(links) * NODE_ROWS
    return largest + 0.0 * (load_row(work, root + SENT_P) + load_row(work, root + SENT_Q))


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

    Meanwhile memory is fetched from the addresses `ahead`.
    """
    for node in range(len(links) + 1):
        store_row(work, node * NODE_ROWS + RISE, 0.0)  # eq. 31
    active, zero, spoil = row_of(work, 1.0), row_of(work, 0.0), row_of(work, np.nan)
    for sweep in range(iterations):
        _backward(work, links, constants, shunts, active, ahead, min(sweep, 3))
        step = _forward(work, links, ahead, min(sweep, 3))
        spoil = where(active, where(tolerance - step, zero, spoil), spoil)
        active = where(spoil + 1.0, zero, where(RUNAWAY - step, active, zero))
        if not any_positive(active):
            break
    return spoil


@inlined
def line_of(work: Array, row: int, link: Any, constant: Any, shunts: bool) -> Any:
    """The power sent over v_parent, the line's squared amperes, and the kW lost at the node."""
    above = 1.0 + load_row(work, link.parent * NODE_ROWS + RISE)
    p, q, inverse = load_row(work, row + SENT_P), load_row(work, row + SENT_Q), 1.0 / above
    squared = (p * p + q * q) * inverse
    loss = constant.r * squared
    if shunts:
        v = 1.0 + load_row(work, row + RISE)
        in_p, in_q = p + constant.upstream_kw * above, q + constant.upstream_kvar * above
        out_p = p - loss - constant.downstream_kw * v
        out_q = q - constant.x * squared - constant.downstream_kvar * v
        squared = maximum(
            constant.upstream_weight * (in_p * in_p + in_q * in_q) * inverse,
            constant.downstream_weight * (out_p * out_p + out_q * out_q) / v,
        )
        loss += constant.lossy_kw * v
    return p * inverse, q * inverse, squared * constant.squared_amperes, loss
