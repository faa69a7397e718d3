"""The one place that turns a text or xlsx file into cells."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from migwo_torch.errors import InputError
from migwo_torch.io.text.decoding import FilePath, decode, read_bytes, read_text
from migwo_torch.io.text.delimited import split_lines
from migwo_torch.io.text.numerals import decimal_mark, is_number, parse_number, parse_numbers
from migwo_torch.io.text.workbook import workbook_rows
from migwo_torch.limits import MAX_SERIES_STEPS

__all__ = [
    "FilePath",
    "Sheet",
    "is_number",
    "parse_number",
    "parse_numbers",
    "read_bytes",
    "read_sheets",
    "read_text",
]

MAX_ROWS = MAX_SERIES_STEPS + 1_000  # room for titles and footers
MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 25_000_000

_CHARACTERS_A_CELL = 64  # bounds a line before it is split
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or of one worksheet, titles and comments included.

    Blank rows are left out, and so are the blank cells that end a row: rows differ in length.
    """

    source: str  # how a message names it: the path, and the worksheet if any
    name: str  # the worksheet's; "" for a text file
    delimiter: str  # "xlsx" for a worksheet, " " for runs of spaces, "" for a single column
    prefix: str  # the config group whose settings a message names
    rows: list[list[str]] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)  # from 1, as an editor shows them
    notes: list[str] = field(default_factory=list)  # what was assumed, for the user

    def decimal_mark(
        self,
        columns: Iterable[Sequence[str]],
        row_numbers: Sequence[int],
        decimal: str | None = None,
    ) -> str | None:
        """The mark to give `parse_number` for these number columns; raises if it is ambiguous.

        `decimal` is the user's `<prefix>.decimal`: "point", "comma" or `None`.
        """
        return decimal_mark(
            columns,
            row_numbers,
            source=self.source,
            delimiter=self.delimiter,
            prefix=self.prefix,
            decimal=decimal,
        )


def read_sheets(path: FilePath, *, encoding: str | None = None, prefix: str) -> list[Sheet]:
    """Every sheet that holds something; a text file is one. The content tells the format."""
    content = read_bytes(path)
    if content.startswith(_OLD_OFFICE):
        raise InputError(f"{path}: is an xls or password-protected workbook; save it as plain xlsx")
    if content.startswith(_ZIP):
        delimiter, rows = "xlsx", workbook_rows(content, path)
        notes: list[str] = []
    else:
        text, notes = decode(content, path, encoding, f"{prefix}.encoding")
        # Twice the rows, since some exports leave every other line blank.
        _check_size(path, text.count("\n") // 2, max(map(text.count, ",;\t|")))
        lines = text.split("\n")
        _check_size(path, sum(map(bool, lines)), 0, max(map(len, lines)) // _CHARACTERS_A_CELL)
        delimiter, numbered = split_lines(lines)
        rows = (("", number, cells) for number, cells in numbered)

    sheets: dict[str, Sheet] = {}
    row_count = cell_count = 0
    for name, number, cells in rows:
        cell_count += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        row_count += bool(cells)
        _check_size(path, row_count, cell_count, len(cells))
        if not cells:
            continue
        if name not in sheets:
            source = f"{path}, sheet {name!r}" if name else str(path)
            sheets[name] = Sheet(source, name, delimiter, prefix, notes=notes)
        sheets[name].rows.append(cells)
        sheets[name].row_numbers.append(number)
    if not sheets:
        raise InputError(f"{path}: holds only blank rows; save or download it again")
    return list(sheets.values())


def _check_size(path: FilePath, rows: int, cells: int, columns: int = 0) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"{path}: is past the limit of {MAX_SERIES_STEPS:,} rows, {MAX_COLUMNS:,} columns "
            f"or {MAX_CELLS:,} cells; cut it to what the run needs"
        )
