"""Ranks buses and battery sizes by their saving over a range of days, or by what that is worth."""

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.options import as_list
from migwo_torch.jobs.inputs import choose_days, read_study
from migwo_torch.jobs.resources import Run
from migwo_torch.planning.appraisal import Appraiser
from migwo_torch.planning.sites import candidates
from migwo_torch.planning.siting import battery_sizes, rank_sites
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.planning.siting import siting_outcome
from migwo_torch.report.reading import Reading
from migwo_torch.report.savings import Goal
from migwo_torch.report.terminal import progress


def run(job: Run) -> Outcome:
    read, task = Reading(), job.settings.task
    if job.settings.config["battery"]["bus"] is not None:
        raise InputError(
            "task=siting chooses the bus; list candidates in task.buses, not battery.bus"
        )
    template = job.settings.batteries[0]
    sizes = battery_sizes(template, as_list(task["capacity_kwh"]), as_list(task["power_kw"]))
    study = read_study(job, read, day_by_day=True)
    feeder, days = study.demand.feeder, choose_days(job, study.demand, read)
    buses = candidates(feeder, task["buses"], sources=True)
    read.notes.append(f"Each day is scheduled on its own, from SOC {template.soc0:g}.")
    appraiser = Appraiser.of(job.settings.economics, study.objective)
    with progress("Siting", len(buses) * len(sizes) * len(days), "days", job.quiet) as advance:
        sites = rank_sites(study, days, buses, sizes, appraiser, advance)
    goal = Goal(study.objective_name, read.currency)
    return read.shown_in(siting_outcome(sites, feeder, goal, appraiser, read.notes))
