"""How far a load flow is past its limits, on one scale for voltages and currents, and where."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import PowerFlow
from migwo_torch.grid.totals import Limits
from migwo_torch.scheduling.model.limits_in_reach import ON_THE_LIMIT

WORSE = 1e-7  # of a limit that is already broken; less may be the load flow's own error
DIVERGED = 1e3  # the `Breach.size` of a load flow with no solution
_NO_SOLUTION, _NONE = -1, -2  # in place of an element


class Breach(NamedTuple):
    """The worst limit of each of some load flows, or of each group of them."""

    size: np.ndarray  # as a fraction of the limit; negative inside it
    element: np.ndarray  # counted through the three kinds of `Limits`
    row: np.ndarray  # the step's position in the demand's time

    @staticmethod
    def none(shape: Any) -> "Breach":
        return Breach(np.full(shape, -np.inf), np.full(shape, _NONE), np.zeros(shape, int))

    @property
    def is_broken(self) -> np.ndarray:
        return self.size > ON_THE_LIMIT

    @property
    def has_solution(self) -> np.ndarray:
        return self.element != _NO_SOLUTION

    def worst(self, axis: int) -> "Breach":
        chosen = self.size.argmax(axis, keepdims=True)
        return Breach(*(np.take_along_axis(each, chosen, axis).squeeze(axis) for each in self))

    def at(self, index: Any) -> "Breach":
        return Breach(*(each[index] for each in self))

    def put(self, index: Any, other: "Breach") -> None:
        for own, given in zip(self, other, strict=True):
            own[index] = given

    def columns(self, feeder: Feeder, time: pd.Index) -> dict[str, Any]:
        """`limit`, `element` and `time`, for a table; empty where nothing binds."""
        said = [_describe(feeder, element) for element in self.element.tolist()]
        return {
            "limit": [kind for kind, _ in said],
            "element": [name for _, name in said],
            "time": pd.Series(time[self.row]).where(self.element != _NONE),
        }


def _describe(feeder: Feeder, element: int) -> tuple[str, str]:
    if element < 0:
        return "diverged" * (element == _NO_SOLUTION), ""
    nodes = feeder.nodes
    if element >= 2 * len(nodes):
        return "overcurrent", named("line", feeder.lines[element - 2 * len(nodes)])
    kind, node = divmod(element, len(nodes))
    return ("undervoltage", "overvoltage")[kind], named("bus", nodes[node])


def breach(flow: PowerFlow, limits: Limits, rows: np.ndarray) -> Breach:
    """For a flow of the shape of `rows`, and limits that broadcast against it."""
    level = _level(flow)
    low, high, most = limits
    ratios = torch.cat([low / level, level / high, flow.current_a / most], -1)
    ratio, element = ratios.nan_to_num_(0.0).max(-1)
    size = (ratio - 1).clamp(max=DIVERGED).where(flow.converged, DIVERGED)
    element = element.where(flow.converged, _NO_SOLUTION)
    return Breach(size.cpu().numpy(), element.cpu().numpy(), rows)


def no_worse_than(base: PowerFlow, limits: Limits, slack: float = WORSE) -> Limits:
    """The limits, each moved out to where `base` has it if that breaks it."""
    level = _level(base)
    return Limits(
        torch.fmin(limits.min_voltage_pu, level * (1 - slack)),
        torch.fmax(limits.max_voltage_pu, level * (1 + slack)),
        torch.fmax(limits.max_current_a, base.current_a * (1 + slack)),
    )


def _level(flow: PowerFlow) -> torch.Tensor:
    """Several times faster than `abs`."""
    voltage = flow.voltage_pu
    return voltage.real.square().addcmul_(voltage.imag, voltage.imag).sqrt_()
