"""Clock readings as instants: by their offsets, or in the zone whose clock changes they show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from migwo_torch.io.series.options import Zone
from migwo_torch.io.series.times.zones import (
    COMMON_ZONES,
    MINUTES_A_DAY,
    clock_readings,
    fixed_zone,
    instants_of,
    keeping_summer_time,
    standard_offset,
)


@dataclass(frozen=True)
class Placement:
    """One way to take the readings: each row's start and length, and the rows that it keeps."""

    times: np.ndarray
    lengths: np.ndarray
    kept: np.ndarray
    zone: Zone | None
    remark: str = ""
    is_guess: bool = False


def by_offsets(
    readings: np.ndarray, offsets: np.ndarray, lengths: np.ndarray, at_end: bool, given: Zone | None
) -> Placement:
    instants, kept = readings - offsets, np.ones(len(readings), dtype=bool)
    zone = fixed_zone(offsets.min())
    if np.ptp(offsets):
        zones = (given, *COMMON_ZONES) if given else COMMON_ZONES
        zone = next((z for z in zones if (clock_readings(instants, z) == readings).all()), zone)
    return Placement(instants - lengths * at_end, lengths, kept, zone)


def by_clock(
    readings: np.ndarray,
    lengths: np.ndarray,
    is_blank: np.ndarray,
    at_end: bool,
    zone: Zone | None,
) -> Placement:
    """Of the ways to take clock readings, the first that leaves the fewest faults."""
    everything, shift = np.ones(len(readings), dtype=bool), lengths * at_end

    def faults(placement: Placement) -> int:
        times, kept = placement.times[placement.kept], placement.kept
        order = np.argsort(times, kind="stable")
        uneven = np.diff(times[order]) != placement.lengths[kept][order][:-1]
        return int(uneven.sum() + is_blank[kept].sum())

    def on_wall_clock(zone: Zone, remark: str = "", is_guess: bool = False) -> list[Placement]:
        is_first = ~pd.Series(readings).duplicated().to_numpy()
        placements = []
        # An end stamp is written by the clock of its own instant, or of its step's start.
        for early in (0, shift)[: 1 + at_end]:
            instants, exists = instants_of(readings - early, zone, is_first)
            lasting = lengths
            if lengths.max() > 60:  # a block of hours ends by the clock
                ends = instants_of(readings + lengths, zone)[0]
                lasting = np.where(lengths > 60, ends - instants, lengths)
            times, kept = instants + early - shift, exists | ~is_blank
            placements.append(Placement(times, lasting, kept, zone, remark, is_guess))
        return placements

    if zone is not None:
        remark = f"its stamps ignore the clock changes of {zone}, so they are read as standard time"
        times = readings - shift - standard_offset(zone, int(readings[0]))
        placements = [*on_wall_clock(zone), Placement(times, lengths, everything, zone, remark)]
        best, guesses = min(placements, key=faults), keeping_summer_time(zone)[1:]
    else:
        best, guesses = Placement(readings - shift, lengths, everything, None), [*COMMON_ZONES]
    # Clocks change at night, so only a fault at night calls for a search through the zones.
    is_suspect = is_blank | np.append(np.diff(readings - shift) != lengths[:-1], False)
    if not ((readings[is_suspect] + 120) % MINUTES_A_DAY <= 6 * 60).any():
        return best
    for guess in guesses:
        if not faults(best):
            break
        remark = f"its clock changes like that of {guess}, which is assumed"
        best = min([best, *on_wall_clock(guess, remark, zone is None)], key=faults)
    return best
