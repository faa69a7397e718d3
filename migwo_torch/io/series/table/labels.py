"""What a table's columns of text say of its values: their unit, their currency, their sign."""

import re

from migwo_torch.io.series.table.money import money_in
from migwo_torch.io.series.table.table import Table, is_gap
from migwo_torch.io.series.table.units import OTHER_QUANTITY, unit_named
from migwo_torch.io.text.words import has_word

_NAMES_UNITS = (
    "units?|uom|(?:mass)?einheit|unite|unidad|unita|eenheid|enhet|jednostka|yksikko|measure"
    "|currency|wahrung|devise|moneda|valuta"
)
_FACTORS = r"mult\w*|\w*faktor|^factor$|scal(?:e|ing)|[cpv]t ratio|constant|\w*konstante"
_MOST_DISTINCT = 20
_INWARD = re.compile(r"import|consum|deliver|forward|bezug|soutirage|afname|buy", re.IGNORECASE)
_OUTWARD = re.compile(r"export|receiv|reverse|feed.?in|einspeis|inject|terug|sell", re.IGNORECASE)


def unit_columns(table: Table, texts: list[int], beside: int, first: int) -> list[int]:
    """The columns of units or currencies, from the most likely to be meant for `beside`.

    They follow their values, unless one stands before the `first` column of values.
    """
    found = [index for index in texts if _holds_units(table, index)]
    return sorted(found, key=lambda i: (abs(i - beside), (i < beside) != (found[0] < first)))


def one_label(table: Table, column: int) -> str:
    """The unit in every row of a column of units."""
    cells = table.columns[column]
    first, *others = _distinct(cells)
    for other in others:
        if (unit_named(other), money_in(other)) != (unit_named(first), money_in(first)):
            raise table.error(
                f"the unit changes from {first[:40]!r} to {other[:40]!r}; convert the rows to one",
                cells.index(other),
            )
    return first


def holds_identifiers(table: Table, column: int) -> bool:
    """Whether a column's numbers name a meter or a node: few, whole, and headed or written so."""
    heading, cells = table.headings[column], table.columns[column]
    if not cells[0].isdecimal() or unit_named(heading):
        return False
    distinct = set(cells)
    is_code = len(cells[0]) > 7 or (len(cells[0]) > 1 and cells[0].startswith("0"))
    is_few = len(distinct) * 12 <= len(cells) and all(map(str.isdecimal, distinct))
    return is_few and (is_code or has_word(heading, "id|nr|number|code|account|customer|serial"))


def holds_a_factor(table: Table, column: int) -> bool:
    """Whether a column is a meter's constant, by which its values may have to be multiplied."""
    return has_word(table.headings[column], _FACTORS) and len(set(table.columns[column])) <= 3


def refuse_directions(table: Table, texts: list[int]) -> None:
    """A column that says which way each row's energy went would give its values a sign."""
    for column in texts:
        cells = table.columns[column]
        distinct = _distinct(cells)
        inward, outward = ([c for c in distinct if way.search(c)] for way in (_INWARD, _OUTWARD))
        if len(distinct) <= _MOST_DISTINCT and inward and outward and inward != outward:
            raise table.error(
                f"its rows change between {inward[0][:40]!r} and {outward[0][:40]!r}; give one "
                f"of them a minus sign, and remove the column {table.headings[column]!r}",
                cells.index(outward[0]),
            )


def _holds_units(table: Table, column: int) -> bool:
    distinct = _distinct(table.columns[column])
    if not 0 < len(distinct) <= _MOST_DISTINCT:
        return False
    if has_word(table.headings[column], _NAMES_UNITS):
        if has_word(table.headings[column], "units|uom|masseinheit|of measure(?:ment)?"):
            return True  # even those that are unknown here
        is_named = any(unit_named(cell) or money_in(f"({cell})").parts for cell in distinct)
        return is_named and not {*distinct} <= {*"ABCDEFGHIJV"}  # as in Unit A
    # Elsewhere a lone `W` or `A` is a flag, and a place may be named like a currency.
    return all(_is_surely_a_unit(cell) or money_in(cell).currency == cell for cell in distinct)


def _is_surely_a_unit(cell: str) -> bool:
    unit = unit_named(cell) if len(cell) > 2 or cell in ("kW", "MW", "Wh") else None
    return unit is not None and (unit != OTHER_QUANTITY or "var" in cell.lower())


def _distinct(cells: tuple[str, ...]) -> list[str]:
    distinct = list(dict.fromkeys(cells))[: 2 * _MOST_DISTINCT]
    return [cell for cell in distinct if not is_gap(cell)]
