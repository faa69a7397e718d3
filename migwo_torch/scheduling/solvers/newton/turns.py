"""Dynamic programming on a `Program`: each battery in turn takes its best path, given the rest.

It sees the corner between charging and discharging, which derivatives do not.
"""

import math

import numpy as np

from migwo_torch.compute.compiling import kernel
from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.dynamic.cheapest_path import find_paths
from migwo_torch.scheduling.solvers.newton.dense import dot
from migwo_torch.scheduling.solvers.newton.program import (
    CHARGE,
    DISCHARGE,
    ENERGY,
    KVAR,
    Program,
    controls_of,
    repaired,
)

_ROW_STIFFNESS = 2.0  # a row gives way, so that batteries can hand their part of it to each other
_ROUNDING = 1e-9


def _row_steps(program: Program) -> Array:
    return np.arange(len(program.gradient)).repeat(np.diff(program.first_row))


def row_levels(program: Program, controls: Array) -> Array:
    """[rows] With the peak at its least."""
    if not len(program.offset):
        return program.offset
    moved = program.slopes[:, : controls.shape[1]] * controls[_row_steps(program)]
    level = program.offset + moved.sum(1)
    if program.peak_cost:
        level -= program.lift * _peak(program, level)
    return level


def _peak(program: Program, level: Array) -> float:
    lifted = program.lift > 0
    return float((level[lifted] / program.lift[lifted]).max())


def model_value(program: Program, values: Array, firmness: float) -> float:
    """The program's objective, with no row weighing more than `firmness`."""
    count = program.curvature.shape[1]
    controls = controls_of(values, count)
    slope = (program.curvature[..., :count] * controls[:, None]).sum(2) / 2
    value = ((program.gradient[:, :count] + slope) * controls).sum()
    value += (program.costs * values[..., :4]).sum()
    value += (program.energy_curvature * values[..., ENERGY] ** 2).sum() / 2
    if len(program.offset):
        level = row_levels(program._replace(peak_cost=0.0), controls)
        if program.peak_cost:
            peak = _peak(program, level)
            level, value = level - program.lift * peak, value + program.peak_cost * peak
        value += (np.minimum(program.weight, firmness) * level.clip(0)).sum()
    return float(value)


def take_turns(program: Program, values: Array, duals: Array, sweeps: int, points: int) -> Array:
    """A schedule's `values`, improved on a grid of `points` for a step at full power."""
    fleet, (steps, batteries) = program.fleet, values.shape[:2]
    controls = controls_of(values, program.curvature.shape[1])
    level, energy = row_levels(program, controls), values[..., ENERGY].T.copy()
    reach = 2 * points + 1
    options, ends = np.empty((3, 1, steps, 2 * reach + 1)), np.empty((3, 1, steps), np.int64)
    cost, (lowest, highest, moves) = options[0], ends
    for _ in range(sweeps):
        changed = False
        for b in range(batteries):
            spacing = (
                fleet.most_charge[b] * fleet.gain[b] + fleet.most_discharge[b] * fleet.spend[b]
            ) / (2 * points)
            if not spacing:
                continue
            _price_options(
                program, b, spacing, controls, energy[b], level, duals, options[:, 0], ends[:, 0]
            )
            find_paths(cost, lowest, highest, moves)
            changed |= _take(
                program, b, spacing, controls, energy[b], level, options[:, 0], moves[0]
            )
        if not changed:
            break
    return repaired(fleet, controls)


@kernel
def _price_options(
    program: Program,
    b: int,
    spacing: float,
    controls: Array,
    energy: Array,
    level: Array,
    duals: Array,
    options: Array,
    ends: Array,
) -> None:
    """Fill each step's and move's cost, change of power and of kvar, and each step's range."""
    fleet, (steps, count), width = program.fleet, controls.shape, options.shape[2]
    gain, spend, loading = fleet.gain[b], fleet.spend[b], fleet.loading[b]
    q = len(fleet.gain) + b if loading >= 0 else b
    most_charge, most_discharge = fleet.most_charge[b], fleet.most_discharge[b]
    later = 0.0
    for t in range(steps - 1, -1, -1):
        bend, power, kvar = program.curvature[t], controls[t, b], controls[t, q]
        by_power = program.gradient[t, b] + dot(bend[b], controls[t], count)
        by_kvar = (
            program.gradient[t, q] + dot(bend[q], controls[t], count) + program.costs[t, b, KVAR]
        )
        later = later * fleet.retention[b] + program.costs[t, b, ENERGY]
        later += program.energy_curvature[t, b] * energy[t]
        charging = program.costs[t, b, CHARGE] + later * gain
        discharging = program.costs[t, b, DISCHARGE] - later * spend
        first, last = program.first_row[t], program.first_row[t + 1]
        cost, more_power, more_kvar = options[0, t], options[1, t], options[2, t]
        stored, own = min(power * gain, power * spend) - width // 2 * spacing, bend[b, b] / 2
        for move in range(width):
            change = stored + move * spacing
            charge, discharge = max(change, 0.0) / gain, max(-change, 0.0) / spend
            more = charge - discharge - power
            total = more * (by_power + own * more) + charge * charging + discharge * discharging
            allowed = max(charge - most_charge, discharge - most_discharge) <= _ROUNDING
            cost[move], more_power[move], more_kvar[move] = total if allowed else np.inf, more, 0.0
        if loading >= 0:
            pull, firm = by_kvar, bend[q, q] + 1e-9
            for row in range(first, last):
                pull += duals[row] * program.slopes[row, q]
            for move in range(width):
                more = more_power[move]
                used = loading * (power + more)
                spare = math.sqrt(max(1 - used * used, 0.0))
                extra = min(max(kvar - (pull + bend[b, q] * more) / firm, -spare), spare) - kvar
                cost[move] += extra * (by_kvar + bend[b, q] * more + bend[q, q] * extra / 2)
                more_kvar[move] = extra
        for row in range(first, last):
            weight, dual = program.weight[row], duals[row]
            per_power, per_kvar = program.slopes[row, b], program.slopes[row, q]
            for move in range(width):
                over = level[row] + per_power * more_power[move] + per_kvar * more_kvar[move]
                force = min(max(dual + _ROW_STIFFNESS * over, 0.0), weight)
                bought = force * over - (force - dual) * (force - dual) / (2 * _ROW_STIFFNESS)
                cost[move] += bought if weight > 0 else weight * max(over, 0.0)
        below = (fleet.floor[t, b] - energy[t] - _ROUNDING) / spacing
        above = (fleet.ceiling[t, b] - energy[t] + _ROUNDING) / spacing
        ends[0, t] = math.ceil(min(max(below, -4.0 * width), 0.0))
        ends[1, t] = math.floor(max(min(above, 4.0 * width), 0.0))


@kernel
def _take(
    program: Program,
    b: int,
    spacing: float,
    controls: Array,
    energy: Array,
    level: Array,
    options: Array,
    moves: Array,
) -> bool:
    q = len(program.fleet.gain) + b if program.fleet.loading[b] >= 0 else b
    stay, offset, changed = options.shape[2] // 2, 0.0, False
    for t in range(len(moves)):
        more_power, more_kvar = options[1, t, moves[t]], options[2, t, moves[t]]
        controls[t, b] += more_power
        controls[t, q] += more_kvar
        offset = offset * program.fleet.retention[b] + (moves[t] - stay) * spacing
        energy[t] += offset
        changed |= moves[t] != stay
        for row in range(program.first_row[t], program.first_row[t + 1]):
            level[row] += program.slopes[row, b] * more_power + program.slopes[row, q] * more_kvar
    return changed
