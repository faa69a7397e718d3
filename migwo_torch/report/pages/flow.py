"""The report of a load flow."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.report.drawing import VERMILION, bus_axis, date_axis, legend, line_style
from migwo_torch.report.feeder_drawing import draw_feeder, drawing_size
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.pages.phases import with_phases
from migwo_torch.report.wording import counted, number, worst_violation
from migwo_torch.scheduling.model.limits_in_reach import ON_THE_LIMIT
from migwo_torch.scheduling.outcome.flow_extremes import Survey


def flow_outcome(
    feeder: Feeder, found: Survey, step_hours: float | None, notes: list[str]
) -> Outcome:
    """`step_hours` is None at nominal load."""
    buses, lines, steps = found
    violations, diverged = _violations(found, feeder), int((~steps["converged"]).sum())
    weakest = int(np.argmin(buses["voltage_pu"].fillna(np.inf)))
    bus, place = buses["bus"].tolist()[weakest], named("bus", _node_names(buses)[weakest])
    figures: dict[str, Any] = {
        "loss_kw": steps["loss_kw"].mean(),
        "min_voltage_pu": steps["min_voltage_pu"].min(),
        "min_voltage_bus": bus if diverged < len(steps) else None,
        "max_voltage_pu": steps["max_voltage_pu"].max(),
        "max_current_a": lines["current_a"].max(),
        "max_loading_percent": lines["loading_percent"].max(),
        "load_kw": steps["load_kw"].mean(),
        "source_kw": steps["source_kw"].mean(),
        "converged": not diverged,
        "feasible": violations.empty,
        "violations": violations.to_dict("records"),
    }
    lowest = f"the lowest voltage is {number(figures['min_voltage_pu'], 4)} pu, at {place}"
    mean, plots = "", {}
    if step_hours is None:
        headline = f"{feeder.name} loses {number(figures['loss_kw'], 3)} kW, and {lowest}."
        tables = {
            "buses": buses.drop(columns=["time", "max_voltage_pu", "max_voltage_time"]),
            "lines": lines.drop(columns="time"),
        }
    else:
        figures |= {
            "loss_kwh": steps["loss_kw"].sum(min_count=1) * step_hours,
            "steps": len(steps),
            "diverged_steps": diverged,
        }
        headline = (
            f"Over {counted(len(steps), 'step')}, {feeder.name} loses "
            f"{number(figures['loss_kwh'])} kWh, and {lowest}."
        )
        mean, tables = ", mean", found._asdict()
    if diverged == len(steps):
        headline = (
            f"The load flow of {feeder.name} diverges: the demand is more than it can carry. "
            "Check the units, or lower network.load_scale."
        )
    else:
        headline += (
            " Every limit is kept."
            if violations.empty
            else f" Limits are broken: {worst_violation(violations)}."
        )
        which = "Lowest voltage" if step_hours else "Voltage"
        drawing = partial(
            draw_feeder,
            feeder,
            buses.groupby("bus", sort=False)["voltage_pu"].min().reindex(feeder.buses),
            f"{which} (pu)",
            (feeder.index(bus), f"Lowest: {place}"),
        )
        plots["feeder"] = Plot("The feeder, coloured by voltage.", drawing, drawing_size(feeder))
        plots["voltage_profile"] = Plot(
            "The voltage at each bus.", partial(_profile, buses, step_hours is not None)
        )
        if step_hours:
            plots["time_series"] = Plot(
                "Supply, losses and the voltage extremes over time.",
                partial(_series, steps),
                (8, 7),
            )
    loading = figures["max_loading_percent"]
    rows = [
        (f"Load{mean} (kW)", number(figures["load_kw"], 3)),
        (f"Supply{mean} (kW)", number(figures["source_kw"], 3)),
        (f"Losses{mean} (kW)", number(figures["loss_kw"], 3)),
        ("Lowest voltage (pu)", number(figures["min_voltage_pu"], 6)),
        ("Highest voltage (pu)", number(figures["max_voltage_pu"], 6)),
        ("Highest current (A)", number(figures["max_current_a"], 1)),
        *[("Highest loading (%)", number(loading, 1))] * bool(pd.notna(loading)),
        ("Violations", str(len(violations))),
    ]
    remarks = [f"The figures leave out {counted(diverged, 'step')} that diverged."] * (
        0 < diverged < len(steps)
    )
    overview = pd.DataFrame(rows, columns=["", "Value"])
    outcome = Outcome(
        headline,
        overview,
        figures,
        tables | {"violations": violations},
        plots,
        notes,
        violations,
        remarks,
    )
    return with_phases(outcome, steps, buses)


def _node_names(buses: pd.DataFrame) -> pd.Series:
    names = buses["bus"].astype(str)
    return names + "." + buses["phase"].astype(str) if "phase" in buses else names


def _violations(found: Survey, feeder: Feeder) -> pd.DataFrame:
    """The worst step of each bus and line that breaks a limit, and each step that diverges."""
    buses, lines, steps = found
    buses = buses.assign(bus=_node_names(buses))
    diverged = steps[~steps["converged"]].assign(feeder=feeder.name, none=np.nan)
    checks = [
        ("undervoltage", buses, "bus", "time", "voltage_pu", "lower_limit_pu", -1),
        ("overvoltage", buses, "bus", "max_voltage_time", "max_voltage_pu", "upper_limit_pu", 1),
        ("overcurrent", lines, "line", "time", "current_a", "limit_a", 1),
        ("diverged", diverged, "feeder", "time", "none", "none", 1),
    ]
    parts = []
    for kind, table, element, time, value, limit, side in checks:
        excess = side * (table[value] - table[limit]) if kind != "diverged" else 1.0
        columns = {
            "time": table[time],
            "kind": kind,
            "element": element,
            "name": table[element].astype(str),
        }
        rows = pd.DataFrame(
            columns | {"value": table[value], "limit": table[limit], "excess": excess}
        )
        parts.append(rows[rows["excess"] > ON_THE_LIMIT])
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _profile(buses: pd.DataFrame, is_series: bool, figure: Any) -> None:
    axes = figure.subplots()
    places, size = np.arange(len(buses)), 5 if len(buses) < 200 else 2
    axes.plot(
        places,
        buses["voltage_pu"],
        "o",
        markersize=size,
        label="Lowest" if is_series else "Voltage",
    )
    if is_series:
        axes.plot(
            places,
            buses["max_voltage_pu"],
            "^",
            markersize=size,
            label="Highest",
            color=line_style(2)["color"],
        )
    for column, name in (("lower_limit_pu", "Limits"), ("upper_limit_pu", None)):
        axes.plot(
            places,
            buses[column].where(buses[column].between(0.5, 1.5)),
            ":",
            color=VERMILION,
            drawstyle="steps-mid",
            label=name,
        )
    bus_axis(axes, buses["bus"].tolist())
    axes.set_ylabel("Voltage (pu)")
    legend(figure, axes)


def _series(steps: pd.DataFrame, figure: Any) -> None:
    names = {
        "source_kw": "Supply (kW)",
        "loss_kw": "Losses (kW)",
        "max_voltage_pu": "Highest\nvoltage (pu)",
        "min_voltage_pu": "Lowest\nvoltage (pu)",
    }
    time = steps["time"].dt.tz_localize(None)
    for axes, (column, name) in zip(figure.subplots(4, sharex=True), names.items(), strict=True):
        axes.plot(time, steps[column], linewidth=1.4 if len(steps) < 500 else 0.5)
        axes.set_ylabel(name)
    date_axis(axes)
