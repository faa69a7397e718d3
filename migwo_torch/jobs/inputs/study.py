"""All that a schedule needs, as a `Study`."""

from migwo_torch.jobs.inputs.descriptions import describe_batteries, describe_controls
from migwo_torch.jobs.inputs.network import TASKS_THAT_PLACE, place_batteries, read_network
from migwo_torch.jobs.inputs.series import read_cost, read_demand, read_forecast, show_forecast
from migwo_torch.jobs.resources import Run
from migwo_torch.report.reading import Reading
from migwo_torch.scheduling.study import Study


def read_study(run: Run, read: Reading, *, day_by_day: bool = False) -> Study:
    """`day_by_day` is for a task that adds up days."""
    settings, config, task = run.settings, run.settings.config, run.settings.task
    network = read_network(run, read)
    batteries = place_batteries(run, network, read)
    demand = read_demand(run, network, read, task.get("profile"))
    objective = config["objective"]["name"]
    if objective == "cost":
        objective = read_cost(config, read)
    elif config["prices"]["path"] is not None:
        read.notes.append("prices.path is not used, since the objective is not cost.")
    if config["optimizer"]["function"] and config["optimizer"]["name"] != "custom":
        read.notes.append("optimizer.function is not used, since the optimizer is not custom.")
    study = Study(
        demand,
        batteries,
        objective,
        settings.optimizer,
        settings.method,
        config["seed"],
        settings.soc0,
        task["lookahead_hours"] if task.get("carry_soc") else None,
        day_by_day,
        read_forecast(config, demand, read),
    )
    show_forecast(study.forecast, read)
    read.notes += describe_batteries(study, is_placed=task["name"] not in TASKS_THAT_PLACE)
    read.notes += describe_controls(demand.feeder)
    return study
