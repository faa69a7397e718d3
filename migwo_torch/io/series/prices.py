"""The price column of one file, in currency per kWh."""

import re

import numpy as np

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.series.align import Track
from migwo_torch.io.series.series_file import Column, SeriesFile
from migwo_torch.io.series.table.money import Money, money_in
from migwo_torch.io.series.table.units import PRICE
from migwo_torch.io.series.values import Values
from migwo_torch.io.text.words import FACTOR

_UNITS = {"per_kwh": 1.0, "per_mwh": 1e-3, "cents_per_kwh": 0.01}
_PRICE_WORD = re.compile(
    r"pri[cjsxz]|prei|prec|prez|tarif|cost|rate|spot|lb?mp|rrp|cena|hinta", re.I
)
# The unit in a title. After a number it belongs to that number, as in `a fee of 5 p/kWh`.
_IN_TITLE = re.compile(
    r"(?<![\w€$£¢.])(?<!\d )(?:[^\s\d,;(\[]{1,12} )??[^\s\d,;(\[]{0,12} ?"
    r"(?:/|per|pro|par) ?[km]Wh\b"
    r"|\b(?:in|en|currency\W+)\s*(?:(?-i:[A-Z]{2}) )?[^\s\d,;]+",
    re.IGNORECASE,
)
_BARE_ENERGY = re.compile(r"^([km]wh)$", re.IGNORECASE)
_LARGE_CURRENCY = re.compile(r"EUR|USD|GBP|CHF|CAD|AUD|NZD|[€£]|(?:US|AU?|CA?|NZ)?\$")
_DEAREST_USUAL_KWH = 2.0  # in euros, dollars or pounds


def price_track(file: SeriesFile) -> tuple[Track, str | None]:
    """The file's prices on its own steps, and their currency if it names one."""
    table = file.table
    column = file.chosen() or _price_column(file)
    values = Values(file, column, file.timeline([column]))
    labels = [*column.labels, *_labels_beside(file, column)]
    titles = [f"({text})" for remark in table.remarks for text in _IN_TITLE.findall(remark)]
    if table.options.unit is None:
        scale = _stated_scale(values, labels, titles)
    else:
        scale, labels = _given_scale(file, table.options.unit), [table.options.unit, *labels]
    if scale != 1:
        table.note(f"its prices are divided by {1 / scale:,.6g} to give currency per kWh")
    track = Track.of(table, values.timeline, values.on_steps(scale)[:, None])
    currencies = (money_in(label).currency for label in (*labels, *titles))
    return track, next(filter(None, currencies), None)


def _price_column(file: SeriesFile) -> Column:
    columns = (
        [column for column in file.columns if column.unit == PRICE]
        or [column for column in file.columns if _PRICE_WORD.search(column.heading)]
        or file.columns
    )
    if len(columns) > 1:
        remedy = f"set {file.table.setting('column')}; {file.choices(columns)}"
        raise file.table.error(f"several columns may be the price, so {remedy}")
    if len(file.columns) > 1:
        file.table.note(f"the column {columns[0].name!r} is the price")
    return columns[0]


def _labels_beside(file: SeriesFile, column: Column) -> list[str]:
    """The nearest unit and the nearest currency. Among several prices, a heading's unit wins."""
    labels = file.unit_labels(column)
    if len(file.columns) == 1 and column.unit != PRICE:  # no other column could be in kWh
        labels = [_BARE_ENERGY.sub(r"per \1", label) for label in labels]
    units = [label for label in labels if money_in(label).kwh]
    is_shared = len(file.columns) > 1 and column.unit == PRICE
    return [*units[: 1 - is_shared], *[label for label in labels if label not in units][:1]]


def _given_scale(file: SeriesFile, given: str) -> float:
    money = money_in("({})".format(_BARE_ENERGY.sub(r"per \1", given)))
    if money.kwh is None:
        raise InputError(f"{file.table.setting('unit')} is {given!r}; {suggest(given, _UNITS)}")
    return 1 / money.kwh / (money.parts or 1)


def _stated_scale(values: Values, labels: list[str], titles: list[str]) -> float:
    """What turns the values into currency per kWh, if the file says so and they bear it out."""
    table, column = values.table, values.column
    remedy = f"set {table.setting('unit')} to per_kwh, per_mwh or cents_per_kwh"
    own, titled = (
        [money_in(f"({text.strip('()')})" if len(text) < 9 else text) for text in texts]
        for texts in (labels, titles)
    )
    stated = [money for money in own if money.kwh] or [money for money in titled if money.kwh]
    if factor := next(filter(None, map(FACTOR.search, labels)), None):
        raise table.error(f"{column.heading} has the factor {factor[0]!r}; {remedy}")
    # One label may name the money and another the energy: `Price (ct)` under `per kWh`.
    rest = (money for money in (*stated, *own, *titled) if money.parts)
    currency, parts, _ = next(rest, Money(None, None, None))
    scales = {1 / (money.kwh or 1) / (money.parts or parts or 1) for money in stated}
    if len(scales) > 1:
        raise table.error(f"gives {column.name} two different units; {remedy}")
    scale = scales.pop() if scales else 1 / (parts or 1)

    sizes = np.nan_to_num(np.abs(values.numbers)) * scale
    usual, row = float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0, int(sizes.argmax())
    found = f"{column.name} is {column.cells[row]}"
    if not stated:
        if usual > 1 or sizes[row] > 10:
            raise table.error(f"{found}, in no stated unit; {remedy}", row)
        table.note("prices name no energy, and are taken as per kWh", "unit")
    # Where the money is unknown, a dear kWh is more likely in cents than in a small currency.
    elif (usual > _DEAREST_USUAL_KWH or sizes[row] > 25) and (
        _LARGE_CURRENCY.fullmatch(currency or "") or (parts is None and scale == 1)
    ):
        raise table.error(f"{found}, too much for a kWh; correct it, or {remedy}", row)
    if scale < 1 and 0 < sizes[row] < scale * (1 if scale <= 1e-3 else 0.5):
        unit = "a MWh" if scale <= 1e-3 else "cents"
        raise table.error(f"{found} at most, too little for {unit}; {remedy}", row)
    return scale
