"""A MATPOWER case, from its fields, as a feeder."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from migwo_torch.errors import InputError, number_problem
from migwo_torch.grid.elements import Bus, BusName, Line
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.feeders.draft import (
    LARGEST,
    NEGATIVE_RESISTANCE,
    OUT_OF_SERVICE,
    SMALLEST,
    Draft,
)
from migwo_torch.io.feeders.matpower.columns import BRANCH, BUS, GEN
from migwo_torch.io.feeders.ratings import amperes, turns_ratio, with_ratings

Record = dict[str, float]

_UNBALANCED = "unbalanced elements are not supported ({}); give balanced three-phase totals"
_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_MATRICES = {"bus": BUS, "gen": GEN, "branch": BRANCH}
_UNUSED_COLUMNS = {"BUS_AREA", "ZONE", "QMAX", "QMIN", "MBASE", "RATE_B", "RATE_C"}
_LIMIT_COLUMNS = {"VMAX", "VMIN", "RATE_A"}  # where Inf and NaN mean that none is stated
_BUS_NUMBER_COLUMNS = {"BUS_I", "GEN_BUS", "F_BUS", "T_BUS"}
_THREE_PHASE_FIELDS = {"bus3p", "line3p", "xfmr3p", "load3p", "gen3p", "shunt3p", "buslink"}
# What pandapower's to_mpc adds: vectors with a value for each branch, and devices.
_BRANCH_VECTORS = [f"branch_{part}" for part in ("g", "g_asym", "b_asym", "r_asym", "x_asym")]
_DEVICE_FIELDS = {"svc", "tcsc", "ssc", "vsc", "bus_dc", "branch_dc", "source_dc"}
_KNOWN_FIELDS = {*_MATRICES, *_BRANCH_VECTORS, "baseMVA", "version", "bus_name", "dcline"}
_KNOWN_FIELDS |= {"gencost", "areas", "gentype", "genfuel", "success", "et", "iterations", "order"}
_KNOWN_FIELDS |= {"internal"}


def find_case(variables: Mapping[str, Any], subject: str) -> Mapping[str, Any]:
    """The case among a MAT-file's variables: a struct, or the matrices themselves."""
    cases = {k: v for k, v in variables.items() if isinstance(v, dict) and "bus" in v}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{subject}: holds the cases {', '.join(cases)}; save one of them alone")
    return cases.get("mpc") or next(iter(cases.values()), variables)


def is_case(fields: Mapping[str, Any]) -> bool:
    """Users' own matrices may be called `bus` and `branch` too, but come without `gen`."""
    return all(name in fields for name in _MATRICES)


def case_to_feeder(case: Mapping[str, Any], draft: Draft, nominal_kv: float | None) -> Feeder:
    _check_fields(case, draft)
    base_mva = case["baseMVA"].item()
    bus_rows, gen_rows, branch_rows = (_records(case, field, draft) for field in _MATRICES)
    _fill_nominal_kv(bus_rows, nominal_kv, draft)
    _add_branch_vectors(case, branch_rows, draft)
    if draft.problems:
        draft.stop_at_problems()

    generators: dict[float, list[Record]] = {row["BUS_I"]: [] for row in bus_rows}
    for number, row in enumerate(gen_rows, 1):
        label = f"generator {number} at bus {row['GEN_BUS']:.0f}"
        if row["GEN_STATUS"] <= 0:
            draft.note(OUT_OF_SERVICE, label)
        elif row["GEN_BUS"] in generators:
            generators[row["GEN_BUS"]].append(row)
        else:
            draft.problems.append(f"{label}: no such bus is listed; correct mpc.gen")
    has_source = any(r["BUS_TYPE"] == _REFERENCE and generators[r["BUS_I"]] for r in bus_rows)
    isolated = set()
    for row, alias in zip(bus_rows, _aliases(case, len(bus_rows)), strict=True):
        if row["BUS_TYPE"] == _ISOLATED:
            isolated.add(row["BUS_I"])
            load = f" with its load of {1e3 * row['PD']:g} kW" if row["PD"] or row["QD"] else ""
            draft.note(OUT_OF_SERVICE, f"bus {row['BUS_I']:.0f}{load}")
        else:
            bus = _bus(row, alias, generators[row["BUS_I"]], has_source, draft)
            draft.buses.append(bus)
    if not any(row["BUS_TYPE"] == _REFERENCE for row in bus_rows):
        draft.problems.append("mpc.bus has no reference bus; give the source bus the type 3")

    kv = {row["BUS_I"]: row["BASE_KV"] for row in bus_rows}
    for row in branch_rows:
        if row["BR_STATUS"] == 0 or isolated & {row["F_BUS"], row["T_BUS"]}:
            draft.note(OUT_OF_SERVICE, f"branch {row['F_BUS']:.0f}-{row['T_BUS']:.0f}")
        else:
            draft.lines.append(line := _line(row, kv, base_mva))
            if line.equivalent:
                draft.note(NEGATIVE_RESISTANCE, f"branch {line.label}")
    return draft.build()


def _check_fields(case: Mapping[str, Any], draft: Draft) -> None:
    """Refuse what the model lacks, and stop unless the case has its matrices."""
    for field, value in case.items():
        if isinstance(value, np.ndarray) and not value.size:
            continue
        if field in _THREE_PHASE_FIELDS:
            draft.refuse(_UNBALANCED, f"mpc.{field}")
        elif field in _DEVICE_FIELDS:
            draft.refuse("DC and FACTS devices are not supported ({}); remove them", f"mpc.{field}")
        elif field not in _KNOWN_FIELDS:
            draft.note("Fields of the case that are not read: {}.", field)
    links = case.get("dcline")
    if isinstance(links, np.ndarray) and links.shape[1] > 2:
        for start, end in links[links[:, 2] != 0, :2].tolist():
            draft.refuse("DC lines are not supported ({}); remove them", f"{start:.0f}-{end:.0f}")

    missing = [f for f in ("baseMVA", *_MATRICES) if not isinstance(case.get(f), np.ndarray)]
    if missing:
        names = ", ".join(f"mpc.{field}" for field in missing)
        draft.problems.append(f"sets no numbers for {names}; give a MATPOWER case")
    else:
        base = case["baseMVA"].item() if case["baseMVA"].size == 1 else "not one number"
        if problem := number_problem("mpc.baseMVA", base, SMALLEST, LARGEST):
            draft.problems.append(problem)
        for field, columns in _MATRICES.items():
            rows, width = case[field].shape
            draft.check_size(rows, f"rows of mpc.{field}")
            if (rows or field == "bus") and width < len(columns):
                draft.problems.append(
                    f"mpc.{field} has {width} columns; give at least {len(columns)} "
                    f"({' '.join(columns)})"
                )
    if draft.problems:
        draft.stop_at_problems()


def _add_branch_vectors(case: Mapping[str, Any], branch_rows: list[Record], draft: Draft) -> None:
    internal = case.get("internal")
    in_service = np.ravel(internal.get("branch_is", []) if isinstance(internal, dict) else [])
    for field in _BRANCH_VECTORS:
        if not isinstance(case.get(field), np.ndarray) or not (values := case[field].ravel()).any():
            continue
        if len(values) == len(in_service) != len(branch_rows):
            values = values[in_service != 0]  # to_mpc drops idle branches from the matrix alone
        if len(values) != len(branch_rows) or not (np.abs(values) <= LARGEST).all():
            draft.problems.append(f"mpc.{field} needs one finite number for each row of mpc.branch")
        elif field in ("branch_r_asym", "branch_x_asym") and values.any():
            draft.refuse("impedances must be the same both ways ({}); make them so", f"mpc.{field}")
        for row, value in zip(branch_rows, values.tolist(), strict=False):
            row[field] = value


def _records(case: Mapping[str, Any], field: str, draft: Draft) -> list[Record]:
    columns = _MATRICES[field]
    if not len(case[field]):
        return []
    table = case[field][:, : len(columns)].astype(float)
    for name, column in zip(columns, table.T, strict=True):
        wrong, wanted = ~(np.abs(column) <= LARGEST), "a finite number"
        if name in _LIMIT_COLUMNS | _UNUSED_COLUMNS:
            column[wrong] = 0
            continue
        if name in _BUS_NUMBER_COLUMNS:
            wrong, wanted = wrong | (np.where(wrong, 0, column) % 1 != 0), "a whole number"
        elif name == "BUS_TYPE":
            wrong, wanted = ~np.isin(column, (_PQ, _PV, _REFERENCE, _ISOLATED)), "1, 2, 3 or 4"
        draft.problems += [
            f"mpc.{field}, row {row + 1}: {name} is {column[row]:g}; give {wanted}"
            for row in np.flatnonzero(wrong)
        ]
    return [dict(zip(columns, row, strict=True)) for row in table.tolist()]


def _fill_nominal_kv(bus_rows: list[Record], nominal_kv: float | None, draft: Draft) -> None:
    unstated = [row for row in bus_rows if row["BASE_KV"] < SMALLEST]
    for row in unstated:
        row["BASE_KV"] = nominal_kv or 1.0
        if nominal_kv is None:
            draft.refuse(
                "no baseKV is stated for bus {}; set network.nominal_kv", f"{row['BUS_I']:.0f}"
            )
    if nominal_kv is not None and not unstated:
        draft.notes.append("network.nominal_kv is not used: the file states its own voltages.")


def _aliases(case: Mapping[str, Any], count: int) -> list[BusName | None]:
    cells = case.get("bus_name")
    if isinstance(cells, list) and all(isinstance(cell, str) for cell in cells):
        names: list[BusName | None] = [" ".join(cell.split()) for cell in cells]
        if len(names) == len(set(names)) == count:
            return names
    return [None] * count


def _bus(
    row: Record, alias: BusName | None, generators: list[Record], has_source: bool, draft: Draft
) -> Bus:
    bus = Bus(
        int(row["BUS_I"]),
        row["BASE_KV"],
        load_kva=1e3 * complex(row["PD"], row["QD"]),
        shunt_kva=1e3 * complex(row["GS"], -row["BS"]),  # BS is injected, GS drawn
        min_voltage_pu=row["VMIN"] or Bus.min_voltage_pu,
        max_voltage_pu=row["VMAX"] or Bus.max_voltage_pu,
        alias=alias,
    )
    if row["BUS_TYPE"] == _REFERENCE and (generators or not has_source):
        set_points = {generator["VG"] for generator in generators} or {row["VM"]}
        if len(set_points) > 1:
            draft.problems.append(f"bus {bus.name}: its generators differ in Vg; make them agree")
        if not generators:
            draft.note("Reference bus {} has no generator, so its Vm is held.", bus.name)
        voltage = cmath.rect(set_points.pop(), math.radians(row["VA"]))
        return replace(bus, source_voltage_pu=voltage)
    if row["BUS_TYPE"] == _PV and generators:
        if len({generator["VG"] for generator in generators}) > 1:
            draft.note("Of several Vg, the last is held, as in MATPOWER, at bus {}.", bus.name)
        kw = 1e3 * sum(generator["PG"] for generator in generators)
        return replace(bus, generation_kva=complex(kw), held_voltage_pu=generators[-1]["VG"])
    if row["BUS_TYPE"] != _PQ:
        draft.note("With no generator in service, bus {} is a load bus, as in MATPOWER.", bus.name)
    if not generators:
        return bus
    return replace(bus, generation_kva=1e3 * sum(complex(g["PG"], g["QG"]) for g in generators))


def _line(row: Record, kv: dict[float, float], base_mva: float) -> Line:
    # An end that is no bus is reported with the feeder's other problems.
    ends_kv = kv.get(row["F_BUS"], 1.0), kv.get(row["T_BUS"], 1.0)
    base_ohm = ends_kv[1] ** 2 / base_mva
    shunt_pu = complex(row.get("branch_g", 0), row["BR_B"])
    more_at_to_pu = complex(row.get("branch_g_asym", 0), row.get("branch_b_asym", 0))
    line = Line(
        int(row["F_BUS"]),
        int(row["T_BUS"]),
        row["BR_R"] * base_ohm,
        row["BR_X"] * base_ohm,
        from_shunt_siemens=shunt_pu / 2 / base_ohm,
        to_shunt_siemens=(shunt_pu + more_at_to_pu) / 2 / base_ohm,
        ratio=cmath.rect(row["TAP"] or 1.0, math.radians(row["SHIFT"])),
        equivalent=row["BR_R"] < 0,
    )
    from_a, to_a = (amperes(1e3 * row["RATE_A"], end_kv) for end_kv in ends_kv)
    return with_ratings(line, from_a, to_a, turns_ratio(line, ends_kv))
