"""A file's bytes, and the text that they spell."""

import codecs
import stat
from os import PathLike
from pathlib import Path

from migwo_torch.errors import InputError
from migwo_torch.limits import MAX_FILE_BYTES

FilePath = str | PathLike[str]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath) -> bytes:
    """The content of a regular file that is neither empty nor past the size limit."""
    try:
        file = Path(path).expanduser()
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            problem = "is a folder; give a file in it"
        elif not stat.S_ISREG(status.st_mode):
            problem = "is a pipe or a device; save its content to a file"
        elif status.st_size > MAX_FILE_BYTES:
            problem = (
                f"holds {status.st_size / 2**20:,.0f} MB, past the limit of "
                f"{MAX_FILE_BYTES // 2**20} MB; cut it to what the run needs"
            )
        elif content := file.read_bytes():
            return content
        else:
            problem = "is empty; save or download it again"
    except FileNotFoundError:
        problem = f"no such file; check the path (a relative one starts at {Path.cwd()})"
    except OSError as error:
        problem = f"cannot be read ({error.strerror}); check the path and its permissions"
    except (TypeError, ValueError, RuntimeError):
        problem = "is not a file's path"
    raise InputError(f"{path}: {problem}")


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """A file's text, with `\\n` ending each line. `decode` says how the encoding is chosen."""
    return decode(read_bytes(path), path, encoding)[0]


def decode(
    content: bytes, path: FilePath, encoding: str | None = None, setting: str = "encoding"
) -> tuple[str, list[str]]:
    """The text, and a note if its code page had to be assumed.

    A byte-order mark wins over `encoding`, so that one setting can serve several files. Text that
    is neither UTF-8 nor UTF-16 is taken as Windows-1252: code pages agree on digits and
    delimiters, so a wrong guess garbles a name but never a number.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content)
    notes = []
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(
            f"{setting} is {encoding!r}, which is no text encoding; give one such as cp1252"
        ) from None
    except ValueError as error:
        if chosen:
            row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            remedy = "save it again as UTF-8" if marked else f"set {setting} to its encoding"
            raise InputError(f"{path}, row {row}: the text is not {chosen}; {remedy}") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        notes.append(
            f"{Path(path).name} is not UTF-8 and is read as Windows-1252; "
            f"if names look wrong, set {setting} (such as cp1250, cp1251 or shift_jis)."
        )
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file; unpack it, or save it as CSV or xlsx")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and delimiters in UTF-16 leave every other byte zero."""
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 5 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
