"""The arguments that the public calls share, as a study takes them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.feeder import Feeder
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand, given_demand
from migwo_torch.scheduling.model.network import Network


def whole_horizon(demand: Demand) -> Day:
    date = str(demand.time[0].date()) if isinstance(demand.time, pd.DatetimeIndex) else ""
    return Day(date, 0, len(demand.time))


def listed(batteries: Battery | Sequence[Battery]) -> Sequence[Battery]:
    return batteries if isinstance(batteries, Sequence) else [batteries]


def as_demand(network: Network | Feeder, profiles: Any, step_hours: float | None) -> Demand:
    if step_hours is not None:
        raise_problems("", [number_problem("step_hours", step_hours, 0, 24, above=True)])
    if not isinstance(network, Network | Feeder):
        raise InputError(f"network is {network!r}; give a Network or a Feeder, as from read_feeder")
    if isinstance(profiles, pd.Series):
        profiles = profiles.to_frame()
    if isinstance(network, Feeder) and not isinstance(profiles, pd.DataFrame | None):
        return given_demand(network, profiles, step_hours or 1.0)
    if step_hours and profiles is None:
        raise InputError("step_hours is given, but the load shapes set the step; leave it out")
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
