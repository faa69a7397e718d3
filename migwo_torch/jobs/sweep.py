"""The end of a sweep: one table and one page, built from the jobs' files alone."""

import json
import shlex
from pathlib import Path
from typing import Any

from migwo_torch.errors import InputError
from migwo_torch.report.pages.sweep import sweep_outcome
from migwo_torch.report.publish import publish
from migwo_torch.report.terminal import show
from migwo_torch.store.files import FINISHED, FORMAT_VERSION
from migwo_torch.store.summaries import read_jobs, results_table

_RANGE_KEYS = ("task.start", "task.end", "task.part", "task.parts")


def summarize(folder: Path) -> int:
    """Write results.csv and report.html. Returns the exit status: 1 if any job has no result."""
    if (folder / "summary.json").exists():
        raise InputError(f"{folder} is one run, with a report of its own; give a folder of runs")
    jobs, arguments = read_jobs(folder)
    finished = [job for job in jobs if job["status"] == FINISHED]
    inputs = finished[0].get("inputs", {}) if finished else {}
    report = {
        "plots": inputs.get("report.plots", True),
        "formats": inputs.get("report.formats", ["png"]),
    }
    words = ["summarize", str(folder)] if arguments is None else ["-m", *arguments]
    header = {"task": "sweep", "command": shlex.join(["migwo", *words])}
    notes = _merge_years(folder, finished, header, report)
    outcome = sweep_outcome(results_table(jobs), jobs, notes)
    publish(outcome, folder, header, report, with_summary=False)
    show(outcome, folder)
    return int(len(finished) < len(jobs))


def _merge_years(
    folder: Path, jobs: list[dict[str, Any]], header: dict[str, Any], report: dict[str, Any]
) -> list[str]:
    """Join the year jobs that differ only in their dates."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for job in jobs:
        if job["task"] == "year" and not job["inputs"]["task.carry_soc"]:
            shared = {key: value for key, value in job["inputs"].items() if key not in _RANGE_KEYS}
            groups.setdefault(json.dumps(shared, sort_keys=True), []).append(job)
    split = [group for group in groups.values() if len(group) > 1]
    if not split:
        return []
    # Imported only now, since it loads torch.
    from migwo_torch.report.pages.year import year_outcome
    from migwo_torch.store.checkpoint import merge_checkpoints

    notes = []
    for number, group in enumerate(split, 1):
        first, name = group[0], "merged" if len(split) == 1 else f"merged_{number}"
        merged = merge_checkpoints([folder / job["folder"] for job in group])
        outcome = year_outcome(merged, first["inputs"]["objective.name"], first["assumptions"])
        summary = {key: first[key] for key in ("status", "versions", "device", "seed")}
        summary |= {
            "format_version": FORMAT_VERSION,
            **header,
            "task": "year",
            "merged_from": [job["folder"] for job in group],
        }
        publish(outcome, folder / name, summary, report)
        notes.append(
            f"{len(group)} jobs are parts of one range; {name}/ holds their "
            f"{outcome.figures['days']} days together."
        )
    return notes
