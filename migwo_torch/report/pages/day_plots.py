"""The plots of one horizon."""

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
    PURPLE,
    VERMILION,
    fitness_axis,
    held,
    hour_axis,
    label,
    legend,
    line_style,
)
from migwo_torch.report.outcome import Plot
from migwo_torch.report.savings import Goal
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.study import Study

_MOST_CURVES = 12


def day_plots(
    result: Schedules, steps: pd.DataFrame, study: Study, profiles: pd.DataFrame, goal: Goal
) -> dict[str, Plot]:
    def first_of(count: int, things: str) -> str:
        return f" The first {_MOST_CURVES} of {count:,} {things}." * (count > _MOST_CURVES)

    hours, priced = study.demand.step_hours, "price_per_kwh" in steps
    plots = {
        "battery": Plot(
            f"{'The price, battery' if priced else 'Battery'} power (positive when charging) and "
            f"state of charge.{first_of(len(study.batteries), 'batteries')}",
            partial(_battery, result.schedule, steps, study, goal),
            (8, 5 + 1.5 * priced),
        ),
        "power": Plot(
            "Power from the source, against total load and generation.",
            partial(_power, steps, hours),
        ),
        "voltage": Plot(
            "The lowest and highest bus voltage at each step.", partial(_voltage, steps, study)
        ),
        "profiles": Plot(
            f"The load and generation profiles.{first_of(profiles.shape[1], 'profiles')}",
            partial(_profiles, profiles, hours),
        ),
    }
    if len(result.convergence):
        plots["convergence"] = Plot(
            "The best penalised objective so far, before the polish.",
            partial(_convergence, result, goal),
        )
    return plots


def _battery(
    schedule: pd.DataFrame, steps: pd.DataFrame, study: Study, goal: Goal, figure: Any
) -> None:
    *above, power, state = figure.subplots(2 + ("price_per_kwh" in steps), sharex=True)
    several = len(study.batteries) > 1
    groups = list(schedule.groupby("battery"))[:_MOST_CURVES]
    edges = hour_axis(state, steps["time"], study.demand.step_hours)
    for axes in above:
        held(axes, edges, steps["price_per_kwh"], color=PURPLE, label="Price")
        axes.set_ylabel(f"Price\n({label(goal.unit)}/kWh)")
    for index, (battery, (_, rows)) in enumerate(zip(study.batteries, groups, strict=False)):
        name = label(named("bus", rows["bus"].iloc[0]))
        if several:
            held(power, edges, rows["charge_kw"], label=f"{index + 1}: {name}", **line_style(index))
        else:
            power.bar(
                edges[:-1], rows["charge_kw"], 0.92 * edges[1], align="edge", label=f"{name}, kW"
            )
            for _, kw in rows.filter(["perfect_charge_kw"]).items():
                held(power, edges, kw, color=GREY, linestyle="--", label="Perfect foresight")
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
    legend(figure, *above, power, state)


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
    legend(figure, axes)


def _convergence(result: Schedules, goal: Goal, figure: Any) -> None:
    axes, day, best = figure.subplots(), result.days.iloc[0], result.convergence
    others = result.run_convergence.merge(result.runs.loc[~result.runs["best"], ["run"]])
    for index, (_, run) in enumerate(others.groupby("run")):
        name = None if index else "Other runs"
        axes.step(run["evaluations"], run["fitness"], where="post", color=GREY, lw=0.6, label=name)
    axes.step(best["evaluations"], best["fitness"], where="post", label="Best so far")
    if pd.notna(day["reference_objective"]) and "has_forecast" not in day:  # of another problem
        name = "Optimum" if day["reference"] == "optimum" else "Lower bound"
        axes.axhline(day["reference_objective"], color=VERMILION, linestyle="--", label=name)
    fitness_axis(axes, result.run_convergence["fitness"], goal.name, goal.unit)
    legend(figure, axes)
