"""The candidate buses of a study, and the demand with a column for each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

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


class Share:
    """The progress of `count` candidates that are searched together, in about `trials` each."""

    def __init__(self, advance: Advance, count: int, trials: int = 20) -> None:
        self._advance, self._count, self._pace = advance, count, 2 / trials
        self._done = 0.0

    def tried(self, candidates: int) -> None:
        self._move_to(
            self._done + (self._count - self._done) * self._pace * candidates / self._count
        )

    def finish(self) -> None:
        self._move_to(self._count)

    def _move_to(self, done: float) -> None:
        self._advance(int(done) - int(self._done))
        self._done = done


def candidates(feeder: Feeder, wanted: Any, *, sources: bool = False) -> list[BusName]:
    """Those `wanted`, each once and as the feeder names it; by default, all its real buses."""
    if wanted is None:
        live = np.array(feeder.bus_of_node)[feeder.is_phase.cpu().numpy()]
        real = [feeder.bus_data[bus] for bus in np.unique(live)]
        names = [bus.name for bus in real if sources or bus.source_voltage_pu is None]
    else:
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        names = [_own_name(feeder, name) for name in (wanted if several else [wanted])]
        feeder.with_sites(names, "task.buses")  # a wrong phase shows before any work
    if not names:
        raise InputError("task.buses is empty; give one or more buses")
    return list(dict.fromkeys(names))


def _own_name(feeder: Feeder, name: BusName) -> BusName:
    bus = feeder.buses[feeder.index(name, "task.buses")]
    _, dot, phases = str(name).partition(".")
    return f"{bus}.{phases}" if feeder.is_three_phase and dot else bus


def in_groups(buses: Sequence[BusName]) -> Iterator[Sequence[BusName]]:
    """As many as are worked on together. Each site makes a meshed feeder's load flow dearer."""
    for first in range(0, len(buses), _BUSES_AT_ONCE):
        yield buses[first : first + _BUSES_AT_ONCE]


@dataclass(frozen=True, eq=False)
class Sites:
    demand: Demand
    columns: list[int]  # of the demand, one for each site

    @staticmethod
    def of(demand: Demand, names: Sequence[BusName]) -> "Sites":
        return Sites(*demand.with_sites(names, "task.buses"))

    @property
    def feeder(self) -> Feeder:
        return self.demand.feeder

    def demand_kva(self, rows: np.ndarray) -> Tensor:
        """[..., loads] Load less generation at the steps `rows`, on the feeder's device."""
        load, generation = self.demand.at(torch.from_numpy(rows))
        return (load - generation).to(self.feeder.device)

    def rows_at_once(self) -> int:
        """How many load flows to keep every result of."""
        return max(1, 2**20 // (len(self.feeder.nodes) + len(self.feeder.lines)))

    def tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self.feeder.device)
