"""What is known of a day when it is planned. Nothing here reads the day itself, or a later one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems, suggest
from migwo_torch.limits import MAX_SCENARIOS
from migwo_torch.scheduling.model.demand import LARGEST_FRACTION, Day, Demand


@dataclass(frozen=True, eq=False)
class Forecast:
    """Plan each day on a forecast of the profiles, and replay it on the profiles themselves.

    `source` is "persistence" (the day before), or a table like the profiles. With `scenarios`, the
    forecast's errors on that many of the latest earlier days are laid on it, and one schedule
    minimises the mean objective and keeps the limits over all of them. Prices are known.
    """

    source: str | pd.DataFrame = "persistence"
    scenarios: int = 0

    def __post_init__(self) -> None:
        found = [number_problem("forecast.scenarios", self.scenarios, 0, MAX_SCENARIOS, whole=True)]
        if not isinstance(self.source, pd.DataFrame) and str(self.source) != "persistence":
            found.append(
                f"the forecast's source is {self.source!r}; give 'persistence', or a table as "
                "from read_profiles"
            )
        raise_problems("", found)


class Expected(NamedTuple):
    """In the columns of `Demand.factors`."""

    factors: Tensor  # [steps, days, columns]
    is_known: Tensor  # bool [days]; a day with no day before it has no forecast
    scenarios: Tensor | None  # [steps, days, scenarios, columns]
    weights: Tensor | None  # [days, scenarios]; zero where too few days have gone before


class Outlook:
    """A forecast of one `Demand`."""

    def __init__(self, forecast: Forecast, demand: Demand) -> None:
        self._demand, self._count = demand, forecast.scenarios
        self._steps_a_day = max(1, round(24 / demand.step_hours))
        given = forecast.source
        self._table = _as_factors(given, demand) if isinstance(given, pd.DataFrame) else None

    def is_known(self, start: int) -> bool:
        return self._table is not None or start >= self._steps_a_day

    def check(self, days: Sequence[Day], steps: int) -> None:
        for day in days if self._table is not None else ():
            for step in self._at(day.start, steps).isnan().any(-1).nonzero()[:1, 0].tolist():
                raise InputError(
                    f"the forecast has no value for {self._demand.time[day.start + step]}; give "
                    "forecast.path a row for every step that is planned, or choose other dates"
                )

    def expect(self, days: Sequence[Day], steps: int) -> Expected:
        self.check(days, steps)
        known = torch.tensor([self.is_known(day.start) for day in days])
        factors = torch.stack([self._at(day.start, steps) for day in days], 1)
        if not self._count:
            return Expected(factors, known, None, None)
        scenarios, weights = zip(*(self._scenarios(day.start, steps) for day in days), strict=True)
        return Expected(factors, known, torch.stack(scenarios, 1), torch.stack(weights))

    def _at(self, start: int, steps: int) -> Tensor:
        """[steps, columns] The forecast that is made just before the step `start`."""
        if self._table is not None:
            return self._table[start : start + steps]
        if not self.is_known(start):
            return torch.zeros_like(self._demand.factors[:steps])
        # A horizon of over 24 hours repeats the last day that is known.
        last_day = self._demand.factors[start - self._steps_a_day : start]
        return last_day[torch.arange(steps) % self._steps_a_day]

    def _scenarios(self, start: int, steps: int) -> tuple[Tensor, Tensor]:
        past, forecast = self._demand.factors[:start], self._at(start, steps)
        errors: list[Tensor] = []
        for origin in range(start - self._steps_a_day, -1, -self._steps_a_day):
            if len(errors) < self._count and origin + steps <= start and self.is_known(origin):
                error = past[origin : origin + steps] - self._at(origin, steps)
                errors += [] if error.isnan().any() else [error]
        used = max(len(errors), 1)
        errors = errors or [torch.zeros_like(forecast)]
        errors += errors[:1] * (self._count - used)
        # An error must not make PV draw power, or pass its rating.
        seen = torch.cat([past, forecast])
        low, high = seen.amin(0).clamp(max=0), seen.amax(0).clamp(min=1)
        scenarios = (forecast.unsqueeze(1) + torch.stack(errors, 1)).clamp(low, high)
        return scenarios, (torch.arange(self._count) < used).double() / used


def _as_factors(table: pd.DataFrame, demand: Demand) -> Tensor:
    """The table on the demand's steps and in its columns, with NaN at steps that it lacks."""
    names = {str(name).casefold(): name for name in table.columns}
    if len(names) == len(demand.profiles) == 1:
        names = {str(demand.profiles[0]).casefold(): table.columns[0]}
    columns = [np.ones(len(demand.time))]
    aligned = _on_steps(table, demand)
    for profile, actual_kw in zip(demand.profiles, demand.base_kw, strict=True):
        if (name := names.get(str(profile).casefold())) is None:
            raise InputError(
                f"the forecast has no profile {profile}; give forecast.path a column for each "
                f"profile in use ({', '.join(map(str, demand.profiles[:12]))}), or rename one: "
                f"{suggest(profile, table.columns)}"
            )
        # A series in kW is held as a share of its own peak, which a forecast does not share.
        own_kw = table.attrs.get("base_kw", {}).get(name)
        if bool(own_kw) != bool(actual_kw):
            units = ("in kW", "a fraction")[:: 1 if own_kw else -1]
            raise InputError(
                f"the forecast of {profile} is {units[0]}, but the profile is {units[1]}; give "
                "both in the same unit"
            )
        values = pd.to_numeric(aligned[name], errors="coerce").to_numpy(float, na_value=np.nan)
        columns.append(values * (own_kw / actual_kw if own_kw and actual_kw else 1))
        for step in np.flatnonzero(np.abs(columns[-1]) > LARGEST_FRACTION)[:1]:
            raise InputError(
                f"the forecast of {profile} is {columns[-1][step]:.4g} times the nominal power at "
                f"{demand.time[step]}; give it in the profile's unit"
            )
    return torch.from_numpy(np.column_stack(columns))


def _on_steps(table: pd.DataFrame, demand: Demand) -> pd.DataFrame:
    index, time = table.index, demand.time
    if not isinstance(index, pd.DatetimeIndex) or not index.is_unique:
        raise InputError("the forecast needs a time index with one row for each step")
    if (index.tz is None) != (getattr(time, "tz", None) is None):
        raise InputError(
            "only one of the forecast and the profiles has a time zone; set profiles.timezone"
        )
    if len(index) > 1 and (index[1] - index[0]) != pd.Timedelta(hours=demand.step_hours):
        raise InputError(
            "the forecast's steps differ from the profiles'; read both with the same step_minutes"
        )
    return table.reindex(time)
