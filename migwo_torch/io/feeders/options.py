"""The settings that say how to read a feeder file. Each is the config key `network.<field>`."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from os import PathLike
from typing import Any

from migwo_torch.errors import InputError, choice_problem, number_problem, raise_problems
from migwo_torch.io.feeders.tables.vocabulary.headers import BUS_HEADERS, LINE_HEADERS, normalise

IMPEDANCE_UNITS = ("ohm", "mohm", "ohm_per_km", "ohm_per_mile", "pu", "percent")
POWER_UNITS = ("W", "kW", "MW", "pu")
SHEET_KINDS = ("lines", "loads", "generators", "capacitors", "ignore")

# A shell or Hydra would act on these, so remedies leave them out, and names match without them.
_UNTYPABLE = re.compile(r"""["'`$!\\\x00-\x1f]""")


@dataclass(frozen=True)
class FeederOptions:
    """What a file leaves unsaid. All but `nominal_kv` and `encoding` are for tables alone."""

    loads_path: str | None = None  # the table of loads, where it is a second file
    nominal_kv: float | None = None  # line to line, for buses whose file states none
    source_bus: Any = None  # a bus, or a list with one for each island
    impedance_unit: str | None = None  # of columns whose header names no unit
    power_unit: str | None = None  # likewise
    base_mva: float | None = None  # for columns in pu
    frequency_hz: float | None = None  # for a column of capacitance
    columns: Any = None  # {a known header: the file's header}, and {ignore: [headers]}
    encoding: str | None = None
    decimal: str | None = None  # point or comma
    header: Any = None  # the names of the columns of lines, where the file gives none
    loads_header: Any = None  # likewise for the loads
    sheets: Any = None  # the sheets, titled blocks or matrices to read; or {a kind: their names}

    def __post_init__(self) -> None:
        ranges = {"nominal_kv": (0.01, 2000), "base_mva": (1e-6, 1e6), "frequency_hz": (1, 1000)}
        choices = {
            "impedance_unit": IMPEDANCE_UNITS,
            "power_unit": POWER_UNITS,
            "decimal": ("point", "comma"),
        }
        given = {key: value for key, value in vars(self).items() if value is not None}
        problems = [
            number_problem(f"network.{key}", given[key], *ranges[key])
            for key in ranges
            if key in given
        ]
        problems += [
            choice_problem(f"network.{key}", given[key], choices[key])
            for key in choices
            if key in given
        ]
        wanted = {
            "loads_path": (isinstance(self.loads_path, str | PathLike), "a file's path"),
            "encoding": (isinstance(self.encoding, str), "a name such as cp1252"),
            "source_bus": (_are_names(self.source_bus), "a bus, or a list of buses"),
            "columns": (
                _are_pairs(self.columns),
                "pairs of a known header and the file's, such as {r_ohm: Widerstand}",
            ),
            "header": (_is_header(self.header), "a list such as [from, to, r_ohm, x_ohm]"),
            "loads_header": (_is_header(self.loads_header), "a list such as [bus, p_kw, q_kvar]"),
            "sheets": (
                _are_names(self.sheets) or _are_pairs(self.sheets, SHEET_KINDS),
                "a list of names, or pairs such as {generators: Plants, ignore: Summer} "
                f"with the keys {', '.join(SHEET_KINDS)}",
            ),
        }
        problems += [
            f"network.{key} is {given[key]!r}; give {remedy}"
            for key, (is_right, remedy) in wanted.items()
            if key in given and not is_right
        ]
        raise_problems("", problems)

    @cached_property
    def renamed(self) -> dict[str, str]:
        """`columns`, from the `name_key` of the file's header to the known one or `ignore`."""
        for known in self.columns or {}:
            name = normalise(str(known))
            if name != "ignore" and name not in LINE_HEADERS and name not in BUS_HEADERS:
                raise InputError(
                    f"network.columns has the key {known!r}, which is no known header; use one "
                    "such as from, to, r_ohm, x_ohm, length_km, bus, p_kw, q_kvar or ignore"
                )
        pairs = (self.columns or {}).items()
        return {name_key(h): str(known).lower() for known, theirs in pairs for h in as_list(theirs)}

    def with_sheets(self, sheets: Mapping[str, Any]) -> "FeederOptions":
        return replace(self, sheets=sheets)

    def remedy(self, setting: str, key: str, names: Sequence[str]) -> str:
        """What to type to add `names` under `key` to `columns` or `sheets`, keeping the rest."""
        return self.with_pairs(setting, {key: names})

    def with_pairs(self, setting: str, more: Mapping[str, Any]) -> str:
        moved = {name_key(name) for names in more.values() for name in as_list(names)}
        pairs = {
            key: [name for name in as_list(names) if name_key(name) not in moved]
            for key, names in (getattr(self, setting) or {}).items()
        }
        pairs |= {key: pairs.get(key, []) + as_list(names) for key, names in more.items()}
        return typed(setting, {key: names for key, names in pairs.items() if names})

    def ignoring(self, header: str) -> str:
        return self.remedy("columns", "ignore", [header])

    def leaving_out(self, name: str) -> str:
        return self.remedy("sheets", "ignore", [name])


def name_key(name: object) -> str:
    """What a setting's name for a column or sheet must share with the file's."""
    return " ".join(_UNTYPABLE.sub("", str(name)).casefold().split())


def typed(setting: str, value: Any) -> str:
    """A setting as it is typed after `migwo`, in any shell."""

    def spelled(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key}: {spelled(each)}" for key, each in value.items()) + "}"
        if isinstance(value, list):
            return spelled(value[0]) if len(value) == 1 else f"[{', '.join(map(spelled, value))}]"
        is_bare = not isinstance(value, str) or value == "HEADER"
        return str(value) if is_bare else f"'{_UNTYPABLE.sub('', value)}'"

    text = f"network.{setting}={spelled(value)}"
    return text if re.fullmatch(r"[\w.=-]+", text) else f'"{text}"'


def as_list(value: Any) -> list[Any]:
    """A setting that takes one value or several, as a list."""
    if value is None:
        return []
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, str) else [value]


def _is_header(value: Any) -> bool:
    is_list = not isinstance(value, str | Mapping) and bool(as_list(value))
    return is_list and all(name is None or isinstance(name, str) for name in as_list(value))


def _are_pairs(value: Any, keys: Collection[str] = ()) -> bool:
    return isinstance(value, Mapping) and all(
        _are_names(names) and (not keys or key in keys) for key, names in value.items()
    )


def _are_names(value: Any) -> bool:
    names = [] if isinstance(value, Mapping) else as_list(value)
    return bool(names) and all(
        isinstance(name, str | Integral | float) and not isinstance(name, bool) for name in names
    )
