"""The bus labels of a table, and which of them supply the feeder."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from migwo_torch.errors import suggest
from migwo_torch.grid.elements import BusName, Line
from migwo_torch.io.feeders.draft import VOLTAGE_CONTROLLED, Draft, listing
from migwo_torch.io.feeders.options import FeederOptions, as_list
from migwo_torch.io.feeders.tables.headers import normalise
from migwo_torch.io.feeders.tables.layout import Row

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})([.,]00?)?")
_SOURCE_WORDS = {"slack", "swing", "ref", "reference", "source", "substation", "sl", "extgrid"}
# (the source's code, a load's code) in MATPOWER and PSS/E, then in the textbooks
_TYPE_CODES = ((3, 1), (1, 0), (1, 3), (0, 1), (3, 0))
_VOLTAGE_CONTROLLED_CODE = 2


def bus_name(text: str) -> BusName:
    """`7` and `7.0` are the number 7. Any other label, `007` too, stays as written."""
    match = _WHOLE.fullmatch(text)
    return int(match[1]) if match else unicodedata.normalize("NFC", " ".join(text.split()))


def find_sources(
    bus_rows: Sequence[tuple[BusName, Row]],
    buses: Collection[BusName],
    lines: Sequence[Line],
    options: FeederOptions,
    draft: Draft,
) -> list[BusName]:
    """The setting, else the buses that the table marks, else the one that no line feeds."""
    marked = _marked_sources(bus_rows, draft)
    if options.source_bus is not None:
        chosen = [bus_name(str(bus)) for bus in as_list(options.source_bus)]
        draft.problems += [
            f"network.source_bus is {bus!r}, which is not a bus; {suggest(bus, buses)}"
            for bus in chosen
            if bus not in buses
        ]
        if marked and set(marked) != set(chosen):
            draft.notes.append(
                f"network.source_bus replaces the table's source, {listing(marked)}."
            )
        return [bus for bus in chosen if bus in buses]
    if marked:
        return marked
    fed = {line.to_bus for line in lines}
    heads = list(dict.fromkeys(line.from_bus for line in lines if line.from_bus not in fed))
    if len(heads) == 1:
        draft.notes.append(f"Bus {heads[0]} is taken as the source, as no line leads to it.")
        return heads
    why = f"no line leads to buses {listing(heads)}" if heads else "a line leads to every bus"
    draft.problems.append(f"the source is not marked, and {why}; set network.source_bus")
    return []


def _marked_sources(bus_rows: Sequence[tuple[BusName, Row]], draft: Draft) -> list[BusName]:
    marked = [bus for bus, row in bus_rows if row.flag("source", False)]
    codes: dict[BusName, int] = {}
    header = ""
    for bus, row in bus_rows:
        if not (text := row.text("bus_type")):
            continue
        header = row.table.columns["bus_type"].header
        kind, word = bus_name(text), normalise(text).removesuffix("bus")
        if kind == _VOLTAGE_CONTROLLED_CODE or word == "pv":
            draft.refuse(
                f"{VOLTAGE_CONTROLLED}, or, if {header!r} is no bus type, "
                f"set network.columns={{ignore: '{header}'}}",
                f"at bus {bus}",
            )
        elif isinstance(kind, int):
            codes[bus] = kind
        elif word in _SOURCE_WORDS:
            marked.append(bus)
    counts = Counter(codes.values())
    if len(counts) > 1:
        # Conventions differ, but in each the sources are the fewer.
        pairs = [(s, load) for s, load in _TYPE_CODES if {s, load} == set(counts)]
        source_code = next((s for s, load in pairs if counts[s] <= counts[load]), None)
        if source_code is None:
            draft.problems.append(
                f"the codes {listing(sorted(counts))} in {header!r} are no known bus types; "
                f"mark the source `slack`, or set network.columns={{ignore: '{header}'}}"
            )
        for bus in (bus for bus, code in codes.items() if code == source_code):
            marked.append(bus)
            draft.note(f"Bus {{}} is the source, by its {header} of {source_code}.", bus)
    return list(dict.fromkeys(marked))
