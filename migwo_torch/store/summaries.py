"""Reads the results of a run or a sweep back from its files."""

import contextlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.store.files import FAILED, FAILURE_FILE, FINISHED, MISSING, read_json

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
        found = {tuple(job.get("overrides", ())): job for job in jobs if job["folder"] != "."}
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
    if job.get("status") == FINISHED:
        job |= {key: value for key, value in _derived(job, folder).items() if key not in job}
    return {"status": FAILED, **job, "folder": folder.relative_to(root).as_posix()}


def _derived(job: Job, folder: Path) -> Job:
    """The figures that release 0.1.0 did not store, as far as they follow from what it did."""
    if job.get("task") == "power_flow" and "max_loading_percent" not in job:
        lines = read_tables(folder, ["lines"]).get("lines", pd.DataFrame())
        return {"max_loading_percent": lines.reindex(columns=["loading_percent"]).max().iloc[0]}
    if job.get("task") == "siting":
        return {"feasible": not job.get("infeasible_days")}
    before, after = job.get("base_objective"), job.get("objective")
    if before is None or after is None:
        return {}
    return {
        "net_objective": after,
        "saving": before - after,
        "saving_percent": 100 * (before - after) / abs(before) if before else None,
        "unpolished_net_objective": job.get("unpolished_objective"),
    }


def read_tables(folder: Path, names: Sequence[str]) -> dict[str, pd.DataFrame]:
    """A job's CSV files by name; none at all if one is gone or damaged."""
    text = dict.fromkeys(("series", "unit"), _own_text)
    try:
        return {
            name: pd.read_csv(folder / f"{name}.csv", converters=text, float_precision="round_trip")
            for name in names
        }
    except (OSError, ValueError):
        return {}


def _own_text(cell: str) -> str:
    return re.sub(r"^'(?=\s*[=+\-@])", "", cell)  # that apostrophe was for spreadsheets


def read_curves(root: Path, job: Job) -> pd.DataFrame:
    """The rows of a job's run_convergence.csv, or none if it made no search of one horizon."""
    folder = root / job["folder"]
    best = read_tables(folder, ["convergence"]).get("convergence", pd.DataFrame())
    if best.empty or not {"soc0", "iteration", "fitness"} <= set(best):
        return pd.DataFrame()
    if "evaluations" in best:
        return read_tables(folder, ["run_convergence"]).get("run_convergence", best.assign(run=1))
    pack = job["inputs"]["optimizer.population"] * job["inputs"]["optimizer.runs"]
    return best.assign(run=1, evaluations=best["iteration"] * pack)  # as release 0.1.0 spent them


def typed_settings(job: Job) -> dict[str, Any]:
    pairs = (override.lstrip("+").partition("=") for override in job.get("overrides", ()))
    return {key: _typed(text) for key, _, text in pairs}


def _typed(text: str) -> Any:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[-+]?(0|[1-9][\d_]*)?(\.\d*)?([eE][-+]?\d+)?", text):
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(text)
    return re.sub(r"\\([\\()\[\]{}:=, ])", r"\1", text)  # Hydra's escapes


def _left_unset(job: Job, key: str) -> Any:
    """The value that a job had for a setting which only other jobs' commands name."""
    inputs = job.get("inputs", {})
    value = inputs.get(key, inputs.get(f"{key}.name"))
    return str(value).replace(" ", "") if isinstance(value, list | dict) else value


def results_table(jobs: list[Job]) -> pd.DataFrame:
    given = [typed_settings(job) for job in jobs]
    keys = dict.fromkeys(key for own in given for key in own)
    rows = [
        {key: own[key] if key in own else _left_unset(job, key) for key in keys}
        for job, own in zip(jobs, given, strict=True)
    ]
    settings = pd.DataFrame(rows, index=range(len(jobs)))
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
