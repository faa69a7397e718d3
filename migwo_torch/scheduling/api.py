"""Scheduling from Python."""

from collections.abc import Callable, Sequence

import pandas as pd
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.optim.optimizers import MIGWO
from migwo_torch.scheduling.arguments import as_demand, listed, whole_horizon
from migwo_torch.scheduling.many_days import solve_days
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.forecast import Forecast
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.model.network import Network
from migwo_torch.scheduling.model.objective import Cost, Operation
from migwo_torch.scheduling.outcome.schedules import Schedule, Schedules, join
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.solvers.registry import Optimizer
from migwo_torch.scheduling.study import Study


def schedule(
    network: Network | Feeder,
    profiles: pd.DataFrame | Tensor | None,
    batteries: Battery | Sequence[Battery],
    *,
    objective: str | Cost | Callable[[Operation], Tensor] = "loss",
    optimizer: Optimizer | None = None,
    method: Method | None = None,
    seed: int = 0,
    step_hours: float | None = None,
) -> Schedule:
    """Schedule the batteries over all the rows of `profiles`, on the feeder's device.

    `profiles` is a table of fractions with a time index. With a plain feeder it may instead be
    the demand in kVA, complex [steps, loads], at steps of `step_hours` (by default 1). `None`
    takes the load shapes of the feeder's own file.
    `objective` is "loss", "energy", "peak", a `Cost`, or a function of an `Operation` that
    returns one value for each schedule. `optimizer` is one of the built-in ones, or a function of
    (f, lower, upper, seed) that returns its best x, for the `fitness` and bounds of a `Problem`.
    """
    demand = as_demand(network, profiles, step_hours)
    study = Study(
        demand, listed(batteries), objective, optimizer or MIGWO(), method or Method(), seed
    )
    return Schedule(**solve_batch(study, [whole_horizon(demand)], detailed=True).tables())


def schedule_days(
    network: Network | Feeder,
    profiles: pd.DataFrame | None,
    batteries: Battery | Sequence[Battery],
    *,
    soc0: Sequence[float] | None = None,
    lookahead_hours: float | None = None,
    objective: str | Cost | Callable[[Operation], Tensor] = "loss",
    optimizer: Optimizer | None = None,
    method: Method | None = None,
    seed: int = 0,
    forecast: Forecast | None = None,
) -> Schedules:
    """Schedule each day of `profiles` on its own, from each of the initial states `soc0`.

    With `lookahead_hours` (0 or more), the SOC is carried from day to day instead, and each day
    is planned together with that many hours after it. With a `Cost`, "near_start" ends each day
    exactly where it began, since the next day would otherwise start on energy that nobody bought.
    With a `forecast`, the days are planned on that, and the figures are those that result.
    """
    demand = as_demand(network, profiles, None)
    optimizer = optimizer or MIGWO(population=700, iterations=50)
    study = Study(
        demand,
        listed(batteries),
        objective,
        optimizer,
        method or Method(),
        seed,
        soc0,
        lookahead_hours,
        forecast=forecast,
    )
    return join(list(solve_days(study, demand.days())))
