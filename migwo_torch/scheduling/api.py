"""Scheduling from Python."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.feeder import Feeder
from migwo_torch.optim.optimizers import GWO, MIGWO
from migwo_torch.scheduling.many_days import solve_days
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand, given_demand
from migwo_torch.scheduling.model.method import Exact, Method
from migwo_torch.scheduling.model.network import Network
from migwo_torch.scheduling.model.objective import Cost, Operation
from migwo_torch.scheduling.outcome.schedules import Schedule, Schedules, join
from migwo_torch.scheduling.study import Study, solve_batch


def schedule(
    network: Network | Feeder,
    profiles: pd.DataFrame | Tensor,
    batteries: Battery | Sequence[Battery],
    *,
    objective: str | Cost | Callable[[Operation], Tensor] = "loss",
    optimizer: GWO | MIGWO | Exact | None = None,
    method: Method | None = None,
    seed: int = 0,
    step_hours: float | None = None,
) -> Schedule:
    """Schedule the batteries over all the rows of `profiles`, on the feeder's device.

    `profiles` is a table of fractions with a time index. With a plain feeder it may instead be
    the demand in kVA, complex [steps, buses], at steps of `step_hours` (by default 1).
    `objective` is "loss", "energy", "peak", a `Cost`, or a function of an `Operation` that
    returns one value for each schedule.
    """
    demand = _demand(network, profiles, step_hours)
    study = Study(
        demand, _listed(batteries), objective, optimizer or MIGWO(), method or Method(), seed
    )
    date = str(demand.time[0].date()) if isinstance(demand.time, pd.DatetimeIndex) else ""
    return Schedule(**solve_batch(study, [Day(date, 0, len(demand.time))], detailed=True).tables())


def schedule_days(
    network: Network | Feeder,
    profiles: pd.DataFrame,
    batteries: Battery | Sequence[Battery],
    *,
    soc0: Sequence[float] | None = None,
    lookahead_hours: float | None = None,
    objective: str | Cost | Callable[[Operation], Tensor] = "loss",
    optimizer: GWO | MIGWO | Exact | None = None,
    method: Method | None = None,
    seed: int = 0,
) -> Schedules:
    """Schedule each day of `profiles` on its own, from each of the initial states `soc0`.

    With `lookahead_hours` (0 or more), the SOC is carried from day to day instead, and each day
    is planned together with that many hours after it.
    """
    demand = _demand(network, profiles, None)
    optimizer = optimizer or MIGWO(population=700, iterations=50)
    study = Study(
        demand,
        _listed(batteries),
        objective,
        optimizer,
        method or Method(),
        seed,
        soc0,
        lookahead_hours,
    )
    return join(list(solve_days(study, demand.days())))


def _listed(batteries: Battery | Sequence[Battery]) -> Sequence[Battery]:
    return batteries if isinstance(batteries, Sequence) else [batteries]


def _demand(network: Network | Feeder, profiles: Any, step_hours: float | None) -> Demand:
    if step_hours is not None:
        raise_problems("", [number_problem("step_hours", step_hours, 0, 24, above=True)])
    if not isinstance(network, Network | Feeder):
        raise InputError(f"network is {network!r}; give a Network or a Feeder, as from read_feeder")
    if isinstance(profiles, pd.Series):
        profiles = profiles.to_frame()
    if isinstance(network, Feeder) and not isinstance(profiles, pd.DataFrame):
        return given_demand(network, profiles, step_hours or 1.0)
    if (
        step_hours
        and isinstance(getattr(profiles, "index", None), pd.DatetimeIndex)
        and len(profiles) > 1
    ):
        raise InputError(
            "step_hours is given, but the profiles' time index sets the step; leave it out"
        )
    return (Network(network) if isinstance(network, Feeder) else network).demand(
        profiles, step_hours
    )
