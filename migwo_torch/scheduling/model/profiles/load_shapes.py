"""The load shapes of a feeder's own file, as profiles. They start on 1 January, and repeat."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.grid.circuit import LoadShape
from migwo_torch.grid.feeder import Feeder
from migwo_torch.limits import MAX_FLOW_VALUES, MAX_SERIES_STEPS

_USUAL_YEAR = 2023
_DAY_S = 86_400


class Laid(NamedTuple):
    """Factors [steps] on the nominal kW and kvar; `reactive` is None where they are the same."""

    active: np.ndarray
    reactive: np.ndarray | None


def own_time(
    feeder: Feeder, year: int | None = None, step_minutes: int | None = None
) -> pd.DatetimeIndex:
    """Whole days that hold the longest shape, or all of `year`, at a step that suits them all."""
    shapes = {shape for shape in feeder.load_shapes if shape}
    if not shapes:
        raise InputError(f"{feeder.name} has no load shapes of its own; give profiles")
    step_s = math.gcd(3600, *(_seconds(shape.step_hours) for shape in shapes))
    minutes = step_minutes or (step_s // 60 if step_s % 60 == 0 else 1)
    start = pd.Timestamp(year or _USUAL_YEAR, 1, 1)
    days = math.ceil(max(_seconds(s.step_hours) * len(s.active) for s in shapes) / _DAY_S)
    steps = (365 + start.is_leap_year if year else days) * 1440 // minutes
    if steps > MAX_SERIES_STEPS or steps * len(shapes) > MAX_FLOW_VALUES or days > 36_600:
        raise InputError(
            f"{feeder.name}: {len(shapes):,} load shapes of {steps:,} steps are over the limit; "
            "set profiles.year, or a longer profiles.step_minutes"
        )
    return pd.date_range(start, periods=steps, freq=f"{minutes}min", name="time")


def lay(shape: LoadShape, time: pd.Index, step_hours: float) -> Laid:
    """The shape's mean in each step, by the local clock."""
    step_s = _seconds(step_hours)
    starts_s = np.arange(len(time)) * step_s
    if isinstance(time, pd.DatetimeIndex):
        clock = time.tz_localize(None)
        starts_s = ((clock - pd.Timestamp(clock[0].year, 1, 1)) // pd.Timedelta("1s")).to_numpy()
    own_s = _seconds(shape.step_hours)

    def mean(values: np.ndarray) -> np.ndarray:
        if own_s % step_s == 0 and not (starts_s % step_s).any():
            return values[starts_s // own_s % len(values)]
        sums = np.concatenate([[0], values.cumsum()])
        rounds, within = np.divmod(np.stack([starts_s, starts_s + step_s]) / own_s, len(values))
        before, after = rounds * sums[-1] + np.interp(within, np.arange(len(sums)), sums)
        return (after - before) * own_s / step_s

    same = np.array_equal(shape.active, shape.reactive)
    return Laid(mean(shape.active), None if same else mean(shape.reactive))


def _seconds(hours: float) -> int:
    return max(round(3600 * hours), 1)
