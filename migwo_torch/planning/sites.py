"""The candidate buses of a study, and the demand with a column for each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder
from migwo_torch.scheduling.model.demand import Demand

Advance = Callable[[int], None]  # is told how many more candidates are done
_BUSES_AT_ONCE = 32


def no_progress(count: int) -> None:
    """An `Advance` for a call from Python."""


def candidates(feeder: Feeder, wanted: object, *, sources: bool = False) -> list[BusName]:
    """Those `wanted`, each once and as the feeder names it; by default, all its real buses."""
    if wanted is None:
        real = [bus for bus in feeder.bus_data if not bus.internal]
        names = [bus.name for bus in real if sources or bus.source_voltage_pu is None]
    else:
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        names = [_own_name(feeder, name) for name in (wanted if several else [wanted])]  # type: ignore[attr-defined]
    if not names:
        raise InputError("task.buses is empty; give one or more buses")
    return list(dict.fromkeys(names))


def _own_name(feeder: Feeder, name: BusName) -> BusName:
    return feeder.buses[feeder.index(name, "task.buses")]


def in_groups(buses: Sequence[BusName]) -> Iterator[Sequence[BusName]]:
    """As many as are worked on together. Each site makes a meshed feeder's load flow dearer."""
    for first in range(0, len(buses), _BUSES_AT_ONCE):
        yield buses[first : first + _BUSES_AT_ONCE]


@dataclass(frozen=True, eq=False)
class Sites:
    feeder: Feeder  # with a column of demand for each site
    columns: list[int]
    demand: Demand

    @staticmethod
    def of(demand: Demand, names: Sequence[BusName]) -> "Sites":
        return Sites(demand.feeder, [demand.feeder.index(name) for name in names], demand)

    def demand_kva(self, rows: np.ndarray) -> Tensor:
        """[..., loads] Load less generation at the steps `rows`, on the feeder's device."""
        load, generation = self.demand.at(torch.from_numpy(rows))
        added = len(self.feeder.load_kva) - load.shape[-1]
        return torch.nn.functional.pad(load - generation, (0, added)).to(self.feeder.device)

    def rows_at_once(self) -> int:
        """How many load flows to keep every result of."""
        return max(1, 2**20 // (len(self.feeder.voltage_limits_pu[0]) + len(self.feeder.lines)))

    def tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self.feeder.device)
