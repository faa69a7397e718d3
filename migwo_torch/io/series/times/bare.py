"""A table without any time, whose rows can only be counted."""

from collections import Counter
from dataclasses import replace

from migwo_torch.io.series.table.select import how_to_select
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.table.units import parse_unit
from migwo_torch.io.series.times.numbered import DAY_LENGTHS, YEAR_LENGTHS


def as_bare_values(table: Table) -> Table:
    """The table with one row for each step of one series."""
    table = _with_blank_rows(_with_decimal_commas(table))
    _refuse_stacked(table)
    return table


def _refuse_stacked(table: Table) -> None:
    """Two hourly years under each other would pass for one year of half hours."""
    for index, kind in enumerate(table.kinds):
        counts = Counter(table.columns[index]) if kind == "text" else {}
        is_even = len(counts) > 1 and len(set(counts.values())) == 1
        is_whole = is_even and max(counts.values()) in (*DAY_LENGTHS, *YEAR_LENGTHS)
        if is_whole and not table.options.step_minutes:
            raise table.error(f"holds several series; {how_to_select(table, {index: 0})}")


def _with_decimal_commas(table: Table) -> Table:
    """One column of `0,5` under a heading such as `Load, kW` looks like two columns."""
    if table.sheet.delimiter != "," or len(table.columns) != 2 or table.options.decimal == "point":
        return table
    pairs = list(zip(*table.columns, strict=True))
    if not all((whole.lstrip("-") + decimals).isdecimal() for whole, decimals in pairs):
        return table
    if table.options.decimal is None and not parse_unit(table.headings[1]):
        remedy = table.either("decimal", ("comma for one number", "point for two columns"))
        raise table.error(f"{','.join(pairs[0])!r} reads two ways; {remedy}", 0)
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
