"""Load shapes, temperature shapes and curves. Of a shape, the engine learns only the peak."""

from dataclasses import dataclass, field

import numpy as np

from migwo_torch.io.feeders.opendss.script.files import Files
from migwo_torch.io.feeders.opendss.script.tokens import Token, is_yes, number
from migwo_torch.io.feeders.opendss.script.values import array, integer
from migwo_torch.limits import MAX_SERIES_STEPS

_MOST_CURVE_POINTS = 10_000
_HOURS = {"interval": 1, "minterval": 60, "sinterval": 3600}
_ARRAYS = {"mult": "active", "pmult": "active", "temp": "active", "qmult": "reactive"}


@dataclass
class Shape:
    """An `interval_hours` of 0 means that `hours` gives the time of each point."""

    points: int = 0
    interval_hours: float = 1.0
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # active, reactive and hours
    is_actual: bool = False
    holds_last: bool = False  # between uneven points, in place of a straight line
    stated: dict[str, float] = field(default_factory=dict)  # pbase, qbase and qmax

    def values(self, which: str) -> np.ndarray | None:
        """[points]"""
        given = self.arrays.get(which)
        if given is None or not self.points:
            return None
        return _padded(given, self.points)

    def peak(self) -> complex:
        """The largest active value, and the reactive one at that time."""
        active, reactive = self.values("active"), self.values("reactive")
        if active is None:
            return 1
        at = int(np.abs(active).argmax())
        return complex(active[at], self.stated.get("qmax", 0 if reactive is None else reactive[at]))

    def set(self, name: str, token: Token, files: Files) -> None:
        if name == "npts":
            self.points = integer(name, token, 0, MAX_SERIES_STEPS)
        elif name in _HOURS:
            self.interval_hours = max(number(*token[1:]), 0) / _HOURS[name]
        elif name in _ARRAYS or name == "hour":
            values, is_from_file = array(token.value, files, self.points)
            if is_from_file and _ARRAYS.get(name) == "active":
                self.points = len(values)
            if self.points:
                self.arrays[_ARRAYS.get(name, "hours")] = values
            if name == "hour":
                self.interval_hours = 0
        elif name.endswith("file"):
            self._read(name, token.value, files)
        elif name in ("pbase", "qbase", "qmax"):
            self.stated[name] = number(*token[1:])
        elif name == "useactual":
            self.is_actual = is_yes(token.value)
        elif name == "interpolation":
            self.holds_last = token.value[:1].lower() == "e"
        elif name == "action" and token.value[:1].lower() == "n":
            self._normalise()

    def _read(self, kind: str, written: str, files: Files) -> None:
        names = ["hours"] * (not self.interval_hours) + ["active"]
        names += ["reactive"] * (kind == "pqcsvfile")
        if "csv" in kind:
            table = files.columns(written, range(len(names)), self.points)
        else:
            table = files.binary(written, kind == "dblfile", len(names), self.points)
        self.points = len(table)
        self.arrays.update(zip(names, table.T, strict=True))

    def _normalise(self) -> None:
        self.is_actual = False
        for which, base in (("active", "pbase"), ("reactive", "qbase")):
            if (values := self.values(which)) is not None:
                stated = max(self.stated.get(base, 0), 0)
                self.arrays[which] = values / (stated or np.abs(values).max() or 1)


def default_shape() -> Shape:
    """The one that the engine calls `default`."""
    night = [0.677, 0.6256, 0.6087, 0.5833, 0.58028, 0.6025, 0.657, 0.7477]
    day = [0.832, 0.88, 0.94, 0.989, 0.985, 0.98, 0.9898, 0.999]
    evening = [1, 0.958, 0.936, 0.913, 0.876, 0.876, 0.828, 0.756]
    return Shape(24, arrays={"active": np.array([*night, *day, *evening])})


@dataclass
class Curve:
    """An XYcurve, which has as many points as its arrays if it does not say."""

    points: int = 0
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def set(self, name: str, token: Token, files: Files) -> None:
        most = self.points or _MOST_CURVE_POINTS
        if name == "npts":
            self.points = integer(name, token, 0, _MOST_CURVE_POINTS)
        elif name in ("xarray", "yarray"):
            self.arrays[name] = array(token.value, files, most)[0]
        elif name == "points":
            pairs = array(token.value, files, 2 * _MOST_CURVE_POINTS)[0]
            self.points, self.arrays = 0, {"xarray": pairs[0::2], "yarray": pairs[1::2]}
        elif name.endswith("file"):
            if name == "csvfile":
                table = files.columns(token.value, (0, 1), most)
            else:
                table = files.binary(token.value, name == "dblfile", 2, most)
            self.points, self.arrays = 0, {"xarray": table[:, 0], "yarray": table[:, 1]}

    def xy(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """At least one point."""
        x, y = (self.arrays.get(name, np.zeros(1)) for name in ("xarray", "yarray"))
        points = self.points or max(len(x), 1)
        return tuple(_padded(x, points).tolist()), tuple(_padded(y, points).tolist())


def _padded(values: np.ndarray, length: int) -> np.ndarray:
    return values[:length] if len(values) >= length else np.pad(values, (0, length - len(values)))
