"""Reads the results of a run or a sweep back from its files."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.store.files import FAILED, FAILURE_FILE, MISSING, read_json

Job = dict[str, Any]
_NOT_RESULTS = ("format_version", "headline", "command", "folder")


def load_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A row for each job under `path`: its settings from the command line, status and results."""
    return results_table(read_jobs(Path(path))[0])


def read_jobs(folder: Path) -> tuple[list[Job], list[str] | None]:
    """The jobs' summaries, and the sweep's arguments if the folder holds their list.

    With that list, the jobs are those of the latest sweep into the folder, in its order.
    """
    jobs = [_read_job(folder, path.parent) for path in sorted(folder.rglob("summary.json"))]
    jobs = [job for job in jobs if "merged_from" not in job]
    if (folder / "jobs.json").is_file():
        plan = read_json(folder / "jobs.json")
        found = {tuple(job.get("overrides", ())): job for job in jobs}
        lost = {
            "status": MISSING,
            "error": (
                "no result: not run yet, killed, or run on a node that does not share this folder"
            ),
        }
        return [found.get(tuple(o), lost | {"overrides": o}) for o in plan["jobs"]], plan[
            "arguments"
        ]
    if not jobs:
        raise InputError(f"{folder} holds no summary.json; give the folder of a run or a sweep")
    return jobs, None


def _read_job(root: Path, folder: Path) -> Job:
    failure = folder / FAILURE_FILE
    try:
        job = read_json(failure if failure.is_file() else folder / "summary.json")
    except InputError as error:
        job = {"status": FAILED, "error": str(error)}
    return job | {"folder": folder.relative_to(root).as_posix()}


def _settings_of(job: Job) -> dict[str, Any]:
    pairs = (override.lstrip("+").partition("=") for override in job.get("overrides", ()))
    return {key: _typed(text) for key, _, text in pairs}


def _typed(text: str) -> Any:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def results_table(jobs: list[Job]) -> pd.DataFrame:
    settings = pd.DataFrame([_settings_of(job) for job in jobs], index=range(len(jobs)))
    scalars = [
        {k: v for k, v in job.items() if not isinstance(v, dict | list) and k not in _NOT_RESULTS}
        for job in jobs
    ]
    results = pd.DataFrame(scalars).drop(columns="error", errors="ignore")
    # `objective` is both a choice and a result. The result keeps the name in every table.
    if "objective" in settings:
        settings = settings.rename(columns={"objective": "objective_name"})
    results = results.drop(columns=[key for key in settings if key in results])
    last = pd.DataFrame([{key: job.get(key) for key in ("error", "folder")} for job in jobs])
    return pd.concat([settings, results.pop("status"), results, last], axis=1)
