"""Lay a series on other steps, another clock or another year.

A value is the mean over its step. It is repeated over shorter steps and averaged into longer ones,
so energy is conserved. Series that share dates meet on them; otherwise they meet by month and day.
"""

import calendar as calendars
import datetime as dt
import math
from dataclasses import dataclass, fields, replace

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.series.options import Zone
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.times import zones
from migwo_torch.io.series.times.timeline import Axis
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, new_year, year_of
from migwo_torch.limits import MAX_FLOW_VALUES, MAX_SERIES_STEPS

_END_OF_28_FEBRUARY = 59 * MINUTES_A_DAY


@dataclass(frozen=True, kw_only=True)
class Track(Axis):
    """One file's series on a regular axis."""

    file_name: str
    prefix: str  # of the settings that its notes name
    values: np.ndarray  # [steps, series]

    @classmethod
    def of(cls, table: Table, axis: Axis, values: np.ndarray) -> "Track":
        own = {field.name: getattr(axis, field.name) for field in fields(Axis)}
        return cls(**own, file_name=table.file_name, prefix=table.sheet.prefix, values=values)

    @property
    def zone_is_doubtful(self) -> bool:
        """Outside Europe, zones that are hours apart change their clocks at the same reading."""
        is_european = str(self.zone).startswith("Europe")
        return self.zone_guess == "days" or (self.zone_guess == "clock" and not is_european)

    @property
    def is_daily(self) -> bool:
        """One day without a date, which stands for every day."""
        return self.calendar == "dateless" and self.end - self.start == MINUTES_A_DAY

    def part(self, first: int, stop: int) -> "Track":
        start = self.start + first * self.step_minutes
        return replace(self, start=start, count=stop - first, values=self.values[first:stop])


def with_guess_settled(track: Track, zone: Zone, notes: list[str]) -> Track:
    """A guessed zone gives way to a known one whose clocks change alike, or else must be sure."""
    if track.zone_guess is None or track.zone is None:
        return track
    readings = zones.clock_readings(track.starts(), track.zone)
    is_shown = (readings % MINUTES_A_DAY >= 5 * 60) | (track.zone_guess == "clock")
    for known in zones.keeping_summer_time(zone):
        start = int(zones.instants_of(readings[:1], known)[0][0])
        moved = replace(track, start=start, zone=known, local_zone=known, zone_guess=None)
        if (zones.clock_readings(moved.starts(), known) == readings)[is_shown].all():
            if str(known) != str(track.zone):
                notes.append(f"{track.file_name}: its stamps are taken as {known} time instead.")
            return moved
    if track.zone_is_doubtful:
        raise InputError(
            f"{track.file_name}: its clock changes as in several zones, so it cannot meet a series "
            f"in {zone}; set {track.prefix}.timezone={track.zone}, or to the zone that it is in"
        )
    return track


def in_zone(track: Track, zone: Zone | None, notes: list[str]) -> Track:
    """The track on the clock of `zone`. Whole years stay whole: the overhang wraps round."""
    if zone is not None and str(zone) != str(track.zone):
        track = with_guess_settled(track, zone, notes)
    if track.zone is None or zone is None or str(zone) == str(track.zone):
        return track
    moved = replace(track, zone=zone)
    edges = [track.reading(track.start), track.reading(track.end)]
    ahead = moved.reading(track.start) - edges[0]
    note = f"{track.file_name}: its times are converted from {track.zone} to {zone}"
    if not ahead or any(edge != new_year(year_of(edge)) for edge in edges):
        notes.append(f"{note}.")
        return moved
    notes.append(f"{note}; the overhang of {abs(ahead) / 60:g} h fills the year's other end.")
    step = math.gcd(track.step_minutes, ahead)
    _check_size(count := track.count * track.step_minutes // step, track)
    values = np.roll(np.repeat(track.values, count // track.count, axis=0), ahead // step, axis=0)
    return replace(moved, start=track.start - ahead, step_minutes=step, count=count, values=values)


def lay_on(track: Track, target: Axis, notes: list[str]) -> np.ndarray:
    """The track's values on the steps of `target`, NaN where it does not cover a whole step."""
    track = in_zone(track, target.zone or track.local_zone, notes)
    phase = track.reading(track.start) - target.reading(target.start)
    fine_step = math.gcd(track.step_minutes, target.step_minutes, phase)
    parts = target.step_minutes // fine_step
    fine = replace(target, step_minutes=fine_step, count=target.count * parts)
    _check_size(fine.count, track)
    positions = _positions(track, fine, notes)
    values = track.values[positions]
    values[positions < 0] = np.nan
    if track.step_minutes != target.step_minutes:
        verb = "repeated over" if track.step_minutes > target.step_minutes else "averaged into"
        notes.append(
            f"{track.file_name}: its {track.step_minutes}-minute values are {verb} "
            f"{target.step_minutes}-minute steps."
        )
    return values.reshape(target.count, parts, -1).mean(axis=1)


def _positions(track: Track, target: Axis, notes: list[str]) -> np.ndarray:
    """The track's step for each step of `target`, or -1."""
    name, zone = track.file_name, target.zone or track.zone
    overlap = min(track.end, target.end) - max(track.start, target.start)
    shorter = min(track.end - track.start, target.end - target.start)
    shares_dates = track.calendar == "dated" and overlap >= min(MINUTES_A_DAY + 1, shorter / 2)

    def step_at(times: np.ndarray) -> np.ndarray:
        is_inside = (times >= track.start) & (times < track.end)
        return np.where(is_inside, (times - track.start) // track.step_minutes, -1)

    if shares_dates and (track.zone is None) == (target.zone is None):
        return step_at(target.starts())

    # Standard time pairs two series one to one across clock changes; the wall clock cannot.
    standard: int | None = None
    if zone and not track.is_daily and all(_spans_change(axis, zone) for axis in (track, target)):
        standard = zones.standard_offset(zone, target.start)
    readings = target.starts()
    if target.zone is not None and standard is None:
        readings = zones.clock_readings(readings, target.zone)
    elif target.zone is not None:
        readings += standard
    if track.is_daily:
        if target.end - target.start > MINUTES_A_DAY + 60:
            notes.append(f"{name}: its one day is repeated on every day.")
        return (readings - track.start) % MINUTES_A_DAY // track.step_minutes
    if (track.zone is None) != (target.zone is None) and track.calendar != "dateless":
        clock = f"{zone}" if standard is None else f"standard time of {zone}"
        whose = "its stamps" if track.zone is None else "the series without a time zone"
        hint = f" ({track.prefix}.timezone overrides this)"
        notes.append(f"{name}: {whose} are taken to be in {clock}{hint}.")

    def step_reading(readings: np.ndarray) -> np.ndarray:
        if track.zone is None:
            return step_at(readings)
        if standard is None:
            return step_at(zones.instants_of(readings, track.zone)[0])
        return step_at(readings - standard)

    if shares_dates:
        return step_reading(readings)
    positions = np.full(target.count, -1)
    first_year, last_year = (year_of(track.reading(t)) for t in (track.start, track.end - 1))
    source_years = range(first_year, last_year + 1)
    for year in range(year_of(readings.min()), year_of(readings.max()) + 1):
        in_year = np.flatnonzero((readings >= new_year(year)) & (readings < new_year(year + 1)))
        for origin in sorted(source_years, key=lambda origin: abs(origin - year)):
            open_steps = in_year[positions[in_year] < 0]
            if not len(open_steps):
                break
            positions[open_steps] = step_reading(_same_date(readings[open_steps], year, origin))
            if len(days := readings[open_steps[positions[open_steps] >= 0]] - new_year(year)):
                passes_february = days.min() < _END_OF_28_FEBRUARY <= days.max()
                notes.append(_year_note(track, origin, year, passes_february))
    return positions


def _spans_change(axis: Axis, zone: Zone) -> bool:
    offset = 0 if axis.zone is not None else zones.standard_offset(zone, axis.start)
    return zones.changes_clock(zone, axis.start - offset, axis.end - offset)


def _same_date(readings: np.ndarray, year: int, origin: int) -> np.ndarray:
    """The same month, day and time in `origin`; the 28th stands in for 29 February."""
    into_year = readings - new_year(year)
    leap_days = calendars.isleap(origin) - calendars.isleap(year)
    moved = into_year + (into_year >= _END_OF_28_FEBRUARY) * leap_days * MINUTES_A_DAY
    return new_year(origin) + moved


def _year_note(track: Track, origin: int, year: int, passes_february: bool) -> str:
    if track.calendar == "dated":
        note = f"its {origin} is laid on {year} by month and day"
        if dt.date(origin, 7, 1).weekday() != dt.date(year, 7, 1).weekday():
            note += ", so weekdays differ"
    else:
        note = f"it names no year, and is laid on {year}"
    if passes_february and calendars.isleap(origin) != calendars.isleap(year):
        note += "; 29 February " + ("repeats the 28th" if calendars.isleap(year) else "is left out")
    return f"{track.file_name}: {note}."


def _check_size(steps: int, track: Track) -> None:
    # Finer steps than the result's are needed only while clocks half an hour apart are matched.
    if steps > 12 * MAX_SERIES_STEPS or steps * track.values.shape[1] > MAX_FLOW_VALUES:
        raise InputError(
            f"{track.file_name}: aligning it takes {steps:,} steps of {track.values.shape[1]:,} "
            f"series, which is past the limit; pick one year with {track.prefix}.year"
        )
