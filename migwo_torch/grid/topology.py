"""Which bus feeds which: the search from the sources, and what makes a network not radial."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from migwo_torch.grid.elements import Bus, Line

NO_PARENT = -1


@dataclass(frozen=True)
class Supply:
    """The supplied buses, by position in the bus list; dicts are in breadth-first order."""

    parent: dict[int, int]
    feeding_line: dict[int, int]
    problems: list[str]


def trace_supply(buses: Sequence[Bus], lines: Sequence[Line], ends: list[list[int]]) -> Supply:
    """Search breadth-first from each source (paper, III.C). `ends` holds each line's buses."""
    attached: list[list[tuple[int, int]]] = [[] for _ in buses]
    for line, (start, end) in enumerate(ends):
        attached[start].append((line, end))
        attached[end].append((line, start))
    parent: dict[int, int] = {}
    feeding_line: dict[int, int] = {}
    problems = []
    walked: set[int] = set()
    for source, source_bus in enumerate(buses):
        if source_bus.source_voltage_pu is None or source in parent:
            continue
        parent[source] = NO_PARENT
        queue = deque([source])
        while queue:
            bus = queue.popleft()
            for line, neighbour in attached[bus]:
                if line in walked:
                    continue
                walked.add(line)
                if neighbour in parent:
                    problems.append(
                        f"line {lines[line].label} closes a loop between buses {buses[bus].name} "
                        f"and {buses[neighbour].name}; open it or another line of that loop"
                    )
                    continue
                if buses[neighbour].source_voltage_pu is not None:
                    problems.append(
                        f"buses {source_bus.name} and {buses[neighbour].name} are two sources on "
                        "one island; open a line between them or remove one source"
                    )
                parent[neighbour], feeding_line[neighbour] = bus, line
                queue.append(neighbour)
    if not parent:
        problems.append("no bus is a source; mark the bus that supplies the feeder")
    return Supply(parent, feeding_line, problems)


def subtree_ranges(parent: dict[int, int]) -> dict[int, range]:
    """Number the buses depth-first, so that each one and all it feeds are one range.

    `parent` lists parents before their children, as a breadth-first search does.
    """
    size = dict.fromkeys([NO_PARENT, *parent], 1)
    for bus in reversed(parent):
        size[parent[bus]] += size[bus]
    next_free = {NO_PARENT: 0}
    ranges = {}
    for bus, above in parent.items():
        start = next_free[above]
        ranges[bus] = range(start, start + size[bus])
        next_free[above] += size[bus]
        next_free[bus] = start + 1
    return ranges
