"""Under a forecast: the saving that came about, beside the planned one and the best possible."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import BLUE, GREY, SKY, label
from migwo_torch.report.outcome import Plot
from migwo_torch.report.savings import Goal
from migwo_torch.report.wording import counted, number

_VIEWS = {
    "planned_": ("Planned", SKY),
    "": ("Realised", BLUE),
    "perfect_": ("Perfect foresight", GREY),
}
_MOST_CASES = 16


def foresight_remarks(found: Mapping[str, Any], goal: Goal) -> list[str]:
    """`found` is from `totals`. Without a forecast there is nothing to say."""
    if "planned_saving" not in found:
        return []

    planned, realised, perfect = (goal.amount(found[f"{view}saving"]) for view in _VIEWS)
    said = (
        f"The realised saving is {realised}, against {planned} as planned and {perfect} with "
        "perfect foresight."
    )
    days = [found[f"{view}infeasible_days"] for view in ("", "planned_", "perfect_")]
    said += " The days over the limits are {:,.4g}, against {:,.4g} and {:,.4g}.".format(
        *days
    ) * any(days)
    if blind := int(found["days_without_forecast"]):
        said += f" The battery idles on {counted(blind, 'day')} with no whole day before it."
    return [said]


def foresight_plots(cases: Mapping[str, Mapping[str, Any]], goal: Goal) -> dict[str, Plot]:
    """`cases` holds `totals` by name; those with no forecast are left out."""
    table = pd.DataFrame(cases).T
    if "planned_saving" not in table or table["planned_saving"].isna().all():
        return {}
    table = table.dropna(subset="planned_saving")
    caption = "The saving and the days over the limits: as planned, realised, and with no error."
    caption += f" The first {_MOST_CASES} of {len(table)}." * (len(table) > _MOST_CASES)
    size = (8, 1.5 + 0.8 * min(len(table), _MOST_CASES))
    return {"forecast": Plot(caption, partial(_bars, table.head(_MOST_CASES), goal), size)}


def _bars(table: pd.DataFrame, goal: Goal, figure: Any) -> None:
    panels, places = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2)), np.arange(len(table))
    for axes, key, decimals in zip(panels, ("saving", "infeasible_days"), (2, 0), strict=True):
        for offset, (view, (name, colour)) in enumerate(_VIEWS.items(), -1):
            values = table[view + key].astype(float)
            bars = axes.barh(places + 0.28 * offset, values, 0.26, color=colour, label=name)
            axes.bar_label(bars, [number(each, decimals) for each in values], padding=3, fontsize=8)
        axes.margins(x=0.25)
        axes.grid(False, axis="y")
    panels[0].set_yticks(places, [label(name).replace(", ", ",\n") for name in table.index], size=9)
    panels[0].set(xlabel=f"Saving ({label(goal.unit)})", ylim=(len(table) - 0.5, -0.5))
    panels[1].set(xlabel="Days over the limits", xlim=(0, max(1, panels[1].get_xlim()[1])))
    panels[1].locator_params(axis="x", integer=True)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
