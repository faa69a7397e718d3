"""Turn a table's numbers into ohms, siemens and kW, by the header's unit or else a setting."""

import math
from typing import Literal

from migwo_torch.grid.elements import Bus
from migwo_torch.io.feeders.draft import Draft, listing
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.tables.headers import Unit, normalise
from migwo_torch.io.feeders.tables.layout import Row, Table

_IMPEDANCE_UNITS = {"ohm": Unit(), "ohm_per_km": Unit(per_km=True), "pu": Unit(is_pu=True)}
_POWER_UNITS = {"W": Unit(1e-3), "kW": Unit(), "MW": Unit(1e3), "pu": Unit(is_pu=True)}
_SIBLINGS = {"r": "x", "x": "r", "p": "q", "q": "p"}


class Units:
    """A unit is asked for only when a number other than zero needs it."""

    def __init__(self, tables: list[Table], options: FeederOptions, draft: Draft) -> None:
        self._options, self._draft = options, draft
        # MATPOWER's headers stand over pu and MW in some cases, and over ohms and kW in others.
        self._is_matpower = any(normalise(h) == "fbus" for t in tables for h in t.header)
        self._power_is_assumed = False

    def plain(self, row: Row, role: str, default: float, low: float = 0) -> float:
        """A quantity whose bare header means A, kV or a ratio."""
        if not row.text(role):
            return default
        return row.number(role, low=low) * (row.table.columns[role].unit or Unit()).factor

    def power_kw(self, row: Row, role: str) -> float:
        if not (value := row.number(role, 0)):
            return 0.0
        unit = self._stated(row, role, _POWER_UNITS.get(self._options.power_unit or ""))
        if unit is None:
            if self._is_matpower:
                self._ask(row, role, "network.power_unit to kW or MW")
            header = row.table.columns[role].header
            self._draft.note("Read as kW or kvar (see network.power_unit): {}.", header)
            self._power_is_assumed, unit = True, Unit()
        return value * unit.factor * (1e3 * self._base_mva() if unit.is_pu else 1)

    def impedance_ohm(self, row: Row, role: Literal["r", "x"], kv: float) -> float:
        if not (value := row.number(role, low=0) if role == "r" else row.number(role)):
            return 0.0
        unit = self._impedance_unit(row, role)
        if unit is None:
            if self._is_matpower or "length" in row.table.columns or self._options.base_mva:
                self._ask(row, role, "network.impedance_unit to ohm, ohm_per_km or pu")
            header = row.table.columns[role].header
            self._draft.note("Read as ohms (see network.impedance_unit): {}.", header)
            unit = Unit()
        return self._whole_line(row, value, unit) * (kv**2 / self._base_mva() if unit.is_pu else 1)

    def shunt_siemens(self, row: Row, kv: float) -> complex:
        """The whole line's shunt admittance."""
        total = 0j
        for role, weight in (("g", 1), ("b", 1j), ("half_b", 2j), ("c", 2j * math.pi)):
            if not (value := row.number(role, 0)):
                continue
            unit = row.table.columns[role].unit
            if unit is None:
                unit = self._impedance_unit(row, "x") or Unit()
                if not unit.is_pu:
                    header = row.table.columns[role].header
                    self._ask(row, role, f"network.columns={{b_us: '{header}'}} (or b_s, b_pu)")
            if role == "c":
                value *= self._needed("frequency_hz", "the lines have capacitance")
            scale = self._base_mva() / kv**2 if unit.is_pu else 1
            total += weight * scale * self._whole_line(row, value, unit)
        return total

    def check_assumed_power(self, buses: list[Bus]) -> None:
        """Refuse loads that were read as kW and are plainly MW or W."""
        if not self._power_is_assumed or self._is_matpower or self._draft.all_problems():
            return
        sizes_kva = [abs(bus.load_kva) for bus in buses]
        current_a = sum(abs(bus.load_kva) / (math.sqrt(3) * bus.nominal_kv) for bus in buses)
        if (0 < current_a < 1.4 and max(sizes_kva) < 10) or current_a > 20_000:
            self._draft.problems.append(
                f"read as kW, the loads add up to {sum(sizes_kva):,.4g} kVA, "
                f"or {current_a:,.2g} A, which is unlikely; set network.power_unit to W, kW or MW"
            )

    def _stated(self, row: Row, role: str, setting: Unit | None) -> Unit | None:
        """The header's unit, else the setting's, else that of the column it pairs with."""
        sibling = row.table.columns.get(_SIBLINGS.get(role, ""))
        return row.table.columns[role].unit or setting or (sibling.unit if sibling else None)

    def _impedance_unit(self, row: Row, role: str) -> Unit | None:
        return self._stated(row, role, _IMPEDANCE_UNITS.get(self._options.impedance_unit or ""))

    def _whole_line(self, row: Row, value: float, unit: Unit) -> float:
        if not unit.per_km:
            return value * unit.factor
        length = row.table.columns.get("length")
        if length is None:
            self._draft.problems.append(
                f"values are per length, but none of {listing(row.table.header)} is a length; "
                "name it, as in network.columns={length_km: HEADER}"
            )
            return value
        if length.unit is None:
            self._ask(
                row, "length", f"network.columns={{length_km: '{length.header}'}} (or length_m)"
            )
        return value * unit.factor * row.number("length", low=0) * (length.unit or Unit()).factor

    def _ask(self, row: Row, role: str, setting: str) -> None:
        header = row.table.columns[role].header
        self._draft.refuse(f"no unit is stated for {{}}; set {setting}", repr(header))

    def _base_mva(self) -> float:
        return self._needed("base_mva", "some columns are in pu")

    def _needed(self, setting: str, reason: str) -> float:
        value: float | None = getattr(self._options, setting)
        if value is None:
            self._draft.problems.append(f"{reason}; set network.{setting}")
        return value or 1.0
