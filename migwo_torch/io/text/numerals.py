"""Numbers as people write them: decimal points or commas, with or without thousands marks.

Most numbers can be read one way only. `1,234` and `1.234` cannot, so `decimal_mark` looks at
their neighbours, and `parse_number` takes its verdict.
"""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from migwo_torch.errors import InputError

DECIMAL_MARKS = ("point", "comma")

_SPACES = " \u00a0\u2009\u202f'\u2019"  # all of them group thousands somewhere
FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # East Asian keyboards
_TO_ASCII = str.maketrans("\u2212\u2013dD" + _SPACES, "--ee" + " " * len(_SPACES))


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[ {thousands}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$))"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_WITH_POINT = _grammar(".", ",")
_WITH_COMMA = _grammar(",", ".")
_EITHER_WAY = re.compile(r"[-+\u2212\u2013]?[1-9]\d{0,2}[.,]\d{3}-?")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_LONGEST_NUMBER = 400  # characters; a float printed in full is shorter


def parse_number(text: str, decimal: str | None = None) -> float | None:
    """The finite number that `text` spells, or `None`.

    `decimal` is "point" or "comma". Without it, a number that reads two ways gives `None`.
    """
    if len(text) > _LONGEST_NUMBER:
        return None
    text = text.translate(FROM_FULL_WIDTH).translate(_TO_ASCII)
    if text.endswith("-") and text[0] not in "+-":  # as accounting systems write it
        text = "-" + text[:-1].rstrip()
    if decimal is None and _EITHER_WAY.fullmatch(text):
        return None
    if decimal != "comma" and _WITH_POINT.fullmatch(text):
        plain = text.replace(",", "")
    elif decimal != "point" and _WITH_COMMA.fullmatch(text) and text.count(",") < 2:
        plain = text.replace(".", "").replace(",", ".")
    else:
        return None
    number = float(plain.replace(" ", ""))
    return number if math.isfinite(number) else None


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return any(parse_number(text, mark) is not None for mark in DECIMAL_MARKS)


def parse_numbers(cells: Sequence[str], decimal: str | None = None) -> np.ndarray:
    """`parse_number` for a whole column, with NaN for each cell that is no number."""
    if decimal == "point" and not _NOT_PLAIN.search("\n".join(cells)):
        try:
            numbers = np.array(cells, dtype=np.float64)
        except ValueError:
            pass  # a blank or a stray sign: find it cell by cell
        else:
            return np.where(np.isfinite(numbers), numbers, np.nan)
    known = {cell: parse_number(cell, decimal) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=np.float64)


def decimal_mark(
    columns: Iterable[Sequence[str]],
    row_numbers: Sequence[int],
    *,
    source: str,
    delimiter: str,
    prefix: str,
    decimal: str | None = None,
) -> str | None:
    """The decimal mark of a table's number columns, to pass to `parse_number`.

    `decimal` is the user's setting, and wins. `None` comes back when the table mixes both marks
    and every number in it reads one way only. Raises where a number stays ambiguous.
    """
    if decimal:
        return decimal
    columns = list(columns)
    texts = ["\n".join(column) for column in columns]
    has_comma = any("," in text for text in texts)
    if not has_comma and delimiter in (",", "xlsx"):
        return "point"

    proven: set[str] = set()
    doubtful: tuple[int, str] | None = None
    looks_grouped = False
    for column in columns:
        distinct = dict.fromkeys(column)
        unclear = [cell for cell in distinct if _EITHER_WAY.fullmatch(cell)]
        if unclear:
            doubtful = doubtful or (row_numbers[column.index(unclear[0])], unclear[0])
            looks_grouped |= any(len(cell) == 3 and cell.isdigit() for cell in distinct)
        for cell in distinct:
            if "," in cell or ("." in cell and "point" not in proven):
                marks = [mark for mark in DECIMAL_MARKS if parse_number(cell, mark) is not None]
                proven.update(marks if len(marks) == 1 else ())
    if len(proven) == 1:
        return proven.pop()
    if doubtful is None:
        return None if proven else "point"
    # Semicolons, or 987 beside 1.234, hint at thousands points. Otherwise a point is a point.
    if not has_comma and not proven and delimiter != ";" and not looks_grouped:
        return "point"
    row, cell = doubtful
    readings = (
        f"{prefix}.decimal={mark} for {parse_number(cell, mark):g}" for mark in DECIMAL_MARKS
    )
    raise InputError(f"{source}, row {row}: {cell!r} reads two ways; set {' or '.join(readings)}")
