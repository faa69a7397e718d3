"""The settings that settle what a time series file leaves open."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from numbers import Real
from typing import Any

from migwo_torch.errors import choice_problem, number_problem
from migwo_torch.io.settings import TEXT_CHECKS, Check, check_settings, wanting

STEPS_MINUTES = (5, 15, 30, 60)
DATE_ORDERS = ("day_first", "month_first", "year_first")
FIRST_YEAR, LAST_YEAR = 1900, 2200

Zone = str | dt.tzinfo  # an IANA name, or a fixed offset

_NAMES = ("column", "time_column", "sheet")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(00|15|30|45))?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class SeriesOptions:
    """How to read a file of profiles or prices. `None` leaves the matter to the file."""

    column: str | None = None  # the one column to read
    time_column: str | None = None
    sheet: str | None = None  # of a workbook, or a block with headings of its own
    unit: str | None = None  # fraction, percent, kW, kWh...; per_kwh, per_mwh, cents_per_kwh
    rated_kw: float | None = None  # the power that counts as 1, in place of the column's peak
    stamps: str | None = None  # start or end of the step
    date_order: str | None = None  # day_first, month_first or year_first
    decimal: str | None = None  # point or comma
    encoding: str | None = None
    timezone: str | None = None  # the local one: days are counted in it, bare stamps are in it
    year: int | None = None  # the calendar year to pick, or to lay the data on
    step_minutes: int | None = None  # of the result, and of a file that has no stamps
    fill_gaps: bool = False
    select: Mapping[str, Any] | None = None  # keeps the rows with this value under each heading
    cumulative: bool | None = None  # whether the values are meter readings or running totals

    def __post_init__(self) -> None:
        check_settings(vars(self), _CHECKS, "")


def checked_options(values: Mapping[str, Any], prefix: str) -> SeriesOptions:
    """Options from keyword values, with any problem named as `<prefix>.<key>`."""
    given = {key: value for key, value in values.items() if value is not None}
    check_settings(given, _CHECKS, f"{prefix}.")
    given.update({key: str(given[key]) for key in _NAMES if key in given})  # a bus number, say
    return SeriesOptions(**given)


def parse_zone(text: str) -> Zone | None:
    """The zone that `Europe/Berlin`, `UTC` or `UTC+5:30` names."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return dt.UTC
    if (offset := _OFFSET.fullmatch(text)) and int(offset[2]) <= 14:
        minutes = int(offset[2]) * 60 + int(offset[3] or 0)
        return dt.timezone(dt.timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    return zone_names().get(text.lower())


@cache
def zone_names() -> dict[str, str]:
    names = zoneinfo.available_timezones() - {"localtime", "Factory"}
    return {name.lower(): name for name in names}


def _is_selection(value: object) -> bool:
    cells = value.values() if isinstance(value, Mapping) else [None]
    return all(isinstance(cell, str | Real | dt.date) for cell in cells)


_CHECKS: dict[str, Check] = {
    **dict.fromkeys(_NAMES, wanting("a name", lambda v: isinstance(v, str | int) and v != "")),
    "unit": wanting("a name", lambda unit: isinstance(unit, str) and unit),
    "rated_kw": partial(number_problem, low=1e-9),
    "stamps": partial(choice_problem, choices=("start", "end")),
    "date_order": partial(choice_problem, choices=DATE_ORDERS),
    "timezone": wanting(
        "a zone such as Europe/Berlin, UTC or UTC-5", lambda v: isinstance(v, str) and parse_zone(v)
    ),
    "year": partial(number_problem, low=FIRST_YEAR, high=LAST_YEAR, whole=True),
    "step_minutes": lambda key, step: (
        number_problem(key, step, whole=True) or choice_problem(key, step, STEPS_MINUTES)
    ),
    "fill_gaps": wanting("true or false", lambda flag: isinstance(flag, bool)),
    "cumulative": wanting("true or false", lambda flag: isinstance(flag, bool)),
    "select": wanting("one value for each heading, as {node:North}", _is_selection),
    **TEXT_CHECKS,
}
