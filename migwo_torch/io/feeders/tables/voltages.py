"""The nominal voltage of each bus, and which lines have a turns ratio."""

import math
from collections.abc import Sequence

from migwo_torch.grid.elements import BusName
from migwo_torch.io.feeders.draft import SMALLEST, Draft
from migwo_torch.io.feeders.tables.layout.table import Column, Row, Table
from migwo_torch.io.feeders.tables.sources import Entry
from migwo_torch.io.feeders.tables.units import Units
from migwo_torch.io.settings import typed
from migwo_torch.io.text.cells import is_number

LineRow = tuple[BusName, BusName, Row]
Stated = dict[BusName, tuple[float, Row]]  # in kV, with the row that says so

_PHASE_KV = (0.12, 0.127, 0.22, 0.23, 0.24, 0.277, 6.35, 7.2, 7.62, 7.97, 14.4, 19.92)
_SMALLEST_STEP = 1.15  # voltages closer than this are one level, measured or rated differently
_TAPS = (0.8, 1.2)


def nominal_voltages(
    entries: Sequence[Entry], lines: Sequence[LineRow], units: Units
) -> dict[BusName, float]:
    """In kV. A bus that is missing has no voltage, and a problem says so."""
    options, draft = units.options, units.draft
    stated: Stated = {}
    for entry in entries:
        if not (kv := entry.row.scaled("kv", SMALLEST)):
            continue
        column = entry.row.table.columns["kv"]
        if options.nominal_kv and not column.is_named and _is_phase_of(kv, options.nominal_kv):
            draft.note("Taken as the phase voltage of network.nominal_kv: {}.", column.header)
            kv = options.nominal_kv
        if stated.setdefault(entry.bus, (kv, entry.row))[0] != kv:
            entry.row.report(f"bus {entry.bus} has several values of kv; make them agree")
    levels = {kv for kv, _ in stated.values()}
    loaded = {entry.bus for entry in entries if entry.load_kva}
    column = _column(stated) if stated else Column(0, "", is_named=True)
    # Then it may be the voltage at the loads' own terminals.
    of_loads = (
        not column.is_named and stated.keys() <= loaded and "base" not in column.header.lower()
    )
    default = options.nominal_kv
    if default is None and len(levels or units.base_kv) == 1:
        (default,) = levels or units.base_kv
        if not levels:
            draft.notes.append(f"The file's base of {default:g} kV is used.")
        elif default in _PHASE_KV and (of_loads or column.is_vague):
            draft.problems.append(
                f"{default:g} kV may be a phase voltage; give the line-to-line voltage, as in "
                + typed("network.nominal_kv", round(default * math.sqrt(3), 2))
            )
        elif of_loads:
            units.guesses[f"{column.header!r} as the voltage of buses"] = _remedy(column, draft)
    elif default and levels and default not in levels:
        draft.notes.append("network.nominal_kv applies only where the table states no voltage.")
    elif units.base_kv and not levels and default not in units.base_kv:
        draft.note(
            "network.nominal_kv replaces the file's base of {} kV.", f"{max(units.base_kv):g}"
        )
    buses = dict.fromkeys([*(b for line in lines for b in line[:2]), *(e.bus for e in entries)])
    if default is None and not levels:
        draft.problems.append(
            "states no nominal voltage; set network.nominal_kv (line to line, such as 12.66)"
        )
    elif default is None:
        for bus in (bus for bus in buses if bus not in stated):
            draft.refuse("no nominal voltage is stated for bus {}; set network.nominal_kv", bus)
    found = {bus: stated[bus][0] if bus in stated else default or 0 for bus in buses}
    if not column.is_named:
        _check_levels(found, stated, lines, units, of_loads)
    return {bus: kv for bus, kv in found.items() if kv}


def _column(stated: Stated) -> Column:
    return next(iter(stated.values()))[1].table.columns["kv"]


def _remedy(column: Column, draft: Draft) -> str:
    return (
        f"if it holds the loads' own voltage, set {draft.ignoring(column.header)} and "
        "network.nominal_kv; if the buses', " + draft.naming("base_kv", column.header)
    )


def _is_phase_of(kv: float, line_kv: float) -> bool:
    return math.isclose(kv * math.sqrt(3), line_kv, rel_tol=0.06 if line_kv < 1 else 0.02)


def _check_levels(
    kv: dict[BusName, float], stated: Stated, lines: Sequence[LineRow], units: Units, of_loads: bool
) -> None:
    """A column of the loads' own voltages must not turn lines into transformers."""
    column, options, draft = _column(stated), units.options, units.draft
    remedy = _remedy(column, draft)
    if column.is_vague and options.nominal_kv and options.nominal_kv not in kv.values():
        draft.problems.append(f"{column.header!r} contradicts network.nominal_kv; {remedy}")
    for start, end, row in lines:
        low, high = sorted((kv[start], kv[end]))
        if low in (0, high) or row.table.kind == "transformers":
            continue
        is_partial = of_loads or (column.is_vague and not (start in stated and end in stated))
        if is_partial or high < low * _SMALLEST_STEP or _is_phase_of(low, high):
            problem = f"{column.header!r} would make transformers of lines {{}}; {remedy}"
            draft.refuse(problem, f"{start}-{end}")
        else:
            units.guesses[f"{column.header!r} as the voltage of buses"] = remedy


def settle_taps(table: Table) -> None:
    """`Ratio` and `Tap` are turns ratios only if they are near 1, and few lines have one."""
    column, draft = table.columns.get("tap"), table.draft
    if column is None or column.is_named:
        return
    header, remedy = column.header, draft.ignoring(column.header)
    are_numbers = all(map(is_number, table.cells(column)))
    rows = table.rows if are_numbers else []
    taps = [(row, tap) for row in rows if (tap := row.number("tap", 1)) not in (0, 1)]
    for above, below in ("rx", "xr") if column.is_vague and len(taps) > len(table.rows) / 2 else ():
        pairs = ((tap * row.number(below, 0), row.number(above, 0)) for row, tap in taps)
        if all(math.isclose(*pair, rel_tol=0.03) for pair in pairs):
            del table.columns["tap"]
            draft.note(f"Holds {above.upper()}/{below.upper()}, and is not read: {{}}.", header)
            return
    is_common = column.is_vague and table.kind == "lines" and len(taps) > max(1, len(rows) / 3)
    if are_numbers and not is_common and all(_TAPS[0] <= tap <= _TAPS[1] for _, tap in taps):
        for row, _ in taps:
            ends = f"{row.text('from')}-{row.text('to')}"
            draft.note(f"{header} is a turns ratio on lines {{}}.", ends)
        return
    del table.columns["tap"]
    if are_numbers and all(0.2 <= tap <= 5 for _, tap in taps):
        remedy += f", or if they are, {draft.naming('tap', header)}"
    table.report(
        f"the values of {header!r} are unlike off-nominal turns ratios, which are near 1 and on "
        f"few lines; set {remedy}"
    )
