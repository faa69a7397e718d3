"""The limits on a table's size, checked by counting before any cell is made."""

import re

from migwo_torch.errors import InputError
from migwo_torch.io.text.decoding import FilePath
from migwo_torch.limits import MAX_SERIES_STEPS

MAX_ROWS = MAX_SERIES_STEPS
MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 25_000_000
MOST_TITLE_ROWS = 500  # above a table, and again below it

_BLANK_LINE = re.compile(r"\n(?=[ \t,;|]*+(?:\n|\Z))")
_EDGE_CHARACTERS = 100_000
_CHUNK_CHARACTERS = 2**20
_CHARACTERS_A_CELL = 64


def check_size(
    path: FilePath, rows: int = 0, cells: int = 0, columns: int = 0, *, max_rows: int | None = None
) -> None:
    for count, limit, what in (
        (rows, max_rows or MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (columns, MAX_COLUMNS, "columns"),
    ):
        if count > limit:
            raise InputError(
                f"{path}: is past the limit of {limit:,} {what}; cut it to what the run needs"
            )


def check_text(path: FilePath, text: str, max_rows: int | None) -> None:
    """Check the rows and cells of a text without splitting it."""
    rows = text.count("\n") + 1
    if rows > (max_rows or MAX_ROWS):
        # An export may leave every other line blank.
        check_size(path, rows // 2 - 2 * MOST_TITLE_ROWS, max_rows=max_rows)
        rows -= len(_BLANK_LINE.findall(text))
        check_size(path, rows - _title_rows(text), max_rows=max_rows)
    delimiters = max(map(text.count, ",;\t|"))
    check_size(path, cells=rows + delimiters)
    if delimiters < rows and len(text) > 2 * MAX_CELLS:
        starts = range(0, len(text), _CHUNK_CHARACTERS)
        words = sum(len(text[start : start + _CHUNK_CHARACTERS].split()) for start in starts)
        check_size(path, cells=words - rows)  # a stamp is two words


def check_lines(path: FilePath, lines: list[str]) -> None:
    for line in lines:
        if len(line) > MAX_COLUMNS:
            columns = max(map(line.count, ",;\t|")) + 1
            check_size(path, columns=max(columns, len(line) // _CHARACTERS_A_CELL))


def _title_rows(text: str) -> int:
    """The lines at either end that have more letters than any line in the middle."""

    def letters(start: int) -> list[int]:
        lines = text[start : start + _EDGE_CHARACTERS].split("\n")
        return [sum(map(str.isalpha, line)) for line in lines]

    most = max(letters(len(text) // 2))
    head, tail = letters(0), letters(max(len(text) - _EDGE_CHARACTERS, len(text) // 2))
    edges = head[:MOST_TITLE_ROWS] + tail[-MOST_TITLE_ROWS:]
    return max(1, sum(count > most for count in edges))
