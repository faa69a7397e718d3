"""What each row draws or supplies: a load, a generator or a capacitor."""

import math
import re
from string import digits

from migwo_torch.errors import named
from migwo_torch.grid.elements import BusName
from migwo_torch.io.feeders.draft import OUT_OF_SERVICE, SMALLEST, Draft
from migwo_torch.io.feeders.tables.control import read_shares
from migwo_torch.io.feeders.tables.layout.table import POWER_ROLES, Column, Row, Table, bus_name
from migwo_torch.io.feeders.tables.sources import SOURCE_WORDS, Entry
from migwo_torch.io.feeders.tables.units import Units
from migwo_torch.io.feeders.tables.vocabulary import words
from migwo_torch.io.feeders.tables.vocabulary.headers import normalise
from migwo_torch.io.text.cells import is_number
from migwo_torch.io.text.words import plain

_LOAD_NAMES = {"load", "loads", "demand", "consumer", "consumption", "last", "carga"}


class Powers:
    """Reads the rows of one table."""

    def __init__(self, table: Table, units: Units) -> None:
        self.table, self.units, self.draft = table, units, table.draft
        self._power_roles = [role for role in POWER_ROLES if role in table.columns]
        self._has_own_generation = "generation_p" in table.columns
        self._usual_factor: float | None = None
        # Where some rows are plainly called loads, a row called anything else may be none.
        self._names_elements = {
            column
            for column in table.kind_columns
            if _LOAD_NAMES & {normalise(cell).rstrip(digits) for cell in table.cells(column)}
            or {"l", "g"} <= set(map(normalise, table.cells(column)))
        }

    def entries(self) -> list[Entry]:
        """Each row with the bus that its power is at: in a table of lines, the receiving end."""
        table, draft = self.table, self.draft
        role = "bus" if "bus" in table.columns else "to"
        if role == "to" and table.has_loads:
            draft.notes.append("Each line's load is placed at its receiving end.")
        self._read_prose()
        found, loaded = [], set()
        for row in table.rows:
            has_power = any(self.units.power_kw(row, power) for power in self._power_roles)
            if not row.text(role):
                if has_power:
                    row.report_cell(role, "give the bus that this power is at, or remove the row")
                continue
            entry = Entry(bus_name(row.text(role)), row)
            if not table.has_lines and not row.flag("status", True):
                draft.note(OUT_OF_SERVICE, f"row {row.line_number}, at {named('bus', entry.bus)}")
                continue
            if has_power and entry.bus in loaded:
                if role == "to":
                    row.report(f"a second line with a load ends at bus {entry.bus}; give it once")
                draft.note("Several rows are added up at bus {}.", entry.bus)
            if has_power:
                loaded.add(entry.bus)
                self._fill(entry)
            entry.is_generator |= table.kind == "generators"
            found.append(entry)
        self._check_signs(found)
        read_shares(table, found)
        return found

    def _read_prose(self) -> None:
        """What titles and remarks say of phases and of the power factor."""
        table, columns = self.table, self.table.columns
        remarks = self.units.remarks_for(table, "power")
        if not table.has_loads or table.kind == "capacitors":
            return
        first = columns.get("p") or columns["s"]
        prose = [plain(text) for text in (*table.prose, *remarks)]
        said = [t for t in prose if words.PER_PHASE.search(t)]
        said += [t for t in prose if words.ONE_PHASE.search(t) and words.LOAD.search(t)]
        if said and not first.is_named:
            table.report(
                f"the file says {said[0][:80]!r}, but loads of one phase are not "
                "supported; give three-phase totals, and confirm that they are with "
                + self._confirming(first)
            )
        if "q" in columns or "power_factor" in columns or "tan_phi" in columns:
            return
        factors = words.stated_power_factors(table.prose)
        if table.kind != "generators":
            factors = factors or words.stated_power_factors(remarks)
        if len(factors) == 1:
            self._usual_factor = factors.pop()
            self.draft.notes.append(f"The file's power factor of {self._usual_factor:g} is used.")
        elif factors or ("p" not in columns):
            table.report(
                ("the file names several power factors" if factors else "the loads are in kVA")
                + "; add a column of power factors, headed pf"
            )
        elif "s" not in columns and table.kind != "generators":
            self.draft.notes.append(
                "The loads have no column of reactive power, so they draw none."
            )

    def _fill(self, entry: Entry) -> None:
        row, power_kw = entry.row, self.units.power_kw
        kind, label = self._kind(entry)
        entry.generation_kva = complex(power_kw(row, "generation_p"), power_kw(row, "generation_q"))
        entry.shunt_kva = complex(power_kw(row, "shunt_p"), -power_kw(row, "capacitor"))
        if kind == "capacitors" and not entry.shunt_kva:
            sizes = [power_kw(row, role) for role in ("q", "s", "generation_q")]
            if power_kw(row, "p") or entry.generation_kva.real:
                row.report(f"{label!r} names a capacitor, but it has active power; give only kvar")
            entry.shunt_kva, entry.generation_kva = -1j * abs(next(filter(None, sizes), 0)), 0j
            self.draft.note(f"Capacitors, as {label!r} says, are at bus {{}}.", entry.bus)
        elif kind == "generators" and not self._has_own_generation:
            power = self._complex_kva(row, entry.bus)
            entry.generation_kva += -power if power.real < 0 else power  # written as a load
            self.draft.note(f"Generators, as {label!r} says, are at bus {{}}.", entry.bus)
        else:
            entry.load_kva = self._complex_kva(row, entry.bus)
        header = getattr(row.table.columns.get("generation_p"), "header", "")
        if entry.generation_kva:
            entry.is_plant = bool(words.PLANT.search(plain(f"{label} {header}")))
        entry.is_generator = kind == "generators"

    def _kind(self, entry: Entry) -> tuple[str, str]:
        """What the row is, and the text that says so."""
        table, row = self.table, entry.row
        for column in table.kind_columns:
            text = row.cell(column)
            word, kind = normalise(text).removesuffix("bus").rstrip(digits), words.kind_of(text)
            if not text or is_number(text) or word in SOURCE_WORDS:
                continue
            is_code = word == "export" or (word == "g" and column in self._names_elements)
            kind = "generators" if is_code else kind
            is_sure = is_code or words.is_only_a_kind(text)
            is_sure &= word != "production" or column in self._names_elements  # or a factory
            if kind in ("generators", "capacitors") and is_sure:
                return kind, text
            is_doubtful = kind in ("generators", "capacitors") or (kind == "devices" and is_sure)
            is_other = kind != "loads" and word != "l" and column in self._names_elements
            if is_doubtful or (is_other and not self._has_own_generation):
                self.draft.refuse(
                    f"{column.header} is {text[:40]!r} at bus {{}}, which is no known kind; write "
                    "load, generator or capacitor, or read every row as a load with "
                    + self.draft.ignoring(column.header),
                    entry.bus,
                )
            elif kind is None and word not in ("pq", "l") and column != table.columns.get("name"):
                self.draft.note(f"Read as loads, under {column.header}: {{}}.", text)
        return table.kind, next(filter(words.kind_of, table.labels), table.name)

    def _complex_kva(self, row: Row, bus: BusName) -> complex:
        columns, draft = row.table.columns, self.draft
        p_kw, q_kvar, s_kva = (self.units.power_kw(row, role) for role in "pqs")
        is_vague = p_kw and not columns.keys() & {"q", "s"} and columns["p"].is_vague
        if is_vague and self.units.unit_of(row, "p", "power").is_apparent:  # `Load`, in kVA
            p_kw, s_kva = 0.0, p_kw
        if (p_kw or s_kva) and not (row.text("p") and row.text("q")):
            if factor := self._power_factor(row):
                p_kw = p_kw or s_kva * abs(factor)
                q_kvar = q_kvar or p_kw * math.copysign(math.tan(math.acos(abs(factor))), factor)
            elif p_kw and row.text("tan_phi"):
                q_kvar = p_kw * row.number("tan_phi")
            elif abs(s_kva) >= abs(p_kw) > 0:
                q_kvar = math.sqrt(s_kva**2 - p_kw**2)
            elif "power_factor" in columns:
                row.report_cell("power_factor", "give the load's power factor")
            elif s_kva and (p_kw or "p" in columns or "q" in columns):
                remedy = "give an active power no larger than it, or a power factor"
                row.report_cell("p" if is_vague else "s", remedy)
        if p_kw and "q" in columns and not (row.text("q") or q_kvar):
            draft.note("A blank reactive power counts as zero, at bus {}.", bus)
        if q_kvar and "p" in columns and not (row.text("p") or p_kw):
            draft.note("A blank active power counts as zero, at bus {}.", bus)
        return complex(p_kw, q_kvar) * row.number("scaling", 1)

    def _power_factor(self, row: Row) -> float | None:
        """Negative where leading."""
        if not (text := row.text("power_factor")):
            return self._usual_factor
        column = row.table.columns["power_factor"]
        factor = row.scaled("power_factor", SMALLEST)
        factor /= 100 if text.endswith("%") and factor > 1 else 1
        factor *= 100 if factor <= 0.01 and column.unit else 1  # a fraction under a `%`
        if factor > 1:
            in_percent = self.draft.naming("pf_percent", column.header)
            row.report_cell("power_factor", f"give at most 1, or set {in_percent}")
        said = text if text[-1] not in "0123456789%" else row.text("lead_or_lag") or column.header
        is_leading = words.is_leading(said) and "lag" not in said.casefold()
        return -min(factor, 1) if is_leading else min(factor, 1)

    def _check_signs(self, entries: list[Entry]) -> None:
        column = self.table.columns.get("p")
        drawn = [entry.load_kva.real for entry in entries if entry.load_kva.real]
        if column is None or column.is_named or len(drawn) < 2:
            return
        # One positive row that balances the rest is the source's own output.
        has_supply = len(drawn) > 2 and abs(sum(drawn)) < 0.2 * max(drawn)
        if sum(kw > 0 for kw in drawn) <= has_supply:
            self.table.problems.append(
                f"{self.table.place}: the loads in {column.header!r} are negative, so they would "
                f"generate; change their signs, or confirm with {self._confirming(column)}"
            )

    def _confirming(self, column: Column) -> str:
        role = "p" if column == self.table.columns.get("p") else "s"
        return self.draft.naming(role, column.header)


def drop_the_supply(entries: list[Entry], sources: list[BusName], draft: Draft) -> None:
    """What a source is said to supply is a result of some load flow, not a generator or a load."""
    others = [entry for entry in entries if entry.bus not in sources]
    net_kw = sum((entry.load_kva - entry.generation_kva).real for entry in others)
    several = sum(bool(entry.load_kva) for entry in others) > 1
    for entry in (entry for entry in entries if entry.bus in sources):
        column = entry.row.table.columns.get("p")
        # A row that is typed as the source, under a header that is not a load's, may hold a rating.
        says_load = not column or re.search(r"load|demand|^p[dl]", normalise(column.header))
        most = math.inf if entry.row.text("bus_type") and not says_load else 1.15
        is_total = several and net_kw > 0 and 0.99 <= abs(entry.load_kva.real) / net_kw <= most
        if (is_total or entry.load_kva.real < 0) and not (column and column.is_named):
            entry.load_kva = 0j
        elif not entry.generation_kva or entry.is_plant:
            continue
        if not entry.is_plant:
            entry.generation_kva = 0j
        draft.note(
            "The power that the table gives as the output of source {} is left out.", entry.bus
        )
