"""The report of one day from several initial states (paper, Fig. 15-18)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import hour_axis, label, legend, line_style
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.pages.day import extremes, schedule_tables
from migwo_torch.report.pages.foresight import foresight_plots, foresight_remarks
from migwo_torch.report.pages.phases import with_phases
from migwo_torch.report.reading import Reading
from migwo_torch.report.savings import Goal, net_days, totals
from migwo_torch.report.wording import (
    day_remarks,
    number,
    optimality,
    share,
    violation_remarks,
    violations_from,
    worst_records,
)
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.study import Study

_LOSSES = "Line losses (% of no battery)"


def soc0_outcome(result: Schedules, study: Study, read: Reading) -> Outcome:
    goal, days = Goal(study.objective_name, read.currency), net_days(result.days)
    chosen = days.sort_values(["feasible", "net_objective"], ascending=[False, True]).head(1)
    best, found = chosen.iloc[0], totals(chosen)
    broken = [f"{soc0:g}" for soc0 in days["soc0"][~days["feasible"]]]
    among = " of those that keep the limits" * (0 < len(broken) < len(days))
    headline = (
        f"On {best['date']} the best initial SOC{among} is {best['soc0']:g}: it "
        f"{goal.change(found)}."
    ) + f" The limits are not met from {', '.join(broken)}." * bool(broken)
    rating, sentence = optimality(chosen, goal.unit)
    violations = violations_from(result.violations, best["soc0"])
    steps, nodes = (
        table[table["soc0"] == best["soc0"]] if len(table) else table
        for table in (result.steps, result.nodes)
    )
    overview = pd.DataFrame(
        {
            "SOC0": days["soc0"].map("{:g}".format),
            goal.title: days["net_objective"].map(number),
            f"Saving ({goal.unit})": days["saving"].map(number),
            "Line losses (kWh)": days["loss_kwh"].map(number),
            "Conversion (kWh)": days["conversion_loss_kwh"].map(number),
            "Stored (kWh)": days["stored_change_kwh"].map(number),
            "Of attainable": list(map(share, days["saving_share"], days["reference"])),
            "Status": days["status"],
        }
    )
    figures = {
        "date": best["date"],
        "best_soc0": best["soc0"],
        **found,
        **extremes(steps),
        "feasible": best["feasible"],
        **goal.figures(),
        **rating,
        "violations": worst_records(violations),
    }
    plots = {
        "soc": Plot(
            "The state of charge through the day, from each initial state.",
            partial(_curves, result.schedule, study),
        ),
        "relative_losses": Plot(
            "Line losses as a share of those without a battery.",
            partial(_by_state, days.eval("100 * loss_kwh / base_loss_kwh"), days["soc0"], _LOSSES),
        ),
    }
    if goal.objective != "loss":
        plots["saving"] = Plot(
            f"The saving in {goal.name} from each initial state.",
            partial(_by_state, days["saving"], days["soc0"], f"Saving ({label(goal.unit)})"),
        )
    outcome = Outcome(
        headline,
        overview,
        figures,
        {**schedule_tables(result), "steps": result.steps, "convergence": result.convergence},
        foresight_plots({"": found}, goal) | plots,
        read.notes,
        violations,
        [
            *(foresight_remarks(found, goal) or [sentence]),
            *violation_remarks(violations),
            *day_remarks(chosen),
        ],
        overview_note=f"Without a battery: {goal.amount(found['base_objective'])}."
        + " The figures are net of restoring each initial SOC." * bool(days["refill"].any()),
    )
    return with_phases(outcome, steps, nodes)


def _curves(schedule: pd.DataFrame, study: Study, figure: Any) -> None:
    axes = figure.subplots()
    capacity = np.array([battery.capacity_kwh for battery in study.batteries])
    edges = hour_axis(axes, schedule["time"].drop_duplicates(), study.demand.step_hours)
    for index, (soc0, rows) in enumerate(schedule.groupby("soc0")):
        soc = rows["soc"].to_numpy().reshape(-1, len(capacity)) @ capacity / capacity.sum()
        axes.plot(edges, 100 * np.append(soc0, soc), label=f"{soc0:g}", **line_style(index))
    axes.set(ylabel="State of charge (%)", ylim=(0, 100))
    legend(figure, axes, title="Initial SOC")


def _by_state(values: Any, soc0: pd.Series, what: str, figure: Any) -> None:
    axes = figure.subplots()
    points = values.set_axis(soc0).sort_index()
    axes.plot(points.index, points, "o-")
    for point in points.items():
        axes.annotate(number(point[1]), point, (0, 8), textcoords="offset points", ha="center")
    axes.margins(y=0.15)
    axes.set(xlabel="Initial SOC (fraction)", xticks=soc0, ylabel=what)
