"""The columns of one file as profiles: which of them, and as fractions of what."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.align import Track
from migwo_torch.io.series.layout import Table
from migwo_torch.io.series.series_file import Column, SeriesFile
from migwo_torch.io.series.units import KW_PER_UNIT, KWH_PER_UNIT, PROFILE_UNITS, parse_unit
from migwo_torch.io.text.cells import parse_number

LARGEST_FRACTION = 2.0  # leaves room for load growth, but not for percentages or kW

_BUILDING_TOTAL = "electricity:facility"  # EnergyPlus's meter; its other columns are parts of it
_NO_PROFILE = re.compile(
    r"(?:.*[\W_])?(?:temp|temperatur\w*|prices?|preis|tariff|irradiance|radiation|speed|humidity"
    r"|[gd][hn]i|weekday|weekend|holiday|flag|status|quality|id)(?:[\W_].*)?"
    r"|g[bdr]?\(i\).*|h.?sun|t2 ?m|ws10 ?m|int",
    re.IGNORECASE,
)
_STATED_RATING = re.compile(
    r'(?:\(kWp\):[\s,]*|\bcapacity"*: ?"+)(\d+(?:[.,]\d+)?)', re.IGNORECASE | re.ASCII
)


@dataclass(frozen=True)
class Profiles:
    """The profiles of one file."""

    names: list[str]
    track: Track
    base_kw: dict[str, float]


def one_profile(file: SeriesFile, name: str) -> Profiles:
    """The column that is meant for the profile `name`."""
    columns = [column] if (column := file.chosen() or file.find(name)) else _candidates(file)
    if len(columns) != 1:
        file.refuse_text_column(name)
        listed = suggest(name, [column.name for column in columns or file.columns])
        raise file.table.error(f"set {file.table.setting('column')} for {name}; {listed}")
    if len(file.columns) > 1 and columns[0].name.lower() != name.lower():
        file.table.note(f"the column {columns[0].name!r} is the profile {name}")
    return _profiles(file, {name: columns[0]}, required={name})


def all_profiles(
    file: SeriesFile, needed: Collection[str] | None, replaced: Collection[str]
) -> Profiles:
    """Every column that can be a profile, but for those `replaced`.

    A fault in a column raises if the column is `needed` (by default all are), and otherwise only
    leaves it out.
    """
    asked: dict[Column, str] = {}
    for name in needed or ():
        if name.lower() in replaced:
            continue
        if column := file.find(name):
            # A profile that is asked for by its whole heading keeps that heading.
            asked[column] = column.name if name.lower() == column.name.lower() else column.heading
        else:
            file.refuse_text_column(name)
    columns = [chosen] if (chosen := file.chosen()) else [*_candidates(file), *asked]
    names = {column: asked.get(column, column.name) for column in columns}
    _report_choice(file, names)

    by_name = {name: column for column, name in names.items() if name.lower() not in replaced}
    by_name = by_name or {name: column for column, name in names.items()}
    required = [name for name, column in by_name.items() if column in asked]
    return _profiles(file, by_name, required=dict.fromkeys(required or by_name))


def _report_choice(file: SeriesFile, names: dict[Column, str]) -> None:
    table, setting = file.table, file.table.setting("column")
    left_out = ", ".join([column.name for column in file.columns if column not in names][:12])
    if not names:
        raise table.error(f"none of its columns ({left_out}) looks like a profile; set {setting}")
    ((name, uses),) = Counter(name.lower() for name in names.values()).most_common(1)
    if uses > 1:
        raise table.error(f"two columns are named {name!r}; rename one")
    if left_out and len(names) == 1:
        table.note(
            f"only the column {next(iter(names.values()))!r} is read ({setting} picks another)"
        )
    elif left_out:
        table.note(f"left out as no profile: {left_out}")
    if texts := [heading for heading in file.texts if heading]:
        table.note(f"left out for holding no numbers: {', '.join(texts[:12])}")


def _candidates(file: SeriesFile) -> list[Column]:
    if totals := [c for c in file.columns if c.heading.lower().startswith(_BUILDING_TOTAL)]:
        return totals[:1]  # a monthly total may follow the hourly one
    return [
        column
        for column in file.columns
        if column.unit in (*KW_PER_UNIT, *KWH_PER_UNIT)
        or (column.unit in (None, *PROFILE_UNITS) and not _NO_PROFILE.fullmatch(column.name))
    ]


def _profiles(file: SeriesFile, columns: dict[str, Column], required: Collection[str]) -> Profiles:
    table = file.table
    timeline = file.timeline([columns[name] for name in required])
    fractions, base_kw = {}, {}
    for name, column in columns.items():
        try:
            values = file.numbers(column)
            unit = _unit(table, column, is_alone=len(columns) == 1)
            if unit in KWH_PER_UNIT:
                values, unit = values * KWH_PER_UNIT[unit] * 60 / timeline.row_minutes, "kw"
            if unit in KW_PER_UNIT:
                values *= KW_PER_UNIT[unit]
                base = _base_kw(table, column, values, is_alone=len(columns) == 1)
                values /= base or 1
            else:
                base, values = None, _as_fraction(table, column, values, unit, len(columns) == 1)
            fractions[name] = file.on_steps(column.name, values, timeline)
        except InputError as error:
            if name in required:
                raise
            table.notes.append(f"The unused column {name} is left out: {error}.")
            continue
        if base is not None:
            base_kw[name] = base
        if (fractions[name] < -0.01).any():
            table.note(f"{column.name} has negative values, which reverse the flow of power")
    values = np.column_stack(list(fractions.values()))
    track = Track.of(table.file_name, table.sheet.prefix, timeline, values)
    return Profiles(list(fractions), track, base_kw)


def _unit(table: Table, column: Column, *, is_alone: bool) -> str | None:
    """The setting serves columns without a unit, and overrides that of a column read alone."""
    setting, given = table.setting("unit"), table.options.unit
    if given is not None:
        unit = parse_unit(given)
        if unit not in PROFILE_UNITS:
            units = ("fraction", "percent", "W", "kW", "MW", "Wh", "kWh", "MWh")
            raise InputError(f"{setting} is {given!r}; {suggest(given, units)}")
        if column.unit not in (None, unit) and is_alone:
            table.note(f"{setting}={given} overrides the unit that it gives {column.name}")
        if column.unit is None or is_alone:
            return unit
    if column.unit is None:
        if column.name.lower() == "p" and _stated_rating_kw(table):
            return "w"  # PVGIS says so only in its footer, which people cut off
        return "kw" if table.options.rated_kw else None
    if column.unit not in PROFILE_UNITS:
        raise table.error(
            f"{column.heading} is no power, energy or fraction; pick another column, "
            f"or set {setting}"
        )
    return column.unit


def _stated_rating_kw(table: Table) -> float | None:
    found = next(filter(None, map(_STATED_RATING.search, table.remarks)), None)
    return parse_number(found[1].replace(",", "."), "point") if found else None


def _base_kw(table: Table, column: Column, power_kw: np.ndarray, *, is_alone: bool) -> float:
    """The power that counts as 1: the rating where one is known, and else the peak."""
    rating_kw = table.options.rated_kw or (_stated_rating_kw(table) if is_alone else None)
    if rating_kw:
        remedy = f"check {table.setting('unit')} and {table.setting('rated_kw')}"
        problem = f"over twice the rated {rating_kw:,.6g} kW; {remedy}"
        _refuse_above(table, column, power_kw, LARGEST_FRACTION * rating_kw, problem)
        table.note(f"{column.name} is taken as a fraction of the rated {rating_kw:,.6g} kW")
        return float(rating_kw)
    peak_kw = _peak(table, column, power_kw)
    table.note(f"{column.name} is taken as a fraction of its peak, {peak_kw:,.6g} kW")
    return peak_kw


def _peak(table: Table, column: Column, values: np.ndarray) -> float:
    sizes = np.abs(values[np.abs(values) > 0])
    if not len(sizes):
        return 0.0
    # One row in W among kW would become the peak, and flatten every other row.
    usual_high = float(np.quantile(sizes, 0.9, method="lower"))
    problem = f"over 200 times its usual highs; correct it, or set {table.setting('rated_kw')}"
    if len(sizes) > 8:
        _refuse_above(table, column, values, 200 * usual_high, problem)
    return float(sizes.max())


def _as_fraction(
    table: Table, column: Column, values: np.ndarray, unit: str | None, is_alone: bool
) -> np.ndarray:
    setting = table.setting("unit")
    sizes = np.abs(values[~np.isnan(values)])
    largest = sizes.max(initial=0)
    if unit == "percent":
        problem = f"too large for a percentage; correct it, or set {setting}=kW"
        _refuse_above(table, column, values, 100 * LARGEST_FRACTION, problem)
        if 0 < largest <= 1 and not column.unit_in_cells and not table.options.unit:
            raise table.error(
                f"{column.heading} peaks at {largest:g}, like a fraction; correct the heading, or "
                f"set {setting}=percent if that is meant",
                int(np.nanargmax(np.abs(values))),
            )
        return values / 100
    if unit is None:
        is_shares = len(sizes) > 1000 and abs(sizes.sum() - 1) < 1e-3
        is_power = is_alone and largest > 100 * LARGEST_FRACTION and (sizes > 2).mean() > 0.25
        if is_shares or is_power:
            why = "sums to 1" if is_shares else f"has no unit ({setting} gives one)"
            table.note(f"{column.name} {why}, and is taken as a fraction of its peak")
            return values / _peak(table, column, values)
    problem = f"too large for a fraction; correct it, or set {setting} to percent, kW or kWh"
    _refuse_above(table, column, values, LARGEST_FRACTION, problem)
    if unit is None and largest > 1.001:
        table.note(
            f"{column.name} peaks at {largest:g}, and is taken as a fraction "
            f"({setting} overrides this)"
        )
    return values


def _refuse_above(
    table: Table, column: Column, values: np.ndarray, limit: float, problem: str
) -> None:
    is_above = np.abs(values) > limit
    if is_above.any():
        row = int(np.argmax(is_above))
        raise table.error(f"{column.name} is {column.cells[row]}, {problem}", row)
