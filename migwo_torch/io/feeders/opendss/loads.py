"""The loads, generators and PV systems of the engine's circuit."""

import math

import numpy as np

from migwo_torch.grid.circuit import GROUND, Branch, Load, LoadModel, Pair
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.engine import Engine
from migwo_torch.io.feeders.opendss.following import Following
from migwo_torch.io.feeders.opendss.network import Network
from migwo_torch.io.feeders.opendss.script.rebuild import Script

LOAD_CLASSES = ("load", "generator", "pvsystem")
_IMPEDANCE, _CURRENT, _POWER = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_SOLID_SIEMENS = 1e6  # the engine's neutral of zero ohms


class Loads:
    """`neutrals` are the shunts that ground the loads' star points."""

    def __init__(
        self,
        engine: Engine,
        elements: dict[str, list[str]],
        network: Network,
        script: Script,
        draft: Draft,
    ) -> None:
        self._engine, self._network, self._script, self._draft = engine, network, script, draft
        solution = engine.circuit.Solution
        self._year, self._load_scale = solution.Year, solution.LoadMult
        self._generation_scale = solution.GenMult
        self._growth = (1 + solution.pctGrowth / 100) ** (self._year - 1) if self._year else 1.0
        self._is_admittance = engine.option("loadmodel") == "admittance"
        names = [name for kind in LOAD_CLASSES for name in elements[kind]]
        self._following = Following(engine, names, script, draft)
        self.neutrals: list[Branch] = []
        self.loads = [load for name in names if (load := self._element(name))]

    def _element(self, name: str) -> Load | None:
        engine = self._engine.select(name)
        if any(is_open := engine.open_conductors(1)):
            if all(is_open):
                self._draft.note("Left out, as the script opens them: {}.", name)
            else:
                self._draft.refuse("some phases of {} are open; define it on the others", name)
            return None
        (nodes,), phases = self._network.terminals(), engine.element.NumPhases
        is_wye = engine.text("conn") == "wye"
        legs = legs_of(nodes, phases, is_wye)
        rated_v = 1e3 * engine.number("kv") / (math.sqrt(3) if is_wye and phases in (2, 3) else 1)
        if not rated_v > 0 or max(nodes) == GROUND:
            self._draft.refuse("{} has no voltage; give it a kV above 0 and a phase", name)
            return None
        bus = self._network.nodes[max(nodes)].bus
        if not name.startswith("load."):
            model = self._generation_model(name)
            if name.startswith("pvsystem."):
                kva, shape = self._following.pv(name)
            else:
                kva = self._generation_kva(name)
                shape = self._following.of(name, kva)
            return Load(name, bus, legs, rated_v, generation_kva=kva, model=model, shape=shape)
        kva = self._load_kva(name)
        if is_wye and nodes[-1] != GROUND:
            self._ground(name, nodes[-1])
        shape = self._following.of(name, kva)
        return Load(name, bus, legs, rated_v, kva, model=self._load_model(name), shape=shape)

    def _load_kva(self, name: str) -> complex:
        engine = self._engine
        if self._year and self._script.objects.last_stated(name, "growth"):
            self._draft.refuse("growth shapes are not supported ({}); remove Set Year", name)
        scale = self._load_scale if engine.text("status") == "variable" else 1
        return complex(engine.number("kw"), engine.number("kvar")) * scale * self._growth

    def _load_model(self, name: str) -> LoadModel:
        engine = self._engine
        model = 2 if self._is_admittance else round(engine.number("model"))
        if model == 2:
            return LoadModel(_IMPEDANCE, _IMPEDANCE)
        active = reactive = _CURRENT if model == 5 else _POWER
        exponents, cutoff_pu = None, 0.0
        if model == 3:
            exponents = (0.0, 2.0)
        elif model == 4:
            exponents = (engine.number("cvrwatts"), engine.number("cvrvars"))
        elif model == 8:
            z, i, p, z_q, i_q, p_q, cutoff_pu = engine.numbers("zipv")
            active, reactive = (z, i, p), (z_q, i_q, p_q)
        elif model not in (1, 5):
            self._draft.refuse(
                f"load model {model} is not supported ({{}}); give model 1 to 5, or 8", name
            )
        low, high, lowest = map(engine.number, ("vminpu", "vmaxpu", "vlowpu"))
        return LoadModel(active, reactive, exponents, low, high, lowest, cutoff_pu)

    def _ground(self, name: str, star: int) -> None:
        engine = self._engine
        ohms = complex(engine.number("rneut"), engine.number("xneut"))
        if not ohms:
            solid = np.array([[_SOLID_SIEMENS]], dtype=complex)
            self.neutrals.append(Branch(f"{name} neutral", ((star,),), solid, 1, is_shunt=True))
        elif ohms.real >= 0:
            self._draft.note(
                "A load's Rneut and Xneut drop out of OpenDSS's converged solution, and are left "
                "out here (a Reactor grounds a neutral): {}.",
                name,
            )

    def _generation_kva(self, name: str) -> complex:
        engine = self._engine
        if engine.number("dispvalue") > 0 and engine.text("dispmode") != "default":
            self._draft.refuse("dispatch by load or price is not supported ({}); remove it", name)
        scale = self._generation_scale if engine.text("status") == "variable" else 1
        return complex(engine.number("kw"), engine.number("kvar")) * scale

    def _generation_model(self, name: str) -> LoadModel:
        engine = self._engine
        model = 2 if self._is_admittance else round(engine.number("model"))
        if model not in (1, 2):
            self._draft.refuse(
                f"generation of model {model} is not supported ({{}}); give model 1 or 2", name
            )
        if name.startswith("pvsystem."):
            is_balanced = engine.flag("balanced") and engine.element.NumPhases == 3
            if is_balanced or engine.flag("limitcurrent") or engine.text("controlmode") != "gfl":
                self._draft.refuse(
                    "Balanced, LimitCurrent and ControlMode=GFM are not supported ({}); remove "
                    "them",
                    name,
                )
        if model == 2:
            return LoadModel(_IMPEDANCE, _IMPEDANCE)
        return LoadModel(min_pu=engine.number("vminpu"), max_pu=engine.number("vmaxpu"))


def legs_of(nodes: tuple[int, ...], phases: int, is_wye: bool) -> tuple[Pair, ...]:
    return tuple(
        (nodes[phase], nodes[-1 if is_wye else (phase + 1) % len(nodes)]) for phase in range(phases)
    )
