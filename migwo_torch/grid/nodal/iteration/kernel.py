"""The numba kernels: a `Program` run on blocks of lanes, and the sum of what breaks the limits."""

from typing import Any

import numpy as np

from migwo_torch.compute.compiling import inlined, kernel
from migwo_torch.compute.vectors import (
    LANES,
    any_positive,
    maximum,
    splat,
    sqrt,
    store_column,
    where,
)
from migwo_torch.grid.nodal.iteration.lane_loads import (
    draw_currents,
    hold_voltages,
    move_legs,
    read,
    resume_legs,
    start_legs,
    write,
)
from migwo_torch.grid.nodal.iteration.program import (
    ACROSS,
    ADD_PRODUCT,
    CURRENT,
    INVERT,
    Program,
)
from migwo_torch.grid.nodal.network import Array
from migwo_torch.grid.nodal.response import LAST_JUMP


@inlined
def _value(work: Array, entries: Array, row: Any) -> tuple[Any, Any]:
    real, imaginary = splat(row.constant.real), splat(row.constant.imag)
    less = more = splat(0.0)  # four sums, so that no product waits for the one before
    for index in range(row.start, row.stop):
        entry = entries[index]
        x_re, x_im = read(work, entry.at)
        real, imaginary = real + x_re * entry.factor.real, imaginary + x_im * entry.factor.real
        less, more = less + x_im * entry.factor.imag, more + x_re * entry.factor.imag
    return real - less, imaginary + more


@inlined
def _run_rows(work: Array, entries: Array, rows: Array, start: int, stop: int) -> None:
    for index in range(np.uint32(start), np.uint32(stop)):
        real, imaginary = _value(work, entries, rows[index])
        write(work, rows[index].at, real, imaginary)


@inlined
def _run_steps(work: Array, steps: Array) -> None:
    for index in range(len(steps)):
        code, target = steps[index, 0], steps[index, 1]
        a_re, a_im = read(work, steps[index, 2])
        b_re, b_im = read(work, steps[index, 3])
        if code == ADD_PRODUCT:
            real, imaginary = read(work, target)
            real, imaginary = (
                real + a_re * b_re - a_im * b_im,
                imaginary + a_re * b_im + a_im * b_re,
            )
        elif code == INVERT:
            scale = 1.0 / (a_re * a_re + a_im * a_im)
            real, imaginary = 0.0 - a_re * scale, a_im * scale
        else:
            real, imaginary = a_re * b_re - a_im * b_im, a_re * b_im + a_im * b_re
        write(work, target, real, imaginary)


@inlined
def _power(work: Array, entries: Array, rows: Array) -> tuple[Any, Any]:
    kw = kvar = splat(0.0)
    for index in range(0, len(rows), 2):
        v_re, v_im = _value(work, entries, rows[index])
        i_re, i_im = _value(work, entries, rows[index + 1])
        kw, kvar = kw + v_re * i_re + v_im * i_im, kvar + v_im * i_re - v_re * i_im
    return kw, kvar


@inlined
def _look_up(work: Array, tables: Array, places: Array, positions: Array, first: int) -> None:
    for table in range(len(tables)):
        at, control = places[table, 0], places[table, 1]
        for lane in range(LANES):
            value = tables[table, positions[min(first + lane, len(positions) - 1), control]]
            work[at + lane], work[at + LANES + lane] = value.real, value.imag


@kernel
def solve_scenarios(
    program: Program,
    work: Array,
    tolerance: float,
    iterations: int,
    demand: Array,
    positions: Array,
    across: Array,
    sensed: Array,
    voltage: Array,
    current: Array,
    loss_kw: Array,
    source_kva: Array,
) -> None:
    """Fill `sensed` if it has rows, and else the other results, with NaN where one diverges."""
    entries, legs, laws, tiles = program.entries, program.legs, program.laws, program.tiles
    for first in range(0, len(demand), LANES):
        start_legs(work, legs, program.starts, demand, first)
        resume_legs(work, legs, across, first)
        _look_up(work, program.tables, program.table_places, positions, first)
        _run_rows(work, entries, program.core, 0, len(program.core))
        _run_steps(work, program.factor_core)
        waiting = splat(1.0)
        for iteration in range(iterations):
            # A lane that has converged keeps its currents, so its neighbours cannot change it.
            for tile in range(len(tiles) - 1):
                start, stop = tiles[tile, 0], tiles[tile + 1, 0]
                draw_currents(work, legs, laws, start, stop, waiting, iteration < LAST_JUMP)
                _run_rows(work, entries, program.forward, tiles[tile, 1], tiles[tile + 1, 1])
            _run_steps(work, program.solve_core)
            step = splat(0.0)
            for tile in range(len(tiles) - 2, -1, -1):
                _run_rows(work, entries, program.backward, tiles[tile, 2], tiles[tile + 1, 2])
                step = move_legs(work, legs, tiles[tile, 0], tiles[tile + 1, 0], step)
            step = hold_voltages(work, legs, laws, program.held, program.gain, step)
            waiting = where(waiting, step - tolerance * tolerance, waiting)
            if not any_positive(waiting):
                break
        _run_steps(work, program.finish_core)
        drawn = where(waiting, splat(np.nan), splat(0.0))
        for index in range(len(legs)):
            u_re, u_im = read(work, legs[index].at + ACROSS)
            i_re, i_im = read(work, legs[index].at + CURRENT)
            drawn = drawn + u_re * i_re + u_im * i_im
        spoil = drawn * 0.0
        if len(sensed):
            for index in range(across.shape[1]):
                u_re, u_im = read(work, legs[index].at + ACROSS)
                store_column(across, first, index, u_re + spoil, u_im + spoil)
            for index in range(len(program.sensors)):
                real, imaginary = _value(work, entries, program.sensors[index])
                store_column(sensed, first, index, real + spoil, imaginary + spoil)
            continue
        _run_rows(work, entries, program.finish, 0, len(program.finish))
        for index in range(len(program.nodes)):
            node = program.nodes[index]
            real, imaginary = read(work, node.at)
            real, imaginary = real + node.constant.real, imaginary + node.constant.imag
            store_column(voltage, first, index, real + spoil, imaginary + spoil)
        for line in range(len(program.line_starts) - 1):
            squared = splat(0.0)
            for index in range(program.line_starts[line], program.line_starts[line + 1]):
                real, imaginary = _value(work, entries, program.amperes[index])
                squared = maximum(squared, real * real + imaginary * imaginary)
            amperes = sqrt(squared) + spoil
            store_column(current, first, line, amperes, amperes)
        kw, kvar = _power(work, entries, program.supplied)
        loss = kw - drawn - _power(work, entries, program.shunts)[0]
        store_column(loss_kw, first, 0, loss, loss)
        store_column(source_kva, first, 0, kw + spoil, kvar + spoil)


@kernel
def add_violations(
    voltage: Array,
    current: Array,
    lowest: Array,
    highest: Array,
    most: Array,
    sets: Array,
    weight: float,
    totals: Array,
) -> None:
    """Add to `totals` [2, scenarios] the pu and the amperes past each scenario's set of limits."""
    for scenario in range(len(voltage)):
        own, outside, over = sets[scenario], 0.0, 0.0
        for node in range(voltage.shape[1]):
            squared = voltage[scenario, node].real ** 2 + voltage[scenario, node].imag ** 2
            low, high = lowest[own, node], highest[own, node]
            if squared < low * abs(low) or squared > high * high:  # rare, and roots are slow
                outside += max(low - np.sqrt(squared), 0.0) + max(np.sqrt(squared) - high, 0.0)
        for line in range(current.shape[1]):
            if current[scenario, line] > most[own, line]:
                over += current[scenario, line] - most[own, line]
        totals[0, scenario] += weight * outside
        totals[1, scenario] += weight * over
