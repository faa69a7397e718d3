"""What every bus draws and injects over time, kept as profiles until some steps are needed."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import as_demand
from migwo_torch.limits import MAX_FLOW_VALUES

LARGEST_FRACTION = 10  # of a profile; more is a mistake of units


class Day(NamedTuple):
    date: str  # ISO; empty where the steps have no time stamps
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Demand:
    """Tensors are on the CPU."""

    feeder: Feeder
    time: pd.Index  # each step's start
    step_hours: float
    factors: Tensor  # [steps, columns]
    load_kva: Tensor  # [loads]
    load_column: Tensor  # [loads], the column that scales each load
    injections: tuple[tuple[int, Tensor], ...] = ()  # a column, and the kVA [loads] it scales
    profiles: tuple[Any, ...] = ()  # the names of the profiles in use
    notes: tuple[str, ...] = ()
    base_kw: tuple[float | None, ...] = ()  # what 1 stands for in each, if it was given in kW
    kvar_column: Tensor | None = None  # where some loads' kvar follow another column than their kW

    def with_sites(self, names: Sequence[BusName], key: str) -> tuple["Demand", list[int]]:
        """The demand on `feeder.with_sites`, and the sites' columns."""
        feeder, sites = self.feeder.with_sites(names, key)
        if feeder is self.feeder:
            return self, sites

        def wider(values: Tensor) -> Tensor:
            return torch.cat([values, values.new_zeros(len(feeder.loads) - len(values))])

        return replace(
            self,
            feeder=feeder,
            load_kva=wider(self.load_kva),
            load_column=wider(self.load_column),
            injections=tuple((column, wider(rated)) for column, rated in self.injections),
            kvar_column=None if self.kvar_column is None else wider(self.kvar_column),
        ), sites

    def table(self) -> pd.DataFrame:
        """The profiles in use."""
        values = self.factors[:, 1 : len(self.profiles) + 1].real.numpy()
        return pd.DataFrame(values, self.time, list(self.profiles))

    def at(self, steps: slice | Tensor) -> tuple[Tensor, Tensor]:
        """Load and generation [..., loads] at `steps`."""
        return self.scaled_by(self.factors[steps])

    def scaled_by(self, factors: Tensor) -> tuple[Tensor, Tensor]:
        """Load and generation [..., loads] for `factors` [..., columns]."""
        if (values := factors.shape[:-1].numel() * len(self.load_kva)) > MAX_FLOW_VALUES:
            raise InputError(
                f"{values:,} steps times buses are over the limit of {MAX_FLOW_VALUES:,}; take "
                "fewer steps"
            )
        load = factors[..., self.load_column] * self.load_kva
        if self.kvar_column is not None:
            load.imag.copy_(factors[..., self.kvar_column] * self.load_kva.imag)
        generation = torch.zeros_like(load)
        for column, rated in self.injections:
            generation += factors[..., column, None] * rated
        return load, generation

    def days(
        self, first: Any = None, last: Any = None, keys: tuple[str, str] = ("start", "end")
    ) -> list[Day]:
        """The local days from `first` to `last`, both included. `keys` name them in an error."""
        if not isinstance(self.time, pd.DatetimeIndex):
            raise InputError(
                "the profiles have no time stamps to find days by; give them a DatetimeIndex"
            )
        dates = self.time.tz_localize(None).to_numpy().astype("datetime64[D]")
        found, starts = np.unique(dates, return_index=True)
        edges = [*starts.tolist(), len(dates)]
        days = [Day(str(date), *edges[i : i + 2]) for i, date in enumerate(found)]
        low = days[0].date if first is None else _date_in(days, first, keys[0])
        high = days[-1].date if last is None else _date_in(days, last, keys[1])
        if low > high:
            raise InputError(f"{keys[0]} is {low}, after {keys[1]}, {high}; swap them")
        return [day for day in days if low <= day.date <= high]

    def is_whole(self, day: Day) -> bool:
        end = self.time[day.stop - 1] + pd.Timedelta(hours=self.step_hours)
        before = self.time[day.start] - pd.Timedelta(hours=self.step_hours)
        return str(before.date()) != day.date != str(end.date())

    def busiest_day(self) -> Day:
        """The day with the highest total load in any step; a whole day, if there is one."""
        by_column = torch.zeros(self.factors.shape[1], dtype=torch.float64)
        total = (
            self.factors.real @ by_column.index_add_(0, self.load_column, self.load_kva.real)
        ).numpy()
        return max(
            self.days(), key=lambda day: (self.is_whole(day), total[day.start : day.stop].max())
        )


def _date_in(days: list[Day], value: Any, key: str) -> str:
    try:
        date = str(
            value if isinstance(value, datetime.date) else datetime.date.fromisoformat(str(value))
        )[:10]
    except ValueError:
        raise InputError(
            f"{key} is {value!r}; give a date as year-month-day, such as {days[0].date}"
        ) from None
    if not days[0].date <= date <= days[-1].date:
        raise InputError(
            f"{key} is {date}, outside the profiles; give {days[0].date} to {days[-1].date}"
        )
    return date


def step_hours_of(time: pd.Index) -> float:
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 2:
        raise InputError("the length of a step is unknown; give step_hours, or a DatetimeIndex")
    steps = time[1:] - time[:-1]
    for uneven in np.flatnonzero((steps != steps[0]) | (steps <= pd.Timedelta(0)))[:1]:
        raise InputError(
            f"the profiles go from {time[uneven]} to {time[uneven + 1]}; give ascending, equal "
            "steps"
        )
    return steps[0] / pd.Timedelta(hours=1)


def given_demand(feeder: Feeder, demand_kva: Any, step_hours: float) -> Demand:
    """A `Demand` from complex [steps, buses], with steps numbered from 0."""
    demand = as_demand(feeder, demand_kva).detach().to("cpu", torch.complex128, copy=True)
    if demand.ndim != 2 or not len(demand) or not demand.isfinite().all():
        raise InputError("the demand must be finite, and of shape [steps, buses]")
    loads = len(feeder.loads)
    ones = torch.ones(loads, dtype=torch.complex128)
    return Demand(feeder, pd.RangeIndex(len(demand)), step_hours, demand, ones, torch.arange(loads))
