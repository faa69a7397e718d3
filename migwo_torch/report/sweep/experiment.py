"""A sweep's jobs, grouped by their settings, and which of them can be compared."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from migwo_torch.report.savings import Goal
from migwo_torch.store.files import FINISHED
from migwo_torch.store.summaries import Job, typed_settings


class Figure(NamedTuple):
    title: str
    decimals: int = 2
    plot: str = ""  # the name of its plot, after compare_
    higher_is_better: bool = False
    in_goal_unit: bool = False


AFTER, BEFORE, EQUAL_EFFORT = "net_objective", "unpolished_net_objective", "equal_effort_fitness"
FIGURES = {
    "base_objective": Figure("Without battery", in_goal_unit=True),
    AFTER: Figure("With battery", 2, "objective", in_goal_unit=True),
    "saving": Figure("Saving", 2, "saving", higher_is_better=True, in_goal_unit=True),
    "saving_percent": Figure("Saving (%)", higher_is_better=True),
    "planned_saving": Figure("Planned saving", higher_is_better=True, in_goal_unit=True),
    "perfect_saving": Figure("With perfect foresight", higher_is_better=True, in_goal_unit=True),
    "infeasible_days": Figure("Days over limits", 0),
    "planned_infeasible_days": Figure("Days over, as planned", 0),
    "perfect_infeasible_days": Figure("Days over, with foresight", 0),
    "npv": Figure("Net present value", 0, "npv", higher_is_better=True),
    "payback_years": Figure("Payback (years)", 1),
    "hosting_kw": Figure("Least hosting (kW)", 0, "hosting_kw", higher_is_better=True),
    "hosting_with_battery_kw": Figure("With battery (kW)", 0, "hosting_with_battery_kw", True),
    "capacity_kwh": Figure("Smallest battery (kWh)", 0, "capacity_kwh"),
    BEFORE: Figure("Before polish", 2, "unpolished_objective", in_goal_unit=True),
    EQUAL_EFFORT: Figure("At equal effort", 2, "equal_effort", in_goal_unit=True),
    "evaluations": Figure("Fitness evaluations", 0),
    "saving_share": Figure("Share of attainable", 4, higher_is_better=True),
    "loss_kwh": Figure("Line losses (kWh)", 2, "loss_kwh"),
    "loss_kw": Figure("Losses (kW)", 3, "loss_kw"),
    "conversion_loss_kwh": Figure("Conversion (kWh)"),
    "unbalance_percent": Figure("Highest unbalance (%)", 2, "unbalance_percent"),
    "min_voltage_pu": Figure("Lowest voltage (pu)", 4, "min_voltage_pu", higher_is_better=True),
    "max_voltage_pu": Figure("Highest voltage (pu)", 4, "max_voltage_pu"),
    "max_current_a": Figure("Highest current (A)", 1),
    "max_loading_percent": Figure("Highest loading (%)", 1, "max_loading_percent"),
    "migwo_better": Figure("Functions won by MIGWO", 1, "migwo_better", higher_is_better=True),
    "custom_better": Figure("Functions won by yours", 1, "custom_better", higher_is_better=True),
    "seconds": Figure("Time (s)", 1, "seconds"),
}
# Jobs that differ in one of these answer different questions, so none of them is "the best".
_QUESTION_KEYS = ("task", "objective", "task.days", "task.start", "task.end", "task.part")
_NO_SEARCH = ("exact", "newton")  # these have no polish, and no effort to compare
MOST_KEYS = 3  # more settings share one column
_CHOICES = {"best_bus": "Best bus", "best_soc0": "Best SOC0", "recommended_soc0": "Best SOC0"}


@dataclass(frozen=True, eq=False)
class Experiment:
    """`settings` and `done` share the index of the results table.

    `done` has the `FIGURES` of the finished jobs. Its `group` names a job's settings but the
    seed. Jobs with one `question` have savings that can be ranked; those with one `problem` also
    have the same figure without a battery, so their objectives can be.
    """

    settings: pd.DataFrame  # as text, those that vary
    status: pd.Series
    done: pd.DataFrame
    curves: Mapping[int, pd.Series]  # the best fitness so far, by evaluations

    @property
    def is_seeded(self) -> bool:
        return "seed" in self.settings

    @property
    def keys(self) -> list[str]:
        """The settings that tell the groups apart."""
        return [key for key in self.settings if key != "seed"]

    @property
    def compares_methods(self) -> bool:
        return any(key.startswith(("optimizer", "experiment")) for key in self.settings)

    def names(self, keys: list[str]) -> pd.Series:
        return _names(self.settings[keys])

    def told_apart(self, rows: pd.DataFrame) -> pd.DataFrame:
        """`rows`, with the settings that they `share`, and the `choice` that each is."""
        varies = self.settings.loc[rows.index, self.keys].nunique() > 1
        share, choice = (self.names(list(varies.index[varies == flag])) for flag in (False, True))
        return rows.assign(share=share, choice=choice)


def build_experiment(
    table: pd.DataFrame, jobs: list[Job], curves: Mapping[int, pd.Series]
) -> Experiment:
    settings = _varying_settings(table, jobs)
    finished = table.index[table["status"] == FINISHED]
    said = pd.DataFrame([jobs[row] for row in finished], finished)
    done = said.reindex(
        columns=[*FIGURES, "objective", "days_without_forecast", "planned_base_objective"]
    ).astype(float)
    kept = ("task", "feasible", "unpolished_feasible", "reference", "refill", "stored_change_kwh")
    done = done.join(said.reindex(columns=[*kept, *_CHOICES], fill_value=None))
    done["goal"] = pd.Series([_goal(jobs[row]) for row in finished], finished, object)
    done["diverges"] = pd.Series([_diverges(jobs[row]) for row in finished], finished, bool)
    solvers = [jobs[row].get("inputs", {}).get("optimizer.name") for row in finished]
    done.loc[[name in _NO_SEARCH for name in solvers], [BEFORE, "evaluations"]] = np.nan
    keys = settings.columns.drop("seed", errors="ignore")
    asked = keys.intersection(_QUESTION_KEYS, sort=False)
    done["group"] = _names(settings[keys])[finished]
    # Another setting, such as `experiment` or a file, can change the task, currency or span too.
    span = said.reindex(columns=["days"])["days"]
    same = [_names(settings[asked])[finished], done["task"], done["goal"].map(str), span]
    done["question"] = done.groupby(same, dropna=False, sort=False).ngroup()
    same += [done[f"{view}base_objective"].round(6) for view in ("", "planned_")]
    done["problem"] = done.groupby(same, dropna=False, sort=False).ngroup()
    experiment = Experiment(settings, table["status"], done, curves)
    done["equal_effort_evaluations"] = float("nan")
    if experiment.compares_methods:
        for _, rows in done.loc[list(curves)].groupby("problem"):
            _compare_at_equal_effort(done, rows, curves)
    return experiment


def _varying_settings(table: pd.DataFrame, jobs: list[Job]) -> pd.DataFrame:
    settings = table.iloc[:, : list(table).index("status")].map(_shown)
    settings = settings.rename(columns={"objective_name": "objective"})
    settings = settings.loc[:, settings.nunique() > 1].apply(_without_folders)
    if settings.shape[1] > MOST_KEYS:  # of unlike runs, each is known by what was typed for it
        typed = [[key in typed_settings(job) for key in settings] for job in jobs]
        settings = settings.where(np.array(typed), "")
    names = _names(settings)
    if names.duplicated().any():  # a folder of runs may hold one command twice
        settings["repeat"] = (names.groupby(names).cumcount() + 1).astype(str)
    return settings


def _without_folders(values: pd.Series) -> pd.Series:
    """Files by their names alone, where that tells them apart."""
    names = values.map(lambda value: re.sub(r"^[^\[{]*[/\\](?=[^/\\]+\.\w+$)", "", value))
    return names if names.nunique() == values.nunique() else values


def _diverges(job: Job) -> bool:
    whole = job.get("converged") is False or job.get("schedule_status") == "diverged"
    return whole or bool(job.get("diverged_days"))


def coincide(rows: pd.DataFrame, figure: str, other: str) -> bool:
    """Whether `figure`, where it is known, only repeats `other`."""
    known = rows.dropna(subset=figure)
    return bool(np.allclose(known[figure], known[other], rtol=1e-7, atol=1e-4))


def is_repeat(rows: pd.DataFrame, figure: str) -> bool:
    """With no polish, or with equal efforts, a stage is the same as the next."""
    later = {BEFORE: AFTER, EQUAL_EFFORT: BEFORE}.get(figure)
    return later is not None and coincide(rows, figure, later)


def choices_made(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """What the jobs chose, such as the best bus, by title."""
    found = {
        title: rows[key].dropna() for key, title in _CHOICES.items() if rows[key].notna().any()
    }
    return {title: values.map(_shown) for title, values in found.items()}


def _compare_at_equal_effort(
    done: pd.DataFrame, rows: pd.DataFrame, curves: Mapping[int, pd.Series]
) -> None:
    """Each search's best after as many evaluations as the shortest of them took."""
    if rows["group"].nunique() > 1:
        budget = min(curves[row].index[-1] for row in rows.index)
        done.loc[rows.index, EQUAL_EFFORT] = [curves[row].asof(budget) for row in rows.index]
        done.loc[rows.index, "equal_effort_evaluations"] = budget


def _goal(job: Job) -> Goal | None:
    return Goal(job["objective_name"], job.get("currency")) if "objective_name" in job else None


def _names(settings: pd.DataFrame) -> pd.Series:
    rows = (zip(settings, row, strict=True) for row in settings.to_numpy())
    names = [", ".join(f"{key}={value}" for key, value in row if value) for row in rows]
    return pd.Series(names, settings.index, object)


def _shown(setting: Any) -> str:
    if isinstance(setting, float):
        return "" if pd.isna(setting) else f"{setting:.12g}"
    return "" if setting is None else str(setting)
