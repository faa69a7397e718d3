"""The plots of a range of days (paper, Fig. 19-21)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import BLUE, GREY, VERMILION, date_axis, label, legend, line_style
from migwo_torch.report.outcome import Plot
from migwo_torch.report.savings import Goal
from migwo_torch.report.wording import number

_MOST_MONTHS_NAMED = 14


def planning_plots(
    months: pd.DataFrame, steps: pd.DataFrame, violations: pd.DataFrame, goal: Goal
) -> dict[str, Plot]:
    """Of the recommended initial state."""
    daily = " on the average day" * (goal.objective == "peak")
    return {
        "monthly_saving": Plot(
            f"The saving in {goal.name}{daily}, by month.", partial(_months, months, goal)
        ),
        "voltage": Plot(
            "Each day's highest and lowest bus voltage, and any voltage limit that is broken.",
            partial(_voltage, steps, violations),
            (8, 5),
        ),
    }


def state_plots(states: pd.DataFrame, solved: pd.DataFrame, goal: Goal) -> dict[str, Plot]:
    what = f"{goal.name.capitalize()}\n(% of no battery)"
    plots = {
        "daily_range": Plot(
            "The best, average and worst day for each initial state.",
            partial(_daily_range, states, what),
        ),
        "best_soc0": Plot(
            "How often each initial state is the day's best.", partial(_wins, states)
        ),
        "sorted_days": Plot(
            "All days, from the best to the worst.", partial(_sorted_days, solved, what)
        ),
    }
    if len(states) == 1:  # nothing to compare
        del plots["best_soc0"]
    return plots


def _months(months: pd.DataFrame, goal: Goal, figure: Any) -> None:
    axes, places = figure.subplots(), np.arange(len(months))
    bars = axes.bar(places, months["saving"], 0.7)
    stride, decimals = -(-len(months) // _MOST_MONTHS_NAMED), 2 * (months["saving"].max() < 100)
    labels = [number(saving, int(decimals)) * (stride == 1) for saving in months["saving"]]
    axes.bar_label(bars, labels, fontsize=8)
    names = pd.to_datetime(months["month"]).dt.strftime("%b\n%Y")
    axes.set_xticks(places[::stride], names[::stride])
    axes.grid(False, axis="x")
    axes.margins(y=0.1)
    axes.set(ylabel=f"Saving ({label(goal.unit)})", xlim=(-1, len(months)))


def _voltage(steps: pd.DataFrame, violations: pd.DataFrame, figure: Any) -> None:
    days = steps.groupby(pd.to_datetime(steps["date"]))
    panels = figure.subplots(2, sharex=True)
    sides = (("max", "Highest", "overvoltage"), ("min", "Lowest", "undervoltage"))
    style = {"linewidth": 0.9, "marker": "o" if len(days) < 15 else None}
    for axes, (extreme, word, kind) in zip(panels, sides, strict=True):
        before, after = (days[f"{p}{extreme}_voltage_pu"].agg(extreme) for p in ("base_", ""))
        axes.plot(before, color=GREY, linestyle="--", label="No battery", **style)
        axes.plot(after, color=BLUE, label="With battery", **style)
        for limit in violations["limit"][violations["kind"] == kind].mode()[:1]:
            axes.axhline(limit, color=VERMILION, linestyle=":", label="Limit")
        axes.set_ylabel(f"{word} (pu)")
    date_axis(panels[1])
    legend(figure, *panels)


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
