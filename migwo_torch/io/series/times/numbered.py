"""Times written as numbers: counted steps, hours and periods of the day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from migwo_torch.io.series.options import STEPS_MINUTES, Zone, parse_zone
from migwo_torch.io.series.table.money import money_in
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.times.roles import Roles, numbers_in
from migwo_torch.io.series.times.stamps import (
    DEFAULT_LEAP_YEAR,
    DEFAULT_YEAR,
    Stamps,
    close_days,
    count_days,
    parse_days,
)
from migwo_torch.io.series.times.zones import (
    COMMON_ZONES,
    MINUTES_A_DAY,
    clock_readings,
    instants_of,
    keeping_summer_time,
    new_year,
)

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
        fitting = [str(step) for step in STEPS_MINUTES if count * step % MINUTES_A_DAY == 0]
        remedy = f", or for several whole days set {setting} to {' or '.join(fitting[::-1])}"
        raise table.error(
            f"has no time stamps, and its {count:,} steps (rows {table.row_numbers[0]} to "
            f"{table.row_numbers[-1]}) make no whole day or year; add a time column, check for "
            f"missing or extra rows{remedy * bool(fitting)}"
        )
    hint = "" if count == 24 else f" ({setting} sets the step)"
    table.note(f"{count:,} values without stamps are read as {step}-minute steps{hint}")
    return Stamps(new_year(DEFAULT_YEAR) + positions * step, "dateless", "start")


def numbered_in_days(
    table: Table, dates: list[str], column: int, roles: Roles, zone: Zone | None
) -> Stamps:
    """A date beside an hour (0 to 23, or 1 to 24) or a period (1 to 48, 96 or 288)."""
    days, calendar = parse_days(table, dates, dates)
    is_hour = column == roles.get("hour")
    if is_hour and "period" in roles and 25 < _numbers(table, roles["period"]).max() <= 300:
        column, is_hour = roles["period"], False
    numbers = _numbers(table, column)
    if column == roles.get("minute") or (numbers.max() > 1300 and not (numbers % 5).any()):
        _require_within(table, column, numbers, 0, MINUTES_A_DAY)
        return Stamps(days * MINUTES_A_DAY + np.rint(numbers).astype(np.int64), calendar)
    past = _minutes_past(table, roles, days * 30 + numbers) if is_hour else np.zeros(len(days))
    is_clock = "minute" in roles and past.any() and not past[numbers == 24].any()
    first = int(numbers.min() >= 1 and numbers.max() >= 24 and not is_clock)
    if is_hour and numbers.max() == 25:
        # Numbered by the clock, hour 25 stands right after the hour that it repeats.
        usual = pd.Series(numbers).where(numbers < 25)
        is_amid = (numbers == 25) & (usual.bfill() == usual.ffill() + 1).to_numpy()
        numbers = np.where(is_amid, usual.ffill(), numbers)
    steps = 60 if is_hour and numbers.max() <= 25 else _steps_by_day(days, numbers + 1 - first)
    minutes = (numbers - first) * steps + past
    _require_within(table, column, minutes, 0, MINUTES_A_DAY + 60)
    if first and np.all(steps == 60):
        table.note("hour 1 is read as 00:00 to 01:00")
    if not first:
        close_days(days, minutes)
    stamps = Stamps(days * MINUTES_A_DAY + np.rint(minutes).astype(np.int64), calendar)
    if not first:
        return stamps
    if np.ptp(steps):
        stamps = replace(stamps, lengths=np.asarray(steps))
    if past.any():
        steps = int(np.diff(np.unique(past), append=60 + past.min()).min())
    return _with_clock_changes(table, replace(stamps, marks="numbered", zone=zone), days, steps)


def numeric_stamps(table: Table, column: int, roles: Roles) -> Stamps:
    """Hours, minutes or seconds from the start, or a plain count."""
    numbers = _numbers(table, column)
    if len(numbers) < 2:
        raise table.error("holds one row of values; give a row for each step", 0)
    spacing = np.median(np.abs(np.diff(numbers)))
    role = next(role for role, index in roles.items() if index == column)
    _require_within(table, column, numbers, 0, 1e8)
    is_whole = spacing <= 1 and not (numbers % 1).any()
    is_count = is_whole and np.all(np.diff(np.unique(numbers))[:1] == 1)
    past = _minutes_past(table, roles, numbers) if role == "hour" else np.zeros(len(numbers))
    is_year = np.ptp(numbers) + 1 in YEAR_LENGTHS and not past.any()
    if is_count and (role != "hour" or is_year):
        _require_within(table, column, numbers, 0, 1e7)
        stamps = counted_stamps(table, (numbers - min(numbers.min(), 1)).astype(np.int64))
        if spacing and np.ptp(stamps.readings) < MINUTES_A_DAY:  # the count starts anew each day
            stamps = replace(stamps, readings=count_days(stamps.readings % MINUTES_A_DAY))
        return replace(stamps, marks="numbered")
    if role not in ("hour", "minute"):
        role = "hour" if spacing < 1 else "minute" if spacing <= 60 else "second"
        table.note(f"the column {table.headings[column]!r} is read as {role}s from midnight")
    if numbers.min() == 1 and past[numbers == 24].any():
        numbers = numbers - 1
    minutes = numbers * {"hour": 60, "minute": 1, "second": 1 / 60}[role] + past
    _require_within(table, column, minutes, 0, 1e8)
    whole = np.rint(minutes).astype(np.int64)
    readings = count_days(whole) if whole.max() <= MINUTES_A_DAY else new_year(DEFAULT_YEAR) + whole
    return Stamps(readings, "dateless")


def _numbers(table: Table, column: int) -> np.ndarray:
    numbers = numbers_in(table.columns[column])
    _require_within(table, column, numbers, -1e20, 1e20)
    return numbers


def _minutes_past(table: Table, roles: Roles, hours: np.ndarray) -> np.ndarray:
    """When each row starts within its hour: by its minute, or by its interval, as 1 to 4."""
    if "minute" in roles:
        minutes = _numbers(table, roles["minute"])
        return minutes - minutes.min() * (minutes.max() == 60)  # 15 to 60 are ends
    if "period" in roles:
        parts = _numbers(table, roles["period"])
        count = np.ptp(parts) + 1
        if count in (2, 4, 6, 12) and len(np.unique(hours * 20 + parts)) > len(np.unique(hours)):
            return (parts - parts.min()) * 60 / count
    return np.zeros(len(hours))


def _steps_by_day(days: np.ndarray, numbers: np.ndarray) -> np.ndarray | int:
    """The step of the highest number, unless the days before or after some date have another."""
    counts = np.array(list(DAY_LENGTHS))
    highest = pd.Series(numbers).groupby(days).max()
    nearest = counts[np.abs(highest.to_numpy()[:, None] - counts).argmin(axis=1)]
    is_whole = np.isin(24 * highest.to_numpy() / nearest, (23, 24, 25))
    # A last day with fewer periods is more likely cut short.
    changes_once = np.count_nonzero(np.diff(nearest)) == 1
    if not (is_whole[:-1].all() and changes_once and nearest[-1] >= nearest[-2]):
        return MINUTES_A_DAY // int(nearest.max())
    return (MINUTES_A_DAY // nearest)[np.searchsorted(highest.index, days)]


def _with_clock_changes(
    table: Table, stamps: Stamps, days: np.ndarray, steps: np.ndarray | int
) -> Stamps:
    """Days numbered to 23 or 25 count elapsed hours, which the clock does not show."""
    midnights = days * MINUTES_A_DAY
    since = stamps.readings - midnights
    elapsed = pd.Series(since + steps).groupby(midnights).transform("max").to_numpy()
    is_odd = np.abs(elapsed - MINUTES_A_DAY) == 60
    if not is_odd.any():
        return stamps
    given = stamps.zone or parse_zone(table.options.timezone or "")
    # Of Europe's markets, those that count half hours or pounds keep London's time.
    in_pounds = any(money_in(heading).currency in ("GBP", "£") for heading in table.headings)
    guesses = ("Europe/London", *COMMON_ZONES) if np.all(steps == 30) or in_pounds else COMMON_ZONES
    for zone in keeping_summer_time(given) if given else guesses:
        starts, ends = (instants_of(midnights[is_odd] + d, zone)[0] for d in (0, MINUTES_A_DAY))
        if (ends - starts == elapsed[is_odd]).all():
            on_clock = stamps.readings.copy()
            on_clock[is_odd] = clock_readings(starts + since[is_odd], zone)
            return replace(stamps, readings=on_clock, counts_elapsed=True)
    return stamps


def _require_within(table: Table, column: int, values: np.ndarray, low: float, high: float) -> None:
    is_valid = (values >= low) & (values <= high)
    if not is_valid.all():
        row = int(np.argmin(is_valid))
        raise table.error(
            f"{table.columns[column][row][:60]!r} in the column {table.headings[column]!r} is no "
            "time; correct it, or rename the column if it holds values",
            row,
        )
