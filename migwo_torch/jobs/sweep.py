"""The end of a sweep: one table and one page, built from the jobs' files alone."""

import shlex
import traceback
from pathlib import Path
from typing import Any

import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.jobs.config_errors import describe
from migwo_torch.jobs.split_years import merge_years
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.publish import publish
from migwo_torch.report.reading import TABLES, with_inputs
from migwo_torch.report.sweep.page import sweep_outcome
from migwo_torch.report.sweep.statistics import effort_curve
from migwo_torch.report.terminal import show
from migwo_torch.store.files import FINISHED, finished_summary
from migwo_torch.store.summaries import Job, read_curves, read_jobs, read_tables, results_table

_MOST_INPUTS = 4  # different sets of series that a page shows


def summarize(folder: Path) -> int:
    """Write results.csv and report.html. Returns the exit status: 1 if anything is missing."""
    if finished_summary(folder) and not (folder / "jobs.json").exists():
        raise InputError(f"{folder} is one run, with a report of its own; give a folder of runs")
    jobs, arguments = read_jobs(folder)
    finished = {row: job for row, job in enumerate(jobs) if job["status"] == FINISHED}
    inputs = next(iter(finished.values()), {}).get("inputs", {})
    report = {
        "plots": inputs.get("report.plots", True),
        "formats": inputs.get("report.formats", ["png"]),
    }
    words = ["summarize", str(folder)] if arguments is None else ["-m", *arguments]
    header: dict[str, Any] = {"task": "sweep", "command": shlex.join(["migwo", *words])}
    devices = {"device": ", ".join(sorted({str(job["device"]) for job in finished.values()}))}
    header |= devices if finished else {}
    table, is_whole = results_table(jobs), False
    try:
        merged, is_whole = merge_years(folder, list(finished.values()), header, report)
        found = {row: read_curves(folder, job) for row, job in finished.items()}
        curves = {row: effort_curve(runs) for row, runs in found.items() if len(runs)}
        outcome = _with_inputs(sweep_outcome(table, jobs, curves, merged), folder, finished)
    except Exception as error:  # whatever else fails, the user gets the table
        traceback.print_exc()
        said = f"The jobs could not be compared ({describe(error)}); results.csv lists them."
        shown = table[["folder", "status"]].fillna("")
        outcome, is_whole = Outcome(said, shown, {}, {"results": table}, {}, []), False
    publish(outcome, folder, header, report)
    show(outcome, folder, f"Device: {devices['device']}. " * bool(finished))
    return int(len(finished) < len(jobs) or not is_whole)


def _with_inputs(outcome: Outcome, folder: Path, jobs: dict[int, Job]) -> Outcome:
    """What the jobs read, once for each different set of series."""
    different: dict[bytes, Job] = {}
    for job in jobs.values():
        if (path := folder / job["folder"] / f"{TABLES[0]}.csv").is_file():
            different.setdefault(path.read_bytes(), job)
    digests: dict[str, dict[str, pd.DataFrame]] = {}
    for place, job in enumerate(list(different.values())[:_MOST_INPUTS], 1):
        which = f", set {place} of {len(different)}, as in {job['folder']}" * (len(different) > 1)
        if digest := read_tables(folder / job["folder"], TABLES):
            digests[which] = digest
    feeders = [job["feeder"] for job in jobs.values() if "feeder" in job]
    return with_inputs(outcome, feeders, digests)
