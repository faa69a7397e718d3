"""A schedule as an OpenDSS script, to be redirected to after the feeder's master file."""

from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.circuit import GROUND, Circuit, Control, LoadModel, Pair, Regulator
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import as_demand
from migwo_torch.grid.three_phase import ThreePhaseFeeder
from migwo_torch.io.feeders.opendss.script.tokens import ScriptError
from migwo_torch.io.feeders.opendss.script.values import word

_HEADING = """\
! A battery schedule from migwo-torch. Compile the feeder's master file, then redirect to this one.
! It gives every load its demand, adds each battery as loads of constant power, and solves the
! steps one by one. The monitors migwo_source_* record what the sources supply."""
_IMPEDANCE = (1.0, 0.0, 0.0)


def replay_script(
    feeder: Feeder, schedule: pd.DataFrame, demand_kva: Any, step_hours: float
) -> str:
    """The text of a script in which each line `Solve` is one step.

    `schedule` has a row for each battery and step, with `time`, `bus` and `charge_kw`, and may have
    `reactive_kvar` and `battery`. `demand_kva` [steps, loads] leaves the batteries out.
    """
    if not isinstance(feeder, ThreePhaseFeeder):
        raise InputError(f"{feeder.name} is not from an OpenDSS script, so it has no replay there")
    raise_problems("", [number_problem("step_hours", step_hours, 0, above=True)])
    demand = as_demand(feeder, demand_kva).detach().cpu().numpy().astype(complex)
    if demand.ndim != 2 or not len(demand) or not np.isfinite(demand).all():
        raise InputError("the demand must be finite, and of shape [steps, loads]")
    batteries = _batteries(schedule, len(demand))
    try:
        writer = _Writer(feeder.circuit, 3600 * step_hours)
        for column in range(len(feeder.circuit.loads)):
            writer.follow(column, demand[:, column])
        for number, (site, kva) in enumerate(batteries, 1):
            legs = feeder.legs(site, "a bus of the schedule")
            volts = feeder.circuit.nodes[legs[0][0]].base_v
            writer.add(f"migwo_battery_{number}", legs, volts, LoadModel(), kva)
        return "\n".join([_HEADING, *writer.lines, *_solving(feeder, len(demand), step_hours), ""])
    except ScriptError as error:
        raise InputError(f"{feeder.name}: {error}") from None


def _batteries(schedule: pd.DataFrame, steps: int) -> list[tuple[str, np.ndarray]]:
    """Each one's site, and what it draws [steps]."""
    if absent := [name for name in ("time", "bus", "charge_kw") if name not in schedule]:
        raise InputError(f"the schedule has no column {absent[0]}; add it")
    found = []
    keys = [name for name in ("battery", "bus") if name in schedule]
    for _, rows in schedule.groupby(keys, sort=False, dropna=False):
        site, rows = str(rows["bus"].iloc[0]), rows.sort_values("time", kind="stable")
        powers = rows.reindex(columns=["charge_kw", "reactive_kvar"], fill_value=0)
        kva = powers.apply(pd.to_numeric, errors="coerce").to_numpy(float) @ [1, 1j]
        if len(rows) != steps or not rows["time"].is_unique or not np.isfinite(kva).all():
            raise InputError(
                f"the schedule has {len(rows):,} rows for the battery at {site}; give it one "
                f"finite power for each of the {steps:,} steps"
            )
        found.append((site, kva))
    return found


class _Writer:
    """Loads whose demands are in proportion share a shape."""

    def __init__(self, circuit: Circuit, step_s: float) -> None:
        self._circuit, self._step_s = circuit, step_s
        self._shapes: dict[str, str] = {}
        self.lines = ["Set LoadMult=1 Year=0 LoadModel=PowerFlow"]

    def follow(self, column: int, kva: np.ndarray) -> None:
        load = self._circuit.loads[column]
        if load.name.startswith("load."):
            model = " model=2" * (load.model == LoadModel(_IMPEDANCE, _IMPEDANCE))
            self.lines.append(f"Edit {word(load.name)} status=variable{model} {self._power(kva)}")
            return
        if load.name.startswith(("generator.", "pvsystem.")):
            self.lines.append(f"Disable {word(load.name)}")  # an inverter would reshape the power
        if kva.any():
            self.add(f"migwo_unit_{column + 1}", load.legs, load.rated_v, load.model, kva)

    def add(
        self, name: str, legs: tuple[Pair, ...], rated_v: float, model: LoadModel, kva: np.ndarray
    ) -> None:
        nodes = self._circuit.nodes
        behaviour = (
            f"model={2 if model.active == _IMPEDANCE else 1} vlowpu=0 vminpu={model.min_pu:.12g} "
            f"vmaxpu={min(model.max_pu, 1000):.12g} {self._power(kva / len(legs))}"
        )
        for number, leg in enumerate(legs, 1):
            ends = [str(0 if node == GROUND else nodes[node].number) for node in leg]
            bus = word(".".join([nodes[max(leg)].bus, *ends]))
            self.lines.append(
                f"New Load.{name}_{number} phases=1 conn=delta bus1={bus} "
                f"kv={rated_v / 1000:.12g} {behaviour}"
            )

    def _power(self, kva: np.ndarray) -> str:
        kw, kvar = (float(np.abs(part).max()) or 1.0 for part in (kva.real, kva.imag))
        factors = f"mult=[{_numbers(kva.real / kw)}] qmult=[{_numbers(kva.imag / kvar)}]"
        if factors not in self._shapes:
            self._shapes[factors] = f"migwo_shape_{len(self._shapes) + 1}"
            self.lines.append(
                f"New LoadShape.{self._shapes[factors]} npts={len(kva)} "
                f"sinterval={self._step_s:.12g} {factors}"
            )
        shape = self._shapes[factors]
        return f"daily={shape} yearly={shape} kw={kw:.12g} kvar={kvar:.12g}"


def _numbers(values: np.ndarray) -> str:
    return " ".join(map("{:.10g}".format, values.tolist()))


def _solving(feeder: ThreePhaseFeeder, steps: int, step_hours: float) -> list[str]:
    circuit = feeder.circuit
    lines = []
    for number, source in enumerate(circuit.sources, 1):
        name = word(source.name)
        lines += [
            f"New LoadShape.migwo_source_{number} npts=1 mult=[{source.voltage_pu:.12g}]",
            f"Edit {name} pu={source.voltage_pu:.12g} daily=migwo_source_{number} "
            f"yearly=migwo_source_{number}",
            f"New Monitor.migwo_source_{number} element={name} mode=1 ppolar=no",
        ]
    lines += [
        f"Set Mode=Yearly Number=1 StepSize={3600 * step_hours:.12g} Hour=0 Sec=0",
        f"Set Tolerance=1e-9 MaxIterations=500 MaxControlIter={circuit.max_control_rounds}",
    ]
    lines += ["Set ControlMode=Static"] * bool(circuit.controls)
    if feeder.has_active_controls:
        lines.append("! Every step sets out from the same taps and capacitor states.")
        each = [line for c in circuit.controls for line in _placing(circuit, c, c.start)]
    else:
        each = []
        held = feeder.nodal.whole.nominal_positions.tolist() if circuit.controls else []
        for control, position in zip(circuit.controls, held, strict=True):
            lines += [f"Disable {word(control.name)}", *_placing(circuit, control, position)]
    return [*lines, *[*each, "Solve"] * steps, "Set Hour=0 Sec=0"]


def _placing(circuit: Circuit, control: Control, position: int) -> list[str]:
    name = word(circuit.branches[control.branch].name)
    if isinstance(control, Regulator):
        return [f"Edit {name} wdg={control.tap_terminal + 1} tap={control.taps_pu[position]!r}"]
    states = " ".join(str(int(step < position)) for step in range(len(control.admittances) - 1))
    return [f"Edit {name} states=[{states}]", f"{'Close' if position else 'Open'} {name} 1"]
