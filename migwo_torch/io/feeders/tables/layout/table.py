"""A table: what each of its columns holds, and its cells as numbers and flags."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from migwo_torch.grid.elements import BusName
from migwo_torch.io.feeders.draft import LARGEST, Draft, number_remedy
from migwo_torch.io.feeders.tables.vocabulary import headers, pypsa
from migwo_torch.io.feeders.tables.vocabulary.headers import Meaning, Subject, Unit
from migwo_torch.io.settings import name_key
from migwo_torch.io.text.cells import Sheet, parse_number

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})([.,]00?)?")
BLANKS = {"", "-", "--", "\u2013", "\u2014"}
YES = {"1", "true", "yes", "y", "x", "on", "closed", "close", "nc", "inservice", "wahr", "vrai"}
NO = {"0", "false", "no", "n", "off", "open", "opened", "outofservice", "falsch", "faux"}
POWER_ROLES = ("p", "q", "s", "generation_p", "generation_q", "capacitor", "shunt_p")
_ADDED_UP = ("p", "q", "generation_p", "generation_q", "capacitor")  # if several are named


def bus_name(text: str) -> BusName:
    """`7` and `7.0` are the number 7. Any other label, `007` too, stays as written."""
    match = _WHOLE.fullmatch(text)
    return int(match[1]) if match else unicodedata.normalize("NFC", " ".join(text.split()))


class Column(NamedTuple):
    position: int
    header: str
    unit: Unit | None = None
    is_named: bool = False  # by a setting, so taken at its word
    is_vague: bool = False


@dataclass(eq=False)
class Table:
    """A block of rows, with the text around it. `columns` is empty if no header is understood."""

    sheet: Sheet
    draft: Draft
    start: int  # the number of its first row
    titles: list[str]
    header: list[str] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    unread: list[Column] = field(default_factory=list)
    rows: list["Row"] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # between and below its rows
    problems: list[str] = field(default_factory=list)
    name: str = ""  # for `network.sheets`
    kind: str = ""  # lines, ties, transformers, loads, generators or capacitors
    is_given: bool = False  # whether its header comes from a setting
    decimal: str | None = None
    unit_columns: list[Column] = field(default_factory=list)  # whose cells are units
    kind_columns: list[Column] = field(default_factory=list)  # whose cells say what a row is

    @property
    def has_lines(self) -> bool:
        return "from" in self.columns and "to" in self.columns

    @property
    def has_loads(self) -> bool:
        return "p" in self.columns or "s" in self.columns

    @property
    def has_conductors(self) -> bool:
        return "r" in self.columns and not self.has_lines

    @property
    def place(self) -> str:
        if not self.sheet.name:
            return Path(self.sheet.source).name
        return f"{'sheet ' * (self.sheet.delimiter == 'xlsx')}{self.sheet.name!r}"

    @property
    def labels(self) -> list[str]:
        """The titles, nearest first, and the sheet's name."""
        return list(filter(None, [*self.titles[::-1], self.sheet.name]))

    @property
    def prose(self) -> list[str]:
        return [*self.labels, *self.remarks]

    @property
    def width(self) -> int:
        return max((len(row.cells) for row in self.rows), default=0)

    def report(self, problem: str) -> None:
        self.problems.append(f"{self.place}: {problem}")

    def roles(self, role: str) -> list[str]:
        """`role`, and the keys of any further columns that hold it."""
        return [key for key in self.columns if key.partition(" ")[0] == role]

    def cells(self, column: Column) -> list[str]:
        """The distinct cells of a column, blanks aside."""
        return list(filter(None, dict.fromkeys(row.cell(column) for row in self.rows)))

    def likely_ends(self) -> int | None:
        """The first of two columns side by side that could be the ends of lines."""
        for position in range(min(self.width - 1, 4)):
            pairs = [row.cells[position : position + 2] for row in self.rows]
            starts, ends = ({pair[end] for pair in pairs if len(pair) == 2} for end in (0, 1))
            if all(len(set(pair)) == 2 for pair in pairs) and 2 * len(starts & ends) >= len(starts):
                return position
        return None

    def read_header(self, cells: list[str], *, given: bool = False) -> bool:
        """Take `cells` as the header, if they are one."""
        usual = pypsa.known_headers(cells)
        named = [self.draft.options.renamed.get(name_key(cell)) for cell in cells]
        for subject, needs in _LAYOUTS:
            found = (
                headers.meaning(subject, usual.get(cell.lower(), cell), name)
                for cell, name in zip(cells, named, strict=True)
            )
            meanings = {position: meaning for position, meaning in enumerate(found) if meaning}
            roles = {meaning.role for meaning in meanings.values()}
            sure = {m.role for m in meanings.values() if not m.is_vague}
            if any(wanted <= roles and sure & one_sure for wanted, one_sure in needs):
                break
        else:
            return False
        self.header, self.columns, self.is_given = cells, {}, given
        columns = [
            Column(position, cell, is_named=given or named[position] is not None)
            for position, cell in enumerate(cells)
        ]
        self._assign(columns, meanings)
        read = {column.position for column in self.columns.values()}
        self.unread = [
            column
            for column, name in zip(columns, named, strict=True)
            if column.position not in read
            and "ignore" not in (name, usual.get(column.header.lower()), column.header)
        ]
        return True

    def _assign(self, columns: list[Column], meanings: dict[int, Meaning]) -> None:
        # A column that a setting names comes first, and one of a vague name last.
        for position in sorted(
            meanings, key=lambda p: (not columns[p].is_named, meanings[p].is_vague)
        ):
            role, unit, is_vague = meanings[position]
            column = columns[position]
            column = column._replace(unit=unit, is_vague=is_vague and not column.is_named)
            first = self.columns.setdefault(role, column)
            if first is column:
                continue
            if role in _ADDED_UP and column.is_named:
                self.columns[f"{role} {position}"] = column
            elif first.is_named == column.is_named and not column.is_vague:
                self.columns[f"twice {role} {position}"] = column


# What the rows are, the roles that it must hold, and those of which one must be no guess.
_LAYOUTS: tuple[tuple[Subject, list[tuple[set[str], set[str]]]], ...] = (
    ("lines", [({"from", "to"}, {"from", "to", "r", "p", "s"})]),
    ("buses", [({"bus"}, {"bus", "p", "s"})]),
    ("lines", [({"r", "x"}, {"r"})]),
    ("buses", [({"p"}, {"q", "power_factor"}), (set(), {"p", "s"})]),
)
_LAGGING = re.compile(r"[\s(]*(lag|lead|ind|cap|kap)[a-z.]*\)?$", re.IGNORECASE)


class Row(NamedTuple):
    """A wrong cell is recorded as a problem, and a stand-in is returned for it."""

    table: Table
    line_number: int
    cells: list[str]

    def report(self, problem: str) -> None:
        self.table.problems.append(f"{self.table.place}, row {self.line_number}: {problem}")

    def report_cell(self, role: str, remedy: str) -> None:
        text = self.text(role)
        shown = repr(text[:40]) if text else "empty"
        self.report(f"{self.table.columns[role].header} is {shown}; {remedy}")

    def cell(self, column: Column | None) -> str:
        text = self.cells[column.position] if column and column.position < len(self.cells) else ""
        return "" if text in BLANKS else text

    def text(self, role: str) -> str:
        return self.cell(self.table.columns.get(role))

    def numeral(self, role: str) -> str:
        """The cell, without the `lag` or `%` that may follow a power factor."""
        text = self.text(role)
        return _LAGGING.sub("", text[:99]).rstrip(" %") if role == "power_factor" else text

    def number(self, role: str, default: float | None = None, low: float = -LARGEST) -> float:
        if not self.text(role) and default is not None:
            return default
        value = parse_number(self.numeral(role), self.table.decimal)
        if value is not None and low <= value <= LARGEST:
            return value
        self.report_cell(role, number_remedy(low))
        return 1.0

    def scaled(self, role: str, low: float = 0) -> float:
        """A quantity whose bare header means A, kV or a ratio; 0 where the cell is blank."""
        if not self.text(role):
            return 0.0
        return self.number(role, low=low) * (self.table.columns[role].unit or Unit()).factor

    def flag(self, role: str, default: bool) -> bool:
        if not (text := self.text(role)):
            return default
        number = parse_number(text)
        word = headers.normalise(text) if number is None else f"{number:g}"
        if word not in YES and word not in NO:
            self.report_cell(role, "give 1 or 0")
            return default
        if role == "open" and word in ("open", "closed"):
            return word == "open"
        return word in YES
