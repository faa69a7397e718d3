"""The report of one horizon (paper, Fig. 9, 10, 13 and 14)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import named
from migwo_torch.report.drawing import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    held,
    hour_axis,
    label,
    legend,
    line_style,
)
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.wording import (
    OBJECTIVES,
    change,
    number,
    optimality,
    percent,
    violation_remarks,
)
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.study import Study

SCHEDULE_COLUMNS = ["time", "bus", "charge_kw", "soc", "reactive_kvar", "battery", "date", "soc0"]
_MOST_CURVES = 12


def day_outcome(
    result: Schedules, study: Study, profiles: pd.DataFrame, notes: list[str]
) -> Outcome:
    day, objective = result.days.to_dict("records")[0], study.objective_name
    subject = (
        "the battery"
        if len(study.batteries) == 1
        else f"the set of {len(study.batteries)} batteries"
    )
    kept = (
        "Every limit is kept."
        if day["feasible"]
        else "The limits cannot all be met by this schedule, the least violating that was found."
    )
    headline = (
        f"On {day['date']}, {subject} "
        f"{change(objective, day['base_objective'], day['objective'])}. {kept}"
    )
    remarks = [optimality(result.days, objective)[1], *violation_remarks(result.violations)]
    if day["status"] == "diverged":
        headline = (
            f"On {day['date']} the load flow diverges whatever was tried: the demand is more than "
            "the feeder can carry. Check the units, or lower network.load_scale."
        )
    elif pd.notna(day["base_loss_kwh"]):
        stored = day["stored_change_kwh"]
        remarks.append(
            f"Line losses change by {number(day['loss_kwh'] - day['base_loss_kwh'])} kWh; "
            "conversion loses "
            f"{number(day['conversion_loss_kwh'])} kWh besides, and storage ends "
            f"{number(abs(stored))} kWh {'fuller' if stored > 0 else 'emptier'}."
        )

    hours, steps = study.demand.step_hours, result.steps
    plots = {
        "battery": Plot(
            "Battery power, positive when charging, and state of charge.",
            partial(_battery, result.schedule, study),
            (8, 5),
        ),
        "power": Plot(
            "Power from the source, against total load and generation.",
            partial(_power, steps, hours),
        ),
        "voltage": Plot(
            "The lowest and highest bus voltage at each step.", partial(_voltage, steps, study)
        ),
        "profiles": Plot("The load and generation profiles.", partial(_profiles, profiles, hours)),
    }
    if len(result.convergence):
        plots["convergence"] = Plot(
            "The best penalised objective after each iteration.",
            partial(_convergence, result.convergence, day, objective),
        )
    listed = result.violations.drop(columns=["date", "soc0", "with_battery"])
    with_battery = result.violations["with_battery"]
    figures = {("schedule_status" if key == "status" else key): value for key, value in day.items()}
    figures |= {
        "objective_name": objective,
        "violations": listed[with_battery].to_dict("records"),
        "base_violations": listed[~with_battery].to_dict("records"),
    }
    tables = {
        "schedule": result.schedule[SCHEDULE_COLUMNS],
        "steps": steps.drop(columns=["date", "soc0"]),
        "violations": result.violations,
        "convergence": result.convergence,
    }
    return Outcome(
        headline, _overview(day, study), figures, tables, plots, notes, result.violations, remarks
    )


def _overview(day: dict[Any, Any], study: Study) -> pd.DataFrame:
    def both(title: str, key: str, decimals: int = 2) -> tuple[str, str, str]:
        return title, number(day[f"base_{key}"], decimals), number(day[key], decimals)

    rows = [both("Line losses (kWh)", "loss_kwh")]
    if study.objective_name in ("energy", "cost"):
        name, unit = OBJECTIVES[study.objective_name]
        rows.append(both(f"{name.capitalize()} ({unit})", "objective"))
    rows.append(("Conversion losses (kWh)", "", number(day["conversion_loss_kwh"])))
    if day["self_discharge_kwh"]:
        rows.append(("Self-discharge (kWh)", "", number(day["self_discharge_kwh"])))
    rows += [
        ("Change in stored energy (kWh)", "", number(day["stored_change_kwh"])),
        ("SOC, start to end", "", f"{day['soc0']:.3f} to {day['final_soc']:.3f}"),
        both("Peak supply (kW)", "peak_kw", 1),
        both("Lowest voltage (pu)", "min_voltage_pu", 4),
        both("Violations", "violation_count", 0),
    ]
    if study.is_polished:
        rows.append(("Objective before the polish", "", number(day["unpolished_objective"])))
    if pd.notna(day["saving_share"]):
        at_least = "at least " * (day["reference"] == "bound")
        rows.append(("Share of attainable saving", "", at_least + percent(day["saving_share"])))
        if study.is_polished:
            rows.append(
                ("Share before the polish", "", at_least + percent(day["unpolished_saving_share"]))
            )
    return pd.DataFrame(rows, columns=["", "Without battery", "With battery"])


def _battery(schedule: pd.DataFrame, study: Study, figure: Any) -> None:
    power, state = figure.subplots(2, sharex=True)
    several = len(study.batteries) > 1
    groups = list(schedule.groupby("battery"))[:_MOST_CURVES]
    edges = hour_axis(state, groups[0][1]["time"], study.demand.step_hours)
    for index, (battery, (_, rows)) in enumerate(zip(study.batteries, groups, strict=False)):
        name = label(named("bus", rows["bus"].iloc[0]))
        if several:
            held(power, edges, rows["charge_kw"], label=name, **line_style(index))
        else:
            power.bar(
                edges[:-1], rows["charge_kw"], 0.92 * edges[1], align="edge", label=f"{name}, kW"
            )
            if battery.reactive_power:
                held(power, edges, rows["reactive_kvar"], color=GREEN, label="kvar drawn")
        style = line_style(index) if several else {"color": VERMILION, "label": "State of charge"}
        state.plot(edges, 100 * np.append(battery.soc0, rows["soc"]), **style)
    limits = sorted({100 * limit for b in study.batteries for limit in (b.soc_min, b.soc_max)})
    state.hlines(limits, 0, edges[-1], GREY, ":", label="SOC limits")
    power.axhline(0, color=BLACK, linewidth=0.6)
    with_kvar = not several and study.batteries[0].reactive_power
    power.set_ylabel("Power drawn (kW, kvar)" if with_kvar else "Charging power (kW)")
    state.set(ylabel="State of charge (%)", ylim=(-2, 102))
    legend(figure, power, state)


def _power(steps: pd.DataFrame, hours: float, figure: Any) -> None:
    axes = figure.subplots()
    edges = hour_axis(axes, steps["time"], hours)
    held(axes, edges, steps["load_kw"], color=ORANGE, linestyle="-.", label="Load")
    held(axes, edges, steps["generation_kw"], color=GREEN, linestyle=":", label="Generation")
    held(
        axes, edges, steps["base_source_kw"], color=GREY, linestyle="--", label="Source, no battery"
    )
    held(axes, edges, steps["source_kw"], color=BLUE, label="Source")
    axes.set_ylabel("Power (kW)")
    legend(figure, axes)


def _voltage(steps: pd.DataFrame, study: Study, figure: Any) -> None:
    axes = figure.subplots()
    edges = hour_axis(axes, steps["time"], study.demand.step_hours)
    for prefix, name, style in (
        ("base_", "No battery", {"color": GREY, "linestyle": "--"}),
        ("", "With battery", {"color": BLUE}),
    ):
        held(axes, edges, steps[f"{prefix}min_voltage_pu"], label=name, **style)
        held(axes, edges, steps[f"{prefix}max_voltage_pu"], **style)
    low, high = study.demand.feeder.voltage_limits_pu.cpu().numpy()
    limits = [limit for limit in (low.max(), high.min()) if 0.5 < limit < 1.5]
    axes.hlines(limits, 0, edges[-1], VERMILION, ":", label="Tightest limits")
    axes.set_ylabel("Voltage (pu)")
    legend(figure, axes)


def _profiles(profiles: pd.DataFrame, hours: float, figure: Any) -> None:
    axes = figure.subplots()
    edges = hour_axis(axes, profiles.index, hours)
    for index, name in enumerate(profiles.columns[:_MOST_CURVES]):
        axes.plot(
            edges[:-1] + hours / 2, 100 * profiles[name], label=label(name), **line_style(index)
        )
    axes.set_ylabel("Share of nominal power (%)")
    legend(
        figure, axes, title=f"First {_MOST_CURVES}" if profiles.shape[1] > _MOST_CURVES else None
    )


def _convergence(history: pd.DataFrame, day: dict[Any, Any], objective: str, figure: Any) -> None:
    axes = figure.subplots()
    fitness = history["fitness"]
    axes.plot(history["iteration"], fitness, label="Best wolf")
    if pd.notna(day["reference_objective"]):
        name = "Optimum" if day["reference"] == "optimum" else "Lower bound"
        axes.axhline(day["reference_objective"], color=VERMILION, linestyle="--", label=name)
    if fitness.min() > 0 and fitness.max() > 5 * fitness.min():  # penalties dwarf the objective
        axes.set_yscale("log")
    name, unit = OBJECTIVES[objective]
    axes.set(xlabel="Iteration", ylabel=f"{name.capitalize()} and penalties\n({unit})")
    legend(figure, axes)
