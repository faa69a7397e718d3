"""The settings that say how to read a feeder file. Each is the config key `network.<field>`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from os import PathLike
from typing import Any

from migwo_torch.errors import InputError, choice_problem, number_problem
from migwo_torch.io.feeders.tables.vocabulary.headers import meaning
from migwo_torch.io.settings import (
    TEXT_CHECKS,
    Check,
    as_list,
    check_settings,
    name_key,
    typed,
    wanting,
)

IMPEDANCE_UNITS = ("ohm", "mohm", "ohm_per_km", "ohm_per_mile", "pu", "percent")
POWER_UNITS = ("W", "kW", "MW", "pu")
SHEET_KINDS = ("lines", "loads", "generators", "capacitors", "ignore")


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
        check_settings(vars(self), _CHECKS, "network.")

    @cached_property
    def renamed(self) -> dict[str, str]:
        """`columns`, from the `name_key` of the file's header to the known one or `ignore`."""
        for known in map(str, self.columns or {}):
            if not (
                known.lower() == "ignore" or meaning("lines", known) or meaning("buses", known)
            ):
                raise InputError(
                    f"network.columns has the key {known!r}, which is no known header; use one "
                    "such as from, to, r_ohm, x_ohm, length_km, bus, p_kw, q_kvar or ignore"
                )
        pairs = (self.columns or {}).items()
        return {name_key(h): str(known).lower() for known, theirs in pairs for h in as_list(theirs)}

    def remedy(self, setting: str, **more: Any) -> str:
        """What to type to add these pairs to `columns` or `sheets`, keeping the rest."""
        moved = {name_key(name) for names in more.values() for name in as_list(names)}
        pairs = {
            key: [name for name in as_list(names) if name_key(name) not in moved]
            for key, names in (getattr(self, setting) or {}).items()
        }
        pairs |= {key: pairs.get(key, []) + as_list(names) for key, names in more.items()}
        return typed(f"network.{setting}", {key: names for key, names in pairs.items() if names})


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


_CHECKS: dict[str, Check] = {
    "loads_path": wanting("a file's path", lambda path: isinstance(path, str | PathLike)),
    "nominal_kv": partial(number_problem, low=0.01, high=2000),
    "source_bus": wanting("a bus, or a list of buses", _are_names),
    "impedance_unit": partial(choice_problem, choices=IMPEDANCE_UNITS),
    "power_unit": partial(choice_problem, choices=POWER_UNITS),
    "base_mva": partial(number_problem, low=1e-6, high=1e6),
    "frequency_hz": partial(number_problem, low=1, high=1000),
    "columns": wanting(
        "pairs of a known header and the file's, such as {r_ohm: Widerstand}", _are_pairs
    ),
    "header": wanting("a list such as [from, to, r_ohm, x_ohm]", _is_header),
    "loads_header": wanting("a list such as [bus, p_kw, q_kvar]", _is_header),
    "sheets": wanting(
        "a list of names, or pairs such as {generators: Plants, ignore: Summer} "
        f"with the keys {', '.join(SHEET_KINDS)}",
        lambda sheets: _are_names(sheets) or _are_pairs(sheets, SHEET_KINDS),
    ),
    **TEXT_CHECKS,
}
