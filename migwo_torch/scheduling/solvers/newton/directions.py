"""Whether each battery charges or discharges in each step, where it would rather do both.

Doing both burns energy, which pays when stored energy is worth less than nothing: under reverse
flow or a negative price. A real battery has to alternate, and choosing when is not convex.
"""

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
)
from migwo_torch.scheduling.solvers.newton.turns import model_value, row_levels, take_turns

ROUGH = 1e-6
_MOST_SETTLINGS = 8
P = {"sweeps": 3, "points": 16, "flips": 1, "tries": 3, "tol": 1e-4}


def is_wasteful(fleet: Fleet, point: Point, accuracy: float) -> Array:
    """[steps, batteries] Where more is burnt than the interior point's distance explains."""
    both = np.minimum(point.values[..., CHARGE], point.values[..., DISCHARGE])
    return both * (fleet.spend - fleet.gain) > min(100 * accuracy, 0.02)


def _direction_of(program: Program, point: Point) -> Array:
    power = controls_of(
        repaired(program.fleet, controls_of(point.values, program.curvature.shape[1])),
        point.values.shape[1],
    )
    return np.where(power >= 0, 1, -1).astype(np.int8)


def settle(
    program: Program,
    direction: Array,
    point: Point,
    distance: float,
    accuracy: float,
    flips: int = 1,
) -> tuple[Array, Point, bool]:
    """`minimise`, until no battery does both and none stands idle that would rather turn round."""
    fleet, solved = program.fleet, False
    for _ in range(_MOST_SETTLINGS):
        if (is_concave := program.weight < 0).any():
            level = row_levels(program, controls_of(point.values, program.curvature.shape[1]))
            point = point._replace(
                row_duals=np.where(is_concave, program.weight * (level > 0), point.row_duals)
            )
        point, solved = minimise(program, direction, point, distance, accuracy)
        held = point.battery_duals[..., CHARGE] + point.battery_duals[..., DISCHARGE]
        burning = (fleet.spend - fleet.gain) * point.values[..., WORTH]
        burning += program.costs[..., CHARGE] + program.costs[..., DISCHARGE]
        power = point.values[..., CHARGE] + point.values[..., DISCHARGE]
        turns = (direction != 0) & (power < held) & (held - burning > 1e-4) & (flips > 0)
        wasteful = is_wasteful(fleet, point, accuracy)
        if not solved or not (turns.any() or wasteful.any()):
            break
        direction = np.where(turns, -direction, direction)
        if wasteful.any():
            direction = np.where(wasteful, _direction_of(program, point), direction)
        flips, distance = flips - 1, 1e-4
    return direction, point, solved


def choose_directions(program: Program, relaxed: Point) -> tuple[Array, Point, bool]:
    """The best directions found from the solution that is free to do both, and their solution."""
    fleet, count = program.fleet, program.curvature.shape[1]
    firmness = 10 * relaxed.row_duals.max(initial=0) + 1
    least = model_value(program, relaxed.values, firmness)
    idle = model_value(program, repaired(fleet, np.zeros((len(fleet.floor), count))), 0.0)
    enough = P["tol"] * max(abs(idle - least), 0.01)
    held = is_wasteful(fleet, relaxed, ROUGH) | (relaxed.values[..., WORTH] < 1e-3) & (
        fleet.spend > fleet.gain
    )
    point, best, best_value = relaxed, None, np.inf
    for _ in range(P["tries"]):
        values = repaired(fleet, controls_of(point.values, count))
        values = take_turns(program, values, point.row_duals, P["sweeps"], P["points"])
        direction = (np.where(values[..., CHARGE] >= values[..., DISCHARGE], 1, -1) * held).astype(
            np.int8
        )
        values[..., WORTH] = point.values[..., WORTH]
        found = settle(program, direction, point._replace(values=values), 1e-3, ROUGH, P["flips"])
        point = found[1]
        value = model_value(program, repaired(fleet, controls_of(point.values, count)), firmness)
        gain = best_value - value
        if gain > 0 or best is None:
            best, best_value = found, value
        if gain < enough or value - least < enough:
            break
    return best
