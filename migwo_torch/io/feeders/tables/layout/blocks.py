"""Split a sheet into its blocks of rows, each with the titles and the header above it."""

import re
from dataclasses import replace
from itertools import groupby, pairwise, zip_longest
from pathlib import Path

from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.tables.layout.table import BLANKS, Row, Table
from migwo_torch.io.feeders.tables.vocabulary import headers, words
from migwo_torch.io.settings import name_key
from migwo_torch.io.text.cells import Sheet, is_number
from migwo_torch.io.text.words import TOTAL, as_title, is_comment

_SPACES = re.compile(r"\s+(?![(\[])")  # `P (kW)` is one cell
_TOTAL = re.compile(rf"(grand|sub)?({TOTAL})(load)?")
_RULE = re.compile(r"[-=:+_ ]*")  # drawn under a header


def split_blocks(sheet: Sheet, draft: Draft) -> list[Table]:
    """A sheet of text alone is one block with no rows."""
    is_spaced = sum(" " in row[0] for row in sheet.rows) > len(sheet.rows) / 2
    if sheet.delimiter != "xlsx" and is_spaced and all(len(row) == 1 for row in sheet.rows):
        # `2 400 200` is three cells here, not a number in the millions.
        sheet = replace(sheet, rows=[_SPACES.split(row[0]) for row in sheet.rows])
    runs = groupby(sheet.rows, lambda cells: cells[0][:1].isdigit())
    draft.check_size(max((len(list(run)) for is_data, run in runs if is_data), default=0), "rows")
    splitter = _Splitter(sheet, draft)
    steps = [after - before for before, after in pairwise(sheet.row_numbers)]
    usual_step = min(steps, default=1)  # some exports leave every other line blank
    for number, cells, step, following in zip(
        sheet.row_numbers, sheet.rows, [0, *steps], [*sheet.rows[1:], None], strict=False
    ):
        splitter.take(number, cells, following, after_gap=step > usual_step)
    tables = splitter.finish()
    whole = sheet.name or Path(sheet.source).name
    titles = [name_key(table.titles[-1][:60]) if table.titles else "" for table in tables]
    for table, title in zip(tables, titles, strict=True):
        table.name = whole if len(tables) == 1 else f"{whole} row {table.start}"
        if len(tables) > 1 and title and titles[:200].count(title) == 1:
            table.name = table.titles[-1][:60]
        if sheet.delimiter == "\t":
            _close_up(table)
    return tables


class _Splitter:
    def __init__(self, sheet: Sheet, draft: Draft) -> None:
        self._sheet, self._draft = sheet, draft
        self._tables: list[Table] = []
        self._text: list[list[str]] = []  # the rows of text since the last row of data
        self._is_apart = False  # whether a blank row has come since then

    def take(
        self, number: int, cells: list[str], following: list[str] | None, *, after_gap: bool
    ) -> None:
        if "--" in cells[-1] and _RULE.fullmatch("".join(cells)):
            return
        table = self._tables[-1] if self._tables else None
        if after_gap and not self._is_apart and table and table.rows and self._text:
            table.remarks += map(as_title, self._text)  # footnotes
            self._text = []
        self._is_apart |= after_gap
        is_words = not any(map(is_number, cells))
        header = _without_comment_mark(cells, following or []) if is_words else []
        if len(header) == 1 and self._sheet.delimiter == "\t" and not self._tables:
            header = _SPACES.split(header[0])
            header *= len(header) == len(list(filter(None, following or [])))
        if len(header) > 1 and self._take_header(table, number, header):
            return
        filled = [cell for cell in cells if cell not in BLANKS]
        if table and _is_total(Row(table, number, cells), filled):
            self._draft.note(f"Rows of {table.place} that hold no data are skipped: {{}}.", number)
        elif self._is_text(table, cells, filled, following, is_words):
            self._text.append(cells)
        else:
            if table is None or self._ends(table, cells):
                table = self._open_without_header(table, number, len(cells))
            table.remarks += map(as_title, self._text)
            table.rows.append(Row(table, number, cells))
            self._draft.check_size(len(table.rows), "rows")
            self._text, self._is_apart = [], False

    def finish(self) -> list[Table]:
        if not self._tables:
            self._tables.append(Table(self._sheet, self._draft, 1, []))
        self._tables[-1].remarks += map(as_title, self._text)
        return self._tables

    def _take_header(self, table: Table | None, number: int, cells: list[str]) -> bool:
        is_fresh = table is not None and not table.rows
        if table and table.columns:
            is_next_page = cells == table.header and not (self._text or self._is_apart)
            if is_next_page or (is_fresh and _add_unit_row(table, cells)):
                return True
        new = Table(self._sheet, self._draft, number, list(map(as_title, self._text)))
        if not new.read_header(cells):
            return False
        is_adjoining = table and table.columns and table.rows and not (self._text or self._is_apart)
        if is_adjoining and not new.columns.keys() & {"from", "bus", "r"}:
            return False
        if table and is_fresh and not self._is_apart:  # what looked like a header was a title
            if "bus" in table.columns and "bus" not in new.columns and not new.has_lines:
                return False
            new.titles[:0] = [*table.titles, as_title(self._tables.pop().header)]
        self._tables.append(new)
        self._text, self._is_apart = [], False
        return True

    def _is_text(
        self,
        table: Table | None,
        cells: list[str],
        filled: list[str],
        following: list[str] | None,
        is_words: bool,
    ) -> bool:
        if not filled or is_comment(cells):
            return True
        is_outside = not (table and table.columns) or bool(
            table and table.rows and (self._text or self._is_apart)
        )
        if is_words:
            is_short = bool(table and table.has_lines and len(filled) < min(3, len(table.header)))
            return len(filled) == 1 or is_outside or is_short
        if is_number(filled[0]):  # alone above wider rows, it counts them
            return table is None and len(cells) == 1 and len(following or ()) > 2
        if is_outside and ": " in cells[0]:  # `Source: a survey, 1989`
            return True
        # Numbers may stand in a title, as in `Base kV, 11` or `Table 2 Loads`.
        if any(words.stated_bases([as_title(cells)])) and sum(map(is_number, cells)) <= 2:
            return is_outside or "base" in cells[0].casefold()
        heads_a_table = following is not None and not any(map(is_number, following))
        return (
            is_outside
            and heads_a_table
            and sum(map(is_number, cells)) < len(filled) / 2
            and Table(self._sheet, self._draft, 0, []).read_header(following or [])
        )

    def _ends(self, table: Table, cells: list[str]) -> bool:
        """Whether what lies between its last row and `cells` starts another block."""
        if not table.rows:
            return False
        if self._is_loads_below(table, len(cells)):
            return True
        if not (self._text or self._is_apart):
            return False
        if any(len(text) > 1 and not is_comment(text) for text in self._text[-1:]):
            return True
        if not table.columns:
            return bool(self._text) or len(cells) != len(table.rows[-1].cells)
        for text in self._text:
            title = as_title(text)
            kind = words.kind_of(title)
            if any(words.stated_units(title)):
                return True
            if kind not in (None, "loads") and (
                words.is_only_a_kind(title) or not is_comment(text)
            ):
                return not table.has_lines or kind in ("ties", "transformers")
            if kind and any(words.kind_of(t) not in (None, "loads") for t in table.labels[:1]):
                return True
            is_plain = kind or is_comment(text) or words.names_a_part(title)
            if not is_plain and not table.has_lines:
                return True
        return False

    def _is_loads_below(self, table: Table, width: int) -> bool:
        """Whether a row has the width of `loads_header`, and those above it have another."""
        if self._draft.options.loads_path or width != len(self._draft.options.loads_header or ()):
            return False
        may_be_lines = table.has_lines or not table.columns
        return may_be_lines and len(table.rows[0].cells) == len(table.rows[-1].cells) > width

    def _open_without_header(self, above: Table | None, number: int, width: int) -> Table:
        """Under a header that is not understood, under none, or under that of the block above."""
        table = Table(self._sheet, self._draft, number, list(map(as_title, self._text)))
        last = self._text[-1] if self._text else []
        if len(last) > 1 and not (above and above.columns and is_comment(last)):
            table.header = last
            table.remarks.append(table.titles.pop())
        elif above and above.columns and not self._is_loads_below(above, width):
            table.read_header(above.header)
            if not any(any(words.stated_units(title)) for title in table.titles):
                table.remarks += [text for text in above.prose if any(words.stated_units(text))]
        elif last and width == 1:
            table.read_header(last)  # a single column of loads
        self._tables.append(table)
        self._text = []
        return table


def _without_comment_mark(cells: list[str], following: list[str]) -> list[str]:
    if not cells[0].startswith(("%", "//")):
        return cells
    first = cells[0].lstrip("%/ ")
    return [first, *cells[1:]] if first or len(cells) <= len(following) else cells[1:]


def _is_total(row: Row, filled: list[str]) -> bool:
    is_total = filled and filled[0][0].isalpha() and _TOTAL.fullmatch(headers.normalise(filled[0]))
    return bool(is_total) and not (row.text("from") and row.text("to"))


def _add_unit_row(table: Table, cells: list[str]) -> bool:
    """Join a second header row, such as one of units, to the first."""
    if len(table.columns) == 1 and sum(bool(headers.meaning("buses", c)) for c in cells) > 2:
        return False  # a header of its own, under a title
    joined, spanning = [], ""
    for above, below in zip_longest(table.header, cells, fillvalue=""):
        spanning = above or spanning  # merged cells, as in `Load` over `kW` and `kvar`
        is_spanned = headers.meaning("buses", f"{spanning} {below}")
        joined.append(f"{spanning if below and is_spanned else above} {below}".strip())
    for role in {"from", "to", "bus"} & table.columns.keys():
        joined[table.columns[role].position] = table.columns[role].header
    both = Table(table.sheet, table.draft, 0, [])
    both.read_header(joined)
    before = {column.position: column.unit for column in table.columns.values()}
    if not any(c.unit and c.unit != before.get(c.position) for c in both.columns.values()):
        return False
    return table.read_header(joined)


def _close_up(table: Table) -> None:
    """Columns aligned by runs of tabs, or by tabs and spaces, have no blank cells."""
    header = list(filter(None, table.header))
    if all(len(row.cells) == len(table.header) and all(row.cells) for row in table.rows):
        return
    needed = [table.columns[role] for role in ("to", "r", "x", "p") if role in table.columns]
    is_shifted = table.width > len(table.header) or not all(map(table.cells, needed))
    # Then only remarks at the end of a row may be missing.
    spare = sum(
        bool(needed and c.header and c.position > needed[-1].position) for c in table.unread
    )
    for split in (lambda cells: list(filter(None, cells)), lambda cells: " ".join(cells).split()):
        rows = [split(row.cells) for row in table.rows]
        widths = set(map(len, rows))
        allowed = range(len(header) - spare * is_shifted, len(header) + 1)
        if widths <= set(allowed) if header else len(widths) == 1:
            table.rows = [row._replace(cells=c) for row, c in zip(table.rows, rows, strict=True)]
            if not table.read_header(header):
                table.header = header
            return
