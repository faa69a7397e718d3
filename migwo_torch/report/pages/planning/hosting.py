"""The report of a hosting study."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.planning.baseline import Baseline
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.pages.planning.by_bus import (
    amount,
    draw_bars,
    limit_text,
    map_plot,
    span_remark,
    times,
)
from migwo_torch.report.wording import counted

_WITH = "hosting_with_battery_kw"


def hosting_outcome(
    table: pd.DataFrame, base: Baseline, feeder: Feeder, kind: str, days: int, notes: list[str]
) -> Outcome:
    """`kind` is the profile's name, or "constant"."""
    ranked = table.sort_values("hosting_kw", kind="stable", ignore_index=True)
    limited = ranked[np.isfinite(ranked["hosting_kw"])]
    least = ranked.to_dict("records")[0]
    figures = {
        "hosting_kw": least["hosting_kw"],
        "weakest_bus": least["bus"],
        "limit": least["limit"],
        "element": least["element"],
        "median_hosting_kw": limited["hosting_kw"].median(),
        "most_hosting_kw": limited["hosting_kw"].max(),
        "buses": len(table),
        "days": days,
        "base_infeasible_steps": int(base.worst.is_broken.sum()),
    }
    overview = {"Bus": ranked["bus"]} | _columns(ranked, "hosting_kw", "Hosting (kW)", "")
    overview["When"] = times(ranked["time"])
    if _WITH in table:
        figures[_WITH] = table[_WITH].min()
        overview |= _columns(ranked, _WITH, "With battery (kW)", "_with_battery")
    plots = {}
    if len(limited):
        what, weakest = "Hosting capacity (kW)", f"Least: {named('bus', least['bus'])}"
        by_bus = limited.set_index("bus")["hosting_kw"]
        caption = f"The added {kind} generation that each bus can take, on its own."
        plots["feeder"] = map_plot(caption, feeder, by_bus, what, least["bus"], weakest)
        plots["hosting"] = Plot(
            "The same, with the limit that sets it.",
            partial(draw_bars, limited, "hosting_kw", what),
        )
    return Outcome(
        _headline(limited, kind, days),
        pd.DataFrame(overview),
        figures,
        {"hosting": table},
        plots,
        notes,
        remarks=_remarks(table, base, feeder) + span_remark(days),
        overview_note="The least first.",
    )


def _columns(table: pd.DataFrame, column: str, title: str, suffix: str) -> dict[str, Any]:
    return {
        title: [amount(kw) if np.isfinite(kw) else "no limit" for kw in table[column]],
        "Then set by" if suffix else "Set by": [
            limit_text(row, suffix) for row in table.to_dict("records")
        ],
    }


def _headline(limited: pd.DataFrame, kind: str, days: int) -> str:
    over = f"Over {counted(days, 'day')}"
    if limited.empty:
        return f"{over}, no limit of the feeder holds back {kind} generation at these buses."
    least, most = limited.iloc[[0, -1]].to_dict("records")
    if not most["hosting_kw"]:
        headline = (
            f"{over}, no bus studied can take more {kind} generation: at "
            f"{named('bus', least['bus'])}, any would add to {limit_text(least)}"
        )
    else:
        headline = (
            f"{over}, {named('bus', least['bus'])} can take {amount(least['hosting_kw'], 'kW')} "
            f"of added {kind} generation, set by {limit_text(least)}"
        )
    if _WITH in limited:
        headline += f", and {amount(least[_WITH], 'kW')} with the battery"
    if most["hosting_kw"] > least["hosting_kw"]:
        best = f"{named('bus', most['bus'])} can take the most, {amount(most['hosting_kw'], 'kW')}"
        headline += f"; that is the least, and {best}"
    return headline + "."


def _remarks(table: pd.DataFrame, base: Baseline, feeder: Feeder) -> list[str]:
    remarks = ["Each figure is for one generator alone; they do not add up."] * (len(table) > 1)
    diverged = int((~base.worst.has_solution).sum())
    if broken := int(base.worst.is_broken.sum()) - diverged:
        buses = int(table["already_broken"].sum())
        remarks.append(
            f"Limits are broken in {counted(broken, 'step')} with no generator added, and count "
            "there only if they get worse."
            + f" That sets the figure at {counted(buses, 'bus')}."
            * bool(buses)
        )
    if not feeder.max_current_a.isfinite().any():
        remarks.append(
            "No line has a current limit, so the figures near the source are more than its lines "
            "could carry; set network.max_current_a."
        )
    if diverged:
        remarks.append(f"The figures leave out {counted(diverged, 'step')} that diverged.")
    return remarks
