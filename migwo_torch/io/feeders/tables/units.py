"""Turn a table's numbers into ohms, siemens and kW, by the file's unit or a setting's."""

import math
from typing import Literal

from migwo_torch.errors import InputError
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.draft import Draft, listing
from migwo_torch.io.feeders.options import IMPEDANCE_UNITS, POWER_UNITS
from migwo_torch.io.feeders.tables.layout.table import POWER_ROLES, Row, Table
from migwo_torch.io.feeders.tables.vocabulary import pypsa, words
from migwo_torch.io.feeders.tables.vocabulary.headers import UNITS, Unit, normalise
from migwo_torch.io.text.words import FACTOR

_ROLES = {"impedance": ("r", "x"), "power": POWER_ROLES}
_USUAL = {"impedance": "ohms", "power": "kW or kvar"}
_CHOICES = {"impedance": IMPEDANCE_UNITS, "power": POWER_UNITS}
_LOWEST_LIKELY_PU = 0.7


class Units:
    """A unit is asked for only when a number other than zero needs it."""

    def __init__(self, tables: list[Table], remarks: list[str], draft: Draft) -> None:
        self.options, self.draft = draft.options, draft
        self._tables, self._remarks = tables, remarks
        # MATPOWER's headers stand over pu and MW in some cases, and over ohms and kW in others.
        self._is_matpower = any(normalise(h) == "fbus" for t in tables for h in t.header)
        self._found: dict[tuple[Table, str], Unit] = {}
        self.guesses: dict[str, str] = {}  # what was assumed, and what would settle it
        self._power_is_assumed = False
        self._prose = [*remarks, *(text for table in tables for text in table.prose)]
        self.base_kv, self._stated_mva = words.stated_bases(self._prose)

    def source_voltage_pu(self) -> float:
        """For a source whose row gives none."""
        stated = words.stated_source_voltages(self._prose) or {1.0}
        if len(stated) > 1:
            self.draft.problems.append("names several source voltages; add a column headed vm")
        elif stated != {1}:
            self.draft.note("The file's source voltage of {} pu is used.", *stated)
        return min(stated)

    def remarks_for(self, table: Table, quantity: str) -> list[str]:
        """The file's text, but for that of `table` and of other tables of the quantity."""
        others = [t for t in self._tables if not t.columns.keys() & set(_ROLES[quantity])]
        return [*self._remarks, *(text for t in others if t is not table for text in t.prose)]

    def power_kw(self, row: Row, role: str) -> float:
        total = 0.0
        for key in row.table.roles(role) if role in row.table.columns else ():
            if value := row.number(key, 0):
                unit = self.unit_of(row, key, "power")
                total += value * unit.factor * (1e3 * self._base_mva(row) if unit.is_pu else 1)
        return total

    def impedance_ohm(self, row: Row, role: Literal["r", "x"], kv: float) -> float:
        if not (value := row.number(role, low=0) if role == "r" else row.number(role)):
            return 0.0
        unit = self.unit_of(row, role, "impedance")
        scale = kv**2 / self._base_mva(row, unit) if unit.is_pu else 1
        return self._whole_line(row, value, unit) * scale

    def shunt_siemens(self, row: Row, kv: float) -> complex:
        """The whole line's shunt admittance."""
        total = 0j
        for role, weight in (("g", 1), ("b", 1j), ("half_b", 2j), ("c", 2j * math.pi)):
            if not (value := row.number(role, 0)):
                continue
            unit = row.table.columns[role].unit
            if unit is None:
                unit = self.unit_of(row, "x", "impedance")
                if not unit.is_pu and not pypsa.usual_units(row.table.header, ""):
                    self._ask_for_column(row, role, f"{role}_us", f"{role}_s")
            if role == "c":
                if self.options.frequency_hz is None:
                    self.draft.problems.append(
                        "the lines have capacitance; set network.frequency_hz to 50 or 60"
                    )
                value *= self.options.frequency_hz or 0
            scale = self._base_mva(row, unit) / kv**2 if unit.is_pu else 1
            total += weight * scale * self._whole_line(row, value, unit)
        return total

    def check_guesses(self, feeder: Feeder) -> None:
        """Refuse a feeder that is implausible where a unit or a voltage was not stated outright."""
        sizes_kva = [(abs(bus.load_kva), bus.nominal_kv) for bus in feeder.bus_data]
        current_a = sum(kva / (math.sqrt(3) * kv) for kva, kv in sizes_kva)
        is_tiny = 0 < current_a < 1.4 and max(sizes_kva)[0] < 10
        if self._power_is_assumed and (is_tiny or current_a > 20_000):
            raise InputError(
                f"{feeder.name}: read as kW, the loads add up to "
                f"{sum(kva for kva, _ in sizes_kva):,.4g} kVA, or {current_a:,.2g} A, which is "
                "unlikely; set network.power_unit to W, kW or MW"
            )
        if self.guesses:
            flow = power_flow(feeder, feeder.load_kva, backend="torch")
            if not (flow.converged and flow.voltage_pu.abs().min() > _LOWEST_LIKELY_PU):
                raise InputError(
                    f"{feeder.name}: with {' and '.join(self.guesses)}, the voltage falls below "
                    f"{_LOWEST_LIKELY_PU} pu, which is unlikely; check network.nominal_kv, and "
                    + ", and ".join(dict.fromkeys(self.guesses.values()))
                )

    def unit_of(self, row: Row, role: str, quantity: str) -> Unit:
        """By its header or a cell; else by the setting, the columns beside it, or the titles."""
        table = row.table
        if unit := table.columns[role].unit or _in_cells(row, *("r" if role in "rx" else "qs")):
            return unit
        if setting := getattr(self.options, f"{quantity}_unit"):
            return UNITS[_ROLES[quantity][0]][normalise(setting)] or Unit()
        if (table, role) not in self._found:
            self._found[table, role] = self._infer(table, table.columns[role].header, quantity)
        return self._found[table, role]

    def _infer(self, table: Table, header: str, quantity: str) -> Unit:
        def in_headers(tables: list[Table]) -> set[Unit]:
            columns = [t.columns.get(role) for t in tables for role in _ROLES[quantity]]
            return {column.unit for column in columns if column and column.unit}

        def in_text(texts: list[str]) -> list[tuple[Unit, bool, str]]:
            found = [(*each, text) for text in texts for each in words.stated_units(text)]
            return [(u, is_named, text) for of, u, is_named, text in found if of == quantity]

        if len(beside := in_headers([table])) == 1:
            return beside.pop()
        *some, last = _CHOICES[quantity]
        setting = f"set network.{quantity}_unit to {', '.join(some)} or {last}"
        own, far = in_text(table.prose), in_text(self.remarks_for(table, quantity))
        said = [each for each in own if each[1]] or own or [each for each in far if each[1]]
        if len({unit for unit, *_ in said}) == 1 and not any(
            "conver" in s[2].lower() for s in said
        ):
            unit, _, text = said[0]
            self.draft.note(f"Units are as {text[:80]!r} says, for: {{}}.", header)
            self.guesses[f"the {quantity} unit of {text[:80]!r}"] = setting
            return unit
        hints = {unit for unit, *_ in own + far} | in_headers(self._tables)
        if quantity == "impedance":
            has_length = "length" in table.columns and not self._is_matpower
            hints |= {Unit(is_pu=True)} if has_length or self.options.base_mva else set()
        is_scaled = any(map(FACTOR.search, table.prose))
        if self._is_matpower or is_scaled or hints - {Unit()}:
            self.draft.refuse(f"no unit is stated for {{}}; {setting}", repr(header))
        self.draft.note(f"Read as {_USUAL[quantity]} (see network.{quantity}_unit): {{}}.", header)
        self.guesses[f"{quantity}s in {_USUAL[quantity].split()[0]}"] = setting
        self._power_is_assumed |= quantity == "power"
        return Unit()

    def _whole_line(self, row: Row, value: float, unit: Unit) -> float:
        if not unit.per_km:
            return value * unit.factor
        length = row.table.columns.get("length")
        if length is None:
            self.draft.problems.append(
                f"values are per length, but none of {listing(row.table.header)} is a length; "
                f"name it, as in {self.draft.naming('length_km')}"
            )
            return value
        length_unit = length.unit or _in_cells(row, "length")
        if length_unit is None:
            self._ask_for_column(row, "length", "length_km", "length_m")
        return value * unit.factor * row.number("length", low=0) * (length_unit or Unit()).factor

    def _ask_for_column(self, row: Row, role: str, *keys: str) -> None:
        header = row.table.columns[role].header
        remedies = " or ".join(self.draft.naming(key, header) for key in keys)
        self.draft.refuse(f"no unit is stated for {{}}; set {remedies}", repr(header))

    def _base_mva(self, row: Row, unit: Unit | None = None) -> float:
        table = row.table
        is_own = unit and (unit.factor != 1 or pypsa.usual_units(table.header, ""))
        if table.kind == "transformers" and is_own and (kva := row.scaled("rated_power")):
            self.draft.note("Impedances are on each transformer's own rating in {}.", table.name)
            return kva / 1e3
        if self.options.base_mva is None and len(self._stated_mva) == 1:
            (base,) = self._stated_mva
            self.draft.note("The file's base of {} MVA is used.", f"{base:g}")
            return base
        if self.options.base_mva is None:
            self.draft.problems.append("some columns are in pu; set network.base_mva")
        return self.options.base_mva or 1.0


def _in_cells(row: Row, *roles: str) -> Unit | None:
    """The unit that a column of units gives the row."""
    for column in row.table.unit_columns:
        for role in roles:
            if unit := UNITS[role].get(normalise(row.cell(column))):
                return unit
    return None
