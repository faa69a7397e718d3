"""What the seeds of a group have in common, and whether two groups differ."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from migwo_torch.report.sweep.experiment import BEFORE, EQUAL_EFFORT, FIGURES, Experiment, is_repeat

SIGNIFICANCE = 0.05
_TEST_COLUMNS = ["figure", "group", "other", "difference", "win_share", "p_value", "p_holm"]
_MOST_GROUPS_PAIRED = 30  # more are each tested against the best alone
_DIGITS = 7  # of the objective; results that agree to these are a tie
_MOST_POINTS = 200  # of a band


def ranking(rows: pd.DataFrame, figure: str) -> pd.DataFrame:
    """The groups by their mean, best first; those that always keep the limits come before all."""
    rows = rows.dropna(subset=figure)
    # A fitness has its penalties in it.
    column = {BEFORE: "unpolished_feasible", EQUAL_EFFORT: None}.get(figure, "feasible")
    kept = rows[column].ne(False) if column else True
    groups = rows.assign(kept=kept).groupby("group", sort=False)
    table = groups.agg(
        mean=(figure, "mean"),
        seeds=(figure, "size"),
        kept=("kept", "all"),
        choice=("choice", "first"),
    )
    order = [False, not FIGURES[figure].higher_is_better]
    return table.sort_values(["kept", "mean"], ascending=order, kind="stable")


def comparisons(experiment: Experiment) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each figure that ranks groups, with each set of jobs that it may rank."""
    for _, rows in experiment.done.groupby("question"):
        yield "saving", experiment.told_apart(rows)
    for _, rows in experiment.done.groupby("problem"):
        stages = (stage for stage in (BEFORE, EQUAL_EFFORT) if not is_repeat(rows, stage))
        yield from ((stage, experiment.told_apart(rows)) for stage in stages)


def group_table(experiment: Experiment) -> pd.DataFrame:
    """A row for each group and figure."""
    rows = []
    for name, jobs in experiment.done.groupby("group", sort=False):
        settings = experiment.settings.loc[jobs.index[0], experiment.keys].to_dict()
        for figure in jobs[list(FIGURES)].dropna(axis=1, how="all"):
            values = (
                jobs[figure].dropna().sort_values(ascending=not FIGURES[figure].higher_is_better)
            )
            spread = {"mean": values.mean(), "std": values.std(), "median": values.median()}
            ends = {"best": values.iloc[0], "worst": values.iloc[-1]}
            rows.append(
                {
                    "group": name,
                    **settings,
                    "figure": figure,
                    "seeds": len(values),
                    **spread,
                    **ends,
                }
            )
    last = ["figure", "seeds", "mean", "std", "median", "best", "worst"]
    return pd.DataFrame(rows, columns=["group", *experiment.keys, *last])


def rank_sum_table(experiment: Experiment) -> pd.DataFrame:
    """Two-sided Mann-Whitney tests, with the better-ranked group first."""
    tests = []
    for figure, rows in comparisons(experiment):
        groups = ranking(rows, figure).query("seeds > 1").index
        pairs = list(combinations(groups, 2))
        pairs = pairs if len(groups) <= _MOST_GROUPS_PAIRED else pairs[: len(groups) - 1]
        # Polished results differ by rounding alone, which would otherwise win every pair.
        size = rows[["objective", "base_objective"]].abs().max().max()
        rounded = rows[figure].round(_DIGITS - len(f"{size:.0f}"))
        values = {name: each.dropna() for name, each in rounded.groupby(rows["group"])}
        found = [_rank_sum(figure, values[group], values[other]) for group, other in pairs]
        adjusted = _holm(np.array([test[-1] for test in found]))
        tests += [
            (figure, *pair, *test, p_holm)
            for pair, test, p_holm in zip(pairs, found, adjusted, strict=True)
        ]
    return pd.DataFrame(tests, columns=_TEST_COLUMNS)


def _rank_sum(figure: str, ours: pd.Series, others: pd.Series) -> tuple[float, float, float]:
    from scipy.stats import mannwhitneyu  # slow to import, and most sweeps vary no seed

    test = mannwhitneyu(*((ours, others) if FIGURES[figure].higher_is_better else (others, ours)))
    wins = test.statistic / (len(ours) * len(others))
    return ours.mean() - others.mean(), wins, np.nan_to_num(test.pvalue, nan=1.0)  # NaN: all tie


def _holm(p_values: np.ndarray) -> np.ndarray:
    """Raised for the number of tests, since among many some look significant by chance."""
    order = np.argsort(p_values)
    raised = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(raised, 1)[np.argsort(order)]


def band_table(experiment: Experiment) -> pd.DataFrame:
    """Each group's best fitness so far, over the evaluations that all its seeds cover."""
    bands = []
    for name, jobs in experiment.done.loc[list(experiment.curves)].groupby("group", sort=False):
        seeds = pd.concat([experiment.curves[row] for row in jobs.index], axis=1).sort_index()
        seeds = seeds.ffill().dropna()  # a search that has stopped keeps its best
        points = np.linspace(0, len(seeds) - 1, min(len(seeds), _MOST_POINTS)).round().astype(int)
        band = seeds.iloc[points].T.agg(["min", "median", "max"]).T
        band = band.set_axis(["best", "median", "worst"], axis=1).reset_index(names="evaluations")
        bands.append(band.assign(group=name)[["group", *band]])
    return pd.concat(bands, ignore_index=True)


def effort_curve(runs: pd.DataFrame) -> pd.Series:
    """A job's best fitness so far by its evaluations, from the rows of run_convergence.csv.

    A job's runs advance side by side, and all their evaluations count. Initial states are
    separate searches, so their curves are averaged.
    """
    cases = []
    for _, case in runs.groupby("soc0"):
        best, spent = (
            case.pivot(index="iteration", columns="run", values=column).ffill()
            for column in ("fitness", "evaluations")
        )
        cases.append(best.min(axis=1).set_axis(spent.sum(axis=1).astype(int)))
    return pd.concat(cases, axis=1).sort_index().ffill().dropna().mean(axis=1)
