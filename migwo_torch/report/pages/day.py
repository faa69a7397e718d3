"""The report of one horizon (paper, Fig. 9, 10, 13 and 14)."""

from typing import Any

import pandas as pd

from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.day_plots import day_plots
from migwo_torch.report.pages.foresight import foresight_plots, foresight_remarks
from migwo_torch.report.pages.phases import with_phases
from migwo_torch.report.reading import Reading
from migwo_torch.report.savings import Goal, net_days, totals
from migwo_torch.report.wording import day_remarks, number, optimality, share, violation_remarks
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.study import Study

_SCHEDULE_COLUMNS = ["time", "bus", "charge_kw", "soc", "reactive_kvar", "battery", "date", "soc0"]


def schedule_tables(result: Schedules) -> dict[str, pd.DataFrame]:
    """What every task that schedules writes. Tables that were not kept are left out."""
    curves = {"runs": result.runs, "run_convergence": result.run_convergence, "nodes": result.nodes}
    return {
        "days": result.days,
        "schedule": result.schedule.filter(
            [*_SCHEDULE_COLUMNS, "perfect_charge_kw", "perfect_soc"]
        ),
        "violations": result.violations,
        **{name: table for name, table in curves.items() if len(table)},
    }


def extremes(steps: pd.DataFrame) -> dict[str, float]:
    """With and without the batteries, over the steps that converged."""
    kinds = {
        "min_voltage_pu": ("min_voltage_pu", "min"),
        "max_voltage_pu": ("max_voltage_pu", "max"),
        "peak_kw": ("source_kw", "max"),
    }
    return {
        prefix + name: steps[prefix + column].agg(extreme)
        for name, (column, extreme) in kinds.items()
        for prefix in ("base_", "")
    }


def day_outcome(result: Schedules, study: Study, read: Reading, days: int) -> Outcome:
    goal, net = Goal(study.objective_name, read.currency), net_days(result.days)
    day: dict[Any, Any] = net.to_dict("records")[0] | totals(net)
    day |= result.steps[["base_max_voltage_pu", "max_voltage_pu"]].max(skipna=False).to_dict()
    count = len(study.batteries)
    subject = "the battery" if count == 1 else f"the set of {count} batteries"
    when = f"On {day['date']}" if days == 1 else f"Over {days} days from {day['date']}"
    broken = (
        "Planned on the forecast, the schedule breaks limits."
        if study.forecast
        else "The limits cannot all be met by this schedule, the least violating that was found."
    )
    headline = f"{when}, {subject} {goal.change(day)}. "
    headline += "Every limit is kept." if day["feasible"] else broken
    remarks = [
        *(foresight_remarks(day, goal) or [optimality(result.days, goal.unit)[1]]),
        *violation_remarks(result.violations),
        *day_remarks(result.days),
    ]
    if day["status"] == "diverged":
        headline = (
            f"{when} the load flow diverges whatever was tried: the demand is more than "
            "the feeder can carry. Check the units, or lower network.load_scale."
        )
    remarks += [goal.storage_remark(day)] * bool(pd.notna(day["saving"]))

    steps = result.steps.drop(columns=["date", "soc0"])
    if read.prices is not None:
        steps["price_per_kwh"] = read.prices.reindex(steps["time"]).to_numpy()
    listed = result.violations.drop(columns=["date", "soc0", "with_battery"])
    with_battery = result.violations["with_battery"]
    figures = {("schedule_status" if key == "status" else key): value for key, value in day.items()}
    figures |= {
        "days": days,
        **goal.figures(),
        "violations": listed[with_battery].to_dict("records"),
        "base_violations": listed[~with_battery].to_dict("records"),
    }
    outcome = Outcome(
        headline,
        _overview(day, study, goal),
        figures,
        schedule_tables(result) | {"steps": steps, "convergence": result.convergence},
        foresight_plots({"": day}, goal)
        | day_plots(result, steps, study, read.profiles.loc[steps["time"]], goal),
        read.notes,
        result.violations,
        remarks,
    )
    return with_phases(outcome, steps, result.nodes)


def _overview(day: dict[Any, Any], study: Study, goal: Goal) -> pd.DataFrame:
    def both(title: str, key: str, decimals: int = 2) -> tuple[str, str, str]:
        return title, number(day[f"base_{key}"], decimals), number(day[key], decimals)

    def ours(title: str, text: str, wanted: Any = True) -> list[tuple[str, str, str]]:
        return [(title, "", text)] * bool(wanted)

    is_rated, polished = pd.notna(day["saving_share"]), study.is_polished
    rows = [
        *[both(goal.title, "objective")] * goal.pays_for_storage,
        *ours(f"To restore the initial SOC ({goal.unit})", number(day["refill"]), day["refill"]),
        *ours(f"Both together ({goal.unit})", number(day["net_objective"]), day["refill"]),
        *ours(f"Saving ({goal.unit})", number(day["saving"]), goal.pays_for_storage),
        both("Line losses (kWh)", "loss_kwh"),
        *ours("Conversion losses (kWh)", number(day["conversion_loss_kwh"])),
        *ours("Self-discharge (kWh)", number(day["self_discharge_kwh"]), day["self_discharge_kwh"]),
        *ours("Change in stored energy (kWh)", number(day["stored_change_kwh"])),
        *ours("SOC, start to end", f"{day['soc0']:.3f} to {day['final_soc']:.3f}"),
        both("Peak supply (kW)", "peak_kw"),
        both("Lowest voltage (pu)", "min_voltage_pu", 4),
        both("Highest voltage (pu)", "max_voltage_pu", 4),
        both("Violations", "violation_count", 0),
        *ours("Fitness evaluations", number(day["evaluations"], 0), study.solver.is_search),
        *ours("Objective before the polish", number(day["unpolished_objective"]), polished),
        *ours("Share of attainable saving", share(day["saving_share"], day["reference"]), is_rated),
        *ours(
            "Share before the polish",
            share(day["unpolished_saving_share"], day["reference"]),
            is_rated and polished,
        ),
    ]
    return pd.DataFrame(rows, columns=["", "Without battery", "With battery"])
