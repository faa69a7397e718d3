"""Ranks buses and battery sizes by the saving over a range of days."""

from dataclasses import replace

import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.options import as_list
from migwo_torch.jobs.inputs import choose_days, read_study
from migwo_torch.jobs.resources import Run
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.siting import site_row, siting_outcome
from migwo_torch.report.reading import Reading
from migwo_torch.report.savings import Goal
from migwo_torch.report.terminal import progress
from migwo_torch.scheduling.many_days import solve_days
from migwo_torch.scheduling.model.battery import Battery


def run(job: Run) -> Outcome:
    read = Reading()
    task = job.settings.task
    if job.settings.config["battery"]["bus"] is not None:
        raise InputError(
            "task=siting chooses the bus; list candidates in task.buses, not battery.bus"
        )
    template = job.settings.batteries[0]
    sizes = _sizes(template, as_list(task["capacity_kwh"]), as_list(task["power_kw"]))
    study = read_study(job, read, day_by_day=True)
    feeder, days = study.demand.feeder, choose_days(job, study.demand, read)
    wanted = as_list(task["buses"]) or feeder.buses
    buses = list(dict.fromkeys(feeder.buses[feeder.index(bus, "task.buses")] for bus in wanted))
    read.notes.append(f"Each day is scheduled on its own, from SOC {template.soc0:g}.")
    method = replace(study.method, optimum=False)
    rows = []
    with progress("Siting", len(buses) * len(sizes), "sites", job.quiet) as advance:
        for battery in (replace(size, bus=bus) for size in sizes for bus in buses):
            batches = solve_days(replace(study, batteries=[battery], method=method), days)
            rows.append(site_row(battery, pd.concat([batch.days for batch in batches])))
            advance(1)
    goal = Goal(study.objective_name, read.currency)
    return read.shown_in(siting_outcome(pd.DataFrame(rows), feeder, goal, read.notes))


def _sizes(template: Battery, capacities: list[float], powers: list[float]) -> list[Battery]:
    """Without `powers`, each size keeps the template's hours of storage."""
    capacities = capacities or [template.capacity_kwh] * max(len(powers), 1)
    powers = powers or [template.power_kw * kwh / template.capacity_kwh for kwh in capacities]
    if len(powers) not in (1, len(capacities)) and len(capacities) != 1:
        raise InputError("give task.power_kw one value, or one for each of task.capacity_kwh")
    count = max(len(powers), len(capacities))
    pairs = zip(
        capacities * (count // len(capacities)), powers * (count // len(powers)), strict=True
    )
    fixed = [
        k
        for k in ("max_charge_kw", "max_discharge_kw", "inverter_kva")
        if getattr(template, k) is not None
    ]
    sizes = [replace(template, capacity_kwh=kwh, power_kw=kw) for kwh, kw in dict.fromkeys(pairs)]
    if fixed and any(size.power_kw != template.power_kw for size in sizes):
        raise InputError(
            f"battery.{fixed[0]} would be the same for every size; leave it out and use "
            "task.power_kw"
        )
    return sizes
