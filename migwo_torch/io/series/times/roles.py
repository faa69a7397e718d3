"""Which columns tell the time, and which part of it: by their headings and by what they hold."""

import re
from itertools import groupby

import numpy as np

from migwo_torch.io.series.table import words
from migwo_torch.io.series.table.stamp_text import parse_clock, parse_date, split_stamp
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.table.units import split_heading
from migwo_torch.io.series.times.zones import stated_offset
from migwo_torch.io.text.cells import is_number, parse_numbers
from migwo_torch.io.text.words import has_word, words_of

Roles = dict[str, int]  # the column that plays each role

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


def role_of(heading: str) -> str | None:
    """The role that a whole heading names."""
    text = words_of(heading)
    if re.search(r"\d", heading) and not text.startswith(("unnamed", "hour")):
        return None  # `h0`, `t2` and `14` name profiles
    return next((r for r, names in _WHOLE_HEADINGS.items() if re.fullmatch(names, text)), None)


def numbers_in(cells: tuple[str, ...]) -> np.ndarray:
    """Times have no thousands marks, so a comma is a decimal one."""
    text = "\n".join(cells)
    return parse_numbers(text.replace(",", ".").split("\n") if "," in text else cells, "point")


def has_part(cells: tuple[str, ...], part: str) -> bool:
    """Midnight does not count as a clock time: spreadsheets add it to plain dates."""
    sample = (*cells[:30], *cells[30 :: len(cells) // 23 + 1])
    stamps = [split_stamp(cell) for cell in sample if cell]
    if part == "date":
        return any(stamp.date for stamp in stamps)
    return any(parse_clock(stamp.clock) != 0 or not stamp.date for stamp in stamps)


def find_roles(table: Table) -> tuple[Roles, set[int]]:
    """The first column of each role, and all columns that have one."""
    stamped = [table.columns[i] for i, kind in enumerate(table.kinds) if kind == "stamp"]
    has_clock = any(has_part(cells, "clock") for cells in stamped)
    has_dates = any(has_part(cells, "date") for cells in stamped)
    is_stamped = has_clock and has_dates
    found: list[tuple[int, str, int]] = []
    for index, (heading, kind) in enumerate(zip(table.headings, table.kinds, strict=True)):
        cells, role = table.columns[index], role_of(heading)
        if heading == "mm" and found and found[-1][1] == "hour":
            role = "minute"
        if role == "zone" and (kind != "number" or words_of(heading) not in ("zone", "offset")):
            found.append((0, role, index))
        elif kind == "text" and _holds_zones(heading, cells):
            found.append((1, "zone", index))
        elif kind == "text" and role == "month" and parse_date(f"1 {cells[0]}", "day_first"):
            found.append((0, role, index))
        elif kind != "number" or role == "zone" or (is_stamped and 0 < len(heading) < 3):
            continue  # beside stamps, `H` is a household and not the hour
        elif has_word(heading, words.DATE) and is_within(cells, 0, 31) and role == "time":
            found.append((1, "day", index))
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


def _holds_zones(heading: str, cells: tuple[str, ...]) -> bool:
    """One name in every row may be a place or a flag, as `WEST` and `EST` are."""
    distinct = set(cells)
    is_telling = len(distinct) > 1 or has_word(heading, words.TIME)
    return is_telling and all(stated_offset(cell) is not None for cell in distinct)


def _role_within(heading: str, cells: tuple[str, ...]) -> str | None:
    if split_heading(heading)[1] or has_word(heading, "price|load|per"):
        return None  # a quantity in each hour, as `kWh per hour`
    for role, (names, low, high) in _WITHIN_HEADINGS.items():
        if has_word(heading, names):
            distinct = tuple(filter(is_number, set(cells)))  # a stray cell is reported by its row
            if distinct and is_within(distinct, low, high) and _behaves_as(role, cells, distinct):
                return role
    return None


def _behaves_as(role: str, cells: tuple[str, ...], distinct: tuple[str, ...]) -> bool:
    """Whole prices under `Day ahead` are no days, nor are temperatures under `T min` minutes."""
    if role == "minute":
        return len(distinct) > 1 and not (numbers_in(distinct) % 5).any()
    if role in ("hour", "period"):
        return _counts_up(distinct) and (role == "period" or len(distinct) > 2)
    return sum(1 for _ in groupby(filter(None, cells))) * 12 <= len(cells)


def _role_by_count(cells: tuple[str, ...]) -> str | None:
    if not is_within(cells, 0, 300) or not _counts_up(cells):
        return None
    count = len(set(cells))
    return "hour" if 23 <= count <= 25 else "period" if count >= 46 else None


def is_within(cells: tuple[str, ...], low: float, high: float) -> bool:
    if not low <= numbers_in(cells[:1])[0] <= high:
        return False
    numbers = numbers_in(tuple(set(cells)))
    return bool(((numbers >= low) & (numbers <= high) & (numbers % 1 == 0)).all())


def _counts_up(cells: tuple[str, ...]) -> bool:
    numbers = np.unique(numbers_in(tuple(set(cells))))
    return bool(numbers[0] <= 1 and (np.diff(numbers) > 1).sum() <= len(numbers) // 20)


def _counts_rows(table: Table) -> bool:
    numbers = parse_numbers(table.columns[0], "point")
    return len(table.columns) > 1 and bool((np.abs(np.diff(numbers)) == 1).mean() > 0.9)
