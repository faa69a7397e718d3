"""Put a file's rows on a regular line of steps: their order, their step and their clock changes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from migwo_torch.io.series.options import Zone, parse_zone
from migwo_torch.io.series.table.select import how_to_select, telling_columns
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.times.lengths import row_minutes
from migwo_torch.io.series.times.placement import by_clock, by_offsets
from migwo_torch.io.series.times.stamps import Calendar, Stamps
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, reading_of, show, to_index
from migwo_torch.limits import MAX_SERIES_STEPS

NO_ROW = -1
# What a zone was guessed from: the hour at which the clock changes, or only the days.
Guess = Literal["clock", "days"] | None


@dataclass(frozen=True)
class Axis:
    """`count` steps from `start`, an instant if there is a zone and else a clock reading."""

    start: int  # minutes since 1970
    step_minutes: int
    count: int
    zone: Zone | None = None
    calendar: Calendar = "dated"
    local_zone: Zone | None = None  # of the site, where the stamps are in another
    zone_guess: Guess = None

    @property
    def end(self) -> int:
        return self.start + self.count * self.step_minutes

    def starts(self) -> np.ndarray:
        return self.start + np.arange(self.count, dtype=np.int64) * self.step_minutes

    def reading(self, minute: int) -> int:
        """What the axis's clock shows at one of its times."""
        return reading_of(minute, self.zone)

    def span(self) -> str:
        return f"{show(self.start, self.zone)} to {show(self.end, self.zone)}"

    def index(self) -> pd.DatetimeIndex:
        first = to_index(np.array([self.start]))
        if self.zone is not None:
            first = first.tz_localize("UTC").tz_convert(self.zone)
        step = pd.Timedelta(minutes=self.step_minutes)
        return pd.date_range(first[0], periods=self.count, freq=step, name="time", unit="ns")


@dataclass(frozen=True, kw_only=True)
class Timeline(Axis):
    """A file's own steps, and which of its table's rows holds each."""

    rows: np.ndarray  # an index into the table for each step, or NO_ROW
    row_minutes: np.ndarray  # how long each of the table's rows lasts
    knows_ends: bool  # whether the file tells when each row ends, and not only a time


def build_timeline(table: Table, stamps: Stamps, is_blank: np.ndarray) -> Timeline:
    """`is_blank` flags the rows without any value: those at either end or in a skipped hour go."""
    readings = stamps.readings
    changes = np.diff(readings)
    rows = np.arange(len(readings))
    if (changes < 0).sum() > (changes > 0).sum():
        rows = rows[::-1]
    at_end = _stamped_at_end(table, stamps)
    lengths = row_minutes(table, stamps, at_end=at_end)

    filled = np.flatnonzero(~is_blank[rows])
    if len(filled) < 2 and lengths[rows[filled]].sum() <= 60:
        raise table.error("holds fewer than two steps with values; give at least a day of them")
    inner = rows[filled[0] : filled[-1] + 1]
    # A long blank end is a year that is still running; a short one is a gap.
    if lengths.sum() - lengths[inner].sum() >= MINUTES_A_DAY:
        dropped = len(rows) - len(inner)
        table.note(f"{dropped:,} rows without values at its start or end are left out")
        rows = inner

    given = parse_zone(table.options.timezone) if table.options.timezone else None
    if stamps.offsets is not None and stamps.calendar != "dateless":
        placement = by_offsets(readings[rows], stamps.offsets[rows], lengths[rows], at_end, given)
    else:
        zone = None if stamps.calendar == "dateless" else stamps.zone or given
        placement = by_clock(readings[rows], lengths[rows], is_blank[rows], at_end, zone)
    if placement.remark:
        table.note(placement.remark, "timezone")
    lengths = lengths.copy()
    lengths[rows] = placement.lengths
    rows, times = rows[placement.kept], placement.times[placement.kept]
    if (np.diff(times) < 0).any():
        table.note("its rows are sorted by time")
        order = np.argsort(times, kind="stable")
        rows, times = rows[order], times[order]
    parts = lengths[rows]
    step = int(np.gcd.reduce([60, *np.unique(parts), *(times[:1] if parts.max() > 60 else ())]))
    _check_spacing(table, rows, times, parts, step, placement.zone)
    if stamps.calendar == "dateless" and parts.max() > 60 and parts.sum() != MINUTES_A_DAY:
        raise table.error(f"its blocks cover {parts.sum() / 60:g} hours; make them cover one day")
    if np.ptp(parts) and parts.max() <= 60:
        table.note(f"its step changes, between {parts.min()} and {parts.max()} minutes")

    local_zone = given or stamps.local_zone or placement.zone
    start, count = int(times[0]), int(times[-1] + parts[-1] - times[0]) // step
    lags = [reading_of(start, zone) % step for zone in (placement.zone, local_zone)]
    if all(lags):
        table.note(f"a stamp {lags[0]} minutes into a step stands for that whole step")
        start += step * at_end - lags[0]
    starts, their_rows = _each_step(times, parts, step, rows)
    row_of_step = np.full(count, NO_ROW)
    row_of_step[(starts - times[0]) // step] = their_rows
    guess: Guess = ("days" if stamps.counts_elapsed else "clock") if placement.is_guess else None
    knows_ends = at_end or stamps.marks == "numbered" or stamps.lengths is not None
    axis = (start, step, count, placement.zone, stamps.calendar, local_zone, guess)
    return Timeline(*axis, rows=row_of_step, row_minutes=lengths, knows_ends=knows_ends)


def _each_step(
    times: np.ndarray, lengths: np.ndarray, step: int, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The start of every step that the rows cover, and its row."""
    repeats = lengths // step
    within = np.arange(repeats.sum()) - np.repeat(repeats.cumsum() - repeats, repeats)
    return np.repeat(times, repeats) + within * step, np.repeat(rows, repeats)


def _stamped_at_end(table: Table, stamps: Stamps) -> bool:
    if stamps.marks == "numbered" or stamps.lengths is not None:
        return False
    if table.options.stamps:
        return table.options.stamps == "end"
    if stamps.marks:
        at_end = stamps.marks == "end"
    else:
        step = row_minutes(table, stamps, at_end=True)[stamps.readings.argmin()]
        first, last = stamps.readings.min() % MINUTES_A_DAY, stamps.readings.max() % MINUTES_A_DAY
        at_end = first == step and last == 0
    if at_end:
        table.note("each stamp is read as the end of its step", "stamps=start")
    return bool(at_end)


def _check_spacing(
    table: Table,
    rows: np.ndarray,
    times: np.ndarray,
    lengths: np.ndarray,
    step: int,
    zone: Zone | None,
) -> None:
    missing = np.diff(times) - lengths[:-1]
    is_odd = (missing < 0) | (missing % step != 0)
    if is_odd.any():
        at = int(np.argmax(is_odd))
        time, other = show(times[at + 1], zone), table.row_numbers[rows[at]]
        repeats = f"the step at {time} repeats row {other}"
        # Blocks that cover the day twice need not start at the same times.
        is_twice = len(rows) < 1000 and lengths.sum() >= 2 * MINUTES_A_DAY
        steps = _each_step(times, lengths, step, rows) if is_twice else (times, rows)
        if (missing < 0).mean() > 0.1 and (labels := telling_columns(table, *steps)):
            remedy = how_to_select(table, dict.fromkeys(labels, int(rows.min())))
            problem = f"{repeats}, so several series are stacked; {remedy}"
        elif times[at + 1] > times[at] and missing[at] % step == 0:
            problem = f"the time from {time} on overlaps row {other}; correct one of them"
        elif times[at + 1] > times[at]:
            problem = f"{time} is off the {step}-minute steps up to row {other}; correct the stamp"
        elif (missing < 0).mean() > 0.4:
            problem = f"{repeats}; give each series its own column"
        else:
            problem = f"{repeats}; delete one of them"
        raise table.error(problem, rows[at + 1])
    if missing.any():
        is_hopeless = missing.sum() > lengths.sum()
        at = int(np.argmax(missing if is_hopeless else missing > 0))
        if is_hopeless or lengths.max() > 60 or not table.options.fill_gaps:
            remedy = f"add the rows, or set {table.setting('fill_gaps')}=true"
            if lengths.max() > 60:
                remedy = "add a row for it"
            elif is_hopeless:
                remedy = "most steps are missing, so check the dates or split the file"
            raise table.error(
                f"a gap from {show(times[at] + lengths[at], zone)} to {show(times[at + 1], zone)} "
                f"lies between this row and row {table.row_numbers[rows[at]]}; {remedy}",
                rows[at + 1],
            )
    if (times[-1] + lengths[-1] - times[0]) // step > MAX_SERIES_STEPS:
        raise table.error(f"is past the limit of {MAX_SERIES_STEPS:,} steps; cut it down")
