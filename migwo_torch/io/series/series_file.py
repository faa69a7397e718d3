"""One file as named columns of numbers, and those numbers on the file's own steps."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.layout import DECORATED, Table, read_table
from migwo_torch.io.series.options import SeriesOptions
from migwo_torch.io.series.stamps import Stamps
from migwo_torch.io.series.time_columns import column_kind, find_times
from migwo_torch.io.series.time_numbers import DAY_LENGTHS, YEAR_LENGTHS, counted_stamps
from migwo_torch.io.series.timeline import NO_ROW, Timeline, build_timeline
from migwo_torch.io.series.units import OTHER_QUANTITY, parse_unit, split_heading
from migwo_torch.io.series.zones import MINUTES_A_DAY
from migwo_torch.io.text.cells import FilePath, parse_numbers

_NO_VALUE = re.compile(
    r"[-\u2013?.]{0,3}|#?n[/.]?[ae]\.?|nan|null|none|missing|-9999*(?:[.,]0*)?", re.I
)
_MISSING_CODES = (-999, -9999, -99999)
_LONGEST_STRAIGHT_FILL_MINUTES = 180
_LARGEST_VALUE = 1e15


@dataclass(frozen=True, eq=False)
class Column:
    """A column of values, with the unit that the file gives it."""

    heading: str
    name: str  # the heading without its unit
    unit: str | None
    cells: Sequence[str]  # without units
    unit_in_cells: bool


@dataclass(frozen=True)
class SeriesFile:
    table: Table
    stamps: Stamps
    columns: list[Column]  # those that hold numbers
    texts: dict[str, tuple[str, ...]]  # the other columns, by heading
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
        self.refuse_text_column(name)
        hint = suggest(name, [column.name for column in self.columns])
        raise self.table.error(f"{self.table.setting('column')} is {name!r}; {hint}")

    def refuse_text_column(self, name: str) -> None:
        """Raise if `name` is a column that holds no numbers."""
        for heading, cells in self.texts.items():
            if name.lower() in (heading.lower(), split_heading(heading)[0].lower()):
                raise self.table.error(f"{heading} is {cells[0][:40]!r}; give numbers there", 0)

    def numbers(self, column: Column) -> np.ndarray:
        """A value for each of the table's rows, NaN where the cell says that there is none."""
        values = parse_numbers(column.cells, self.decimal)
        values[np.isin(values, _MISSING_CODES)] = np.nan
        for row in np.flatnonzero(~(np.abs(values) < _LARGEST_VALUE)).tolist():
            if not _NO_VALUE.fullmatch(cell := column.cells[row]):
                mark = self.table.options.decimal
                detail = f" with {self.table.setting('decimal')}={mark}" if mark else ""
                raise self.table.error(
                    f"{column.name} is {cell[:40]!r}, which is no number{detail}; correct it",
                    row,
                )
        return values

    def timeline(self, columns: Sequence[Column]) -> Timeline:
        """The steps on which these columns have their values."""
        is_blank = np.ones(len(self.table.row_numbers), dtype=bool)
        for column in columns:
            rows = np.flatnonzero(is_blank).tolist()
            is_blank[rows] = [_is_gap(column.cells[row]) for row in rows]
        return build_timeline(self.table, self.stamps, is_blank)

    def on_steps(self, name: str, values: np.ndarray, timeline: Timeline) -> np.ndarray:
        """The rows' values in the order of the steps, with gaps refused or filled."""
        steps = np.where(timeline.rows == NO_ROW, np.nan, values[timeline.rows])
        is_gap = np.isnan(steps)
        if not is_gap.any():
            return steps
        is_hopeless = is_gap.mean() > 0.5
        if is_hopeless or not self.table.options.fill_gaps:
            remedy = f"fill it in, or set {self.table.setting('fill_gaps')}=true"
            raise self.table.error(
                f"{name} has no value (missing in {is_gap.sum():,} of {len(steps):,} steps); "
                + ("too many to fill, so complete the file" if is_hopeless else remedy),
                timeline.rows[is_gap].max(initial=0) if is_hopeless else timeline.rows[is_gap][0],
            )
        self.table.note(f"{is_gap.sum():,} missing steps of {name} are interpolated")
        return _filled(steps, timeline.axis.step_minutes)


def open_series(path: FilePath, options: SeriesOptions, prefix: str) -> SeriesFile:
    """Read a file as far as is possible without knowing what its numbers mean."""
    table = read_table(path, options, prefix)
    if len(table.row_numbers) < 2:
        raise table.error("holds one row of values; give a row for each step", 0)
    stamps, time_columns = find_times(table)
    if stamps is None:
        table = _with_blank_rows(_with_decimal_commas(table))
        stamps = counted_stamps(table, np.arange(len(table.row_numbers)))

    indices = [index for index in range(len(table.columns)) if index not in time_columns]
    numeric = [index for index in indices if _holds_numbers(table.columns[index])]
    if not numeric:
        raise table.error("has no column of values beside its times; add one, under a name")
    columns = [
        _column(table, index, Path(path).stem if len(numeric) == 1 else f"column_{index + 1}")
        for index in numeric
    ]
    uses = Counter(column.name.lower() for column in columns)
    columns = [c if uses[c.name.lower()] == 1 else replace(c, name=c.heading) for c in columns]
    texts = {table.headings[i]: table.columns[i] for i in sorted(set(indices) - set(numeric))}
    cells = [column.cells for column in columns]
    decimal = table.sheet.decimal_mark(cells, table.row_numbers, options.decimal)
    return SeriesFile(table, stamps, columns, texts, decimal)


def _is_gap(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def _holds_numbers(cells: tuple[str, ...]) -> bool:
    if column_kind(cells) == "number":
        return True
    return column_kind(tuple(cell for cell in set(cells) if not _is_gap(cell))) == "number"


def _column(table: Table, index: int, default_name: str) -> Column:
    heading, cells = table.headings[index], table.columns[index]
    name, unit = split_heading(heading)
    legend = table.legend(heading)
    unit = unit or (parse_unit(legend) if legend else None)
    example = DECORATED.fullmatch(next((cell[:60] for cell in cells if not _is_gap(cell)), ""))
    cell_unit = parse_unit(example[4]) if example and example[4] else None
    if example and (cell_unit or example[2]):

        def bare(cell: str) -> str:
            found = DECORATED.fullmatch(cell[:60])
            if found and found.group(2, 4) == example.group(2, 4):
                return found[1] + found[3]
            # A bare number among percentages may be a fraction; the mark makes it an error.
            return cell if _is_gap(cell) or not cell.strip("0.,") else f"{cell} (in another unit)"

        cells = tuple(map(bare, cells))
    if cell_unit == OTHER_QUANTITY and unit:
        cell_unit = None  # a currency sign, under a heading that says per what
    return Column(
        heading or default_name, name or default_name, cell_unit or unit, cells, bool(cell_unit)
    )


def _with_decimal_commas(table: Table) -> Table:
    """One column of `0,5` under a heading such as `Load, kW` looks like two columns."""
    if table.sheet.delimiter != "," or len(table.columns) != 2 or table.options.decimal == "point":
        return table
    pairs = list(zip(*table.columns, strict=True))
    if not all((whole.lstrip("-") + decimals).isdecimal() for whole, decimals in pairs):
        return table
    if table.options.decimal is None and not parse_unit(table.headings[1]):
        setting = table.setting("decimal")
        raise InputError(
            f"{table.sheet.source}, row {table.row_numbers[0]}: {','.join(pairs[0])!r} reads two "
            f"ways; set {setting}=comma for one number or {setting}=point for two columns"
        )
    column = tuple(",".join(filter(None, pair)) for pair in pairs)
    return replace(table, headings=[", ".join(filter(None, table.headings))], columns=[column])


def _with_blank_rows(table: Table) -> Table:
    """Without stamps, blank rows are gaps if only they complete a day or a year."""
    numbers = range(table.row_numbers[0], table.row_numbers[-1] + 1)
    lengths = {*YEAR_LENGTHS, *DAY_LENGTHS}
    if len(table.row_numbers) in lengths or len(numbers) not in lengths:
        return table
    by_number = [dict(zip(table.row_numbers, column, strict=True)) for column in table.columns]
    columns = [tuple(cells.get(number, "") for number in numbers) for cells in by_number]
    return replace(table, columns=columns, row_numbers=list(numbers))


def _filled(steps: np.ndarray, step_minutes: int) -> np.ndarray:
    """Short gaps follow a straight line; long ones the same time on the days around them."""

    def interpolated(values: np.ndarray) -> np.ndarray:
        known = np.flatnonzero(~np.isnan(values))
        return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values

    is_gap = np.isnan(steps)
    gap_ids = np.cumsum(~is_gap)
    gap_minutes = np.bincount(gap_ids, weights=is_gap)[gap_ids] * step_minutes
    by_day, steps_a_day = steps.copy(), MINUTES_A_DAY // step_minutes
    for step in range(min(steps_a_day, len(steps))):
        by_day[step::steps_a_day] = interpolated(steps[step::steps_a_day])
    return interpolated(np.where(gap_minutes > _LONGEST_STRAIGHT_FILL_MINUTES, by_day, steps))
