"""Find the table in a sheet: its headings and its rows, between titles, comments and footers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, groupby, pairwise, zip_longest
from pathlib import Path

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.options import SeriesOptions
from migwo_torch.io.series.table.headings import find_headings
from migwo_torch.io.series.table.ranges import with_a_row_for_each_range
from migwo_torch.io.series.table.select import one_of_side_by_side, selected
from migwo_torch.io.series.table.stamp_text import split_stamp
from migwo_torch.io.series.table.table import Table, cell_kind, row_kinds
from migwo_torch.io.series.table.wide import with_a_row_for_each_step, with_marked_times
from migwo_torch.io.settings import bare_word, matching
from migwo_torch.io.text.cells import FilePath, Sheet, is_number, read_sheets
from migwo_torch.io.text.sizes import MOST_TITLE_ROWS, check_size
from migwo_torch.io.text.words import (
    as_title,
    is_comment,
)

_ROWS_SAMPLED = 60
_LONGEST_HEADING = 120
_FEWEST_ROWS_OF_A_SERIES = 20  # more than a summary by month has


def read_table(path: FilePath, options: SeriesOptions, prefix: str) -> Table:
    """The one table in a text file or a workbook, with a row for each step of one series."""
    sheets = read_sheets(path, encoding=options.encoding, prefix=prefix)
    sheets = [with_marked_times(sheet, options.column) for sheet in sheets]
    sheets = [table for sheet in sheets for table in _separate_tables(sheet)]
    spans = [(sheet, _data_span(sheet.rows)) for sheet in sheets]
    covers = [sheet for sheet, span in spans if not _is_series(sheet, span)]
    if options.sheet is not None and sheets[0].name:
        names = [sheet.name for sheet in sheets]
        spans = [spans[index] for index in matching(options.sheet, names)]
        if not spans:
            hint = suggest(options.sheet, names)
            raise InputError(f"{path}: {prefix}.sheet is {options.sheet!r}; {hint}")
    spans = [(sheet, span) for sheet, span in spans if span]
    if not spans:
        raise InputError(f"{path}: holds no series; give a row for each step, with its numbers")
    spans = [(sheet, span) for sheet, span in spans if _is_series(sheet, span)] or spans
    if len(spans) > 1:
        listed = ", ".join(bare_word(sheet.name) for sheet, _ in spans)
        raise InputError(
            f"{path}: several sheets or blocks hold a table; set {prefix}.sheet to one of {listed}"
        )
    table = _cut_table(*spans[0], options, Path(path).name)
    if len(sheets) > 1:
        table.note(f"the sheet {table.sheet.name!r} is read")
    about = [row for cover in covers if cover is not table.sheet for row in cover.rows]
    table = replace(table, remarks=[*table.remarks, table.sheet.name, *_as_remarks(about)])
    table = with_a_row_for_each_step(selected(one_of_side_by_side(table)))
    return with_a_row_for_each_range(table)


def _separate_tables(sheet: Sheet) -> list[Sheet]:
    """Series below each other under different headings, as sheets named by their titles."""
    rows, position = sheet.rows, 0
    titles: dict[int, str] = {}  # by the row at which each table starts
    seen: list[list[list[str]]] = []
    text: list[list[str]] = []
    for is_text, group in groupby(rows, _is_worded):
        run = list(group)
        if is_text:
            text = run
        elif len(run) >= _FEWEST_ROWS_OF_A_SERIES and (len(text[-1]) > 1 if text else not seen):
            if text[-1:] not in seen and not (seen and is_comment(text[-1])):
                lines = [_title(row) for row in text if len(row) == 1]
                titles[position - len(text)] = lines[-1] if lines else ""
            seen.append(text[-1:])
        position += len(run)
    if len(titles) < 2:
        return [sheet]
    names = [
        title if title and [*titles.values()].count(title) == 1 else f"{sheet.name} table {number}"
        for number, title in enumerate(titles.values(), 1)
    ]
    return [
        replace(sheet, name=name.strip(), rows=rows[a:b], row_numbers=sheet.row_numbers[a:b])
        for name, (a, b) in zip(names, pairwise([0, *[*titles][1:], len(rows)]), strict=True)
    ]


def _is_worded(row: list[str]) -> bool:
    return not any(cell[:1].isdigit() for cell in row) and _is_text(row)  # the quick test first


def _is_series(sheet: Sheet, span: range) -> bool:
    """A cover sheet may hold a few numbers, but not half a day of them, nor a tariff's blocks."""
    row = sheet.rows[span.start]
    if len(span) >= 12 or not span:
        return bool(span)
    clocks = [split_stamp(cell) for cell in row if cell_kind(cell) == "stamp"]
    is_tariff = sheet.prefix == "prices" and any(not stamp.date for stamp in clocks)
    return is_tariff or (len(row) > 23 and "number" in row_kinds(row))


def _as_remarks(rows: Sequence[list[str]]) -> list[str]:
    """Each row as a line. A row of names above a row of their values also gives `name: value`."""
    rows = rows[:MOST_TITLE_ROWS]
    tables = [(a, b) for a, b in pairwise(rows) if 2 < len(b) <= len(a) < 100 and _is_text(a)]
    pairs = [": ".join(pair)[:200] for table in tables for pair in zip(*table, strict=False)]
    return [*(", ".join(row)[:2000] for row in rows), *pairs]


def _data_span(rows: list[list[str]]) -> range:
    """From the first to the last row that is shaped like the commonest row with numbers."""
    sample = rows[:: max(1, len(rows) // _ROWS_SAMPLED)]
    shapes = Counter(shape for shape in map(row_kinds, sample) if "number" in shape)
    if not shapes:
        return range(0)
    usual = max(shapes, key=lambda shape: ("stamp" in shape and shapes[shape] > 1, shapes[shape]))
    key_kind = "stamp" if "stamp" in usual else "number"
    key = usual.index(key_kind)

    def is_data(row: list[str]) -> bool:
        """Also true for a row with a mistyped key, which must be reported and not dropped."""
        if len(row) <= key or is_comment(row):
            return False
        is_mistyped = row[key][:1].isdigit() and "number" in row_kinds(row)
        return cell_kind(row[key]) == key_kind or is_mistyped

    def is_headings(row: list[str]) -> bool:
        return len(row) >= min(len(usual), 2) and _is_text(row) and not is_comment(row)

    head = range(min(len(rows), MOST_TITLE_ROWS))
    exact = (i for i in head if row_kinds(rows[i]) == usual)
    first = next(chain(exact, (i for i in head if is_data(rows[i]))), None)
    if first is None:
        return range(0)
    for above in range(first - 1, -1, -1):
        if is_headings(rows[above]):
            # Numbers just below the headings belong to the table, whatever their key.
            rest = row_kinds(rows[above + 1])[key + 1 :]
            first -= first == above + 2 and rest == usual[key + 1 :] != ()
            break
        if is_data(rows[above]):
            first = above
    tail = range(len(rows) - 1, max(first - 1, len(rows) - MOST_TITLE_ROWS), -1)
    last = next((i for i in tail if is_data(rows[i])), len(rows) - 1)
    # A date may stand only on its day's first row, and the last day's other rows are no footer.
    inner = {row_kinds(row) for row in rows[first:last][:3] if len(row) > key and not row[key]}
    while last + 1 < len(rows) and row_kinds(rows[last + 1]) in inner:
        last += 1
    return range(first, last + 1)


def _cut_table(sheet: Sheet, span: range, options: SeriesOptions, file_name: str) -> Table:
    above, below = sheet.rows[: span.start], sheet.rows[span.stop :]
    usual_width = Counter(len(sheet.rows[index]) for index in span).most_common(1)[0][0]
    headings, heading_rows = find_headings(above, sheet.rows[span.start], usual_width)
    titles = [row for row in above if row not in heading_rows]
    captions = dict(enumerate(titles[-1])) if titles and len(titles[-1]) >= usual_width > 1 else {}
    kept, blocks = _rows_and_blocks(sheet, span, heading_rows, usual_width)
    rows = [sheet.rows[index] for index in kept]
    if not rows:
        raise InputError(f"{sheet.source}: holds no series; give a row for each step")
    width = max(map(len, rows))
    check_size(sheet.source, cells=width * len(rows))
    columns = list(zip_longest(*rows, fillvalue=""))
    names = [heading[:_LONGEST_HEADING] for heading in (headings + [""] * width)[:width]]
    if any(blocks):
        first = _title(titles[-1]) if titles else "first"
        # The first title says nothing of a block with its own.
        titles = titles[:-1] if options.select and not blocks[-1].startswith("row ") else titles
        names, columns = [*names, "block"], [*columns, tuple(name or first for name in blocks)]
    table = Table(
        sheet,
        options,
        file_name,
        names,
        columns,
        row_numbers=[sheet.row_numbers[index] for index in kept],
        remarks=_as_remarks(titles + [row for row in below if row not in heading_rows]),
        notes=list(sheet.notes),
        captions=captions,
    )
    expected = len(headings) or usual_width
    if width > expected and sheet.delimiter != "xlsx":
        for index, row in enumerate(rows):
            if len(row) > expected and any(map(is_number, row[expected:])):
                raise table.error(
                    f"has {len(row)} cells where the table has {expected} columns; name every "
                    "column, and quote numbers that hold the delimiter",
                    index,
                )
    _account_for_the_rest(table, span)
    return table


def _rows_and_blocks(
    sheet: Sheet, span: range, heading_rows: list[list[str]], width: int
) -> tuple[list[int], list[str]]:
    """The rows of values, and for each the title of its block if that is not the first."""
    kept, title = [], ""
    blocks: list[str] = []
    for index in span:
        row = sheet.rows[index]
        if row in heading_rows:  # files joined end to end repeat their headings
            if row == heading_rows[0] and blocks[-1:] == [title]:
                title = f"row {sheet.row_numbers[index]}"
            continue
        is_worded = not row[0][:1].isdigit() and index + 1 < span.stop
        if is_comment(row):
            title = _title(row) if is_worded and sheet.rows[index + 1] in heading_rows else title
        elif is_worded and len(row) == 1 < width and cell_kind(row[0]) == "text":
            title = _title(row)
        elif is_worded and heading_rows and row[0] == heading_rows[0][0] and _is_text(row):
            raise _second_table(sheet, index)
        else:
            kept.append(index)
            blocks.append(title)
    return kept, blocks


def _title(row: list[str]) -> str:
    return as_title(row, ", ")[:_LONGEST_HEADING]


def _is_text(row: list[str]) -> bool:
    return set(row_kinds(row)) <= {"text", ""}


def _second_table(sheet: Sheet, index: int) -> InputError:
    return InputError(
        f"{sheet.source}, row {sheet.row_numbers[index]}: another table starts here; give each "
        "table its own file or sheet"
    )


def _account_for_the_rest(table: Table, span: range) -> None:
    """Rows of numbers outside the table are a footer, or else a table that would be lost."""
    sheet = table.sheet
    for outside in (range(span.start), range(span.stop, len(sheet.rows))):
        kinds = {index: row_kinds(sheet.rows[index]) for index in outside[:MOST_TITLE_ROWS]}
        data = [i for i, row in kinds.items() if "number" in row and row[0] != "text"]
        if len(data) >= _FEWEST_ROWS_OF_A_SERIES:
            raise _second_table(sheet, max(data[0], span.start))
    for index in range(span.stop, min(span.stop + 3, len(sheet.rows))):
        if "number" in row_kinds(row := sheet.rows[index]):
            table.note(f"row {sheet.row_numbers[index]} ({row[0][:30]!r}) is left out as a footer")
