"""The Newton system of a `Program`, at a cost that is linear in the steps.

Each step's powers are eliminated first. The steps are coupled only by each battery's energy, so
what is left is block tridiagonal in the energy's worth, with blocks of batteries by batteries.
"""

from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import Array
from migwo_torch.scheduling.solvers.newton.dense import (
    add_rows,
    divide,
    factorise,
    invert,
    padded,
    subroutine,
)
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

# The last axis of `System.local`. A change of power is split between charging and discharging in
# the cheapest way, and *waste* is an equal rise in both.
_CHARGE_PART, _STORED, _WASTE_GIVE, _ENERGY_GIVE = range(4)
_RIGID = 1e30  # the stiffness of a variable that is switched off
# These shorten a step a little where the system is singular, and do not move the solution.
_LEAST_STIFFNESS = 1e-7
_LEAST_GIVE = 1e-10


class System(NamedTuple):
    local: Array  # [steps, batteries, 4]
    control_roots: Array  # [steps, controls, controls]; see `factorise`
    worth_roots: Array  # [steps, batteries, batteries]
    matrix: Array  # room for one step's work
    carried: Array
    vectors: Array


def empty_system(steps: int, batteries: int, controls: int) -> System:
    wide, narrow = padded(controls), padded(batteries)
    return System(
        np.zeros((steps, batteries, 4)),
        np.zeros((steps, controls, wide)),
        np.zeros((steps, batteries, narrow)),
        np.zeros((controls, wide)),
        np.zeros((batteries, narrow)),
        np.zeros((3, wide)),
    )


@subroutine
def factor(program: Program, values: Array, dual: Array, stiffness: Array, system: System) -> None:
    """`dual` and `stiffness` list each step's and battery's limits, and then two for each row."""
    fleet, local, matrix, carried = program.fleet, system.local, system.matrix, system.carried
    steps, batteries = fleet.floor.shape
    controls, spare = len(matrix), system.vectors[0]
    rows_at = steps * batteries * BATTERY_LIMITS
    for t in range(steps):
        first, last = program.first_row[t], program.first_row[t + 1]
        for i in range(controls):
            for k in range(controls):
                matrix[i, k] = program.curvature[t, i, k]
        for top in range(first, last, controls):
            count, slopes = min(controls, last - top), program.slopes[top:]
            for i in range(controls):
                for row in range(count):
                    spare[row] = stiffness[rows_at + 2 * (top + row)] * slopes[row, i]
                add_rows(matrix[i], spare, slopes, 0, count, i, controls)

        for b in range(batteries):
            at = (t * batteries + b) * BATTERY_LIMITS
            charge, discharge, up, down = _RIGID, _RIGID, 0.0, 0.0
            if dual[at + CHARGE]:
                charge, up = stiffness[at + CHARGE] + _LEAST_STIFFNESS, 1 / fleet.most_charge[b]
            if dual[at + DISCHARGE]:
                discharge = stiffness[at + DISCHARGE] + _LEAST_STIFFNESS
                down = 1 / fleet.most_discharge[b]
            shared = stiffness[at + POWER]
            waste_give = 1 / (charge + discharge + shared * (up + down) * (up + down))
            matrix[b, b] += waste_give * (
                charge * discharge + shared * (charge * down * down + discharge * up * up)
            )
            part = (discharge + shared * down * (up + down)) * waste_give
            local[t, b, _CHARGE_PART], local[t, b, _WASTE_GIVE] = part, waste_give
            local[t, b, _STORED] = fleet.gain[b] * part + fleet.spend[b] * (1 - part)
            held = stiffness[at + FLOOR] + stiffness[at + CEILING] + _LEAST_STIFFNESS
            held += program.energy_curvature[t, b]
            local[t, b, _ENERGY_GIVE] = 1 / held if dual[at + FLOOR] else 0.0
            q = batteries + b
            if dual[at + INVERTER]:
                squared, edge = fleet.loading[b] * fleet.loading[b], stiffness[at + INVERTER]
                by_power = squared * (values[t, b, CHARGE] - values[t, b, DISCHARGE])
                by_kvar = values[t, b, KVAR]
                matrix[b, b] += dual[at + INVERTER] * squared + edge * by_power * by_power
                matrix[b, q] += edge * by_power * by_kvar
                matrix[q, q] += dual[at + INVERTER] + edge * by_kvar * by_kvar + _LEAST_STIFFNESS
            elif q < controls:
                matrix[q, q] = _RIGID
        factorise(matrix, controls, system.control_roots[t], spare)
        invert(system.control_roots[t], controls, batteries, matrix, spare)

        for b in range(batteries):
            spare[b] = fleet.retention[b] * local[t - 1, b, _ENERGY_GIVE] if t else 0.0
        for b in range(batteries):
            for k in range(b, batteries):
                matrix[b, k] *= local[t, b, _STORED] * local[t, k, _STORED]
                if t:
                    matrix[b, k] -= spare[b] * spare[k] * carried[b, k]
            lost = fleet.spend[b] - fleet.gain[b]
            own = lost * lost * local[t, b, _WASTE_GIVE] + local[t, b, _ENERGY_GIVE]
            matrix[b, b] += own + fleet.retention[b] * spare[b] + _LEAST_GIVE
        factorise(matrix, batteries, system.worth_roots[t], spare)
        invert(system.worth_roots[t], batteries, batteries, carried, spare)


@subroutine
def solve(program: Program, system: System, own: Array, shared: Array, step: Array) -> None:
    """The Newton `step`, shaped like `Point.values`, for a gradient in two parts.

    `own` is by those values, with the error of the energy balance as its WORTH. `shared` is by the
    controls, and is overwritten with their step.
    """
    fleet, local = program.fleet, system.local
    steps, batteries = fleet.floor.shape
    controls = len(system.matrix)
    spare, powers, worth = system.vectors[0], system.vectors[1], system.vectors[2]
    for t in range(steps):
        for b in range(batteries):
            part = local[t, b, _CHARGE_PART]
            shared[t, b] += part * own[t, b, CHARGE] - (1 - part) * own[t, b, DISCHARGE]
            if batteries < controls:
                shared[t, batteries + b] += own[t, b, KVAR]
        for k in range(controls):
            powers[k] = shared[t, k]
        divide(system.control_roots[t], controls, powers, spare)
        for b in range(batteries):
            waste = (own[t, b, CHARGE] + own[t, b, DISCHARGE]) * local[t, b, _WASTE_GIVE]
            total = own[t, b, WORTH] + local[t, b, _STORED] * powers[b]
            total -= (fleet.spend[b] - fleet.gain[b]) * waste
            total -= local[t, b, _ENERGY_GIVE] * own[t, b, ENERGY]
            if t:
                link = fleet.retention[b] * local[t - 1, b, _ENERGY_GIVE]
                total += link * (own[t - 1, b, ENERGY] + step[t - 1, b, WORTH])
            worth[b] = total
        divide(system.worth_roots[t], batteries, worth, spare)
        for b in range(batteries):
            step[t, b, WORTH] = worth[b]

    for t in range(steps - 1, -1, -1):
        for b in range(batteries):
            later = fleet.retention[b] * step[t + 1, b, WORTH] if t + 1 < steps else 0.0
            step[t, b, ENERGY], worth[b] = later, local[t, b, _ENERGY_GIVE] * later
        divide(system.worth_roots[t], batteries, worth, spare)
        for k in range(controls):
            shared[t, k] = -shared[t, k]
        for b in range(batteries):
            step[t, b, WORTH] += worth[b]
            shared[t, b] += local[t, b, _STORED] * step[t, b, WORTH]
        divide(system.control_roots[t], controls, shared[t], spare)
        for b in range(batteries):
            change, part = step[t, b, WORTH], local[t, b, _CHARGE_PART]
            pull = (fleet.gain[b] - fleet.spend[b]) * change
            waste = (pull - own[t, b, CHARGE] - own[t, b, DISCHARGE]) * local[t, b, _WASTE_GIVE]
            step[t, b, CHARGE] = part * shared[t, b] + waste
            step[t, b, DISCHARGE] = (part - 1) * shared[t, b] + waste
            step[t, b, KVAR] = shared[t, batteries + b] if batteries < controls else 0.0
            step[t, b, ENERGY] -= own[t, b, ENERGY] + change
            step[t, b, ENERGY] *= local[t, b, _ENERGY_GIVE]
