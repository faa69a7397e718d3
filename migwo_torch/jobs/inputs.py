"""Reads the files that the settings name, and lists what was assumed."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import pandas as pd

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import power_flow
from migwo_torch.grid.ieee33 import ieee33
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.read import read_feeder
from migwo_torch.io.networks import build_network
from migwo_torch.io.series.read import read_prices, read_profiles
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.settings import ANY_BUS, pick
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand
from migwo_torch.scheduling.model.network import Network
from migwo_torch.scheduling.model.objective import Cost
from migwo_torch.scheduling.study import Study

_PAPER_BUS = 14
_OVERRIDES = ("source_voltage_pu", "min_voltage_pu", "max_voltage_pu", "max_current_a")


def read_network(run: Run, notes: list[str]) -> Network:
    config = run.settings.config["network"]
    if config["name"] == "file":
        feeder = read_feeder(config["path"], **asdict(pick(FeederOptions, config)))
    else:
        feeder = replace(ieee33(), name=config["name"])
    if any(config[key] is not None for key in _OVERRIDES):
        feeder = feeder.with_settings(**{key: config[key] for key in _OVERRIDES})
    notes += [_describe_feeder(feeder), *feeder.notes]
    return build_network(feeder.to(run.device), config)


def read_demand(run: Run, network: Network, notes: list[str]) -> tuple[Demand, pd.DataFrame]:
    profiles = read_profiles(needed=network.profile_names(), **run.settings.config["profiles"])
    demand = network.demand(profiles)
    notes += [*profiles.attrs["notes"], *demand.notes]
    return demand, profiles[list(demand.profiles)]


def read_study(run: Run, notes: list[str], *, place: bool = True) -> tuple[Study, pd.DataFrame]:
    """The study and the profiles it uses. Without `place`, the battery's bus is left unsaid."""
    settings, config = run.settings, run.settings.config
    network = read_network(run, notes)
    demand, profiles = read_demand(run, network, notes)
    batteries: Sequence[Battery] = settings.batteries
    if batteries[0].bus == ANY_BUS:
        bus = _weakest_bus(network) if config["network"]["name"] == "file" else _PAPER_BUS
        batteries = [replace(battery, bus=bus) for battery in batteries]
        if place and config["network"]["name"] == "file":
            notes.append(f"battery.bus is not set, so it is {bus}, the bus of lowest voltage.")
    if place:
        notes += _describe_batteries(batteries)

    objective = config["objective"]["name"]
    if objective == "cost":
        prices = read_prices(like=profiles.index, **config["prices"])
        export, wear = (config["objective"][f"{k}_per_kwh"] for k in ("export_price", "wear_cost"))
        earning = "the import price" if export is None else f"{export:g} a kWh"
        notes += [
            *prices.attrs["notes"],
            f"Exports earn {earning}; wear costs {wear:g} for each kWh delivered.",
        ]
        objective = Cost(prices, export, wear)
    elif config["prices"]["path"] is not None:
        notes.append("prices.path is not used, since the objective is not cost.")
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
    )
    return study, profiles


def choose_day(run: Run, demand: Demand, notes: list[str]) -> Day:
    if (date := run.settings.config["date"]) is None:
        day = demand.busiest_day()
        notes.append(f"No date is set, so it is {day.date}, the day of highest load.")
    else:
        (day,) = demand.days(date, date, ("date", "date"))
    _note_partial_days(demand, [day], notes)
    return day


def choose_days(run: Run, demand: Demand, notes: list[str]) -> list[Day]:
    days = demand.days(
        run.settings.task["start"], run.settings.task["end"], ("task.start", "task.end")
    )
    _note_partial_days(demand, days, notes)
    return days


def _note_partial_days(demand: Demand, days: list[Day], notes: list[str]) -> None:
    for day in dict.fromkeys([days[0], days[-1]]):
        if not demand.is_whole(day):
            notes.append(f"The profiles cover only {day.stop - day.start} steps of {day.date}.")


def _weakest_bus(network: Network) -> int | str:
    # At a tenth of the load, which names the same bus and cannot diverge.
    load = network.nominal_kva()[0].to(network.feeder.device)
    light, none = (power_flow(network.feeder, load * share).voltage_pu.abs() for share in (0.1, 0))
    return network.feeder.buses[int((light / none).nan_to_num(2.0).argmin())]


def _describe_feeder(feeder: Feeder) -> str:
    def span(values: list[float]) -> str:
        return f"{min(values):.4g}" + (f" to {max(values):.4g}" if len(set(values)) > 1 else "")

    sources = [abs(bus.source_voltage_pu) for bus in feeder.bus_data if bus.source_voltage_pu]
    others = [bus for bus in feeder.bus_data if not bus.source_voltage_pu] or list(feeder.bus_data)
    ratings = [line.max_current_a for line in feeder.line_data if line.max_current_a]
    currents = (
        f"{span(ratings)} A on {len(ratings)} of {len(feeder.lines)} lines"
        if ratings
        else "no current limits"
    )
    return (
        f"{feeder.name} has {len(feeder.buses):,} buses and {len(sources)} "
        f"source{'s' * (len(sources) > 1)} at {span(sources)} pu. "
        f"Limits: at least {span([bus.min_voltage_pu for bus in others])} pu, at most "
        f"{span([bus.max_voltage_pu for bus in others])} pu, {currents}."
    )


def _describe_batteries(batteries: Sequence[Battery]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for battery in batteries:
        ending = {
            "near_start": f"within {battery.soc_tolerance * 100:g} points of its start",
            "at_least_start": "no emptier than it starts",
            "free": "at any SOC",
        }[battery.final_soc]
        charge, discharge = battery.power_limits_kw
        text = (
            f"{battery.capacity_kwh:,g} kWh, {charge:,g} kW in and {discharge:,g} kW out, "
            f"{battery.efficiencies[0] * battery.efficiencies[1] * 100:.3g} % round trip, "
            f"SOC {battery.soc_min:g} to {battery.soc_max:g}, ending {ending}"
        )
        text += f", reactive power within {battery.rating_kva:,g} kVA" * battery.reactive_power
        alike.setdefault(text, []).append(str(battery.bus))
    return [f"Battery at bus {', '.join(buses)}: {text}." for text, buses in alike.items()]
