"""How long each row lasts: up to its stated end, or as far as the stamps around it are apart."""

from dataclasses import replace

import numpy as np
import pandas as pd

from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.times.stamps import DEFAULT_YEAR, Stamps
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, new_year

_STEPS_OF_A_RUN = 6  # fewer rows that are evenly too far apart have gaps between them
_MOST_BLOCKS = 12


def with_ends(stamps: Stamps, ends: Stamps) -> Stamps | None:
    """The stamps as ranges, if a second column's stamps are their ends."""
    lengths = ends.readings - stamps.readings
    if ends.offsets is not None and stamps.offsets is not None:
        lengths -= ends.offsets - stamps.offsets
    if stamps.calendar == "dateless" or np.median(lengths) <= MINUTES_A_DAY:
        lengths %= MINUTES_A_DAY
    ranges = replace(stamps, lengths=lengths, marks="start")
    return None if _adjoining(ranges) is None else ranges


def as_blocks(table: Table, stamps: Stamps) -> Stamps:
    """One day's blocks, as a tariff has them: in any order, and one may pass midnight."""
    if stamps.calendar != "dateless":
        return stamps
    clock = stamps.readings % MINUTES_A_DAY
    day = replace(stamps, readings=new_year(DEFAULT_YEAR) + clock)
    if stamps.lengths is not None:
        lengths = _adjoining(day)
        if lengths is not None and (lengths - stamps.lengths == 60).all() and clock.min() == 60:
            day = replace(day, readings=day.readings - 60)  # `1-7` are the first seven hours
        lengths = (stamps.lengths - 1) % MINUTES_A_DAY + 1 if lengths is None else lengths
        return replace(day, lengths=lengths) if lengths.max() > 60 else stamps
    starts = np.unique(clock)
    lengths = np.diff(starts, append=starts[0] + MINUTES_A_DAY)
    is_tariff = table.is_prices and stamps.marks is None
    if not (is_tariff or stamps.marks == "start") or len(starts) > _MOST_BLOCKS:
        return stamps
    if len(starts) < 2 or np.median(lengths) <= 60:
        return stamps
    table.note("each row holds from its time until the next row's")
    return replace(day, lengths=lengths[np.searchsorted(starts, clock)], marks="start")


def row_minutes(table: Table, stamps: Stamps, *, at_end: bool = False) -> np.ndarray:
    if stamps.lengths is not None:
        is_blocks = stamps.calendar == "dateless" and stamps.lengths.max() > 60
        lengths = stamps.lengths if is_blocks else _adjoining(stamps)
        if lengths is not None:
            return lengths
    times, rows = np.unique(stamps.readings, return_inverse=True)
    distances = np.diff(times)
    if not len(distances):
        raise table.error("all its rows have one time stamp; give a row for each step", 0)
    starts = np.flatnonzero(np.diff(distances, prepend=0))
    sizes = np.diff(starts, append=len(distances))
    fewest = np.full(len(sizes), _STEPS_OF_A_RUN)
    fewest[[0, -1]] = 2
    is_run = np.repeat((sizes >= fewest) & (60 % distances[starts] == 0), sizes)
    distinct, counts = np.unique(distances, return_counts=True)
    step = int(distinct[counts.argmax()])
    # A price holds for as long as it is given, but a day's energy says nothing of its hours.
    if 60 % step and not (table.is_prices and step % 60 == 0 and step <= MINUTES_A_DAY):
        raise table.error(
            f"its stamps are {step:,} minutes apart; give a row for every 5, 15, 30 or 60 minutes"
        )
    if not is_run.any() or (distances[is_run] == step).all() or step not in distances[is_run]:
        return np.full(len(rows), step)
    # A row outside a run, before a gap or a clock change, lasts as long as its neighbours do.
    known = np.where(is_run, distances, np.nan)
    own = pd.Series(np.append(np.nan, known) if at_end else np.append(known, np.nan))
    before, after = own.ffill().bfill().to_numpy(), own.bfill().ffill().to_numpy()
    room = np.append(np.inf, distances) if at_end else np.append(distances, np.inf)
    near, far = (after, before) if at_end else (before, after)
    return np.where(near <= room, near, far).astype(np.int64)[rows]


def _adjoining(stamps: Stamps) -> np.ndarray | None:
    """The lengths of ranges, if most end where another starts. `0-6` may include the sixth hour."""
    assert stamps.lengths is not None
    starts = stamps.readings - (0 if stamps.offsets is None else stamps.offsets)
    options = [stamps.lengths + extra for extra in (0, 1, 60)]
    options = [np.where(lengths > 0, lengths, MINUTES_A_DAY) for lengths in options]
    if stamps.calendar == "dateless":
        clocks = starts % MINUTES_A_DAY
        fits = [np.isin((clocks + o) % MINUTES_A_DAY, clocks).mean() for o in options]
    else:
        times = np.unique(starts)
        following = np.append(times, 0)[np.searchsorted(times, starts) + 1]
        fits = [((starts + o == following) | (following == 0)).mean() for o in options]
    best = next(index for index, fit in enumerate(fits) if fit >= max(fits) - 0.1)
    if fits[best] < 0.5:
        return None
    lengths = options[best]
    if stamps.calendar != "dateless" and np.median(lengths) <= 60:
        # A range over a clock change is an hour out.
        is_out = (lengths <= 120) | (lengths >= MINUTES_A_DAY - 60)
        is_night = (stamps.readings + 120) % MINUTES_A_DAY <= 6 * 60
        return np.where(is_out & is_night, (lengths - 1) % 60 + 1, lengths)
    return lengths
