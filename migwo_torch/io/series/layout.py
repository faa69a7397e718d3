"""Find the table in a sheet: its headings and its rows, between titles, comments and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.options import SeriesOptions
from migwo_torch.io.series.stamp_text import looks_like_stamp
from migwo_torch.io.series.units import parse_unit
from migwo_torch.io.text.cells import FilePath, Sheet, is_number, read_sheets
from migwo_torch.io.text.numerals import FROM_FULL_WIDTH
from migwo_torch.io.text.sizes import MAX_CELLS

_ROWS_SAMPLED = 60
_CELLS_SAMPLED = 12  # of one row
_MOST_TITLE_ROWS = 500
_LONGEST_HEADING = 120
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)|//|%\s")  # but not a spreadsheet's #N/A or #REF!
# A number may carry its unit in the cell, as in `45 %` or `$0.12`.
DECORATED = re.compile(
    r"(-?)([€$£]?) ?([-+\u2212]?[.,]?\d[\d.,' \u00a0\u202f]*?)\s?([^\d\s.,:]\D{0,12})?"
)


@dataclass(frozen=True)
class Table:
    """Columns of text under their headings, and the settings with which to read them."""

    sheet: Sheet
    options: SeriesOptions
    file_name: str
    headings: list[str]  # "" where there is none
    columns: list[tuple[str, ...]]
    row_numbers: list[int]
    remarks: list[str]  # the lines above and below the table
    notes: list[str] = field(default_factory=list)

    def setting(self, key: str) -> str:
        return f"{self.sheet.prefix}.{key}"

    def error(self, problem: str, row: int | None = None) -> InputError:
        """An error in the file, or in the table's row with the index `row`."""
        place = "" if row is None else f", row {self.row_numbers[row]}"
        return InputError(f"{self.sheet.source}{place}: {problem}")

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.file_name}: {sentence}.")

    @cached_property
    def _all_remarks(self) -> str:
        return "\n".join(self.remarks).lower()

    def legend(self, heading: str) -> str:
        """What a remark such as `P: PV power (W)` or `time in UTC` says about a column."""
        if not heading or heading.lower() not in self._all_remarks:
            return ""
        name = re.escape(heading)
        pattern = re.compile(rf"^{name}: .*\(([^()]+)\)$|(?<![\w/]){name} in ([^\s,;]+)", re.I)
        found = next(filter(None, map(pattern.search, self.remarks)), None)
        return (found[1] or found[2]).rstrip(".") if found else ""


def read_table(path: FilePath, options: SeriesOptions, prefix: str) -> Table:
    """The one table in a text file or a workbook."""
    sheets = read_sheets(path, encoding=options.encoding, prefix=prefix)
    if options.sheet is not None and sheets[0].name:
        names = [sheet.name for sheet in sheets]
        sheets = [sheet for sheet in sheets if sheet.name.lower() == options.sheet.lower()]
        if not sheets:
            hint = suggest(options.sheet, names)
            raise InputError(f"{path}: {prefix}.sheet is {options.sheet!r}; {hint}")
    spans = [(sheet, span) for sheet in sheets if (span := _data_span(sheet.rows))]
    if not spans:
        raise InputError(f"{path}: holds no series; give a row for each step, with its numbers")
    # A cover sheet may hold a few numbers, but not half a day of them.
    spans = [(sheet, span) for sheet, span in spans if len(span) >= 12] or spans
    if len(spans) > 1:
        listed = ", ".join(sheet.name for sheet, _ in spans)
        raise InputError(
            f"{path}: several sheets hold a table; set {prefix}.sheet to one of {listed}"
        )
    table = _cut_table(*spans[0], options, Path(path).name)
    if len(sheets) > 1:
        table.note(f"the sheet {table.sheet.name!r} is read")
    return table


def cell_kind(cell: str) -> str:
    """One of "", "number", "stamp" and "text"."""
    if not cell or len(cell) > 400:
        return cell and "text"
    if looks_like_stamp(cell):
        return "stamp"
    decorated = DECORATED.fullmatch(cell)
    has_unit = decorated and (parse_unit(decorated[4]) if decorated[4] else decorated[2])
    return "number" if has_unit or is_number(cell) else "text"


def _kinds(row: list[str]) -> tuple[str, ...]:
    return ("text",) if _is_comment(row) else tuple(map(cell_kind, row[:_CELLS_SAMPLED]))


def _is_comment(row: list[str]) -> bool:
    return bool(_COMMENT.match(row[0]))


def _data_span(rows: list[list[str]]) -> range | None:
    """From the first to the last row that is shaped like the commonest row with numbers."""
    sample = rows[:: max(1, len(rows) // _ROWS_SAMPLED)]
    shapes = Counter(shape for shape in map(_kinds, sample) if "number" in shape)
    if not shapes:
        return None
    usual = max(shapes, key=lambda shape: ("stamp" in shape and shapes[shape] > 1, shapes[shape]))
    key_kind = "stamp" if "stamp" in usual else "number"
    key = usual.index(key_kind)

    def is_data(row: list[str]) -> bool:
        """Also true for a row with a mistyped key, which must be reported and not dropped."""
        if len(row) <= key or _is_comment(row):
            return False
        is_mistyped = row[key][:1].isdigit() and "number" in _kinds(row)
        return cell_kind(row[key]) == key_kind or is_mistyped

    def is_headings(row: list[str]) -> bool:
        return (
            len(row) >= min(len(usual), 2)
            and set(_kinds(row)) <= {"text", ""}
            and not _is_comment(row)
        )

    head = range(min(len(rows), _MOST_TITLE_ROWS))
    first = next((i for i in head if _kinds(rows[i]) == usual), None)
    if first is None:
        first = next((i for i in head if is_data(rows[i])), None)
    if first is None:
        return None
    for above in range(first - 1, -1, -1):
        if is_headings(rows[above]):
            # Numbers just below the headings belong to the table, whatever their key.
            if first == above + 2 and _kinds(rows[above + 1])[key + 1 :] == usual[key + 1 :] != ():
                first -= 1
            break
        if is_data(rows[above]):
            first = above
    tail = range(len(rows) - 1, max(first - 1, len(rows) - _MOST_TITLE_ROWS), -1)
    last = next((i for i in tail if is_data(rows[i])), len(rows) - 1)
    return range(first, last + 1)


def _cut_table(sheet: Sheet, span: range, options: SeriesOptions, file_name: str) -> Table:
    above, below = sheet.rows[: span.start], sheet.rows[span.stop :]
    widths = Counter(len(sheet.rows[index]) for index in span)
    headings, heading_rows = _headings(above, sheet.rows[span.start], widths.most_common(1)[0][0])
    # Files joined end to end repeat their headings.
    kept = [i for i in span if not _is_comment(sheet.rows[i]) and sheet.rows[i] not in heading_rows]
    rows = [sheet.rows[index] for index in kept]
    if not rows:
        raise InputError(f"{sheet.source}: holds no series; give a row for each step")
    width = max(map(len, rows))
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{sheet.source}: is past the limit of {MAX_CELLS:,} cells; cut it down")
    remarks = [row for row in above + below if row not in heading_rows]
    table = Table(
        sheet,
        options,
        file_name,
        headings=[heading[:_LONGEST_HEADING] for heading in (headings + [""] * width)[:width]],
        columns=list(zip_longest(*rows, fillvalue="")),
        row_numbers=[sheet.row_numbers[index] for index in kept],
        remarks=[", ".join(row)[:2000] for row in remarks[:_MOST_TITLE_ROWS]],
        notes=list(sheet.notes),
    )
    expected = len(headings) or widths.most_common(1)[0][0]
    if width > expected and sheet.delimiter != "xlsx":
        for index, row in enumerate(rows):
            if len(row) > expected and any(map(is_number, row[expected:])):
                raise table.error(
                    f"has {len(row)} cells where the table has {expected} columns; name every "
                    "column, and quote numbers that hold the delimiter",
                    index,
                )
    for offset, row in enumerate(below[:3]):
        if "number" in _kinds(row):
            number = sheet.row_numbers[span.stop + offset]
            table.note(f"row {number} ({row[0][:30]!r}) is left out as a footer")
    return table


def _headings(
    above: list[list[str]], first_row: list[str], width: int
) -> tuple[list[str], list[list[str]]]:
    """The headings, with the units from a row of units, and the rows that they come from."""
    near = above[::-1][:10]
    wide = [row for row in near if len(row) >= min(width, 2)]
    plain = [row for row in wide if not _is_comment(row)]
    candidates = plain or [row for row in wide[:1] if len(row) == width]
    if not candidates:
        return [], []
    names, rows = candidates[0], candidates[:1]
    units = [cell for cell in names[width > 1 :] if cell]
    if len(candidates) > 1 and all(map(parse_unit, units)):
        rows = candidates[:2]
        pairs = zip_longest(candidates[1], names, fillvalue="")
        names = [f"{name} [{unit.strip('()[]')}]" if unit else name for name, unit in pairs]
    names = [name.translate(FROM_FULL_WIDTH) for name in (names[0].lstrip("#/ "), *names[1:])]
    # R writes no heading over its row labels, and puts quotes only around text.
    if (
        len(names) == width - 1
        and cell_kind(first_row[0]) == "number"
        and "stamp" in _kinds(first_row)
    ):
        names = ["", *names]
    return names, rows
