"""A pandapower network, from its tables, as a feeder."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.feeders.draft import NEGATIVE_RESISTANCE, OUT_OF_SERVICE, Draft
from migwo_torch.io.feeders.pandapower import branches
from migwo_torch.io.feeders.pandapower.equivalents import with_equivalents
from migwo_torch.io.feeders.pandapower.powers import Powers
from migwo_torch.io.feeders.pandapower.tables import Net, Row, as_name
from migwo_torch.io.feeders.parallel import Nodes

_BRANCHES = {
    "line": ("from_bus", "to_bus", branches.line_section),
    "trafo": ("hv_bus", "lv_bus", branches.transformer_section),
    "impedance": ("from_bus", "to_bus", branches.impedance_section),
    "switch": ("bus", "element", branches.switch_section),
}
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_READ_TABLES = {*_BRANCHES, "bus", "ext_grid", "gen", "load", "sgen", "storage", "motor", "shunt"}
_READ_TABLES |= {"ward", "asymmetric_load", "asymmetric_sgen"}
_BUS_COLUMNS = {"bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus", "bus_dc"}


def net_to_feeder(net: Net, draft: Draft) -> Feeder:
    conversion = _Conversion(with_equivalents(net, draft), draft)
    conversion.add_sources()
    conversion.add_branches()
    conversion.refuse_other_elements()
    conversion.find_unsupplied()
    conversion.add_buses()
    return draft.build()


class _Conversion:
    """Buses are known by their pandapower index until `add_buses` names them."""

    def __init__(self, net: Net, draft: Draft) -> None:
        self.net, self.draft = net, draft
        rows = net.rows("bus")
        self.kv = {row.index: row.positive("vn_kv") for row in rows}
        self.live = {row.index for row in self._in_service("bus")}
        self.names = {row.index: row.index for row in rows}
        self.names |= _unique_names([row for row in rows if row.table == "bus"])
        self.unsupplied: set[BusName] = set()
        self.sources: dict[BusName, complex] = {}
        self.nodes = Nodes()  # what closed switches of no impedance join
        self.idle_kva: dict[BusName, complex] = defaultdict(complex)

    def _in_service(self, table: str) -> Iterator[Row]:
        for row in self.net.rows(table):
            if row.flag("in_service", True):
                yield row
            else:
                self.draft.note(OUT_OF_SERVICE, row.label)

    def _bus(self, row: Row, column: str) -> BusName | None:
        index = as_name(row.cells.get(column))
        if index in self.kv:
            return index
        row.report(f"{column} is {index}, which is not in the table of buses; correct it")
        return None

    def _connected(self, table: str) -> Iterator[tuple[Row, BusName]]:
        for row in self._in_service(table):
            if (bus := self._bus(row, "bus")) is None:
                continue
            if bus in self.unsupplied:
                self.draft.note(
                    "Cut off from every source and left out, as in runpp: {}.", row.label
                )
            elif bus in self.live:
                yield row, bus
            else:
                self.draft.note("Left out, as their bus is out of service: {}.", row.label)

    def add_sources(self) -> None:
        for table in ("ext_grid", "gen"):
            for row, bus in self._connected(table):
                if table == "gen" and not row.flag("slack", False):
                    continue
                angle = math.radians(row.number("va_degree", 0)) * self.net.has_angles
                voltage = cmath.rect(row.positive("vm_pu"), angle)
                if self.sources.setdefault(bus, voltage) != voltage:
                    row.report("another source holds its bus at another voltage; remove one")

    def find_unsupplied(self) -> None:
        islands = Nodes()
        for line in self.draft.lines:
            islands.join(line.from_bus, line.to_bus)
        if fed := {islands.of(self.names[bus]) for bus in self.sources}:
            self.unsupplied = {bus for bus in self.live if islands.of(self.names[bus]) not in fed}

    def _open_ends(self) -> dict[tuple[str, BusName | None], set[BusName | None]]:
        """For each line or transformer, the buses that an open switch parts it from."""
        ends = defaultdict(set)
        indices = {(row.table, row.index) for rows in self.net.tables.values() for row in rows}
        for row in self.net.rows("switch"):
            kind, element = row.cells.get("et"), as_name(row.cells.get("element"))
            if kind != "b" and kind not in _SWITCHED_TABLES:
                row.report(f"et is {kind!r}; give b, l, t or t3")
            elif kind != "b" and not row.flag("closed", True):
                table = _SWITCHED_TABLES[kind]
                if (table, element) not in indices:
                    row.report(f"element is {element}, which is no {table}; correct it")
                ends[table, element].add(self._bus(row, "bus"))
        return ends

    def add_branches(self) -> None:
        open_ends = self._open_ends()
        name_counts = Counter(str(row.name) for table in _BRANCHES for row in self.net.rows(table))
        for table, (from_column, to_column, section) in _BRANCHES.items():
            for row in self._in_service(table):
                if table == "switch" and row.cells.get("et") != "b":
                    continue
                start, end = self._bus(row, from_column), self._bus(row, to_column)
                if start is None or end is None:
                    continue
                parted = open_ends.get((row.table, row.index), set())
                if parted - {start, end, None} and row.table != "trafo3w":
                    row.report(
                        "its open switch is at neither of its ends; correct the switch's bus"
                    )
                fed = [bus for bus in (start, end) if bus in self.live and bus not in parted]
                # In pandapower, only a line stays energised beside a bus that is out of service.
                is_dead = table != "line" and not {start, end} <= self.live
                if not fed or is_dead or (table == "switch" and not row.flag("closed", True)):
                    self.draft.note("Open or disconnected, and left out: {}.", row.label)
                    continue
                is_named = row.name is not None and name_counts[str(row.name)] == 1
                name = str(row.name) if is_named else None
                bare = Line(self.names[start], self.names[end], 0.0, 0.0, name=name)
                line = section(row, bare, (self.kv[start], self.kv[end]), self.net, self.draft)
                if line.r_ohm < 0 and row.table != "trafo3w":
                    self.draft.note(NEGATIVE_RESISTANCE, row.label)
                if len(fed) == 2:
                    self.draft.lines.append(line)
                    if table == "switch" and not line.r_ohm and not line.x_ohm:
                        self.nodes.join(start, end)
                    continue
                self.draft.problems += line.problems()
                drawn_kva = branches.idle_kva(line, self.kv[end], fed_at_from=fed == [start])
                self.idle_kva[fed[0]] += drawn_kva
                self.draft.note("Open at one end, so only their idle draw counts: {}.", row.label)

    def refuse_other_elements(self) -> None:
        """Any other table that connects to a bus, those of later pandapower versions included."""
        for table, rows in self.net.tables.items():
            if table in _READ_TABLES or not rows or "in_service" not in rows[0].cells:
                continue
            for row in self._in_service(table):
                if table == "controller":
                    self.draft.note("Not run, so taps and powers stay as saved: {}.", row.label)
                elif row.cells.keys() & _BUS_COLUMNS:
                    self.draft.refuse(
                        "these elements are not supported ({}); take them out of service", row.label
                    )
        if self.net.solver_options.get("tdpf"):
            self.draft.problems.append(
                "user_pf_options asks for tdpf, which is not supported; unset it"
            )

    def add_buses(self) -> None:
        powers, node = Powers(self.net, self._connected, self.kv, self.draft), self.nodes.of
        held_pu = {node(index): pu for index, pu in powers.held_pu.items()}
        held_pu |= {
            node(index): abs(pu) for index, pu in self.sources.items() if node(index) in held_pu
        }
        # runpp gives the buses of one node the voltage dependence of the last that has a load.
        shares = {node(index): powers.shares[index] for index in self.kv if index in powers.shares}
        for row in self.net.rows("bus"):
            if (index := row.index) in self.live:
                bus = Bus(
                    self.names[index],
                    self.kv[index],
                    source_voltage_pu=self.sources.get(index),
                    idle_line_kva=self.idle_kva[index],
                    min_voltage_pu=row.number("min_vm_pu", Bus.min_voltage_pu),
                    max_voltage_pu=row.limit("max_vm_pu") or Bus.max_voltage_pu,
                    alias=None if self.names[index] == index else index,
                    internal=row.table != "bus",
                )
                at = node(index)
                self.draft.buses.append(
                    powers.fill(bus, index, shares.get(at, ()), held_pu.get(at))
                )
        if any(name != index and name in self.kv for index, name in self.names.items()):
            self.draft.notes.append("Buses go by their numbers in `name`, not by their index.")


def _unique_names(rows: list[Row]) -> dict[BusName, BusName]:
    names = {row.index: name for row in rows if (name := row.name) is not None}
    return names if len({str(name) for name in names.values()}) == len(rows) else {}
