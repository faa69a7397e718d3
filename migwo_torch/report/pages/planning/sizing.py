"""The report of a sizing study."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.planning.breaches import DIVERGED
from migwo_torch.report.drawing import BLACK, BLUE, GREY, VERMILION, date_axis, legend
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.pages.planning.by_bus import (
    amount,
    draw_bars,
    limit_text,
    map_plot,
    span_remark,
    times,
)
from migwo_torch.report.wording import counted, listed, number
from migwo_torch.scheduling.model.limits_in_reach import ON_THE_LIMIT

_at_least = partial(amount, round_up=True)


def sizing_outcome(
    table: pd.DataFrame, feeder: Feeder, worst: pd.Series, notes: list[str]
) -> Outcome:
    """`worst` is `Baseline.worst_by_day`."""
    days, troubled = len(worst), int((worst > ON_THE_LIMIT).sum())
    ranked = table.sort_values("capacity_kwh", kind="stable", ignore_index=True)
    rows, able = ranked.to_dict("records"), ranked.dropna(subset="capacity_kwh")
    best, site = rows[0], named("bus", rows[0]["bus"])
    broken = f"{troubled:,} of {counted(days, 'day')}"
    remarks, plots = span_remark(days), {}
    if not troubled:
        headline = f"No battery is needed: every limit is kept on {counted(days, 'day')} with none."
    elif able.empty:
        commonest = pd.Series(map(limit_text, rows)).mode()[0]
        where = site if len(table) == 1 else "any bus studied"
        headline = (
            f"No single battery at {where} can keep the limits, which are broken on {broken}: "
            f"{commonest} remains."
        )
    else:
        headline = (
            f"The smallest battery that keeps every limit is "
            f"{_at_least(best['capacity_kwh'], 'kWh')} and {_at_least(best['power_kw'], 'kW')}, "
            f"at {site}; without it, limits are broken on {broken}."
        )
        remarks.insert(0, f"A smaller one leaves {limit_text(best)} on {best['time']:%Y-%m-%d}.")
        if len(unable := ranked["bus"][len(able) :]):
            where = f"{counted(len(unable), 'bus')}: {listed(unable)}"
            remarks.insert(1, f"No battery is enough at {where}. sizing.csv names the limit.")
        what, by_bus = "Capacity (kWh)", able.set_index("bus")["capacity_kwh"]
        caption = "The smallest battery at each bus; grey where none is enough or none was sought."
        plots["feeder"] = map_plot(caption, feeder, by_bus, what, best["bus"], f"Smallest: {site}")
        plots["sizing"] = Plot(
            "The same, with the limit that a smaller battery breaks.",
            partial(draw_bars, able, "capacity_kwh", what),
        )
    overview = {
        "Bus": ranked["bus"],
        "Capacity (kWh)": ranked["capacity_kwh"].map(_at_least, "ignore").fillna("none"),
        "Power (kW)": ranked["power_kw"].map(_at_least, "ignore").fillna("none"),
        "Set by": list(map(limit_text, rows)),
        "When": times(ranked["time"]),
    }
    figures = {
        "best_bus": best["bus"] if plots else None,
        **{key: best[key] for key in ("capacity_kwh", "power_kw", "limit", "element")},
        "feasible": not able.empty,
        "buses": len(table),
        "feasible_buses": len(able),
        "days": days,
        "base_infeasible_days": troubled,
    }
    plots["limits"] = Plot(
        "Each day's worst voltage or current with no battery. Above zero, it breaks its limit.",
        partial(_draw_days, worst),
    )
    if "investment" in table:
        overview["Investment"] = ranked["investment"].map(partial(number, decimals=0))
        figures["investment"] = best["investment"]
    return Outcome(
        headline,
        pd.DataFrame(overview),
        figures,
        {"sizing": table},
        plots,
        notes,
        remarks=remarks,
        overview_note="The smallest first.",
    )


def _draw_days(worst: pd.Series, figure: Any) -> None:
    axes, shown = figure.subplots(), 100 * worst.where(worst < DIVERGED)
    colours = np.where(worst > ON_THE_LIMIT, VERMILION, BLUE)
    axes.scatter(worst.index, shown, 12, colours)
    for date in worst.index[shown.isna()]:
        axes.axvline(date, color=GREY, label="Voltage collapse")
    axes.axhline(0, color=BLACK, linewidth=0.8)
    margin = pd.Timedelta(days=2)
    axes.set(ylabel="Past the limit (%)", xlim=(worst.index[0] - margin, worst.index[-1] + margin))
    date_axis(axes)
    legend(figure, axes)
