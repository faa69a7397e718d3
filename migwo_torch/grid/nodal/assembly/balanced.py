"""A balanced network of buses and lines as a `Network`."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from migwo_torch.errors import raise_problems
from migwo_torch.grid.circuit import LoadModel, Pair
from migwo_torch.grid.elements import Bus, Line
from migwo_torch.grid.nodal.network import (
    Array,
    Matrix,
    Network,
    Powers,
    matrix_of,
    scaled,
    selection,
    stacked,
)
from migwo_torch.grid.nodal.response import legs_of

_SWITCH_OHM = 1e-8  # up to this a line joins its buses into one node
_MOST_LOST = 0.05  # of the load, in a first guess
_MOST_JOINED = 2000  # buses; their switches' currents take a dense inverse


def balanced_network(
    name: str,
    buses: Sequence[Bus],
    lines: Sequence[Line],
    pairs: Sequence[Pair],
    sites: Sequence[int],
) -> Network:
    """`pairs` are the lines' buses, by position. Each of `sites` gets a constant-power column."""
    count, ends = len(buses), np.array(pairs, int).reshape(-1, 2).T
    start, end = ends
    kv = np.array([bus.nominal_kv for bus in buses], float)
    base_ohm = 1000 * kv[end] ** 2
    ohm, ratio, from_shunt, to_shunt = _columns(
        [(e.r_ohm + 1j * e.x_ohm, e.ratio, e.from_shunt_siemens, e.to_shunt_siemens) for e in lines]
    )
    shunt, idle, source, nominal = _columns(
        [
            (b.shunt_kva, b.idle_line_kva, b.source_voltage_pu or 0, b.load_kva - b.generation_kva)
            for b in buses
        ]
    )
    is_switch = np.abs(ohm) <= _SWITCH_OHM
    joins = matrix_of(start[is_switch], end[is_switch], 1.0, (count, count))
    groups, group = connected_components(joins, directed=False)
    raise_problems(name, _switch_problems(buses, lines, is_switch, group))

    fixed = np.zeros(groups, complex)
    fixed[group[source != 0]] = source[source != 0]
    unknowns, at = int((fixed == 0).sum()), np.concatenate([np.arange(count), sites]).astype(int)
    width = groups + len(at)
    column = np.empty(groups, int)
    column[fixed == 0], column[fixed != 0] = range(unknowns), range(unknowns + len(at), width)
    column = column[group]
    is_unknown = column < unknowns

    voltage = selection(column, width)
    behind, far = scaled(1 / ratio, voltage[start]), voltage[end]  # the pi section's two sides
    admittance = np.where(is_switch, 0, base_ohm / np.where(is_switch, 1, ohm))
    series = scaled(admittance, behind - far)
    charging = scaled(from_shunt * base_ohm, behind), scaled(to_shunt * base_ohm, far)
    conductors = stacked(
        scaled(1 / ratio.conj(), series + charging[0]),
        charging[1] - series,
        scaled((shunt + idle).conj(), voltage),
        selection(unknowns + np.arange(len(at)), width),
    )
    incidence = selection(np.concatenate([start, end, np.arange(count), at]), count).T.tocsr()
    drawn = incidence @ conductors  # at each bus, but for what its switches carry
    if is_switch.any():
        series = series + _switch_shares(ends, is_switch, group, source != 0) @ drawn
    entering, leaving = series + charging[0], charging[1] - series

    # A line with no shunts has one current, so one row will do.
    weights = np.array([line.end_weights for line in lines], float).reshape(-1, 2)
    both = (from_shunt != 0) | (to_shunt != 0)
    weights[~both] = 1, 0
    per_ampere = np.sqrt(3) * kv[start] * np.abs(ratio)
    rated = scaled((weights.T / per_ampere).ravel(), stacked(entering, leaving))
    line_of_row, side = np.nonzero(weights)
    gather = selection(np.where(is_unknown, column, -1), unknowns).T.tocsr()
    by_source = selection(column - (unknowns + len(at)), width - unknowns - len(at)).T.tocsr()
    each_line = sparse.eye_array(len(lines), format="csr")

    legs = _legs(buses, len(sites), column, is_unknown)
    kw = gather @ (nominal + shunt).real
    levels = np.concatenate([np.zeros(unknowns + len(at)), np.abs(fixed[fixed != 0])])
    held = np.flatnonzero(legs["held_pu"])
    levels[column[held]] = legs["held_pu"][held]
    guess = _guess(voltage[start] - far, admittance, ratio, kw, levels, fixed[fixed != 0])
    shunted = np.flatnonzero(shunt)
    return Network(
        unknowns=unknowns,
        fixed=fixed[fixed != 0],
        conductors=conductors,
        incidence=gather @ incidence,
        loads=len(at),
        legs=legs,
        across=voltage[at],
        voltage=voltage,
        amperes=rated[line_of_row + side * len(lines)],
        line_starts=np.searchsorted(line_of_row, np.arange(len(lines) + 1)),
        supplied=Powers(selection(range(unknowns + len(at), width), width), by_source @ drawn),
        shunts=Powers(voltage[shunted], scaled(shunt[shunted].conj(), voltage[shunted])),
        ends=Powers(stacked(behind, far), stacked(entering, leaving)),
        sent=sparse.eye_array(len(lines), 2 * len(lines), format="csr"),
        lost=sparse.hstack([each_line, each_line], format="csr"),
        nominal_kva=np.concatenate([nominal, np.zeros(len(sites))]),
        guess_pu=guess,
    )


def _columns(rows: list[tuple[complex, ...]]) -> Array:
    return np.array(rows, complex).reshape(-1, 4).T


def _legs(buses: Sequence[Bus], sites: int, column: Array, is_unknown: Array) -> Array:
    holder: dict[int, int] = {}  # of buses that switches join, the first holds the voltage
    for index, bus in enumerate(buses):
        if bus.held_voltage_pu is not None and is_unknown[index]:
            holder.setdefault(column[index], index)
    plain = LoadModel()
    models = [plain] * (len(buses) + sites)
    for index, bus in enumerate(buses):
        if bus.is_zip:
            kw, kvar = (
                (z, i, 1 - z - i)
                for z, i in zip(bus.impedance_shares, bus.current_shares, strict=True)
            )
            holds = holder.get(column[index]) == index
            models[index] = LoadModel(kw, plain.reactive if holds else kvar)
    legs = legs_of(range(len(models)), [1.0] * len(models), models)
    legs["held_pu"][list(holder.values())] = [buses[i].held_voltage_pu for i in holder.values()]
    return legs


def _switch_problems(
    buses: Sequence[Bus], lines: Sequence[Line], is_switch: Array, group: Array
) -> list[str]:
    found = [
        f"line {lines[index].label} has a ratio but no impedance; give its r_ohm or x_ohm"
        for index in np.flatnonzero(is_switch).tolist()
        if lines[index].ratio != 1
    ]
    if (sizes := np.bincount(group)).max() > _MOST_JOINED:
        bus = buses[int(np.argmax(group == sizes.argmax()))]
        found.append(
            f"{sizes.max():,} buses around bus {bus.name} are joined with no impedance, over the "
            f"limit of {_MOST_JOINED:,}; give their lines' r_ohm and x_ohm"
        )
    for field in ("source_voltage_pu", "held_voltage_pu"):
        first: dict[int, Bus] = {}
        for bus, joined in zip(buses, group, strict=True):
            if (value := getattr(bus, field)) is not None:
                other = first.setdefault(joined, bus)
                if abs(getattr(other, field) - value) > 1e-9:
                    found.append(
                        f"buses {other.name} and {bus.name} differ in {field} but are joined with "
                        "no impedance; give them one voltage, or open a switch between them"
                    )
    return found


def _switch_shares(ends: Array, is_switch: Array, group: Array, is_source: Array) -> Matrix:
    """[lines, buses] How much of what a bus draws each switch carries, were all switches alike."""
    switches = np.flatnonzero(is_switch)
    switches = switches[np.argsort(group[ends[0, switches]], kind="stable")]
    parts = []
    for own in np.split(switches, np.flatnonzero(np.diff(group[ends[0, switches]])) + 1):
        members, local = np.unique(ends[:, own], return_inverse=True)
        start, end = np.eye(len(members))[local.reshape(2, -1)]
        fed = ~is_source[members] if is_source[members].any() else members != members[0]
        arrives = (end - start)[:, fed]
        shares = np.linalg.solve(arrives.T @ arrives, arrives.T).T
        row, column = np.nonzero(np.abs(shares) > 1e-12)
        parts.append((own[row], members[fed][column], shares[row, column]))
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return matrix_of(rows, columns, values, (len(is_switch), len(group)))


def _guess(
    spans: Matrix, admittance: Array, ratio: Array, kw: Array, levels: Array, fixed: Array
) -> Array:
    """[unknowns] Angles by a DC load flow, and magnitudes spread between those that are set.

    `spans` [lines, columns] takes one end less the other; `levels` [columns] is 0 where not set.
    """
    spans, unknown = spans.tocsc(), np.arange(len(kw))

    def spread(values: Array, free: Array, steps: Array, drawn: Array | float) -> Array:
        weighted = scaled(np.abs(admittance), spans[:, free]).T
        if len(free):
            side = -drawn - weighted @ (spans @ values - steps)
            values[free] = spsolve((weighted @ spans[:, free]).tocsc(), side)
        return values[unknown]

    if (loads := kw.clip(0)).any():  # they take up a surplus of generation, as the losses will
        kw = kw + loads * np.clip(-kw.sum() / loads.sum(), 0, _MOST_LOST)
    angles = np.concatenate([np.zeros(len(levels) - len(fixed)), np.angle(fixed)])
    logarithms = np.log(np.where(levels > 0, levels, 1))
    return np.exp(
        spread(logarithms, unknown[levels[unknown] == 0], np.log(np.abs(ratio)), 0.0)
        + 1j * spread(angles, unknown, np.angle(ratio), kw)
    )
