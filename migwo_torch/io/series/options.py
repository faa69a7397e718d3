"""The settings that settle what a time series file leaves open."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from numbers import Real
from typing import Any

from migwo_torch.errors import choice_problem, number_problem, raise_problems, suggest

STEPS_MINUTES = (5, 15, 30, 60)
FIRST_YEAR, LAST_YEAR = 1900, 2200

Zone = str | dt.tzinfo  # an IANA name, or a fixed offset

_CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("day_first", "month_first", "year_first"),
    "decimal": ("point", "comma"),
    "step_minutes": STEPS_MINUTES,
}
_NAMES = ("column", "time_column", "sheet")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(00|15|30|45))?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class SeriesOptions:
    """How to read a file of profiles or prices. `None` leaves the matter to the file."""

    column: str | None = None  # the one column to read
    time_column: str | None = None
    sheet: str | None = None  # of a workbook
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
        raise_problems("", _problems(asdict(self), ""))


def checked_options(values: Mapping[str, Any], prefix: str) -> SeriesOptions:
    """Options from keyword values, with any problem named as `<prefix>.<key>`."""
    given = {key: value for key, value in values.items() if value is not None}
    raise_problems("", _problems(given, f"{prefix}."))
    given.update({key: str(given[key]) for key in _NAMES if key in given})  # a bus number, say
    return SeriesOptions(**given)


def parse_zone(text: str) -> Zone | None:
    """The zone that `Europe/Berlin`, `UTC` or `UTC+5:30` names."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return dt.UTC
    if (offset := _OFFSET.fullmatch(text)) and int(offset[2]) <= 14:
        minutes = int(offset[2]) * 60 + int(offset[3] or 0)
        return dt.timezone(dt.timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    return _zone_names().get(text.lower())


@cache
def _zone_names() -> dict[str, str]:
    names = zoneinfo.available_timezones() - {"localtime", "Factory"}
    return {name.lower(): name for name in names}


def _problems(values: Mapping[str, Any], prefix: str) -> list[str | None]:
    return [_problem(prefix, key, value) for key, value in values.items() if value is not None]


def _problem(prefix: str, key: str, value: object) -> str | None:
    setting = f"{prefix}{key}"
    known = [field.name for field in fields(SeriesOptions)]
    if key not in known:
        return f"{setting} is no setting; {suggest(key, known)}"
    if key == "step_minutes" and not isinstance(value, int):
        return number_problem(setting, value, whole=True)
    if key in _CHOICES:
        return choice_problem(setting, value, _CHOICES[key])
    if key == "rated_kw":
        return number_problem(setting, value, 1e-9)
    if key == "year":
        return number_problem(setting, value, FIRST_YEAR, LAST_YEAR, whole=True)
    if key == "select":
        cells = list(value.values()) if isinstance(value, Mapping) else [None]
        if all(isinstance(cell, str | Real | dt.date) for cell in cells):
            return None
        return f"{setting} is {value!r}; give one value for each heading, as {{node:North}}"
    if key in ("fill_gaps", "cumulative"):
        return None if isinstance(value, bool) else f"{setting} is {value!r}; give true or false"
    if not isinstance(value, str | int if key in _NAMES else str) or value == "":
        return f"{setting} is {value!r}; give a name"
    if key == "timezone" and parse_zone(str(value)) is None:
        return f"{setting} is {value!r}; give a zone such as Europe/Berlin, UTC or UTC-5"
    return None
