"""Mehrotra's predictor-corrector method on a `Program`."""

import numpy as np

from migwo_torch.compute.compiling import kernel
from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.newton.dense import subroutine
from migwo_torch.scheduling.solvers.newton.inequalities import (
    Pairs,
    add_forces,
    centre,
    evaluate,
    level_changes,
    objective_gradient,
)
from migwo_torch.scheduling.solvers.newton.linear_system import System, empty_system, factor, solve
from migwo_torch.scheduling.solvers.newton.program import (
    BATTERY_LIMITS,
    CHARGE,
    DISCHARGE,
    ENERGY,
    INVERTER,
    KVAR,
    Point,
    Program,
)

_MOST_ITERATIONS = 60
_TO_THE_EDGE = 0.995
_LEAST_GIVE = 1e-10  # of an inequality, or its stiffness would drown the curvature
_PEAK, _PREDICTOR, _CORRECTOR = range(3)  # the solutions of one Newton system


def first_point(program: Program, schedule: Array | None = None) -> Point:
    """At the values of `schedule`, or else in the middle of each battery's limits."""
    fleet = program.fleet
    values = np.zeros((*fleet.floor.shape, 5))
    values[..., CHARGE] = values[..., DISCHARGE] = (
        np.minimum(fleet.most_charge, fleet.most_discharge) / 4
    )
    values[..., ENERGY] = (fleet.floor + fleet.ceiling) / 2
    duals = np.zeros((*fleet.floor.shape, BATTERY_LIMITS))
    # A light row starts as its chord over all that the batteries can reach.
    chord = (0.5 + program.offset / (2 * abs(program.slopes).sum(1))).clip(0, 1)
    is_paid = (program.weight <= 1) & (program.lift == 0)
    return Point(values if schedule is None else schedule, duals, program.weight * chord * is_paid)


def minimise(
    program: Program, direction: Array, start: Point, distance: float, accuracy: float
) -> tuple[Point, bool]:
    """The optimum, and whether it was reached.

    `direction` [steps, batteries] is 1 where a battery may only charge, -1 where it may only
    discharge, and else 0. The product of each slack and its dual begins at `distance` or more,
    which should grow with how far off `start` is, and ends at `accuracy`.
    """
    fleet, values = program.fleet, start.values.copy()
    values[..., CHARGE] *= (direction >= 0) & (fleet.most_charge > 0)
    values[..., DISCHARGE] *= (direction <= 0) & (fleet.most_discharge > 0)
    values[..., ENERGY] = np.minimum(np.maximum(values[..., ENERGY], fleet.floor), fleet.ceiling)
    rows_at = start.battery_duals.size
    pairs = Pairs(*np.zeros((len(Pairs._fields), rows_at + 2 * len(start.row_duals))))
    pairs.dual[:rows_at], pairs.dual[rows_at::2] = start.battery_duals.ravel(), start.row_duals
    iterations = _iterate(
        program,
        direction,
        distance,
        accuracy,
        values,
        pairs,
        empty_system(*direction.shape, program.curvature.shape[1]),
        np.zeros((3, *values.shape)),
        np.zeros((3, *program.gradient.shape)),
        np.zeros((2, len(pairs.dual))),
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
            gap, error = gap + slack[i] * dual[i], max(error, abs(pairs.level[i] + slack[i]))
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
    for i in range(len(out)):
        out[i] += factor * values[i]


@kernel
def _iterate(
    program: Program,
    direction: Array,
    distance: float,
    accuracy: float,
    values: Array,
    pairs: Pairs,
    system: System,
    own: Array,
    shared: Array,
    moves: Array,
) -> int:
    gradient, step, peak_step = own[0], own[1], own[2]
    moved, peak_moved, controls = shared[0], shared[1], shared[2]
    steps, batteries = direction.shape
    rows_at, rows = steps * batteries * BATTERY_LIMITS, len(program.lift)
    lift, stiffness, level, peak = program.lift, pairs.stiffness, pairs.level, 0.0
    count, unsolved, peak_stiffness = 0, 1.0, 0.0
    for iteration in range(_MOST_ITERATIONS):
        evaluate(program, values, peak, controls, level)
        if not iteration:
            peak = -np.inf if program.peak_cost else 0.0
            for row in range(rows):
                if lift[row]:
                    peak = max(peak, level[rows_at + 2 * row] / lift[row])
            for row in range(rows):
                level[rows_at + 2 * row] -= lift[row] * peak
            count = max(centre(program, direction, distance, pairs), 1)
        gap, error, largest = _stiffen(pairs, rows_at)
        enough = accuracy * max(1.0, largest / 100)
        if gap <= 2 * enough * count and max(error, unsolved * distance) <= 20 * enough:
            return iteration
        if not gap < np.inf:
            break
        factor(program, values, pairs.dual, stiffness, system)

        product, trust, length, rise = 0.0, 0.0, 0.0, 0.0
        for turn in range(_PEAK if program.peak_cost else _PREDICTOR, _CORRECTOR + 1):
            if turn == _PEAK:
                gradient.fill(0.0)
                peak_moved.fill(0.0)
                pairs.force.fill(0.0)
                for row in range(rows):
                    pairs.force[rows_at + 2 * row] = -stiffness[rows_at + 2 * row] * lift[row]
                found, by_controls, change = peak_step, peak_moved, moves[1]
            else:
                objective_gradient(program, values, controls, gradient, moved)
                _aim(pairs, rows_at, product, trust)
                found, by_controls, change = step, moved, moves[0]
            by_peak = add_forces(program, values, pairs.force, gradient, by_controls)
            solve(program, system, gradient, by_controls, found)
            level_changes(program, values, found, by_controls, change)
            if program.peak_cost:
                for row in range(rows):
                    i = rows_at + 2 * row
                    by_peak -= stiffness[i] * lift[row] * change[i]
                    change[i] -= lift[row] if turn == _PEAK else 0.0
                if turn == _PEAK:
                    peak_stiffness = max(abs(by_peak), 1e-9)
                    continue
                rise = -(program.peak_cost + by_peak) / peak_stiffness
                _add(change, rise, moves[1])
                _add(step.reshape(-1), rise, peak_step.reshape(-1))
            nearest, first, second = _pair_steps(pairs, rows_at, change)
            length = min(1.0, _TO_THE_EDGE / nearest)
            if turn == _PREDICTOR:
                left = min(max(1 + length * (first + length * second) / gap, 0.0), 1.0)
                product = max(left * left * left * gap / count, enough / 2)
                trust = min(1.0, 2 * length) if gap > 2 * enough * count else 0.0
                for t in range(steps):
                    for b in range(batteries):
                        net = step[t, b, CHARGE] - step[t, b, DISCHARGE]
                        used, kvar = program.fleet.loading[b] * net, step[t, b, KVAR]
                        i = (t * batteries + b) * BATTERY_LIMITS + INVERTER
                        level[i] += trust * trust * (used * used + kvar * kvar) / 2

        _add(values.reshape(-1), length, step.reshape(-1))
        _add(pairs.slack, length, pairs.slack_step)
        _add(pairs.dual, length, pairs.dual_step)
        peak += length * rise
        unsolved *= 1 - length
    return _MOST_ITERATIONS
