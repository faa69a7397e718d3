"""Columns of text under their headings, and how settings and messages name them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.options import SeriesOptions
from migwo_torch.io.series.table.stamp_text import looks_like_stamp
from migwo_torch.io.series.table.units import DECORATED, unit_in_cell
from migwo_torch.io.settings import matching, slug
from migwo_torch.io.text.cells import Sheet, is_number
from migwo_torch.io.text.words import is_comment

_NO_VALUE = re.compile(
    r"[-\u2013?.]{0,3}|#?n[/.]?[ae]\.?|nan|null|none|missing|-9999*(?:[.,]0*)?", re.I
)


@dataclass(frozen=True)
class Table:
    """A row for each step, and the settings with which to read it."""

    sheet: Sheet
    options: SeriesOptions
    file_name: str
    headings: list[str]  # "" where there is none
    columns: list[tuple[str, ...]]
    row_numbers: list[int]
    remarks: list[str]  # the lines above and below the table, and those of a cover sheet
    notes: list[str] = field(default_factory=list)
    captions: dict[int, str] = field(default_factory=dict)  # the cell above a column's heading
    keys: frozenset[int] = frozenset()  # columns that describe the rows, even if in numbers

    @property
    def is_prices(self) -> bool:
        return self.sheet.prefix == "prices"

    def setting(self, key: str) -> str:
        return f"{self.sheet.prefix}.{key}"

    def error(self, problem: str, row: int | None = None) -> InputError:
        """An error in the file, or in the table's row with the index `row`."""
        place = "" if row is None else f", row {self.row_numbers[row]}"
        return InputError(f"{self.sheet.source}{place}: {problem}")

    def note(self, sentence: str, overridden_by: str = "") -> None:
        hint = f" ({self.setting(overridden_by)} overrides this)" if overridden_by else ""
        self.notes.append(f"{self.file_name}: {sentence}{hint}.")

    def either(self, key: str, values: Iterable[str]) -> str:
        """The remedy of giving a setting one of these values."""
        return "set " + " or ".join(f"{self.setting(key)}={value}" for value in values)

    @cached_property
    def kinds(self) -> list[str]:
        return [column_kind(column) for column in self.columns]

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

    def typed(self, column: int) -> str:
        """A name for the column that needs no quotes, in a shell or as a key."""
        name = slug(self.headings[column])
        is_usable = name.isascii() and name[:1].isalpha() and len(name) < 60
        if is_usable and [slug(heading) for heading in self.headings].count(name) == 1:
            return name
        return f"column_{column + 1}"

    def index_of(self, name: str, setting: str) -> int:
        """The column that a setting names by its heading, or as `column_3`."""
        numbered = [f"column_{index + 1}" for index in range(len(self.columns))]
        found = matching(name, self.headings) or matching(name, numbered)
        if not found:
            hint = suggest(name, filter(None, self.headings))
            raise self.error(f"{self.setting(setting)} names {name!r}, which is no column; {hint}")
        return found[0]

    def only_rows(self, rows: Sequence[int]) -> "Table":
        columns = [tuple(column[row] for row in rows) for column in self.columns]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[row] for row in rows])


def row_kinds(row: Sequence[str]) -> tuple[str, ...]:
    """Those of a row's first cells."""
    return ("text",) if is_comment(row) else tuple(map(cell_kind, row[:12]))


def is_gap(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def cell_kind(cell: str) -> str:
    """One of "", "number", "stamp" and "text"."""
    if not cell or len(cell) > 400:
        return cell and "text"
    if looks_like_stamp(cell):
        return "stamp"
    decorated = DECORATED.fullmatch(cell)
    has_unit = decorated and (unit_in_cell(decorated[4]) if decorated[4] else decorated[2])
    return "number" if has_unit or is_number(cell) else "text"


def column_kind(column: tuple[str, ...]) -> str:
    """The kind of most of a column's filled cells."""
    filled = list(filter(None, column))
    kinds = [cell_kind(cell) for cell in filled[:: max(1, len(filled) // 15)]]
    return max(("number", "stamp", "text"), key=kinds.count) if kinds else ""
