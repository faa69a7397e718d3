"""A pandapower network, from its tables, as a feeder."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.feeders.draft import (
    OUT_OF_SERVICE,
    VOLTAGE_CONTROLLED,
    VOLTAGE_DEPENDENT,
    Draft,
)
from migwo_torch.io.feeders.pandapower import branches
from migwo_torch.io.feeders.pandapower.tables import Net, Row, as_name

_BRANCHES = {
    "line": ("from_bus", "to_bus", branches.line_section),
    "trafo": ("hv_bus", "lv_bus", branches.transformer_section),
    "impedance": ("from_bus", "to_bus", branches.impedance_section),
    "switch": ("bus", "element", branches.switch_section),
}
_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_READ_TABLES = {*_BRANCHES, "bus", "ext_grid", "gen", "load", "sgen", "storage", "motor", "shunt"}
_READ_TABLES |= {"ward", "asymmetric_load", "asymmetric_sgen"}
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus", "bus_dc")
_UNSUPPORTED = {
    "trafo3w": "three-winding transformers",
    "xward": "extended wards",
    "dcline": "DC lines",
}


def net_to_feeder(net: Net, draft: Draft) -> Feeder:
    conversion = _Conversion(net, draft)
    conversion.add_sources()
    conversion.add_branches()
    conversion.refuse_other_elements()
    conversion.find_unsupplied()
    conversion.add_powers()
    conversion.add_shunts()
    conversion.add_buses()
    return draft.build()


class _Conversion:
    """Buses are known by their pandapower index until `add_buses` names them."""

    def __init__(self, net: Net, draft: Draft) -> None:
        self.net, self.draft = net, draft
        rows = net.rows("bus")
        self.kv = {row.index: row.positive("vn_kv") for row in rows}
        self.live = {row.index for row in self._in_service("bus")}
        self.names = _unique_names(rows) or {row.index: row.index for row in rows}
        self.unsupplied: set[BusName] = set()
        self.sources: dict[BusName, complex] = {}
        self.load_mva: dict[BusName, complex] = defaultdict(complex)
        self.generation_mva: dict[BusName, complex] = defaultdict(complex)
        self.shunt_mva: dict[BusName, complex] = defaultdict(complex)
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
                angle = math.radians(row.number("va_degree", 0))
                voltage = cmath.rect(row.positive("vm_pu"), angle)
                if self.sources.setdefault(bus, voltage) != voltage:
                    row.report("another source holds its bus at another voltage; remove one")

    def find_unsupplied(self) -> None:
        supplied = self.draft.reached_from(self.names[bus] for bus in self.sources)
        if supplied:
            self.unsupplied = {bus for bus in self.live if self.names[bus] not in supplied}

    def add_powers(self) -> None:
        for row, bus in self._connected("gen"):
            if not row.flag("slack", False):
                label = f"{row.label} at bus {self.names[bus]}"
                self.draft.refuse(f"{VOLTAGE_CONTROLLED} (sgen)", label)
        obeys_voltage = self.net.solver_options.get("voltage_depend_loads", True)
        for row, bus in self._connected("load"):
            power = _scaled_mva(row)
            self.load_mva[bus] += power
            shares = [row.number(c, 0) for c in row.cells if c.startswith(("const_z", "const_i"))]
            if obeys_voltage and power and any(shares):
                self.draft.refuse(VOLTAGE_DEPENDENT, row.label)
        for row, bus in self._connected("sgen"):
            self.generation_mva[bus] += _scaled_mva(row)
        for row, bus in self._connected("storage"):
            power = _scaled_mva(row)
            if power.real < 0:
                self.generation_mva[bus] -= power
            else:
                self.load_mva[bus] += power
            self.draft.note("The file's storage keeps its set power, unscheduled: {}.", row.label)
        for row, bus in self._connected("motor"):
            shaft_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) / 100
            p_mw = (
                shaft_mw * row.number("scaling", 1) * 100 / row.positive("efficiency_percent", 100)
            )
            if (power_factor := row.positive("cos_phi")) > 1:
                row.report(f"cos_phi is {power_factor:g}; give at most 1")
            else:
                self.load_mva[bus] += complex(p_mw, abs(p_mw) * math.tan(math.acos(power_factor)))
        for table, total in (
            ("asymmetric_load", self.load_mva),
            ("asymmetric_sgen", self.generation_mva),
        ):
            for row, bus in self._connected(table):
                phases = [
                    complex(row.number(f"p_{p}_mw"), row.number(f"q_{p}_mvar")) for p in "abc"
                ]
                total[bus] += sum(phases) * row.number("scaling", 1)
                if len(set(phases)) > 1:
                    self.draft.note(
                        "Unequal phases are added up and solved as balanced, as in runpp, which "
                        "understates the worst phase's voltage drop: {}.",
                        row.label,
                    )

    def add_shunts(self) -> None:
        for row, bus in self._connected("ward"):
            self.load_mva[bus] += complex(row.number("ps_mw"), row.number("qs_mvar"))
            self.shunt_mva[bus] += complex(row.number("pz_mw"), row.number("qz_mvar"))
        for row, bus in self._connected("shunt"):
            rating, steps = row, row.number("step", 1)
            if row.flag("step_dependency_table", False):
                rating, steps = self.net.characteristic(row, steps) or row, 1
            power = complex(rating.number("p_mw", 0), rating.number("q_mvar")) * steps
            self.shunt_mva[bus] += power * (self.kv[bus] / row.positive("vn_kv", self.kv[bus])) ** 2

    def _open_ends(self) -> dict[tuple[str, BusName | None], set[BusName | None]]:
        """For each line or transformer, the buses that an open switch parts it from."""
        ends = defaultdict(set)
        indices = {t: {row.index for row in self.net.rows(t)} for t in _SWITCHED_TABLES.values()}
        for row in self.net.rows("switch"):
            kind, element = row.cells.get("et"), as_name(row.cells.get("element"))
            if kind != "b" and kind not in _SWITCHED_TABLES:
                row.report(f"et is {kind!r}; give b, l, t or t3")
            elif kind != "b" and not row.flag("closed", True):
                table = _SWITCHED_TABLES[kind]
                if element not in indices[table]:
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
                parted = open_ends.get((table, row.index), set())
                if parted - {start, end, None}:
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
                if len(fed) == 2:
                    self.draft.lines.append(line)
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
                ends = [
                    as_name(row.cells[column]) for column in _BUS_COLUMNS if column in row.cells
                ]
                if table == "controller":
                    self.draft.note("Not run, so taps and powers stay as saved: {}.", row.label)
                elif ends:
                    kind = _UNSUPPORTED.get(table, "these elements")
                    self.draft.refuse(
                        f"{kind} are not supported ({{}}); take them out of service",
                        row.label,
                    )
                    # Stand-ins keep the buses behind it from being reported as unsupplied too.
                    live = [self.names[end] for end in ends if end is not None and end in self.live]
                    if table != "dcline":
                        self.draft.lines += [Line(live[0], end, 1.0, 1.0) for end in live[1:]]
        if self.net.solver_options.get("tdpf"):
            self.draft.problems.append(
                "user_pf_options asks for tdpf, which is not supported; unset it"
            )

    def add_buses(self) -> None:
        for row in self.net.rows("bus"):
            if (index := row.index) in self.live:
                bus = Bus(
                    self.names[index],
                    self.kv[index],
                    load_kva=1e3 * self.load_mva[index],
                    generation_kva=1e3 * self.generation_mva[index],
                    source_voltage_pu=self.sources.get(index),
                    shunt_kva=1e3 * self.shunt_mva[index],
                    idle_line_kva=self.idle_kva[index],
                    min_voltage_pu=row.number("min_vm_pu", Bus.min_voltage_pu),
                    max_voltage_pu=row.limit("max_vm_pu") or Bus.max_voltage_pu,
                    alias=None if self.names[index] == index else index,
                )
                self.draft.buses.append(bus)
        if any(name != index and name in self.kv for index, name in self.names.items()):
            self.draft.notes.append("Buses go by their numbers in `name`, not by their index.")


def _unique_names(rows: list[Row]) -> dict[BusName, BusName]:
    names = {row.index: name for row in rows if (name := row.name) is not None}
    return names if len({str(name) for name in names.values()}) == len(rows) else {}


def _scaled_mva(row: Row) -> complex:
    return complex(row.number("p_mw"), row.number("q_mvar", 0)) * row.number("scaling", 1)
