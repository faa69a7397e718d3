"""Tables of lines and loads as a feeder."""

import cmath
import math
from collections import defaultdict
from dataclasses import replace

from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.feeders.draft import OUT_OF_SERVICE, SMALLEST, Draft
from migwo_torch.io.feeders.ratings import Voltages, amperes, turns_ratio, with_ratings
from migwo_torch.io.feeders.tables.control import with_held_voltage, with_shares
from migwo_torch.io.feeders.tables.layout.find import find_tables
from migwo_torch.io.feeders.tables.layout.table import Row, Table, bus_name
from migwo_torch.io.feeders.tables.powers import Powers, drop_the_supply
from migwo_torch.io.feeders.tables.sources import Entry, find_sources
from migwo_torch.io.feeders.tables.units import Units
from migwo_torch.io.feeders.tables.voltages import LineRow, nominal_voltages, settle_taps
from migwo_torch.io.text.cells import Sheet


def tables_to_feeder(files: list[list[Sheet]], draft: Draft) -> Feeder:
    """`files` holds the sheets of `path`, and those of any `loads_path`."""
    tables, remarks = find_tables(files, draft)
    units = Units(tables, remarks, draft)
    ties = [line for table in tables if table.kind == "ties" for line in _line_rows(table)]
    tables = [table for table in tables if table.kind != "ties"]
    lines = [line for table in tables if table.has_lines for line in _line_rows(table)]
    entries = [entry for table in tables for entry in Powers(table, units).entries()]
    kv = nominal_voltages(entries, lines, units)
    for table in tables:
        settle_taps(table)
        _check_bus_column(table, lines, entries)

    opened = {frozenset(tie[:2]) for tie in ties}
    for start, end, row in ties:
        draft.note(f"Taken as open, since {row.table.name!r} lists them: {{}}.", f"{start}-{end}")
    for start, end, row in lines:
        if row.flag("status", True) and not row.flag("open", False) and {start, end} not in opened:
            ends_kv = kv.get(start, 1.0), kv.get(end, 1.0)
            draft.lines.append(_line(row, start, end, ends_kv, units, draft))
        else:
            draft.note(OUT_OF_SERVICE, f"line {start}-{end}")

    entries_at: dict[BusName, list[Entry]] = defaultdict(list)
    for entry in entries:
        entries_at[entry.bus].append(entry)
    order = dict.fromkeys([*_bus_order(lines, entries), *entries_at])
    sources = find_sources(entries, order, draft.lines, draft)
    drop_the_supply(entries, sources, draft)
    for name in order:
        bus = _bus(name, kv.get(name, 1.0), entries_at[name])
        if name in sources:
            voltage = max((entry.row.scaled("voltage") for entry in entries_at[name]), default=0)
            bus = replace(bus, source_voltage_pu=complex(voltage or units.source_voltage_pu()))
        else:
            bus = with_held_voltage(bus, entries_at[name], draft)
        draft.buses.append(with_shares(bus, entries_at[name], draft))

    draft.problems += [problem for table in tables for problem in table.problems]
    if not sources:
        draft.stop_at_problems()
    feeder = draft.build()
    units.check_guesses(feeder)
    return feeder


def _line_rows(table: Table) -> list[LineRow]:
    found = []
    for row in table.rows:
        missing = [role for role in ("from", "to") if not row.text(role)]
        if not missing:
            found.append((bus_name(row.text("from")), bus_name(row.text("to")), row))
        elif row.text("r") or row.text("x") or not (row.text("bus") or row.text("to")):
            row.report_cell(missing[0], "give the bus, or remove the row")
    return found


def _check_bus_column(table: Table, lines: list[LineRow], entries: list[Entry]) -> None:
    """`No` or `ID` may count the loads, and would then put the first of them at the source."""
    column = table.columns.get("bus")
    if column is None or not column.is_vague or not table.has_loads:
        return
    own = [entry for entry in entries if entry.row.table is table]
    fed = {end for _, end, _ in lines}
    counts_rows = [entry.bus for entry in own] == list(range(1, len(own) + 1))
    if own and counts_rows and own[0].load_kva and 1 not in fed and len(own) <= len(fed):
        table.report(
            f"{column.header!r} may count the loads, not name their buses; set "
            f"{table.draft.naming('bus', column.header)} or " + table.draft.ignoring(column.header)
        )


def _bus_order(lines: list[LineRow], entries: list[Entry]) -> list[BusName]:
    """As the table of buses has them if it is complete; else by number, or as the lines do."""
    ends = dict.fromkeys(bus for start, end, _ in lines for bus in (start, end))
    listed = [entry.bus for entry in entries if not entry.row.table.has_lines]
    if ends.keys() <= set(listed):
        return listed
    return sorted(ends) if all(isinstance(bus, int) for bus in ends) else list(ends)


def _bus(name: BusName, kv: float, entries: list[Entry]) -> Bus:
    def stated(role: str) -> float | None:
        values = {entry.row.scaled(role) for entry in entries} - {0}
        if len(values) > 1:
            entries[-1].row.report(f"bus {name} has several values of {role}; make them agree")
        return min(values, default=None)

    return Bus(
        name,
        kv,
        load_kva=sum((entry.load_kva for entry in entries), 0j),
        generation_kva=sum((entry.generation_kva for entry in entries), 0j),
        shunt_kva=sum((entry.shunt_kva for entry in entries), 0j),
        min_voltage_pu=stated("min_voltage") or Bus.min_voltage_pu,
        max_voltage_pu=stated("max_voltage") or Bus.max_voltage_pu,
    )


def _line(row: Row, start: BusName, end: BusName, kv: Voltages, units: Units, draft: Draft) -> Line:
    parallel = row.number("parallel", 1, SMALLEST)
    tap, scale = row.number("tap", 1, 0) or 1, 1 / parallel
    if row.flag("tap_at_to", False):  # the same branch, with its tap moved past the impedance
        tap, scale = 1 / tap, scale * tap**2
    shunt = units.shunt_siemens(row, kv[1]) / scale / 2
    line = Line(
        start,
        end,
        units.impedance_ohm(row, "r", kv[1]) * scale,
        units.impedance_ohm(row, "x", kv[1]) * scale,
        from_shunt_siemens=shunt,
        to_shunt_siemens=shunt,
        ratio=cmath.rect(tap, math.radians(row.number("shift", 0))),
        name=row.text("name") or None,
    )
    if kv[0] != kv[1]:
        draft.note(
            "Transformers, with any ohms taken at their receiving end and amperes at their "
            "sending end: {}.",
            line.label,
        )
    limits_kva = [
        row.scaled("rated_power") or 1e3 * row.scaled("rate_a"),
        *(row.scaled(role) / amperes(1, kv[0]) for role in ("max_current", "rated_current")),
    ]
    rated_kva = parallel * min(filter(None, limits_kva), default=0)
    from_a, to_a = (float(f"{amperes(rated_kva, end_kv):.14g}") for end_kv in kv)
    return with_ratings(line, from_a, to_a, turns_ratio(line, kv))
