"""The nodes, branches and sources of the engine's circuit."""

import math
from collections import defaultdict

import numpy as np

from migwo_torch.grid.circuit import GROUND, Branch, Node, Source
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.engine import Engine, as_complex
from migwo_torch.io.feeders.opendss.script.rebuild import Script

BRANCH_CLASSES = ("line", "transformer", "autotrans", "capacitor", "reactor")
_DEFAULT_RATING_A = 400.0
_LEAST_PHASE_SHARE = 0.3  # of its bus's highest voltage with no load; a neutral has less
_NEAR_BASE = (0.8, 1.25)


class Network:
    """Making one solves the engine's circuit with no load, to tell phases from neutrals."""

    def __init__(
        self, engine: Engine, elements: dict[str, list[str]], script: Script, draft: Draft
    ) -> None:
        self._engine, self._elements, self._script, self._draft = engine, elements, script, draft
        base_v = self._base_voltages()
        names = [name.lower() for name in engine.circuit.AllNodeNames]
        position = {name: index for index, name in enumerate(names)}
        order = [position[name.lower()] for name in engine.circuit.YNodeOrder]
        self._position_of = np.array([GROUND, *order])
        idle_v = np.zeros(len(names))
        idle_v[order] = np.nan_to_num(np.abs(as_complex(engine.circuit.YNodeVarray)))
        self.nodes = self._nodes(names, idle_v.tolist(), base_v)
        engine.build()

    def terminals(self) -> tuple[tuple[int, ...], ...]:
        """The selected element's nodes."""
        element = self._engine.element
        nodes = self._position_of[np.ravel(element.NodeRef, order="F")]
        return tuple(map(tuple, nodes.reshape(element.NumTerminals, -1).tolist()))

    def branches(self) -> list[Branch]:
        return [self._branch(name) for kind in BRANCH_CLASSES for name in self._elements[kind]]

    def sources(self) -> list[Source]:
        return [self._source(name) for name in self._elements["vsource"]]

    def _base_voltages(self) -> dict[str, float]:
        engine, circuit = self._engine, self._engine.circuit

        def present() -> dict[str, float]:
            names = circuit.AllBusNames
            return {name.lower(): 1e3 * circuit.Buses(i).kVBase for i, name in enumerate(names)}

        stated = present()
        if "voltagebases" not in self._script.options:
            circuit.Settings.VoltageBases = self._rated_kv()
        engine.command("calcvoltagebases")
        found = present()
        for bus in (bus for bus, volts in stated.items() if not volts > 0):
            self._draft.note(
                "With no base voltage from the script, these buses take the nearest of its "
                "VoltageBases, or else of its equipment's ratings: {}.",
                bus,
            )
        fallback = max(found.values())
        return {
            bus: next(v for v in (stated[bus], found[bus], fallback, 1) if v > 0) for bus in found
        }

    def _rated_kv(self) -> list[float]:
        """Between phases. A single-phase rating may be to neutral or between phases."""
        engine, ratings = self._engine, set()
        for kind in ("vsource", "transformer", "autotrans"):
            for name in self._elements[kind]:
                rated = engine.select(name).numbers("basekv" if kind == "vsource" else "kvs")
                ratings |= {(engine.element.NumPhases == 1, kv) for kv in rated}
        levels: list[float] = []
        for is_single, kv in sorted(ratings):
            if not is_single:
                levels.append(kv)
            elif not any(abs(kv * math.sqrt(3) / level - 1) < 0.03 for level in levels if level):
                levels.append(kv * math.sqrt(3))
        return [kv for kv in levels if kv > 0] or [1.0]

    def _nodes(self, names: list[str], idle_v: list[float], base_v: dict[str, float]) -> list[Node]:
        options = self._script.options
        limits = {
            key: float(options[option])
            for key, option in (("min_voltage_pu", "normvminpu"), ("max_voltage_pu", "normvmaxpu"))
            if option in options
        }
        places = [name.rpartition(".")[::2] for name in names]
        at_bus = defaultdict(list)
        for (bus, _), volts in zip(places, idle_v, strict=True):
            at_bus[bus].append(volts / base_v[bus])
        for bus, per_unit in at_bus.items():
            if max(per_unit) > 1e-3 and not any(
                _NEAR_BASE[0] < u < _NEAR_BASE[1] for u in per_unit
            ):
                self._draft.note(
                    "Far from their base voltage even with no load (check VoltageBases): {}.", bus
                )
        return [
            Node(
                bus,
                int(number),
                base_v[bus],
                volts / base_v[bus] > max(1e-3, _LEAST_PHASE_SHARE * max(at_bus[bus])),
                **limits,
            )
            for (bus, number), volts in zip(places, idle_v, strict=True)
        ]

    def _branch(self, name: str) -> Branch:
        engine, kind = self._engine.select(name), name.partition(".")[0]
        admittance = engine.admittance()
        if not np.isfinite(admittance).all():
            self._draft.refuse("the impedance is zero or undefined ({}); correct it", name)
        return Branch(
            name,
            self.terminals(),
            admittance,
            engine.element.NumPhases,
            self._rating_a(name, kind),
            (1.0, 1.0) if kind == "line" else (1.0,),
            bool(engine.circuit.PDElements.IsShunt),
        )

    def _rating_a(self, name: str, kind: str) -> float | None:
        """None for the engine's defaults, which say nothing about the equipment."""
        engine, last_stated = self._engine, self._script.objects.last_stated
        amperes = engine.element.NormalAmps
        if kind in ("capacitor", "reactor"):
            is_known = bool(last_stated(name, "normamps"))
        elif kind == "line" and amperes == _DEFAULT_RATING_A:
            is_known = bool(
                last_stated(name, "normamps")
                or last_stated(f"linecode.{engine.text('linecode')}", "normamps")
                or engine.text("geometry")
            )
            if not is_known:
                self._draft.note("With no NormAmps, these lines have no current limit: {}.", name)
        else:
            is_known = True
        return amperes if is_known and 0 < amperes < math.inf else None

    def _source(self, name: str) -> Source:
        engine = self._engine.select(name)
        phases, setting = engine.element.NumPhases, engine.number("pu")
        if abs(engine.number("frequency") - engine.circuit.Solution.Frequency) > 1e-3:
            self._draft.refuse(
                "the circuit is solved at another frequency than that of {}; put Set "
                "DefaultBaseFrequency before New Circuit",
                name,
            )
        volts = 1e3 * engine.number("basekv") * setting
        volts /= 2 * math.sin(math.pi / phases) if phases > 1 else 1
        turn = {"positive": -1, "zero": 0, "negative": 1}[engine.text("sequence")]
        angles = np.radians(engine.number("angle") + turn * 360 * np.arange(phases) / phases)
        voltage_v = np.concatenate([volts * np.exp(1j * angles), np.zeros(phases)])
        admittance = engine.admittance()
        if not np.isfinite(admittance).all():
            self._draft.refuse("the impedance is zero or undefined ({}); correct it", name)
        if any(engine.text(kind) for kind in ("daily", "yearly", "duty")):
            self._draft.note("A source keeps its voltage, and follows no shape: {}.", name)
        return Source(name, sum(self.terminals(), ()), admittance, voltage_v, setting)
