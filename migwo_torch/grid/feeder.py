"""A radial feeder, checked once and held as tensors on one device."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import torch
from torch import Tensor

from migwo_torch.errors import InputError, raise_problems, suggest
from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.model import NetworkModel
from migwo_torch.grid.radial.model import RadialModel
from migwo_torch.grid.radial.tree import Tree, build_tree
from migwo_torch.grid.topology import trace_supply
from migwo_torch.limits import MAX_BUSES


@dataclass(frozen=True, eq=False, repr=False)
class Feeder:
    """One or more radial islands. Make one with `build_feeder`, `read_feeder` or `ieee33`."""

    name: str
    bus_data: tuple[Bus, ...]
    line_data: tuple[Line, ...]
    notes: tuple[str, ...]
    model: NetworkModel = field(repr=False)

    def __repr__(self) -> str:
        return f"Feeder({self.name!r}, {len(self.buses)} buses, on {self.device})"

    @property
    def device(self) -> torch.device:
        return self.model.device

    @property
    def tree(self) -> Tree:
        """For what only a radial feeder offers."""
        if not isinstance(self.model, RadialModel):
            raise InputError(f"{self.name} is not a balanced radial feeder, which this needs")
        return self.model.tree

    @cached_property
    def buses(self) -> tuple[BusName, ...]:
        """Bus names, in the order of every [..., buses] tensor."""
        return tuple(bus.name for bus in self.bus_data)

    @cached_property
    def lines(self) -> tuple[str, ...]:
        """Line labels, in the order of every [..., lines] tensor."""
        return tuple(line.label for line in self.line_data)

    @property
    def load_kva(self) -> Tensor:
        """[buses] The nominal demand: load less the feeder's own generation."""
        load, generation = self._nominal_kva
        return (load - generation).to(self.device)

    def nominal_parts_kva(self) -> tuple[Tensor, Tensor]:
        """[buses] The load and the generation that make up `load_kva`, as copies on the CPU."""
        load, generation = self._nominal_kva
        return load.clone(), generation.clone()

    @cached_property
    def _nominal_kva(self) -> Tensor:
        powers = [(bus.load_kva, bus.generation_kva) for bus in self.bus_data]
        return torch.tensor(powers, dtype=torch.complex128).T.contiguous()

    @cached_property
    def voltage_limits_pu(self) -> Tensor:
        """[2, buses] Lowest and highest voltage. A source's voltage is given, so it has none."""
        limits = [
            (bus.min_voltage_pu, bus.max_voltage_pu)
            if bus.source_voltage_pu is None
            else (0.0, math.inf)
            for bus in self.bus_data
        ]
        return torch.tensor(limits, dtype=torch.float64).T.contiguous().to(self.device)

    @cached_property
    def max_current_a(self) -> Tensor:
        """[lines] Infinite where a line has no limit."""
        limits = [line.max_current_a or math.inf for line in self.line_data]
        return torch.tensor(limits, dtype=torch.float64).to(self.device)

    @cached_property
    def _positions(self) -> dict[str, int]:
        aliases = {str(b.alias): i for i, b in enumerate(self.bus_data) if b.alias is not None}
        return aliases | {str(name): i for i, name in enumerate(self.buses)}

    def index(self, bus: BusName, key: str = "bus") -> int:
        """The position of a bus, given by name or alias. `key` names the setting in an error."""
        if str(bus) not in self._positions:
            raise InputError(
                f"{key} is {bus!r}, which is not a bus of {self.name}; {suggest(bus, self.buses)}"
            )
        return self._positions[str(bus)]

    def to(self, device: torch.device | str) -> "Feeder":
        model = self.model.to(device)
        return self if model is self.model else replace(self, model=model)

    def with_settings(
        self,
        *,
        source_voltage_pu: float | None = None,
        min_voltage_pu: float | None = None,
        max_voltage_pu: float | None = None,
        max_current_a: float | None = None,
    ) -> "Feeder":
        """The feeder with each given value on all its sources, buses or lines."""
        buses, lines = list(self.bus_data), list(self.line_data)
        for position, bus in enumerate(buses):
            source = bus.source_voltage_pu
            if source is not None and source_voltage_pu is not None:
                source *= source_voltage_pu / abs(source)
            low = bus.min_voltage_pu if min_voltage_pu is None else min_voltage_pu
            high = bus.max_voltage_pu if max_voltage_pu is None else max_voltage_pu
            if source is not None:
                low, high = bus.min_voltage_pu, bus.max_voltage_pu
            buses[position] = replace(
                bus, source_voltage_pu=source, min_voltage_pu=low, max_voltage_pu=high
            )
        if max_current_a is not None:
            lines = [
                replace(line, max_current_a=max_current_a, end_weights=(1.0, 1.0)) for line in lines
            ]
        return build_feeder(buses, lines, name=self.name, notes=self.notes).to(self.device)


def build_feeder(
    buses: Sequence[Bus],
    lines: Sequence[Line],
    *,
    name: str = "feeder",
    notes: Sequence[str] = (),
    problems: Sequence[str] = (),
) -> Feeder:
    """Check buses and lines, in any order and direction, and make a feeder of them.

    `notes` are a reader's assumptions; its `problems` are raised together with those found here.
    """
    if max(len(buses), len(lines)) > MAX_BUSES:
        raise InputError(
            f"{name}: {len(buses):,} buses and {len(lines):,} lines are over the limit of "
            f"{MAX_BUSES:,}; split the network into its feeders"
        )
    found = [*problems, *(p for elements in (buses, lines) for e in elements for p in e.problems())]
    found += [
        f"bus {bus} is listed {count} times; give each bus its own name"
        for bus, count in Counter(str(bus.name) for bus in buses).items()
        if count > 1
    ]
    position = {bus.name: index for index, bus in enumerate(buses)}
    found += [
        f"line {line.label} ends at bus {end}, which is not listed; add the bus or remove the line"
        for line in lines
        for end in (line.from_bus, line.to_bus)
        if end not in position
    ]
    lines = [line for line in lines if line.from_bus in position and line.to_bus in position]
    supply = trace_supply(buses, lines, [[position[e.from_bus], position[e.to_bus]] for e in lines])
    unsupplied = [bus for index, bus in enumerate(buses) if index not in supply.parent]
    found += supply.problems
    if supply.parent:
        found += [
            f"bus {bus.name} has load or generation but is unsupplied; connect it to a source"
            for bus in unsupplied
            if bus.load_kva or bus.generation_kva
        ]
    raise_problems(name, found)
    if unsupplied:
        listed = ", ".join(str(bus.name) for bus in unsupplied[:10])
        more = f" and {len(unsupplied) - 10} more" if len(unsupplied) > 10 else ""
        return build_feeder(
            [bus for index, bus in enumerate(buses) if index in supply.parent],
            [line for line in lines if position[line.from_bus] in supply.parent],
            name=name,
            notes=[*notes, f"Unsupplied buses with no load are left out: {listed}{more}."],
        )
    model = RadialModel(build_tree(buses, lines, supply))
    return Feeder(name, tuple(buses), tuple(lines), tuple(notes), model)
