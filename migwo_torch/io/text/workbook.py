"""The cells of an xlsx or xls workbook, as the text that a careful CSV export would hold."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from migwo_torch.errors import InputError, import_extra
from migwo_torch.io.text.decoding import FilePath
from migwo_torch.io.text.delimited import trim
from migwo_torch.io.text.sizes import check_size
from migwo_torch.limits import MAX_FILE_BYTES

Rows = Iterator[tuple[str, int, list[str]]]

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_LAST_EXCEL_ROW = 2**20
_CHUNK_BYTES = 2**22


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def workbook_rows(content: bytes, path: FilePath, max_rows: int | None) -> Rows:
    """Each row with its sheet's name and its number. Formulas give their saved results."""
    try:
        yield from (_xlsx_rows if content.startswith(_ZIP) else _xls_rows)(content, path, max_rows)
    except InputError:
        raise
    except Exception as error:  # zip, XML and both libraries have many errors for a damaged file
        raise InputError(
            f"{path}: the workbook is damaged or has a password ({str(error)[:80]}); "
            "save it again without one, or as CSV"
        ) from error


def _xlsx_rows(content: bytes, path: FilePath, max_rows: int | None) -> Rows:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_archive(archive, path, max_rows)
    openpyxl = import_extra("openpyxl", "xlsx", f"Reading {path}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers declare a wrong size
            for number, row in enumerate(sheet.iter_rows(), start=1):
                if number > _LAST_EXCEL_ROW:
                    raise ValueError("a row past Excel's last")
                yield sheet.title, number, [_text(cell.value, cell.number_format) for cell in row]


def _check_archive(archive: zipfile.ZipFile, path: FilePath, max_rows: int | None) -> None:
    """Count the tags that close rows and cells, which is far quicker than parsing them."""
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise InputError(f"{path}: is not an xlsx workbook; unpack it, or save it as xlsx")
    # zipfile never unpacks more than a member declares, so the declared sizes bind.
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: unpacks to {unpacked_bytes / 2**20:,.0f} MB, past the limit of "
            f"{MAX_FILE_BYTES // 2**20} MB; save the sheet that the run needs as CSV"
        )
    rows = cells = 0
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            rows -= 1  # its headings
            with archive.open(name) as member:
                while chunk := member.read(_CHUNK_BYTES):
                    space = b"x:" if b"</x:" in chunk[:1000] else b""
                    rows += chunk.count(b"</%brow>" % space)
                    cells += chunk.count(b"</%bc>" % space)
                    check_size(path, rows, cells, max_rows=max_rows)


def _xls_rows(content: bytes, path: FilePath, max_rows: int | None) -> Rows:
    xlrd = import_extra("xlrd", "xlsx", f"Reading {path}")
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    lengths = [sheet.row_len(row) for sheet in book.sheets() for row in range(sheet.nrows)]
    check_size(path, len(lengths) - book.nsheets, sum(lengths), max_rows=max_rows)

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_clock = 0 <= value < 2
            value = (
                dt.timedelta(value) if is_clock else xlrd.xldate_as_datetime(value, book.datemode)
            )
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(value, style and style.format_str)

    for sheet in book.sheets():
        for row in range(sheet.nrows):
            yield sheet.name, row + 1, [text(cell) for cell in sheet.row(row)]


def _text(value: Any, style: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, dt.datetime) and value.date() == dt.date(1900, 1, 1):
        value -= dt.datetime(1899, 12, 31)  # a clock time of 24:00 is Excel's day 1
    if isinstance(value, dt.datetime):
        # Excel keeps times as fractions of a day, so 01:00 may come back as 00:59:59.997.
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if style and style.endswith("%") and not style.endswith("\\%"):
            return _numeral(round(value * 100, 12)) + "%"
        return _numeral(value)
    return trim(str(value).replace("\n", " "))


def _numeral(value: float) -> str:
    text = repr(value).removesuffix(".0")
    # A fourth decimal keeps a true number from being taken for one with a thousands point.
    return text + "0" if text[-4:-3] == "." and abs(value) >= 1 and "e" not in text else text
