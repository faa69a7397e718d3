"""Put a file's rows on a regular line of steps: their order, their step and their clock changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from migwo_torch.io.series.layout import Table
from migwo_torch.io.series.options import Zone, parse_zone
from migwo_torch.io.series.stamps import Calendar, Stamps
from migwo_torch.io.series.zones import (
    COMMON_ZONES,
    MINUTES_A_DAY,
    clock_readings,
    fixed_zone,
    instants_of,
    show,
    standard_offset,
    to_index,
)
from migwo_torch.limits import MAX_SERIES_STEPS

NO_ROW = -1


@dataclass(frozen=True)
class Axis:
    """`count` steps from `start`, an instant if there is a zone and else a clock reading."""

    start: int  # minutes since 1970
    step_minutes: int
    count: int
    zone: Zone | None = None

    @property
    def end(self) -> int:
        return self.start + self.count * self.step_minutes

    def starts(self) -> np.ndarray:
        return self.start + np.arange(self.count, dtype=np.int64) * self.step_minutes

    def reading(self, minute: int) -> int:
        """What the axis's clock shows at one of its times."""
        return (
            minute if self.zone is None else int(clock_readings(np.array([minute]), self.zone)[0])
        )

    def index(self) -> pd.DatetimeIndex:
        first = to_index(np.array([self.start]))
        if self.zone is not None:
            first = first.tz_localize("UTC").tz_convert(self.zone)
        step = pd.Timedelta(minutes=self.step_minutes)
        return pd.date_range(first[0], periods=self.count, freq=step, name="time", unit="ns")


@dataclass(frozen=True)
class Timeline:
    """Which of a table's rows holds each step of an axis."""

    axis: Axis  # in the zone of the stamps
    rows: np.ndarray  # an index into the table for each step, or NO_ROW
    row_minutes: np.ndarray  # how long each of the table's rows lasts
    calendar: Calendar
    local_zone: Zone | None
    zone_is_guessed: bool


@dataclass(frozen=True)
class _Placement:
    """One way to take the readings: the time of each row, and the rows that it keeps."""

    times: np.ndarray
    kept: np.ndarray
    zone: Zone | None
    remark: str = ""
    is_guess: bool = False


def build_timeline(table: Table, stamps: Stamps, is_blank: np.ndarray) -> Timeline:
    """`is_blank` flags the rows without any value: those at either end or in a skipped hour go."""
    readings = stamps.readings
    changes = np.diff(readings)
    rows = np.arange(len(readings))
    if (changes < 0).sum() > (changes > 0).sum():
        rows = rows[::-1]
    lengths = _row_minutes(table, stamps)
    step = int(lengths.min())
    shift = step if _stamped_at_end(table, stamps, step) else 0

    filled = np.flatnonzero(~is_blank[rows])
    if len(filled) < 2:
        raise table.error("holds fewer than two steps with values; give at least a day of them")
    dropped = len(rows) - (filled[-1] - filled[0] + 1)
    # A long blank end is a year that is still running; a short one is a gap.
    if dropped * step >= MINUTES_A_DAY:
        table.note(f"{dropped:,} rows without values at its start or end are left out")
        rows = rows[filled[0] : filled[-1] + 1]

    given = parse_zone(table.options.timezone) if table.options.timezone else None
    if stamps.offsets is not None and stamps.calendar != "dateless":
        placement = _by_offsets(readings[rows], stamps.offsets[rows], shift, given)
    else:
        zone = None if stamps.calendar == "dateless" else stamps.zone or given
        placement = _by_clock(table, readings[rows], lengths[rows], is_blank[rows], shift, zone)
    if placement.remark:
        table.note(placement.remark)
    rows, times = rows[placement.kept], placement.times[placement.kept]
    if (np.diff(times) < 0).any():
        table.note("its rows are sorted by time")
        order = np.argsort(times, kind="stable")
        rows, times = rows[order], times[order]
    _check_spacing(table, rows, times, lengths[rows], placement.zone)

    local_zone = given or stamps.local_zone or placement.zone
    start, count = int(times[0]), int(times[-1] + lengths[rows[-1]] - times[0]) // step
    lags = [
        Axis(start, step, 1, zone).reading(start) % step for zone in (placement.zone, local_zone)
    ]
    if all(lags):
        table.note(f"a stamp {lags[0]} minutes into a step stands for that whole step")
        start += shift - lags[0]
    row_of_step = np.full(count, NO_ROW)
    for part in range(int(lengths.max()) // step):
        lasting = lengths[rows] > part * step
        row_of_step[(times[lasting] - times[0]) // step + part] = rows[lasting]
    axis = Axis(start, step, count, placement.zone)
    return Timeline(axis, row_of_step, lengths, stamps.calendar, local_zone, placement.is_guess)


def _row_minutes(table: Table, stamps: Stamps) -> np.ndarray:
    """The commonest distance between stamps, unless ranges show that the step changes."""
    distances = np.diff(np.unique(stamps.readings))
    if not len(distances):
        raise table.error("all its rows have one time stamp; give a row for each step", 0)
    step = _commonest(distances)
    if step > 60 or 60 % step:
        raise table.error(
            f"its stamps are {step:,} minutes apart; give a row for every 5, 15, 30 or 60 minutes"
        )
    if stamps.lengths is not None and _commonest(stamps.lengths) == step:
        lengths = (stamps.lengths - 1) % 60 + 1  # a range over a clock change is an hour out
        if np.isin(lengths, (5, 15, 30, 60)).all():
            return lengths
    return np.full(len(stamps.readings), step)


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _stamped_at_end(table: Table, stamps: Stamps, step: int) -> bool:
    if stamps.marks == "numbered" or stamps.lengths is not None:
        return False
    if table.options.stamps:
        return table.options.stamps == "end"
    first, last = stamps.readings.min() % MINUTES_A_DAY, stamps.readings.max() % MINUTES_A_DAY
    at_end = stamps.marks == "end" if stamps.marks else (first == step and last == 0)
    if at_end:
        table.note(
            f"each stamp is read as the end of its step ({table.setting('stamps')}=start "
            "overrides this)"
        )
    return bool(at_end)


def _by_offsets(
    readings: np.ndarray, offsets: np.ndarray, shift: int, given: Zone | None
) -> _Placement:
    instants, kept = readings - offsets, np.ones(len(readings), dtype=bool)
    zone = fixed_zone(offsets.min())
    if np.ptp(offsets):
        zones = (given, *COMMON_ZONES) if given else COMMON_ZONES
        zone = next((z for z in zones if (clock_readings(instants, z) == readings).all()), zone)
    return _Placement(instants - shift, kept, zone)


def _by_clock(
    table: Table,
    readings: np.ndarray,
    lengths: np.ndarray,
    is_blank: np.ndarray,
    shift: int,
    zone: Zone | None,
) -> _Placement:
    """Of the ways to take clock readings, the first that leaves the fewest faults."""
    everything = np.ones(len(readings), dtype=bool)
    setting = table.setting("timezone")

    def faults(placement: _Placement) -> int:
        times, kept = placement.times[placement.kept], placement.kept
        order = np.argsort(times, kind="stable")
        uneven = np.diff(times[order]) != lengths[kept][order][:-1]
        return int(uneven.sum() + is_blank[kept].sum())

    def on_wall_clock(zone: Zone, remark: str = "") -> list[_Placement]:
        is_first = ~pd.Series(readings).duplicated().to_numpy()
        placements = []
        # An end stamp is written by the clock of its own instant, or of its step's start.
        for early in {0, shift}:
            instants, exists = instants_of(readings - early, zone, is_first)
            kept = exists | ~is_blank
            placements.append(
                _Placement(instants + early - shift, kept, zone, remark, bool(remark))
            )
        return placements

    if zone is not None:
        remark = f"its stamps ignore the clock changes of {zone}, so they are read as standard time"
        offset = standard_offset(zone, int(readings[0]))
        steady = _Placement(readings - shift - offset, everything, zone, remark)
        return min([*on_wall_clock(zone), steady], key=faults)
    best = _Placement(readings - shift, everything, None)
    # Clocks change at night, so only a fault at night calls for a search through the zones.
    is_suspect = is_blank | np.append(np.diff(readings) != lengths[:-1], False)
    if not ((readings[is_suspect] + 120) % MINUTES_A_DAY <= 6 * 60).any():
        return best
    for guess in COMMON_ZONES:
        if not faults(best):
            break
        remark = (
            f"its clock changes like that of {guess}, which is assumed ({setting} overrides this)"
        )
        best = min([best, *on_wall_clock(guess, remark)], key=faults)
    return best


def _check_spacing(
    table: Table, rows: np.ndarray, times: np.ndarray, lengths: np.ndarray, zone: Zone | None
) -> None:
    step = int(lengths.min())
    missing = np.diff(times) - lengths[:-1]
    is_odd = (missing < 0) | (missing % step != 0)
    if is_odd.any():
        at = int(np.argmax(is_odd))
        time, other = show(times[at + 1], zone), table.row_numbers[rows[at]]
        if times[at + 1] == times[at]:
            problem = (
                f"the step at {time} repeats row {other}; delete one of them, or set "
                f"{table.setting('timezone')} if the clocks change there"
            )
            if (missing < 0).mean() > 0.4:
                problem = f"the step at {time} repeats row {other}; give each series its own column"
        else:
            problem = f"{time} is off the {step}-minute steps up to row {other}; correct the stamp"
        raise table.error(problem, rows[at + 1])
    if missing.any():
        is_hopeless = missing.sum() > lengths.sum()
        at = int(np.argmax(missing if is_hopeless else missing > 0))
        if is_hopeless or not table.options.fill_gaps:
            remedy = f"add the rows, or set {table.setting('fill_gaps')}=true"
            if is_hopeless:
                remedy = "most steps are missing, so check the dates or split the file"
            raise table.error(
                f"a gap from {show(times[at] + lengths[at], zone)} to {show(times[at + 1], zone)} "
                f"lies between this row and row {table.row_numbers[rows[at]]}; {remedy}",
                rows[at + 1],
            )
    if (times[-1] - times[0]) // step >= MAX_SERIES_STEPS:
        raise table.error(f"is past the limit of {MAX_SERIES_STEPS:,} steps; cut it down")
