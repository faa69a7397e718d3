"""Meter readings and running totals: telling them from energy, and taking their differences."""

import re

import numpy as np

from migwo_torch.io.series.table.units import KWH_PER_UNIT
from migwo_torch.io.series.times.timeline import NO_ROW
from migwo_torch.io.series.times.zones import MINUTES_A_DAY
from migwo_torch.io.series.values import Values

_SAYS_SO = re.compile(
    r"[ck]umul|register|reading|stand\b|zählerstand|index|total|today|counter|lifetime|running",
    re.IGNORECASE,
)
_FEWEST_RISES = 5


def looks_cumulative(source: Values, unit: str) -> bool:
    """Whether the rows' values rise and hardly ever fall, other than back to nothing."""
    column, values, timeline = source.column, source.numbers, source.timeline
    rows = timeline.rows[timeline.rows != NO_ROW]
    readings = values[rows[np.append(True, np.diff(rows) != 0)]]
    readings = readings[~np.isnan(readings)] * _sign(values)
    changes = np.diff(readings)
    rises, falls = changes[changes > 0], changes < 0
    is_named = bool(_SAYS_SO.search(column.heading))
    if len(rises) < max(_FEWEST_RISES, 4 * falls.sum()) or readings.min() < 0:
        return False
    days = (timeline.end - timeline.start) / MINUTES_A_DAY
    resets = falls & _is_fresh(readings[1:], rises)
    if readings.min() > 5 * np.ptp(readings):  # far from zero, and creeping up
        return bool(falls.sum() <= len(rises) / 30)
    if (falls & ~resets).sum() > days // 7 or resets.sum() > days + 1:
        return False
    if rises.max() > 0.8 * np.ptp(readings) or (days < 0.5 and not is_named):  # too little to tell
        return False
    is_uneven = np.isclose(rises, np.median(rises), rtol=0.05).mean() < 0.9
    if not unit and readings.max() <= 2:  # may be a fraction, and rounded
        is_uneven &= len(np.unique(rises.round(9))) > 2
    else:
        is_uneven |= resets.any()
    if is_named or is_uneven:
        return True
    # One straight line is how people make up a profile, but as energy it is a steady load's meter.
    if days > 1 and unit in KWH_PER_UNIT:
        return True
    source.table.note(f"{column.name} rises steadily, but is not taken as a total", "cumulative")
    return False


def step_amounts(source: Values) -> np.ndarray:
    """What the readings gain in each step; NaN at an end that no two readings enclose."""
    table, column, values, axis = source.table, source.column, source.numbers, source.timeline
    source.on_steps()  # refuses gaps, unless they may be filled
    is_read = (axis.rows != NO_ROW) & ~np.isnan(values[axis.rows])
    firsts = np.flatnonzero(is_read & (np.diff(axis.rows, prepend=NO_ROW) != 0))
    rows = axis.rows[firsts]
    readings = values[rows] * _sign(values)
    gains = np.diff(readings)
    is_fresh = _is_fresh(readings, gains[gains > 0])
    restarts = np.flatnonzero(np.append(True, gains < 0) & is_fresh)

    # A total that starts anew at midnight with something in it includes its own step.
    minutes = [axis.reading(axis.start + int(s) * axis.step_minutes) for s in firsts[restarts[:9]]]
    begins_days = (np.array(minutes) % MINUTES_A_DAY == 0) & (readings[restarts[:9]] > 0)
    includes_step = bool(len(restarts)) and begins_days[1 - (len(restarts) == 1) :].all()
    includes_step = axis.knows_ends or table.options.stamps == "start" or includes_step
    edges = firsts + includes_step * (axis.row_minutes[rows] // axis.step_minutes)
    hint = f"({table.setting('stamps')}=start includes the step that follows)"
    when = "row's end" if includes_step else f"stamp {hint}"
    table.note(f"{column.name} is read as the total at each {when}")

    was_at_rest = np.append(False, gains[:-1] == 0)
    is_adjacent = np.diff(firsts) * axis.step_minutes == axis.row_minutes[rows[:-1]]
    is_known = is_fresh[1:] & is_adjacent & ((readings[1:] > 0) | was_at_rest | includes_step)
    gains = np.where(gains >= 0, gains, np.where(is_known, readings[1:], np.nan))
    if np.isnan(gains).any() and (not table.options.fill_gaps or np.isnan(gains).mean() > 0.2):
        at = int(np.argmax(np.isnan(gains)))
        remedy = f"correct it, or set {table.setting('fill_gaps')}=true"
        if np.isnan(gains).mean() > 0.2:
            remedy = f"it falls too often for a total, so set {table.setting('cumulative')}=false"
        fall = f"{column.name} falls from {column.cells[rows[at]]} to {column.cells[rows[at + 1]]}"
        raise table.error(f"{fall}, so that step's energy is unknown; {remedy}", rows[at + 1])
    amounts = np.full(axis.count, np.nan)
    spans = np.diff(edges)
    amounts[edges[0] : edges[-1]] = source.filled(np.repeat(gains / spans, spans))
    if includes_step and is_fresh[0]:
        amounts[firsts[0] : edges[0]] = readings[0] / (edges[0] - firsts[0])
    if not includes_step and gains[-1] == 0 and axis.reading(axis.end) % MINUTES_A_DAY == 0:
        amounts[edges[-1] :] = 0  # at rest, as PV is before midnight
    return amounts * _sign(values)


def _sign(values: np.ndarray) -> int:
    """A register of exported energy may count down from zero."""
    return -1 if (values < 0).any() and not (values > 0).any() else 1


def _is_fresh(readings: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """Which readings are no more than one step could have added."""
    return (readings >= 0) & (readings <= 1.5 * rises.max(initial=0))
