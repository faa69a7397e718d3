"""Reads the files that the settings name, and lists what was assumed."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from migwo_torch.errors import InputError
from migwo_torch.grid.flow import power_flow
from migwo_torch.grid.ieee33 import ieee33
from migwo_torch.io.feeders.options import FeederOptions, as_list
from migwo_torch.io.feeders.read import read_feeder
from migwo_torch.io.networks import build_network
from migwo_torch.io.series.read import read_prices, read_profiles
from migwo_torch.jobs.descriptions import (
    describe_batteries,
    describe_limits,
    feeder_totals,
    total_kw,
)
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.settings import ANY_BUS, Config, pick
from migwo_torch.report.reading import Reading, describe_feeder
from migwo_torch.report.savings import Goal
from migwo_torch.report.wording import counted
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand
from migwo_torch.scheduling.model.network import Network
from migwo_torch.scheduling.model.objective import Cost
from migwo_torch.scheduling.study import Study

_PAPER_BUS = 14
_OVERRIDES = ("source_voltage_pu", "min_voltage_pu", "max_voltage_pu", "max_current_a")


def read_network(run: Run, read: Reading) -> Network:
    config = run.settings.config["network"]
    if config["name"] == "file":
        feeder = read_feeder(config["path"], **asdict(pick(FeederOptions, config)))
    else:
        feeder = replace(ieee33(), name=config["name"])
    if any(config[key] is not None for key in _OVERRIDES):
        feeder = feeder.with_settings(**{key: config[key] for key in _OVERRIDES})
    read.feeder = feeder_totals(feeder, config["path"])
    read.notes += [describe_feeder(read.feeder), describe_limits(feeder), *feeder.notes]
    return build_network(feeder.to(run.device), config)


def read_demand(run: Run, network: Network, read: Reading) -> Demand:
    profiles = read_profiles(needed=network.profile_names(), **run.settings.config["profiles"])
    demand = network.demand(profiles)
    read.notes += [*profiles.attrs["notes"], *demand.notes]
    read.profiles = profiles[list(demand.profiles)]
    for name, shape in read.profiles.items():
        base_kw = profiles.attrs["base_kw"].get(name)
        read.series.append((100 * shape, f"% of {base_kw:,.6g} kW" if base_kw else "% of nominal"))
    read.series += [(total, "kW") for _, total in total_kw(demand).items() if total.any()]
    return demand


def read_study(run: Run, read: Reading, *, day_by_day: bool = False) -> Study:
    """`day_by_day` is for a task that adds up days."""
    settings, config = run.settings, run.settings.config
    network = read_network(run, read)
    batteries = _place(run, network, read)
    demand = read_demand(run, network, read)
    objective = config["objective"]["name"]
    if objective == "cost":
        objective = _read_cost(config, read)
    elif config["prices"]["path"] is not None:
        read.notes.append("prices.path is not used, since the objective is not cost.")
    if config["optimizer"]["function"] and config["optimizer"]["name"] != "custom":
        read.notes.append("optimizer.function is not used, since the optimizer is not custom.")
    lookahead = settings.task["lookahead_hours"] if settings.task.get("carry_soc") else None
    study = Study(
        demand,
        batteries,
        objective,
        settings.optimizer,
        settings.method,
        config["seed"],
        settings.soc0,
        lookahead,
        day_by_day,
    )
    read.notes += describe_batteries(study, is_placed="buses" not in settings.task)
    return study


def _place(run: Run, network: Network, read: Reading) -> Sequence[Battery]:
    """The batteries, each at a bus. A wrong bus shows before the series are read."""
    batteries, candidates = run.settings.batteries, run.settings.task.get("buses")
    for bus in as_list(candidates):
        network.feeder.index(bus, "task.buses")
    if batteries[0].bus != ANY_BUS:
        for battery in batteries:
            network.feeder.index(battery.bus, "battery.bus")
        return batteries
    is_own = run.settings.config["network"]["name"] == "file"
    bus = _weakest_bus(network) if is_own else _PAPER_BUS
    if is_own and "buses" not in run.settings.task:
        read.notes.append(f"battery.bus is not set, so it is {bus}, the bus of lowest voltage.")
    return [replace(battery, bus=bus) for battery in batteries]


def _read_cost(config: Config, read: Reading) -> Cost:
    read.prices = prices = read_prices(like=read.profiles.index, **config["prices"])
    read.currency = prices.attrs["currency"]
    money = Goal("cost", read.currency).unit
    read.series.append((prices, f"{money}/kWh"))
    export, wear = (config["objective"][f"{k}_per_kwh"] for k in ("export_price", "wear_cost"))
    earning = "the import price" if export is None else f"{export:g} {money} a kWh"
    read.notes += [
        *prices.attrs["notes"],
        f"Exports earn {earning}; wear costs {wear:g} {money} for each kWh delivered.",
    ]
    return Cost(prices, export, wear)


def choose_day(run: Run, demand: Demand, read: Reading, count: int = 1) -> Day:
    """The day that is set, or the busiest; with those after it, `count` days as one."""
    if (date := run.settings.config["date"]) is None:
        day = demand.busiest_day()
        read.notes.append(f"No date is set, so it is {day.date}, the day of highest load.")
    else:
        (day,) = demand.days(date, date, ("date", "date"))
    days = demand.days(day.date)[:count]
    if len(days) < count:
        raise InputError(
            f"task.days is {count}, but the profiles have {len(days)} from {day.date} on"
        )
    _note_days(demand, days, read)
    return day._replace(stop=days[-1].stop)


def choose_days(run: Run, demand: Demand, read: Reading) -> list[Day]:
    days = demand.days(
        run.settings.task["start"], run.settings.task["end"], ("task.start", "task.end")
    )
    _note_days(demand, days, read)
    return days


def _note_days(demand: Demand, days: list[Day], read: Reading) -> None:
    read.dates = days[0].date, days[-1].date
    for day in dict.fromkeys([days[0], days[-1]]):
        if not demand.is_whole(day):
            steps = counted(day.stop - day.start, "step")
            read.notes.append(f"The profiles cover only {steps} of {day.date}.")


def _weakest_bus(network: Network) -> int | str:
    # At a tenth of the load, which names the same bus and cannot diverge.
    load = network.nominal_kva()[0].to(network.feeder.device)
    light, none = (power_flow(network.feeder, load * share).voltage_pu.abs() for share in (0.1, 0))
    return network.feeder.buses[int((light / none).nan_to_num(2.0).argmin())]
