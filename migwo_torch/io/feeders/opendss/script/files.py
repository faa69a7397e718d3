"""The files that a script names: found as Windows would find them, and read within limits."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.opendss.script.tokens import (
    LARGEST,
    ScriptError,
    number,
    shown,
    tokens,
)
from migwo_torch.io.text.decoding import decode, read_bytes
from migwo_torch.limits import MAX_FILE_BYTES, MAX_SERIES_STEPS

# Totals for one master file, in which a file counts each time that it is read.
MAX_READS = 50_000
MAX_SCRIPT_BYTES = MAX_FILE_BYTES
MAX_DATA_BYTES = 8 * MAX_FILE_BYTES

_DRIVE = re.compile(r"[a-zA-Z]:/")


class Files:
    """`folder` is where a relative path starts; the process's own folder is left alone."""

    def __init__(self, master: Path, encoding: str | None) -> None:
        self.root = self.folder = master.parent
        self.read: dict[Path, None] = {}
        self.notes: list[str] = []
        self._encoding = encoding
        self._reads = 0
        self._bytes = {"scripts": 0, "data files": 0}
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def label(self, path: Path) -> str:
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()

    def find(self, written: str, *, or_suffix: str = "") -> Path:
        if found := self.look_for(written) or (or_suffix and self.look_for(written + or_suffix)):
            return found
        raise ScriptError(
            f"{shown(written)} does not exist; correct the path (a relative one starts at "
            f"{self.folder})"
        )

    def look_for(self, written: str) -> Path | None:
        text = written.strip().replace("\\", "/")
        if text.startswith("//"):
            raise ScriptError(f"{shown(written)} is on another computer; copy it to this one")
        if _DRIVE.match(text) and os.name != "nt":
            return None
        whole = self.folder / text
        path = Path(whole.anchor)
        try:
            if whole.exists():
                return whole.resolve()
            for part in whole.parts[1:]:
                spellings = [part] if (path / part).exists() else self._spellings(path, part)
                if len(spellings) > 1:
                    raise ScriptError(
                        f"{shown(written)} could mean {' or '.join(spellings)}; spell it exactly"
                    )
                path /= spellings[0]
            return path.resolve()
        except (OSError, ValueError, IndexError, RuntimeError):
            return None

    def _spellings(self, folder: Path, name: str) -> list[str]:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            for entry in sorted(folder.iterdir()):
                listing.setdefault(entry.name.casefold(), []).append(entry.name)
        return self._listings[folder].get(name.casefold(), [])

    def script(self, path: Path) -> str:
        return self._text(path, self._content(path, "scripts", MAX_SCRIPT_BYTES))

    def columns(
        self, written: str, wanted: Sequence[int], most_rows: int, *, has_header: bool = False
    ) -> np.ndarray:
        """[rows, wanted] Columns of a text file, counted from 0. A missing cell is 0."""
        path = self.find(written)
        text = self._text(path, self._content(path, "data files", MAX_DATA_BYTES))
        most_rows = min(most_rows, MAX_SERIES_STEPS) + has_header
        rows = text.removesuffix("\n").split("\n", most_rows)[has_header:most_rows] if text else []
        try:
            cells = rows if list(wanted) == [0] and "," not in text else _cells(rows, wanted)
            table = np.array(cells, dtype=float).reshape(len(rows), len(wanted))
            if "_" not in text and (np.abs(table) <= LARGEST).all():
                return table
        except (ValueError, IndexError):
            pass
        table = np.zeros((len(rows), len(wanted)))
        for row, line in enumerate(rows):
            found = dict(zip(range(max(wanted) + 1), tokens(line), strict=False))
            for position, column in enumerate(wanted):
                if column not in found or not found[column].value:
                    self.notes.append(f"{self.label(path)} has empty cells, which count as 0.")
                    continue
                try:
                    table[row, position] = number(*found[column][1:])
                except ScriptError as error:
                    where = f"{self.label(path)}, line {row + 1 + has_header}"
                    raise ScriptError(f"in {where}, {error}") from None
        return table

    def binary(self, written: str, is_double: bool, width: int, most_rows: int) -> np.ndarray:
        """[rows, width] A file of packed floating-point numbers."""
        path = self.find(written)
        content = self._content(path, "data files", MAX_DATA_BYTES)
        kind = np.dtype("<f8" if is_double else "<f4")
        rows = min(len(content) // (kind.itemsize * width), most_rows)
        values = np.frombuffer(content, kind, rows * width)
        if not (np.isfinite(values).all() and (np.abs(values) <= LARGEST).all()):
            raise ScriptError(f"{self.label(path)} holds values that are not finite; correct it")
        return values.astype(float).reshape(rows, width)

    def _content(self, path: Path, group: str, most_bytes: int) -> bytes:
        self.read[path] = None
        self._reads += 1
        if self._reads > MAX_READS:
            raise ScriptError(
                f"files are read over {MAX_READS:,} times, past the limit; redirect to each once"
            )
        try:
            content = b"" if path.is_file() and not path.stat().st_size else read_bytes(path)
        except InputError as error:
            raise ScriptError(str(error)) from None
        self._bytes[group] += len(content)
        if self._bytes[group] > most_bytes:
            raise ScriptError(
                f"with {self.label(path)}, the {group} are past the limit of "
                f"{most_bytes // 2**20:,} MB in all; cut them to what the run needs"
            )
        return content

    def _text(self, path: Path, content: bytes) -> str:
        if content.count(0) < len(content) / 100:  # stray ones, as in some published feeders
            content = content.replace(b"\0", b" ")
        try:
            # Other code pages are the rule in comments, so a guess earns no note.
            return decode(content, path, self._encoding, "network.encoding")[0]
        except InputError as error:
            raise ScriptError(str(error)) from None


def _cells(rows: list[str], wanted: Sequence[int]) -> list[list[str]]:
    split = (row.split(",") for row in rows)
    return [[cells[column] for column in wanted] for cells in split]
