"""The report of a sweep: its jobs, or its groups of seeds, side by side."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from migwo_torch.report.outcome import Outcome, Section
from migwo_torch.report.sweep import statistics
from migwo_torch.report.sweep.experiment import (
    AFTER,
    BEFORE,
    EQUAL_EFFORT,
    FIGURES,
    MOST_KEYS,
    Experiment,
    build_experiment,
    choices_made,
    coincide,
    is_repeat,
)
from migwo_torch.report.sweep.findings import findings
from migwo_torch.report.sweep.plots import comparison_plots, convergence_plots
from migwo_torch.report.wording import counted, listed, number, share
from migwo_torch.store.files import FINISHED
from migwo_torch.store.summaries import Job

_VIOLATION_COLUMNS = ["job", "time", "kind", "element", "name", "value", "limit", "excess"]
_STAGES = {AFTER: "final", "saving": "final", BEFORE: "before polish", EQUAL_EFFORT: "equal effort"}
_MOST_FAILURES = 10


def sweep_outcome(
    table: pd.DataFrame, jobs: list[Job], curves: Mapping[int, pd.Series], merged: list[str]
) -> Outcome:
    """`curves` holds the `effort_curve` of each job that searched, by its row."""
    experiment = build_experiment(table, jobs, curves)
    done, names = experiment.done, experiment.names(list(experiment.settings))
    tests = statistics.rank_sum_table(experiment)
    headline, found = findings(experiment, tests, merged)
    effort = done[[EQUAL_EFFORT, "equal_effort_evaluations"]].dropna(axis=1, how="all")
    tables = {"results": pd.concat([table.iloc[:, :-2], effort, table.iloc[:, -2:]], axis=1)}
    plots, sections = comparison_plots(experiment), []
    if curves and (experiment.is_seeded or experiment.compares_methods):
        tables["convergence_bands"] = statistics.band_table(experiment)
        plots = convergence_plots(experiment, tables["convergence_bands"]) | plots
    if experiment.is_seeded:
        tables |= {"groups": statistics.group_table(experiment), "rank_sum": tests}
        sections = [_spread(experiment, tables["groups"]), _tests(tests)]
    broken = [
        {"job": name, **row}
        for name, job in zip(names, jobs, strict=True)
        for row in job.get("violations", ())
    ]
    # An empty list would say that no limit is broken, and not every task lists them.
    if broken or (done["feasible"].notna().any() and not done["feasible"].eq(False).any()):
        tables["violations"] = pd.DataFrame(broken, columns=[*_VIOLATION_COLUMNS, "out_of_reach"])
    assumptions = [job["assumptions"] for job in jobs if "assumptions" in job] or [[]]
    overview, keys = _overview(experiment)
    return Outcome(
        headline,
        overview,
        {},
        tables,
        plots,
        [note for note in assumptions[0] if all(note in each for each in assumptions)],
        tables.get("violations"),
        found + _failures(table, names),
        overview_note=_note(experiment),
        overview_keys=keys,
        sections=[section for section in sections if len(section.table)],
    )


def _failures(table: pd.DataFrame, names: pd.Series) -> list[str]:
    failed = table[table["status"] != FINISHED]
    said = [
        f"{job['status'].capitalize()}{', ' * bool(names[row])}{names[row]}: "
        + str(job["error"]).partition("\n")[0]
        for row, job in failed.head(_MOST_FAILURES).iterrows()
    ]
    hidden = len(failed) - len(said)
    return said + [f"{counted(hidden, 'more job')} did not finish; see results.csv."] * bool(hidden)


def _note(experiment: Experiment) -> str:
    goals = experiment.done["goal"].dropna().unique()
    said = ["Each figure is the mean over the seeds."] * experiment.is_seeded
    said += [f"The objective is {goals[0].name}."] if len(goals) == 1 else []
    refilled = experiment.done["refill"].astype(float).abs().max() > 0
    but = ", but not at equal effort" * (EQUAL_EFFORT in _worth_showing(experiment))
    net = f"Figures with the battery are net of restoring the initial SOC{but}."
    return " ".join(said + [net] * bool(refilled))


def _key_columns(experiment: Experiment, rows: pd.Index) -> pd.DataFrame:
    if len(experiment.keys) > MOST_KEYS:
        return pd.DataFrame({"Settings": experiment.names(experiment.keys)[rows]})
    return experiment.settings.loc[rows, experiment.keys]


def _overview(experiment: Experiment) -> tuple[pd.DataFrame, int]:
    """A row for each group, which is one job unless the seed varies; and its key columns."""
    done, group = experiment.done, experiment.names(experiment.keys)
    first = group.drop_duplicates()
    table = _key_columns(experiment, first.index).set_axis(first.to_numpy())
    keys, groups = table.shape[1], done.groupby("group")
    finished = groups.size().reindex(table.index, fill_value=0)
    kept = done["feasible"].dropna().astype(bool).groupby(done["group"])
    if experiment.is_seeded:
        table["Seeds"] = [_of(finished[name], sum(group == name)) for name in table.index]
        table["Limits kept"] = kept.agg(lambda each: f"{each.sum()} of {len(each)}")
    else:
        table["Status"] = experiment.status.to_numpy()
        table["Limits kept"] = kept.all().map({True: "yes", False: "no"})
    goals = done["goal"].dropna().unique()
    if len(goals) > 1:
        table["Objective"] = groups["goal"].first().map(lambda goal: goal and goal.title)
    for title, chosen in choices_made(done).items():
        table[title] = chosen.groupby(done["group"]).agg(listed)
    means = groups[_worth_showing(experiment)].mean().dropna(axis=1, how="all")
    for key, values in means.items():
        figure = FIGURES[str(key)]
        unit = f" ({goals[0].unit})" if figure.in_goal_unit and len(goals) == 1 else ""
        shown = values.map(partial(number, decimals=figure.decimals))
        if key == "saving_share":
            is_bound = done["reference"].ne("optimum") & done[key].notna()
            reference = is_bound.groupby(done["group"]).any().map({False: "optimum"})
            shown = values.combine(reference, share)
        table[figure.title + unit] = shown
    return table.dropna(axis=1, how="all").fillna("").reset_index(drop=True), keys


def _of(count: int, total: int) -> str:
    return str(count) if count == total else f"{count} of {total}"


def _worth_showing(experiment: Experiment) -> list[str]:
    done = experiment.done
    hidden = {
        "loss_kwh": coincide(done, "loss_kwh", AFTER),
        "evaluations": not experiment.compares_methods,
    }
    return [key for key in FIGURES if not (hidden.get(key) or is_repeat(done, key))]


def _spread(experiment: Experiment, groups: pd.DataFrame) -> Section:
    stages = [key for key in (AFTER, BEFORE, EQUAL_EFFORT) if key in _worth_showing(experiment)]
    rows = groups[groups["figure"].isin(stages)]
    rows = rows.sort_values("figure", key=lambda each: each.map(stages.index), kind="stable")
    job_of = {name: row for row, name in experiment.done["group"].items()}
    keys = _key_columns(experiment, pd.Index(rows["group"].map(job_of))).set_axis(rows.index)
    table = keys.assign(
        Stage=rows["figure"].map(_STAGES),
        Mean=rows["mean"].map(number),
        SD=rows["std"].map(lambda std: "n/a" if pd.isna(std) else f"{round(std, 6):.3g}"),
        **{key.capitalize(): rows[key].map(number) for key in ("median", "best", "worst")},
    )
    line = "The objective over the seeds."
    line += " At equal effort it is the fitness, with its penalties." * (
        EQUAL_EFFORT in set(rows["figure"])
    )
    return Section("Spread", [line], table, "groups.csv", keys.shape[1] + 1, in_terminal=True)


def _tests(tests: pd.DataFrame) -> Section:
    table = {
        "Stage": tests["figure"].map(_STAGES),
        "Group": tests["group"],
        "Against": tests["other"],
        "Means differ by": tests["difference"].abs().map(partial(number, decimals=3)),
        "Wins (%)": (100 * tests["win_share"]).map(partial(number, decimals=0)),
        "p": tests["p_value"].map("{:.2g}".format),
        "p, adjusted": tests["p_holm"].map("{:.2g}".format),
    }
    line = (
        "Two-sided Mann-Whitney tests. Wins are of all the pairs of seeds. The adjusted p allows "
        "for the number of tests, by Holm's method, and is the one quoted above."
    )
    return Section("Rank-sum tests", [line], pd.DataFrame(table), "rank_sum.csv", 3)
