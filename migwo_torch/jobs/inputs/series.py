"""The profiles, prices and forecast that the settings name."""

import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.series.read import read_prices, read_profiles
from migwo_torch.jobs.inputs.descriptions import total_kw
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.settings import Config
from migwo_torch.report.reading import Reading
from migwo_torch.report.savings import Goal
from migwo_torch.report.wording import counted
from migwo_torch.scheduling.model.demand import Demand
from migwo_torch.scheduling.model.forecast import Forecast
from migwo_torch.scheduling.model.network import Network
from migwo_torch.scheduling.model.objective import Cost
from migwo_torch.scheduling.model.profiles.load_shapes import own_time


def read_demand(run: Run, network: Network, read: Reading, studied: str | None = None) -> Demand:
    """`studied` names a profile for a generator that the task adds."""
    profiles = _profiles(run.settings.config, network, [studied] if studied else [])
    demand = network.demand(profiles, studied=studied)
    read.notes += [*profiles.attrs.get("notes", ()), *demand.notes]
    read.profiles = demand.table()
    read.profiles.attrs = profiles.attrs  # prices need to know whether the zone is a guess
    _show(read, read.profiles, "")
    read.series += [(total, "kW") for _, total in total_kw(demand).items() if total.any()]
    return demand


def _profiles(config: Config, network: Network, studied: list[str]) -> pd.DataFrame:
    options = config["profiles"]
    has_shapes = any(network.feeder.load_shapes) and not (options["path"] or options["files"])
    asked = {name.casefold() for name in (*network.named_profiles(), *studied)}
    if has_shapes and not asked:
        return _steps_of_shapes(config, network.feeder)
    profiles = read_profiles(needed=[*network.profile_names(), *studied], **options)
    # Loads that were given no profile follow the file's shapes, and not a modelled one.
    unasked = [name for name in profiles if has_shapes and str(name).casefold() not in asked]
    return profiles.drop(columns=unasked) if len(unasked) < profiles.shape[1] else profiles


def _steps_of_shapes(config: Config, feeder: Feeder) -> pd.DataFrame:
    """No profile but the file's load shapes, which repeat to reach the dates that are set."""
    year, minutes = config["profiles"]["year"], config["profiles"]["step_minutes"]
    given = (config["date"], config["task"].get("start"), config["task"].get("end"))
    dates = [pd.Timestamp(str(date)) for date in given if date]
    time = own_time(feeder, year, minutes)
    if not year and not all(time[0] <= date <= time[-1] for date in dates):
        time = own_time(feeder, dates[0].year, minutes)
    steps, days = pd.DataFrame(index=time), (time[-1] - time[0]).days + 1
    steps.attrs["notes"] = [
        f"The file's load shapes cover {counted(days, 'day')}; profiles.year={time[0].year} "
        "repeats them over a year."
    ] * (days < 365)
    return steps


def _show(read: Reading, profiles: pd.DataFrame, suffix: str) -> None:
    for name, shape in profiles.items():
        base_kw = profiles.attrs.get("base_kw", {}).get(name)
        unit = f"% of {base_kw:,.6g} kW" if base_kw else "% of nominal"
        read.series.append(((100 * shape).rename(f"{name}{suffix}"), unit))


def read_cost(config: Config, read: Reading) -> Cost:
    read.prices = prices = read_prices(like=read.profiles, **config["prices"])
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


def read_forecast(config: Config, demand: Demand, read: Reading) -> Forecast | None:
    source, path, count = (config["forecast"][key] for key in ("source", "path", "scenarios"))
    # Neither is an error, since a sweep over forecast.source gives them to every job.
    unused = {"path": path and source != "file", "scenarios": count and source == "perfect"}
    read.notes += [
        f"forecast.{key} is not used, since forecast.source is {source}."
        for key, is_unused in unused.items()
        if is_unused
    ]
    if source == "perfect":
        return None
    basis = "the day before" if source == "persistence" else f"the forecast in {path}"
    errors = f", with the errors of up to {count} earlier days as scenarios" * bool(count)
    read.notes.append(
        f"Each day is planned on {basis}{errors}, and replayed on what happened. Any prices are "
        "known in advance."
    )
    if source == "persistence":
        return Forecast(source, count)
    table = _forecast_table(config["profiles"] | {"path": path, "files": None}, demand)
    read.notes += table.attrs["notes"]
    return Forecast(table, count)


def show_forecast(forecast: Forecast | None, read: Reading) -> None:
    """Once the study has found that its table fits the profiles."""
    if forecast and isinstance(table := forecast.source, pd.DataFrame):
        used = {str(name).casefold() for name in read.profiles}
        names = [name for name in table if str(name).casefold() in used] or list(table)
        shown = table[names].reindex(read.profiles.index).dropna(axis=1, how="all")
        _show(read, shown, " (forecast)")


def _forecast_table(options: Config, demand: Demand) -> pd.DataFrame:
    options["step_minutes"] = round(60 * demand.step_hours)
    needed = list(map(str, demand.profiles))
    try:
        table = read_profiles(needed=needed, **options)
        if not options["year"] and any("names no year" in note for note in table.attrs["notes"]):
            table = read_profiles(needed=needed, **options | {"year": demand.time[0].year})
    except InputError as error:
        raise InputError(f"forecast.path, which is read like profiles.path: {error}") from error
    return table
