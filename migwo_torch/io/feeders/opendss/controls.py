"""The regulators and capacitor controls of the engine's circuit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from migwo_torch.grid.circuit import GROUND, Band, Branch, CapacitorControl, Control, Regulator
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.engine import Engine
from migwo_torch.io.feeders.opendss.network import Network
from migwo_torch.io.feeders.opendss.script.objects import Objects

_KINDS: dict[str, Any] = {
    "voltage": "voltage",
    "current": "current",
    "kvar": "kvar",
    "powerfactor": "power_factor",
}
_PHASES: dict[str, Any] = {"min": "min", "max": "max", "avg": "mean"}
_UNFILLED = np.empty(0)


def present_positions(engine: Engine, elements: dict[str, list[str]]) -> dict[str, list[float]]:
    """Each controlled transformer's taps, and each capacitor's steps in service."""
    positions = {}
    for control in elements["regcontrol"]:
        name = f"transformer.{engine.select(control).text('transformer')}"
        if name in elements["transformer"]:
            positions[name] = engine.select(name).numbers("taps")
    for name in elements["capacitor"]:
        is_closed = not any(engine.select(name).open_conductors(1))
        positions[name] = [(state == 1) * is_closed for state in engine.numbers("states")]
    return positions


class Controls:
    """Reading them switches the rest of the engine's circuit off, so it comes last."""

    def __init__(
        self,
        engine: Engine,
        network: Network,
        branches: list[Branch],
        positions: dict[str, list[float]],
        objects: Objects,
        draft: Draft,
    ) -> None:
        self._engine, self._network, self._branches = engine, network, branches
        self._positions, self._objects, self._draft = positions, objects, draft
        self._index = {branch.name: index for index, branch in enumerate(branches)}

    def read(self, elements: dict[str, list[str]]) -> list[Control]:
        found = [
            *(self._regulator(name) for name in elements["regcontrol"]),
            *(self._capacitor_control(name) for name in elements["capcontrol"]),
        ]
        controls = [control for control in found if control]
        first: dict[int, str] = {}
        for control in controls:
            if first.setdefault(control.branch, control.name) != control.name:
                pair = f"{first[control.branch]} and {control.name}"
                self._draft.refuse("two controls act on one element ({}); keep one", pair)
        return self._with_matrices(controls, elements) if controls else []

    def _with_matrices(
        self, controls: list[Control], elements: dict[str, list[str]]
    ) -> list[Control]:
        engine = self._engine
        names = [self._branches[control.branch].name for control in controls]
        for kind in [kind for kind, members in elements.items() if members and kind != "vsource"]:
            engine.command(f"disable {kind}.*")  # or each position would rebuild them all
        for name in names:
            engine.select(name).element.Enabled = True
        tables: list[list[np.ndarray]] = [[] for _ in controls]
        counts = [
            len(c.taps_pu) if isinstance(c, Regulator) else len(self._positions[name]) + 1
            for c, name in zip(controls, names, strict=True)
        ]
        for position in range(max(counts)):
            moved = [i for i, count in enumerate(counts) if position < count]
            for i in moved:
                self._move(controls[i], names[i], position)
            engine.build()
            for i in moved:
                tables[i].append(engine.select(names[i]).admittance())
        return [replace(c, admittances=np.array(t)) for c, t in zip(controls, tables, strict=True)]

    def _move(self, control: Control, name: str, position: int) -> None:
        engine = self._engine
        if isinstance(control, Regulator):
            engine.edit(name, f"wdg={control.tap_terminal + 1} tap={control.taps_pu[position]!r}")
        else:
            states = [int(step < position) for step in range(len(self._positions[name]))]
            engine.edit(name, f"states={states}")
            (engine.element.Close if position else engine.element.Open)(1, 0)

    def _regulator(self, name: str) -> Regulator | None:
        engine = self._engine.select(name)
        number, flag = engine.number, engine.flag
        transformer = f"transformer.{engine.text('transformer')}"
        if engine.text("transformer") not in self._objects.defined["transformer"]:
            self._draft.refuse(
                "{} regulates no Transformer (AutoTrans is not supported); disable it", name
            )
            return None
        if transformer not in self._index or not number("maxtapchange"):
            return None
        branch = self._branches[self._index[transformer]]
        terminal, tapped = round(number("winding")) - 1, round(number("tapwinding")) - 1
        if max(terminal, tapped) >= len(branch.terminals) or not number("ptratio") > 0:
            self._draft.refuse("the winding or PTRatio of {} is impossible; correct it", name)
            return None
        on_reverse: Any = "neutral" if flag("revneutral") else "reverse"
        on_reverse = "cogenerate" if flag("cogen") else on_reverse
        remote = self._network.terminals()[0] if engine.text("bus") else None
        phase = self._phase("ptphase", 1 if remote else branch.phases)
        settings: dict[str, Any] = {
            "band": self._band("vreg", "band", "r", "x", "ldc_z"),
            "pt_ratio": number("ptratio"),
            "ct_rating_a": number("ctprim"),
            "phase": 0 if phase == "mean" else phase,
            "remote_pt_ratio": number("remoteptratio") if remote else None,
            "limit_v": number("vlimit") if number("vlimit") > 0 else math.inf,
            "max_taps_at_once": round(number("maxtapchange")),
            "delay_s": number("delay"),
            "neutral_delay_s": number("tapdelay"),
            "inverse_time": flag("inversetime"),
            "on_reverse": on_reverse if flag("reversible") or flag("cogen") else "ignore",
            "reverse_band": self._band("revvreg", "revband", "revr", "revx", "rev_z"),
            "reverse_kw": number("revthreshold"),
            "reverse_delay_s": number("revdelay"),
        }

        engine.edit(transformer, f"wdg={tapped + 1}")
        low, high, count = number("mintap"), number("maxtap"), number("numtaps")
        if not (0 < low < high and count):
            self._draft.refuse("{} has no taps; correct MinTap, MaxTap and NumTaps", transformer)
            return None
        step, present = (high - low) / count, self._positions[transformer][tapped]
        below = max(math.ceil((present - low) / step - 1e-6), 0)
        above = max(math.ceil((high - present) / step - 1e-6), 0)
        if below + above > 2 * count + 2:
            self._draft.refuse("the tap of {} is far outside its range; correct it", transformer)
            return None
        taps = [min(max(present + k * step, low), high) for k in range(-below, above + 1)]
        taps[below] = present
        is_wye = engine.words("conns")[terminal] == "wye"
        nodes, phases, turn = branch.terminals[terminal], branch.phases, self._delta_direction()
        partners = [
            -1 if is_wye else (p + turn) % phases if phases > 2 else p + 1 for p in range(phases)
        ]
        rated_v = 1e3 * engine.numbers("kvs")[terminal]
        return Regulator(
            name=name,
            branch=self._index[transformer],
            admittances=_UNFILLED,
            taps_pu=tuple(taps),
            step_pu=step,
            start=below,
            lowest_number=round((present - (low + high) / 2) / step) - below,
            terminal=terminal,
            tap_terminal=tapped,
            taps_watched_winding=terminal == tapped,
            sensed=tuple((nodes[p], nodes[partner]) for p, partner in enumerate(partners)),
            winding_v=rated_v / math.sqrt(3) if is_wye and phases in (2, 3) else rated_v,
            remote=((remote[0], GROUND if is_wye else remote[1]),) if remote else (),
            **settings,
        )

    def _band(self, *names: str) -> Band:
        target, width, r, x, z = map(self._engine.number, names)
        return Band(target, width, complex(r, x), z)

    def _delta_direction(self) -> int:
        """1 if the selected transformer's delta windings run to the next phase, else -1."""
        engine = self._engine
        first, second = engine.words("conns")[:2]
        if first == second:
            return 1
        kvs = engine.numbers("kvs")
        is_high_wye = (first if kvs[0] >= kvs[1] else second) == "wye"
        return -1 if is_high_wye == (engine.text("leadlag") in ("lead", "euro")) else 1

    def _phase(self, name: str, phases: int) -> Any:
        text = self._engine.text(name)
        return _PHASES.get(text) or (int(text) - 1 if 0 < int(text) <= phases else 0)

    def _capacitor_control(self, name: str) -> CapacitorControl | None:
        engine = self._engine.select(name)
        number, kind = engine.number, engine.text("type")
        capacitor, watched = f"capacitor.{engine.text('capacitor')}", engine.text("element")
        if capacitor not in self._index:
            return None
        if (
            kind not in _KINDS
            or engine.text("vbus")
            or self._objects.last_stated(name, "usermodel")
        ):
            self._draft.refuse(
                "capacitor control by time, a shape, VBus or a UserModel is not supported ({}); "
                "disable it, and set the capacitor's States",
                name,
            )
            return None
        terminal = round(number("terminal")) - 1
        branch = self._branches[self._index[watched]] if watched in self._index else None
        if branch is None or terminal >= len(branch.terminals):
            self._draft.refuse(
                "{} watches no terminal of an enabled line, transformer, capacitor or reactor; "
                "correct its Element",
                name,
            )
            return None
        on, off = number("onsetting"), number("offsetting")
        if kind == "powerfactor":
            on = self._power_factor(name, "onsetting", 0.95)
            off = self._power_factor(name, "offsetting", 1.05)
        voltage_phase = self._phase("ptphase", branch.phases)
        settings: dict[str, Any] = {
            "pt_ratio": number("ptratio"),
            "ct_ratio": number("ctratio"),
            "current_phase": self._phase("ctphase", branch.phases),
            "override_v": (number("vmin"), number("vmax")) if engine.flag("voltoverride") else None,
            "on_delay_s": number("delay"),
            "off_delay_s": number("delayoff"),
            "dead_time_s": number("deadtime"),
        }
        least_share = number("pctminkvar") / 100
        bank_kvar = sum(engine.select(capacitor).numbers("kvar"))
        is_across = engine.text("conn") == "delta" and isinstance(voltage_phase, int)
        nodes = branch.terminals[terminal][: branch.phases]
        return CapacitorControl(
            name=name,
            branch=self._index[capacitor],
            admittances=_UNFILLED,
            start=round(sum(self._positions[capacitor])),
            watched=self._index[watched],
            terminal=terminal,
            kind=_KINDS[kind],
            on=on,
            off=off,
            sensed=tuple(
                (node, nodes[(p + 1) % len(nodes)] if is_across else GROUND)
                for p, node in enumerate(nodes)
            ),
            voltage_phase=voltage_phase,
            bank_kvar=bank_kvar,
            least_kvar=bank_kvar * least_share,
            **settings,
        )

    def _power_factor(self, name: str, setting: str, default: float) -> float:
        """From 0 to 2. The engine forgets a setting that comes before the type."""
        value = self._engine.number(setting)
        if self._objects.last_stated(name, "type", setting) != setting or abs(value) > 1:
            self._draft.note("With no setting after Type=PF, a default of 0.95 holds: {}.", name)
            return default
        return value if value >= 0 else 2 + value
