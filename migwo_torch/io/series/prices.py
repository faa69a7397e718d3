"""The price column of one file, in currency per kWh."""

import re

import numpy as np

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.align import Track
from migwo_torch.io.series.money import money_in
from migwo_torch.io.series.series_file import Column, SeriesFile
from migwo_torch.io.series.units import PER_KWH_PER_UNIT, parse_unit

_PRICE_WORD = re.compile(
    r"pri[cjsxz]|prei|prec|prez|tarif|cost|rate|spot|lb?mp|rrp|cena|hinta", re.I
)
_LARGE_CURRENCY = re.compile(r"eur|usd|gbp|chf|[€$£]", re.IGNORECASE)
_UNIT_IN_REMARK = re.compile(r"\b\w{0,8}[€$£¢]? ?(?:/|per) ?[km]Wh\b|[€$£¢] ?/ ?[km]Wh\b", re.I)
_DEAREST_USUAL_KWH = 2.0  # in euros, dollars or pounds


def price_track(file: SeriesFile) -> Track:
    """The file's prices on its own steps."""
    table = file.table
    column = file.chosen() or _price_column(file)
    timeline = file.timeline([column])
    values = file.numbers(column)
    unit = _unit(file, column, values)
    if unit != "per_kwh":
        stated = {"per_mwh": "per MWh", "cents_per_kwh": "in cents per kWh"}[unit]
        table.note(f"prices {stated} are converted to currency per kWh")
    prices = file.on_steps(column.name, values * PER_KWH_PER_UNIT[unit], timeline)
    return Track.of(table.file_name, table.sheet.prefix, timeline, prices[:, None])


def currency_of(file: SeriesFile) -> str | None:
    column = file.chosen() or _price_column(file)
    table = file.table
    labels = [column.heading, *(cells[0] for cells in file.texts.values()), *table.remarks]
    return next(filter(None, (money_in(label).currency for label in labels)), None)


def _price_column(file: SeriesFile) -> Column:
    columns = (
        [column for column in file.columns if column.unit in PER_KWH_PER_UNIT]
        or [column for column in file.columns if _PRICE_WORD.search(column.heading)]
        or file.columns
    )
    if len(columns) > 1:
        listed = suggest("", [column.name for column in columns])
        setting = file.table.setting("column")
        raise file.table.error(f"several columns may be the price, so set {setting}; {listed}")
    if len(file.columns) > 1:
        file.table.note(f"the column {columns[0].name!r} is the price")
    return columns[0]


def _unit(file: SeriesFile, column: Column, values: np.ndarray) -> str:
    table = file.table
    setting, given = table.setting("unit"), table.options.unit
    if given is not None:
        unit = parse_unit(f"per {given}" if given.lower() in ("kwh", "mwh") else given)
        if unit is None or unit not in PER_KWH_PER_UNIT:
            raise InputError(f"{setting} is {given!r}; {suggest(given, PER_KWH_PER_UNIT)}")
        return unit

    unit = column.unit if column.unit in PER_KWH_PER_UNIT else _unit_elsewhere(file)
    sizes = np.nan_to_num(np.abs(values))
    usual, row = float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0, int(sizes.argmax())
    found = f"{column.name} is {column.cells[row]}"
    remedy = f"set {setting} to per_kwh, per_mwh or cents_per_kwh"
    if unit is None:
        if usual > 1 or sizes[row] > 10:
            raise table.error(f"{found}, in no stated unit; {remedy}", row)
        table.note(f"prices have no unit, and are taken as per kWh ({setting} overrides this)")
        return "per_kwh"
    is_large = _LARGE_CURRENCY.search(column.heading)
    if unit == "per_kwh" and is_large and (usual > _DEAREST_USUAL_KWH or sizes[row] > 25):
        raise table.error(f"{found}, too much for a kWh; correct it, or {remedy}", row)
    if unit == "per_mwh" and 0 < sizes[row] < 1:
        raise table.error(f"{found} at most, too little for a MWh; {remedy}", row)
    return unit


def _unit_elsewhere(file: SeriesFile) -> str | None:
    """The one unit that a title or a column of units names."""
    texts = [*file.table.remarks, *(cells[0][:200] for cells in file.texts.values())]
    units = {parse_unit(found) for text in texts for found in _UNIT_IN_REMARK.findall(text)}
    return units.pop() if len(units) == 1 else None
