"""The feeder with no battery, at nominal load or over a time series."""

from collections.abc import Iterator

import pandas as pd
from torch import Tensor

from migwo_torch.jobs.inputs import choose_day, choose_days, read_demand, read_network
from migwo_torch.jobs.resources import Run
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.flow import flow_outcome
from migwo_torch.report.reading import Reading
from migwo_torch.report.terminal import progress
from migwo_torch.scheduling.outcome.flow_extremes import survey

_VALUES_AT_ONCE = 2**20


def run(job: Run) -> Outcome:
    read = Reading()
    config, task = job.settings.config, job.settings.task
    network = read_network(job, read)
    feeder = network.flow_feeder
    asked = [
        config["date"],
        task["start"],
        task["end"],
        config["profiles"]["path"],
        config["profiles"]["files"],
    ]
    if not (any(asked) if task["series"] is None else task["series"]):
        load, generation = network.nominal_kva()
        read.notes.append(
            f"Nominal load, times {network.load_scale:g}: {load.real.sum():,.1f} kW, with "
            f"{generation.real.sum():,.1f} kW of generation. Set date or task.series=true for a "
            "time series."
        )
        found = survey(feeder, [(load[None], generation[None])], pd.Index(["nominal"]))
        return read.shown_in(flow_outcome(feeder, found, None, read.notes))

    demand = read_demand(job, network, read)
    days = [choose_day(job, demand, read)] if config["date"] else choose_days(job, demand, read)
    first, stop = days[0].start, days[-1].stop
    size = max(1, _VALUES_AT_ONCE // max(len(feeder.nodes), len(feeder.loads)))
    with progress("Solving", stop - first, "steps", job.quiet) as advance:

        def chunks() -> Iterator[tuple[Tensor, Tensor]]:
            for start in range(first, stop, size):
                yield demand.at(slice(start, min(start + size, stop)))
                advance(min(size, stop - start))

        found = survey(feeder, chunks(), demand.time[first:stop])
    return read.shown_in(flow_outcome(feeder, found, demand.step_hours, read.notes))
