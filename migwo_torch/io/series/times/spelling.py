"""Times in a shorthand of digits, rewritten as the stamps that they stand for."""

import re
from dataclasses import replace

import numpy as np

from migwo_torch.io.series.options import DATE_ORDERS
from migwo_torch.io.series.table.stamp_text import parse_date
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.table.words import DATE, DAY, HOUR, PERIOD, TIME, side_of
from migwo_torch.io.series.times.roles import is_within, numbers_in, role_of
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, new_year
from migwo_torch.io.text.words import (
    has_word,
)

Cells = tuple[str, ...]

_EXCEL_DAYS_TO_1970 = 25_569
_LABELLED = re.compile(rf"(?:{HOUR}|{PERIOD}|[pq])[ _]?(\d{{1,3}})", re.IGNORECASE)
_QUARTER = re.compile(r"H(?:0?[1-9]|[12]\d) ?Q[1-4]")
_PARTS = {"year": (1900, 2200), "month": (1, 12), "day": (1, 31), "period": (0, 300)}
_STEPS_MINUTES = (1, 5, 10, 15, 30, 60)
# Dates that pass for numbers or for ranges of hours. Their column then decides their order.
_SHORT_DATES = (
    (r"((?:19|20)\d\d)([01]\d)(\d\d)", r"\1-\2-\3"),
    (r"(\d\d?)(\d\d)((?:19|20)\d\d)", r"\1/\2/\3"),
    (r"(\d\d)(\d\d)(\d\d)", r"\1/\2/\3"),
    (r"(\d\d?)-(\d\d?)", r"\1/\2"),
    (r"(\d\d?)\.(\d\d)", r"\1.\2."),
)


def with_times_spelled_out(table: Table) -> Table:
    """Unix times, spreadsheet days, `20230630` and `1430` as the stamps that they stand for."""
    parts = zip(table.columns, _PARTS.values(), strict=False)
    is_unheaded = len(table.columns) > 4 and not any(table.headings[1:4])
    if is_unheaded and all(is_within(cells, *bounds) for cells, bounds in parts):
        last = "hour" if is_within(table.columns[3], 0, 25) else "period"
        table = replace(table, headings=[*list(_PARTS)[:3], last, *table.headings[4:]])
        table.note(f"its first columns are read as the year, month, day and {last}")
    columns = [_spelled_out(table, index) or cells for index, cells in enumerate(table.columns)]
    sides = {
        side_of(heading): index
        for index, heading in enumerate(table.headings)
        if side_of(heading) and table.kinds[index] == "number" and is_within(columns[index], 0, 24)
    }
    if len(sides) == 2:  # hours from and to
        for index in sides.values():
            columns[index] = tuple(f"{hour:02.0f}:00" for hour in numbers_in(columns[index]))
    return replace(table, columns=columns)


def _spelled_out(table: Table, index: int) -> Cells | None:
    heading, cells, chosen = table.headings[index], table.columns[index], table.options.time_column
    is_named = role_of(heading) in ("time", "hour") or (
        chosen is not None and index == table.index_of(chosen, "time_column")
    )
    says_time = is_named or has_word(heading, f"{TIME}|{DAY}|{HOUR}|{PERIOD}")
    if not says_time and not re.match(r"\d{5}", cells[0]):
        return None
    if table.kinds[index] == "text" and says_time and all(map(_LABELLED.fullmatch, cells)):
        return tuple(_LABELLED.sub(r"\1", cell) for cell in cells)  # as `H14`
    if all(map(_QUARTER.fullmatch, cells)):
        quarters = (map(int, re.findall(r"\d+", cell)) for cell in cells)
        return tuple(str(4 * (hour - 1) + quarter) for hour, quarter in quarters)
    if dates := _short_dates(heading, cells, table.options.date_order):
        return dates
    if table.kinds[index] != "number":
        return None
    numbers = numbers_in(cells)
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if not len(distinct):
        return None
    if says_time and 2300 <= distinct[-1] <= 2400 and distinct[0] <= 100:  # as `1430`
        is_clock = (distinct % 100 < 60).all() and is_within(cells, 0, 2400)
        return tuple(f"{n // 100:02.0f}:{n % 100:02.0f}" for n in numbers) if is_clock else None

    typical, spacings = np.median(distinct), np.diff(distinct)
    if typical > 1e8:  # Unix seconds, or their thousandths, millionths or billionths
        scale, zero, zone = 1 / 60 / 1000 ** int(np.log10(typical / 1e8) // 3), 0, "Z"
    elif 1e4 < typical < 1e5:
        scale, zero, zone = MINUTES_A_DAY, _EXCEL_DAYS_TO_1970, ""
    else:
        return None
    gaps = spacings * scale
    fits = np.isclose(gaps[:, None], _STEPS_MINUTES, atol=0.2 if says_time else 0.03).any(axis=1)
    is_stamps = len(gaps) > 0 and (
        (is_named and (bool(zone) or np.median(gaps) < 72)) or (len(gaps) > 5 and fits.mean() > 0.9)
    )
    is_days = has_word(heading, f"{DATE}|{DAY}") and (gaps == MINUTES_A_DAY).all()
    if not is_stamps and not is_days:
        return None
    minutes = (numbers - zero) * scale
    is_valid = (minutes >= new_year(1900)) & (minutes < new_year(2200))
    times = np.rint(np.where(is_valid, minutes, 0)).astype("int64").astype("datetime64[m]")
    texts = np.datetime_as_string(times).tolist()
    return tuple(t + zone if ok else c for t, ok, c in zip(texts, is_valid, cells, strict=True))


def _short_dates(heading: str, cells: Cells, date_order: str | None) -> Cells | None:
    """`20230630` is a date under any heading if it repeats, and the others under that of a date."""
    distinct = set(cells) - {""}
    is_named, repeats = has_word(heading, f"{DATE}|{DAY}"), len(distinct) * 6 <= len(cells)
    if len(distinct) == 1 and len(cells[0]) == 6 and not date_order:
        return None  # nothing tells whether `231114` starts with its year
    for pattern, form in _SHORT_DATES[: None if is_named and repeats else int(is_named or repeats)]:
        dates = {c: found.expand(form) for c in distinct if (found := re.fullmatch(pattern, c))}
        is_valid = any(all(parse_date(d, o) for d in dates.values()) for o in DATE_ORDERS)
        if dates and len(dates) == len(distinct) and is_valid:
            return tuple(dates.get(cell, "") for cell in cells)
    return None
