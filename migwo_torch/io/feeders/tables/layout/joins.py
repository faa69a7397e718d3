"""What a table leaves to another: the impedances of conductor types, and the buses of loads."""

from migwo_torch.grid.elements import BusName
from migwo_torch.io.feeders.draft import listing
from migwo_torch.io.feeders.tables.layout.table import Column, Row, Table, bus_name
from migwo_torch.io.feeders.tables.vocabulary import headers
from migwo_torch.io.settings import name_key
from migwo_torch.io.text.words import any_of, plain

_OF_A_CONDUCTOR = ("r", "x", "b", "half_b", "g", "c", "max_current", "rated_current", "rated_power")
_TYPE = any_of("typ code linecode conductor cable config std wire")


def join_conductors(lines: Table, types: list[Table]) -> Table | None:
    """Add the cells of its conductor type to each line. Returns the table that they came from."""
    pairs = [
        (_match(lines, ours, table, theirs), ours, table, theirs)
        for table in types
        for ours in _keys(lines)
        for theirs in _keys(table)
    ]
    if not any(score for score, *_ in pairs):
        return None
    _, ours, table, theirs = max(pairs, key=lambda pair: pair[0])
    known: dict[str, Row] = {}
    for row in table.rows:
        if known.setdefault(_code(row.cell(theirs)), row).cells != row.cells:
            row.report(f"{row.cell(theirs)!r} is listed twice; keep one")
    for column in table.unread:  # a type's unit of length is what its ohms are for
        if {*map(headers.normalise, table.cells(column))} <= headers.UNITS["length"].keys():
            for row in (row for row in table.rows if row.cell(column) and column != theirs):
                row.cells[column.position] = f"ohm/{row.cell(column)}"
    width = max(lines.width, len(lines.header))
    for row in lines.rows:
        found = known.get(_code(row.cell(ours)))
        if found is None and row.text("from") and row.text("to"):
            row.report(
                f"{ours.header} is {row.cell(ours)!r}, which {table.name} lacks; add it there"
            )
        stand_in = ["0"] * table.width
        row.cells.extend([""] * (width - len(row.cells)) + (found.cells if found else stand_in))

    def moved(column: Column) -> Column:
        return column._replace(position=width + column.position)

    for role, column in table.columns.items():
        is_total = role in ("r", "x") and column.unit and not column.unit.per_km
        if is_total and "length" in lines.columns and not column.is_named:
            per_km, total = (
                lines.draft.naming(k, column.header) for k in (f"{role}_ohm_per_km", role)
            )
            table.report(
                f"{column.header!r} belongs to a type but names no length; set {per_km} or {total}"
            )
        if role in _OF_A_CONDUCTOR or role.startswith("twice"):
            lines.columns.setdefault(role, moved(column))
    lines.unread = [c for c in lines.unread if c != ours]
    lines.unread += [moved(c) for c in table.unread if c != theirs]
    lines.header = [*lines.header, *[""] * (width - len(lines.header)), *table.header]
    lines.remarks += table.prose
    lines.problems += table.problems
    return table


def _keys(table: Table) -> list[Column]:
    return [*table.unread, *filter(None, [table.columns.get("name")])]


def _code(cell: str) -> str:
    return name_key(bus_name(cell))


def _match(lines: Table, ours: Column, types: Table, theirs: Column) -> float:
    """The share of the lines' codes that are listed; more if the headers call them codes."""
    codes = set(map(_code, lines.cells(ours)))
    share = len(codes & set(map(_code, types.cells(theirs)))) / max(len(codes), 1)
    is_key = len(types.cells(theirs)) > len(types.rows) / 2
    is_alike = headers.normalise(ours.header) == headers.normalise(theirs.header)
    if _TYPE.search(plain(ours.header)):
        return share * (3 + is_alike + is_key + bool(_TYPE.search(plain(theirs.header))))
    if is_alike and not headers.only_counts_rows(ours.header):
        return share * (1 + is_key)
    return share * is_key * (not all(code.isdecimal() for code in codes))


def number_the_loads(table: Table, ends: list[tuple[BusName, BusName]]) -> None:
    """Give a table of loads that names no buses a column of them: row n is the nth bus."""
    buses, draft = {bus for pair in ends for bus in pair}, table.draft
    order = sorted(buses, key=lambda bus: (isinstance(bus, str), bus))
    for column in table.unread:
        names = [bus_name(row.cell(column)) for row in table.rows]
        if set(names) <= buses and len(set(names)) > len(names) / 2 and names != order:
            remedy = draft.naming("bus", column.header)
            return table.problems.append(
                f"{table.place} has no column of buses; if {column.header!r} is one, set "
                f"{remedy}, and if not, {draft.ignoring(column.header)}"
            )
    is_numbered = order in (list(range(len(order))), list(range(1, len(order) + 1)))
    first = table.rows[0]
    has_no_gap = table.rows[-1].line_number - table.start <= len(table.rows)
    starts_loaded = any(first.text(role).strip("0.,") for role in "pqs")
    # With a row too few, they may go by bus or by line; here the two agree.
    if [end for _, end in ends] == order[1:] and has_no_gap and starts_loaded:
        order = order[-len(table.rows) :] if len(table.rows) == len(ends) else order
    if table.header and table.rows[-1].line_number - table.start == len(order) > len(table.rows):
        order = [order[row.line_number - table.start - 1] for row in table.rows]  # blank rows count
    if not is_numbered or len(order) != len(table.rows):
        return table.problems.append(
            f"{table.place} has no column of buses, and its {len(table.rows)} rows do not pair "
            f"with the {len(buses)} buses ({listing(order)}); add a column headed bus"
        )
    width = max(table.width, len(table.header))
    for row, bus in zip(table.rows, order, strict=True):
        row.cells.extend([*[""] * (width - len(row.cells)), str(bus)])
    table.columns["bus"] = Column(width, "bus")
    draft.notes.append(
        f"{table.place} names no buses, so its rows are taken as buses {order[0]} to {order[-1]}."
    )
    return None
