"""The bus labels of a table, and which of them supply the feeder."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from migwo_torch.errors import named, suggest
from migwo_torch.grid.elements import BusName, Line
from migwo_torch.io.feeders.draft import Draft, listing
from migwo_torch.io.feeders.tables.layout.table import Row, bus_name
from migwo_torch.io.feeders.tables.vocabulary.headers import normalise
from migwo_torch.io.settings import as_list, typed

_SURE_WORDS = {"slack", "swing", "extgrid"}
SOURCE_WORDS = _SURE_WORDS | {"ref", "reference", "source", "substation", "sl", "grid"}
# (the source's code, a load's code) in MATPOWER and PSS/E, then in the textbooks
_TYPE_CODES = ((3, 1), (1, 0), (1, 3), (0, 1), (3, 0))
_VOLTAGE_CONTROLLED_CODE = 2


@dataclass
class Entry:
    """What one row puts at its bus."""

    bus: BusName
    row: Row
    load_kva: complex = 0j
    generation_kva: complex = 0j
    shunt_kva: complex = 0j
    is_generator: bool = False
    is_plant: bool = False  # of a named technology, so not the grid's own supply
    is_typed_pv: bool = False
    impedance_shares: tuple[float, ...] = (0.0, 0.0)
    current_shares: tuple[float, ...] = (0.0, 0.0)


def find_sources(
    entries: Sequence[Entry], buses: Collection[BusName], lines: Sequence[Line], draft: Draft
) -> list[BusName]:
    """The setting, else the buses that the table marks, else the one that no line feeds."""
    sure, likely = _marked_sources(entries, draft)
    marked = list(dict.fromkeys([*sure, *likely]))
    fed = {line.to_bus for line in lines}
    heads = list(dict.fromkeys(line.from_bus for line in lines if line.from_bus not in fed))
    if draft.options.source_bus is not None:
        chosen = [bus_name(str(bus)) for bus in as_list(draft.options.source_bus)]
        draft.problems += [
            f"network.source_bus is {bus!r}, which is not a bus; {suggest(bus, buses)}"
            for bus in chosen
            if bus not in buses
        ]
        if marked and set(marked) != set(chosen):
            draft.note("network.source_bus replaces the table's source, {}.", listing(marked))
        return [bus for bus in chosen if bus in buses]

    # A class of customers may look like a bus type. That would put a source at a load, or leave
    # the head of the feeder with no type.
    loaded = {entry.bus for entry in entries if entry.load_kva}
    typed_buses = {e.bus for e in entries if e.row.text("bus_type")}
    typed_buses |= {e.bus for e in entries if "source" in e.row.table.columns}
    unmarked = [bus for bus in heads if bus not in marked]
    for bus in (bus for bus in likely if bus not in heads and bus not in sure):
        if len(marked) > len(heads) or (
            len(unmarked) == 1
            and (unmarked[0] not in typed_buses or (bus in loaded and unmarked[0] not in loaded))
        ):
            draft.problems.append(
                f"the {likely[bus]} marks {named('bus', bus)} as a source, but the lines start at "
                f"{listing(heads) or 'no bus'}; say which it is, as in "
                + typed("network.source_bus", (heads or marked)[0])
            )
            return []
    for bus, why in likely.items():
        draft.note(f"Bus {{}} is the source, by its {why}.", bus)
    if marked:
        return marked
    if len(heads) == 1:
        draft.notes.append(f"Bus {heads[0]} is taken as the source, as no line leads to it.")
        return heads
    why = f"no line leads to buses {listing(heads)}" if heads else "a line leads to every bus"
    draft.problems.append(f"the source is not marked, and {why}; set network.source_bus")
    return []


def _marked_sources(
    entries: Sequence[Entry], draft: Draft
) -> tuple[list[BusName], dict[BusName, str]]:
    """Those marked beyond doubt, and those marked by a type, each with that type."""
    sure: list[BusName] = []
    likely: dict[BusName, str] = {}
    for entry in (entry for entry in entries if entry.row.flag("source", False)):
        flag = entry.row.table.columns["source"]
        if flag.is_named or re.search("slack|swing", flag.header.casefold()):
            sure.append(entry.bus)
        else:
            likely[entry.bus] = f"column {flag.header}"
    codes: dict[BusName, int] = {}
    header = ""
    typed_rows = [(e, text) for e in entries if (text := e.row.text("bus_type"))]
    spelled = {text: normalise(text).removesuffix("bus") for text in {t for _, t in typed_rows}}
    has_pq = "pq" in spelled.values()
    for entry, text in typed_rows:
        columns = entry.row.table.columns
        header, kind, word = columns["bus_type"].header, bus_name(text), spelled[text]
        may_hold = has_pq or columns.keys() & {"voltage", "generation_p"} or header == "control"
        if kind == _VOLTAGE_CONTROLLED_CODE or (word == "pv" and may_hold):  # else solar
            entry.is_typed_pv = True
        elif isinstance(kind, int):
            codes[entry.bus] = kind
        elif word in _SURE_WORDS:
            sure.append(entry.bus)
        elif word in SOURCE_WORDS:
            likely[entry.bus] = f"{header} of {text}"
    counts = Counter(codes.values())
    if len(counts) > 1:
        # Conventions differ, but in each the sources are the fewer.
        pairs = [(s, load) for s, load in _TYPE_CODES if {s, load} == set(counts)]
        source_code = next((s for s, load in pairs if counts[s] <= counts[load]), None)
        if source_code is None and draft.options.source_bus is None:
            draft.problems.append(
                f"the codes {listing(sorted(counts))} in {header!r} are no known bus types; "
                f"mark the source `slack`, or set {draft.ignoring(header)}"
            )
        likely |= {b: f"{header} of {code}" for b, code in codes.items() if code == source_code}
    return sure, likely
