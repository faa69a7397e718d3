"""A `Program`'s inequalities, each as a slack and a dual: their values, start and derivatives.

Flat arrays list each step's and battery's limits, and then two for each row: the row, and its
excess, which is bought at the row's weight. An inequality that is switched off has no slack.
"""

import math
from typing import NamedTuple

from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.newton.dense import add_rows, dot, subroutine
from migwo_torch.scheduling.solvers.newton.program import (
    BATTERY_LIMITS,
    CEILING,
    CHARGE,
    DISCHARGE,
    ENERGY,
    FLOOR,
    INVERTER,
    KVAR,
    POWER,
    WORTH,
    Program,
)

_PINNED = 1e-9  # a narrower range of energy is an equation


class Pairs(NamedTuple):
    slack: Array
    dual: Array
    level: Array  # of the inequality: at most zero where it holds
    stiffness: Array
    aim: Array  # for the product of slack and dual, over the dual
    push: Array  # the dual's change in a step that moves no variable
    force: Array  # the dual after that
    slack_step: Array
    dual_step: Array


@subroutine
def _per(limit: float) -> float:
    return 1 / limit if limit else 0.0


@subroutine
def evaluate(program: Program, values: Array, peaks: Array, controls: Array, level: Array) -> None:
    """Fill `controls` and `level`."""
    fleet, count = program.fleet, program.curvature.shape[1]
    steps, batteries = fleet.floor.shape
    rows_at = steps * batteries * BATTERY_LIMITS
    for t in range(steps):
        for b in range(batteries):
            at = (t * batteries + b) * BATTERY_LIMITS
            charge, discharge, kvar = (
                values[t, b, CHARGE],
                values[t, b, DISCHARGE],
                values[t, b, KVAR],
            )
            controls[t, b] = charge - discharge
            if batteries < count:
                controls[t, batteries + b] = kvar
            used = fleet.loading[b] * (charge - discharge)
            level[at + CHARGE], level[at + DISCHARGE] = -charge, -discharge
            level[at + POWER] = (
                charge * _per(fleet.most_charge[b]) + discharge * _per(fleet.most_discharge[b]) - 1
            )
            level[at + INVERTER] = (used * used + kvar * kvar - 1) / 2
            level[at + FLOOR] = fleet.floor[t, b] - values[t, b, ENERGY]
            level[at + CEILING] = values[t, b, ENERGY] - fleet.ceiling[t, b]
        for row in range(program.first_row[t], program.first_row[t + 1]):
            moved = dot(program.slopes[row], controls[t], count)
            if program.lift[row]:
                moved -= program.lift[row] * peaks[program.peak[row]]
            level[rows_at + 2 * row] = program.offset[row] + moved


@subroutine
def _centred(slack: float, dual: float, product: float) -> tuple[float, float]:
    """The pair, with the smaller raised until their product is at least `product`."""
    if dual > max(slack, 0.0):
        dual = max(dual, math.sqrt(product))
        return max(slack, product / dual), dual
    slack = max(slack, math.sqrt(product))
    return slack, max(dual, product / slack)


@subroutine
def centre(program: Program, direction: Array, product: float, pairs: Pairs) -> int:
    """Move the pairs inside, from their `level` and `dual`, and count those that are on."""
    fleet, slack, dual, level = program.fleet, pairs.slack, pairs.dual, pairs.level
    steps, batteries = fleet.floor.shape
    rows_at, count = steps * batteries * BATTERY_LIMITS, 0
    for t in range(steps):
        for b in range(batteries):
            charges = direction[t, b] >= 0 and fleet.most_charge[b] > 0
            discharges = direction[t, b] <= 0 and fleet.most_discharge[b] > 0
            moves = fleet.ceiling[t, b] - fleet.floor[t, b] > _PINNED
            on = charges, discharges, charges or discharges, fleet.loading[b] >= 0, moves, moves
            for limit in range(BATTERY_LIMITS):
                i = (t * batteries + b) * BATTERY_LIMITS + limit
                slack[i], dual[i] = (
                    _centred(-level[i], dual[i], product) if on[limit] else (0.0, 0.0)
                )
                count += on[limit]
    for row in range(len(program.weight)):
        i, weight = rows_at + 2 * row, program.weight[row]
        if weight <= 0:
            slack[i], slack[i + 1], dual[i + 1] = 0.0, 0.0, 0.0
            continue
        dual[i + 1] = weight - dual[i]
        near, far, room = (i, i + 1, -level[i]) if 2 * dual[i] < weight else (i + 1, i, level[i])
        own, force = _centred(room, dual[near], product)
        dual[near] = min(force, weight / 2)
        dual[far] = weight - dual[near]
        slack[near], slack[far] = max(own, product / dual[near]), product / dual[far]
        count += 2
    return count


@subroutine
def objective_gradient(
    program: Program, values: Array, controls: Array, own: Array, shared: Array
) -> None:
    """Fill the gradient, in the parts that `solve` takes, but for the inequalities' forces."""
    fleet, count = program.fleet, program.curvature.shape[1]
    steps, batteries = fleet.floor.shape
    for t in range(steps):
        for k in range(count):
            shared[t, k] = program.gradient[t, k]
        add_rows(shared[t], controls[t], program.curvature[t], 0, count, 0, count)
        for b in range(batteries):
            worth, kept = values[t, b, WORTH], fleet.retention[b]
            later = values[t + 1, b, WORTH] if t + 1 < steps else 0.0
            own[t, b, CHARGE] = program.costs[t, b, CHARGE] - fleet.gain[b] * worth
            own[t, b, DISCHARGE] = program.costs[t, b, DISCHARGE] + fleet.spend[b] * worth
            own[t, b, KVAR] = program.costs[t, b, KVAR]
            own[t, b, ENERGY] = program.costs[t, b, ENERGY] + worth - kept * later
            own[t, b, ENERGY] += program.energy_curvature[t, b] * values[t, b, ENERGY]
            before = values[t - 1, b, ENERGY] if t else fleet.initial[b]
            change = fleet.gain[b] * values[t, b, CHARGE] - fleet.spend[b] * values[t, b, DISCHARGE]
            own[t, b, WORTH] = values[t, b, ENERGY] - kept * before - change


@subroutine
def add_forces(program: Program, values: Array, force: Array, own: Array, shared: Array) -> None:
    """Add each inequality's gradient times its `force`."""
    fleet, count = program.fleet, program.curvature.shape[1]
    steps, batteries = fleet.floor.shape
    by_row = force[steps * batteries * BATTERY_LIMITS :: 2]
    for t in range(steps):
        for b in range(batteries):
            at = (t * batteries + b) * BATTERY_LIMITS
            power, edge = force[at + POWER], force[at + INVERTER]
            own[t, b, CHARGE] += power * _per(fleet.most_charge[b]) - force[at + CHARGE]
            own[t, b, DISCHARGE] += power * _per(fleet.most_discharge[b]) - force[at + DISCHARGE]
            own[t, b, KVAR] += edge * values[t, b, KVAR]
            own[t, b, ENERGY] += force[at + CEILING] - force[at + FLOOR]
            net = values[t, b, CHARGE] - values[t, b, DISCHARGE]
            shared[t, b] += edge * fleet.loading[b] * fleet.loading[b] * net
        first, last = program.first_row[t], program.first_row[t + 1]
        add_rows(shared[t], by_row, program.slopes, first, last, 0, count)


@subroutine
def level_changes(program: Program, values: Array, step: Array, moved: Array, out: Array) -> None:
    """What `step`, which changes the controls by `moved`, does to each level, to first order."""
    fleet, count = program.fleet, program.curvature.shape[1]
    steps, batteries = fleet.floor.shape
    rows_at = steps * batteries * BATTERY_LIMITS
    for t in range(steps):
        for b in range(batteries):
            at = (t * batteries + b) * BATTERY_LIMITS
            charge, discharge = step[t, b, CHARGE], step[t, b, DISCHARGE]
            net = values[t, b, CHARGE] - values[t, b, DISCHARGE]
            out[at + CHARGE], out[at + DISCHARGE] = -charge, -discharge
            out[at + POWER] = charge * _per(fleet.most_charge[b]) + discharge * _per(
                fleet.most_discharge[b]
            )
            by_power = fleet.loading[b] * fleet.loading[b] * net * moved[t, b]
            out[at + INVERTER] = by_power + values[t, b, KVAR] * step[t, b, KVAR]
            out[at + FLOOR], out[at + CEILING] = -step[t, b, ENERGY], step[t, b, ENERGY]
        for row in range(program.first_row[t], program.first_row[t + 1]):
            out[rows_at + 2 * row] = dot(program.slopes[row], moved[t], count)
