"""Cells that name several ranges of the day, or the rest of it, as tariffs have them."""

from dataclasses import replace

from migwo_torch.io.series.table.stamp_text import OTHER_HOURS, ranges_in
from migwo_torch.io.series.table.table import Table


def with_a_row_for_each_range(table: Table) -> Table:
    """`7-11, 17-21` as two rows, and `all other hours` as a row for each gap that they leave."""
    for index, cells in enumerate(table.columns):
        if len(cells) > 1000 or table.kinds[index] != "stamp":
            continue
        ranges = [ranges_in(cell) for cell in cells]
        is_rest = [bool(OTHER_HOURS.fullmatch(cell)) for cell in cells]
        if not all(found or rest for found, rest in zip(ranges, is_rest, strict=True)):
            continue
        if not any(ranges) or not (any(is_rest) or max(map(len, ranges)) > 1):
            continue
        starts, ends = ({each[side] for found in ranges for each in found} for side in (0, 1))
        gaps = [(end, min(starts, key=lambda s: (s - end) % 1440)) for end in sorted(ends - starts)]
        rows = [(row, each) for row, found in enumerate(ranges) for each in found or gaps]
        table = table.only_rows([row for row, _ in rows])
        texts = tuple(" - ".join(f"{m // 60}:{m % 60:02}" for m in each) for _, each in rows)
        return replace(table, columns=[*table.columns[:index], texts, *table.columns[index + 1 :]])
    return table
