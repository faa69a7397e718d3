"""Which bus feeds which: the search from the sources, and what makes a network not a tree."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

NO_PARENT = -1


@dataclass(frozen=True)
class Supply:
    """The supplied buses, by position in the bus list; dicts are in breadth-first order."""

    parent: dict[int, int]
    feeding_line: dict[int, int]
    ties: list[int]  # lines that close a loop, or join the parts of two sources


def trace_supply(buses: int, sources: Sequence[int], ends: Sequence[Sequence[int]]) -> Supply:
    """Search breadth-first from each source (paper, III.C). `ends` holds each line's buses."""
    attached: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    for line, (start, end) in enumerate(ends):
        attached[start].append((line, end))
        attached[end].append((line, start))
    parent: dict[int, int] = {}
    feeding_line: dict[int, int] = {}
    ties = []
    walked: set[int] = set()
    is_source = set(sources)
    for source in sources:
        parent[source] = NO_PARENT
        queue = deque([source])
        while queue:
            bus = queue.popleft()
            for line, neighbour in attached[bus]:
                if line in walked:
                    continue
                walked.add(line)
                if neighbour in parent or neighbour in is_source:
                    ties.append(line)
                    continue
                parent[neighbour], feeding_line[neighbour] = bus, line
                queue.append(neighbour)
    return Supply(parent, feeding_line, ties)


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
