"""Which of the rows above a table name its columns."""

import re
from itertools import zip_longest

from migwo_torch.io.series.table.table import cell_kind
from migwo_torch.io.series.table.units import parse_unit
from migwo_torch.io.text.numerals import FROM_FULL_WIDTH

_CELLS_SAMPLED = 12  # of one row
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)|//|%\s")  # but not a spreadsheet's #N/A or #REF!
# What a row of units holds under the headings of times and flags.
_FORMAT = re.compile(r"[(\[].*[)\]]|[ymdhsjt]{2,4}(?:\W[ymdhsjt]{2,4})+|UTC|text", re.IGNORECASE)


def is_comment(row: list[str]) -> bool:
    return bool(_COMMENT.match(row[0]))


def row_kinds(row: list[str]) -> tuple[str, ...]:
    return ("text",) if is_comment(row) else tuple(map(cell_kind, row[:_CELLS_SAMPLED]))


def find_headings(
    above: list[list[str]], first_row: list[str], width: int
) -> tuple[list[str], list[list[str]]]:
    """The headings, with the units from a row of units, and the rows that they come from."""
    near = above[::-1][:10]
    wide = [row for row in near if len(row) >= min(width, 2)]
    plain = [row for row in wide if not is_comment(row)]
    candidates = plain or [row for row in wide[:1] if len(row) == width]
    if not candidates:
        return [], []
    names, rows = candidates[0], candidates[:1]
    units = [cell for cell in names[width > 1 :] if cell]
    are_units = all(parse_unit(cell) or _FORMAT.fullmatch(cell) for cell in units)
    if len(candidates) > 1 and are_units and "a" not in units:  # `a` is a name, and `A` amperes
        rows = candidates[:2]
        pairs = zip_longest(candidates[1], names, fillvalue="")
        names = [f"{name} [{unit.strip('()[]')}]" if unit else name for name, unit in pairs]
    names = [name.translate(FROM_FULL_WIDTH) for name in (names[0].lstrip("#/ "), *names[1:])]
    # R writes no heading over its row labels, and puts quotes only around text.
    if (
        len(names) == width - 1
        and cell_kind(first_row[0]) == "number"
        and "stamp" in row_kinds(first_row)
    ):
        names = ["", *names]
    return names, rows
