"""Choose the one axis on which several files' series meet."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.series.align import Track, in_zone, lay_on, with_guess_settled
from migwo_torch.io.series.options import STEPS_MINUTES, SeriesOptions, Zone, parse_zone
from migwo_torch.io.series.times.timeline import Axis
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, instants_of, new_year, reading_of, show
from migwo_torch.limits import MAX_SERIES_STEPS


def combine(
    tracks: Sequence[Track], options: SeriesOptions, prefix: str, notes: list[str]
) -> tuple[Axis, list[np.ndarray]]:
    """The span that all tracks cover, on the calendar of the first with dates, and their values."""
    step = options.step_minutes or min(_usable_step(track.step_minutes) for track in tracks)
    known = _local_zone([track for track in tracks if not track.zone_is_doubtful])
    if known and not options.timezone:
        tracks = [with_guess_settled(track, known, notes) for track in tracks]
    zone = parse_zone(options.timezone) if options.timezone else _local_zone(tracks)
    tracks = [replace(in_zone(track, zone, notes), local_zone=zone) for track in tracks]
    lead = min(tracks, key=lambda track: (track.calendar != "dated", track.is_daily))
    if lead.zone is None and not options.timezone:
        zone = None
    axis = _calendar_year(options.year, step, zone) if options.year else _own_span(lead, step, zone)
    if axis.count > MAX_SERIES_STEPS:
        raise InputError(
            f"{lead.file_name}: gives {axis.count:,} steps, past the limit of "
            f"{MAX_SERIES_STEPS:,}; set {prefix}.year, or a longer {prefix}.step_minutes"
        )
    if lead.is_daily and not options.year:
        notes.append(
            f"{lead.file_name}: it names no date, and is laid on {show(axis.start, zone)[:10]} "
            f"({prefix}.year repeats it over a year)."
        )

    laid = [lay_on(track, axis, notes) for track in tracks]
    first, stop = _longest_run(np.all([~np.isnan(values[:, 0]) for values in laid], axis=0))
    if stop - first < 2:
        spans = "; ".join(f"{track.file_name} covers {track.span()}" for track in tracks)
        raise InputError(f"{prefix}: the series share no two steps ({spans}); give the same days")
    shared = replace(axis, start=axis.start + first * step, count=stop - first)
    if shared.count < axis.count:
        notes.append(f"The series run from {shared.span()}, the span that every file covers.")
    return shared, [values[first:stop] for values in laid]


def only_year(track: Track, year: int | None) -> Track:
    """The part of a dated track in one calendar year, by its own stamps."""
    if not year or track.calendar != "dated":
        return track
    whole = _calendar_year(year, track.step_minutes, track.zone)
    first, stop = np.searchsorted(track.starts(), [whole.start, whole.end]).tolist()
    if stop - first < 2:
        covered = f"{track.file_name} covers {track.span()}"
        raise InputError(f"{track.prefix}.year is {year}, but {covered}")
    return track.part(first, stop)


def _usable_step(step_minutes: int) -> int:
    return next(step for step in STEPS_MINUTES if step % step_minutes == 0)


def _local_zone(tracks: Sequence[Track]) -> Zone | None:
    """The most telling zone: a named one, then a guessed one, then an offset, then UTC."""
    zoned = [track for track in tracks if track.local_zone is not None]

    def vagueness(track: Track) -> tuple[bool, bool, bool]:
        zone = track.local_zone
        return zone == dt.UTC, not isinstance(zone, str), track.zone_guess is not None

    return min(zoned, key=vagueness).local_zone if zoned else None


def _calendar_year(year: int, step: int, zone: Zone | None) -> Axis:
    edges = np.array([new_year(year), new_year(year + 1)])
    start, end = (edges if zone is None else instants_of(edges, zone)[0]).tolist()
    return Axis(start, step, (end - start) // step, zone)


def _own_span(lead: Track, step: int, zone: Zone | None) -> Axis:
    """The whole steps, counted from local midnight, that lie within the track."""
    start, end = lead.start, lead.end
    if lead.is_daily:
        start -= start % MINUTES_A_DAY
        end = start + MINUTES_A_DAY
    if zone is not None and lead.zone is None:
        start, end = instants_of(np.array([start, end]), zone)[0].tolist()
    start += -reading_of(start, zone) % step
    return Axis(start, step, max((end - start) // step, 1), zone)


def _longest_run(is_covered: np.ndarray) -> tuple[int, int]:
    runs = np.flatnonzero(np.diff(is_covered, prepend=False, append=False)).reshape(-1, 2)
    if not len(runs):
        return 0, 0
    first, stop = runs[np.argmax(runs[:, 1] - runs[:, 0])]
    return int(first), int(stop)
