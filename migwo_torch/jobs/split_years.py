"""Joins the year jobs of a sweep that differ only in their dates."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.jobs.inputs_record import default_inputs
from migwo_torch.planning.economics import Economics
from migwo_torch.report.publish import publish
from migwo_torch.report.reading import TABLES, with_inputs
from migwo_torch.report.savings import Goal
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.store.files import FORMAT_VERSION
from migwo_torch.store.provenance import changed_inputs
from migwo_torch.store.summaries import Job, read_tables

_RANGE_KEYS = ("task.start", "task.end", "task.part", "task.parts")


def merge_years(
    folder: Path, jobs: list[Job], header: dict[str, Any], report: dict[str, Any]
) -> tuple[list[str], bool]:
    """Returns a sentence or two on each set of parts, and whether they could all be joined."""
    split = [parts for parts in _same_but_for_dates(jobs) if len(parts) > 1]
    common = [set.intersection(*(set(job["overrides"]) for job in parts)) for parts in split]
    remarks, is_whole = [], True
    for number, (parts, overrides) in enumerate(zip(split, common, strict=True), 1):
        name = "merged" if len(split) == 1 else f"merged_{number}"
        own = ", ".join(sorted(overrides - set.intersection(*common)))
        subject = f"{len(parts)} jobs{f' with {own}' * bool(own)} are parts of one range"
        try:
            headline = _merge(folder, name, parts, header, report)
            remarks.append(f"{subject}; {name}/ holds them together. {headline}")
        except InputError as error:
            remarks.append(f"{subject}, but {error}.")
            is_whole = False
    return remarks, is_whole


def _same_but_for_dates(jobs: list[Job]) -> list[list[Job]]:
    groups: list[tuple[dict[str, Any], list[Job]]] = []
    defaults = default_inputs("year")
    for job in jobs:
        if job["task"] != "year" or job["inputs"]["task.carry_soc"]:
            continue
        inputs = defaults | job["inputs"] | dict.fromkeys(_RANGE_KEYS)
        same = [parts for known, parts in groups if not changed_inputs(known, inputs, defaults)]
        if same:
            same[0].append(job)
        else:
            groups.append((inputs, [job]))
    return [parts for _, parts in groups if len({_range(job) for job in parts}) > 1]


def _range(job: Job) -> tuple[Any, ...]:
    return tuple(job["inputs"][key] for key in _RANGE_KEYS)


def _merge(
    folder: Path, name: str, parts: list[Job], header: dict[str, Any], report: dict[str, Any]
) -> str:
    # Imported only now, since they load torch.
    from migwo_torch.report.pages.planning.appraisal import with_appraisal
    from migwo_torch.report.pages.year import Year, year_outcome
    from migwo_torch.store.checkpoint import merge_checkpoints

    first = max(parts, key=lambda job: "feeder" in job)  # release 0.1.0 stored less
    merged = merge_checkpoints([folder / job["folder"] for job in parts])
    step = merged.steps["time"].drop_duplicates().diff().min()
    batteries = merged.schedule["battery"].max()
    year = Year(
        Goal(first["objective_name"], first.get("currency")),
        step / pd.Timedelta(hours=1),
        np.broadcast_to(first["inputs"]["battery.capacity_kwh"], batteries).sum(),
        carried=False,
    )
    outcome = year_outcome(merged, year, first["assumptions"])
    digest = read_tables(folder / first["folder"], TABLES)
    outcome = with_inputs(
        with_appraisal(outcome, merged, year, *_appraised(first, batteries)),
        [first["feeder"]] if "feeder" in first else [],
        {"": digest} if digest else {},
        merged.days["date"].iloc[[0, -1]].tolist(),
    )
    summary = {key: first[key] for key in ("status", "versions", "device", "seed")} | {
        "format_version": FORMAT_VERSION,
        "command": header["command"],
        "task": "year",
        "merged_from": [job["folder"] for job in parts],
    }
    publish(outcome, folder / name, summary, report)
    return outcome.headline


def _appraised(job: Job, count: int) -> tuple[list[Battery], Any]:
    """The job's `count` batteries, and its `Appraiser` if it has one."""
    from migwo_torch.planning.appraisal import Appraiser
    from migwo_torch.scheduling.model.objective import Cost

    inputs = default_inputs("year") | job["inputs"]
    economics, battery = (
        {key.removeprefix(start): value for key, value in inputs.items() if key.startswith(start)}
        for start in ("economics.", "battery.")
    )
    battery |= {"bus": "", "soc0": battery["soc_min"]}  # neither is appraised
    columns = {key: np.broadcast_to(np.array(v, object), count) for key, v in battery.items()}
    batteries = [Battery(**{key: v[i] for key, v in columns.items()}) for i in range(count)]
    objective = job["objective_name"]
    if objective == "cost":
        objective = Cost(None, wear_cost_per_kwh=inputs["objective.wear_cost_per_kwh"])
    return batteries, Appraiser.of(Economics(**economics), objective)
