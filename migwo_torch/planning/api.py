"""Planning from Python. docs/planning.md describes the tables."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder
from migwo_torch.planning.appraisal import Appraiser
from migwo_torch.planning.economics import Economics
from migwo_torch.planning.hosting import find_hosting, generator_output
from migwo_torch.planning.sites import candidates
from migwo_torch.planning.siting import battery_sizes, rank_sites
from migwo_torch.planning.sizing import find_sizes
from migwo_torch.scheduling.arguments import as_demand, listed
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.forecast import Forecast
from migwo_torch.scheduling.model.method import Exact, Method
from migwo_torch.scheduling.model.network import Network
from migwo_torch.scheduling.model.objective import Cost, Operation
from migwo_torch.scheduling.solvers.registry import Optimizer
from migwo_torch.scheduling.study import Study

Buses = BusName | Sequence[BusName] | None


def hosting_capacity(
    network: Network | Feeder,
    profiles: pd.DataFrame | None,
    *,
    buses: Buses = None,
    profile: str | None = "pv",
    power_factor: float = 1.0,
    batteries: Battery | Sequence[Battery] = (),
) -> pd.DataFrame:
    """The largest generator that each bus can take, one at a time, through all of `profiles`.

    It follows `profile`, or is constant for `None`. A positive `power_factor` supplies kvar, and a
    negative one absorbs them. With `batteries`, the table also has the figure with them scheduled.
    """
    if not isinstance(network, Network | Feeder):
        raise InputError(f"network is {network!r}; give a Network or a Feeder, as from read_feeder")
    network = Network(network) if isinstance(network, Feeder) else network
    if isinstance(profiles, pd.Series):
        profiles = profiles.to_frame()
    demand, batteries = network.demand(profiles, studied=profile), listed(batteries)
    if batteries:
        Study(demand, batteries)  # checks them and their buses
    output = generator_output(demand, profile, power_factor)
    chosen = candidates(demand.feeder, buses)
    return find_hosting(demand, demand.days(), chosen, output, batteries)[0]


def size_battery(
    network: Network | Feeder,
    profiles: pd.DataFrame | None,
    *,
    buses: Buses = None,
    hours: float = 4.0,
    battery: Battery | None = None,
) -> pd.DataFrame:
    """The smallest battery at each bus that keeps every limit on every day of `profiles`.

    Its capacity is `hours` times its power. `battery` gives all else but its bus and size.
    """
    demand = as_demand(network, profiles, None)
    chosen = candidates(demand.feeder, buses)
    return find_sizes(demand, demand.days(), chosen, _template(battery, chosen), hours)[0]


def site_battery(
    network: Network | Feeder,
    profiles: pd.DataFrame | None,
    *,
    buses: Buses = None,
    capacity_kwh: float | Sequence[float] | None = None,
    power_kw: float | Sequence[float] | None = None,
    battery: Battery | None = None,
    objective: str | Cost | Callable[[Operation], Tensor] = "loss",
    economics: Economics | None = None,
    optimizer: Optimizer | None = None,
    method: Method | None = None,
    seed: int = 0,
    forecast: Forecast | None = None,
) -> pd.DataFrame:
    """One battery at each bus and size, scheduled for each day of `profiles`; the best is first.

    The ranking is by net present value with `economics`, and else by saving. `battery` gives all
    but the bus; without `power_kw`, each capacity keeps its hours of storage. The optimizer is
    `Exact()` unless another is given.
    """
    demand = as_demand(network, profiles, None)
    chosen = candidates(demand.feeder, buses, sources=True)
    template = _template(battery, chosen)
    sizes = battery_sizes(
        template, _amounts("capacity_kwh", capacity_kwh), _amounts("power_kw", power_kw)
    )
    solver, method = optimizer or Exact(), method or Method()
    study = Study(demand, [template], objective, solver, method, seed, forecast=forecast)
    if not isinstance(economics, Economics | None):
        raise InputError(f"economics is {economics!r}; give Economics(...), or None")
    return rank_sites(study, demand.days(), chosen, sizes, Appraiser.of(economics, objective))


def _template(battery: Battery | None, buses: Sequence[BusName]) -> Battery:
    if not isinstance(battery, Battery | None):
        raise InputError(f"battery is {battery!r}; give one Battery, at any bus")
    return replace(battery, bus=buses[0]) if battery else Battery(buses[0])


def _amounts(key: str, given: Any) -> list[float]:
    values = [] if given is None else np.ravel(np.array(given, object)).tolist()
    raise_problems("", [number_problem(key, each, 0, above=True) for each in values])
    return values
