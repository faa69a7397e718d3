"""Turn a column of stamps into clock readings, deciding the date order for the whole column."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.io.series.options import DATE_ORDERS, Zone, parse_zone
from migwo_torch.io.series.table.stamp_text import (
    NO_YEAR,
    parse_clock,
    parse_date,
    range_end,
    split_stamp,
)
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, new_year, stated_offset

# What the file says of its dates: all, all but the year, or nothing.
Calendar = Literal["dated", "yearless", "dateless"]

# OpenEI's load data start on a Sunday, and so does this year.
DEFAULT_YEAR, DEFAULT_LEAP_YEAR = 2023, 2024

_EPOCH = dt.date(1970, 1, 1)
_ALWAYS_UTC = re.compile(r"\d{8}:\d{4}")  # only PVGIS writes this, and names no zone


@dataclass(frozen=True)
class Stamps:
    """What a file's time columns say, row by row, before any of it is checked."""

    readings: np.ndarray  # clock minutes since 1970
    calendar: Calendar
    # Where the file shows it: "start" or "end" of the step, or "numbered" for counted steps.
    marks: str | None = None
    zone: Zone | None = None  # of the readings
    offsets: np.ndarray | None = None  # minutes ahead of UTC, where each stamp states its own
    lengths: np.ndarray | None = None  # minutes, where each stamp is a range
    local_zone: Zone | None = None  # of the site, where the stamps are in another
    counts_elapsed: bool = False  # periods from midnight, which hide the hour of a clock change


def parse_stamps(table: Table, cells: Sequence[str]) -> Stamps:
    """Read stamps of any one style: dates with clock times, ranges, or clock times alone."""
    if "" in cells:
        raise table.error("the time stamp is missing; add it or delete the row", cells.index(""))
    dates, clocks, suffixes = zip(*map(split_stamp, cells), strict=True)
    minutes = _each_distinct(clocks, parse_clock)
    _require(table, cells, ~np.isnan(minutes))
    zone: Zone | None = dt.UTC if _ALWAYS_UTC.fullmatch(cells[0]) else None
    if len(set(suffixes)) == 1 and "/" in suffixes[0] and (named := parse_zone(suffixes[0])):
        zone, suffixes = named, ("",)
    offsets, ends = _suffixes(table, cells, suffixes, len(set(clocks)) if any(dates) else 0)

    calendar: Calendar = "dateless"
    if any(dates):
        days, calendar = parse_days(table, dates, cells)
        if ends is None:
            close_days(days, minutes)
        readings = days * MINUTES_A_DAY + minutes.astype(np.int64)
    else:
        readings = count_days(minutes.astype(np.int64))
    if calendar == "yearless":
        _close_year(readings)
    if ends is not None:
        lengths = (ends - minutes).astype(np.int64) % MINUTES_A_DAY
        return Stamps(readings, calendar, "start", zone, lengths=lengths)
    is_at_end = minutes.max() == MINUTES_A_DAY and minutes.min() > 0
    return Stamps(readings, calendar, "end" if is_at_end else None, zone, offsets)


def count_days(minutes: np.ndarray) -> np.ndarray:
    """Readings from clock times alone: a new day starts wherever the clock wraps round."""
    changes = np.diff(minutes)
    direction = -1 if (changes < 0).sum() > (changes > 0).sum() else 1
    wraps = changes * direction < -MINUTES_A_DAY / 2
    days = np.concatenate([[0], np.cumsum(wraps)]) * direction
    return new_year(DEFAULT_YEAR) + (days - days.min()) * MINUTES_A_DAY + minutes


def parse_days(
    table: Table, dates: Sequence[str], cells: Sequence[str]
) -> tuple[np.ndarray, Calendar]:
    """Days since 1970, in the date order that makes them valid and consecutive."""
    codes, distinct = pd.factorize(np.array(dates, dtype=object))
    given = table.options.date_order
    orders = [given] if given else DATE_ORDERS
    parsed = {order: [parse_date(text, order) for text in distinct] for order in orders}
    valid = {order: [d for d in found if d] for order, found in parsed.items() if all(found)}
    if not valid:
        best = min(parsed.values(), key=lambda found: found.count(None))
        remedy = f" with {table.setting('date_order')}={given}" if given else ""
        _require(table, cells, np.array([date is not None for date in best])[codes], remedy)
    has_year = np.array([year != NO_YEAR for year, _, _ in next(iter(valid.values()))])
    _require(table, cells, (has_year == has_year[0])[codes], " like those above it")

    readings = {order: _day_numbers(found) for order, found in valid.items()}
    jumps = {order: (np.diff(np.sort(days)) > 1).sum() for order, (days, _) in readings.items()}
    order, *rivals = [order for order in valid if jumps[order] == min(jumps.values())]
    if any(valid[other] != valid[order] for other in valid if other != "year_first"):
        is_dotted = "." in distinct[0]  # nobody writes the month first between points
        if "month_first" in rivals and not is_dotted:
            row = int(np.argmax(np.array([date[1] != date[2] for date in valid[order]])[codes]))
            remedy = table.either("date_order", DATE_ORDERS[:2])
            raise table.error(f"the date {dates[row]!r} reads two ways; {remedy}", row)
        if not is_dotted:
            way = order.replace("_", " ")
            table.note(f"dates are read {way}, which makes them consecutive", "date_order")
    days, calendar = readings[order]
    if calendar == "yearless" and has_year[0]:
        table.note("its months come from different years, and are read as one typical year")
    return days[codes], calendar


def _day_numbers(dates: list[tuple[int, int, int]]) -> tuple[np.ndarray, Calendar]:
    years, months, _ = np.array(dates).T
    new_years, new_months = np.diff(years) != 0, np.diff(months) != 0
    in_year = {date[1:] for date in dates}
    is_typical = new_years.sum() > 2 and new_months[new_years].all() and len(in_year) == len(dates)
    if years[0] != NO_YEAR and not is_typical:
        return np.array([(dt.date(*date) - _EPOCH).days for date in dates]), "dated"
    year = DEFAULT_LEAP_YEAR if (2, 29) in in_year else DEFAULT_YEAR
    return np.array([(dt.date(year, *date[1:]) - _EPOCH).days for date in dates]), "yearless"


def close_days(days: np.ndarray, minutes: np.ndarray) -> None:
    """Meters write the midnight that ends a day as 00:00 under that day's date: make it 24:00."""
    same_day, is_late = np.diff(days) == 0, minutes >= MINUTES_A_DAY - 60
    beside_evening = np.r_[False, same_day & is_late[:-1]] | np.r_[same_day & is_late[1:], False]
    is_midnight = minutes == 0
    if beside_evening[is_midnight].all():
        minutes[is_midnight] = MINUTES_A_DAY


def _close_year(readings: np.ndarray) -> None:
    """Without years, the midnight that ends 31 December reads like the year's start."""
    for year in (DEFAULT_YEAR, DEFAULT_LEAP_YEAR):
        start, end = new_year(year), new_year(year + 1)
        for edge, inner in ((0, 1), (-1, -2))[: 2 * (len(readings) > 1)]:
            if readings[edge] == start and 0 < end - readings[inner] <= 60:
                readings[edge] = end


def _suffixes(
    table: Table, cells: Sequence[str], suffixes: Sequence[str], dated_clocks: int
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Each stamp's UTC offset or the end of its range, where every stamp has one."""
    distinct = set(suffixes)
    if distinct == {""}:
        return None, None
    # A zone has two offsets, but a day has as many ends of ranges as it has starts.
    tight = len(distinct) > 3 or len(distinct) >= dated_clocks
    ends = _each_distinct(suffixes, lambda suffix: range_end(suffix, tight=tight))
    offsets = _each_distinct(suffixes, stated_offset)
    if np.isnan(ends).sum() <= min(np.isnan(offsets).sum(), len(ends) / 2):
        _require(table, cells, ~np.isnan(ends), " like the others")
        return None, ends
    is_blank = np.array([not suffix for suffix in suffixes])
    usual = is_blank if is_blank.mean() > 0.5 else ~np.isnan(offsets)
    _require(table, cells, usual, " like the others")
    return offsets.astype(np.int64), None


def _each_distinct(texts: Sequence[str], parse: Callable[[str], int | None]) -> np.ndarray:
    known = {text: parse(text) for text in set(texts)}
    return np.array([known[text] for text in texts], dtype=np.float64)


def _require(table: Table, cells: Sequence[str], is_valid: np.ndarray, detail: str = "") -> None:
    if not is_valid.all():
        raise no_stamp(table, cells, int(np.argmin(is_valid)), detail)


def no_stamp(table: Table, cells: Sequence[str], row: int, detail: str = "") -> InputError:
    remedy = "write it like 2023-06-30 14:00"
    return table.error(f"{cells[row][:60]!r} is no time stamp{detail}; {remedy}", row)
