"""The report of a range of days (paper, IV.E)."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from migwo_torch.report.outcome import Outcome, Section
from migwo_torch.report.pages.day import extremes, schedule_tables
from migwo_torch.report.pages.foresight import foresight_plots, foresight_remarks
from migwo_torch.report.pages.phases import with_phases
from migwo_torch.report.pages.year_plots import planning_plots, state_plots
from migwo_torch.report.savings import Goal, net_days, totals, unpriced_remark
from migwo_torch.report.wording import (
    counted,
    day_remarks,
    number,
    optimality,
    share,
    violation_remarks,
    violations_from,
    worst_records,
)
from migwo_torch.scheduling.outcome.schedules import Schedules

_SUMMED = ["base_loss_kwh", "loss_kwh", "conversion_loss_kwh", "stored_change_kwh"]
_OF_THE_GOAL = ["base_objective", "objective", "refill", "net_objective", "saving"]
_MONTH_COLUMNS = [
    *("month", "days", *_OF_THE_GOAL, "saving_percent", *_SUMMED, "full_cycles"),
    *("base_infeasible_days", "infeasible_days", "base_infeasible_hours", "infeasible_hours"),
]


class Year(NamedTuple):
    """What the report needs to know beyond the tables."""

    goal: Goal
    step_hours: float
    capacity_kwh: float  # of all the batteries
    carried: bool  # each day starts where the last one ended


def year_outcome(result: Schedules, year: Year, notes: list[str]) -> Outcome:
    days, goal = result.days, year.goal
    # Totals and comparisons need the same days on every side.
    known = days[["base_objective", "objective"]].notna().all(axis=1)
    solved = net_days(days[known.groupby(days["date"]).transform("all")], year.carried)
    scale = solved["base_objective"].abs().replace(0, np.nan)
    solved["relative"] = 100 * (1 - solved["saving"] / scale)
    states = _by_soc0(days, solved, goal)
    # The paper's measure for losses. A day's bill can be near zero, so shares mean little there.
    measure = "net_objective" if goal.objective == "cost" else "mean_percent"
    soc0 = states.sort_values(measure, kind="stable")["soc0"].iloc[0]

    # All that follows is of that initial state alone.
    own, net, schedule, steps = (
        table[table["soc0"] == soc0] for table in (days, solved, result.schedule, result.steps)
    )
    violations = violations_from(result.violations, soc0)
    found = _figures(net, schedule, violations, year)
    found |= extremes(steps) | {"days": len(own), "diverged_days": len(own) - len(net)}
    months = _by_month(net, schedule, violations, year)
    rating, sentence = optimality(own, goal.unit)
    shares = days[["saving_share", "unpolished_saving_share"]].mean()
    remarks = foresight_remarks(found, goal) or [sentence]
    if (
        "has_forecast" not in days
        and shares.notna().all()
        and not days["unpolished_objective"].equals(days["objective"])
    ):
        remarks.append(
            f"The mean daily share{' over all initial states' * (len(states) > 1)} is "
            f"{share(shares.iloc[0], rating['reference'])}, and "
            f"{share(shares.iloc[1], rating['reference'])} before the polish."
        )
    remarks += [goal.storage_remark(found)] * bool(len(net))
    if left_out := found["diverged_days"]:
        remarks.append(
            f"The totals leave out {counted(left_out, 'day')} on which a load flow diverges; see "
            "days.csv."
        )
    remarks += unpriced_remark(goal, own.loc[net.index])
    safest = states.loc[states["infeasible_days"].idxmin()]
    if safest["infeasible_days"] < found["infeasible_days"]:
        remarks.append(
            f"The initial SOC is chosen by {goal.name} alone. From {safest['soc0']:g}, the limits "
            f"are not met on {counted(int(safest['infeasible_days']), 'day')}."
        )
    figures = {
        "recommended_soc0": soc0,
        **found,
        "feasible": not found["infeasible_days"],
        **goal.figures(),
        **rating,
        "mean_saving_share": shares.iloc[0],
        "mean_unpolished_saving_share": shares.iloc[1],
        "by_soc0": states.to_dict("records"),
        "violations": worst_records(violations),
    }
    plots = foresight_plots({"": found}, goal)
    plots |= planning_plots(months, steps, violations, goal) | state_plots(states, solved, goal)
    sections = [_states_section(states, goal)] * (len(states) > 1)
    outcome = Outcome(
        _headline(own, found, goal, len(states) > 1),
        _overview(found, goal),
        figures,
        {**schedule_tables(result), "soc0": states, "months": months, "steps": steps},
        plots if len(net) else {},
        notes,
        violations,
        remarks + violation_remarks(violations) + day_remarks(own),
        overview_note=f"From an initial SOC of {soc0:g}.",
        sections=sections + [_months_section(months, goal)] * bool(len(months)),
    )
    return with_phases(outcome, steps, result.nodes)


def _headline(days: pd.DataFrame, found: dict[str, Any], goal: Goal, has_choice: bool) -> str:
    first, last = days.iloc[0], days.iloc[-1]
    choice = f"the best initial SOC is {first['soc0']:g}: " * has_choice
    daily = " on the average day" * (goal.objective == "peak")
    failing, before = found["infeasible_days"], found["base_infeasible_days"]
    limits = (
        f"The limits are not met on {counted(failing, 'day')}" if failing else "Every limit is kept"
    )
    return (
        f"Over {counted(len(days), 'day')} from {first['date']} to {last['date']}, {choice}the "
        f"battery {goal.change(found)}{daily}. {limits}"
        + f"; without the battery, limits are broken on {counted(before, 'day')}"
        * bool(failing or before)
        + "."
    )


def _figures(
    net: pd.DataFrame, schedule: pd.DataFrame, violations: pd.DataFrame, year: Year
) -> dict[str, Any]:
    found = totals(net, average=year.goal.objective == "peak")
    for prefix, side in (("base_", False), ("", True)):
        broken = violations[violations["with_battery"] == side]
        found[f"{prefix}infeasible_days"] = broken["date"].nunique()
        found[f"{prefix}infeasible_hours"] = broken["time"].nunique() * year.step_hours
    kw = schedule["charge_kw"][schedule["date"].isin(net["date"])]
    delivered_kwh = (-kw).clip(lower=0).sum() * year.step_hours
    return found | {
        "delivered_kwh": delivered_kwh,
        "full_cycles": delivered_kwh / year.capacity_kwh,
    }


def _by_month(
    net: pd.DataFrame, schedule: pd.DataFrame, violations: pd.DataFrame, year: Year
) -> pd.DataFrame:
    rows = []
    for month, days in net.groupby(net["date"].str[:7]):
        broken = violations[violations["date"].str[:7] == month]
        rows.append({"month": month, "days": len(days), **_figures(days, schedule, broken, year)})
    return pd.DataFrame(rows, columns=_MONTH_COLUMNS)


def _by_soc0(days: pd.DataFrame, solved: pd.DataFrame, goal: Goal) -> pd.DataFrame:
    groups = solved.groupby("soc0")
    winners = solved.loc[solved.groupby("date")["net_objective"].idxmin(), "soc0"]
    table = pd.concat(
        [
            groups["relative"].agg(min_percent="min", mean_percent="mean", max_percent="max"),
            groups[_SUMMED].sum(),
            groups[_OF_THE_GOAL].agg("mean" if goal.objective == "peak" else "sum"),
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


def _overview(found: dict[str, Any], goal: Goal) -> pd.DataFrame:
    def both(title: str, key: str, decimals: int = 2) -> tuple[str, str, str]:
        return title, number(found[f"base_{key}"], decimals), number(found[key], decimals)

    title = f"Mean daily peak ({goal.unit})" if goal.objective == "peak" else goal.title
    refill = [
        (f"To restore the initial SOC ({goal.unit})", "", number(found["refill"])),
        (f"Both together ({goal.unit})", "", number(found["net_objective"])),
    ]
    rows = [
        both(title, "objective"),
        *refill * bool(abs(found["refill"]) > 0),
        (f"Saving ({goal.unit})", "", number(found["saving"])),
        *[both("Line losses (kWh)", "loss_kwh")] * (goal.objective != "loss"),
        both("Highest supply (kW)", "peak_kw", 1),
        both("Lowest voltage (pu)", "min_voltage_pu", 4),
        both("Highest voltage (pu)", "max_voltage_pu", 4),
        both("Days over the limits", "infeasible_days", 0),
        both("Hours over the limits", "infeasible_hours", 1),
        ("Energy delivered (kWh)", "", number(found["delivered_kwh"], 0)),
        ("Full cycles", "", number(found["full_cycles"], 1)),
    ]
    return pd.DataFrame(rows, columns=["", "Without battery", "With battery"])


def _states_section(states: pd.DataFrame, goal: Goal) -> Section:
    table = {
        "SOC0": states["soc0"].map("{:g}".format),
        f"Saving ({goal.unit})": states["saving"].map(number),
        "Mean day (%)": states["mean_percent"].map(number),
        "Best day (%)": states["min_percent"].map(number),
        "Days saving 2 %": states["days_saving_2_percent"],
        "Days saving 5 %": states["days_saving_5_percent"],
        "Conversion (kWh)": states["conversion_loss_kwh"].map(partial(number, decimals=0)),
        "Days over limits": states["infeasible_days"],
    }
    rule = "the largest saving" if goal.objective == "cost" else "the lowest mean day"
    line = f"Days are in % of {goal.name} with no battery. The best initial SOC has {rule}."
    return Section("Initial states", [line], pd.DataFrame(table), "soc0.csv", in_terminal=True)


def _months_section(months: pd.DataFrame, goal: Goal) -> Section:
    table = {
        "Month": months["month"],
        "Days": months["days"],
        f"Without battery ({goal.unit})": months["base_objective"].map(number),
        f"Saving ({goal.unit})": months["saving"].map(number),
        "Saving (%)": months["saving_percent"].map(number),
        "Full cycles": months["full_cycles"].map(partial(number, decimals=1)),
        "Hours over limits, no battery": months["base_infeasible_hours"].map("{:g}".format),
        "Hours over limits, with battery": months["infeasible_hours"].map("{:g}".format),
    }
    return Section("By month", [], pd.DataFrame(table), "months.csv")
