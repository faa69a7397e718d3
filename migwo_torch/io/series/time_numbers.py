"""Times written as numbers: counted steps, hours of the day, Unix times and spreadsheet days."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from migwo_torch.io.series.layout import Table
from migwo_torch.io.series.options import STEPS_MINUTES, parse_zone
from migwo_torch.io.series.stamps import (
    DEFAULT_LEAP_YEAR,
    DEFAULT_YEAR,
    Stamps,
    count_days,
    parse_days,
    parse_stamps,
)
from migwo_torch.io.series.zones import (
    COMMON_ZONES,
    MINUTES_A_DAY,
    clock_readings,
    instants_of,
    new_year,
)
from migwo_torch.io.text.cells import parse_numbers

_EXCEL_DAYS_TO_1970 = 25_569

# The row counts that can only be a year, or that are most likely a day.
YEAR_LENGTHS = {
    days * MINUTES_A_DAY // step: (step, year)
    for days, year in ((365, DEFAULT_YEAR), (366, DEFAULT_LEAP_YEAR))
    for step in STEPS_MINUTES
}
DAY_LENGTHS = {MINUTES_A_DAY // step: step for step in STEPS_MINUTES}


def counted_stamps(table: Table, positions: np.ndarray) -> Stamps:
    """Stamps for steps that are only counted, from 0: their number tells the step."""
    count, given = int(positions.max()) + 1, table.options.step_minutes
    setting = table.setting("step_minutes")
    if count in YEAR_LENGTHS:
        step, year = YEAR_LENGTHS[count]
        table.note(f"{count:,} values without stamps are read as a year of {step}-minute steps")
        return Stamps(new_year(year) + positions * step, "yearless", "start")
    step = 60 if count == 24 else given or DAY_LENGTHS.get(count, 0)
    if not step or count * step % MINUTES_A_DAY:
        raise table.error(
            f"has no time stamps, and its {count:,} steps (rows {table.row_numbers[0]} to "
            f"{table.row_numbers[-1]}) make no whole day or year; add a time "
            f"column, check for missing or extra rows, or set {setting} for several whole days"
        )
    hint = "" if count == 24 else f" ({setting} sets the step)"
    table.note(f"{count:,} values without stamps are read as {step}-minute steps{hint}")
    return Stamps(new_year(DEFAULT_YEAR) + positions * step, "dateless", "start")


def numbered_in_days(table: Table, dates: list[str], column: int, roles: dict[str, int]) -> Stamps:
    """A date beside an hour (0 to 23, or 1 to 24) or a period (1 to 48, 96 or 288)."""
    days, calendar = parse_days(table, dates, dates)
    numbers = time_numbers(table, column)
    first = 1 if numbers.min() >= 1 and numbers.max() >= 24 else 0
    step = 60
    if roles.get("hour") != column or numbers.max() > 25:
        step = DAY_LENGTHS[min(DAY_LENGTHS, key=lambda count: abs(count - numbers.max()))]
    minutes = (numbers - first) * step
    if "minute" in roles:
        minutes += time_numbers(table, roles["minute"])
    _require_within(table, column, minutes, 0, MINUTES_A_DAY + 60)
    if first and step == 60:
        table.note("hour 1 is read as 00:00 to 01:00")
    readings = days * MINUTES_A_DAY + np.rint(minutes).astype(np.int64)
    if first:
        readings = _with_clock_changes(table, days * MINUTES_A_DAY, readings, step)
    return Stamps(readings, calendar, "numbered" if first else None)


def numeric_stamps(table: Table, column: int, roles: dict[str, int]) -> Stamps:
    """Unix times, spreadsheet days, hours or minutes from the start, or a plain count."""
    numbers = time_numbers(table, column)
    typical, spacing = np.median(numbers), np.median(np.abs(np.diff(numbers)))
    role = next(role for role, index in roles.items() if index == column)
    if typical > 1e8 or (typical > 1e4 and 0 < spacing < 0.05):
        if typical <= 1e8:
            minutes, zone = (numbers - _EXCEL_DAYS_TO_1970) * MINUTES_A_DAY, None
        elif re.fullmatch(
            r"(?:19|20)\d\d[01]\d[0-3]\d[0-2]\d(?:\d\d){0,2}", table.columns[column][0]
        ):
            return parse_stamps(table, table.columns[column])
        else:  # seconds, or their thousandths, millionths or billionths
            minutes, zone = numbers / 1000 ** int(np.log10(typical / 1e8) // 3) / 60, dt.UTC
        _require_within(table, column, minutes, new_year(1900), new_year(2200))
        return Stamps(np.rint(minutes).astype(np.int64), "dated", zone=zone)

    _require_within(table, column, numbers, 0, 1e7)
    is_count = spacing == 1 and (numbers == np.rint(numbers)).all()
    if is_count and (role != "hour" or numbers.max() - numbers.min() + 1 in YEAR_LENGTHS):
        positions = (numbers - min(numbers.min(), 1)).astype(np.int64)
        return replace(counted_stamps(table, positions), marks="numbered")
    if role not in ("hour", "minute"):
        role = "hour" if spacing < 1 else "minute" if spacing <= 60 else "second"
        table.note(f"the column {table.headings[column]!r} is read as {role}s from midnight")
    minutes = numbers * {"hour": 60, "minute": 1, "second": 1 / 60}[role]
    if role == "hour" and "minute" in roles:
        minutes += time_numbers(table, roles["minute"])
    _require_within(table, column, minutes, 0, 1e8)
    whole = np.rint(minutes).astype(np.int64)
    readings = count_days(whole) if whole.max() <= MINUTES_A_DAY else new_year(DEFAULT_YEAR) + whole
    return Stamps(readings, "dateless")


def time_numbers(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    numbers = parse_numbers([cell.replace(",", ".") for cell in cells], "point")
    _require_within(table, column, numbers, -1e20, 1e20)
    return numbers


def _with_clock_changes(
    table: Table, midnights: np.ndarray, readings: np.ndarray, step: int
) -> np.ndarray:
    """Days numbered to 23 or 25 count elapsed hours, which the clock does not show."""
    elapsed = pd.Series(readings - midnights + step).groupby(midnights).transform("max").to_numpy()
    is_odd = np.abs(elapsed - MINUTES_A_DAY) == 60
    if not is_odd.any():
        return readings
    given = parse_zone(table.options.timezone or "")
    for zone in (given,) if given else COMMON_ZONES:
        starts, ends = (instants_of(midnights[is_odd] + d, zone)[0] for d in (0, MINUTES_A_DAY))
        if (ends - starts == elapsed[is_odd]).all():
            on_clock = readings.copy()
            on_clock[is_odd] = clock_readings(starts + (readings - midnights)[is_odd], zone)
            return on_clock
    return readings


def _require_within(table: Table, column: int, values: np.ndarray, low: float, high: float) -> None:
    is_valid = (values >= low) & (values <= high)
    if not is_valid.all():
        row = int(np.argmin(is_valid))
        raise table.error(
            f"{table.columns[column][row][:60]!r} in the column {table.headings[column]!r} is no "
            f"time; correct it, or set {table.setting('time_column')}",
            row,
        )
