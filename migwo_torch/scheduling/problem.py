"""A scheduling problem, open to any optimizer."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.feeder import Feeder
from migwo_torch.scheduling.arguments import as_demand, listed, whole_horizon
from migwo_torch.scheduling.held_controls import held
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.model.network import Network
from migwo_torch.scheduling.model.objective import Cost, Operation
from migwo_torch.scheduling.outcome.rating import rate
from migwo_torch.scheduling.outcome.replay import replay_all
from migwo_torch.scheduling.outcome.schedules import Schedule
from migwo_torch.scheduling.outcome.tables import tabulate
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.search_space import SearchSpace
from migwo_torch.scheduling.solvers.solver import Solution
from migwo_torch.scheduling.study import Study


class Problem:
    """What `schedule` solves, for your own optimizer; the arguments are the same.

    A vector `x` holds, step by step, each battery's charging power in kW and then, if any battery
    sets reactive power, each one's share of its spare kvar, from -1 to 1. Values outside `lower`
    and `upper` count as the nearer bound. Tensors are on the feeder's device.
    """

    def __init__(
        self,
        network: Network | Feeder,
        profiles: pd.DataFrame | Tensor | None,
        batteries: Battery | Sequence[Battery],
        objective: str | Cost | Callable[[Operation], Tensor] = "loss",
        method: Method | None = None,
        *,
        step_hours: float | None = None,
    ) -> None:
        demand = as_demand(network, profiles, step_hours)
        study = Study(demand, listed(batteries), objective, _unsolved, method or Method())
        days = [whole_horizon(demand)]
        self._batteries, self._labels = study.batteries, study.labels(days)
        self._batch = study.batch(days)
        self._fitness = Fitness(held(self._batch), study.method)
        self._space = SearchSpace(self._fitness)

    def __repr__(self) -> str:
        batch = self._fitness.batch
        return f"Problem({batch.objective.name!r}, {batch.plan_shape.variables} variables)"

    @property
    def lower(self) -> Tensor:
        """[variables]"""
        return self._space.lower.clone()

    @property
    def upper(self) -> Tensor:
        """[variables]"""
        return self._space.upper.clone()

    def fitness(self, x: Any) -> Tensor:
        """[...] What the wolves minimise, for `x` [..., variables]: repaired, then penalised."""
        return self._space.score_any(x)

    def result(self, x: Any) -> Schedule:
        """The schedule that `x` [variables] stands for: repaired, replayed and rated."""
        return self._describe(self._space.one_plan(x))

    def evaluate(self, charge_kw: Any, reactive_kvar: Any = None) -> Schedule:
        """Powers [steps] or [steps, batteries], replayed and rated as they are.

        Both are positive when drawn from the grid. Any limit that they break is a violation.
        """
        kw = self._series("charge_kw", charge_kw)
        kvar = torch.zeros_like(kw)
        if reactive_kvar is not None:
            kvar = self._series("reactive_kvar", reactive_kvar)
        for number, battery in enumerate(self._batteries):
            if not battery.reactive_power and plans.of_battery(kvar, number).any():
                raise InputError(
                    f"reactive_kvar is not zero for battery {number + 1}, at bus {battery.bus}; "
                    "give that Battery reactive_power=True"
                )
        return self._describe(self._fitness.batch.storage.plan_for(kw, kvar), kvar)

    def _series(self, name: str, given: Any) -> Tensor:
        batch = self._fitness.batch
        steps, batteries = batch.plan_shape.steps, batch.plan_shape.batteries
        wanted = f"give finite numbers of shape ({steps}, {batteries}): steps by batteries"
        try:
            values = np.array(given.detach().cpu() if isinstance(given, Tensor) else given, None)
            values = values.astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"{name} is not a table of real numbers; {wanted}") from None
        if values.shape != (steps, batteries) and (values.shape, batteries) != ((steps,), 1):
            raise InputError(f"{name} has shape {values.shape}; {wanted}")
        index, time = getattr(given, "index", None), self._labels.demand.time
        if isinstance(index, pd.DatetimeIndex) and isinstance(time, pd.DatetimeIndex):
            for own, due in zip(index, time, strict=True):
                if own != due:
                    raise InputError(f"{name} has {own} where the profiles have {due}; align them")
        for step in np.argwhere(~np.isfinite(values))[:1, 0]:
            raise InputError(f"{name} is not finite at {time[step]}; {wanted}")
        table = torch.from_numpy(values).reshape(1, 1, 1, steps, batteries)
        return plans.from_cases(table.to(batch.feeder.device))

    @torch.no_grad()
    def _describe(self, plan: Tensor, kvar: Tensor | None = None) -> Schedule:
        fitness = self._fitness
        replays = replay_all(self._batch, plan, plan, kvar)
        given = Solution.single(plan, replays.found.value.unsqueeze(-1), 0)
        found = tabulate(self._labels, replays, rate(fitness, replays), given, True, False)
        return Schedule(**found.tables())


def _unsolved(*_: Any) -> None:
    """Stands for the user's optimizer, which sets no limits on the problem."""
