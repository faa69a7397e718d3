"""One column in its unit, as fractions of a rating or of its peak."""

import re
from dataclasses import dataclass

import numpy as np

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.registers import looks_cumulative, step_amounts
from migwo_torch.io.series.series_file import Column, SeriesFile
from migwo_torch.io.series.table.labels import unit_named
from migwo_torch.io.series.table.money import money_in
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.table.units import (
    KW_PER_UNIT,
    KWH_PER_UNIT,
    OTHER_QUANTITY,
    PROFILE_UNITS,
    factor_in,
    minutes_named_in,
    parse_unit,
    units_in_titles,
)
from migwo_torch.io.series.times.timeline import NO_ROW, Timeline
from migwo_torch.io.text.cells import parse_number

LARGEST_FRACTION = 2.0  # leaves room for load growth, but not for percentages or kW

_STATED_RATING = re.compile(
    r'(?:(?:\(kWp\)|system size \(kW\)):?[\s,]*|\bcapacity"*: ?"+)(\d+(?:[.,]\d+)?)',
    re.IGNORECASE | re.ASCII,
)
_FOR_EACH_KWP = re.compile(r"wh? ?/ ?kwp", re.IGNORECASE)


@dataclass(frozen=True)
class _Steps:
    """A column's values on the file's steps, with the row that each comes from."""

    table: Table
    column: Column
    values: np.ndarray
    rows: np.ndarray

    def refuse_above(self, limit: float, problem: str) -> None:
        rows = self.rows[(np.abs(self.values) > limit) & (self.rows != NO_ROW)]
        if len(rows):
            row = int(rows.min())
            raise self.table.error(
                f"{self.column.name} is {self.column.cells[row]}, {problem}", row
            )


def as_fractions(
    file: SeriesFile, column: Column, timeline: Timeline, *, is_alone: bool
) -> tuple[np.ndarray, float | None]:
    """The fraction in each step, and the power in kW that 1 stands for if the unit tells."""
    table, values = file.table, file.numbers(column)
    unit, label = _unit(file, column, is_alone=is_alone)
    minutes = timeline.row_minutes
    if unit in KWH_PER_UNIT and (stated := minutes_named_in(label)) and (minutes != stated).any():
        raise table.error(
            f"{label!r} is for {stated:,} minutes, but its rows last {minutes.max():,}; if each "
            f"row holds its own energy, {_unit_remedy(table, column, is_alone, str(unit))}"
        )
    if _is_cumulative(file, column, values, timeline, unit, is_alone):
        per_hour = step_amounts(file, column, values, timeline) * 60 / timeline.axis.step_minutes
        steps = _Steps(table, column, per_hour * KWH_PER_UNIT.get(unit or "", 1), timeline.rows)
        if unit is None:
            table.note(f"{column.name} has no unit, and is taken as a fraction of its peak")
            return steps.values / (_peak(steps) or 1), None
    else:
        if unit in KWH_PER_UNIT:
            values = values * (KWH_PER_UNIT[unit] * 60 / minutes)
        in_order = file.on_steps(column.name, values * KW_PER_UNIT.get(unit or "", 1), timeline)
        steps = _Steps(table, column, in_order, timeline.rows)
        if unit in (None, "fraction", "percent"):
            return _as_fraction(steps, unit, is_alone), None
    stated_kw = _stated_rating_kw(table) if is_alone else None
    rating_kw = 1.0 if _FOR_EACH_KWP.search(label) else stated_kw
    base_kw = _base_kw(steps, table.options.rated_kw or rating_kw)
    return steps.values / (base_kw or 1), base_kw


def _unit_remedy(table: Table, column: Column, is_alone: bool, units: str) -> str:
    if column.unit is None or is_alone:
        return f"set {table.setting('unit')} to {units}"
    return "correct its heading"  # among others, the setting does not override a column's unit


def _unit(file: SeriesFile, column: Column, *, is_alone: bool) -> tuple[str | None, str]:
    """The unit, and the text that names it.

    The setting serves columns without a unit, and overrides that of a column read alone. Then come
    the column's own labels, a column of units, and the titles.
    """
    table = file.table
    setting, given = table.setting("unit"), table.options.unit
    beside = [label for label in file.unit_labels(column) if not any(money_in(label))][:1]
    if given is not None:
        unit = parse_unit(given)
        if unit not in PROFILE_UNITS:
            units = ("fraction", "percent", "W", "kW", "MW", "Wh", "kWh", "MWh")
            raise InputError(f"{setting} is {given!r}; {suggest(given, units)}")
        if column.unit not in (None, unit) and is_alone:
            table.note(f"{setting}={given} overrides the unit that it gives {column.name}")
        if column.unit is None or is_alone:
            return unit, ""
    stated = {column.unit: " ".join(column.labels)} if column.unit else {}
    if len(file.columns) == 1 or not stated:
        unknown = column.unit or OTHER_QUANTITY
        stated = {unit_named(label) or unknown: label for label in beside} | stated
    if not stated and column.name.lower() == "p" and _stated_rating_kw(table):
        return "w", ""  # PVGIS says so only in its footer, which people cut off
    stated = stated or units_in_titles(table.remarks)
    if len(stated) > 1:
        choices = " or ".join(f"{setting}={unit}" for unit in stated if unit in PROFILE_UNITS)
        named = " and ".join(repr(label[:60]) for label in stated.values())
        raise table.error(f"gives {column.name} two units, by {named}; set {choices or setting}")
    unit, label = stated.popitem() if stated else (None, "")
    if unit is None:
        return ("kwh" if table.options.cumulative else "kw") if table.options.rated_kw else None, ""
    if factor := factor_in(label):
        remedy = _unit_remedy(table, column, is_alone, "kW, MW, kWh or MWh")
        raise table.error(f"the unit of {column.heading} has the factor {factor!r}; {remedy}")
    if unit not in PROFILE_UNITS:
        remedy = _unit_remedy(table, column, is_alone, "kW or kWh")
        raise table.error(
            f"{label} is no power, energy or fraction; pick another column, or {remedy}"
        )
    if column.unit is None:
        table.note(f"{column.name} is in {label}, as it says elsewhere", "unit")
    return unit, label


def _is_cumulative(
    file: SeriesFile,
    column: Column,
    values: np.ndarray,
    timeline: Timeline,
    unit: str | None,
    is_alone: bool,
) -> bool:
    """The setting serves a column read alone. Among others, it picks those that look so."""
    table, given = file.table, file.table.options.cumulative
    setting = table.setting("cumulative")
    may_be = unit in KWH_PER_UNIT or unit is None
    if given and is_alone and not may_be:
        raise table.error(
            f"{column.name} is in {unit}, which does not add up; set {table.setting('unit')}=kWh "
            f"or {setting}=false"
        )
    is_one_way = unit in KWH_PER_UNIT and (np.diff(values) < 0).mean() in (0, 1)
    if given is False or (given and (is_alone or is_one_way)):
        return bool(given)
    if unit in ("fraction", "percent") or not looks_cumulative(
        file, column, values, timeline, unit
    ):
        return False
    if given or not (may_be or is_alone):
        return may_be
    as_energy = "" if may_be else f" and {table.setting('unit')}={unit}h"
    raise table.error(
        f"{column.name} keeps rising, as a meter's reading or a running total does; set "
        f"{setting}=true{as_energy} to take its differences, or {setting}=false if each row holds "
        "its own amount"
    )


def _stated_rating_kw(table: Table) -> float | None:
    found = next(filter(None, map(_STATED_RATING.search, table.remarks)), None)
    return parse_number(found[1].replace(",", "."), "point") if found else None


def _base_kw(power_kw: _Steps, rating_kw: float | None) -> float:
    """The power that counts as 1: the rating where one is known, and else the peak."""
    table, name = power_kw.table, power_kw.column.name
    if rating_kw:
        peak_kw = np.nanmax(np.abs(power_kw.values))
        remedy = f"check its unit, or set {table.setting('rated_kw')}={peak_kw:.6g}"
        problem = f"over twice the rated {rating_kw:,.6g} kW; {remedy}"
        power_kw.refuse_above(LARGEST_FRACTION * rating_kw, problem)
        table.note(f"{name} is taken as a fraction of the rated {rating_kw:,.6g} kW")
        return float(rating_kw)
    peak_kw = _peak(power_kw)
    table.note(f"{name} is taken as a fraction of its peak, {peak_kw:,.6g} kW")
    return peak_kw


def _peak(steps: _Steps) -> float:
    sizes = np.abs(steps.values[np.abs(steps.values) > 0])
    if len(sizes) > 8:
        # One row in W among kW would become the peak, and flatten every other row.
        usual_high = float(np.quantile(sizes, 0.9, method="lower"))
        remedy = f"correct it, or set {steps.table.setting('rated_kw')}={sizes.max():.6g}"
        steps.refuse_above(200 * usual_high, f"over 200 times its usual highs; {remedy}")
    return float(sizes.max(initial=0))


def _as_fraction(steps: _Steps, unit: str | None, is_alone: bool) -> np.ndarray:
    table, column, values = steps.table, steps.column, steps.values
    setting = table.setting("unit")
    sizes = np.abs(values)
    largest = sizes.max(initial=0)
    if unit == "percent":
        problem = f"too large for a percentage; {_unit_remedy(table, column, is_alone, 'kW')}"
        steps.refuse_above(100 * LARGEST_FRACTION, problem)
        if 0 < largest <= 1 and not column.unit_in_cells and not table.options.unit:
            raise table.error(
                f"{column.heading} peaks at {largest:g}, like a fraction; "
                + _unit_remedy(table, column, is_alone, "fraction or percent"),
                int(steps.rows[sizes.argmax()]),
            )
        return values / 100
    if unit is None:
        is_shares = len(sizes) > 1000 and abs(sizes.sum() - 1) < 1e-3
        is_power = is_alone and largest > 100 * LARGEST_FRACTION and (sizes > 2).mean() > 0.25
        if is_shares or is_power:
            why = "sums to 1" if is_shares else f"has no unit ({setting} gives one)"
            table.note(f"{column.name} {why}, and is taken as a fraction of its peak")
            return values / _peak(steps)
    units = "percent, kW or kWh" if largest <= 100 * LARGEST_FRACTION else "kW or kWh"
    remedy = _unit_remedy(table, column, is_alone, units)
    steps.refuse_above(LARGEST_FRACTION, f"too large for a fraction; correct it, or {remedy}")
    if unit is None and largest > 1.001:
        table.note(f"{column.name} peaks at {largest:g}, and is taken as a fraction", "unit")
    return values
