"""All that defines a set of schedules but the days, and the solution of a batch of days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.limits import (
    MAX_BATTERIES,
    MAX_HORIZON_STEPS,
    MAX_LOOKAHEAD_HOURS,
    MAX_REPLAY_VALUES,
    MAX_SEED,
)
from migwo_torch.optim.optimizers import GWO, MIGWO, check_size
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand
from migwo_torch.scheduling.model.method import Exact, Method
from migwo_torch.scheduling.model.objective import Cost, build_objective
from migwo_torch.scheduling.model.storage import build_storage
from migwo_torch.scheduling.outcome import tables
from migwo_torch.scheduling.outcome.rating import rate, why_not_exact
from migwo_torch.scheduling.outcome.replay import replay
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.exact import solve_exactly
from migwo_torch.scheduling.solvers.dynamic.polish import polish
from migwo_torch.scheduling.solvers.pack.search import search


@dataclass(frozen=True, eq=False)
class Study:
    """`soc0` lists initial states, each for all batteries; with none, each starts from its own.

    With `lookahead_hours`, a day starts where the one before ended, and is planned together with
    that many hours after it.
    """

    demand: Demand
    batteries: Sequence[Battery]
    objective: str | Cost | Callable[..., Tensor] = "loss"
    optimizer: GWO | MIGWO | Exact = MIGWO()  # noqa: RUF009 (frozen)
    method: Method = Method()  # noqa: RUF009
    seed: int = 0
    soc0: Sequence[float] | None = None
    lookahead_hours: float | None = None

    def __post_init__(self) -> None:
        found = [number_problem("seed", self.seed, 0, MAX_SEED, whole=True)]
        if not 1 <= len(self.batteries) <= MAX_BATTERIES or not all(
            isinstance(b, Battery) for b in self.batteries
        ):
            found.append(f"give from 1 to {MAX_BATTERIES} batteries, each a Battery")
        if not isinstance(self.optimizer, GWO | MIGWO | Exact):
            found.append(f"optimizer is {self.optimizer!r}; give GWO(), MIGWO() or Exact()")
        if self.soc0 is not None and not 0 < len(set(self.soc0)) == len(self.soc0):
            found.append(f"task.soc0 is {list(self.soc0)}; give one or more different values")
        if self.lookahead_hours is not None:
            found.append(
                number_problem("task.lookahead_hours", self.lookahead_hours, 0, MAX_LOOKAHEAD_HOURS)
            )
        raise_problems("", found)
        self.starts()
        self.sites()

    @property
    def objective_name(self) -> str:
        if isinstance(self.objective, str):
            return self.objective
        return "cost" if isinstance(self.objective, Cost) else "custom"

    @property
    def is_polished(self) -> bool:
        return self.method.polish and not isinstance(self.optimizer, Exact)

    def sites(self) -> list[int]:
        return [self.demand.feeder.index(battery.bus, "battery.bus") for battery in self.batteries]

    def starts(self) -> list[Sequence[Battery]]:
        if self.soc0 is None:
            return [self.batteries]
        return [[replace(battery, soc0=soc0) for battery in self.batteries] for soc0 in self.soc0]

    def soc0_labels(self) -> list[float]:
        """For batteries that start differently, the SOC of all of them together."""
        if self.soc0 is not None:
            return [float(soc0) for soc0 in self.soc0]
        own = [float(battery.soc0) for battery in self.batteries]
        capacities = [battery.capacity_kwh for battery in self.batteries]
        return own[:1] if len(set(own)) == 1 else [float(np.average(own, weights=capacities))]

    def horizon(self, day: Day) -> int:
        """How many steps are planned for a day."""
        ahead = round((self.lookahead_hours or 0) / self.demand.step_hours)
        return min(day.stop + ahead, len(self.demand.time)) - day.start

    def check(self, days: Sequence[Day]) -> None:
        """Refuse days of one length that are too large, or lack prices, before any work."""
        demand, steps, starts = self.demand, self.horizon(days[0]), len(self.soc0_labels())
        if (
            steps > MAX_HORIZON_STEPS
            or steps * starts * len(demand.feeder.buses) > MAX_REPLAY_VALUES
        ):
            raise InputError(
                f"{steps:,} steps are over the limit for one schedule ({MAX_HORIZON_STEPS:,}, and "
                f"{MAX_REPLAY_VALUES:,} for steps times buses times initial states); "
                "shorten the horizon or lengthen the step"
            )
        if not isinstance(self.optimizer, Exact):
            check_size(self.optimizer, steps * starts * len(self.batteries) * self.method.runs)
        build_objective(
            self.objective, demand.time, demand.step_hours, _rows(days, steps), torch.device("cpu")
        )

    def problem(self, days: Sequence[Day], soc_now: Tensor | None = None) -> Batch:
        """For days of one length. `soc_now` [starts, batteries] is a carried state."""
        self.check(days)
        demand, steps, starts = self.demand, self.horizon(days[0]), self.starts()
        rows, device = _rows(days, steps), demand.feeder.device
        load, generation = demand.at(torch.from_numpy(rows.T))
        problem = Batch(
            demand.feeder,
            (load - generation).contiguous().to(device),
            self.sites(),
            build_storage(starts, steps, demand.step_hours, soc_now).to(device),
            build_objective(self.objective, demand.time, demand.step_hours, rows.T, device),
        )
        if isinstance(self.optimizer, Exact) and (reason := why_not_exact(problem)):
            raise InputError(
                f"optimizer=exact cannot schedule with {reason}; use optimizer=migwo, which also "
                "reports a lower bound where there is one"
            )
        return problem


def _rows(days: Sequence[Day], steps: int) -> Any:
    return np.array([day.start for day in days])[:, None] + np.arange(steps)


@torch.no_grad()
def solve_batch(
    study: Study,
    days: Sequence[Day],
    soc_now: Tensor | None = None,
    *,
    detailed: bool = False,
    on_iteration: Callable[[], None] | None = None,
) -> Schedules:
    """Schedule days of one length. `detailed` keeps the convergence and every violation."""
    problem, method = study.problem(days, soc_now), study.method
    fitness = Fitness(problem, method)
    history = torch.empty(*problem.plan_shape[3:], 0)
    if isinstance(study.optimizer, Exact):
        plan = searched = solve_exactly(fitness)
    else:
        searched, history = search(fitness, study.optimizer, method, study.seed, on_iteration)
        plan = polish(fitness, searched) if method.polish else searched

    base = replay(problem, None)
    plan, ratings = rate(fitness, plan, base.value, isinstance(study.optimizer, Exact))
    found = replay(problem, plan)
    unpolished = found if plan is searched else replay(problem, searched)
    rated = tables.rating_table(ratings, base, unpolished, found)

    steps = days[0].stop - days[0].start
    if steps < len(plan):  # the look-ahead is planned and rated, but not carried out
        problem = problem.first(steps)
        base = replay(problem, None)
        unpolished, found = (replay(problem, each[:steps]) for each in (searched, plan))
    rows = _rows(days, steps)
    labels = tables.Labels([day.date for day in days], study.soc0_labels(), study.demand.time, rows)
    return Schedules(
        days=pd.concat([tables.day_table(labels, problem, base, unpolished, found), rated], axis=1),
        schedule=tables.schedule_table(labels, problem, found),
        steps=tables.step_table(labels, *study.demand.at(torch.from_numpy(rows)), base, found),
        violations=tables.violation_table(labels, problem, base, found, worst_only=not detailed),
        convergence=tables.convergence_table(labels, history if detailed else history[..., :0]),
    )
