"""The one place that turns a text file or a workbook into cells."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from migwo_torch.errors import InputError
from migwo_torch.io.text.decoding import FilePath, decode, read_bytes, read_text
from migwo_torch.io.text.delimited import split_lines
from migwo_torch.io.text.numerals import decimal_mark, is_number, parse_number, parse_numbers
from migwo_torch.io.text.sizes import MOST_TITLE_ROWS, check_lines, check_size, check_text
from migwo_torch.io.text.workbook import is_workbook, workbook_rows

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


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or of one worksheet, titles and comments included.

    Blank rows are left out, and so are the blank cells that end a row: rows differ in length.
    """

    source: str  # how a message names it: the path, and the worksheet if any
    name: str  # the worksheet's; "" for a text file
    delimiter: str  # "xlsx" for any worksheet, " " for runs of spaces, "" for a single column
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


def read_sheets(
    path: FilePath, *, encoding: str | None = None, prefix: str, max_rows: int | None = None
) -> list[Sheet]:
    """Every sheet that holds something; a text file is one. The content tells the format.

    `max_rows` replaces the usual limit on rows.
    """
    content = read_bytes(path)
    if is_workbook(content):
        delimiter, rows = "xlsx", workbook_rows(content, path, max_rows)
        notes: list[str] = []
    else:
        text, notes = decode(content, path, encoding, f"{prefix}.encoding")
        if text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
            raise InputError(f"{path}: is a web page or XML; open it, and save it as CSV or xlsx")
        check_text(path, text, max_rows)
        lines = text.split("\n")
        check_lines(path, lines)
        delimiter, numbered = split_lines(lines)
        rows = (("", number, cells) for number, cells in numbered)

    sheets: dict[str, Sheet] = {}
    row_count = cell_count = 0
    for name, number, cells in rows:
        cell_count += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        row_count += bool(cells)
        if len(cells) > 1000 or number % 1000 == 0:  # what counting ahead could not see
            check_size(
                path, row_count - 2 * MOST_TITLE_ROWS, cell_count, len(cells), max_rows=max_rows
            )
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
