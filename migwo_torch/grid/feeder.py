"""A feeder, checked once and held as tensors on one device."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import torch
from torch import Tensor

from migwo_torch.errors import InputError, suggest
from migwo_torch.grid import checks
from migwo_torch.grid.circuit import LoadShape
from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.model import NetworkModel
from migwo_torch.grid.radial.model import RadialModel
from migwo_torch.grid.radial.tree import Tree, build_tree
from migwo_torch.grid.topology import NO_PARENT

if TYPE_CHECKING:
    from migwo_torch.grid.nodal.model import NodalModel


@dataclass(frozen=True, eq=False, repr=False)
class Feeder:
    """One or more islands. Make one with `build_feeder`, `read_feeder` or `ieee33`.

    `loads`, `nodes` and `lines` name the last axis of demands, voltages and currents. On a
    balanced feeder the first two are its `buses`.
    """

    name: str
    bus_data: tuple[Bus, ...]
    line_data: tuple[Line, ...]
    notes: tuple[str, ...]
    model: NetworkModel = field(repr=False)
    sites: tuple[int, ...] = ()  # buses with a second column of demand, at constant power

    is_three_phase = False

    def __repr__(self) -> str:
        return f"Feeder({self.name!r}, {len(self.buses)} buses, on {self.device})"

    @property
    def device(self) -> torch.device:
        return self.model.device

    @property
    def is_radial(self) -> bool:
        """Whether it is a balanced tree with constant-power loads, which a sweep solves."""
        return isinstance(self.model, RadialModel)

    @property
    def tree(self) -> Tree:
        """For what only a radial feeder offers."""
        if not isinstance(self.model, RadialModel):
            raise InputError(f"{self.name} is not a balanced radial feeder, which this needs")
        return self.model.tree

    @property
    def nodal(self) -> "NodalModel":
        """For a feeder that is not radial."""
        assert not self.is_radial
        return self.model  # type: ignore[return-value]

    @cached_property
    def buses(self) -> tuple[BusName, ...]:
        return tuple(bus.name for bus in self.bus_data)

    @cached_property
    def lines(self) -> tuple[str, ...]:
        return tuple(line.label for line in self.line_data)

    @cached_property
    def loads(self) -> tuple[BusName, ...]:
        return self.buses + tuple(f"site.{self.buses[bus]}" for bus in self.sites)

    @cached_property
    def nodes(self) -> tuple[BusName, ...]:
        return self.buses

    @cached_property
    def controls(self) -> tuple[str, ...]:
        """Regulators and capacitor controls, in the order of `PowerFlow.controls`."""
        return ()

    @property
    def has_active_controls(self) -> bool:
        return False

    @cached_property
    def bus_of_load(self) -> tuple[int, ...]:
        """Positions in `buses`, as in `bus_of_node`, `line_ends` and `feeding_bus`."""
        return (*range(len(self.buses)), *self.sites)

    @cached_property
    def bus_of_node(self) -> tuple[int, ...]:
        return tuple(range(len(self.buses)))

    @cached_property
    def phase_of_node(self) -> tuple[int, ...]:
        """The node's number at its bus; 0 on a balanced feeder."""
        return (0,) * len(self.buses)

    @cached_property
    def is_phase(self) -> Tensor:
        """[nodes] False for a neutral, a dead node or a transformer's star point."""
        return torch.tensor([not bus.internal for bus in self.bus_data]).to(self.device)

    @cached_property
    def line_ends(self) -> tuple[tuple[int, int], ...]:
        return tuple(checks.line_ends(self.bus_data, self.line_data))

    @cached_property
    def feeding_bus(self) -> tuple[int, ...]:
        """[buses] A spanning forest: each one's neighbour towards a source, or -1 for none."""
        parent = checks.supply_of(self.bus_data, self.line_data).parent
        return tuple(parent.get(bus, NO_PARENT) for bus in range(len(self.buses)))

    @cached_property
    def load_shapes(self) -> tuple[LoadShape | None, ...]:
        """[loads] The profiles that the feeder's file gives."""
        return (None,) * len(self.loads)

    @property
    def load_kva(self) -> Tensor:
        """[loads] The nominal demand: load less the feeder's own generation."""
        load, generation = self._nominal_kva
        return (load - generation).to(self.device)

    def nominal_parts_kva(self) -> tuple[Tensor, Tensor]:
        """[loads] The load and the generation that make up `load_kva`, as copies on the CPU."""
        load, generation = self._nominal_kva
        return load.clone(), generation.clone()

    @cached_property
    def _nominal_kva(self) -> Tensor:
        powers = [(bus.load_kva, bus.generation_kva) for bus in self.bus_data]
        powers += [(0j, 0j)] * len(self.sites)
        return torch.tensor(powers, dtype=torch.complex128).T.contiguous()

    @cached_property
    def voltage_limits_pu(self) -> Tensor:
        """[2, nodes] Lowest and highest voltage. Sources and nodes that are no phase have none."""
        limits = [
            (bus.min_voltage_pu, bus.max_voltage_pu)
            if bus.source_voltage_pu is None and not bus.internal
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

    def to(self, device: torch.device | str) -> Self:
        model = self.model.to(device)
        return self if model is self.model else replace(self, model=model)

    def with_sites(self, names: Sequence[BusName], key: str = "bus") -> tuple["Feeder", list[int]]:
        """A feeder with a column of demand for constant power at each of `names`, and the columns.

        Columns are added only where needed, with no nominal load, after those that there are.
        """
        buses = [self.index(name, key) for name in names]
        sites = tuple(dict.fromkeys([*self.sites, *(b for b in buses if self.bus_data[b].is_zip)]))
        column = {bus: len(self.buses) + place for place, bus in enumerate(sites)}
        feeder = (
            self if sites == self.sites else self._rebuilt(self.bus_data, self.line_data, sites)
        )
        return feeder, [column.get(bus, bus) for bus in buses]

    def holding_controls(self) -> "Feeder":
        """The feeder with a last column of demand for each control: the position to hold."""
        return self

    def with_settings(
        self,
        *,
        source_voltage_pu: float | None = None,
        min_voltage_pu: float | None = None,
        max_voltage_pu: float | None = None,
        max_current_a: float | None = None,
        controls: str | None = None,
    ) -> "Feeder":
        """The feeder with each given value on all its sources, buses or lines.

        With `controls="fixed"`, taps and capacitors stay where the nominal load settles them.
        """
        checks.check_controls(controls)
        voltages = source_voltage_pu, min_voltage_pu, max_voltage_pu
        buses, lines = [bus.with_voltages(*voltages) for bus in self.bus_data], [*self.line_data]
        if max_current_a is not None:
            lines = [
                replace(line, max_current_a=max_current_a, end_weights=(1.0, 1.0)) for line in lines
            ]
        return self._rebuilt(buses, lines, self.sites)

    def _rebuilt(
        self, buses: Sequence[Bus], lines: Sequence[Line], sites: Sequence[int]
    ) -> "Feeder":
        return _build(self.name, buses, lines, self.notes, (), sites).to(self.device)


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
    return _build(name, buses, lines, notes, problems, ())


def _build(
    name: str,
    buses: Sequence[Bus],
    lines: Sequence[Line],
    notes: Sequence[str],
    problems: Sequence[str],
    sites: Sequence[int],
) -> Feeder:
    supply = checks.checked_supply(name, buses, lines, problems)
    if unsupplied := [bus.name for index, bus in enumerate(buses) if index not in supply.parent]:
        left_out = set(unsupplied)
        return build_feeder(
            [bus for bus in buses if bus.name not in left_out],
            [line for line in lines if line.from_bus not in left_out],
            name=name,
            notes=[
                *notes,
                f"Unsupplied buses with no load are left out: {checks.listed(unsupplied)}.",
            ],
        )
    model: NetworkModel
    if reasons := checks.nodal_notes(buses, lines, supply):
        from migwo_torch.grid.nodal.assembly.balanced import balanced_network  # scipy loads slowly
        from migwo_torch.grid.nodal.model import NodalModel

        ends = checks.line_ends(buses, lines)
        model = NodalModel.of(name, balanced_network(name, buses, lines, ends, sites))
        notes = [*notes, *(note for note in reasons if note not in notes)]
    else:
        model = RadialModel(build_tree(buses, lines, supply))
    return Feeder(name, tuple(buses), tuple(lines), tuple(notes), model, tuple(sites))
