"""The report of a range of days (paper, Fig. 19-21)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import legend, line_style
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.pages.day import SCHEDULE_COLUMNS
from migwo_torch.report.wording import (
    OBJECTIVES,
    change,
    counted,
    number,
    optimality,
    percent,
    violation_remarks,
)
from migwo_torch.scheduling.outcome.schedules import Schedules

_TOTALS = ["base_loss_kwh", "loss_kwh", "conversion_loss_kwh", "stored_change_kwh"]


def year_outcome(result: Schedules, objective: str, notes: list[str]) -> Outcome:
    days = result.days
    # Totals and comparisons need the same days on every side.
    whole = (
        days[["base_objective", "objective"]]
        .notna()
        .all(axis=1)
        .groupby(days["date"])
        .transform("all")
    )
    solved = days[whole].assign(
        relative=lambda d: (
            100
            * (
                1
                + (d["objective"] - d["base_objective"])
                / d["base_objective"].abs().replace(0, np.nan)
            )
        )
    )
    table = _by_soc0(days, solved, objective)
    # The paper's measure for losses. A day's bill can be near zero, so shares mean little there.
    best = table.sort_values("objective" if objective == "cost" else "mean_percent").iloc[0]
    count, failing = days["date"].nunique(), int(best["infeasible_days"])
    choice = (
        f"the best initial SOC is {best['soc0']:g}: the battery"
        if len(table) > 1
        else "the battery"
    )
    daily = " on the average day" * (objective == "peak")
    headline = (
        f"Over {counted(count, 'day')} from {days['date'].iloc[0]} to {days['date'].iloc[-1]}, "
        f"{choice} "
        f"{change(objective, best['base_objective'], best['objective'])}{daily}. "
        + (
            f"The limits cannot be met on {counted(failing, 'day')}."
            if failing
            else "Every limit is kept."
        )
    )
    rating, sentence = optimality(days, objective)
    shares = days[["saving_share", "unpolished_saving_share"]].mean()
    remarks = [sentence]
    if shares.notna().all() and not days["unpolished_objective"].equals(days["objective"]):
        remarks.append(
            f"The mean daily share is {percent(shares.iloc[0])}, and {percent(shares.iloc[1])} "
            "before the polish."
        )
    remarks.append(
        f"Conversion loses {number(best['conversion_loss_kwh'], 0)} kWh besides, and the days' "
        "changes "
        f"of stored energy add up to {number(best['stored_change_kwh'], 0)} kWh."
    )
    if left_out := count - solved["date"].nunique():
        remarks.append(
            f"The totals leave out {counted(left_out, 'day')} on which a load flow diverges; see "
            "days.csv."
        )
    remarks += violation_remarks(result.violations)

    figures = {
        "days": count,
        "recommended_soc0": best["soc0"],
        **{key: best[key] for key in (*_TOTALS, "base_objective", "objective")},
        "objective_name": objective,
        "feasible": not failing,
        "infeasible_days": failing,
        "diverged_days": left_out,
        **rating,
        "mean_saving_share": shares.iloc[0],
        "mean_unpolished_saving_share": shares.iloc[1],
        "by_soc0": table.to_dict("records"),
    }
    tables = {
        "days": days,
        "schedule": result.schedule[SCHEDULE_COLUMNS],
        "soc0": table,
        "violations": result.violations,
    }
    what = f"{OBJECTIVES[objective][0].capitalize()} (% of no battery)"
    plots = {
        "daily_range": Plot(
            "The best, average and worst day for each initial state.",
            partial(_daily_range, table, what),
        ),
        "best_soc0": Plot("How often each initial state is the day's best.", partial(_wins, table)),
        "sorted_days": Plot(
            "All days, from the best to the worst.", partial(_sorted_days, solved, what)
        ),
    }
    if len(table) == 1:  # nothing to compare
        del plots["best_soc0"]
    return Outcome(
        headline,
        _overview(table),
        figures,
        tables,
        plots if len(solved) else {},
        notes,
        result.violations,
        remarks,
    )


def _by_soc0(days: pd.DataFrame, solved: pd.DataFrame, objective: str) -> pd.DataFrame:
    groups = solved.groupby("soc0")
    winners = solved.loc[solved.groupby("date")["objective"].idxmin(), "soc0"]
    table = pd.concat(
        [
            groups["relative"].agg(min_percent="min", mean_percent="mean", max_percent="max"),
            groups[_TOTALS].sum(),
            groups[["base_objective", "objective"]].agg("mean" if objective == "peak" else "sum"),
        ],
        axis=1,
    ).reindex(pd.Index(sorted(days["soc0"].unique()), name="soc0"))
    counts = {
        "days_saving_2_percent": solved["soc0"][solved["relative"] <= 98],
        "days_saving_5_percent": solved["soc0"][solved["relative"] <= 95],
        "days_best": winners,
        "infeasible_days": days["soc0"][~days["feasible"]],
    }
    for name, rows in counts.items():
        table[name] = rows.value_counts().reindex(table.index, fill_value=0)
    return table.reset_index()


def _overview(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "SOC0": table["soc0"].map("{:g}".format),
            "Mean day (%)": table["mean_percent"].map(number),
            "Best day (%)": table["min_percent"].map(number),
            "Days ≥ 2 % saved": table["days_saving_2_percent"],
            "Days ≥ 5 % saved": table["days_saving_5_percent"],
            "Line losses saved (kWh)": (table["base_loss_kwh"] - table["loss_kwh"]).map(
                lambda x: number(x, 0)
            ),
            "Conversion (kWh)": table["conversion_loss_kwh"].map(lambda x: number(x, 0)),
            "Days over limits": table["infeasible_days"],
        }
    )


def _daily_range(table: pd.DataFrame, what: str, figure: Any) -> None:
    axes = figure.subplots()
    curves = {
        "Worst day": ("max_percent", "^", 1),
        "Average": ("mean_percent", "o", 0),
        "Best day": ("min_percent", "v", 2),
    }
    for name, (column, marker, style) in curves.items():
        axes.plot(table["soc0"], table[column], marker=marker, label=name, **line_style(style))
    axes.set(xlabel="Initial SOC (fraction)", xticks=table["soc0"], ylabel=what)
    legend(figure, axes)


def _wins(table: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    bars = axes.bar(
        table["soc0"].map("{:g}".format), 100 * table["days_best"] / table["days_best"].sum(), 0.6
    )
    axes.bar_label(bars, fmt="%.1f")
    axes.margins(y=0.1)
    axes.set(xlabel="Initial SOC (fraction)", ylabel="Days on which it is best (%)")


def _sorted_days(solved: pd.DataFrame, what: str, figure: Any) -> None:
    axes = figure.subplots()
    for index, (soc0, rows) in enumerate(solved.groupby("soc0")):
        marker = "o" if len(rows) < 15 else None
        axes.plot(
            np.arange(len(rows)) + 1,
            np.sort(rows["relative"]),
            marker=marker,
            label=f"{soc0:g}",
            **line_style(index),
        )
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Days, in ascending order", ylabel=what)
    legend(figure, axes, title="Initial SOC")
