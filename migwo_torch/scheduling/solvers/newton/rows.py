"""A case's limits, and the corners of its objective, as the rows of a `Program`."""

from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.newton.cases import Case
from migwo_torch.scheduling.solvers.newton.dense import padded

MOST_WATCHED = 2048  # limits that have rows; beyond that, the most broken ones stand for the rest
_MARGIN = 4e-6  # inside a limit, in units of a battery's power, for the model's last error
_LIGHTEST, _HEAVIEST = 1e-7, 1e7  # a lighter row is dropped, and a heavier one is no harder for it
_ABOVE_PEAK = 4.0  # kW of peak that a kW above it costs: more than any multiplier


class Surprise(NamedTuple):
    """What a step did to the rows, in the objective's unit."""

    rise: float  # of the rows times their multipliers
    bent: float  # the part of that which their slopes did not foretell
    corners: float  # what else was not foretold of the objective
    penalty: float  # the rise of the penalty that was foretold


class Rows:
    """Keeps the limits that have come into play, and their multipliers, from round to round."""

    def __init__(self, case: Case) -> None:
        self._case, goal = case, case.goal
        self._sources = len(case.shares)
        self.has_corners = goal.is_peak or bool(goal.import_price.any())
        self.multipliers = np.zeros((len(goal.costs), len(case.bounds.limit)))
        self._at: tuple[Array, Array] | None = None  # each row's step and bound
        self._watched = np.zeros(len(case.bounds.limit), bool)
        self._watched[: self._sources] = self.has_corners

    def corners(self, excess: Array) -> float:
        """The peak, or what importing costs besides, from `excess` [steps, bounds]."""
        if not self.has_corners:
            return 0.0
        goal, source = self._case.goal, excess[:, : self._sources]
        each = source.max(0) if goal.is_peak else goal.import_price[:, None] * np.maximum(source, 0)
        return float((each * self._case.shares).sum())

    def watch(self, excess: Array) -> Array:
        """The bounds that need rows, in ascending order."""
        sources, near = self._sources, self._case.bounds.near
        closest = excess.max(0) + near
        self._watched[sources:] |= closest[sources:] > 0
        watched = self._watched.nonzero()[0]
        if len(watched) > MOST_WATCHED + sources:
            is_kept = (self.multipliers[:, watched].max(0) > 0) | (watched < sources)
            order = np.lexsort((-closest[watched] / near[watched], ~is_kept))
            watched = np.sort(watched[order[: MOST_WATCHED + sources]])
        return watched

    def build(
        self,
        excess: Array,
        controls: Array,
        watched: Array,
        slopes: Array,
        reach: float,
        scale: float,
    ) -> tuple[Array, ...]:
        """`Program.first_row` and the fields after it, for `slopes` [steps, watched, controls].

        A limit has a row at the steps where moving each control by `reach` could break it.
        """
        case, (steps, count) = self._case, controls.shape
        goal, sources, unit = case.goal, self._sources, case.units.control_kva.max()
        if not len(watched):
            self._at, empty = None, np.zeros(0)
            first_row, scaled = np.zeros(steps + 1, np.int64), np.zeros((0, padded(count)))
            return first_row, scaled, empty, empty, empty, watched, empty
        level, sizes = excess.take(watched, 1), abs(slopes)
        size, swing = sizes.max(2, initial=0), sizes.sum(2)
        weight = case.bounds.weight[watched] * size / scale
        kept = (level + reach * swing > 0) & (weight > _LIGHTEST)
        # A row that no step can cross is a price, however far it is from zero.
        level = np.minimum(np.maximum(level, -3 * swing), 3 * swing)
        if self.has_corners:
            price = _ABOVE_PEAK if goal.is_peak else goal.import_price[:, None]
            weight[:, :sources] = price * case.shares * size[:, :sources] / scale
            kept[:, :sources] = goal.is_peak | (abs(weight[:, :sources]) > _LIGHTEST)
        if goal.is_peak:
            level[:, :sources] = excess[:, :sources] - excess[:, :sources].max(0)
        step, column = at = kept.nonzero()
        bound, size, slopes = watched[column], size[at], slopes[at]
        self._at, self._slopes, self._dual_unit = (step, bound), slopes, scale / size

        is_limit = bound >= sources
        offset = (level[at] - (slopes * controls[step]).sum(1)) / size + _MARGIN * is_limit
        scaled = np.zeros((len(step), padded(count)))
        scaled[:, :count] = slopes / size[:, None]
        return (
            step.searchsorted(np.arange(steps + 1)),
            scaled,
            offset,
            np.minimum(weight[at], _HEAVIEST),
            (goal.is_peak & ~is_limit) * unit / size,
            bound * ~is_limit,
            case.shares[: sources * goal.is_peak] * (unit / scale),
        )

    def duals(self) -> Array:
        """The last multipliers, for the rows last built."""
        return self.multipliers[self._at] / self._dual_unit if self._at else np.zeros(0)

    def learn(self, duals: Array, moved: Array, before: Array, after: Array) -> Surprise:
        """Take the `duals` of a step `moved`, which took the excess from `before` to `after`."""
        if not self._at:
            return Surprise(0.0, 0.0, 0.0, 0.0)
        (step, bound), weight = self._at, self._case.bounds.weight
        multipliers = duals * self._dual_unit
        self.multipliers.fill(0.0)
        self.multipliers[self._at] = multipliers
        old, new = before[self._at], after[self._at]
        foretold = old + (self._slopes * moved[step]).sum(1)
        bent, corners = multipliers * (new - foretold), 0.0
        if self.has_corners:
            is_source, source = bound < self._sources, after[:, : self._sources].copy()
            source[step[is_source], bound[is_source]] = foretold[is_source]
            corners = self.corners(after) - self.corners(source) - bent[is_source].sum()
        expected = weight[bound] * (new * (foretold > 0) - np.maximum(old, 0))
        return Surprise(
            *map(float, ((multipliers * (new - old)).sum(), bent.sum(), corners, expected.sum()))
        )

    def overshoot(self, before: Array, after: Array) -> float:
        """How much further any limit is broken, as a share of `Bounds.near`."""
        worse = (after - np.maximum(before, 0)).max(0) / self._case.bounds.near
        return float(worse[self._sources :].max(initial=0))
