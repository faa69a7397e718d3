"""The numba kernels: each fills a block of lanes, sweeps it to convergence, and reads it out."""

from typing import Any

import numpy as np

from migwo_torch.compute.compiling import inlined, kernel
from migwo_torch.compute.vectors import (
    LANES,
    any_positive,
    load,
    load_column,
    maximum,
    splat,
    sqrt,
    store,
    store_column,
)
from migwo_torch.grid.radial.block_sweep import (
    CACHE_LINE,
    NODE_ROWS,
    SUM_IM,
    SUM_RE,
    V_IM,
    V_RE,
    Array,
    P,
    Q,
    add_product,
    converge,
    finish_node,
    flat_start,
)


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
    half = len(nodes) * CACHE_LINE
    for first in range(0, len(demand), LANES):
        for index in range(len(nodes)):
            p, q = load_column(demand, first, details[index].bus)
            store(work, index * NODE_ROWS + P, p)
            store(work, index * NODE_ROWS + Q, q)
        flat_start(work, details, shunts)
        to_write, to_read = _address(voltage, first), _address(demand, first + LANES)
        upcoming = (to_write, to_write + half, _address(current, first), to_read, to_read + half)
        spoil = loss = converge(work, nodes, details, shunts, tolerance, iterations, upcoming)
        for index in range(len(nodes)):
            row, detail = index * NODE_ROWS, details[index]
            v_re, v_im, squared, loss = finish_node(work, row, nodes[index], detail, shunts, loss)
            v_re, v_im = add_product(spoil, spoil, detail.scale, v_re, v_im)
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
    flat_start(work, details, shunts)
    idle = (_address(work, 0),)
    if not any_positive(converge(work, nodes, details, shunts, tolerance, iterations, idle) + 1.0):
        flat_start(work, details, shunts)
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
            extra_re, extra_im = add_product(extra_re, extra_im, per_kva, p, 0.0 - q)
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
    harm_weight: float,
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
    `sites`, which ascend. `limits` [sets, tiers, 3, nodes] holds lowest and highest voltage, and
    current; a second tier counts `harm_weight` times.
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
        spoil = converge(work, nodes, details, shunts, tolerance, iterations, idle)
        loss = outside_pu = over_a = spoil
        own = limits[step % len(limits)]
        for index in range(len(nodes)):
            detail = details[index]
            v_re, v_im, squared, loss = finish_node(
                work, index * NODE_ROWS, nodes[index], detail, shunts, loss
            )
            low, high, most = own[0, 0, index], own[0, 1, index], own[0, 2, index]
            level = (v_re * v_re + v_im * v_im) * (detail.scale.real**2 + detail.scale.imag**2)
            squared = squared * detail.amperes**2
            beyond = maximum(maximum(low * low - level, level - high * high), squared - most * most)
            if any_positive(beyond):  # rare, and roots are slow
                level, amperes = sqrt(level), sqrt(squared)
                for tier in range(len(own)):
                    low, high, most = own[tier, 0, index], own[tier, 1, index], own[tier, 2, index]
                    weight = harm_weight if tier else 1.0
                    outside = maximum(maximum(low - level, level - high), 0.0)  # eq. 18
                    outside_pu = outside_pu + weight * outside
                    over_a = over_a + weight * maximum(amperes - most, 0.0)  # eq. 20
        store(results, 0, loss)
        store(results, 1, load(work, len(nodes) * NODE_ROWS + SUM_RE) + spoil)
        store(results, 2, outside_pu)
        store(results, 3, over_a)
        for total in range(4):
            for lane in range(min(LANES, variants - first)):
                totals[total, step, first + lane] = results[total, lane]
