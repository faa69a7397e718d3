"""A sweep's answer in sentences. They quote means over seeds, never the luckiest one."""

import pandas as pd

from migwo_torch.report.pages.foresight import foresight_remarks
from migwo_torch.report.savings import Goal, unpriced_remark
from migwo_torch.report.sweep.experiment import BEFORE, EQUAL_EFFORT, FIGURES, Experiment, coincide
from migwo_torch.report.sweep.statistics import SIGNIFICANCE, comparisons, ranking
from migwo_torch.report.wording import counted, number

_MOST_IN_HEADLINE = 4
_MOST_REMARKS = 8
_PEAK_OF = {"year": " on the average day", "siting": ", summed over the days,"}


def findings(
    experiment: Experiment, tests: pd.DataFrame, merged: list[str]
) -> tuple[str, list[str]]:
    """The headline and the remarks. `merged` describes the years that were joined from parts."""
    done = experiment.done
    answers: list[str] = []
    stages: list[str] = []
    for figure, rows in comparisons(experiment):
        ranked, share = ranking(rows, figure), rows["share"].iloc[0]
        if figure == "saving":
            said = [_saving(rows, ranked, tests)] if len(ranked) else []
            answers += _with(share, said + _extremes(rows))
        elif len(ranked) > 1 and experiment.compares_methods:
            stages += _with(share, [_stage(figure, rows, ranked, tests)])
    stages = _foresight(done) + stages
    headline = [f"{len(done)} of {counted(len(experiment.status), 'job')} finished."]
    answers = merged or answers  # a part of a year answers nothing
    if len(answers) <= _MOST_IN_HEADLINE:
        headline, answers = headline + answers, []
    if broken := int(done["feasible"].eq(False).sum()):
        headline.append(f"The limits are not met in {counted(broken, 'job')}.")
    if diverging := int(done["diverges"].sum()):
        headline.append(
            f"The load flow diverges in {counted(diverging, 'job')}; those steps or days are left "
            "out of the figures."
        )
    remarks = answers + stages
    if (hidden := len(remarks) - _MOST_REMARKS) > 0:
        remarks[_MOST_REMARKS:] = [f"{counted(hidden, 'more comparison')}: see the tables."]
    if (tests["p_holm"][tests["win_share"] == 1] >= SIGNIFICANCE).any():
        remarks.append("With so few seeds, even winning with each is not significant; run more.")
    for goal, rows in done.groupby("goal", sort=False):
        remarks += unpriced_remark(Goal(*goal), rows)
    return " ".join(headline), list(dict.fromkeys(remarks))


def _with(settings: str, sentences: list[str]) -> list[str]:
    """The sentences as one remark, under the settings that they hold for."""
    said = " ".join(sentences)
    return [f"With {settings}, {said[:1].lower()}{said[1:]}" if settings else said] * bool(said)


def _saving(rows: pd.DataFrame, ranked: pd.DataFrame, tests: pd.DataFrame) -> str:
    goal, seeds = rows["goal"].iloc[0], ranked["seeds"].iloc[0]
    best = rows[rows["group"] == ranked.index[0]].dropna(subset="saving")
    saving, base = best["saving"], best["base_objective"].mean()
    what = "mean " * bool(seeds > 1) + f"saving in {goal.name}"
    what += _PEAK_OF.get(best["task"].iloc[0], "") * (goal.objective == "peak")
    what += f" over {seeds} seeds" * bool(seeds > 1)
    of_base = f" of {goal.amount(base)} without a battery" * bool(pd.notna(base))
    amount = f"{goal.amount(saving.mean())} ({number(best['saving_percent'].mean())} %{of_base})"
    if len(ranked) == 1:
        spread = f", from {number(saving.min())} to {number(saving.max())}" * bool(seeds > 1)
        alone = f", with {ranked['choice'].iloc[0]}" * bool(ranked["choice"].iloc[0])
        return f"The {what} is {amount}{spread}{alone}."
    return f"The largest {what}{_among(ranked)} is {amount}, {_against('saving', ranked, tests)}."


def _stage(figure: str, rows: pd.DataFrame, ranked: pd.DataFrame, tests: pd.DataFrame) -> str:
    goal, best = rows["goal"].iloc[0], ranked.iloc[0]
    effort = number(rows["equal_effort_evaluations"].max(), 0)
    when, what = f"At equal effort ({effort} evaluations)", "fitness"
    what += " (not net of restoring the SOC)" * bool(rows["refill"].astype(float).abs().max() > 0)
    if figure == BEFORE:
        is_equal = coincide(rows, BEFORE, EQUAL_EFFORT)
        when = "Before the polish" + f", at equal effort ({effort} evaluations)" * bool(is_equal)
        what = f"figure for {goal.name}"
    return (
        f"{when}, the lowest {'mean ' * bool(best['seeds'] > 1)}{what}{_among(ranked)} is "
        f"{goal.amount(best['mean'])}, {_against(figure, ranked, tests)}."
    )


def _among(ranked: pd.DataFrame) -> str:
    return " among those that keep the limits" * (ranked["kept"].nunique() > 1)


def _against(figure: str, ranked: pd.DataFrame, tests: pd.DataFrame) -> str:
    """Who is best to the digits shown, and how sure the lead over the next one is."""
    rivals = ranked[ranked["kept"] == ranked["kept"].iloc[0]]
    shown = rivals["mean"].map(number)
    tied, rest = shown[shown == shown.iloc[0]], shown[shown != shown.iloc[0]]
    said = f"with {ranked.at[tied.index[0], 'choice']}"
    if len(tied) == len(ranked):
        said = (
            f"the same with {'both' if len(tied) == 2 else f'all {len(tied)}'} choices of settings"
        )
    elif len(tied) > 1:
        said += f" and {counted(len(tied) - 1, 'other choice')} of settings alike"
    if rest.empty:
        return said
    said += f"; next is {rest.iloc[0]}, with {ranked.at[rest.index[0], 'choice']}"
    pair = tests.set_index(["figure", "group", "other"])["p_holm"]
    p_holm = pair.get((figure, tied.index[0], rest.index[0]))
    if p_holm is None:
        return said
    verdict = "significant" if p_holm < SIGNIFICANCE else "not significant"
    return f"{said} ({verdict}: rank-sum p = {p_holm:.2g})"


def _foresight(done: pd.DataFrame) -> list[str]:
    return [
        said
        for name, rows in done.dropna(subset="planned_saving").groupby("group", sort=False)
        for said in _with(
            str(name), foresight_remarks(rows.mean(numeric_only=True), rows["goal"].iloc[0])
        )
    ]


def _extremes(rows: pd.DataFrame) -> list[str]:
    """What the jobs answer apart from a saving."""
    means = rows.groupby("choice", sort=False)[list(FIGURES)].mean()
    money = f" {getattr(rows['goal'].iloc[0], 'currency', None) or ''}".rstrip()
    extremes = [
        ("highest net present value is", "npv", money, False),
        ("largest number of functions that MIGWO wins is", "migwo_better", "", False),
        ("largest number of functions that yours wins is", "custom_better", "", False),
        ("largest capacity that every bus can host is", "hosting_kw", " kW", False),
        ("smallest battery that is enough has", "capacity_kwh", " kWh", True),
    ]
    if rows["task"].eq("power_flow").all():
        loss = ("loss_kwh", " kWh") if means["loss_kwh"].notna().any() else ("loss_kw", " kW")
        # Losses that leave out the heaviest steps would look like the lowest.
        means[loss[0]] = means[loss[0]].mask(rows.groupby("choice")["diverges"].any())
        extremes = [
            ("lowest voltage is", "min_voltage_pu", " pu", True),
            ("highest voltage is", "max_voltage_pu", " pu", False),
            ("highest loading is", "max_loading_percent", " %", False),
            ("lowest losses are", *loss, True),
        ]
    said = []
    for words, figure, unit, ascending in extremes:
        values = means[figure].dropna().sort_values(ascending=ascending, kind="stable")
        if len(values):
            shown = [number(value, FIGURES[figure].decimals) for value in values]
            where = f", with {values.index[0]}" * (shown[0] != shown[-1])
            said.append(f"The {words} {shown[0]}{unit}{where}.")
    return said + ["Nothing pays."] * bool(means["npv"].max() < 0)
