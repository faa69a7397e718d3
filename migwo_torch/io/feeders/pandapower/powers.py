"""What a pandapower network draws and supplies at each bus, and how that follows the voltage."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from migwo_torch.grid.elements import Bus, BusName
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.pandapower.tables import Net, Row

Connected = Callable[[str], Iterator[tuple[Row, BusName]]]  # a table's live rows, with their buses
Shares = tuple[float, ...]  # constant impedance in P and in Q, then constant current


class Powers:
    """In MVA, by the index of the bus."""

    def __init__(
        self, net: Net, connected: Connected, kv: dict[BusName, float], draft: Draft
    ) -> None:
        self._net, self._connected, self._draft = net, connected, draft
        self.load: dict[BusName, complex] = defaultdict(complex)
        self.generation: dict[BusName, complex] = defaultdict(complex)
        self.shunt: dict[BusName, complex] = defaultdict(complex)
        self.idle: dict[BusName, complex] = defaultdict(complex)
        self.held_mw: dict[BusName, float] = defaultdict(float)
        self.held_pu: dict[BusName, float] = {}
        self.shares: dict[BusName, Shares] = {}
        self._add_loads()
        self._add_generators()
        self._add_others()
        self._add_shunts(kv)

    def _add_loads(self) -> None:
        found = defaultdict(list)
        for row, bus in self._connected("load"):
            self.load[bus] += _scaled_mva(row)
            found[bus].append(
                [
                    row.number(f"const_{kind}_{of}_percent", row.number(f"const_{kind}_percent", 0))
                    for kind in "zi"
                    for of in "pq"
                ]
            )
        if self._net.solver_options.get("voltage_depend_loads", True):
            for bus, rows in found.items():
                self.shares[bus] = tuple(
                    sum(each) / len(rows) / 100 for each in zip(*rows, strict=True)
                )
                if any(row != rows[0] for row in rows):
                    self._draft.note(
                        "As in runpp, a bus has the plain mean of its loads' voltage dependence: "
                        "at index {}.",
                        bus,
                    )

    def _add_generators(self) -> None:
        for row, bus in self._connected("sgen"):
            self.generation[bus] += _scaled_mva(row)
        for row, bus in self._connected("gen"):
            if row.flag("slack", False):
                continue
            self.held_mw[bus] += row.number("p_mw") * row.number("scaling", 1)
            if self.held_pu.setdefault(bus, row.positive("vm_pu")) != row.positive("vm_pu"):
                row.report("another generator holds its bus at another voltage; make them agree")
            for option in filter(
                self._net.solver_options.get, ("enforce_q_lims", "distributed_slack")
            ):
                self._draft.refuse(
                    "user_pf_options asks for {}, which is not supported; unset it", option
                )

    def _add_others(self) -> None:
        for row, bus in self._connected("storage"):
            power = _scaled_mva(row)
            if power.real < 0:
                self.generation[bus] -= power
            else:
                self.load[bus] += power
            self._draft.note("The file's storage keeps its set power, unscheduled: {}.", row.label)
        for row, bus in self._connected("motor"):
            shaft_mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) / 100
            p_mw = (
                shaft_mw * row.number("scaling", 1) * 100 / row.positive("efficiency_percent", 100)
            )
            if (power_factor := row.positive("cos_phi")) > 1:
                row.report(f"cos_phi is {power_factor:g}; give at most 1")
            else:
                self.load[bus] += complex(p_mw, abs(p_mw) * math.tan(math.acos(power_factor)))
        for table, total in (
            ("asymmetric_load", self.load),
            ("asymmetric_sgen", self.generation),
        ):
            for row, bus in self._connected(table):
                phases = [
                    complex(row.number(f"p_{p}_mw"), row.number(f"q_{p}_mvar")) for p in "abc"
                ]
                total[bus] += sum(phases) * row.number("scaling", 1)
                if len(set(phases)) > 1:
                    self._draft.note(
                        "Unequal phases are added up and solved as balanced, as in runpp, which "
                        "understates the worst phase's voltage drop: {}.",
                        row.label,
                    )

    def _add_shunts(self, kv: dict[BusName, float]) -> None:
        for row, bus in self._connected("ward"):
            self.load[bus] += complex(row.number("ps_mw"), row.number("qs_mvar"))
            self.shunt[bus] += complex(row.number("pz_mw"), row.number("qz_mvar"))
        for row, bus in self._connected("shunt"):
            rating, steps = row, row.number("step", 1)
            if row.flag("step_dependency_table", False):
                rating, steps = self._net.characteristic(row, steps) or row, 1
            power = complex(rating.number("p_mw", 0), rating.number("q_mvar")) * steps
            total = self.idle if row.table == "trafo3w" else self.shunt
            total[bus] += power * (kv[bus] / row.positive("vn_kv", kv[bus])) ** 2

    def fill(self, bus: Bus, index: BusName, shares: Shares, node_pu: float | None) -> Bus:
        """`shares` and `node_pu`, the held voltage, are those of all that switches join to it."""
        load, generation = self.load[index], self.generation[index]
        if any(shares) and node_pu:  # the voltage is known, and a `gen` must not follow it
            p, q = (
                1 + z * (node_pu**2 - 1) + i * (node_pu - 1) for z, i in (shares[::2], shares[1::2])
            )
            load, generation = (complex(s.real * p, s.imag * q) for s in (load, generation))
        elif any(shares):
            bus = replace(
                bus, impedance_shares=(shares[0], shares[1]), current_shares=(shares[2], shares[3])
            )
        return replace(
            bus,
            load_kva=1e3 * load,
            generation_kva=1e3 * (generation + self.held_mw[index]),
            shunt_kva=1e3 * self.shunt[index],
            idle_line_kva=bus.idle_line_kva + 1e3 * self.idle[index],
            held_voltage_pu=self.held_pu.get(index),
        )


def _scaled_mva(row: Row) -> complex:
    return complex(row.number("p_mw"), row.number("q_mvar", 0)) * row.number("scaling", 1)
