"""The smallest battery that keeps every limit on every day, at each candidate bus."""

from migwo_torch.errors import InputError
from migwo_torch.jobs.inputs import choose_days, read_demand, read_network
from migwo_torch.jobs.resources import Run
from migwo_torch.planning.sites import candidates
from migwo_torch.planning.sizing import find_sizes
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.planning.sizing import sizing_outcome
from migwo_torch.report.reading import Reading
from migwo_torch.report.terminal import progress


def run(job: Run) -> Outcome:
    read, task, economics = Reading(), job.settings.task, job.settings.economics
    if job.settings.config["battery"]["bus"] is not None:
        raise InputError(
            "task=sizing tries each bus; list candidates in task.buses, not battery.bus"
        )
    network = read_network(job, read)
    buses = candidates(network.feeder, task["buses"])
    demand = read_demand(job, network, read)
    days, battery = choose_days(job, demand, read), job.settings.batteries[0]
    read.notes.append(
        f"Battery: {task['hours']:g} h of storage, "
        f"{100 * battery.efficiencies[0] * battery.efficiencies[1]:.3g} % round trip, SOC "
        f"{battery.soc_min:g} to {battery.soc_max:g}{', reactive power' * battery.reactive_power}. "
        f"Each day is foreseen, and begins and ends at SOC {battery.soc0:g}. battery.capacity_kwh "
        "and battery.power_kw are not used."
    )
    with progress("Sizing", len(buses), "buses", job.quiet) as advance:
        table, base = find_sizes(demand, days, buses, battery, task["hours"], advance)
    if economics.is_given:
        table["investment"] = economics.investment(table["capacity_kwh"], table["power_kw"])
    return read.shown_in(sizing_outcome(table, demand.feeder, base.worst_by_day(days), read.notes))
