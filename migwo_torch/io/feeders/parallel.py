"""Merge parallel branches and rings of switches, so that a tree keeps its faster sweep."""

import cmath
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from migwo_torch.grid.elements import BusName, Line
from migwo_torch.io.feeders.ratings import end_ratings, turns_ratio, with_ratings

_NO_IMPEDANCE_OHM = 1e-100


class Nodes:
    """Buses that are joined into one node."""

    def __init__(self) -> None:
        self._joined_to: dict[BusName, BusName] = {}

    def of(self, bus: BusName) -> BusName:
        while (above := self._joined_to.get(bus, bus)) != bus:
            self._joined_to[bus] = self._joined_to.get(above, above)  # keeps the paths short
            bus = above
        return bus

    def join(self, first: BusName, second: BusName) -> bool:
        """False if they are one node already."""
        first, second = self.of(first), self.of(second)
        self._joined_to[second] = first
        return first != second


def merge_parallel(
    lines: Sequence[Line], kv: Mapping[BusName, float]
) -> tuple[list[Line], list[str], list[str]]:
    """The lines that remain, the labels of the merged ones, and those of the switches left out.

    Buses joined by closed switches are one node, so branches between two such nodes are parallel.
    """
    nodes = Nodes()
    node = nodes.of
    kept, redundant = [], []
    for line in lines:
        if (
            _is_switch(line)
            and line.from_bus != line.to_bus
            and not nodes.join(line.from_bus, line.to_bus)
        ):
            redundant.append(line.label)
        else:
            kept.append(line)

    groups: dict[object, list[Line]] = {}
    for position, line in enumerate(kept):
        ends = frozenset((node(line.from_bus), node(line.to_bus)))
        groups.setdefault(ends if len(ends) == 2 else position, []).append(line)
    remaining, merged = [], []
    for group in groups.values():
        start = node(group[0].from_bus)
        aligned = [x if node(x.from_bus) == start else _turned_round(x, kv) for x in group]
        if len(group) > 1 and (equivalent := _equivalent(aligned)):
            remaining.append(equivalent)
            merged.append(" + ".join(line.label for line in group))
        else:
            seen: Counter[str] = Counter()
            for line in group:  # results are listed by label
                seen[line.label] += 1
                label = f"{line.label} ({seen[line.label]})"
                remaining.append(replace(line, name=label) if seen[line.label] > 1 else line)
    return remaining, merged, redundant


def _is_switch(line: Line) -> bool:
    """Whether its current matters to nothing: it has no impedance, shunt, ratio or limit."""
    shunts = line.from_shunt_siemens or line.to_shunt_siemens
    return line.ratio == 1 and not (line.r_ohm or line.x_ohm or shunts or line.max_current_a)


def _turned_round(line: Line, kv: Mapping[BusName, float]) -> Line:
    """The same branch, described from its other end."""
    if line.problems():
        return line
    turns = turns_ratio(line, (kv.get(line.from_bus, 1.0), kv.get(line.to_bus, 1.0)))
    turned = replace(
        line,
        from_bus=line.to_bus,
        to_bus=line.from_bus,
        r_ohm=line.r_ohm * turns**2,
        x_ohm=line.x_ohm * turns**2,
        from_shunt_siemens=line.to_shunt_siemens / turns**2,
        to_shunt_siemens=line.from_shunt_siemens / turns**2,
        ratio=1 / line.ratio,
    )
    at_from, at_to = end_ratings(line)
    return with_ratings(turned, at_to * turns, at_from * turns)


def _equivalent(group: list[Line]) -> Line | None:
    """One line for the group, or `None` where unequal ratios drive a current around it."""
    first = group[0]
    if any(x.problems() or not cmath.isclose(x.ratio, first.ratio, rel_tol=1e-12) for x in group):
        return None
    impedances = [complex(line.r_ohm, line.x_ohm) for line in group]
    shorts = [abs(impedance) < _NO_IMPEDANCE_OHM for impedance in impedances]
    shares = [complex(short) for short in shorts] if any(shorts) else [1 / z for z in impedances]
    total = sum(shares)
    if not total:
        return None
    impedance = 0j if any(shorts) else 1 / total
    # The group is full when the first of its members is.
    limits = [
        [rating * abs(total / share) for rating in end_ratings(line)]
        for line, share in zip(group, shares, strict=True)
        if line.max_current_a and share
    ]
    merged = replace(
        first,
        r_ohm=impedance.real,
        equivalent=impedance.real < 0,
        x_ohm=impedance.imag,
        max_current_a=None,
        from_shunt_siemens=sum(line.from_shunt_siemens for line in group),
        to_shunt_siemens=sum(line.to_shunt_siemens for line in group),
    )
    at_from, at_to = (min((pair[end] for pair in limits), default=0) for end in (0, 1))
    return with_ratings(merged, at_from, at_to)
