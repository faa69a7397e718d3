"""A sweep's plots: each figure against the settings, box plots over seeds, and convergence."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import (
    BLACK,
    BLUE,
    GREY,
    SKY,
    fitness_axis,
    label,
    legend,
    line_style,
)
from migwo_torch.report.outcome import Plot
from migwo_torch.report.pages.foresight import foresight_plots
from migwo_torch.report.sweep.experiment import AFTER, FIGURES, Experiment, is_repeat

_MOST_CURVES = 14
_MOST_BOXES = 40
_MOST_PROBLEMS = 4
_LONGEST_NAME = 70


def comparison_plots(experiment: Experiment) -> dict[str, Plot]:
    done = experiment.done
    plots: dict[str, Plot] = {}
    goals = done.groupby("goal", sort=False)
    for place, (_, rows) in enumerate(goals):
        means = rows.groupby("group", sort=False).mean(numeric_only=True).T.to_dict()
        for name, plot in foresight_plots(means, rows["goal"].iloc[0]).items():
            plots[name + f"_{place + 1}" * (len(goals) > 1)] = plot
    for key, figure in FIGURES.items():
        if not figure.plot:
            continue
        if not figure.in_goal_unit:
            plots |= _compared(experiment, done, key, figure.title, figure.plot)
            continue
        for place, (_, rows) in enumerate(goals):  # an axis has one unit
            goal = rows["goal"].iloc[0]
            if not (is_repeat(rows, key) or (key == AFTER and goal.objective == "loss")):
                title = f"{figure.title}: {goal.name} ({goal.unit})"
                name = figure.plot + f"_{place + 1}" * (len(goals) > 1)
                plots |= _compared(experiment, rows, key, title, name)
    return plots


def _compared(
    experiment: Experiment, rows: pd.DataFrame, key: str, title: str, name: str
) -> dict[str, Plot]:
    rows = rows.dropna(subset=key)
    if len(rows) < 2:
        return {}
    values = rows[key].round(FIGURES[key].decimals + 1)  # or rounding errors would fill the axis
    if not experiment.is_seeded:
        draw = partial(_along_setting, experiment.settings.loc[rows.index], values, title)
        return {f"compare_{name}": Plot(f"{title}, for each job.", draw, (8, 3.2))}
    groups = list(values.groupby(rows["group"], sort=False))
    caption = f"{title}, over the seeds: quartiles, range, the mean as a diamond, and each seed."
    caption += f" The first {_MOST_BOXES} of {len(groups)} groups." * (len(groups) > _MOST_BOXES)
    size = (8, 1 + 0.42 * min(len(groups), _MOST_BOXES))
    return {f"compare_{name}": Plot(caption, partial(_boxes, groups[:_MOST_BOXES], title), size)}


def _boxes(groups: list[tuple[Any, pd.Series]], title: str, figure: Any) -> None:
    axes = figure.subplots()
    for place, (_, values) in enumerate(groups):
        low, first, median, third, high = np.percentile(values, range(0, 101, 25))
        axes.hlines(place, low, high, BLACK, linewidth=0.8)
        axes.barh(place, third - first, 0.55, first, color=SKY, edgecolor=BLACK, alpha=0.6)
        axes.vlines(median, place - 0.275, place + 0.275, BLACK)
        axes.plot(values, place + np.linspace(-0.17, 0.17, len(values)), ".", color=BLUE, ms=4)
        axes.plot(values.mean(), place, "D", color=BLACK, fillstyle="none")
    names = [label(name or "All seeds", _LONGEST_NAME) for name, _ in groups]
    axes.set_yticks(range(len(groups)), names, fontsize=9)
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=6)
    axes.grid(False, axis="y")
    axes.set(xlabel=label(title, _LONGEST_NAME), ylim=(len(groups) - 0.4, -0.6))


def _along_setting(settings: pd.DataFrame, values: pd.Series, title: str, figure: Any) -> None:
    """Along the setting with the most values, with a curve for each choice of the others."""
    axes = figure.subplots()
    numbers = settings.apply(pd.to_numeric, errors="coerce")
    along = max(settings, key=lambda key: (settings[key].nunique(), numbers[key].notna().all()))
    others = [key for key in settings if key != along and settings[key].nunique() > 1]
    is_scale = numbers[along].notna().all() and not str(along).endswith(("bus", "buses"))
    codes, names = pd.factorize(settings[along])
    x = numbers[along] if is_scale else pd.Series(codes, values.index)
    curve = pd.Series(list(map(", ".join, settings[others].to_numpy())), values.index)
    apart = curve.nunique() <= _MOST_CURVES
    for index, (name, rows) in enumerate(
        values.groupby(curve.where([apart] * len(x), ""), sort=False)
    ):
        order = x[rows.index].sort_values()
        style = line_style(index) | ({} if is_scale and apart else {"linestyle": "none"})
        style |= {"marker": "os^vD"[index % 5], "fillstyle": "none" if index else "full"}
        axes.plot(order, rows[order.index], label=label(name), **style)
    if not is_scale:
        ticks = np.arange(0, len(names), -(-len(names) // _MOST_BOXES))
        slanted = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 50 else {}
        axes.set_xticks(ticks, [label(name, 28) for name in names[ticks]], **slanted)
        axes.set_xlim(-0.5, len(names) - 0.5)
    axes.set(xlabel=label(along), ylabel=label(title, _LONGEST_NAME).replace(": ", ":\n"))
    legend(figure, axes, title=label(", ".join(map(str, others))))


def convergence_plots(experiment: Experiment, bands: pd.DataFrame) -> dict[str, Plot]:
    """One for each problem, since their objectives differ."""
    problems = list(experiment.done.loc[list(experiment.curves)].groupby("problem"))
    plots = {}
    for place, (_, rows) in enumerate(problems[:_MOST_PROBLEMS]):
        count = rows["group"].nunique()
        caption = (
            "The best fitness so far against the evaluations spent"
            + ": the median seed, in a band from the best to the worst" * experiment.is_seeded
            + ". A star marks the result after the polish."
            + f" The first {_MOST_CURVES} of {count} groups." * (count > _MOST_CURVES)
            + f" Case {place + 1} of {len(problems)}; convergence_bands.csv has them all."
            * (len(problems) > 1)
        )
        name = f"convergence_{place + 1}" if place else "convergence"
        size = (8, 4.2 + 0.2 * min(count, _MOST_CURVES))
        plots[name] = Plot(caption, partial(_bands, rows, bands), size)
    return plots


def _bands(rows: pd.DataFrame, bands: pd.DataFrame, figure: Any) -> None:
    axes, goal = figure.subplots(), rows["goal"].iloc[0]
    groups = list(rows.groupby("group", sort=False))[:_MOST_CURVES]
    ends = [rows["base_objective"].iloc[0]]
    for index, (name, jobs) in enumerate(groups):
        band, style = bands[bands["group"] == name], line_style(index)
        spent, colour = band["evaluations"], style["color"]
        text = label(name or "All seeds", _LONGEST_NAME)
        axes.step(spent, band["median"], where="post", label=text, **style)
        axes.fill_between(
            spent, band["best"], band["worst"], step="post", color=colour, alpha=0.18, lw=0
        )
        axes.plot(spent.iloc[-1], jobs["objective"].median(), "*", color=colour, markersize=11)
        ends += [jobs["objective"].median(), *band[["best", "worst"]].iloc[-1]]
    axes.axhline(ends[0], color=GREY, linestyle=":", label="No battery")
    fitness_axis(axes, ends, goal.name, goal.unit)
    low, high = np.nanmin(ends), np.nanmax(ends)
    if axes.get_yscale() == "linear" and high > low:  # the first packs may be far worse
        axes.set_ylim(low - 0.05 * (high - low), min(axes.get_ylim()[1], high + (high - low) / 2))
    figure.legend(loc="outside lower center", ncols=1 + (max(len(n) for n, _ in groups) < 40))
