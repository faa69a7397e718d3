"""What is wrong with a list of buses and lines, and why a sweep cannot solve it."""

from collections import Counter
from collections.abc import Sequence

from migwo_torch.errors import InputError, choice_problem, raise_problems
from migwo_torch.grid.elements import Bus, Line
from migwo_torch.grid.topology import Supply, trace_supply
from migwo_torch.limits import MAX_BUSES

_MOST_LISTED = 10


def line_ends(buses: Sequence[Bus], lines: Sequence[Line]) -> list[tuple[int, int]]:
    position = {bus.name: index for index, bus in enumerate(buses)}
    return [(position[line.from_bus], position[line.to_bus]) for line in lines]


def supply_of(buses: Sequence[Bus], lines: Sequence[Line]) -> Supply:
    sources = [index for index, bus in enumerate(buses) if bus.source_voltage_pu is not None]
    return trace_supply(len(buses), sources, line_ends(buses, lines))


def checked_supply(
    name: str, buses: Sequence[Bus], lines: Sequence[Line], problems: Sequence[str]
) -> Supply:
    """Raises a reader's `problems` together with all that are found here."""
    if max(len(buses), len(lines)) > MAX_BUSES:
        raise InputError(
            f"{name}: {len(buses):,} buses and {len(lines):,} lines are over the limit of "
            f"{MAX_BUSES:,}; split the network into its feeders"
        )
    found = [*problems, *(p for elements in (buses, lines) for e in elements for p in e.problems())]
    found += [
        f"bus {bus} is listed {count} times; give each bus its own name"
        for bus, count in Counter(str(bus.name) for bus in buses).items()
        if count > 1
    ]
    names = {bus.name for bus in buses}
    found += [
        f"line {line.label} ends at bus {end}, which is not listed; add the bus or remove the line"
        for line in lines
        for end in (line.from_bus, line.to_bus)
        if end not in names
    ]
    found += [
        f"line {line.label} has both ends at bus {line.to_bus}; correct an end or remove the line"
        for line in lines
        if line.from_bus == line.to_bus
    ]
    supply = supply_of(buses, [e for e in lines if e.from_bus in names and e.to_bus in names])
    if supply.parent:
        found += [
            f"bus {bus.name} has load or generation but is unsupplied; connect it to a source"
            for index, bus in enumerate(buses)
            if index not in supply.parent and (bus.load_kva or bus.generation_kva)
        ]
    else:
        found.append("no bus is a source; mark the bus that supplies the feeder")
    raise_problems(name, found)
    return supply


def check_controls(controls: str | None) -> None:
    if controls is not None:
        raise_problems("", [choice_problem("controls", controls, ("active", "fixed"))])


def listed(names: Sequence[object]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(str, names[:_MOST_LISTED])) + more


def nodal_notes(buses: Sequence[Bus], lines: Sequence[Line], supply: Supply) -> list[str]:
    """A note for each reason to use the nodal model; none for a balanced tree."""
    fed = [bus for bus in buses if bus.source_voltage_pu is None]
    reasons: dict[str, Sequence[object]] = {
        "Solved as meshed: these lines close a loop or join two sources: {}.": [
            lines[line].label for line in supply.ties
        ],
        "Generators hold the voltage, with no limit on their kvar, at these buses: {}.": [
            bus.name for bus in fed if bus.held_voltage_pu is not None
        ],
        "The demand depends on the voltage, and is given at 1 pu, at these buses: {}.": [
            bus.name for bus in buses if bus.is_zip
        ],
    }
    return [note.format(listed(names)) for note, names in reasons.items() if names]
