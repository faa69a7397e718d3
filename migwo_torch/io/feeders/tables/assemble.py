"""Tables of lines and loads, in CSV or xlsx, as a feeder."""

import cmath
import math
from collections import defaultdict
from dataclasses import replace

from migwo_torch.errors import InputError, raise_problems
from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.feeders.draft import OUT_OF_SERVICE, SMALLEST, VOLTAGE_DEPENDENT, Draft, listing
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.ratings import amperes, turns_ratio, with_ratings
from migwo_torch.io.feeders.tables.layout import Row, Table, find_tables, likely_header
from migwo_torch.io.feeders.tables.sources import bus_name, find_sources
from migwo_torch.io.feeders.tables.units import Units
from migwo_torch.io.text.cells import FilePath, read_sheets

_POWER_ROLES = ("p", "q", "s", "generation_p", "generation_q", "capacitor", "shunt_p")


def tables_to_feeder(path: FilePath, options: FeederOptions, draft: Draft) -> Feeder:
    tables = _read_tables(path, options, draft)
    units = Units(tables, options, draft)
    line_rows = _line_rows(next(table for table in tables if table.has_lines))
    ends = dict.fromkeys(bus for start, end, _ in line_rows for bus in (start, end))
    bus_rows = [pair for table in tables for pair in _bus_rows(table, units, draft)]
    rows_at: dict[BusName, list[Row]] = defaultdict(list)
    for name, row in bus_rows:
        rows_at[name].append(row)

    stated_kv = {units.plain(row, "kv", 0, SMALLEST) for _, row in bus_rows} - {0}
    if options.nominal_kv and stated_kv and options.nominal_kv not in stated_kv:
        draft.notes.append("network.nominal_kv applies only where the table states no voltage.")
    default_kv = options.nominal_kv or (min(stated_kv) if len(stated_kv) == 1 else None)
    if not (default_kv or stated_kv):
        draft.problems.append(
            "states no nominal voltage; set network.nominal_kv (line to line, such as 12.66)"
        )
        default_kv = 1.0
    listed = [name for name, row in bus_rows if not row.table.has_lines]
    order = dict.fromkeys([*_bus_order(ends, listed), *rows_at])
    buses = {name: _bus(name, rows_at[name], default_kv, units, draft) for name in order}
    for start, end, row in line_rows:
        if row.flag("status", True) and not row.flag("open", False):
            draft.lines.append(_line(row, buses[start], buses[end], units, draft))
        else:
            draft.note(OUT_OF_SERVICE, f"line {start}-{end}")
    sources = find_sources(bus_rows, buses, draft.lines, options, draft)
    for name in sources:
        voltage = max((units.plain(row, "voltage", 0) for row in rows_at[name]), default=0)
        buses[name] = replace(buses[name], source_voltage_pu=complex(voltage or 1))

    draft.buses = list(buses.values())
    draft.problems += [problem for table in tables for problem in table.problems]
    units.check_assumed_power(draft.buses)
    if not sources:
        raise_problems(draft.name, draft.all_problems())
    return draft.build()


def _read_tables(path: FilePath, options: FeederOptions, draft: Draft) -> list[Table]:
    """One table of lines, one of loads (maybe the same), and any others that describe buses."""
    sheets = read_sheets(path, encoding=options.encoding, prefix="network")
    if {"bus", "line", "ext_grid"} <= {sheet.name for sheet in sheets}:
        raise InputError(f"{path}: is a pandapower workbook; write it with pandapower.to_json")
    load_sheets = []
    if options.loads_path is not None:
        load_sheets = read_sheets(options.loads_path, encoding=options.encoding, prefix="network")
    tables = find_tables(sheets + [s for s in load_sheets if s not in sheets], options, draft)
    with_lines = [table for table in tables if table.has_lines]
    with_loads = [table for table in tables if table.has_loads]
    problems = []
    if not with_lines:
        problems.append(
            f"no header names the ends of a line (found: {likely_header(sheets[0])}); give the "
            "table of lines as network.path, with headers such as from, to, r_ohm, x_ohm, or name "
            "yours, as in network.columns={from: HEADER, to: HEADER}"
        )
    for kind, found in (("lines", with_lines), ("loads", with_loads)):
        if len(found) > 1:
            places = listing([table.place for table in found])
            problems.append(f"{len(found)} tables hold {kind} ({places}); keep one of them")
    for table in with_lines:
        problems += [
            f"{table.place} has no column of {quantity} among {listing(table.header)}; "
            f"name it, as in network.columns={{{role}_ohm: HEADER}}"
            for role, quantity in (("r", "resistance"), ("x", "reactance"))
            if role not in table.columns
        ]
    problems += [
        f"{table.place} has no rows below its header; add them"
        for table in (*with_lines, *(t for t in with_loads if not t.has_lines))
        if not table.rows
    ]
    if load_sheets and not any(table.sheet in load_sheets for table in with_loads):
        problems.append(
            f"network.loads_path has no columns of buses and loads (found: "
            f"{likely_header(load_sheets[0])}); name them, as in "
            "network.columns={bus: HEADER, p_kw: HEADER}"
        )
    elif with_lines and not with_loads:
        problems.append(
            "holds lines but no loads; set network.loads_path to the table of loads, or name "
            "their column, as in network.columns={p_kw: HEADER}"
        )
    if problems:  # the notes so far may hold the cause, such as an assumed code page
        raise_problems(draft.name, [*draft.all_problems(), *problems, *dict.fromkeys(draft.notes)])
    columns = with_loads[0].columns
    if "q" not in columns and "power_factor" not in columns:
        if "p" not in columns:
            draft.problems.append("the loads are apparent power; add a column of power factors")
        elif "s" not in columns:
            draft.notes.append("The loads have no column of reactive power, so they draw none.")
    return tables


def _line_rows(table: Table) -> list[tuple[BusName, BusName, Row]]:
    found = []
    for row in table.rows:
        missing = [role for role in ("from", "to") if not row.text(role)]
        if not missing:
            found.append((bus_name(row.text("from")), bus_name(row.text("to")), row))
        elif row.text("r") or row.text("x") or not (row.text("bus") or row.text("to")):
            row.report_cell(missing[0], "give the bus, or remove the row")
    return found


def _bus_rows(table: Table, units: Units, draft: Draft) -> list[tuple[BusName, Row]]:
    """Each row with the bus that its load is at: in a table of lines, the receiving end."""
    role = "bus" if "bus" in table.columns else "to"
    if role == "to" and table.has_loads:
        draft.notes.append("Each line's load is placed at its receiving end.")
    found, loaded = [], set()
    for row in table.rows:
        has_power = any(units.power_kw(row, power) for power in _POWER_ROLES)
        if not row.text(role):
            if has_power:
                row.report_cell(role, "give the bus that this power is at, or remove the row")
            continue
        name = bus_name(row.text(role))
        if not table.has_lines and not row.flag("status", True):
            draft.note(OUT_OF_SERVICE, f"the load at bus {name}")
            continue
        if has_power and name in loaded:
            if role == "to":
                row.report(f"a second line with a load ends at bus {name}; give its load once")
            draft.note("Several rows are added up at bus {}.", name)
        loaded |= {name} if has_power else set()
        found.append((name, row))
    return found


def _bus_order(ends: dict[BusName, None], listed: list[BusName]) -> list[BusName]:
    """As the table of buses has them if it is complete; else by number, or as the lines do."""
    if ends.keys() <= set(listed):
        return listed
    return sorted(ends) if all(isinstance(bus, int) for bus in ends) else list(ends)


def _bus(
    name: BusName, rows: list[Row], default_kv: float | None, units: Units, draft: Draft
) -> Bus:
    def stated(role: str, low: float = 0) -> float | None:
        values = {units.plain(row, role, 0, low) for row in rows} - {0}
        if len(values) > 1:
            rows[-1].report(f"bus {name} has several values of {role}; make them agree")
        return min(values, default=None)

    def total_kva(active: str, reactive: str) -> complex:
        return sum(
            (complex(units.power_kw(r, active), units.power_kw(r, reactive)) for r in rows), 0j
        )

    kv = stated("kv", SMALLEST) or default_kv
    if kv is None:
        draft.refuse("no nominal voltage is stated for bus {}; set network.nominal_kv", name)
    return Bus(
        name,
        kv or 1.0,
        load_kva=sum((_load_kva(row, name, units, draft) for row in rows), 0j),
        generation_kva=total_kva("generation_p", "generation_q"),
        shunt_kva=total_kva("shunt_p", "capacitor").conjugate(),
        min_voltage_pu=stated("min_voltage") or Bus.min_voltage_pu,
        max_voltage_pu=stated("max_voltage") or Bus.max_voltage_pu,
    )


def _load_kva(row: Row, bus: BusName, units: Units, draft: Draft) -> complex:
    p_kw, q_kvar, s_kva = (units.power_kw(row, role) for role in "pqs")
    if (p_kw or s_kva) and not (row.text("p") and row.text("q")):
        if row.text("power_factor"):
            factor = units.plain(row, "power_factor", 1, SMALLEST)
            if factor > 1:
                row.report_cell("power_factor", "give at most 1")
            p_kw = p_kw or s_kva * factor
            q_kvar = q_kvar or p_kw * math.tan(math.acos(min(factor, 1)))
        elif abs(s_kva) >= abs(p_kw) > 0:
            q_kvar = math.sqrt(s_kva**2 - p_kw**2)
        elif "power_factor" in row.table.columns:
            row.report_cell("power_factor", "give the load's power factor")
        elif s_kva and (p_kw or "p" in row.table.columns or "q" in row.table.columns):
            row.report_cell("s", "give an active power no larger than it, or a power factor")
    if p_kw and "q" in row.table.columns and not (row.text("q") or q_kvar):
        draft.note("A blank reactive power counts as zero, at bus {}.", bus)
    if q_kvar and "p" in row.table.columns and not (row.text("p") or p_kw):
        draft.note("A blank active power counts as zero, at bus {}.", bus)
    if p_kw or q_kvar:
        shares = [
            role for role in row.table.columns if role.startswith(("constant_z", "constant_i"))
        ]
        if any(row.number(role, 0) for role in shares):
            draft.refuse(VOLTAGE_DEPENDENT, f"at bus {bus}")
    return complex(p_kw, q_kvar) * row.number("scaling", 1)


def _line(row: Row, start: Bus, end: Bus, units: Units, draft: Draft) -> Line:
    kv, parallel = end.nominal_kv, row.number("parallel", 1, SMALLEST)
    shunt = units.shunt_siemens(row, kv) * parallel / 2
    rated_kva = units.plain(row, "rated_power", 0) or 1e3 * units.plain(row, "rate_a", 0)
    stated_a = [units.plain(row, role, 0) for role in ("max_current", "rated_current")]
    from_a, to_a = (
        parallel * min(filter(None, limits), default=0)
        for limits in (
            [*stated_a, amperes(rated_kva, start.nominal_kv)],
            [*(a * start.nominal_kv / kv for a in stated_a), amperes(rated_kva, kv)],
        )
    )
    line = Line(
        start.name,
        end.name,
        units.impedance_ohm(row, "r", kv) / parallel,
        units.impedance_ohm(row, "x", kv) / parallel,
        from_shunt_siemens=shunt,
        to_shunt_siemens=shunt,
        ratio=cmath.rect(row.number("tap", 1, 0) or 1, math.radians(row.number("shift", 0))),
        name=row.text("name") or None,
    )
    if start.nominal_kv != kv:
        draft.note("Transformers, with any ohms taken at their receiving end: {}.", line.label)
    return with_ratings(line, from_a, to_a, turns_ratio(line, (start.nominal_kv, kv)))
