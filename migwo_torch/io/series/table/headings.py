"""Which of the rows above a table name its columns."""

import re
from itertools import zip_longest

from migwo_torch.io.series.table.table import row_kinds
from migwo_torch.io.series.table.units import parse_unit
from migwo_torch.io.series.table.words import TIME
from migwo_torch.io.text.numerals import FROM_FULL_WIDTH
from migwo_torch.io.text.words import as_title, has_word, is_comment

# What a row of units holds under the headings of times and flags.
_FORMAT = re.compile(r"[(\[].*[)\]]|[ymdhsjt]{2,4}(?:\W[ymdhsjt]{2,4})+|UTC|text", re.IGNORECASE)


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
    # `a` is a name, and `A` amperes. `time, kW` under `Site, Mill` is the only row of headings.
    says_time = [has_word(row[0], TIME) for row in candidates[:2]]
    if len(candidates) > 1 and are_units and "a" not in units and says_time != [True, False]:
        rows = candidates[:2]
        pairs = zip_longest(candidates[1], names, fillvalue="")
        names = [
            f"{name} [{unit.strip('()[]')}]" if unit.strip("-") else name for name, unit in pairs
        ]
    names = [
        name.translate(FROM_FULL_WIDTH)
        for name in (as_title(names[:1]) or names[0].strip("#"), *names[1:])
    ]
    # R writes no heading over its row labels, and puts quotes only around text.
    kinds = row_kinds(first_row)
    if len(names) == width - 1 and kinds[0] == "number" and "stamp" in kinds:
        names = ["", *names]
    return names, rows
