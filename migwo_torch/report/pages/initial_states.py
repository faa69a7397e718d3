"""The report of one day from several initial states (paper, Fig. 15-18)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import hour_axis, legend, line_style
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.pages.day import SCHEDULE_COLUMNS
from migwo_torch.report.wording import change, number, optimality, percent, violation_remarks
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.study import Study

_TOTALS = (
    "base_loss_kwh",
    "loss_kwh",
    "conversion_loss_kwh",
    "stored_change_kwh",
    "base_objective",
    "objective",
)


def soc0_outcome(result: Schedules, study: Study, notes: list[str]) -> Outcome:
    days = result.days
    best = days.sort_values(["feasible", "objective"], ascending=[False, True]).iloc[0]
    headline = (
        f"On {best['date']} the best initial SOC is {best['soc0']:g}: it "
        f"{change(study.objective_name, best['base_objective'], best['objective'])}."
    )
    if broken := [f"{soc0:g}" for soc0 in days["soc0"][~days["feasible"]]]:
        headline += f" The limits cannot be met from {', '.join(broken)}."
    rating, sentence = optimality(days, study.objective_name)
    overview = pd.DataFrame(
        {
            "SOC0": days["soc0"].map("{:g}".format),
            "Losses (kWh)": days["loss_kwh"].map(number),
            "Of no battery": (days["loss_kwh"] / days["base_loss_kwh"]).map(percent),
            "Conversion (kWh)": days["conversion_loss_kwh"].map(number),
            "Stored (kWh)": days["stored_change_kwh"].map(number),
            "Of attainable": days["saving_share"].map(percent),
            "Status": days["status"],
        }
    )
    figures = {
        "date": best["date"],
        "best_soc0": best["soc0"],
        **{key: best[key] for key in _TOTALS},
    }
    figures |= {"feasible": not broken, "objective_name": study.objective_name, **rating}
    tables = {
        "days": days,
        "schedule": result.schedule[SCHEDULE_COLUMNS],
        "violations": result.violations,
    }
    plots = {
        "soc": Plot(
            "The state of charge through the day, from each initial state.",
            partial(_curves, result.schedule, study),
        ),
        "relative_losses": Plot(
            "Line losses as a share of those without a battery.", partial(_losses, days)
        ),
    }
    remarks = [sentence, *violation_remarks(result.violations)]
    return Outcome(headline, overview, figures, tables, plots, notes, result.violations, remarks)


def _curves(schedule: pd.DataFrame, study: Study, figure: Any) -> None:
    axes = figure.subplots()
    capacity = np.array([battery.capacity_kwh for battery in study.batteries])
    edges = hour_axis(axes, schedule["time"].drop_duplicates(), study.demand.step_hours)
    for index, (soc0, rows) in enumerate(schedule.groupby("soc0")):
        soc = rows["soc"].to_numpy().reshape(-1, len(capacity)) @ capacity / capacity.sum()
        axes.plot(edges, 100 * np.append(soc0, soc), label=f"{soc0:g}", **line_style(index))
    axes.set(ylabel="State of charge (%)", ylim=(0, 100))
    legend(figure, axes, title="Initial SOC")


def _losses(days: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    days = days.sort_values("soc0")
    share = 100 * days["loss_kwh"] / days["base_loss_kwh"]
    axes.plot(days["soc0"], share, "o-")
    for point in zip(days["soc0"], share, strict=True):
        axes.annotate(f"{point[1]:.2f}", point, (0, 8), textcoords="offset points", ha="center")
    axes.margins(y=0.15)
    axes.set(
        xlabel="Initial SOC (fraction)", xticks=days["soc0"], ylabel="Line losses (% of no battery)"
    )
