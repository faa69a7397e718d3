"""Mehrotra's predictor-corrector method on a `Program`."""

import numpy as np

from migwo_torch.compute.compiling import kernel
from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.newton.dense import divide, factorise, subroutine
from migwo_torch.scheduling.solvers.newton.inequalities import (
    Pairs,
    add_forces,
    centre,
    evaluate,
    level_changes,
    objective_gradient,
)
from migwo_torch.scheduling.solvers.newton.linear_system import System, empty_system, factor, solve
from migwo_torch.scheduling.solvers.newton.peaks import Peaks, peaks_at, press, resist
from migwo_torch.scheduling.solvers.newton.program import (
    BATTERY_LIMITS,
    CHARGE,
    DISCHARGE,
    ENERGY,
    INVERTER,
    KVAR,
    Point,
    Program,
    controls_of,
    row_levels,
)

_MOST_ITERATIONS = 60
_LEAST_RESTART = 100.0  # a `distance`
_TO_THE_EDGE = 0.995
_LEAST_GIVE = 1e-10  # of an inequality, or its stiffness would drown the curvature


def first_point(program: Program, schedule: Array | None = None) -> Point:
    """At the values of `schedule`, or else in the middle of each battery's limits."""
    fleet = program.fleet
    values = np.zeros((*fleet.floor.shape, 5))
    values[..., CHARGE] = values[..., DISCHARGE] = (
        np.minimum(fleet.most_charge, fleet.most_discharge) / 4
    )
    values[..., ENERGY] = (fleet.floor + fleet.ceiling) / 2
    duals = np.zeros((*fleet.floor.shape, BATTERY_LIMITS))
    # A light row starts as its chord over all that the batteries can reach. So does one that they
    # cannot keep.
    chord = (0.5 + program.offset / (2 * abs(program.slopes).sum(1))).clip(0, 1)
    is_paid = ((program.weight <= 1) | (chord == 1)) & (program.lift == 0)
    return Point(values if schedule is None else schedule, duals, program.weight * chord * is_paid)


def minimise(
    program: Program, direction: Array, start: Point, distance: float, accuracy: float
) -> tuple[Point, bool]:
    """The optimum, and whether it was reached.

    `direction` [steps, batteries] is 1 where a battery may only charge, -1 where it may only
    discharge, and else 0. The product of each slack and its dual begins at `distance` or more,
    which should grow with how far off `start` is, and ends at `accuracy`.
    """
    # Where a limit is broken the duals are as large as its penalty, and a start that is nearer to
    # the edge than they warrant jams there.
    largest = start.row_duals.max(initial=1.0)
    point, solved = _attempt(program, direction, start, distance * largest, accuracy)
    if not solved:
        largest = max(largest, np.nan_to_num(point.row_duals).max(initial=0), _LEAST_RESTART)
        point, solved = _attempt(program, direction, start, largest, accuracy)
    return point, solved


def _attempt(
    program: Program, direction: Array, start: Point, distance: float, accuracy: float
) -> tuple[Point, bool]:
    fleet, values = program.fleet, start.values.copy()
    values[..., CHARGE] *= (direction >= 0) & (fleet.most_charge > 0)
    values[..., DISCHARGE] *= (direction <= 0) & (fleet.most_discharge > 0)
    values[..., ENERGY] = np.minimum(np.maximum(values[..., ENERGY], fleet.floor), fleet.ceiling)
    rows_at = start.battery_duals.size
    pairs = Pairs(*np.zeros((len(Pairs._fields), rows_at + 2 * len(start.row_duals))))
    pairs.dual[:rows_at], pairs.dual[rows_at::2] = start.battery_duals.ravel(), start.row_duals
    count, peaks = program.curvature.shape[1], np.zeros(0)
    if len(program.peak_costs):
        _, peaks = row_levels(program, controls_of(values, count))
    iterations = _iterate(
        program,
        direction,
        distance,
        accuracy,
        values,
        pairs,
        peaks_at(peaks),
        empty_system(len(direction), len(fleet.gain), count),
        np.zeros((len(peaks) + 2, *values.shape)),
        np.zeros((2, *program.gradient.shape)),
        np.zeros((len(peaks) + 1, len(pairs.dual))),
    )
    duals = pairs.dual[:rows_at].reshape(start.battery_duals.shape), pairs.dual[rows_at::2]
    return Point(values, *duals), iterations < _MOST_ITERATIONS


@subroutine
def _stiffen(pairs: Pairs, rows_at: int) -> tuple[float, float, float]:
    """Returns the sum of the products, the worst mismatch of a slack, and the largest row dual."""
    slack, dual, gap, error, largest = pairs.slack, pairs.dual, 0.0, 0.0, 0.0
    for i in range(rows_at):
        if slack[i]:
            pairs.stiffness[i] = dual[i] / (slack[i] + _LEAST_GIVE * dual[i])
            gap += slack[i] * dual[i]
            # The slack of an inverter that is well inside its circle never quite settles.
            mismatch = abs(pairs.level[i] + slack[i]) * min(dual[i], 1.0)
            error = max(error, max(mismatch, pairs.level[i]))
    for i in range(rows_at, len(slack), 2):
        if slack[i]:
            give = slack[i] / dual[i] + slack[i + 1] / dual[i + 1]
            pairs.stiffness[i] = 1 / (give + _LEAST_GIVE)
            gap += slack[i] * dual[i] + slack[i + 1] * dual[i + 1]
            error = max(error, abs(pairs.level[i] + slack[i] - slack[i + 1]))
            largest = max(largest, dual[i])
    return gap, error, largest


@subroutine
def _aim(pairs: Pairs, rows_at: int, product: float, trust: float) -> None:
    """Aim at `product`, less `trust` times the error of second order that the last step has."""
    for i in range(len(pairs.slack)):
        if pairs.slack[i]:
            missed = trust * pairs.slack_step[i] * pairs.dual_step[i]
            pairs.aim[i] = (product - missed) / pairs.dual[i]
    for i in range(rows_at):
        pairs.push[i] = pairs.stiffness[i] * (pairs.level[i] + pairs.aim[i])
    for i in range(rows_at, len(pairs.slack), 2):
        pairs.push[i] = pairs.stiffness[i] * (pairs.level[i] + pairs.aim[i] - pairs.aim[i + 1])
    for i in range(len(pairs.slack)):
        pairs.force[i] = pairs.dual[i] + pairs.push[i]


@subroutine
def _pair_steps(pairs: Pairs, rows_at: int, moves: Array) -> tuple[float, float, float]:
    """Returns the inverse of the longest step, and the gap's change to first and second order."""
    slack, dual, nearest, first, second = pairs.slack, pairs.dual, 0.0, 0.0, 0.0
    change = 0.0
    for i in range(len(slack)):
        if slack[i]:
            if i >= rows_at and (i - rows_at) & 1:
                change = -change  # a row's two duals add up to its weight
            else:
                change = pairs.push[i] + pairs.stiffness[i] * moves[i]
            relative = change / dual[i]
            moved = pairs.aim[i] - slack[i] * (1 + relative)
            pairs.slack_step[i], pairs.dual_step[i] = moved, change
            nearest = max(nearest, max(-relative, -moved / slack[i]))
            first, second = first + slack[i] * change + dual[i] * moved, second + moved * change
    return nearest, first, second


@subroutine
def _add(out: Array, factor: float, values: Array) -> None:
    for i in range(len(values)):
        out[i] += factor * values[i]


@subroutine
def _bend_circles(program: Program, step: Array, length: float, level: Array) -> None:
    """Add to each inverter's level what `length` of `step` adds to second order."""
    steps, batteries = program.fleet.floor.shape
    for t in range(steps):
        for b in range(batteries):
            used = program.fleet.loading[b] * (step[t, b, CHARGE] - step[t, b, DISCHARGE])
            squared = used * used + step[t, b, KVAR] * step[t, b, KVAR]
            level[(t * batteries + b) * BATTERY_LIMITS + INVERTER] += length * length * squared / 2


@kernel
def _iterate(
    program: Program,
    direction: Array,
    distance: float,
    accuracy: float,
    values: Array,
    pairs: Pairs,
    peaks: Peaks,
    system: System,
    steps: Array,
    shared: Array,
    moves: Array,
) -> int:
    """`steps` has the step for a unit of each peak, then the step itself, and then the gradient.

    `moves` has what those steps do to the levels.
    """
    tops, rows_at = len(peaks.values), direction.size * BATTERY_LIMITS
    step, gradient, controls, moved = steps[tops], steps[tops + 1], shared[0], shared[1]
    rise, spare = peaks.vectors[0], peaks.vectors[1]
    count, unsolved = 0, distance
    for iteration in range(_MOST_ITERATIONS):
        evaluate(program, values, peaks.values, controls, pairs.level)
        if not iteration:
            count = max(centre(program, direction, distance, pairs), 1)
        gap, error, largest = _stiffen(pairs, rows_at)
        enough = accuracy * max(1.0, largest / 100)
        if gap <= 2 * enough * count and max(error, unsolved) <= 20 * enough:
            return iteration
        if not gap < np.inf:
            break
        factor(program, values, pairs.dual, pairs.stiffness, system)

        product, trust, length = 0.0, 0.0, 0.0
        for turn in range(tops + 2):  # each peak, the predictor and the corrector
            which = min(turn, tops)
            if turn < tops:
                gradient.fill(0.0)
                moved.fill(0.0)
                pairs.force.fill(0.0)
                press(program, turn, pairs.stiffness, pairs.force)
            else:
                objective_gradient(program, values, controls, gradient, moved)
                _aim(pairs, rows_at, product, trust)
            add_forces(program, values, pairs.force, gradient, moved)
            solve(program, system, gradient, moved, steps[which])
            level_changes(program, values, steps[which], moved, moves[which])
            if tops:
                by_peaks = peaks.matrix[turn] if turn < tops else rise
                resist(program, turn, pairs.stiffness, pairs.force, moves[which], by_peaks)
                if turn == tops - 1:
                    factorise(peaks.matrix, tops, peaks.root, spare)
                if turn < tops:
                    continue
                _add(rise, 1.0, program.peak_costs)
                divide(peaks.root, tops, rise, spare)
                for peak in range(tops):
                    _add(moves[tops], -rise[peak], moves[peak])
                    _add(step.reshape(-1), -rise[peak], steps[peak].reshape(-1))
            nearest, first, second = _pair_steps(pairs, rows_at, moves[tops])
            length = min(1.0, _TO_THE_EDGE / nearest)
            if turn == tops:
                left = min(max(1 + length * (first + length * second) / gap, 0.0), 1.0)
                product = max(left * left * left * gap / count, enough / 2)
                trust = min(1.0, 2 * length) if gap > 2 * enough * count else 0.0
                _bend_circles(program, step, trust, pairs.level)

        _add(values.reshape(-1), length, step.reshape(-1))
        _add(pairs.slack, length, pairs.slack_step)
        _add(pairs.dual, length, pairs.dual_step)
        _add(peaks.values, -length, rise[:tops])
        unsolved *= 1 - length
    return _MOST_ITERATIONS
