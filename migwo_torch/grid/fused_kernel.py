"""The backward-forward sweep (eq. 31-38) as numba kernels, a block of scenarios at a time.

In depth-first order a line's current is the difference of two running sums of bus currents, so
both sweeps are one pass over the nodes, and a block stays in cache until it has converged.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from migwo_torch.kernels import inlined, kernel
from migwo_torch.simd import (
    LANES,
    any_positive,
    load,
    load_column,
    maximum,
    prefetch,
    splat,
    sqrt,
    store,
    store_column,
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
    ]
)

# A node's rows in the workspace: demand, voltage, and the current of all nodes before it.
P, Q, V_RE, V_IM, SUM_RE, SUM_IM = range(6)
NODE_ROWS = 6  # the root's come last
_CACHE_LINE = 64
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
def _add_product(re: Any, im: Any, factor: complex, by_re: Any, by_im: Any) -> tuple[Any, Any]:
    a, b = factor.real, factor.imag
    return re + a * by_re - b * by_im, im + a * by_im + b * by_re


@inlined
def _flat_start(work: Array, details: Array, shunts: bool) -> None:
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
        prefetch(ahead + _CACHE_LINE * index)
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
            sum_re, sum_im = _add_product(sum_re, sum_im, details[index].shunt, v_re, v_im)
    _store_sums(work, len(nodes) * NODE_ROWS, sum_re, sum_im, freeze, active)
    return largest + 0.0 * (sum_re + sum_im)  # NaN wherever a current is not finite


@inlined
def _converge(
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
def _finish_node(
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
        in_re, in_im = _add_product(line_re, line_im, detail.upstream_shunt, above_re, above_im)
        out_re, out_im = _add_product(line_re, line_im, -detail.downstream_shunt, v_re, v_im)
        squared = maximum(in_re * in_re + in_im * in_im, out_re * out_re + out_im * out_im)
    return v_re, v_im, squared, loss


@inlined
def _address(matrix: Array, row: int) -> Any:
    return np.intp(matrix.ctypes.data) + row * matrix.strides[0]


@kernel
def _workspace(nodes: int) -> Array:
    """Rows for the nodes and the root, each row on one cache line."""
    rows = (nodes + 1) * NODE_ROWS
    memory = np.zeros((rows + 1) * LANES)
    skip = (-np.intp(memory.ctypes.data) % 64) // 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@kernel
def solve_scenarios(
    nodes: Array,
    details: Array,
    shunts: bool,
    tolerance: float,
    iterations: int,
    demand: Array,
    voltage: Array,
    current: Array,
    loss_kw: Array,
    source_kva: Array,
) -> None:
    """Fill the results of `demand` [scenarios, buses], with NaN where it does not converge."""
    work = _workspace(len(nodes))
    root = len(nodes) * NODE_ROWS
    half = len(nodes) * _CACHE_LINE
    for first in range(0, len(demand), LANES):
        for index in range(len(nodes)):
            p, q = load_column(demand, first, details[index].bus)
            store(work, index * NODE_ROWS + P, p)
            store(work, index * NODE_ROWS + Q, q)
        _flat_start(work, details, shunts)
        to_write, to_read = _address(voltage, first), _address(demand, first + LANES)
        upcoming = (to_write, to_write + half, _address(current, first), to_read, to_read + half)
        spoil = loss = _converge(work, nodes, details, shunts, tolerance, iterations, upcoming)
        for index in range(len(nodes)):
            row, detail = index * NODE_ROWS, details[index]
            v_re, v_im, squared, loss = _finish_node(work, row, nodes[index], detail, shunts, loss)
            v_re, v_im = _add_product(spoil, spoil, detail.scale, v_re, v_im)
            store_column(voltage, first, detail.bus, v_re, v_im)
            if detail.line >= 0:
                amperes = sqrt(squared) * detail.amperes + spoil
                store_column(current, first, detail.line, amperes, amperes)
        store_column(loss_kw, first, 0, loss, loss)
        total_re, total_im = load(work, root + SUM_RE), load(work, root + SUM_IM)
        store_column(source_kva, first, 0, spoil + total_re, spoil - total_im)  # eq. 37


@inlined
def _start_without_batteries(
    work: Array,
    nodes: Array,
    details: Array,
    shunts: bool,
    tolerance: float,
    iterations: int,
    demand: Array,
    start: Array,
) -> None:
    """Solve `demand` [buses] and keep its rows in `start`, or a flat start's if it diverges."""
    for index in range(len(nodes)):
        store(work, index * NODE_ROWS + P, demand[details[index].bus].real)
        store(work, index * NODE_ROWS + Q, demand[details[index].bus].imag)
    _flat_start(work, details, shunts)
    idle = (_address(work, 0),)
    if not any_positive(_converge(work, nodes, details, shunts, tolerance, iterations, idle) + 1.0):
        _flat_start(work, details, shunts)
    for row in range(len(work)):
        start[row] = work[row, 0]


@inlined
def _warm_start(work: Array, start: Array, sites: Array, added: Array, first: int) -> None:
    """Add `added` [sites, 2, variants] to the demand at `sites`, and its current to the sums."""
    extra_re = extra_im = splat(0.0)
    site = 0
    for row in range(0, len(work), NODE_ROWS):
        store(work, row + V_RE, start[row + V_RE])
        store(work, row + V_IM, start[row + V_IM])
        store(work, row + SUM_RE, extra_re + start[row + SUM_RE])
        store(work, row + SUM_IM, extra_im + start[row + SUM_IM])
        if site < len(sites) and sites[site] * NODE_ROWS == row:
            for lane in range(LANES):
                variant = min(first + lane, added.shape[2] - 1)
                work[row + P, lane] = added[site, 0, variant]
                work[row + Q, lane] = added[site, 1, variant]
            p, q = load(work, row + P), load(work, row + Q)
            per_kva = 1 / complex(start[row + V_RE], -start[row + V_IM])
            extra_re, extra_im = _add_product(extra_re, extra_im, per_kva, p, 0.0 - q)
            store(work, row + P, p + start[row + P])
            store(work, row + Q, q + start[row + Q])
            site += 1


@kernel
def total_variants(
    nodes: Array,
    details: Array,
    shunts: bool,
    tolerance: float,
    iterations: int,
    limits: Array,
    demand: Array,
    sites: Array,
    added: Array,
    totals: Array,
    first_block: int,
    stop_block: int,
) -> None:
    """Fill `totals` [4, steps, variants] as `FlowTotals` lists them, with no result for a bus.

    A variant is `demand` [steps, buses] plus `added` [steps, sites, 2, variants] at the nodes
    `sites`, which ascend. `limits` [3, nodes] holds lowest and highest voltage, and current.
    """
    work, results = _workspace(len(nodes)), _workspace(0)
    start = np.empty(len(work))
    idle = (_address(work, 0),)
    variants = totals.shape[2]
    blocks = (variants + LANES - 1) // LANES
    for block in range(first_block, stop_block):
        step, first = block // blocks, block % blocks * LANES
        if first == 0 or block == first_block:
            _start_without_batteries(
                work, nodes, details, shunts, tolerance, iterations, demand[step], start
            )
        _warm_start(work, start, sites, added[step], first)
        spoil = _converge(work, nodes, details, shunts, tolerance, iterations, idle)
        loss = outside_pu = over_a = spoil
        for index in range(len(nodes)):
            detail = details[index]
            v_re, v_im, squared, loss = _finish_node(
                work, index * NODE_ROWS, nodes[index], detail, shunts, loss
            )
            low, high, most = limits[0, index], limits[1, index], limits[2, index]
            level = (v_re * v_re + v_im * v_im) * (detail.scale.real**2 + detail.scale.imag**2)
            squared = squared * detail.amperes**2
            beyond = maximum(maximum(low * low - level, level - high * high), squared - most * most)
            if any_positive(beyond):  # rare, and roots are slow
                level = sqrt(level)
                outside_pu = outside_pu + maximum(maximum(low - level, level - high), 0.0)  # eq. 18
                over_a = over_a + maximum(sqrt(squared) - most, 0.0)  # eq. 20
        store(results, 0, loss)
        store(results, 1, load(work, len(nodes) * NODE_ROWS + SUM_RE) + spoil)
        store(results, 2, outside_pu)
        store(results, 3, over_a)
        for total in range(4):
            for lane in range(min(LANES, variants - first)):
                totals[total, step, first + lane] = results[total, lane]
