"""The largest generator that each bus can take, over a range of days."""

from migwo_torch.jobs.inputs import choose_days, read_demand, read_network
from migwo_torch.jobs.inputs.descriptions import describe_batteries
from migwo_torch.jobs.inputs.network import place_batteries
from migwo_torch.jobs.resources import Run
from migwo_torch.planning.hosting import find_hosting, generator_output
from migwo_torch.planning.relief import cycling
from migwo_torch.planning.sites import candidates
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.planning.hosting import hosting_outcome
from migwo_torch.report.reading import Reading
from migwo_torch.report.terminal import progress
from migwo_torch.scheduling.study import Study


def run(job: Run) -> Outcome:
    read, task = Reading(), job.settings.task
    profile = None if task["profile"] is None else str(task["profile"])
    network = read_network(job, read)
    buses = candidates(network.feeder, task["buses"])
    batteries = cycling(place_batteries(job, network, read)) if task["with_battery"] else []
    demand = read_demand(job, network, read, profile)
    days, factor = choose_days(job, demand, read), task["power_factor"]
    output = generator_output(demand, profile, factor)
    peak = output[days[0].start : days[-1].stop].real.max()
    kvar = "" if abs(factor) == 1 else ", supplying kvar" if factor > 0 else ", absorbing kvar"
    read.notes.append(
        f"The added generator follows {profile or 'no profile'} and reaches {100 * peak:.4g} % of "
        f"its rating, at a power factor of {abs(factor):g}{kvar}."
    )
    if batteries:
        read.notes += describe_batteries(Study(demand, batteries), is_placed=True)
    elif job.settings.config["battery"]["bus"] is not None:
        read.notes.append(
            "The battery is left out; task.with_battery=true adds the figure with it."
        )
    with progress("Hosting", len(buses), "buses", job.quiet) as advance:
        table, base = find_hosting(demand, days, buses, output, batteries, advance)
    kind = profile or "constant"
    return read.shown_in(hosting_outcome(table, base, demand.feeder, kind, len(days), read.notes))
