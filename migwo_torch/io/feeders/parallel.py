"""Remove the loops that have an exact radial equivalent: parallel branches, rings of switches."""

import cmath
from collections.abc import Sequence
from dataclasses import replace

from migwo_torch.grid.elements import BusName, Line

_NO_IMPEDANCE_OHM = 1e-100


def merge_parallel(lines: Sequence[Line]) -> tuple[list[Line], list[str], list[str]]:
    """The lines that remain, the labels of the merged ones, and those of the switches left out.

    Buses joined by closed switches are one node, so branches between two such nodes are parallel.
    """
    joined_to: dict[BusName, BusName] = {}

    def node(bus: BusName) -> BusName:
        while (above := joined_to.get(bus, bus)) != bus:
            joined_to[bus] = joined_to.get(above, above)  # keeps the paths short
            bus = above
        return bus

    kept, redundant = [], []
    for line in lines:
        if _is_switch(line) and line.from_bus != line.to_bus:
            start, end = node(line.from_bus), node(line.to_bus)
            if start == end:
                redundant.append(line.label)
                continue
            joined_to[end] = start
        kept.append(line)

    groups: dict[object, list[Line]] = {}
    for position, line in enumerate(kept):
        ends = frozenset((node(line.from_bus), node(line.to_bus)))
        groups.setdefault(ends if len(ends) == 2 else position, []).append(line)
    remaining, merged = [], []
    for group in groups.values():
        reversals = [node(line.from_bus) != node(group[0].from_bus) for line in group]
        if len(group) > 1 and (equivalent := _equivalent(group, reversals)):
            remaining.append(equivalent)
            merged.append(" + ".join(line.label for line in group))
        else:
            remaining += group
    return remaining, merged, redundant


def _is_switch(line: Line) -> bool:
    """Whether its current matters to nothing: it has no impedance, shunt, ratio or limit."""
    shunts = line.from_shunt_siemens or line.to_shunt_siemens
    return line.ratio == 1 and not (line.r_ohm or line.x_ohm or shunts or line.max_current_a)


def _equivalent(group: list[Line], reversals: list[bool]) -> Line | None:
    """One line for the group, or `None` where unequal ratios drive a current around it."""
    first = group[0]
    for line, is_reversed in zip(group, reversals, strict=True):
        if line.problems() or not cmath.isclose(line.ratio, first.ratio, rel_tol=1e-12):
            return None
        if is_reversed and line.ratio != 1:
            return None
    impedances = [complex(line.r_ohm, line.x_ohm) for line in group]
    shorts = [abs(impedance) < _NO_IMPEDANCE_OHM for impedance in impedances]
    shares = [complex(short) for short in shorts] if any(shorts) else [1 / z for z in impedances]
    total = sum(shares)
    if not total:
        return None
    impedance = 0j if any(shorts) else 1 / total
    shunts = [
        (line.from_shunt_siemens, line.to_shunt_siemens)[:: -1 if is_reversed else 1]
        for line, is_reversed in zip(group, reversals, strict=True)
    ]
    # The group is full when the first of its members is.
    limits = [
        line.max_current_a * abs(total / share)
        for line, share in zip(group, shares, strict=True)
        if line.max_current_a and share
    ]
    return replace(
        first,
        r_ohm=max(impedance.real, 0.0),
        x_ohm=impedance.imag,
        max_current_a=min(limits, default=None),
        from_shunt_siemens=sum(pair[0] for pair in shunts),
        to_shunt_siemens=sum(pair[1] for pair in shunts),
    )
