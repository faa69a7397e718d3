"""Which columns tell the time, and which part of it: by their headings and by what they hold."""

import re
from dataclasses import replace

import numpy as np

from migwo_torch.io.series.table import words
from migwo_torch.io.series.table.stamp_text import parse_clock, parse_date, split_stamp
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.table.units import split_heading
from migwo_torch.io.series.table.words import has_word, side_of, words_of
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, new_year, stated_offset
from migwo_torch.io.text.cells import parse_numbers

Roles = dict[str, int]  # the column that plays each role

_EXCEL_DAYS_TO_1970 = 25_569
_WHOLE_HEADINGS = {
    "year": words.YEAR,
    "month": f"{words.MONTH}|mm",
    "day": f"{words.DAY}|dd|day of (?:month|year)",
    "hour": f"{words.HOUR}|hh|hour (?:ending|beginning|of (?:day|year))|time h",
    "minute": f"{words.MINUTE}|time min",
    "time": r"(?:utc |unix |local )?(?:date ?time|time ?stamp|time|date|epoch|unix|zeit|datum|t)"
    r"(?: utc| m?s)?|uhrzeit|hhmm",
    "period": "(?:time ?)?step|(?:settlement )?period|interval|slot",
    "counter": "index|idx|no|nr|row|unnamed|",
    "zone": "(?:time ?)?zone|tz|zeitzone|(?:utc |gmt |tz )?offset(?: h| min)?",
}
# A word within a heading counts if the column holds whole numbers within these bounds.
_WITHIN_HEADINGS = {
    "year": (words.YEAR, 1900, 2200),
    "month": (words.MONTH, 1, 12),
    "period": (words.PERIOD, 0, 300),
    "hour": (words.HOUR, 0, 25),
    "day": (words.DAY, 1, 366),
    "minute": (words.MINUTE, 0, 60),
}
_LABELLED = re.compile(rf"(?:{words.HOUR}|{words.PERIOD}|[pq])[ _]?(\d{{1,3}})", re.IGNORECASE)
_STEPS_MINUTES = (1, 5, 10, 15, 30, 60)


def role_of(heading: str) -> str | None:
    """The role that a whole heading names."""
    text = words_of(heading)
    if re.search(r"\d", heading) and not text.startswith(("unnamed", "hour")):
        return None  # `h0`, `t2` and `14` name profiles
    return next(
        (role for role, names in _WHOLE_HEADINGS.items() if re.fullmatch(names, text)), None
    )


def numbers_in(cells: tuple[str, ...]) -> np.ndarray:
    """Times have no thousands marks, so a comma is a decimal one."""
    text = "\n".join(cells)
    return parse_numbers(text.replace(",", ".").split("\n") if "," in text else cells, "point")


def has_part(cells: tuple[str, ...], part: str) -> bool:
    """Midnight does not count as a clock time: spreadsheets add it to plain dates."""
    stamps = [
        split_stamp(cell) for cell in (*cells[:30], *cells[30 :: len(cells) // 23 + 1]) if cell
    ]
    if part == "date":
        return any(stamp.date for stamp in stamps)
    return any(parse_clock(stamp.clock) != 0 or not stamp.date for stamp in stamps)


def with_times_spelled_out(table: Table) -> Table:
    """Unix times, spreadsheet days, `20230630` and `1430` as the stamps that they stand for."""
    columns = [_spelled_out(table, index) or cells for index, cells in enumerate(table.columns)]
    sides = {
        side_of(heading): index
        for index, heading in enumerate(table.headings)
        if side_of(heading) and table.kinds[index] == "number" and _is_within(columns[index], 0, 24)
    }
    if len(sides) == 2:  # hours from and to
        for index in sides.values():
            columns[index] = tuple(f"{hour:02.0f}:00" for hour in numbers_in(columns[index]))
    return replace(table, columns=columns)


def find_roles(table: Table) -> tuple[Roles, set[int]]:
    """The first column of each role, and all columns that have one."""
    stamped = [
        cells for cells, kind in zip(table.columns, table.kinds, strict=True) if kind == "stamp"
    ]
    has_clock = any(has_part(cells, "clock") for cells in stamped)
    has_dates = any(has_part(cells, "date") for cells in stamped)
    found: list[tuple[int, str, int]] = []
    for index, (heading, kind) in enumerate(zip(table.headings, table.kinds, strict=True)):
        cells, role = table.columns[index], role_of(heading)
        if role == "zone" and (kind != "number" or words_of(heading) not in ("zone", "offset")):
            found.append((0, role, index))
        elif (
            kind == "text"
            and all(stated_offset(c) is not None for c in set(cells))
            and len(cells[0]) > 2
        ):
            found.append((1, "zone", index))
        elif kind == "text" and role == "month" and parse_date(f"1 {cells[0]}", "day_first"):
            found.append((0, role, index))
        elif (
            kind != "number"
            or role == "zone"
            or (has_clock and has_dates and len(heading) in (1, 2))
        ):
            continue  # beside stamps, `H` is a household and not the hour
        elif role and (heading or (index == 0 and _counts_rows(table))):
            found.append((0, role, index))
        elif role := _role_within(heading, cells):
            found.append((1, role, index))
        elif has_dates and not has_clock and (role := _role_by_count(cells)):
            found.append((2, role, index))
    # What is known by its numbers alone tells the time only where nothing else does.
    if any(rank < 2 and role in ("hour", "period", "time") for rank, role, _ in found):
        found = [entry for entry in found if entry[0] < 2]
    found = [entry for entry in found if entry[0] < 2] + [e for e in found if e[0] == 2][:1]
    roles = {role: index for _, role, index in sorted(found, reverse=True)}
    return roles, {index for _, _, index in found}


def _role_within(heading: str, cells: tuple[str, ...]) -> str | None:
    if split_heading(heading)[1] or has_word(heading, "price|load|per"):
        return None  # a quantity in each hour, as `kWh per hour`
    return next(
        (
            role
            for role, (names, low, high) in _WITHIN_HEADINGS.items()
            if has_word(heading, names)
            and _is_within(cells, low, high)
            and (role not in ("hour", "period") or _counts_up(cells))
        ),
        None,
    )


def _role_by_count(cells: tuple[str, ...]) -> str | None:
    if not _is_within(cells, 0, 300) or not _counts_up(cells):
        return None
    count = len(set(cells))
    return "hour" if 23 <= count <= 25 else "period" if count >= 46 else None


def _is_within(cells: tuple[str, ...], low: float, high: float) -> bool:
    if not cells[0].replace(".", "").isdecimal():
        return False
    numbers = numbers_in(tuple(set(cells)))
    return bool(((numbers >= low) & (numbers <= high) & (numbers % 1 == 0)).all())


def _counts_up(cells: tuple[str, ...]) -> bool:
    numbers = np.unique(numbers_in(tuple(set(cells))))
    return bool(numbers[0] <= 1 and (np.diff(numbers) > 1).sum() <= len(numbers) // 20)


def _counts_rows(table: Table) -> bool:
    numbers = parse_numbers(table.columns[0], "point")
    return len(table.columns) > 1 and bool((np.abs(np.diff(numbers)) == 1).mean() > 0.9)


def _spelled_out(table: Table, index: int) -> tuple[str, ...] | None:
    heading, cells = table.headings[index], table.columns[index]
    is_chosen = table.options.time_column and index == table.index_of(
        table.options.time_column, "time_column"
    )
    if has_word(heading, f"{words.DATE}|{words.DAY}") and re.fullmatch(r"\d\d?-\d\d?", cells[0]):
        return tuple(cell.replace("-", "/") for cell in cells)  # a month and a day
    if table.kinds[index] == "text" and all(map(_LABELLED.fullmatch, cells)):
        is_hour = has_word(heading, f"{words.HOUR}|{words.PERIOD}|{words.TIME}")
        return tuple(_LABELLED.sub(r"\1", cell) for cell in cells) if is_hour else None
    is_named = bool(is_chosen) or role_of(heading) in ("time", "hour")
    says_time = is_named or has_word(heading, f"{words.TIME}|{words.DAY}|{words.HOUR}")
    if table.kinds[index] != "number" or not (says_time or re.match(r"\d{5}", cells[0])):
        return None
    numbers = numbers_in(cells)
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if not len(distinct):
        return None
    typical, spacings = np.median(distinct), np.diff(distinct)

    def is_regular(minutes_a_unit: float) -> bool:
        minutes = spacings[:, None] * minutes_a_unit
        fits = np.isclose(minutes, _STEPS_MINUTES, atol=0.2 if says_time else 0.03).any(axis=1)
        return bool(fits.size > 5 and fits.mean() > 0.9)

    def spelled(minutes: np.ndarray, unit: str, zone: str = "") -> tuple[str, ...]:
        is_valid = (minutes >= new_year(1900)) & (minutes < new_year(2200))
        times = np.rint(np.where(is_valid, minutes, 0)).astype("int64").astype("datetime64[m]")
        texts = np.datetime_as_string(times.astype(f"datetime64[{unit}]")).tolist()
        return tuple(t + zone if ok else c for t, ok, c in zip(texts, is_valid, cells, strict=True))

    repeats = len(distinct) * 12 <= len(cells)
    if typical // 1e6 in (19, 20) and (is_named or repeats):
        dates = tuple(cell and f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}" for cell in cells)
        is_dated = parse_date(dates[0], "year_first") and (says_time or 1 in spacings)
        return dates if is_dated else None
    if typical > 1e8:  # seconds, or their thousandths, millionths or billionths
        minutes_a_unit = 1 / 60 / 1000 ** int(np.log10(typical / 1e8) // 3)
        is_unix = is_named or is_regular(minutes_a_unit)
        return spelled(numbers * minutes_a_unit, "m", "Z") if is_unix else None
    if 1e4 < typical < 1e5:
        minutes = (numbers - _EXCEL_DAYS_TO_1970) * MINUTES_A_DAY
        if len(spacings) and np.median(spacings) < 0.05:
            return spelled(minutes, "m") if is_named or is_regular(MINUTES_A_DAY) else None
        if says_time and repeats and typical > 3e4 and (spacings == 1).all():
            return spelled(minutes, "D")
    is_clock = says_time and 2300 <= distinct[-1] <= 2400 and (distinct % 100 < 60).all()
    if is_clock and distinct[0] <= 100 and _is_within(cells, 0, 2400):
        return tuple(f"{number // 100:02.0f}:{number % 100:02.0f}" for number in numbers)
    return None
