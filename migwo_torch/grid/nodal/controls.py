"""Regulators and capacitor controls, as in OpenDSS's static mode, for many scenarios at once.

After each load flow every control looks at its sensors and queues an action, or withdraws one.
The actions with the shortest delay are taken, and the flow is solved again, until none is queued.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from migwo_torch.grid.circuit import Band, CapacitorControl, Regulator
from migwo_torch.grid.nodal.equations import magnitude
from migwo_torch.grid.nodal.network import Array, Network, Sensors

_SHARE_TAKEN = 0.7  # of the taps that a regulator finds it needs
# A control's memory. A delay is infinite while nothing is queued, and a flag is 0 or 1.
_POSITION, _DELAY, _MOVE, _TURN_DELAY, _REVERSED, _OPENED = range(6)


def settle(
    network: Network, count: int, sense: Callable[[Array, Array], Array]
) -> tuple[Array, Array]:
    """The positions [count, controls] at which the controls come to rest, and whether they do.

    `sense(scenarios, positions)` solves those scenarios, and gives all the sensors' values.
    """
    memory = np.zeros((6, len(network.controls), count))
    memory[_POSITION] = [[control.start] for control in network.controls]
    memory[[_DELAY, _TURN_DELAY]] = np.inf
    positions, rested = memory[_POSITION].T.astype(int, order="C"), np.zeros(count, bool)
    edges = np.cumsum([rows.shape[0] for sensors in network.sensors for rows in sensors])
    waiting = np.arange(count)
    for _ in range(network.control_rounds):
        values = sense(waiting, positions[waiting])
        parts = np.split(np.asfortranarray(values), edges[:-1], axis=1)
        with np.errstate(all="ignore"):
            for index, control in enumerate(network.controls):
                sensors, own = Sensors(*parts[3 * index : 3 * index + 3]), memory[:, index]
                if isinstance(control, Regulator):
                    _sample_regulator(control, sensors, own)
                else:
                    _sample_capacitor(control, sensors, own)
        soonest = np.minimum(memory[_DELAY], memory[_TURN_DELAY]).min(0)
        solved, idle = np.isfinite(values[:, 0]), np.isinf(soonest)
        rested[waiting[solved & idle]] = True
        busy = np.flatnonzero(solved & ~idle)
        if not len(busy):
            break
        waiting, memory = waiting[busy], memory.take(busy, axis=2)
        _act(network, memory, soonest[busy])
        positions[waiting] = memory[_POSITION].T
    return positions, rested


def _act(network: Network, memory: Array, now: Array) -> None:
    due, turning = memory[_DELAY] == now, memory[_TURN_DELAY] == now
    last = np.array([[len(control.admittances) - 1] for control in network.controls])
    move = np.where(due, memory[_MOVE], 0)
    memory[_POSITION] = np.clip(memory[_POSITION] + move, 0, last)
    memory[_OPENED][(move < 0) & (last == 1)] = 1
    memory[_REVERSED][turning] = 1 - memory[_REVERSED][turning]
    memory[_DELAY][due] = memory[_TURN_DELAY][turning] = np.inf


def _kva(sensors: Sensors) -> Array:
    """Into the watched terminal."""
    return sum((sensors.terminal_v * sensors.terminal_a.conj()).T) / 1000


def _sample_regulator(control: Regulator, sensors: Sensors, memory: Array) -> None:
    if control.max_taps_at_once == 0:
        return
    position, delay = memory[_POSITION].astype(int), memory[_DELAY]
    tap, backwards = np.array(control.taps_pu)[position], memory[_REVERSED] > 0
    steps, needed, wait = _wanted_steps(control, control.band, sensors, 1.0)
    if control.on_reverse != "ignore" and not control.remote:
        forward_kw = -_kva(sensors).real
        turns = np.where(backwards, forward_kw, -forward_kw) > control.reverse_kw
        memory[_TURN_DELAY] = np.where(turns, control.reverse_delay_s, np.inf)
        other: tuple[Any, ...]
        if control.on_reverse == "neutral":
            other = np.rint((1 - tap) / control.step_pu), True, control.neutral_delay_s
        else:
            band, far_side = control.reverse_band or control.band, control.on_reverse == "reverse"
            other = _wanted_steps(control, band, sensors, tap if far_side else 1.0)
            other = (-other[0] if far_side else other[0], *other[1:])
        steps, needed, wait = (
            np.where(backwards, *pair) for pair in zip(other, (steps, needed, wait), strict=True)
        )
    can_move = np.where(
        steps > 0, position < len(control.taps_pu) - 1, (steps < 0) & (position > 0)
    )
    memory[_DELAY] = np.where(needed, np.where(np.isinf(delay) & can_move, wait, delay), np.inf)
    # In pu and back, as the engine rounds it.
    taken = np.trunc(_SHARE_TAKEN * np.abs(steps * control.step_pu) / control.step_pu)
    memory[_MOVE] = np.sign(steps) * taken.clip(1, control.max_taps_at_once)


def _wanted_steps(
    control: Regulator, band: Band, sensors: Sensors, tap: Any
) -> tuple[Array, Array, Any]:
    """The taps that would reach the target, whether the band is left, and the delay."""
    local, remote = np.split(sensors.sensed_v, [len(control.sensed)], axis=1)
    watched = remote if control.remote else local
    at: Any = (slice(None), control.phase)
    if isinstance(control.phase, str):
        pick = np.argmax if control.phase == "max" else np.argmin
        at = (np.arange(len(watched)), pick(magnitude(watched), axis=1))
    if control.remote:
        level = magnitude(remote[at]) / (control.remote_pt_ratio or control.pt_ratio)
        own_level = magnitude(local[:, 0]) / control.pt_ratio
    else:
        volts, load = local[at] / control.pt_ratio, sensors.terminal_a[at] / control.ct_rating_a
        own_level = magnitude(volts)
        if control.band.compensator_z_v:
            level = np.abs(own_level - magnitude(load) * band.compensator_z_v)
        else:
            level = magnitude(volts + band.compensator_v * load)
    level = level / tap
    too_high = own_level > control.limit_v
    boost = np.where(too_high, control.limit_v - own_level, band.target_v - level)
    steps = np.rint(boost * control.pt_ratio / control.winding_v / control.step_pu)
    wait: Any = control.delay_s
    if control.inverse_time:
        wait /= np.minimum(10, 2 * np.abs(control.band.target_v - level) / control.band.width_v)
    needed = too_high | (np.abs(band.target_v - level) > band.width_v / 2)
    return steps if control.taps_watched_winding else -steps, needed, wait


def _reading(values: Array, phase: int | str) -> Array:
    levels = magnitude(values)
    return getattr(levels, phase)(axis=1) if isinstance(phase, str) else levels[:, phase]


def _sample_capacitor(control: CapacitorControl, sensors: Sensors, memory: Array) -> None:
    steps, delay = len(control.admittances) - 1, memory[_DELAY]
    closed, has_more = memory[_POSITION] > 0, memory[_POSITION] < steps
    volts = _reading(sensors.sensed_v, control.voltage_phase) / control.pt_ratio
    if control.kind == "voltage":
        on, off = volts < control.on, volts > control.off
    elif control.kind == "power_factor":
        kva = _kva(sensors)
        factor = np.where(kva == 0, 1.0, np.abs(kva.real) / magnitude(kva))
        factor = np.where(kva.imag < 0, 2 - factor, factor)
        least = np.where(closed, control.bank_kvar / steps / 2, control.least_kvar)
        on, off = (factor < control.on) & (kva.imag > least), factor > control.off
    else:
        phases = sensors.terminal_a[:, : len(control.sensed)]
        is_kvar = control.kind == "kvar"
        value = (
            _kva(sensors).imag
            if is_kvar
            else _reading(phases, control.current_phase) / control.ct_ratio
        )
        on, off = value > control.on, value < control.off
    move = np.where(closed & off, -1, on & has_more)
    if control.override_v and control.kind != "voltage":
        low, high = control.override_v
        move = np.where(~closed & (volts < low), 1, np.where(closed & (volts > high), -1, move))
    closing = control.on_delay_s + memory[_OPENED] * control.dead_time_s
    wait = np.where(move > 0, closing, control.off_delay_s)
    memory[_DELAY] = np.where(move == 0, np.inf, np.where(np.isinf(delay), wait, delay))
    memory[_MOVE] = move
