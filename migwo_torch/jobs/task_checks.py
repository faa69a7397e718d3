"""Checks of the `task.*` settings, and of what a task cannot be combined with."""

import datetime
from typing import Any

from migwo_torch.errors import choice_problem, number_problem
from migwo_torch.io.feeders.options import as_list
from migwo_torch.limits import MAX_LOOKAHEAD_HOURS, MAX_POPULATION, MAX_RUNS

_SWITCHES = ("carry_soc", "shifted", "ablation", "with_battery")
_FORECAST_TASKS = ("day_ahead", "soc0", "year", "siting")
_WHOLE_NUMBERS = {"days": 366, "parts": 10_000, "runs": MAX_RUNS, "samples": 10**10}
_CHOICES: dict[str, list[Any]] = {
    "functions": [f"F{n}" for n in range(1, 24)],
    "figures": [2, 4, 11, 12],
}


def task_problems(config: dict[str, Any]) -> list[str | None]:
    task, name = config["task"], config["task"]["name"]
    found = [_date_problem("date", config["date"])]
    for key, value in task.items():
        found += _setting_problems(key, value)
    if config["date"] is not None and name not in ("day_ahead", "soc0", "power_flow"):
        remedy = "use task.start and task.end" if "start" in task else "leave it out"
        found.append(f"date is set, but task={name} does not take one day; {remedy}")
    if name == "year" and not any(found):
        found.append(
            number_problem(
                "task.part", task["part"], 1, task["parts"], whole=True, hint="task.parts"
            )
        )
        if task["carry_soc"] and task["parts"] > 1:
            found.append(
                "task.carry_soc makes each day depend on the last, so it cannot be split; set "
                "task.parts=1"
            )
    if config["forecast"]["source"] != "perfect" and name not in _FORECAST_TASKS:
        found.append(
            f"task={name} works on what happens, not on a forecast; leave forecast.source out, or "
            f"use task={', '.join(_FORECAST_TASKS)}"
        )
    if name == "power_flow":
        ranged = task["start"] is not None or task["end"] is not None
        if config["date"] is not None and ranged:
            found.append("date is set together with task.start or task.end; keep one")
        if task["series"] is False and (ranged or config["date"] is not None):
            found.append("task.series=false solves the nominal load, so leave the dates out")
    if name == "benchmark" and (solver := config["optimizer"]["name"]) in ("exact", "newton"):
        found.append(
            f"optimizer={solver} schedules batteries only; use migwo, gwo or custom with "
            "task=benchmark"
        )
    if name == "benchmark" and config["optimizer"]["runs"] != 1:
        found.append("optimizer.runs is for schedules; task=benchmark takes task.runs")
    if name in ("siting", "sizing") and any(
        isinstance(v, list) and len(v) > 1 for v in config["battery"].values()
    ):
        found.append(
            f"task={name} places one battery; list candidates in task.buses"
            + " and task.capacity_kwh" * (name == "siting")
        )
    return found


def _setting_problems(key: str, value: Any) -> list[str | None]:
    setting = f"task.{key}"
    if value == []:
        return [f"{setting} is empty; give one or more values"]
    if key in _SWITCHES or (key == "series" and value is not None):
        return [choice_problem(setting, value, (True, False))]
    if key in _WHOLE_NUMBERS:
        return [number_problem(setting, value, 1, _WHOLE_NUMBERS[key], whole=True)]
    if key in _CHOICES:
        return [choice_problem(setting, each, _CHOICES[key]) for each in as_list(value)]
    if key in ("capacity_kwh", "power_kw"):
        return [number_problem(setting, each, 0, above=True) for each in as_list(value)]
    if key == "pack_sizes":
        return [
            number_problem(setting, n, 1, MAX_POPULATION // 10, whole=True)
            for n in as_list(value) or [None]
        ]
    if key == "hours":
        return [number_problem(setting, value, 0.1, 100)]
    if key == "power_factor":
        return [number_problem(setting, value, -1, 1)]
    if key == "lookahead_hours":
        return [number_problem(setting, value, 0, MAX_LOOKAHEAD_HOURS)]
    return [_date_problem(setting, value)] if key in ("start", "end") else []


def _date_problem(key: str, value: Any) -> str | None:
    try:
        if value is not None:
            datetime.date.fromisoformat(str(value))
    except ValueError:
        return f"{key} is {value!r}; give a date as year-month-day, such as 2023-12-24"
    return None
