"""The numba kernels: each fills a block of lanes, sweeps it to convergence, and reads it out."""

from typing import Any

import numpy as np

from migwo_torch.compute.compiling import inlined, kernel
from migwo_torch.compute.rows import (
    CACHE_LINE,
    Array,
    load_row,
    read_scenarios,
    store_row,
    write_scenarios,
)
from migwo_torch.compute.vectors import any_positive, maximum, sqrt
from migwo_torch.grid.model import HARM_WEIGHT
from migwo_torch.grid.radial.cpu.block_sweep import (
    FALL,
    NODE_ROWS,
    RISE,
    SENT_P,
    SENT_Q,
    P,
    Q,
    converge,
    line_of,
    slot_row,
)

# Results take the place of rows that are done with.
V_RE, V_IM, AMPERES = P, Q, FALL


@inlined
def _bus_results(work: Array, links: Array, constants: Array, shunts: bool, spoil: Any) -> Any:
    """Returns the losses."""
    rise_re = rise_im = loss = spoil
    for node in range(len(links)):
        row, link, constant = node * NODE_ROWS, links[node], constants[node]
        p, q, squared, lost = line_of(work, row, link, constant, shunts)
        loss += lost
        store_row(work, row + AMPERES, sqrt(squared) + spoil)
        if link.own_slot >= 0:
            rise_re = load_row(work, slot_row(links, link.own_slot) + P)
            rise_im = load_row(work, slot_row(links, link.own_slot) + Q)
        elif link.next_slot >= 0:
            store_row(work, slot_row(links, link.next_slot) + P, rise_re)
            store_row(work, slot_row(links, link.next_slot) + Q, rise_im)
        fall_re, fall_im = constant.r * p + constant.x * q, constant.x * p - constant.r * q
        above_re = 1.0 + rise_re
        rise_re, rise_im = (
            rise_re - above_re * fall_re + rise_im * fall_im,
            rise_im - above_re * fall_im - rise_im * fall_re,
        )
        v_re = 1.0 + rise_re
        store_row(work, row + V_RE, constant.scale_re * v_re - constant.scale_im * rise_im)
        store_row(work, row + V_IM, constant.scale_im * v_re + constant.scale_re * rise_im)
    return loss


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
    `voltage` is real, with a column for each part.
    """
    lanes, root = work.shape[1], len(links) * NODE_ROWS
    # The next block's demand is four cache lines a bus, fetched in as many sweeps.
    by_bus = bus_step > scenario_step
    a_node = bus_step if by_bus else CACHE_LINE
    a_sweep = CACHE_LINE if by_bus else len(links) * CACHE_LINE
    for first in range(first_block * lanes, stop_block * lanes, lanes):
        count, start = min(lanes, len(loss_kw) - first), demand + first * scenario_step
        read_scenarios(work, bus_rows, start, count, scenario_step, bus_step)
        ahead = (
            start + lanes * scenario_step + CACHE_LINE - 1,
            a_node,
            a_sweep,
            np.intp(voltage.ctypes.data) + first * voltage.strides[0] + CACHE_LINE - 1,
            np.intp(current.ctypes.data) + first * current.strides[0] + CACHE_LINE - 1,
        )
        spoil = converge(work, links, constants, shunts, tolerance, iterations, ahead)
        loss = _bus_results(work, links, constants, shunts, spoil)
        write_scenarios(work, bus_rows, voltage, first, count)
        write_scenarios(work, line_rows, current, first, count)
        store_row(work, root + FALL, loss)
        store_row(work, root + P, load_row(work, root + SENT_P) + spoil)
        store_row(work, root + Q, load_row(work, root + SENT_Q) + spoil)
        for lane in range(count):
            loss_kw[first + lane] = work[root + FALL, lane]
            source_kva[first + lane] = complex(work[root + P, lane], work[root + Q, lane])
            converged[first + lane] = np.isfinite(work[root + FALL, lane])


@inlined
def _sum_violations(
    work: Array, links: Array, constants: Array, shunts: bool, limits: Array, spoil: Any
) -> Any:
    """The losses, and eq. 17-20 against each tier of `limits`."""
    loss = outside_pu = over_a = spoil
    for node in range(len(links)):
        row, link, constant = node * NODE_ROWS, links[node], constants[node]
        _, _, squared, lost = line_of(work, row, link, constant, shunts)
        loss += lost
        level = constant.squared_scale * load_row(work, row + RISE) + constant.squared_scale
        of_low, of_high, of_most = link.bus, len(links) + link.bus, 2 * len(links) + link.line
        low, high = limits[0, of_low], limits[0, of_high]
        most = limits[0, of_most] if link.line >= 0 else np.inf
        beyond = maximum(maximum(low * low - level, level - high * high), squared - most * most)
        if any_positive(beyond):  # rare, and roots are slow
            level, amperes = sqrt(level), sqrt(squared)
            for tier in range(len(limits)):
                low, high = limits[tier, of_low], limits[tier, of_high]
                most = limits[tier, of_most] if link.line >= 0 else np.inf
                weight = HARM_WEIGHT if tier else 1.0
                outside_pu += weight * maximum(maximum(low - level, level - high), 0.0)
                over_a += weight * maximum(amperes - most, 0.0)
    return loss, outside_pu, over_a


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
    lanes, root, variants = work.shape[1], len(links) * NODE_ROWS, totals.shape[2]
    blocks, idle = (variants + lanes - 1) // lanes, np.intp(work.ctypes.data)
    for block in range(first_block, stop_block):
        step, first = block // blocks, block % blocks * lanes
        count = min(lanes, variants - first)
        if first == 0 or block == first_block:
            for column in range(len(bus_rows)):
                store_row(work, bus_rows[column], demand[step, column])
        for site in sites:
            for column in range(2 * site, 2 * site + 2):
                store_row(work, bus_rows[column], demand[step, column])
        for site in range(len(sites)):
            for part in range(2):
                row = bus_rows[2 * sites[site] + part]
                for lane in range(count):
                    work[row, lane] += added[step, site, part, first + lane]
        ahead = idle, 0, 0, idle, idle
        spoil = converge(work, links, constants, shunts, tolerance, iterations, ahead)
        own = limits[step % len(limits)]
        loss, outside_pu, over_a = _sum_violations(work, links, constants, shunts, own, spoil)
        source = load_row(work, root + SENT_P) + spoil
        for total, values in enumerate((loss, source, outside_pu, over_a)):
            store_row(work, root + P, values)
            for lane in range(count):
                totals[total, step, first + lane] = work[root + P, lane]
