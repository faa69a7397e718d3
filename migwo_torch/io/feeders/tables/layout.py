"""Find the tables of lines and of buses among a file's rows, and read their cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.draft import LARGEST, SMALLEST, UNBALANCED, Draft, listing
from migwo_torch.io.feeders.options import FeederOptions, as_list
from migwo_torch.io.feeders.tables import headers
from migwo_torch.io.feeders.tables.headers import Meaning, Unit
from migwo_torch.io.text.cells import Sheet, is_number, parse_number

_TEXT_ROLES = {"from", "to", "bus", "name", "status", "open", "source", "bus_type"}
_BLANKS = {"", "-", "--", "\u2013", "\u2014"}
_YES = {"1", "true", "yes", "y", "x", "on", "closed", "close", "nc", "inservice", "wahr", "vrai"}
_NO = {"0", "false", "no", "n", "off", "open", "opened", "outofservice", "falsch", "faux"}
_COMMENT = re.compile(r"#(?!\d+$)|%|//")  # `#12` numbers a row
_TOTALS = {"total", "totals", "sum", "totalload", "grandtotal", "subtotal", "summe"}


class Column(NamedTuple):
    position: int
    header: str
    unit: Unit | None


@dataclass
class Table:
    """A header and the rows below it. It has lines if it has `from` and `to`, else buses."""

    sheet: Sheet
    header: list[str]
    columns: dict[str, Column]
    problems: list[str]
    unread: list[int]
    rows: list["Row"] = field(default_factory=list)
    decimal: str | None = None

    @property
    def has_lines(self) -> bool:
        return "from" in self.columns and "to" in self.columns

    @property
    def has_loads(self) -> bool:
        return "p" in self.columns or "s" in self.columns

    @property
    def place(self) -> str:
        return _place(self.sheet)


class Row(NamedTuple):
    """A wrong cell is recorded as a problem, and a stand-in is returned for it."""

    table: Table
    line_number: int
    cells: list[str]

    def report(self, problem: str) -> None:
        self.table.problems.append(f"{self.table.place}, row {self.line_number}: {problem}")

    def report_cell(self, role: str, remedy: str) -> None:
        text = self.text(role)
        shown = repr(text[:40]) if text else "empty"
        self.report(f"{self.table.columns[role].header} is {shown}; {remedy}")

    def text(self, role: str) -> str:
        column = self.table.columns.get(role)
        text = self.cells[column.position] if column and column.position < len(self.cells) else ""
        return "" if text in _BLANKS else text

    def number(self, role: str, default: float | None = None, low: float = -LARGEST) -> float:
        text = self.text(role)
        if not text and default is not None:
            return default
        value = parse_number(text, self.table.decimal)
        if value is not None and low <= value <= LARGEST:
            return value
        wanted = {SMALLEST: "a number above 0", 0: "a number, at least 0"}.get(low, "a number")
        self.report_cell(role, f"give {wanted}")
        return 1.0

    def flag(self, role: str, default: bool) -> bool:
        text = self.text(role)
        number = parse_number(text)
        word = headers.normalise(text) if number is None else f"{number:g}"
        if word not in _YES and word not in _NO:
            if text:
                self.report_cell(role, "give 1 or 0")
            return default
        if role == "open" and word in ("open", "closed"):
            return word == "open"
        return word in _YES


def find_tables(sheets: list[Sheet], options: FeederOptions, draft: Draft) -> list[Table]:
    renamed = _renamed_headers(options)
    tables = []
    for sheet in sheets:
        draft.check_size(len(sheet.rows), "rows", rows_a_bus=3)
        draft.notes += sheet.notes
        found = list(_tables_of(sheet, renamed, draft))
        found = [table for table in found if table.rows] or found[-1:]  # a title may look like one
        if not found and sheet.name:
            draft.note("Sheets with no table of lines or loads are not read: {}.", sheet.name)
        tables += found
    seen = {_key(header) for table in tables for header in table.header}
    if tables and (absent := [header for header in renamed if header not in seen]):
        draft.problems.append(
            f"network.columns names {listing(absent)}, which no table has; the headers are "
            f"{listing([header for table in tables for header in table.header])}"
        )
    for table in tables:
        draft.check_size(len(table.rows), "rows")
        _account_for_unread(table, draft)
        numeric = [role for role in table.columns if role not in _TEXT_ROLES]
        table.decimal = table.sheet.decimal_mark(
            ([row.text(role) for row in table.rows] for role in numeric),
            [row.line_number for row in table.rows],
            options.decimal,
        )
    return tables


def likely_header(sheet: Sheet) -> str:
    """The widest of the first rows, for a message that no header is understood."""
    return listing(max(sheet.rows[:20], key=len))


def _key(header: str) -> str:
    return " ".join(header.casefold().split())


def _renamed_headers(options: FeederOptions) -> dict[str, str]:
    """`network.columns`, from the file's header to the known one; "" stands for `ignore`."""
    renamed: dict[str, str] = {}
    for known, theirs in (options.columns or {}).items():
        name = headers.normalise(str(known))
        if name != "ignore" and name not in headers.LINE_HEADERS | headers.BUS_HEADERS:
            raise InputError(
                f"network.columns has the key {known!r}, which is no known header; use one such as "
                "from, to, r_ohm, x_ohm, length_km, bus, p_kw, q_kvar or ignore"
            )
        renamed |= {_key(str(h)): "" if name == "ignore" else name for h in as_list(theirs)}
    return renamed


def _tables_of(sheet: Sheet, renamed: dict[str, str], draft: Draft) -> Iterator[Table]:
    table: Table | None = None
    for number, cells in zip(sheet.row_numbers, sheet.rows, strict=True):
        is_words = len(cells) > 1 and not any(map(is_number, cells))
        if is_words and table and cells == table.header:
            continue  # repeated on each printed page
        if is_words and table and not table.rows and _add_unit_row(table, cells, renamed):
            continue
        if is_words and (new := _table_from_header(sheet, cells, renamed)):
            yield (table := new)
        elif _COMMENT.match(cells[0]):
            continue
        elif table is None:
            if sum(map(is_number, cells)) > 2:  # more than a title holds
                draft.note(f"Rows of {_place(sheet)} above any header are skipped: {{}}.", number)
        elif _is_remark(row := Row(table, number, cells), is_words):
            draft.note(f"Rows of {table.place} that hold no data are skipped: {{}}.", number)
        else:
            table.rows.append(row)
            width = len(table.header)
            if len(cells) > width and is_number(cells[width]) and sheet.delimiter != "xlsx":
                row.report(
                    f"has {len(cells)} cells under {width} headers; name every column, and put "
                    "numbers with a decimal comma in quotes"
                )


def _place(sheet: Sheet) -> str:
    return f"sheet {sheet.name!r}" if sheet.name else Path(sheet.source).name


def _is_remark(row: Row, is_words: bool) -> bool:
    """A footer, a title between tables or a row of totals."""
    filled = [cell for cell in row.cells if cell not in _BLANKS]
    if not filled or (not is_number(filled[0]) and headers.normalise(filled[0]) in _TOTALS):
        return not (row.text("from") and row.text("to"))
    if row.table.has_lines:
        has_ends = row.text("from") and row.text("to") and row.text("r")
        return not has_ends and (is_words or len(filled) == 1) and not any(map(is_number, filled))
    return len(filled) == 1 and not is_number(filled[0])


def _add_unit_row(table: Table, cells: list[str], renamed: dict[str, str]) -> bool:
    """Join a second header row, such as one of units, to the first."""
    below = cells + [""] * (len(table.header) - len(cells))
    joined = [f"{a} {b}".strip() for a, b in zip(table.header, below, strict=False)]
    ends = [table.columns[role].position for role in ("from", "to", "bus") if role in table.columns]
    for position in ends:
        joined[position] = table.header[position]
    both = _table_from_header(table.sheet, joined, renamed)
    if both is None or not any(
        column.unit and joined[column.position] != table.header[column.position]
        for column in both.columns.values()
    ):
        return False
    table.header, table.columns = both.header, both.columns
    table.problems, table.unread = both.problems, both.unread
    return True


def _table_from_header(sheet: Sheet, cells: list[str], renamed: dict[str, str]) -> Table | None:
    names = [renamed.get(_key(cell), headers.normalise(cell)) for cell in cells]
    for lookup, needed in ((headers.LINE_HEADERS, {"from", "to"}), (headers.BUS_HEADERS, {"bus"})):
        meanings: list[tuple[int, Meaning]] = [
            (position, lookup[name]) for position, name in enumerate(names) if name in lookup
        ]
        roles = {meaning.role for _, meaning in meanings}
        is_sure = any(m.role in needed and not m.is_fallback for _, m in meanings)
        if needed <= roles and (is_sure or roles & {"p", "s", "r"}):
            break
    else:
        return None
    table = Table(sheet, cells, {}, [], [])
    # A column that `network.columns` names comes first, and one of a vague name last.
    rank = {p: -1 if _key(cells[p]) in renamed else int(m.is_fallback) for p, m in meanings}
    for position, meaning in sorted(meanings, key=lambda pair: rank[pair[0]]):
        column = Column(position, cells[position], meaning.unit)
        first = table.columns.setdefault(meaning.role, column)
        if meaning.role.startswith("constant_"):  # active and reactive power may have one each
            table.columns.setdefault(f"{meaning.role}_{position}", column)
        elif first is not column and rank[first.position] == rank[position] < 1:
            table.problems.append(
                f"{table.place}: the columns {first.header!r} and {column.header!r} give the same "
                f"quantity; drop one, as in network.columns={{ignore: '{column.header}'}}"
            )
    read = {column.position for column in table.columns.values()}
    table.unread = [
        position
        for position, cell in enumerate(cells)
        if position not in read and renamed.get(_key(cell)) != ""
    ]
    return table


def _account_for_unread(table: Table, draft: Draft) -> None:
    for position in table.unread:
        header = table.header[position]
        if header and headers.only_counts_rows(header) and headers.normalise(header):
            continue
        if headers.is_one_phase(header):
            draft.refuse(UNBALANCED, f"column {header!r}")
        elif headers.looks_electrical(header):
            draft.refuse(
                "columns of power are not understood ({}); say what each is, as in "
                "network.columns={p_kw: HEADER} or {ignore: HEADER}",
                repr(header),
            )
        elif header or (
            position and any(any(r.cells[position : position + 1]) for r in table.rows[:50])
        ):
            shown = header or f"column {position + 1}"
            draft.note(f"Columns of {table.place} that are not read: {{}}.", shown)
