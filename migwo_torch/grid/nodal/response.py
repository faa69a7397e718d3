"""How a leg of a load follows its voltage u: it draws the current `admittance * u`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from migwo_torch.grid.circuit import LoadModel
from migwo_torch.grid.nodal.network import Array

CUTOFF_SLOPE, CUTOFF_REACH = 1000.0, 40.0  # of the logistic curve by which a load drops out
# A load with exponents jumps at the ends of its range, and may have no solution on either side.
# From this iteration on, it stays on the side where it is.
LAST_JUMP = 30

_LAW = ("impedance", "current", "power", "exponent")
LEG = np.dtype(
    [
        ("load", np.int64),  # its column of the demand
        ("share", np.float64),  # of that column
        *((f"{part}_{name}", np.float64) for part in ("kw", "kvar") for name in _LAW),
        *((name, np.float64) for name in ("min_pu", "max_pu", "low_pu", "cutoff_pu")),
        ("has_exponents", np.bool_),
        ("held_pu", np.float64),  # above zero if its kvar are whatever holds this voltage
        # An admittance that the matrix holds in the leg's place, where the matrix would be singular
        # without. The leg's current is then only what it draws besides.
        ("anchor", np.complex128),
    ],
    align=True,
)


def legs_of(loads: Sequence[int], shares: Sequence[float], models: Sequence[LoadModel]) -> Array:
    def record(load: int, share: float, model: LoadModel) -> tuple[Any, ...]:
        kw, kvar = model.exponents or (0.0, 0.0)
        law = (*model.active, kw, *model.reactive, kvar)
        limits = (model.min_pu, model.max_pu, model.low_pu, model.cutoff_pu)
        return (load, share, *law, *limits, model.exponents is not None, 0.0, 0j)

    return np.array([record(*leg) for leg in zip(loads, shares, models, strict=True)], LEG)


class Response:
    """The legs' laws for numpy arrays, or for tensors if `fields` holds those of `legs` so."""

    def __init__(self, legs: Array, fields: Any = None) -> None:
        self._fields = legs if fields is None else fields
        self._has_floor = bool(legs["min_pu"].any() or legs["low_pu"].any())
        self._has_exponents = bool(legs["has_exponents"].any())
        self._has_cutoff = bool(legs["cutoff_pu"].any())

    def __call__(self, level: Any, side: Any) -> tuple[Any, Any]:
        """The conductance for 1 kW and the susceptance for 1 kvar, at the magnitude `level`.

        The piece of the law is that which holds at the magnitude `side`.
        """
        return self._part("kw", level, side), self._part("kvar", level, side)

    def _part(self, part: str, level: Any, side: Any) -> Any:
        library: Any = np if isinstance(level, np.ndarray) else torch
        leg, where = self._fields, library.where
        impedance, current, power, exponent = (leg[f"{part}_{name}"] for name in _LAW)
        lowest, highest, low = leg["min_pu"], leg["max_pu"], leg["low_pu"]
        below, above = side <= lowest, side > highest
        inverse = 1 / where(below, lowest, where(above, highest, level))
        found = impedance + (current + power * inverse) * inverse
        if self._has_floor:
            at_low = (impedance + current + power) * low
            slope = (found * lowest - at_low) / where(lowest > low, lowest - low, 1.0)
            found = where(below, (at_low + slope * (level - low)) / level, found)
        if self._has_exponents:
            found = where(leg["has_exponents"] & ~below & ~above, level ** (exponent - 2), found)
        if self._has_cutoff:
            reach = (CUTOFF_SLOPE * (leg["cutoff_pu"] - level)).clip(-CUTOFF_REACH, CUTOFF_REACH)
            found = where(leg["cutoff_pu"] > 0, found / (1 + library.exp(reach)), found)
        return where(side <= low, 1.0, found) if self._has_floor else found
