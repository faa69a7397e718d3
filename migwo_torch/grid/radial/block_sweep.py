"""The backward-forward sweep (eq. 31-38) for numba, on one block of scenarios.

In depth-first order a line's current is the difference of two running sums of bus currents, so
both sweeps are one pass over the nodes, and a block stays in cache until it has converged.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from migwo_torch.compute.compiling import inlined
from migwo_torch.compute.vectors import (
    any_positive,
    load,
    maximum,
    prefetch,
    splat,
    store,
    where,
)

Array = NDArray[Any]

# Two records a node: what every sweep reads, and the rest. Rows are those of the workspace.
NODE = np.dtype(
    [
        ("parent_row", np.int64),
        ("end_row", np.int64),
        ("impedance", np.complex128),
    ]
)
DETAIL = np.dtype(
    [
        ("bus", np.int64),
        ("line", np.int64),  # -1 at a source
        ("scale", np.complex128),
        ("amperes", np.float64),
        ("shunt", np.complex128),
        ("loss_conductance", np.float64),
        ("upstream_shunt", np.complex128),
        ("downstream_shunt", np.complex128),
        ("upstream_weight", np.float64),
        ("downstream_weight", np.float64),
    ]
)

# A node's rows in the workspace: demand, voltage, and the current of all nodes before it.
P, Q, V_RE, V_IM, SUM_RE, SUM_IM = range(6)
NODE_ROWS = 6  # the root's come last
CACHE_LINE = 64
_RUNAWAY = 1e6  # a squared voltage step, in pu, from which no sweep comes back


@inlined
def _voltage(work: Array, row: int, node: Any) -> tuple[Any, Any, Any, Any]:
    """The feeding line's current (eq. 34) and the voltage behind it (eq. 35-36)."""
    line_re = load(work, node.end_row + SUM_RE) - load(work, row + SUM_RE)
    line_im = load(work, node.end_row + SUM_IM) - load(work, row + SUM_IM)
    r, x = node.impedance.real, node.impedance.imag
    v_re = load(work, node.parent_row + V_RE) - (r * line_re - x * line_im)
    v_im = load(work, node.parent_row + V_IM) - (r * line_im + x * line_re)
    return line_re, line_im, v_re, v_im


@inlined
def add_product(re: Any, im: Any, factor: complex, by_re: Any, by_im: Any) -> tuple[Any, Any]:
    a, b = factor.real, factor.imag
    return re + a * by_re - b * by_im, im + a * by_im + b * by_re


@inlined
def flat_start(work: Array, details: Array, shunts: bool) -> None:
    """Eq. 31-32."""
    sum_re = sum_im = splat(0.0)
    for index in range(len(details) + 1):
        row = index * NODE_ROWS
        store(work, row + V_RE, 1.0)
        store(work, row + V_IM, 0.0)
        store(work, row + SUM_RE, sum_re)
        store(work, row + SUM_IM, sum_im)
        sum_re, sum_im = sum_re + load(work, row + P), sum_im - load(work, row + Q)
        if shunts and index < len(details):
            sum_re, sum_im = sum_re + details[index].shunt.real, sum_im + details[index].shunt.imag


@inlined
def _store_sums(work: Array, row: int, sum_re: Any, sum_im: Any, freeze: bool, active: Any) -> None:
    if freeze:  # by arithmetic, because a masked store is slow on AMD processors
        sum_re = active * sum_re + (1.0 - active) * load(work, row + SUM_RE)
        sum_im = active * sum_im + (1.0 - active) * load(work, row + SUM_IM)
    store(work, row + SUM_RE, sum_re)
    store(work, row + SUM_IM, sum_im)


@inlined
def _sweep(
    work: Array, nodes: Array, details: Array, shunts: bool, freeze: bool, active: Any, ahead: int
) -> Any:
    """One iteration. Returns the largest squared voltage step in each lane.

    With `freeze`, lanes that are not `active` keep their currents, so that no result depends on
    its neighbours. Meanwhile a cache line for each node is fetched from the address `ahead`.
    """
    sum_re = sum_im = largest = splat(0.0)
    for index in range(len(nodes)):
        prefetch(ahead + CACHE_LINE * index)
        row = index * NODE_ROWS
        _, _, v_re, v_im = _voltage(work, row, nodes[index])
        step_re, step_im = v_re - load(work, row + V_RE), v_im - load(work, row + V_IM)
        largest = maximum(largest, step_re * step_re + step_im * step_im)
        store(work, row + V_RE, v_re)
        store(work, row + V_IM, v_im)
        _store_sums(work, row, sum_re, sum_im, freeze, active)
        p, q = load(work, row + P), load(work, row + Q)
        inverse = 1.0 / (v_re * v_re + v_im * v_im)
        sum_re = sum_re + (p * v_re + q * v_im) * inverse  # eq. 33
        sum_im = sum_im + (p * v_im - q * v_re) * inverse
        if shunts:
            sum_re, sum_im = add_product(sum_re, sum_im, details[index].shunt, v_re, v_im)
    _store_sums(work, len(nodes) * NODE_ROWS, sum_re, sum_im, freeze, active)
    return largest + 0.0 * (sum_re + sum_im)  # NaN wherever a current is not finite


@inlined
def converge(
    work: Array,
    nodes: Array,
    details: Array,
    shunts: bool,
    tolerance: float,
    iterations: int,
    upcoming: Any,
) -> Any:
    """Sweep until every lane has settled or failed. Returns 0 where it settled, else NaN."""
    active, zero, spoil = splat(1.0), splat(0.0), splat(np.nan)
    for iteration in range(iterations):
        ahead = upcoming[min(iteration, len(upcoming) - 1)]
        # Constant flags give the usual case a loop of its own, with no tests in it.
        if any_positive(1.0 - active):
            step = _sweep(work, nodes, details, shunts, True, active, ahead)
        elif shunts:
            step = _sweep(work, nodes, details, True, False, active, ahead)
        else:
            step = _sweep(work, nodes, details, False, False, active, ahead)
        spoil = where(active, where(tolerance * tolerance - step, zero, spoil), spoil)
        active = where(spoil + 1.0, zero, where(_RUNAWAY - step, active, zero))
        if not any_positive(active):
            break
    return spoil


@inlined
def finish_node(
    work: Array, row: int, node: Any, detail: Any, shunts: bool, loss: Any
) -> tuple[Any, Any, Any, Any]:
    """A node's voltage and its line's squared current, and `loss` with the node's added."""
    line_re, line_im, v_re, v_im = _voltage(work, row, node)
    store(work, row + V_RE, v_re)
    store(work, row + V_IM, v_im)
    squared = line_re * line_re + line_im * line_im
    loss = loss + node.impedance.real * squared
    if shunts:
        loss = loss + detail.loss_conductance * (v_re * v_re + v_im * v_im)
        above_re, above_im = load(work, node.parent_row + V_RE), load(work, node.parent_row + V_IM)
        in_re, in_im = add_product(line_re, line_im, detail.upstream_shunt, above_re, above_im)
        out_re, out_im = add_product(line_re, line_im, -detail.downstream_shunt, v_re, v_im)
        squared = maximum(
            detail.upstream_weight**2 * (in_re * in_re + in_im * in_im),
            detail.downstream_weight**2 * (out_re * out_re + out_im * out_im),
        )
    return v_re, v_im, squared, loss
