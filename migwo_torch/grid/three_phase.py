"""A feeder with a voltage for each conductor at a bus, made of a `Circuit`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.checks import check_controls, listed
from migwo_torch.grid.circuit import GROUND, Branch, Circuit, Load, LoadShape, Pair
from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.nodal.assembly.sites import site_legs
from migwo_torch.grid.nodal.assembly.three_phase import three_phase_network
from migwo_torch.grid.nodal.model import NodalModel
from migwo_torch.grid.topology import NO_PARENT, trace_supply

_LIVE_PU = 0.1  # with no load; below it a conductor only picks up its neighbours' field


@dataclass(frozen=True, eq=False, repr=False)
class ThreePhaseFeeder(Feeder):
    """`bus_data` and `line_data` hold names, ratings and limits; the rest is in `circuit`.

    A bus is given as "675", for all its phases, or as "675.1", in any letter case.
    """

    circuit: Circuit = field(kw_only=True)

    is_three_phase = True

    @cached_property
    def loads(self) -> tuple[BusName, ...]:
        return tuple(load.name for load in self.circuit.loads) + self.controls[: self._held]

    @property
    def _held(self) -> int:
        return len(self.controls) if self.nodal.mode == "held" else 0

    @cached_property
    def nodes(self) -> tuple[BusName, ...]:
        return tuple(f"{node.bus}.{node.number}" for node in self.circuit.nodes)

    @cached_property
    def controls(self) -> tuple[str, ...]:
        return tuple(control.name for control in self.circuit.controls)

    @property
    def has_active_controls(self) -> bool:
        return self.nodal.mode == "active" and bool(self.controls)

    @cached_property
    def bus_of_load(self) -> tuple[int, ...]:
        return tuple(self.index(load.bus) for load in self.circuit.loads) + (0,) * self._held

    @cached_property
    def bus_of_node(self) -> tuple[int, ...]:
        return tuple(self._positions[node.bus.lower()] for node in self.circuit.nodes)

    @cached_property
    def phase_of_node(self) -> tuple[int, ...]:
        return tuple(node.number for node in self.circuit.nodes)

    @cached_property
    def _is_phase(self) -> np.ndarray:
        unloaded = np.abs(self.nodal.whole.equations.voltage.constant)
        return np.array([node.is_phase for node in self.circuit.nodes]) & (unloaded > _LIVE_PU)

    @cached_property
    def is_phase(self) -> Tensor:
        return torch.tensor(self._is_phase).to(self.device)

    @cached_property
    def feeding_bus(self) -> tuple[int, ...]:
        sources = [index for index, bus in enumerate(self.bus_data) if bus.source_voltage_pu]
        ends = [
            (self.index(first), self.index(other))
            for first, *others in (_buses_of(self.circuit, b) for b in self.circuit.branches)
            for other in others
        ]
        parent = trace_supply(len(self.buses), sources, ends).parent
        return tuple(parent.get(bus, NO_PARENT) for bus in range(len(self.buses)))

    @cached_property
    def load_shapes(self) -> tuple[LoadShape | None, ...]:
        return tuple(load.shape for load in self.circuit.loads) + (None,) * self._held

    @cached_property
    def _nominal_kva(self) -> Tensor:
        powers = [(load.load_kva, load.generation_kva) for load in self.circuit.loads]
        powers += [(math.nan, 0j)] * self._held  # each stays at its start until it is given
        return torch.tensor(powers, dtype=torch.complex128).view(-1, 2).T.contiguous()

    @cached_property
    def voltage_limits_pu(self) -> Tensor:
        limits = [
            (node.min_voltage_pu, node.max_voltage_pu)
            if is_phase and self.bus_data[bus].source_voltage_pu is None
            else (0.0, math.inf)
            for node, bus, is_phase in zip(
                self.circuit.nodes, self.bus_of_node, self._is_phase, strict=True
            )
        ]
        return torch.tensor(limits, dtype=torch.float64).T.contiguous().to(self.device)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(name).lower(): position for position, name in enumerate(self.buses)}

    def index(self, bus: BusName, key: str = "bus") -> int:
        position = self._positions.get(str(bus).lower().partition(".")[0])
        return super().index(bus, key) if position is None else position

    def legs(self, site: BusName, key: str = "bus") -> tuple[Pair, ...]:
        """The pairs of nodes between which a battery at `site` draws equal shares of its power."""
        return self._site_loads([site], key)[0].legs

    def _site_loads(self, names: Sequence[BusName], key: str) -> list[Load]:
        phases: list[dict[str, int]] = [{} for _ in self.buses]
        for node in np.flatnonzero(self._is_phase).tolist():
            phases[self.bus_of_node[node]][str(self.phase_of_node[node])] = node
        wanted = []
        for name in names:
            bus, numbers = self.index(name, key), str(name).split(".")[1:]
            own = phases[bus]
            if not own or not own.keys() >= set(numbers) or len(set(numbers)) < len(numbers):
                choices = [self.buses[bus], *(self.nodes[node] for node in own.values())]
                remedy = f"choose from {listed(choices)}" if own else "choose another bus"
                raise InputError(
                    f"{key} is {name!r}, which is not a supplied phase of {self.name}; {remedy}"
                )
            wanted.append(([own[number] for number in numbers or sorted(own)], [*own.values()]))
        loads = []
        found = site_legs(self.circuit, self.nodal.whole.network, wanted)
        for name, (nodes, _), legs in zip(names, wanted, found, strict=True):
            first = self.circuit.nodes[nodes[0]]
            if not legs:
                raise InputError(
                    f"{key} is {name!r}, but bus {first.bus} has no path to ground for one phase's "
                    f"current; give two phases, as in {first.bus}.1.2, or the whole bus"
                )
            loads.append(Load(f"site.{str(name).lower()}", first.bus, legs, first.base_v))
        return loads

    def with_sites(self, names: Sequence[BusName], key: str = "bus") -> tuple[Feeder, list[int]]:
        loads = {load.name: load for load in self.circuit.loads}
        wanted = [f"site.{str(name).lower()}" for name in names]
        missing = [name for name, own in zip(names, wanted, strict=True) if own not in loads]
        feeder = self
        if missing:
            more = {load.name: load for load in self._site_loads(missing, key)}
            circuit = replace(self.circuit, loads=(*self.circuit.loads, *more.values()))
            feeder = self._with(circuit, self.nodal.mode)
        columns = {name: column for column, name in enumerate(feeder.loads)}
        return feeder, [columns[name] for name in wanted]

    def holding_controls(self) -> Feeder:
        return replace(self, model=self.nodal.in_mode("held")) if self.controls else self

    def with_settings(
        self,
        *,
        source_voltage_pu: float | None = None,
        min_voltage_pu: float | None = None,
        max_voltage_pu: float | None = None,
        max_current_a: float | None = None,
        controls: str | None = None,
    ) -> Feeder:
        check_controls(controls)
        found = []
        if source_voltage_pu is not None:
            found.append(number_problem("source_voltage_pu", source_voltage_pu, 0.5, 1.5))
        if max_current_a is not None:
            found.append(number_problem("max_current_a", max_current_a, 0, above=True))
        raise_problems(self.name, found)
        circuit, mode = self.circuit, controls or self.nodal.mode
        for name, limit in (("min_voltage_pu", min_voltage_pu), ("max_voltage_pu", max_voltage_pu)):
            if limit is not None:
                raise_problems(self.name, [number_problem(name, limit, 0)])
                nodes = (replace(node, **{name: limit}) for node in circuit.nodes)  # type: ignore[arg-type]
                circuit = replace(circuit, nodes=tuple(nodes))
        if any(node.min_voltage_pu > node.max_voltage_pu for node in circuit.nodes):
            raise InputError(f"{self.name}: min_voltage_pu is above max_voltage_pu; swap them")
        if max_current_a is not None:
            branches = (replace(branch, max_current_a=max_current_a) for branch in circuit.branches)
            circuit = replace(circuit, branches=tuple(branches))
        if source_voltage_pu is None:
            return _feeder_of(self.name, circuit, self.notes, self.nodal.in_mode(mode))
        sources = (
            replace(
                s,
                voltage_v=s.voltage_v * source_voltage_pu / s.voltage_pu,
                voltage_pu=source_voltage_pu,
            )
            for s in circuit.sources
        )
        return self._with(replace(circuit, sources=tuple(sources)), mode)

    def _with(self, circuit: Circuit, mode: str) -> "ThreePhaseFeeder":
        model = NodalModel.of(self.name, three_phase_network(circuit)).in_mode(mode)
        return _feeder_of(self.name, circuit, self.notes, model.to(self.device))


def build_circuit(
    circuit: Circuit, *, name: str = "feeder", notes: Sequence[str] = ()
) -> ThreePhaseFeeder:
    """A feeder of `circuit`, with its controls active."""
    raise_problems(name, circuit.problems())
    network = three_phase_network(circuit)
    notes, supplied = list(notes), set(network.legs["load"].tolist())
    if dead := [load.name for column, load in enumerate(circuit.loads) if column not in supplied]:
        notes.append(f"No source reaches these, so they draw nothing: {listed(dead)}.")
    return _feeder_of(name, circuit, notes, NodalModel.of(name, network))


def _buses_of(circuit: Circuit, branch: Branch) -> list[str]:
    buses = (circuit.nodes[node].bus for node in branch.conductors if node != GROUND)
    return list(dict.fromkeys(buses)) or [circuit.nodes[0].bus]


def _feeder_of(
    name: str, circuit: Circuit, notes: Sequence[str], model: NodalModel
) -> ThreePhaseFeeder:
    sources = {circuit.nodes[s.conductors[0]].bus: s.voltage_pu for s in circuit.sources}
    buses = [
        Bus(
            node.bus,
            node.base_v * math.sqrt(3) / 1000,
            source_voltage_pu=sources.get(node.bus),
            min_voltage_pu=node.min_voltage_pu,
            max_voltage_pu=node.max_voltage_pu,
        )
        for node in {node.bus: node for node in circuit.nodes}.values()
    ]
    lines = []
    for branch in circuit.branches:
        if not branch.is_shunt:
            ends = (_buses_of(circuit, branch) * 2)[:2]
            # With no impedance, so that `build_feeder` cannot take it for a balanced line.
            lines.append(
                Line(ends[0], ends[1], math.nan, math.nan, branch.max_current_a, name=branch.name)
            )
    return ThreePhaseFeeder(name, tuple(buses), tuple(lines), tuple(notes), model, circuit=circuit)
