"""Whether each battery charges or discharges in each step, where it would rather do both.

Doing both burns energy, which pays when stored energy is worth less than nothing: under reverse
flow or a negative price. A real battery has to alternate, and choosing when is not convex.
"""

from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.newton.interior_point import minimise
from migwo_torch.scheduling.solvers.newton.program import (
    CHARGE,
    DISCHARGE,
    WORTH,
    Fleet,
    Point,
    Program,
    controls_of,
    repaired,
    row_levels,
)
from migwo_torch.scheduling.solvers.newton.turns import model_value, take_turns

ROUGH = 1e-6  # an accuracy that is enough to compare directions
_MOST_SETTLINGS = 8
_MOST_DESCENTS, _MOST_SHAKES = 3, 8
_SMALL_GAIN = 2e-4  # of the saving
_GAP_A_SHAKE = 0.015  # of the saving


class Choice(NamedTuple):
    direction: Array  # as for `minimise`
    point: Point
    solved: bool


def is_wasteful(fleet: Fleet, point: Point, accuracy: float) -> Array:
    """[steps, batteries] Where more is burnt than the interior point's distance explains."""
    both = np.minimum(point.values[..., CHARGE], point.values[..., DISCHARGE])
    return both * (fleet.spend - fleet.gain) > min(100 * accuracy, 0.02)


def schedule_of(program: Program, values: Array) -> Array:
    """The nearest values that no battery charges and discharges at once in."""
    return repaired(program.fleet, controls_of(values, program.curvature.shape[1]))


def _signs(values: Array) -> Array:
    return np.where(values[..., CHARGE] >= values[..., DISCHARGE], np.int8(1), np.int8(-1))


def settle(
    program: Program, direction: Array, point: Point, distance: float, accuracy: float, turns: int
) -> Choice:
    """`minimise` until no battery does both. Up to `turns` times, idle ones may turn round."""
    fleet, is_concave, solved = program.fleet, program.weight < 0, False
    for _ in range(_MOST_SETTLINGS):
        if is_concave.any():
            level, _ = row_levels(program, controls_of(point.values, program.curvature.shape[1]))
            duals = np.where(is_concave, program.weight * (level > 0), point.row_duals)
            point = point._replace(row_duals=duals)
        point, solved = minimise(program, direction, point, distance, accuracy)
        following = direction
        if turns > 0:
            following = np.where(_would_turn(program, point), -direction, direction)
        if (wasteful := is_wasteful(fleet, point, accuracy)).any():
            following = np.where(wasteful, _signs(schedule_of(program, point.values)), following)
        if not solved or following is direction or (following == direction).all():
            return Choice(direction, point, solved)
        direction, turns, distance = following, turns - 1, 1e-4
    return Choice(direction, point, False)


def regret(program: Program, point: Point) -> Array:
    """[steps, batteries] Where one direction is shut, the most that opening it could gain."""
    fleet, (values, duals, _) = program.fleet, point
    burning = (fleet.spend - fleet.gain) * values[..., WORTH]
    burning += program.costs[..., CHARGE] + program.costs[..., DISCHARGE]
    return np.maximum(duals[..., CHARGE] + duals[..., DISCHARGE] - burning, 0)


def _would_turn(program: Program, point: Point) -> Array:
    """Where a battery is held at zero, and the other direction would pay."""
    power, held = (each[..., CHARGE] + each[..., DISCHARGE] for each in point[:2])
    return (power < held) & (regret(program, point) > 1e-4)


class _Search:
    """Dynamic programming proposes directions, and the program finds their powers."""

    def __init__(self, program: Program, relaxed: Point) -> None:
        self._program, self._relaxed, fleet = program, relaxed, program.fleet
        self._firmness = 10 * relaxed.row_duals.max(initial=0) + 1
        self._least = model_value(program, relaxed.values, self._firmness)
        idle = model_value(program, np.zeros_like(relaxed.values), 0.0)
        self._saving = max(abs(idle - self._least), 0.01)
        # Elsewhere the corner between charging and discharging is convex, and needs no choice.
        self._held = (relaxed.values[..., WORTH] < 1e-3) & (fleet.spend > fleet.gain)
        self._held |= is_wasteful(fleet, relaxed, ROUGH)
        self._held &= np.minimum(fleet.most_charge, fleet.most_discharge) > 0
        self.gap, self.best = self._from(schedule_of(program, relaxed.values), relaxed)

    def _from(self, values: Array, near: Point, is_firm: bool = False) -> tuple[float, Choice]:
        """A choice, and how far it is from the relaxed solution, as a share of the saving."""
        program = self._program
        values = take_turns(program, values, near.row_duals, is_firm)
        values[..., WORTH] = near.values[..., WORTH]
        direction = _signs(values) * self._held
        found = settle(program, direction, near._replace(values=values), 1e-3, ROUGH, 0)
        value = model_value(program, schedule_of(program, found.point.values), self._firmness)
        return (value - self._least) / self._saving, found

    def _try(self, values: Array, near: Point, is_firm: bool = False) -> bool:
        gap, found = self._from(values, near, is_firm)
        gain = self.gap - gap
        if gain > 0:
            self.gap, self.best = gap, found
        return gain > _SMALL_GAIN

    def descend(self, is_firm: bool = False) -> None:
        for _ in range(_MOST_DESCENTS):
            point = self.best.point
            if self.gap < 2 * _SMALL_GAIN:
                return
            if not self._try(schedule_of(self._program, point.values), point, is_firm):
                return

    def shake(self, random: np.random.Generator) -> bool:
        """Start again from the best, with noise on the powers that would rather do both."""
        program, relaxed = self._program, self._relaxed.values
        swing = 2 * np.minimum(relaxed[..., CHARGE], relaxed[..., DISCHARGE])
        controls = controls_of(self.best.point.values, program.curvature.shape[1])
        controls[:, : swing.shape[1]] += swing * random.normal(size=swing.shape)
        return self._try(repaired(program.fleet, controls), self._relaxed)


def choose_directions(program: Program, relaxed: Point) -> Choice:
    """The best directions found, from the solution that is free to do both.

    That solution's value is a bound. The further the best is from it, the more starts are tried.
    """
    search, gained = _Search(program, relaxed), False
    search.descend()
    for shake in range(1, _MOST_SHAKES + 1):
        if search.gap < shake * _GAP_A_SHAKE:
            break
        gained |= search.shake(np.random.default_rng(shake))
    if gained:
        search.descend()
    if len(program.offset):
        search.descend(is_firm=True)
    return search.best
