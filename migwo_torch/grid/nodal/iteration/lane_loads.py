"""The legs of the loads in the numba kernel: `response.Response`, for a block of lanes."""

from typing import Any

import numpy as np

from migwo_torch.compute.compiling import inlined
from migwo_torch.compute.vectors import (
    LANES,
    any_positive,
    load_at,
    load_column,
    maximum,
    minimum,
    splat,
    sqrt,
    store_at,
    where,
)
from migwo_torch.grid.nodal.iteration.elimination import MOST_LOADING
from migwo_torch.grid.nodal.iteration.program import (
    ACROSS,
    CURRENT,
    KVA,
    SHARES,
    UNLIMITED,
)
from migwo_torch.grid.nodal.network import Array
from migwo_torch.grid.nodal.response import CUTOFF_REACH, CUTOFF_SLOPE


@inlined
def read(work: Array, at: int) -> tuple[Any, Any]:
    return load_at(work, at), load_at(work, at + LANES)


@inlined
def write(work: Array, at: int, real: Any, imaginary: Any) -> None:
    store_at(work, at, real)
    store_at(work, at + LANES, imaginary)


@inlined
def _exp(x: Any) -> Any:
    """To 1e-12 from -4 to 4, and 1e-4 to 40. LLVM's own would call the C library for each lane."""
    small, total = x * (1 / 64), splat(1 / 5040)
    for factorial in (720, 120, 24, 6, 2, 1, 1):
        total = 1 / factorial + total * small
    for _ in range(6):
        total = total * total
    return total


@inlined
def _log(x: Any) -> Any:
    """To 1e-12 from 0.3 to 3, by the series of artanh for the fourth root."""
    root = sqrt(sqrt(x))
    t = (root - 1.0) / (root + 1.0)
    total = splat(0.0)
    for term in range(13, 0, -2):
        total = 1.0 / term + total * (t * t)
    return 8.0 * t * total


@inlined
def _sagging(law: Any, shares: float, at_min: Any, level: Any) -> Any:
    """The admittance below `min_pu`, where `at_min` is that at `min_pu`."""
    at_low = shares * law.low_pu
    slope = (at_min * law.min_pu - at_low) * (1 / (law.min_pu - law.low_pu))
    return (at_low + slope * (level - law.low_pu)) / level


@inlined
def _by_shares(law: Any, inverse: Any) -> tuple[Any, Any]:
    return (
        law.kw_impedance + (law.kw_current + law.kw_power * inverse) * inverse,
        law.kvar_impedance + (law.kvar_current + law.kvar_power * inverse) * inverse,
    )


@inlined
def _admittance(law: Any, level: Any, side: Any) -> tuple[Any, Any]:
    kw, kvar = _by_shares(law, 1.0 / minimum(maximum(level, law.min_pu), law.max_pu))
    sagging = law.min_pu - level
    if any_positive(sagging):
        shares = law.kw_impedance + law.kw_current + law.kw_power
        kw = where(sagging, _sagging(law, shares, kw, level), kw)
        shares = law.kvar_impedance + law.kvar_current + law.kvar_power
        kvar = where(sagging, _sagging(law, shares, kvar, level), kvar)
    if law.has_exponents:
        inside, logarithm = minimum(side - law.min_pu, law.max_pu - side), _log(level)
        kw = where(inside, _exp(logarithm * (law.kw_exponent - 2)), kw)
        kvar = where(inside, _exp(logarithm * (law.kvar_exponent - 2)), kvar)
    if law.cutoff_pu > 0:
        reach = (law.cutoff_pu - level) * CUTOFF_SLOPE
        left = 1.0 / (1.0 + _exp(minimum(maximum(reach, -CUTOFF_REACH), CUTOFF_REACH)))
        kw, kvar = kw * left, kvar * left
    above_low = level - law.low_pu
    return where(above_low, kw, splat(1.0)), where(above_low, kvar, splat(1.0))


@inlined
def start_legs(work: Array, legs: Array, starts: Array, demand: Array, first: int) -> None:
    """Set the legs' kVA, and their voltages as `Factors` says that they start."""
    loading = splat(0.0)
    for index in range(len(legs)):
        start = starts[index]
        p, q = load_column(demand, first, start.load)
        write(work, legs[index].at + KVA, p * start.share, q * start.share)
        loading = loading + (p * start.weight.real + q * start.weight.imag)
    loading = minimum(maximum(loading, 0.0), MOST_LOADING)
    for index in range(len(legs)):
        base, sag, bend = legs[index].constant, starts[index].sag, starts[index].bend
        u_re = base.real + loading * (sag.real + loading * bend.real)
        u_im = base.imag + loading * (sag.imag + loading * bend.imag)
        write(work, legs[index].at + ACROSS, u_re, u_im)


@inlined
def resume_legs(work: Array, legs: Array, across: Array, first: int) -> None:
    """Set the legs' voltages to `across`, where that has them."""
    for index in range(across.shape[1]):
        u_re, u_im = load_column(across, first, index)
        old_re, old_im = read(work, legs[index].at + ACROSS)
        known = u_re * 0.0 + 1.0
        write(work, legs[index].at + ACROSS, where(known, u_re, old_re), where(known, u_im, old_im))


@inlined
def _drawn(work: Array, leg: Any, law: Any, squared: Any, may_jump: bool) -> tuple[Any, Any]:
    """The leg's conductance and susceptance, at the square of its level."""
    if leg.kind == SHARES:
        kw, kvar = _by_shares(law, 1.0 / sqrt(minimum(squared, leg.ceiling)))
    else:
        kw = kvar = 1.0 / minimum(squared, leg.ceiling)
    unusual = leg.floor - squared
    if any_positive(unusual):
        level = sqrt(squared)
        if may_jump:
            store_at(work, leg.side, level)
        own_kw, own_kvar = _admittance(law, level, load_at(work, leg.side))
        kw, kvar = where(unusual, own_kw, kw), where(unusual, own_kvar, kvar)
    p, q = read(work, leg.at + KVA)
    return p * kw - leg.anchor.real, q * kvar + leg.anchor.imag


@inlined
def draw_currents(
    work: Array, legs: Array, laws: Array, start: int, stop: int, waiting: Any, may_jump: bool
) -> None:
    """Set the legs' currents from their voltages, in the lanes that are still `waiting`."""
    some_done = any_positive(where(waiting, splat(0.0), splat(1.0)))
    for index in range(np.uint32(start), np.uint32(stop)):
        leg = legs[index]
        u_re, u_im = read(work, leg.at + ACROSS)
        squared = u_re * u_re + u_im * u_im
        if leg.kind == UNLIMITED:
            (p, q), inverse = read(work, leg.at + KVA), 1.0 / squared
            g, b = p * inverse, q * inverse
        else:
            g, b = _drawn(work, leg, laws[index], squared, may_jump)
        i_re, i_im = g * u_re + b * u_im, g * u_im - b * u_re
        if some_done:  # apart, because a masked store is slow
            old_re, old_im = read(work, leg.at + CURRENT)
            i_re, i_im = where(waiting, i_re, old_re), where(waiting, i_im, old_im)
        write(work, leg.at + CURRENT, i_re, i_im)


@inlined
def move_legs(work: Array, legs: Array, start: int, stop: int, step: Any) -> Any:
    """Set the legs' voltages from the nodes'. `step` grows to the square of the largest move."""
    for index in range(np.uint32(start), np.uint32(stop)):
        leg = legs[index]
        u_re, u_im = read(work, leg.first)
        u_re = leg.constant.real + u_re * leg.first_factor
        u_im = leg.constant.imag + u_im * leg.first_factor
        if leg.second_factor:
            b_re, b_im = read(work, leg.second)
            u_re, u_im = u_re + b_re * leg.second_factor, u_im + b_im * leg.second_factor
        old_re, old_im = read(work, leg.at + ACROSS)
        write(work, leg.at + ACROSS, u_re, u_im)
        d_re, d_im = u_re - old_re, u_im - old_im
        step = maximum(step, d_re * d_re + d_im * d_im)
    return step


@inlined
def hold_voltages(
    work: Array, legs: Array, laws: Array, held: Array, gain: Array, step: Any
) -> Any:
    """Correct the holding legs' kvar. `step` grows to the square of the largest error."""
    for column in range(len(held)):
        u_re, u_im = read(work, legs[held[column]].at + ACROSS)
        excess = sqrt(u_re * u_re + u_im * u_im) - laws[held[column]].held_pu
        step = maximum(step, excess * excess)
        for row in range(len(held)):
            at = legs[held[row]].at + KVA + LANES
            store_at(work, at, load_at(work, at) + excess * gain[row, column])
    return step
