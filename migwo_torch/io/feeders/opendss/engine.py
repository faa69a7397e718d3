"""The OpenDSS engine, in a context of its own, for the matrices of a script's elements."""

import ctypes
import math
import re
import sys
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from types import ModuleType
from typing import Any

import numpy as np

from migwo_torch.errors import InputError, import_extra
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.script.rebuild import Line
from migwo_torch.io.feeders.opendss.script.tokens import is_yes
from migwo_torch.io.feeders.opendss.script.values import word

_LOCK = threading.Lock()
_WHOLE_MATRIX = 2
_UNSETTLED_CONTROLS = 485  # the engine's number for that warning


@contextmanager
def open_engine(name: str) -> Iterator["Engine"]:
    """An empty engine, for one thread at a time. `name` is the subject of its errors."""
    with _LOCK:
        dss = import_engine()
        context = _context(dss.DSS)
        context.Text.Command = "set defaultbasefrequency=60"  # which outlasts Clear
        try:
            yield Engine(name, context, dss.DSSException)
        except dss.DSSException as error:
            raise InputError(f"{name}: {_complaint(error)}") from None
        finally:
            context.ClearAll()


def import_engine() -> ModuleType:
    if sys.platform == "linux" and "dss" not in sys.modules:
        _pin_environment()
    return import_extra("dss", "opendss", "Reading an OpenDSS script")


@cache
def _pin_environment() -> None:
    """Move the C library's list of environment variables to memory that is never freed.

    The engine keeps that list's address, and reads it again in each new thread. It would crash
    there once a new variable had made the C library move its own list.
    """
    process, pointer = ctypes.pythonapi, ctypes.POINTER(ctypes.c_void_p)
    environ = ctypes.c_void_p.in_dll(process, "environ")
    if environ.value:
        entries = ctypes.cast(environ, pointer)
        size = ctypes.sizeof(environ) * next(i + 1 for i in count() if not entries[i])
        allocate = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)(("malloc", process))
        environ.value = ctypes.memmove(allocate(size), entries, size)


@cache  # DSS-Python never frees a context
def _context(users_engine: Any) -> Any:
    # A new context would move the process to the folder in which DSS-Python was imported.
    allowed, users_engine.AllowChangeDir = users_engine.AllowChangeDir, False
    try:
        return users_engine.NewContext()
    finally:
        users_engine.AllowChangeDir = allowed


def _complaint(error: Exception) -> str:
    text = re.sub(r"\s+", " ", str(error.args[-1])).strip(" .")
    return f"OpenDSS reports: {text[:400]}; correct the script"


class Engine:
    """Reads the element that was last selected."""

    def __init__(self, name: str, context: Any, error: type[Exception]) -> None:
        self._name, self._context, self._error = name, context, error
        self.circuit = context.ActiveCircuit
        self.element = self.circuit.ActiveCktElement
        self._positions: dict[str, int] = {}

    def run(self, lines: Iterable[Line], draft: Draft) -> None:
        for line in lines:
            try:
                self.command(line.text)
            except self._error as error:
                place = f"{line.file}, line {line.number}" if line.number else line.file
                if error.args[0] != _UNSETTLED_CONTROLS:
                    raise InputError(f"{place}: {_complaint(error)}") from None
                draft.note("The controls do not settle when OpenDSS solves {}.", place)

    def command(self, text: str) -> None:
        self._context.Text.Command = text

    def option(self, name: str) -> str:
        self.command(f"get {name}")
        return str(self._context.Text.Result).lower()

    def build(self) -> None:
        """Bring every enabled element's matrix up to date.

        An error here would end the process, so a command must have built the circuit before.
        """
        self.circuit.Solution.BuildYMatrix(_WHOLE_MATRIX, True)

    def edit(self, name: str, values: str) -> None:
        self.command(f"edit {word(name)} {values}")
        self.select(name)

    def enabled_elements(self) -> dict[str, list[str]]:
        """The whole names in each class."""
        names = defaultdict(list)
        self._positions = {n.lower(): i for i, n in enumerate(self.circuit.AllElementNames)}
        for name in self._positions:
            if self.select(name).element.Enabled:
                names[name.partition(".")[0]].append(name)
        return names

    def select(self, name: str) -> "Engine":
        self.circuit.CktElements(self._positions[name])
        return self

    def text(self, name: str) -> str:
        return str(self.element.Properties(name).Val).lower()

    def number(self, name: str) -> float:
        text = self.text(name)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self._name}: {self.element.Name} has no finite {name}; correct it")
        return value

    def flag(self, name: str) -> bool:
        return is_yes(self.text(name))

    def words(self, name: str) -> list[str]:
        return re.findall(r"[^][\s,]+", self.text(name))

    def numbers(self, name: str) -> list[float]:
        return list(map(float, self.words(name)))

    def admittance(self) -> np.ndarray:
        """[conductors, conductors]"""
        values = as_complex(self.element.Yprim)
        return values.reshape(round(len(values) ** 0.5), -1).T.copy()

    def open_conductors(self, terminal: int) -> list[bool]:
        return [self.element.IsOpen(terminal, c + 1) for c in range(self.element.NumPhases)]


def as_complex(values: np.ndarray) -> np.ndarray:
    """Flat, also where the user has switched DSS-Python to complex matrices."""
    flat = np.ravel(values, order="F")
    return flat if np.iscomplexobj(flat) else flat.view(complex)
