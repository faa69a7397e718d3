"""The quadratic program of one case, in units that make its numbers about 1.

A battery's power is counted in its larger power limit, its kvar in its inverter's rating, and its
energy in one step at that power. The *controls* [steps, controls] are each battery's power, and
then each one's kvar where any inverter sets it. The program splits a power into charging and
discharging, and is convex because it lets a battery do both at once, unless told otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from migwo_torch.compute.compiling import kernel
from migwo_torch.grid.derivatives import Array

# The last axis of `Point.values`. WORTH is what a unit of stored energy saves.
CHARGE, DISCHARGE, KVAR, ENERGY, WORTH = range(5)
# The last axis of `Point.battery_duals`; the first two are as above.
POWER, INVERTER, FLOOR, CEILING = range(2, 6)
BATTERY_LIMITS = 6
_IDLE = 1e-6  # a smaller power is the interior point's distance from zero


class Fleet(NamedTuple):
    """Arrays are [batteries] unless noted."""

    gain: Array  # energy for a unit of charging
    spend: Array
    retention: Array
    most_charge: Array
    most_discharge: Array
    loading: Array  # the share of the inverter's rating that a unit of power takes; -1 if no kvar
    initial: Array
    floor: Array  # [steps, batteries]
    ceiling: Array


class Program(NamedTuple):
    """Minimise the costs, the quadratic, and each row's weight times its excess over zero.

    A row is `offset + slopes @ controls - lift * peak`, at one step. One of negative weight is
    concave, and is held on the side where it starts. The last axis by controls is `padded`.
    """

    fleet: Fleet
    costs: Array  # [steps, batteries, 4], for the first four of `Point.values`
    energy_curvature: Array  # [steps, batteries]
    gradient: Array  # [steps, controls], at zero
    curvature: Array  # [steps, controls, controls], positive semidefinite
    first_row: Array  # [steps + 1]
    slopes: Array  # [rows, controls]
    offset: Array  # [rows]
    weight: Array
    lift: Array
    peak: Array  # which one it is lifted by
    peak_costs: Array  # [peaks]: one for each scenario, or none


class Point(NamedTuple):
    """A solution with its multipliers, from which a similar program is solved sooner."""

    values: Array  # [steps, batteries, 5]
    battery_duals: Array  # [steps, batteries, BATTERY_LIMITS]
    row_duals: Array  # [rows]


def controls_of(values: Array, count: int) -> Array:
    power = values[..., CHARGE] - values[..., DISCHARGE]
    return power if count == power.shape[1] else np.concatenate([power, values[..., KVAR]], 1)


def times(matrices: Array, vectors: Array) -> Array:
    """Each step's product, in an order that does not depend on a library's threads."""
    return np.einsum("tik,tk->ti", matrices, vectors)


def row_levels(program: Program, controls: Array) -> tuple[Array, Array]:
    """The rows [rows], and the least peaks [peaks] that keep theirs."""
    step = np.arange(len(controls)).repeat(np.diff(program.first_row))
    level = program.offset + (program.slopes[:, : controls.shape[1]] * controls[step]).sum(1)
    peaks = np.full(len(program.peak_costs), -np.inf)
    if len(peaks):
        lifted = program.lift > 0
        np.maximum.at(peaks, program.peak[lifted], level[lifted] / program.lift[lifted])
        level -= program.lift * peaks[program.peak]
    return level, peaks


def repaired(fleet: Fleet, controls: Array) -> Array:
    """`Point.values` for `controls`, cut back just enough to keep each battery's limits."""
    values = np.zeros((*fleet.floor.shape, 5))
    _repair(fleet, controls, values)
    return values


@kernel
def _repair(fleet: Fleet, controls: Array, values: Array) -> None:
    steps, batteries = fleet.floor.shape
    for b in range(batteries):
        energy, gain, spend = fleet.initial[b], fleet.gain[b], fleet.spend[b]
        for t in range(steps):
            energy *= fleet.retention[b]
            power = min(max(controls[t, b], -fleet.most_discharge[b]), fleet.most_charge[b])
            change = 0.0 if abs(power) < _IDLE else min(power * gain, power * spend)
            change = min(max(change, fleet.floor[t, b] - energy), fleet.ceiling[t, b] - energy)
            charge = min(max(change / gain, 0.0), fleet.most_charge[b])
            discharge = min(max(-change / spend, 0.0), fleet.most_discharge[b])
            energy += change
            values[t, b, CHARGE], values[t, b, DISCHARGE] = charge, discharge
            values[t, b, ENERGY] = energy
            if fleet.loading[b] >= 0 and abs(controls[t, batteries + b]) >= _IDLE:
                used = fleet.loading[b] * (charge + discharge)
                spare = math.sqrt(max(1 - used * used, 0.0))
                values[t, b, KVAR] = min(max(controls[t, batteries + b], -spare), spare)
