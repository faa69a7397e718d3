"""What every reader collects on its way to a feeder."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from migwo_torch.errors import InputError, raise_problems
from migwo_torch.grid.elements import Bus, Line
from migwo_torch.grid.feeder import Feeder, build_feeder
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.parallel import merge_parallel
from migwo_torch.limits import MAX_BUSES

# Readers refuse numbers past these, so that no product or quotient of a few can overflow.
LARGEST = 1e15
SMALLEST = 1e-9  # of a value that must be positive

MAX_ROWS = 3 * MAX_BUSES  # in a file: its lines, loads and buses

NEGATIVE_RESISTANCE = "A resistance below zero, which only an equivalent can have, is kept: {}."
NOT_READ = "Sheets and blocks that are not read: {}."
OUT_OF_SERVICE = "Out of service and left out: {}."

_MOST_NAMES_SHOWN = 12


@dataclass
class Draft:
    """A feeder being read. Messages are templates, so that one lists all the names it concerns."""

    name: str
    options: FeederOptions = field(default_factory=FeederOptions)
    buses: list[Bus] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    _noted: dict[str, list[object]] = field(default_factory=lambda: defaultdict(list))
    _refused: dict[str, list[object]] = field(default_factory=lambda: defaultdict(list))

    def note(self, template: str, name: object) -> None:
        self._noted[template].append(name)

    def refuse(self, template: str, name: object) -> None:
        self._refused[template].append(name)

    def naming(self, key: str, header: str = "HEADER") -> str:
        """What to type to say that a column holds `key`."""
        return self.options.remedy("columns", **{key: header})

    def ignoring(self, header: str) -> str:
        return self.naming("ignore", header)

    def calling(self, kind: str, *sheets: str) -> str:
        """What to type to say what sheets or blocks hold."""
        return self.options.remedy("sheets", **{kind: sheets})

    def check_size(self, rows: int, what: str, rows_a_bus: int = 1) -> None:
        if rows > rows_a_bus * MAX_BUSES:
            raise InputError(
                f"{self.name}: {rows:,} {what} are over the limit of {rows_a_bus * MAX_BUSES:,}; "
                "split the network into its feeders"
            )

    def all_notes(self) -> list[str]:
        return [*dict.fromkeys(self.notes), *_fill(self._noted)]

    def all_problems(self) -> list[str]:
        # The error's subject names the main file already.
        own = (
            p.removeprefix(f"{self.name}, ").removeprefix(f"{self.name}: ") for p in self.problems
        )
        return [*_fill(self._refused), *dict.fromkeys(own)]

    def stop_at_problems(self) -> None:
        raise_problems(self.name, self.all_problems())

    def build(self) -> Feeder:
        kv = {bus.name: bus.nominal_kv for bus in self.buses}
        lines, merged, redundant = merge_parallel(self.lines, kv)
        for group in merged:
            self.note("Parallel branches are merged into one equivalent each: {}.", group)
        for label in redundant:
            self.note("Left out, as other closed switches join the same buses: {}.", label)
        if not any(bus.load_kva for bus in self.buses):
            self.notes.append("The feeder has no load: every load in it is zero or missing.")
        for bus in self.buses:
            if bus.source_voltage_pu is None and bus.min_voltage_pu == bus.max_voltage_pu:
                self.note("Equal voltage limits, which no schedule can keep, at bus {}.", bus.name)
        return build_feeder(
            self.buses, lines, name=self.name, notes=self.all_notes(), problems=self.all_problems()
        )


def number_remedy(low: float) -> str:
    return "give a number" + {SMALLEST: " above 0", 0: ", at least 0"}.get(low, "")


def listing(names: Sequence[object]) -> str:
    shown = ", ".join(str(name)[:80] for name in names[:_MOST_NAMES_SHOWN])
    more = len(names) - _MOST_NAMES_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def _fill(messages: dict[str, list[object]]) -> list[str]:
    return [
        template.replace("{}", listing(list(dict.fromkeys(names))), 1)
        for template, names in messages.items()
    ]
