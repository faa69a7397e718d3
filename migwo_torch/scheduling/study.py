"""All that defines a set of schedules but the days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.elements import BusName
from migwo_torch.limits import (
    MAX_BATTERIES,
    MAX_HORIZON_STEPS,
    MAX_LOOKAHEAD_HOURS,
    MAX_REPLAY_VALUES,
    MAX_SEED,
)
from migwo_torch.optim.optimizers import MIGWO
from migwo_torch.scheduling.model.batch import Batch, Scenarios
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand
from migwo_torch.scheduling.model.forecast import Forecast, Outlook
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.model.objective import Cost, build_objective
from migwo_torch.scheduling.model.storage import build_storage
from migwo_torch.scheduling.outcome.labels import Labels
from migwo_torch.scheduling.solvers.registry import Optimizer, solver_for
from migwo_torch.scheduling.solvers.solver import Solver


@dataclass(frozen=True, eq=False)
class Study:
    """`soc0` lists initial states, each for all batteries; with none, each starts from its own.

    With `lookahead_hours`, a day starts where the one before ended, and is planned together with
    that many hours after it. `day_by_day` says that the days' results will be added up.
    """

    demand: Demand
    batteries: Sequence[Battery]
    objective: str | Cost | Callable[..., Tensor] = "loss"
    optimizer: Optimizer = MIGWO()  # noqa: RUF009 (frozen)
    method: Method = Method()  # noqa: RUF009
    seed: int = 0
    soc0: Sequence[float] | None = None
    lookahead_hours: float | None = None
    day_by_day: bool = False
    forecast: Forecast | None = None  # else the days are planned on what happens

    def __post_init__(self) -> None:
        found = [number_problem("seed", self.seed, 0, MAX_SEED, whole=True)]
        if not 1 <= len(self.batteries) <= MAX_BATTERIES or not all(
            isinstance(b, Battery) for b in self.batteries
        ):
            found.append(f"give from 1 to {MAX_BATTERIES} batteries, each a Battery")
        if not isinstance(self.method, Method):
            found.append(f"method is {self.method!r}; give Method(...)")
        if not isinstance(self.forecast, Forecast | None):
            found.append(f"forecast is {self.forecast!r}; give Forecast(...), or None")
        if self.soc0 is not None and not 0 < len(set(self.soc0)) == len(self.soc0):
            found.append(f"task.soc0 is {list(self.soc0)}; give one or more different values")
        if self.lookahead_hours is not None:
            found.append(
                number_problem("task.lookahead_hours", self.lookahead_hours, 0, MAX_LOOKAHEAD_HOURS)
            )
        raise_problems("", found)
        # A three-phase feeder needs a column of demand for each battery.
        object.__setattr__(self, "demand", self._sited()[0])
        _ = self.solver, self.starts, self.outlook  # each checks its own input

    @cached_property
    def solver(self) -> Solver:
        return solver_for(self.optimizer)

    @cached_property
    def outlook(self) -> Outlook | None:
        return Outlook(self.forecast, self.demand) if self.forecast else None

    @property
    def scenarios(self) -> int:
        """How many versions of a day a plan is scored on."""
        return max(1, self.forecast.scenarios) if self.forecast else 1

    @property
    def objective_name(self) -> str:
        if isinstance(self.objective, str):
            return self.objective
        return "cost" if isinstance(self.objective, Cost) else "custom"

    @property
    def is_polished(self) -> bool:
        return self.method.polish and self.solver.is_search

    @property
    def ends_where_it_began(self) -> bool:
        """Whether `near_start` has no tolerance, which would be energy that nobody pays for."""
        return self.objective_name == "energy" or (
            self.objective_name == "cost" and self.day_by_day
        )

    @cached_property
    def sites(self) -> list[int]:
        """Each battery's column of the demand."""
        return self._sited()[1]

    def _sited(self) -> tuple[Demand, list[int]]:
        return self.demand.with_sites([battery.bus for battery in self.batteries], "battery.bus")

    def site_names(self) -> list[BusName]:
        """Each battery's bus as the feeder spells it, with its phases if those were given."""
        feeder, names = self.demand.feeder, []
        for battery in self.batteries:
            bus, phases = (
                feeder.buses[feeder.index(battery.bus)],
                str(battery.bus).partition(".")[2],
            )
            names.append(f"{bus}.{phases}" if feeder.is_three_phase and phases else bus)
        return names

    @cached_property
    def starts(self) -> list[Sequence[Battery]]:
        """The batteries as they are scheduled, once for each initial state."""
        batteries = self.batteries
        if self.ends_where_it_began:
            batteries = [replace(battery, soc_tolerance=0.0) for battery in batteries]
        if self.soc0 is None:
            return [batteries]
        return [[replace(battery, soc0=soc0) for battery in batteries] for soc0 in self.soc0]

    def soc0_labels(self) -> list[float]:
        """For batteries that start differently, the SOC of all of them together."""
        if self.soc0 is not None:
            return [float(soc0) for soc0 in self.soc0]
        own = [float(battery.soc0) for battery in self.batteries]
        capacities = [battery.capacity_kwh for battery in self.batteries]
        return own[:1] if len(set(own)) == 1 else [float(np.average(own, weights=capacities))]

    def labels(self, days: Sequence[Day]) -> Labels:
        """For days of one length, without their look-ahead."""
        rows = _rows(days, days[0].stop - days[0].start)
        return Labels(
            [day.date for day in days], self.soc0_labels(), self.site_names(), self.demand, rows
        )

    def horizon(self, day: Day) -> int:
        """How many steps are planned for a day."""
        ahead = round((self.lookahead_hours or 0) / self.demand.step_hours)
        return min(day.stop + ahead, len(self.demand.time)) - day.start

    def check(self, days: Sequence[Day]) -> None:
        """Refuse days of one length that are too large, or lack prices, before any work."""
        self._check_size(days)
        demand, rows = self.demand, _rows(days, self.horizon(days[0]))
        build_objective(self.objective, demand.time, demand.step_hours, rows, torch.device("cpu"))
        if self.outlook:
            self.outlook.check(days, self.horizon(days[0]))

    def _check_size(self, days: Sequence[Day]) -> None:
        steps, buses = self.horizon(days[0]), len(self.demand.feeder.nodes)
        cases = len(self.starts) * self.scenarios
        if steps > MAX_HORIZON_STEPS or steps * cases * buses > MAX_REPLAY_VALUES:
            raise InputError(
                f"{steps:,} steps are over the limit for one schedule ({MAX_HORIZON_STEPS:,}, and "
                f"{MAX_REPLAY_VALUES:,} for steps times buses times initial states and "
                "scenarios); shorten the horizon or lengthen the step"
            )

    def batch(self, days: Sequence[Day], soc_now: Tensor | None = None) -> Batch:
        """For days of one length. `soc_now` [starts, batteries] is a carried state."""
        self._check_size(days)
        demand, steps = self.demand, self.horizon(days[0])
        rows, device = _rows(days, steps).T, demand.feeder.device
        batch = Batch(
            demand.feeder,
            self._demand_kva(demand.factors[torch.from_numpy(rows)]),
            self.sites,
            build_storage(self.starts, steps, demand.step_hours, soc_now).to(device),
            build_objective(self.objective, demand.time, demand.step_hours, rows, device),
        )
        self.solver.check(batch, self.method)
        return batch

    def expected(self, batch: Batch, days: Sequence[Day]) -> Batch:
        """The batch as it is known when the days are planned."""
        if not self.outlook:
            return batch
        device, found = batch.feeder.device, self.outlook.expect(days, len(batch.demand_kva))
        scenarios = None
        if found.scenarios is not None and found.weights is not None:
            scenarios = Scenarios(self._demand_kva(found.scenarios), found.weights.to(device))
        blind = None if found.is_known.all() else ~found.is_known.to(device)
        demand = self._demand_kva(found.factors)
        return replace(batch, demand_kva=demand, scenarios=scenarios, is_blind=blind)

    def _demand_kva(self, factors: Tensor) -> Tensor:
        load, generation = self.demand.scaled_by(factors)
        return (load - generation).contiguous().to(self.demand.feeder.device)


def _rows(days: Sequence[Day], steps: int) -> Any:
    return np.array([day.start for day in days])[:, None] + np.arange(steps)
