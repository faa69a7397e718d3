"""Account for each column that no known header names: it is harmless, or an error."""

import re
from collections import Counter, defaultdict

from migwo_torch.io.feeders.draft import VOLTAGE_DEPENDENT, Draft
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.tables import headers, words
from migwo_torch.io.feeders.tables.table import NO, POWER_ROLES, YES, Column, Table
from migwo_torch.io.text.cells import is_number, parse_number

# Headers of numbers that a balanced load flow has no use for.
_HARMLESS = words.any_of(
    "id$ uid$ index idx$ serial code$ name$ label ref$ asset meter account comment note remark "
    "descr owner x$ y$ z$ lat$ latit lon$ long$ longit lng$ coord easting northing elev altit "
    "height depth area$ zone region district feeder lateral section group post zip$ addr level "
    "year date$ built install commission age$ life customers consumers users households "
    "dwellings population priority critical class categor sector tariff profile cost price capex "
    r"fail fault outage repair mttr mtbf lambda saidi saifi reliab mm$ mm.2 size$ diam cross gmr "
    r"awg pole span$ temp angle ang(min|max) va$ deg delta theta [rxbcg].0 zero rate.?[bc]$ "
    "[km]wh$ energy annual loading util loss flow drop result current type$ conductor config "
    r"mbase [pq].?(min|max) (min|max).[pq]$ [rx].?/.?[rx]$ order sub.?network"
)
_ALARMING = words.any_of("factor multipl scal share per$ phase tap$ turns")
_POWER_UNIT = re.compile(r"(?<![a-z])[km](w|va|var)(?![a-z])")
_NO_POWER = words.any_of("loss flow result mbase rate.?[bc]$ [pq].?(min|max)")
_TYPE = words.any_of("typ tipo kind categor class tech element role component carrier art$")
_PHASE = re.compile(r"\b(ph|phases?|phasing|fases?|phasen)\b(?!.*(angle|deg|shift))")
_SINGLE_PHASES = re.compile(r"([abcryst]|l?[123]|ab|bc|ca|ac|l[123]l[123])n?")
_ALL_PHASES = re.compile(r"(abc|ryb|rst|uvw|123|l1l2l3|3|three|all|balanced)(n|p|ph|phi|phases?)?")
_LOAD_MODEL = re.compile(r"\bconst\w*.(z|i|imp\w*|curr\w*)\b|^[yd].[zi]$|^zip$")
_SIZE = words.any_of("size rat(ing|ed) capacity output power install peak nom")
_UNIT_ROLES = ("p", "q", "s", "r", "length")


def is_harmless(header: str) -> bool:
    text = words.plain(header)
    if _POWER_UNIT.search(text):
        return bool(_NO_POWER.search(text))
    if _ALARMING.search(text) or words.kind_of(header) not in (None, "loads", "transformers"):
        return False
    return bool(_HARMLESS.search(text)) or headers.only_counts_rows(header)


def names_a_unit(header: str) -> bool:
    return any(words.stated_units(header)) or bool(_POWER_UNIT.search(header.casefold()))


def account_for_columns(table: Table, options: FeederOptions, draft: Draft) -> None:
    for key in [key for key in table.columns if key.startswith("twice ")]:
        first, second = table.columns[key.split()[1]], table.columns.pop(key)
        table.problems.append(
            f"{table.place}: the columns {first.header!r} and {second.header!r} give the same "
            f"quantity; drop one, as in {options.ignoring(second.header)}"
            if first.header != second.header
            else f"{table.place}: two columns are headed {first.header!r}; rename or remove one"
        )
    if table.kind in ("generators", "capacitors"):
        _find_size(table)
    texts = [table.columns[role] for role in ("bus_type", "name") if role in table.columns]
    for column in table.unread:
        if not (cells := table.cells(column)):
            continue
        if _PHASE.search(words.plain(column.header)) and not names_a_unit(column.header):
            _check_phases(table, column, options, draft)
        elif any(map(is_number, cells[:50])) and sum(map(is_number, cells)) > len(cells) / 2:
            _account_for_numbers(table, column, cells, options, draft)
        else:
            texts.append(column)
    for column in texts:
        _account_for_text(table, column, options, draft)


def _note(table: Table, column: Column, draft: Draft) -> None:
    if not headers.only_counts_rows(column.header):
        draft.note(f"Columns of {table.place} that are not read: {{}}.", column.header)


def _find_size(table: Table) -> None:
    """In a table of plants or capacitors, the one column of a size is the power."""
    sizes = [
        c for c in table.unread if _SIZE.search(words.plain(c.header)) or names_a_unit(c.header)
    ]
    if len(sizes) == 1 and not table.columns.keys() & set(POWER_ROLES):
        name = "p" if table.kind == "generators" else "q"
        meaning = headers.meaning(headers.BUS_HEADERS, sizes[0].header, name)
        if meaning and (meaning.unit or not names_a_unit(sizes[0].header)):
            table.columns[name] = sizes[0]._replace(unit=meaning.unit)
            table.unread.remove(sizes[0])


def _account_for_numbers(
    table: Table, column: Column, cells: list[str], options: FeederOptions, draft: Draft
) -> None:
    header = column.header
    values = [parse_number(cell) or parse_number(cell, "point") or 0 for cell in cells]
    low, high = min(values), max(values)
    if headers.is_one_phase(header):
        return draft.refuse(_unbalanced(options, header), f"column {header!r}")
    is_voltage = re.fullmatch("[uv]|volt(age)?(mag(nitude)?)?|vg", headers.normalise(header))
    if is_voltage and 0.8 <= low <= high <= 1.2 and "voltage" not in table.columns:
        table.columns["voltage"] = column
        return None
    counts_rows = len(values) == len(table.rows) > 1 and values == [
        values[0] + step for step in range(len(values))
    ]
    changes_nothing = (
        low == high == 0
        or (low == high == 1 and not names_a_unit(header))
        or (counts_rows and low <= 1 and not names_a_unit(header))
        or (is_voltage and low == high and options.nominal_kv in (low, low / 1e3))
    )
    if changes_nothing or is_harmless(header):
        return _note(table, column, draft)
    if re.search(r"var\b", header.casefold()):
        guess = "qc" if "q" in table.columns else "q"
    elif _POWER_UNIT.search(header.casefold()) or words.kind_of(header) == "generators":
        guess = "pg" if table.has_loads else "p"
    elif table.has_lines:
        guess = next((role for role in ("r", "x") if role not in table.columns), "")
    elif not table.has_loads:
        guess = "p"
    elif table.columns.keys() & {"q", "power_factor"}:
        guess = "scaling"
    else:
        guess = "pf" if 0.5 <= low <= high <= 1 else "q"
    saying = (
        f"say what it is, as in {options.remedy('columns', guess, [header])}, or " if guess else ""
    )
    table.problems.append(
        f"{table.place}: the column {header!r} is not understood; {saying}set "
        f"{options.ignoring(header)}"
    )
    return None


def _account_for_text(table: Table, column: Column, options: FeederOptions, draft: Draft) -> None:
    cells, header = table.cells(column), column.header
    is_read = column in table.columns.values()
    few = cells if len(cells) <= 200 else []  # a column of names is no column of states
    spellings = {headers.normalise(cell) for cell in few}
    units = {spelling for role in _UNIT_ROLES for spelling in headers.units_of(role)}
    doubt = None
    if few and spellings <= units and not is_read:
        return table.unit_columns.append(column)
    if few and spellings <= {"lag", "lagging", "lead", "leading", "ind", "cap", "unity"}:
        table.columns["lead_or_lag"] = column
        return None
    if any(words.ONE_PHASE.search(words.plain(cell)) for cell in few):
        return draft.refuse(_unbalanced(options, header), f"column {header!r}")
    if table.has_loads and any(_LOAD_MODEL.search(words.plain(cell)) for cell in few):
        template = f"{VOLTAGE_DEPENDENT}, or set {options.ignoring(header)}"
        return draft.refuse(template, f"column {header!r}")
    if not is_read and not is_harmless(header):
        singles = spellings - {"abc"}
        is_coded = singles and all(map(_SINGLE_PHASES.fullmatch, singles))
        if is_coded and not headers.meaning(headers.BUS_HEADERS, header):
            return _check_phases(table, column, options, draft)
        if spellings <= YES | NO and spellings & NO:
            doubt = options.remedy("columns", "status", [header]), "switches rows off"
    if table.has_loads and table.kind in ("lines", "loads"):
        if (
            column.is_named
            or _TYPE.search(words.plain(header))
            or (is_read and not table.has_lines)
        ):
            table.kind_columns.append(column)
            is_read = True
        elif odd := next(filter(_names_a_device, cells), None):
            doubt = options.remedy("columns", "type", [header]), f"says what a row is ({odd!r})"
    if doubt:
        table.problems.append(
            f"{table.place}: if the column {header!r} {doubt[1]}, set {doubt[0]}; "
            f"if not, {options.ignoring(header)}"
        )
    return None if is_read else _note(table, column, draft)


def _names_a_device(cell: str) -> bool:
    return words.kind_of(cell) in ("generators", "capacitors", "devices") and words.is_only_a_kind(
        cell
    )


def _check_phases(table: Table, column: Column, options: FeederOptions, draft: Draft) -> None:
    """Rows of one phase are balanced only where a bus has the same on each of three."""
    phases_at: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    for row in table.rows:
        phase = headers.normalise(row.cell(column).removesuffix(".0"))
        powers = [row.text(role) for role in POWER_ROLES]
        is_idle = not table.has_lines and not any(text.strip("0.,") for text in powers)
        if phase and not is_idle:
            phases_at[row.text("bus"), row.text("from"), row.text("to"), *powers][phase] += 1
    for (bus, start, end, *_), phases in phases_at.items():
        is_balanced = len(phases) == 3 and len(set(phases.values())) == 1 and not table.has_lines
        if not is_balanced and not all(map(_ALL_PHASES.fullmatch, phases)):
            where = f"line {start}-{end}" if table.has_lines else f"bus {bus}"
            draft.refuse(
                _unbalanced(options, column.header), f"{where} on {next(iter(phases)).upper()}"
            )


def _unbalanced(options: FeederOptions, header: str) -> str:
    return (
        "unbalanced elements, on single phases, are not supported ({}); give three-phase totals, "
        f"or solve the feeder as if it were balanced with {options.ignoring(header)}"
    )
