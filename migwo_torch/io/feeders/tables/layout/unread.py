"""Account for each column that no known header names: it is harmless, or an error."""

import re

from migwo_torch.io.feeders.tables.layout import phases
from migwo_torch.io.feeders.tables.layout.table import NO, POWER_ROLES, YES, Column, Table
from migwo_torch.io.feeders.tables.vocabulary import headers, pypsa, words
from migwo_torch.io.text.cells import is_number, parse_number
from migwo_torch.io.text.words import any_of, plain

# Headers of numbers that a balanced load flow has no use for.
_HARMLESS = any_of(
    "id$ uid$ index idx$ serial code$ name$ label ref$ asset meter account comment note remark "
    "descr owner x$ y$ z$ lat$ latit lon$ long$ longit lng$ coord easting northing elev altit "
    "height depth area$ zone region district feeder lateral section group post zip$ addr level "
    "year date$ built commission age$ life customers consumers users households "
    "dwellings population priority critical class categor sector tariff profile cost price capex "
    r"fail fault outage repair mttr mtbf lambda saidi saifi reliab mm$ mm.2 size$ diam cross gmr "
    r"awg pole temp angle ang(min|max) va$ deg delta theta [rxbcg].0 zero rate.?[bc]$ "
    "[km]wh$ energy annual loading util loss flow drop result current type$ conductor config "
    r"mbase [pq].?(min|max) (min|max).[pq]$ [rx].?/.?[rx]$ order unnamed weight core$ sub.?network"
)
_ALARMING = any_of("factor multipl scal share per$ phase tap$ turns pf$ cos$ cosphi")
_REACTIVE = any_of("angle phi$ current amp q$ reactiv")
_LENGTH = any_of("length span$ distance km$")
_POWER_UNIT = re.compile(r"(?<![a-z])[km](w|va|var)(?![a-z])")
_NO_POWER = any_of("transformer trafo loss flow result mbase rate.?[bc]$ [pq].?(min|max)")
_TYPE = any_of("typ tipo kind categor class tech element role component carrier art$")
_SIZE = any_of("size rating rated capacity limit output power installed")
_OPEN = any_of(r"open tie$ n\.?o$ off$ out.of.serv disconn spare reserve planned")
_UNITS = {spelling for units in headers.UNITS.values() for spelling in units}


def is_harmless(header: str) -> bool:
    text = plain(header)
    if _POWER_UNIT.search(text):
        return bool(_NO_POWER.search(text))
    if _ALARMING.search(text) or words.kind_of(header) not in (None, "loads", "transformers"):
        return False
    return bool(_HARMLESS.search(text)) or headers.only_counts_rows(header)


def names_a_unit(header: str) -> bool:
    return any(words.stated_units(header)) or bool(_POWER_UNIT.search(header.casefold()))


def account_for_columns(table: Table) -> None:
    for key in [key for key in table.columns if key.startswith("twice ")]:
        first, second = table.columns[key.split()[1]], table.columns.pop(key)
        table.report(
            f"the columns {first.header!r} and {second.header!r} give the same "
            f"quantity; drop one, as in {table.draft.ignoring(second.header)}"
            if first.header != second.header
            else f"two columns are headed {first.header!r}; rename or remove one"
        )
    source = table.columns.get("source")
    marks = table.cells(source) if source else []
    if marks and not any(is_number(mark) or mark.casefold() in YES | NO for mark in marks):
        table.unread.append(table.columns.pop("source"))  # the names of substations
    if table.kind in ("generators", "capacitors") and not table.columns.keys() & set(POWER_ROLES):
        _find_size(table)
    if table.has_lines and pypsa.known_headers(table.header):
        typed = next((column for column in table.unread if column.header == "type"), None)
        for row in table.rows:
            if row.cell(typed) and not (row.text("r") + row.text("x")).strip("0."):
                row.report("its type is in PyPSA's library; export the network after n.pf()")
    texts = [table.columns[role] for role in ("bus_type", "name") if role in table.columns]
    for column in table.unread:
        if not (cells := table.cells(column)):
            continue
        if phases.is_named_for_phases(column.header) and not names_a_unit(column.header):
            phases.check_phases(table, column)
        elif _are_numbers(cells[:200]):
            _account_for_numbers(table, column, cells)
        else:
            texts.append(column)
    for column in texts:
        _account_for_text(table, column)


def _are_numbers(cells: list[str]) -> bool:
    """Most of them; a fraction counts with a word after it, as in `0.9 ind`."""
    return sum(is_number(cell) or cell.startswith(("0.", "0,")) for cell in cells) > len(cells) / 2


def _note(table: Table, column: Column) -> None:
    if not headers.only_counts_rows(column.header):
        table.draft.note(f"Columns of {table.place} that are not read: {{}}.", column.header)


def _find_size(table: Table) -> None:
    """In a table of plants or capacitors, the one column of a size is the power."""
    role = "p" if table.kind == "generators" else "q"
    sizes = [
        column._replace(unit=meaning.unit)
        for column in table.unread
        if (meaning := headers.meaning("buses", column.header, role))
        and (meaning.unit or _SIZE.fullmatch(plain(column.header)))
        and "min" not in column.header.casefold()
    ]
    if len(sizes) == 1:
        table.columns[role] = sizes[0]
        table.unread = [c for c in table.unread if c.position != sizes[0].position]
        table.draft.note(f"Taken as the power of the {table.kind}: {{}}.", sizes[0].header)
    elif pypsa.known_headers(table.header):
        table.draft.notes.append("PyPSA's generators have no p_set, so they supply nothing.")
    else:
        table.report(
            f"no column gives the power of the {table.kind}; name it, as in "
            f"{table.draft.naming(role)}, or set " + table.draft.calling("ignore", table.name)
        )


def _account_for_numbers(table: Table, column: Column, cells: list[str]) -> None:
    header, text = column.header, plain(column.header)
    values = [parse_number(c.partition(" ")[0]) or parse_number(c, "point") or 0 for c in cells]
    low, high = min(values), max(values)
    if headers.is_one_phase(header):
        return phases.refuse_unbalanced(table, column)
    is_voltage = re.fullmatch("[uv]|volt(age)?(mag(nitude)?)?", headers.normalise(header))
    if is_voltage and 0.8 <= low <= high <= 1.2 and "voltage" not in table.columns:
        table.columns["voltage"] = column
        return None
    if table.has_lines and _LENGTH.search(text) and "length" not in table.columns:
        meaning = headers.meaning("lines", header, "length")
        table.columns["length"] = column._replace(unit=meaning.unit if meaning else None)
        return None
    counts_rows = len(values) > 1 and values == [low + row for row in range(len(table.rows))]
    changes_nothing = low == high == 0 or (
        not names_a_unit(header)
        and (
            low == high == 1
            or (header == "sign" and low == high == -1 and table.kind == "loads")  # PyPSA's
            or (counts_rows and low <= 1)
            or 1900 <= low <= high <= 2100  # years
            or (set(values) == {0, 1} and _is_tree(table) and not table.has_loads)
            or (is_voltage and low == high and table.draft.options.nominal_kv in (low, low / 1e3))
        )
    )
    lacks_q = table.has_loads and not table.columns.keys() & {"q", "power_factor", "tan_phi"}
    is_like_pf = 0.7 <= low <= high <= 1
    may_open_lines = table.has_lines and set(values) == {0, 1}
    is_suspect = (
        may_open_lines
        or (lacks_q and (is_like_pf or _REACTIVE.search(text)))
        or (not table.has_lines and _SIZE.fullmatch(text))
    )
    is_rating = table.kind == "generators" and table.has_loads and re.search(r"\b[km]va\b", text)
    if changes_nothing or is_rating or (is_harmless(header) and not is_suspect):
        return _note(table, column)
    is_kvar, is_power = re.search(r"var\b", text), re.search(r"(?<![a-z])[km]w\b", text)
    is_plant = words.kind_of(header) == "generators" and high > 1
    guesses = {
        "qc": is_kvar and "q" in table.columns,
        "pg": table.has_loads and not is_kvar and (is_power or is_plant),
        "r": table.has_lines and "r" not in table.columns,
        "x": table.has_lines and "x" not in table.columns,
        "status": may_open_lines,
        "imax": table.has_lines and _SIZE.search(text),
        "p": not table.has_loads and (is_power or not (table.has_lines or names_a_unit(header))),
        "pf": lacks_q and is_like_pf,
        "q": is_kvar or (lacks_q and not re.search("angle|phi|current|amp", text)),
        "scaling": table.has_loads and 0 < low <= high <= 3 and not re.search(r"\bk?v\b", text),
    }
    guess = next((key for key, fits in guesses.items() if fits), None)
    saying = f"say what it is, as in {table.draft.naming(guess, header)}, or " if guess else ""
    ignoring = table.draft.ignoring(header)
    return table.report(f"the column {header!r} is not understood; {saying}set {ignoring}")


def _account_for_text(table: Table, column: Column) -> None:
    cells, header = table.cells(column), column.header
    is_read = column in table.columns.values()
    few = cells if len(cells) <= 200 else []  # a column of names is no column of states
    spellings = {headers.normalise(cell) for cell in few}
    doubt = None
    if few and spellings <= _UNITS and not is_read:
        return table.unit_columns.append(column)
    if few and spellings <= {"lag", "lagging", "lead", "leading", "ind", "cap", "unity"}:
        table.columns["lead_or_lag"] = column
        return None
    if any(words.ONE_PHASE.search(plain(c)) for c in few) or {"single", "three"} <= spellings:
        return phases.refuse_unbalanced(table, column)
    if table.has_loads and any(map(words.load_model, few)):
        table.columns["load_model"] = column
        return None
    if not is_read and not is_harmless(header):
        if phases.holds_phase_codes(table, column, cells):
            return phases.check_phases(table, column)
        if spellings <= YES | NO and spellings & NO and not _is_tree(table):
            doubt = table.draft.naming("status", header), "switches rows off"
    has_state = table.columns.keys() & {"status", "open"} or _is_tree(table)
    if table.has_lines and not (has_state or doubt or column.is_named):
        for cell in [cell for cell in cells if _OPEN.search(plain(cell))][:1]:
            table.report(
                f"the column {header!r} calls a line {cell[:40]!r}; add a column "
                f"headed status, or keep it closed with {table.draft.ignoring(header)}"
            )
    if table.has_loads and table.kind in ("lines", "loads"):
        says_kinds = _TYPE.search(plain(header)) or (len(few) > 1 and all(map(_names_a_kind, few)))
        if column.is_named or says_kinds or (is_read and not table.has_lines):
            table.kind_columns.append(column)
            is_read = True
        elif odd := _device_among(cells):
            doubt = table.draft.naming("type", header), f"says what a row is ({odd!r})"
    if doubt:
        table.report(
            f"if the column {header!r} {doubt[1]}, set {doubt[0]}; "
            f"if not, {table.draft.ignoring(header)}"
        )
    return None if is_read else _note(table, column)


def _names_a_kind(cell: str) -> bool:
    return bool(words.kind_of(cell)) and words.is_only_a_kind(cell)


def _is_tree(table: Table) -> bool:
    """Then every line is needed, and a column of flags can switch none off."""
    ends = {row.text(end) for row in table.rows for end in ("from", "to")}
    return table.has_lines and len(table.rows) < len(ends)


def _device_among(cells: list[str]) -> str | None:
    """`PV 2`, `Solar farm Hilltop`, or `G1` beside `L1`; but not `Wind Street`."""
    stems = {cell: plain(cell).rstrip("0123456789 ") for cell in cells}
    has_l = set(stems.values()) == {"l", "g"}
    for cell, stem in stems.items():
        is_named = words.is_only_a_kind(stem) or re.search("farm|plant|turbine|array", stem)
        is_device = words.kind_of(stem) in ("generators", "capacitors", "devices") and is_named
        if is_device or stem == "export" or (has_l and stem == "g"):
            return cell
    return None
