"""What release 0.1.0 wrote into a folder. It kept no list of its files."""

import re
from pathlib import Path

from migwo_torch.store.files import FINISHED, json_or_empty

_COMPARED = (
    "objective loss_kwh loss_kw saving unpolished_objective min_voltage_pu migwo_better seconds"
)
# For each task: the title of its page, its tables and its plots.
_WRITTEN = {
    "day_ahead": (
        "Day-ahead battery schedule",
        "schedule steps violations convergence",
        "battery power voltage profiles convergence",
    ),
    "soc0": ("Initial state of charge", "days schedule violations", "soc relative_losses"),
    "year": (
        "Battery schedules, day by day",
        "days schedule soc0 violations",
        "daily_range best_soc0 sorted_days",
    ),
    "siting": ("Where to put the battery", "siting", "feeder ranking"),
    "power_flow": (
        "Load flow",
        "buses lines steps violations",
        "feeder voltage_profile time_series",
    ),
    "benchmark": ("Optimizer benchmark", "benchmark runs", "convergence"),
    "paper_figures": (
        "The method&#x27;s figures",
        "fig2 fig4 fig11 fig12",
        "fig2 fig4 fig11 fig12",
    ),
    "sweep": ("Sweep", "results violations", re.sub(r"(\w+)", r"compare_\1", _COMPARED)),
}


def unlisted_files(folder: Path) -> list[str]:
    summary = json_or_empty(folder / "summary.json")
    task = summary.get("task") if summary.get("status") == FINISHED else _task_of_page(folder)
    if task not in _WRITTEN:
        return []
    inputs = summary.get("inputs", {})
    if task in ("sweep", "year") and not inputs:  # these take their formats from their jobs
        jobs = (folder if task == "sweep" else folder.parent).glob("*/summary.json")
        inputs = next((i for path in jobs if (i := json_or_empty(path).get("inputs"))), {})
    formats = inputs.get("report.formats", "png") if inputs.get("report.plots", True) else None
    formats = [formats] if isinstance(formats, str) else formats or []
    _, tables, plots = _WRITTEN[task]
    return [
        "report.html",
        *["config.yaml", "summary.json"] * (task != "sweep"),
        *(f"{name}.csv" for name in tables.split()),
        *(f"{name}.{kind}" for name in plots.split() for kind in formats),
    ]


def _task_of_page(folder: Path) -> str | None:
    """A sweep has no summary, and a user deletes one to have a job run again."""
    try:
        with (folder / "report.html").open(encoding="utf-8", errors="replace") as file:
            head = file.read(1000)
    except OSError:
        return None
    ours = (task for task, (title, *_) in _WRITTEN.items() if f"<title>{title}</title>" in head)
    return next(ours, None) if "img-src data:" in head else None
