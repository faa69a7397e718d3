"""The cells of an xlsx workbook, as the text that a careful CSV export would hold."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from migwo_torch.errors import InputError, import_extra
from migwo_torch.io.text.decoding import FilePath
from migwo_torch.io.text.delimited import trim
from migwo_torch.limits import MAX_FILE_BYTES

_LAST_EXCEL_ROW = 2**20


def workbook_rows(content: bytes, path: FilePath) -> Iterator[tuple[str, int, list[str]]]:
    """Each row with its sheet's name and its number. Formulas give their saved results."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than a member declares, so the declared sizes bind.
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
            is_workbook = any(name.startswith("xl/") for name in archive.namelist())
        if not is_workbook:
            raise InputError(f"{path}: is not an xlsx workbook; unpack it, or save it as xlsx")
        if unpacked_bytes > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: unpacks to {unpacked_bytes / 2**20:,.0f} MB, past the limit of "
                f"{MAX_FILE_BYTES // 2**20} MB; save the sheet that the run needs as CSV"
            )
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
                    yield sheet.title, number, [_text(cell) for cell in row]
    except InputError:
        raise
    except Exception as error:  # zip, XML and openpyxl each have many errors for a damaged file
        raise InputError(
            f"{path}: the workbook is damaged ({str(error)[:80]}); save it again, or as CSV"
        ) from error


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.datetime):
        # Excel keeps times as fractions of a day, so 01:00 may come back as 00:59:59.997.
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        style = cell.number_format or ""
        if style.endswith("%") and not style.endswith("\\%"):
            return _numeral(round(value * 100, 12)) + "%"
        return _numeral(value)
    return trim(str(value).replace("\n", " "))


def _numeral(value: float) -> str:
    text = repr(value).removesuffix(".0")
    # A fourth decimal keeps a true number from being taken for one with a thousands point.
    return text + "0" if text[-4:-3] == "." and abs(value) >= 1 and "e" not in text else text
