"""Dynamic programming on a `Program`: each battery in turn takes its best path, given the rest.

It sees the corner between charging and discharging, which derivatives do not.
"""

import math

import numpy as np

from migwo_torch.compute.compiling import kernel
from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.dynamic.cheapest_path import find_paths
from migwo_torch.scheduling.solvers.newton.dense import dot, subroutine
from migwo_torch.scheduling.solvers.newton.program import (
    CHARGE,
    DISCHARGE,
    ENERGY,
    KVAR,
    Program,
    controls_of,
    repaired,
    row_levels,
    times,
)

_ROW_STIFFNESS = 2.0  # a row gives way, so that batteries can hand their part of it to each other
_FIRM_STIFFNESS = 200.0
_SWEEPS = 4
_POINTS = 16  # in a step at full power
_ROUNDING = 1e-9


def model_value(program: Program, values: Array, firmness: float) -> float:
    """The program's objective, with no row weighing more than `firmness`."""
    count = program.curvature.shape[1]
    controls = controls_of(values, count)
    slope = program.gradient[:, :count] + times(program.curvature[..., :count], controls) / 2
    value = (slope * controls).sum() + (program.costs * values[..., :4]).sum()
    value += (program.energy_curvature * values[..., ENERGY] ** 2).sum() / 2
    if len(program.offset):
        level, peaks = row_levels(program, controls)
        value += (np.minimum(program.weight, firmness) * np.maximum(level, 0)).sum()
        value += (program.peak_costs * peaks).sum()
    return float(value)


def take_turns(program: Program, values: Array, duals: Array, is_firm: bool) -> Array:
    """A schedule's `values`, improved on a grid round them. Firm rows hardly give way."""
    controls, steps = controls_of(values, program.curvature.shape[1]), len(values)
    level = row_levels(program, controls)[0] if len(duals) else np.zeros(0)
    options, ends = np.empty((3, 1, steps, 4 * _POINTS + 3)), np.empty((3, 1, steps), np.int64)
    energy = values[..., ENERGY].T.copy()
    # Where a limit is broken, its penalty sets the scale, and no longer the objective.
    stiffness = (_FIRM_STIFFNESS if is_firm else _ROW_STIFFNESS) * duals.max(initial=1.0)
    _sweep(program, controls, energy, level, duals.copy(), stiffness, options, ends)
    return repaired(program.fleet, controls)


@kernel
def _sweep(
    program: Program,
    controls: Array,
    energy: Array,
    level: Array,
    duals: Array,
    stiffness: float,
    options: Array,
    ends: Array,
) -> None:
    fleet, unchanged = program.fleet, 0
    for turn in range(_SWEEPS * len(energy)):
        b = turn % len(energy)
        swing = fleet.most_charge[b] * fleet.gain[b] + fleet.most_discharge[b] * fleet.spend[b]
        spacing, unchanged = swing / (options.shape[3] // 2 - 1), unchanged + 1
        if spacing:
            _price_options(
                program, b, spacing, controls, energy[b], level, duals, stiffness, options, ends
            )
            find_paths(options[0], ends[0], ends[1], ends[2])
            if _take(program, b, spacing, controls, energy[b], level, options, ends[2, 0]):
                unchanged = 0
        if unchanged == len(energy):
            break


@subroutine
def _price_options(
    program: Program,
    b: int,
    spacing: float,
    controls: Array,
    energy: Array,
    level: Array,
    duals: Array,
    stiffness: float,
    options: Array,
    ends: Array,
) -> None:
    """Fill each step's and move's cost, change of power and of kvar, and each step's range."""
    fleet, (steps, count), width = program.fleet, controls.shape, options.shape[3]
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
        cost, more_power, more_kvar = options[0, 0, t], options[1, 0, t], options[2, 0, t]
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
                force = min(max(dual + stiffness * over, 0.0), weight)
                bought = force * over - (force - dual) * (force - dual) / (2 * stiffness)
                cost[move] += bought if weight > 0 else weight * max(over, 0.0)
        below = (fleet.floor[t, b] - energy[t] - _ROUNDING) / spacing
        above = (fleet.ceiling[t, b] - energy[t] + _ROUNDING) / spacing
        ends[0, 0, t] = math.ceil(min(max(below, -4.0 * width), 0.0))
        ends[1, 0, t] = math.floor(max(min(above, 4.0 * width), 0.0))


@subroutine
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
    stay, offset, changed = options.shape[3] // 2, 0.0, False
    for t in range(len(moves)):
        more_power, more_kvar = options[1, 0, t, moves[t]], options[2, 0, t, moves[t]]
        controls[t, b] += more_power
        controls[t, q] += more_kvar
        offset = offset * program.fleet.retention[b] + (moves[t] - stay) * spacing
        energy[t] += offset
        changed |= moves[t] != stay
        for row in range(program.first_row[t], program.first_row[t + 1]):
            level[row] += program.slopes[row, b] * more_power + program.slopes[row, q] * more_kvar
    return changed
