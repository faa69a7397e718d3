"""The tables of a pandapower network as plain rows, from its JSON text or from the net itself.

The JSON names a module and a class for each object. They are only compared, never imported.
"""

import json
import math
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from migwo_torch.errors import InputError, number_problem
from migwo_torch.grid.elements import BusName
from migwo_torch.io.feeders.draft import LARGEST, SMALLEST, Draft, number_remedy

_ROWS_A_BUS = 4  # a table of switches or loads may be longer than that of buses

# Columns of pandapower 1.x: today's name, and the factor to today's unit.
_OLD_COLUMNS = {
    **{f"p{kind}_kw": (f"p{kind}_mw", 1e-3) for kind in ("", "s", "z")},
    **{f"q{kind}_kvar": (f"q{kind}_mvar", 1e-3) for kind in ("", "s", "z")},
    "sn_kva": ("sn_mva", 1e-3),
    **{f"sn_{side}_kva": (f"sn_{side}_mva", 1e-3) for side in ("hv", "mv", "lv")},
    **{
        f"vsc{r}_{side}_percent": (f"vk{r}_{side}_percent", 1)
        for r in ("", "r")
        for side in ("hv", "mv", "lv")
    },
    "loss_kw": ("loss_mw", 1e-3),
    "imax_ka": ("max_i_ka", 1),
    "vsc_percent": ("vk_percent", 1),
    "vscr_percent": ("vkr_percent", 1),
    "tp_side": ("tap_side", 1),
    "tp_mid": ("tap_neutral", 1),
    "tp_pos": ("tap_pos", 1),
    "tp_st_percent": ("tap_step_percent", 1),
    "tp_st_degree": ("tap_step_degree", 1),
    "tp_phase_shifter": ("tap_phase_shifter", 1),
}


@dataclass(frozen=True)
class Row:
    """One element. A wrong cell is recorded as a problem and a stand-in is returned for it."""

    table: str
    index: BusName
    cells: dict[str, Any]
    problems: list[str]

    @property
    def name(self) -> BusName | None:
        return as_name(self.cells.get("name"))

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}" + ("" if self.name is None else f" {self.name!r}")

    def report(self, problem: str) -> None:
        self.problems.append(f"{self.label}: {problem}")

    def number(self, column: str, default: float | None = None, low: float = -LARGEST) -> float:
        value = self.cells.get(column)
        if value is None and default is not None:
            return default
        if isinstance(value, int | float) and value is not True and low <= value <= LARGEST:
            return float(value)
        shown = "empty" if value is None else repr(value)[:40]
        self.report(f"{column} is {shown}; {number_remedy(low)}")
        return 1.0

    def positive(self, column: str, default: float | None = None) -> float:
        return self.number(column, default, SMALLEST)

    def limit(self, column: str) -> float | None:
        """A rating; `None` where it is empty, zero or infinite."""
        return None if self.cells.get(column) == math.inf else self.number(column, 0, 0) or None

    def flag(self, column: str, default: bool) -> bool:
        value = self.cells.get(column)
        if value not in (None, True, False):
            self.report(f"{column} is {repr(value)[:40]}; give true or false")
        return default if value is None else bool(value)


@dataclass(frozen=True)
class Net:
    tables: dict[str, list[Row]]
    frequency_hz: float
    solver_options: Mapping[str, Any]  # `user_pf_options`, which pandapower's solver obeys

    @property
    def has_angles(self) -> bool:
        """Whether phase shifts count, which they do in a loop."""
        return self.solver_options.get("calculate_voltage_angles") is not False

    def rows(self, table: str) -> list[Row]:
        return self.tables.get(table, [])

    def characteristic(self, row: Row, step: float) -> Row | None:
        """The row of a tap changer's or a shunt's table of steps that applies."""
        table = f"{row.table.removesuffix('3w')}_characteristic_table"
        entry = self._steps.get((table, row.cells.get("id_characteristic_table"), step))
        if entry is None:
            row.report(f"{table} has no row for its step {step:g}; add one")
        return entry

    @cached_property
    def _steps(self) -> dict[tuple[str, Any, Any], Row]:
        return {
            (table, row.cells.get("id_characteristic"), row.cells.get("step")): row
            for table in ("trafo_characteristic_table", "shunt_characteristic_table")
            for row in self.rows(table)
        }


def as_name(value: object) -> BusName | None:
    if isinstance(value, str):
        return value.encode(errors="replace").decode().strip() or None  # lone surrogates
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 2**64:
        return int(value) if value == int(value) else str(value)
    return None


def net_from_json(text: str, draft: Draft) -> Net:
    fields = _loads(text, draft.name)
    if isinstance(fields, str):  # saved as a JSON string once more
        fields = _loads(fields, draft.name)
    if isinstance(fields, dict) and "_object" in fields:
        fields = _unwrap(fields, draft.name)
    if not isinstance(fields, dict) or "bus" not in fields:
        raise InputError(f"{draft.name}: has no table of buses; write it with pandapower.to_json")
    splits = {}
    for key, value in fields.items():
        if _is_input(key) and (split := _split_table(value, key, draft.name)):
            _check_size(key, len(split[1]), draft)
            splits[key] = split
    tables = {key: _rows(key, *split, draft) for key, split in splits.items()}
    parameters = fields.get("parameters")  # where pandapower 1.x keeps the frequency
    if isinstance(parameters, dict) and isinstance(parameters.get("parameter"), dict):
        fields = parameters["parameter"] | fields
    return _net(tables, fields, draft)


def net_from_object(net: Any, draft: Draft) -> Net:
    import pandas as pd

    if not isinstance(net, Mapping) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError(
            f"from_pandapower needs a pandapower network, not a {type(net).__name__}; "
            "for a file, call read_feeder"
        )
    frames = {k: v for k, v in net.items() if _is_input(k) and isinstance(v, pd.DataFrame)}
    for key, frame in frames.items():
        _check_size(key, len(frame), draft)
    tables = {}
    for key, frame in frames.items():
        data = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        tables[key] = _rows(key, list(frame.columns), frame.index.tolist(), data, draft)
    return _net(tables, net, draft)


def _check_size(table: str, rows: int, draft: Draft) -> None:
    is_one_a_bus = table in ("bus", "line", "trafo")
    draft.check_size(rows, f"rows of {table}", 1 if is_one_a_bus else _ROWS_A_BUS)


def _net(tables: dict[str, list[Row]], fields: Mapping[str, Any], draft: Draft) -> Net:
    if not tables.get("bus"):
        raise InputError(f"{draft.name}: the table of buses is empty; give a network with buses")
    if isinstance(profiles := fields.get("profiles"), Sized) and len(profiles):
        draft.notes.append(
            "The network's own profiles, such as SimBench's, are not used: loads follow "
            "profiles.path, and generators network.generation_profile or else their full power."
        )
    frequency_hz, options = _scalar(fields.get("f_hz")), fields.get("user_pf_options")
    if frequency_hz is None:
        draft.notes.append("The network states no f_hz, so 50 Hz is assumed.")
    elif problem := number_problem("f_hz", frequency_hz, 0, 1e6):
        draft.problems.append(problem)
        frequency_hz = None
    frequency_hz = 50.0 if frequency_hz is None else float(frequency_hz)
    return Net(tables, frequency_hz, options if isinstance(options, Mapping) else {})


def _is_input(key: object) -> bool:
    skipped = ("res_", "_", "std_types", "parameters", "dtypes", "user_pf_options", "profiles")
    return isinstance(key, str) and not key.startswith(skipped) and "geodata" not in key


def _loads(text: str, subject: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        reason = f"{error.msg} at line {error.lineno}, column {error.colno}"
    except (RecursionError, ValueError):
        reason = "it is nested too deeply or holds an endless number"
    raise InputError(f"{subject}: is not valid JSON ({reason}); write it with pandapower.to_json")


def _unwrap(wrapper: dict[str, Any], subject: str) -> Any:
    inner = wrapper.get("_object")
    return _loads(inner, subject) if isinstance(inner, str) else inner


def _scalar(value: Any) -> Any:
    """A number that pandapower saved from a numpy scalar is wrapped, sometimes as text."""
    if isinstance(value, dict) and "_object" in value:
        try:
            return float(value["_object"])
        except (TypeError, ValueError, OverflowError):
            return value["_object"]
    return value


def _split_table(
    value: Any, key: str, subject: str
) -> tuple[list[Any], list[Any], list[Any]] | None:
    """Columns, index and data, or `None` for a field that is not a table."""
    must_be_table = key in ("bus", "line", "trafo", "switch", "load", "sgen", "gen", "shunt")
    if isinstance(value, dict) and str(value.get("_class")).endswith("DataFrame"):
        value, must_be_table = _unwrap(value, f"{subject}, table {key}"), True
    if isinstance(value, dict):
        columns, index, data = (value.get(part) for part in ("columns", "index", "data"))
        if isinstance(columns, list) and isinstance(index, list) and isinstance(data, list):
            if len(index) == len(data) and all(
                isinstance(row, list) and len(row) == len(columns) for row in data
            ):
                return columns, index, data
        elif all(isinstance(column, dict) for column in value.values()):  # {column: {index: cell}}
            keys = list(next(iter(value.values()), {}))
            if all(len(column) == len(keys) for column in value.values()):
                index = [int(k) if k.isdecimal() and len(k) < 19 else k for k in keys]
                return list(value), index, [[c.get(k) for c in value.values()] for k in keys]
    if must_be_table:
        raise InputError(f"{subject}: the table {key} is damaged; write it with pandapower.to_json")
    return None


def _rows(
    table: str, columns: list[Any], index: list[Any], data: list[Any], draft: Draft
) -> list[Row]:
    columns = list(map(str, columns))
    old = [c for c in columns if c in _OLD_COLUMNS and _OLD_COLUMNS[c][0] not in columns]
    rows = []
    for key, values in zip(index, data, strict=True):
        cells = dict(zip(columns, map(_plain, values), strict=True))
        for column in old:
            name, factor = _OLD_COLUMNS[column]
            if table in ("sgen", "gen") and name in ("p_mw", "q_mvar"):
                factor = -factor  # 1.x counts generation as negative
            value = cells[column]
            cells[name] = value * factor if isinstance(value, float) else value
        name_of_index = as_name(_plain(key))
        rows.append(
            Row(table, "?" if name_of_index is None else name_of_index, cells, draft.problems)
        )
    return rows


def _plain(value: Any) -> Any:
    """A cell as None, bool, float or str. A whole number too long for a float stays an int."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral) and abs(int(value)) > 2**53:
        return int(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    if getattr(value, "dtype", None) == "bool" and not value.shape:
        return bool(value)
    return f"<{type(value).__name__}>"
