"""Tables whose headings are times: a row for each day, or a column for each."""

import re
from dataclasses import replace
from itertools import groupby

from migwo_torch.io.series.table.stamp_text import parse_clock, split_stamp
from migwo_torch.io.series.table.table import Table, cell_kind, is_gap, row_kinds
from migwo_torch.io.series.table.units import parse_unit
from migwo_torch.io.series.table.words import DAY, HOUR, MONTH, PERIOD
from migwo_torch.io.text.cells import Sheet
from migwo_torch.io.text.sizes import MOST_TITLE_ROWS, check_size
from migwo_torch.io.text.words import TOTAL, has_word

_MARK = "@"  # makes text of a heading that would pass for a stamp or a number
_UNIT = re.compile(r"[\s_(\[]*(?<![a-z])([kmg]?wh?|%|[^\s(\[]*/[km]wh)(?![a-z])[\s_)\]]*", re.I)
_NUMBERED = re.compile(
    rf"(?:(?:{HOUR}|{PERIOD}|hour ending|hh|int|[pqtv]|value)[\s_.]*)?(\d{{1,3}})[ab*]?",
    re.IGNORECASE,
)
_STEPS_A_DAY = {*range(23, 27), *range(46, 51), *range(92, 101), 144, *range(276, 301)}


def with_marked_times(sheet: Sheet, column: str | None) -> Sheet:
    """The sheet with its row of times, if it has one, made recognisable as headings."""
    for index, row in enumerate(sheet.rows[:-1][:MOST_TITLE_ROWS]):
        under = sheet.rows[index + 1 : index + 3]
        is_units = all(parse_unit(cell) for cell in under[0][1:] if cell)
        below = under[-1] if is_units else under[0]
        if len(row) > 2 and (span := _time_span(row, below)) and column not in row[span]:
            marked = [*row[: span.start], *(_MARK + cell for cell in row[span]), *row[span.stop :]]
            return replace(sheet, rows=[marked if other == row else other for other in sheet.rows])
        if "number" in row_kinds(row) and row_kinds(row) == row_kinds(below) and len(row) > 2:
            break  # the table has begun
    return sheet


def with_a_row_for_each_step(table: Table) -> Table:
    """The cells under marked headings as one column, beside a column of those headings."""
    is_bare = not any(table.headings) and len(table.columns) - 1 in (24, 48, 96)
    if is_bare and table.kinds[0] == "stamp" and not any(map(_has_clock, table.columns[0][:30])):
        numbers = [f"{_MARK}{i}" for i in range(1, len(table.columns))]
        table = replace(table, headings=["", *numbers])
    timed = [i for i, heading in enumerate(table.headings) if _is_marked(heading)]
    if len(timed) < 2:
        return table
    check_size(table.sheet.source, len(timed) * len(table.row_numbers))
    others = [i for i in range(len(table.columns)) if i not in timed]
    labels = {i: _label(table.headings[i][1:]) for i in timed}
    rows = range(len(table.row_numbers))
    if labels[timed[0]].isdecimal():
        heading = "hour" if len(timed) <= 26 else "period"
        cells = [(row, i) for row in rows for i in _numbered_steps(table, row, labels)]
    elif _form(table.headings[timed[0]][1:]) == "date":
        heading, cells = "date", [(row, i) for i in timed for row in rows]
    else:
        heading, cells = "time", [(row, i) for row in rows for i in timed]
    long = replace(table, columns=[table.columns[i] for i in others])
    long = long.only_rows([row for row, _ in cells])
    headings = [table.headings[i] for i in others]
    # The unit stands with the times, with the day's total or in the corner.
    about = [h for i, h in enumerate(table.headings) if i in (0, timed[0]) or has_word(h, TOTAL)]
    table.note(f"its {len(timed)} columns from {labels[timed[0]]} on are read as one series")
    return replace(
        long,
        headings=[*headings, heading, ""],
        columns=[
            *long.columns,
            tuple(labels[i] for _, i in cells),
            tuple(table.columns[i][row] for row, i in cells),
        ],
        remarks=[*table.remarks, *(found[1] for found in map(_UNIT.search, about) if found)],
        captions={},
        keys=frozenset(range(len(others))),
    )


def _is_marked(heading: str) -> bool:
    return heading.startswith(_MARK) and bool(_form(heading[1:]))


def _label(heading: str) -> str:
    text = _UNIT.sub("", re.sub(r" \[.*]$", "", heading[:100]))
    return str(int(found[1])) if (found := _NUMBERED.fullmatch(text)) else text


def _form(heading: str) -> str:
    """One of "number", "clock", "date" and ""."""
    label = _label(heading)
    if label.isdecimal():
        return "number"
    return "" if cell_kind(label) != "stamp" else "clock" if _has_clock(label) else "date"


def _has_clock(cell: str) -> bool:
    """Spreadsheets add midnight to plain dates."""
    date, clock, _ = split_stamp(cell)
    return bool(clock) and (parse_clock(clock) != 0 or not date)


def _time_span(row: list[str], below: list[str]) -> slice | None:
    """The longest run of cells that are times, if numbers stand under them."""
    if sum(any(map(str.isdigit, cell)) for cell in row[:40]) < 2:
        return None
    forms = [_form(cell) for cell in row]
    if "clock" in forms:  # a spreadsheet's midnight looks like a date
        forms = [
            form.replace("date", "clock") if row[i].endswith(":00") else form
            for i, form in enumerate(forms)
        ]
    runs = [(form, list(run)) for form, run in groupby(range(len(row)), forms.__getitem__) if form]
    if not runs:
        return None
    form, run = max(runs, key=lambda pair: len(pair[1]))
    span = slice(run[0], run[-1] + 1)
    if sum(cell_kind(cell) == "number" for cell in below[span]) < max(len(run) / 2, 2):
        return None
    beside = [pair for i, pair in enumerate(zip(row, below, strict=False)) if i not in run]
    kinds = [cell_kind(cell) for _, cell in beside]
    if form == "clock":
        return span
    if form == "date":
        return span if {"stamp", "number"} & set(kinds) else None
    numbers = [int(_label(cell)) for cell in row[span]]
    counts = numbers[0] <= 1 and sorted(numbers) == numbers and numbers[-1] >= len(run) - 2
    # Numbers also name buses. They are steps only where nothing else tells the time of day.
    return span if counts and len(run) in _STEPS_A_DAY and _names_days(beside) else None


def _names_days(beside: list[tuple[str, str]]) -> bool:
    names_days = False
    for heading, cell in beside:
        kind = cell_kind(cell)
        if (kind == "stamp" and _has_clock(cell)) or (
            kind == "number" and has_word(heading, f"{HOUR}|{PERIOD}|time")
        ):
            return False
        names_days |= kind in ("stamp", "text") or has_word(heading, f"{DAY}|{MONTH}|date|datum")
    return names_days


def _numbered_steps(table: Table, row: int, labels: dict[int, str]) -> list[int]:
    """A row's columns, but for the blank ones that only a day of 25 hours fills."""
    kept = [
        i for i in labels if labels.get(i - 1) != labels[i] or not is_gap(table.columns[i][row])
    ]
    usual = min((24, 48, 96, 144, 288), key=lambda count: abs(count - len(kept)))
    filled = len(kept)
    while filled and is_gap(table.columns[kept[filled - 1]][row]):
        filled -= 1
    return kept[: filled if filled == usual * 23 // 24 else max(filled, usual)]
