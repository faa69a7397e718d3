"""The numbers, texts, cells and structs of a level 5 MAT-file (MATLAB's -v6 and -v7).

scipy.io.loadmat is not used: one wrong byte in a file can crash the interpreter in it, and it
unpacks without a limit.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.matlab.tokens import MAX_MATRIX_VALUES
from migwo_torch.limits import MAX_BUSES, MAX_FILE_BYTES

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16  # types of element
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)  # classes of array
_COMPLEX_FLAG = 0x800
_DEEPEST = 2  # a struct, its cell array, and the texts in that
_MAX_ELEMENTS = 15 * MAX_BUSES


def read_mat_variables(content: bytes, subject: str) -> dict[str, Any]:
    """Each variable as a matrix, str, list or dict; `None` for a kind that no case needs."""
    order = _BYTE_ORDERS.get(content[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(
            f"{subject}: is not a MAT-file of version 5 to 7; "
            "in MATLAB or Octave, save it with save('case.mat', 'mpc', '-v7')"
        )
    try:
        return dict(_MatFile(order).variables(memoryview(content)[_HEADER_BYTES:]))
    except InputError as error:
        raise InputError(f"{subject}: {error}; save the case alone in a file") from None
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error) as error:
        raise InputError(f"{subject}: the MAT-file is damaged; save or copy it again") from error


class _MatFile:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes_left = MAX_FILE_BYTES
        self._elements_left = _MAX_ELEMENTS
        self._values_left = 4 * MAX_MATRIX_VALUES

    def variables(self, data: memoryview) -> list[tuple[str, Any]]:
        found = []
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, self._bytes_left + 1)
                self._bytes_left -= len(unpacked)
                if self._bytes_left < 0:
                    raise InputError(f"unpacks to over {MAX_FILE_BYTES // 2**20} MB")
                kind, body = next(self._elements(memoryview(unpacked)))
            if kind != _MATRIX:
                raise ValueError("a variable is no array")
            found.append(self._array(body, 0))
        return found

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position < len(data):
            self._elements_left -= 1
            if self._elements_left < 0:
                raise InputError(f"holds over {_MAX_ELEMENTS:,} items")
            kind, size = struct.unpack_from(self._order + "II", data, position)
            if kind >> 16:  # up to four bytes of data share the tag
                kind, size, start, stop = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                stop = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(stop, len(data)):
                raise ValueError("an element is cut short")
            yield kind, data[start : start + size]
            position = stop

    def _numbers(self, element: tuple[int, memoryview]) -> np.ndarray:
        return np.frombuffer(element[1], self._order + _NUMBER_TYPES[element[0]])

    def _integers(self, element: tuple[int, memoryview]) -> list[int]:
        return np.frombuffer(element[1], self._order + "u4")[:32].tolist()

    def _array(self, data: memoryview, depth: int) -> tuple[str, Any]:
        if not data:
            return "", np.zeros((0, 0))
        parts = self._elements(data)
        flags = self._integers(next(parts))[0]
        array_class = flags & 0xFF
        is_known = array_class in (_CELL, _STRUCT, _CHAR, *_NUMERIC)
        if not is_known or flags & _COMPLEX_FLAG or depth > _DEEPEST:
            return "", None
        shape = self._integers(next(parts))
        name = bytes(next(parts)[1][:64]).decode("latin-1")
        if len(shape) != 2:
            return name, None
        if array_class == _CELL:
            return name, [self._array(body, depth + 1)[1] for _, body in parts]
        if array_class == _STRUCT:
            return name, self._struct(parts, depth) if shape == [1, 1] else None
        if not math.prod(shape):
            return name, "" if array_class == _CHAR else np.zeros((0, 0))
        element = next(parts)
        if array_class == _CHAR:
            is_bytes = element[0] in (1, 2, _UTF8)
            codec = "utf-8" if is_bytes else "utf-16-le" if self._order == "<" else "utf-16-be"
            return name, bytes(element[1]).decode(codec, "replace") if shape[0] == 1 else None
        numbers = self._numbers(element).reshape(shape, order="F")
        self._values_left -= numbers.size
        if self._values_left < 0:
            raise InputError(f"holds over {4 * MAX_MATRIX_VALUES:,} numbers")
        with np.errstate(invalid="ignore"):
            return name, numbers.astype(float)

    def _struct(self, parts: Iterator[tuple[int, memoryview]], depth: int) -> dict[str, Any]:
        width = self._integers(next(parts))[0]
        names = next(parts)[1]
        fields = {}
        for start in range(0, len(names), max(width, 1)):
            name = bytes(names[start : start + width]).partition(b"\0")[0].decode("latin-1")
            fields[name] = self._array(next(parts)[1], depth + 1)[1]
        return fields
