"""The numba kernels: each fills a block of lanes, sweeps it to convergence, and reads it out."""

from typing import Any

import numpy as np

from migwo_torch.compute.compiling import inlined, kernel
from migwo_torch.compute.rows import (
    CACHE_LINE,
    Array,
    load_half,
    load_row,
    read_scenarios,
    stays_in_cache,
    store_half,
    store_row,
    write_scenarios,
)
from migwo_torch.compute.vectors import any_positive, maximum, sqrt
from migwo_torch.grid.model import HARM_WEIGHT
from migwo_torch.grid.radial.cpu.block_sweep import (
    FALL,
    RISE,
    SENT_P,
    SENT_Q,
    P,
    Q,
    converge,
    fetch,
    line_of,
)

# Results take the place of rows that are done with.
V_RE, V_IM, AMPERES = P, Q, FALL
_RISE_RE, _RISE_IM = SENT_P, SENT_Q  # V - 1, before it is scaled
_LOSS, _SOURCE_P, _SOURCE_Q = FALL, P, Q  # of the root
_OUTSIDE_PU, _OVER_A = SENT_P, SENT_Q


@inlined
def _nothing_ahead(work: Array) -> Any:
    idle = np.intp(work.ctypes.data)
    return idle, 0, 0, idle, idle, 0


@inlined
def _start_sums(work: Array, root: int, spoil: Any) -> None:
    """Every result grows from the root's rows, so NaN there reaches all of a lane's."""
    store_row(work, _SOURCE_P, root, load_row(work, SENT_P, root) + spoil)
    store_row(work, _SOURCE_Q, root, load_row(work, SENT_Q, root) + spoil)
    for plane in (_LOSS, SENT_P, SENT_Q):
        store_row(work, plane, root, spoil)


@inlined
def _add(work: Array, plane: int, half: int, value: Any) -> None:
    store_half(work, plane, half, load_half(work, plane, half) + value)


@inlined
def _bus_results(work: Array, links: Array, constants: Array, shunts: bool, ahead: Any) -> None:
    for node in range(len(links)):
        fetch(ahead, 3, node, len(links))
        constant = constants[node]
        for half in range(2):
            own, parent = 2 * node + half, 2 * links[node].parent + half
            root = 2 * len(links) + half
            p, q, squared, lost = line_of(work, own, parent, constant, shunts)
            _add(work, _LOSS, root, lost)
            store_half(work, AMPERES, own, sqrt(squared) + load_half(work, _RISE_RE, root))
            fall_re, fall_im = constant.r * p + constant.x * q, constant.x * p - constant.r * q
            above_re = load_half(work, _RISE_RE, parent)
            above_im, whole = load_half(work, _RISE_IM, parent), 1.0 + above_re
            rise_re = above_re - (whole * fall_re - above_im * fall_im)
            rise_im = above_im - whole * fall_im - above_im * fall_re
            store_half(work, _RISE_RE, own, rise_re)
            store_half(work, _RISE_IM, own, rise_im)
            whole = 1.0 + rise_re
            store_half(work, V_RE, own, constant.scale_re * whole - constant.scale_im * rise_im)
            store_half(work, V_IM, own, constant.scale_im * whole + constant.scale_re * rise_im)


@kernel
def solve_scenarios(
    work: Array,
    links: Array,
    constants: Array,
    bus_rows: Array,
    line_rows: Array,
    shunts: bool,
    tolerance: float,
    iterations: int,
    demand: int,
    scenario_step: int,
    bus_step: int,
    voltage: Array,
    current: Array,
    loss_kw: Array,
    source_kva: Array,
    converged: Array,
    first_block: int,
    stop_block: int,
) -> None:
    """Fill the results, with NaN where a scenario does not converge.

    `demand` is the address of complex [scenarios, buses], and the steps are its strides in bytes.
    The results are flat.
    """
    lanes, root = work.shape[2], len(links)
    by_bus = bus_step > scenario_step
    a_node = bus_step if by_bus else CACHE_LINE
    a_quarter = CACHE_LINE if by_bus else len(links) * CACHE_LINE
    for block in range(first_block, stop_block):
        # The last block overlaps the one before, and writes the same bits: a full one is faster.
        first = max(0, min(block * lanes, len(loss_kw) - lanes))
        count, start = min(lanes, len(loss_kw) - first), demand + first * scenario_step
        read_scenarios(work, bus_rows, start, count, scenario_step, bus_step)
        own_voltage = np.intp(voltage.ctypes.data) + first * len(links) * voltage.itemsize
        own_current = np.intp(current.ctypes.data) + first * len(line_rows) * current.itemsize
        last = CACHE_LINE - 1  # a line that is shared with the block before is there already
        to_read = start + lanes * scenario_step + last
        ahead = to_read, a_node, a_quarter, own_voltage + last, own_current + last, CACHE_LINE
        if not stays_in_cache(work):
            ahead = _nothing_ahead(work)
        spoil = converge(work, links, constants, shunts, tolerance, iterations, ahead)
        _start_sums(work, root, spoil)
        _bus_results(work, links, constants, shunts, ahead)
        write_scenarios(work, bus_rows, own_voltage, count)
        write_scenarios(work, line_rows, own_current, count)
        for lane in range(count):
            loss = loss_kw[first + lane] = work[_LOSS, root, lane]
            supplied = complex(work[_SOURCE_P, root, lane], work[_SOURCE_Q, root, lane])
            source_kva[first + lane], converged[first + lane] = supplied, np.isfinite(loss)


@inlined
def _sum_violations(
    work: Array, links: Array, constants: Array, shunts: bool, limits: Array
) -> None:
    """The losses, and eq. 17-20 against each tier of `limits`."""
    for node in range(len(links)):
        link, constant = links[node], constants[node]
        of_low, of_high, of_most = link.bus, len(links) + link.bus, 2 * len(links) + link.line
        lowest, highest = limits[0, of_low] ** 2, limits[0, of_high] ** 2
        largest = limits[0, of_most] ** 2 if link.line >= 0 else np.inf
        for half in range(2):
            own, parent = 2 * node + half, 2 * link.parent + half
            root = 2 * len(links) + half
            _, _, squared, lost = line_of(work, own, parent, constant, shunts)
            _add(work, _LOSS, root, lost)
            level = constant.squared_scale * load_half(work, RISE, own) + constant.squared_scale
            if not any_positive(
                maximum(maximum(lowest - level, level - highest), squared - largest)
            ):
                continue  # as it mostly does, and roots are slow
            level, amperes = sqrt(level), sqrt(squared)
            for tier in range(len(limits)):
                low, high = limits[tier, of_low], limits[tier, of_high]
                most = limits[tier, of_most] if link.line >= 0 else np.inf
                weight, outside = HARM_WEIGHT if tier else 1.0, maximum(low - level, level - high)
                _add(work, _OUTSIDE_PU, root, weight * maximum(outside, 0.0))
                _add(work, _OVER_A, root, weight * maximum(amperes - most, 0.0))


@kernel
def total_variants(
    work: Array,
    links: Array,
    constants: Array,
    bus_rows: Array,
    shunts: bool,
    tolerance: float,
    iterations: int,
    demand: Array,
    sites: Array,
    added: Array,
    limits: Array,
    totals: Array,
    first_block: int,
    stop_block: int,
) -> None:
    """Fill `totals` [4, steps, variants] as `FlowTotals` lists them, with no result for a bus.

    A variant is `demand` [steps, 2 * buses] plus `added` [steps, sites, 2, variants] at the buses
    `sites`. `limits` is [sets, tiers, lowest voltages + highest voltages + highest currents].
    """
    lanes, root, variants = work.shape[2], len(links), totals.shape[2]
    blocks, ahead = (variants + lanes - 1) // lanes, _nothing_ahead(work)
    for block in range(first_block, stop_block):
        step, first = block // blocks, block % blocks * lanes
        count = min(lanes, variants - first)
        if first == 0 or block == first_block:
            for column in range(len(bus_rows)):
                store_row(work, 0, bus_rows[column], demand[step, column])
        for site in sites:
            for column in range(2 * site, 2 * site + 2):
                store_row(work, 0, bus_rows[column], demand[step, column])
        for site in range(len(sites)):
            for part in range(2):
                row = bus_rows[2 * sites[site] + part]
                for lane in range(count):
                    work[0, row, lane] += added[step, site, part, first + lane]
        spoil = converge(work, links, constants, shunts, tolerance, iterations, ahead)
        _start_sums(work, root, spoil)
        _sum_violations(work, links, constants, shunts, limits[step % len(limits)])
        for total, plane in enumerate((_LOSS, _SOURCE_P, _OUTSIDE_PU, _OVER_A)):
            for lane in range(count):
                totals[total, step, first + lane] = work[plane, root, lane]
