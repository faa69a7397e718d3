"""One file as its rows' stamps and its named columns of numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from migwo_torch.errors import suggest
from migwo_torch.io.series.options import SeriesOptions
from migwo_torch.io.series.table import units
from migwo_torch.io.series.table.labels import (
    holds_a_factor,
    holds_identifiers,
    one_label,
    unit_columns,
)
from migwo_torch.io.series.table.layout import read_table
from migwo_torch.io.series.table.table import Table, column_kind, is_gap
from migwo_torch.io.series.times.bare import as_bare_values
from migwo_torch.io.series.times.dates import with_dates
from migwo_torch.io.series.times.find import find_times
from migwo_torch.io.series.times.lengths import as_blocks
from migwo_torch.io.series.times.numbered import counted_stamps
from migwo_torch.io.series.times.spelling import with_times_spelled_out
from migwo_torch.io.series.times.stamps import Stamps
from migwo_torch.io.series.times.timeline import Timeline, build_timeline
from migwo_torch.io.settings import matching
from migwo_torch.io.text.cells import FilePath, parse_numbers

_IN_BRACKETS = re.compile(r"\(([€$£]? ?[\d.,]+)\)")  # an accountant's minus
_PLAIN = re.compile(r"[^\W\d][\w.-]*|[1-9]\d*")


@dataclass(frozen=True, eq=False)
class Column:
    """A column of values, with the unit that the file gives it."""

    index: int  # in the table
    heading: str
    name: str  # the heading without its unit
    unit: str | None
    cells: Sequence[str]  # without units
    unit_in_cells: bool
    labels: tuple[str, ...]  # the texts that may name its unit, the most telling first


@dataclass(frozen=True)
class SeriesFile:
    table: Table
    stamps: Stamps
    columns: list[Column]  # those that hold numbers
    texts: list[int]  # the table's columns that hold neither times nor values
    decimal: str | None

    def find(self, name: str) -> Column | None:
        """The column with this name or heading, in any letter case."""
        wanted = name.strip().lower()
        found = [c for c in self.columns if c.heading.lower() == wanted]
        found = found or [c for c in self.columns if c.name.lower() == wanted]
        if len(found) > 1:
            raise self.table.error(f"two columns are named {name!r}; rename one")
        return found[0] if found else None

    def chosen(self) -> Column | None:
        """The column that the `column` setting names."""
        name = self.table.options.column
        if name is None:
            return None
        if column := self.find(name):
            return column
        typed = [self.table.typed(column.index) for column in self.columns]
        if found := matching(name, typed) or matching(name, [c.name for c in self.columns]):
            return self.columns[found[0]]
        self.refuse_text_column(name)
        hint = self.choices(self.columns, name)
        raise self.table.error(f"{self.table.setting('column')} is {name!r}; {hint}")

    def choices(self, columns: Sequence[Column], near: str = "") -> str:
        """The columns by names that the `column` setting takes, and a shell leaves alone."""
        names = [c.name if _PLAIN.fullmatch(c.name) else self.table.typed(c.index) for c in columns]
        pairs = zip(names, columns, strict=True)
        names = [n if names.count(n) == 1 else self.table.typed(c.index) for n, c in pairs]
        return suggest(near, names)

    def unit_labels(self, column: Column) -> list[str]:
        """What the columns of units and of currencies say, from the nearest on."""
        found = unit_columns(self.table, self.texts, column.index, self.columns[0].index)
        return [one_label(self.table, index) for index in found]

    def refuse_text_column(self, name: str) -> None:
        """Raise if `name` is a column that holds no numbers."""
        for index in self.texts:
            heading, cells = self.table.headings[index], self.table.columns[index]
            if name.lower() in (heading.lower(), units.split_heading(heading)[0].lower()):
                raise self.table.error(f"{heading} is {cells[0][:40]!r}; give numbers there", 0)

    def timeline(self, columns: Sequence[Column]) -> Timeline:
        """The steps on which these columns have their values."""
        is_blank = np.ones(len(self.table.row_numbers), dtype=bool)
        for column in columns:
            rows = np.flatnonzero(is_blank).tolist()
            is_blank[rows] = [is_gap(column.cells[row]) for row in rows]
        return build_timeline(self.table, self.stamps, is_blank)


def open_series(path: FilePath, options: SeriesOptions, prefix: str) -> SeriesFile:
    """Read a file as far as is possible without knowing what its numbers mean."""
    table = read_table(path, options, prefix)
    if len(table.row_numbers) < 2 and "stamp" not in table.kinds:
        raise table.error("holds one row of values; give a row for each step", 0)
    table = with_times_spelled_out(table)
    stamps, roles, time_columns = find_times(table)
    if stamps is None:
        table = as_bare_values(table)
        stamps = counted_stamps(table, np.arange(len(table.row_numbers)))
    stamps = with_dates(table, as_blocks(table, stamps), roles)

    indices = [index for index in range(len(table.columns)) if index not in time_columns]
    numeric = [i for i in indices if i not in table.keys and _holds_numbers(table, i)]
    if table.options.column is None:
        numeric = [i for i in numeric if not holds_identifiers(table, i)] or numeric
    numeric = _without_factors(table, numeric)
    if not numeric:
        raise table.error("has no column of values beside its times; add one, under a name")
    stem = Path(path).stem if len(numeric) == 1 else ""
    columns = [_column(table, index, stem or f"column_{index + 1}") for index in numeric]
    uses = Counter(column.name.lower() for column in columns)
    columns = [c if uses[c.name.lower()] == 1 else replace(c, name=c.heading) for c in columns]
    cells = [column.cells for column in columns]
    decimal = table.sheet.decimal_mark(cells, table.row_numbers, options.decimal)
    return SeriesFile(table, stamps, columns, sorted(set(indices) - set(numeric)), decimal)


def _without_factors(table: Table, numeric: list[int]) -> list[int]:
    """Beside quantities, a constant other than 1 is an error until `unit` says what they are."""
    chosen, headings = table.options.column, table.headings
    factors = [i for i in numeric if holds_a_factor(table, i)]
    others = [i for i in numeric if i not in factors]
    if matching(chosen, [headings[i] for i in factors]) or not others:
        return numeric
    if not chosen and not any(units.split_heading(headings[i])[1] for i in others):
        return numeric  # among fractions it is a flat profile
    for index in factors if table.options.unit is None else ():
        if not np.isin(parse_numbers(table.columns[index], "point"), (0, 1)).all():
            usual = ("per_kwh", "per_mwh") if table.is_prices else ("kWh", "kW")
            raise table.error(
                f"has a factor under {headings[index]!r}; multiply the values by it and remove "
                f"it, or if they include it, {table.either('unit', usual)}"
            )
    return others


def _holds_numbers(table: Table, index: int) -> bool:
    if table.kinds[index] == "number":
        return True
    cells = (_IN_BRACKETS.sub(r"\1", c) for c in set(table.columns[index]) if not is_gap(c))
    return column_kind(tuple(cells)) == "number"


def _column(table: Table, index: int, default_name: str) -> Column:
    heading, cells = table.headings[index], table.columns[index]
    if "(" in "".join(cells):
        cells = tuple(_IN_BRACKETS.sub(r"-\1", cell) for cell in cells)
    name, unit = units.split_heading(heading)
    legend, caption = table.legend(heading), table.captions.get(index, "")
    caption = caption if len(caption) > 1 and units.parse_unit(caption) else ""
    unit = unit or units.parse_unit(legend) or units.parse_unit(caption)
    example = units.DECORATED.fullmatch(next((cell[:60] for cell in cells if not is_gap(cell)), ""))
    cell_unit = units.unit_in_cell(example[4] or example[2]) if example else None
    in_cells = ""
    if example and cell_unit:
        in_cells = f"({example[2]}{example[4] or ''})"

        def bare(cell: str) -> str:
            found = units.DECORATED.fullmatch(cell[:60])
            if found and found.group(2, 4) == example.group(2, 4):
                return found[1] + found[3]
            # A bare number among percentages may be a fraction; the mark makes it an error.
            return cell if is_gap(cell) or not cell.strip("0.,") else f"{cell} (in another unit)"

        cells = tuple(map(bare, cells))
    if cell_unit == units.OTHER_QUANTITY and unit:
        cell_unit = None  # a currency sign, under a heading that says per what
    labels = tuple(filter(None, (in_cells, heading, legend, caption)))
    heading, name = heading or default_name, name or default_name
    return Column(index, heading, name, cell_unit or unit, cells, bool(cell_unit), labels)
