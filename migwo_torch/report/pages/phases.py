"""What a three-phase feeder adds to a report: voltage by phase, unbalance and tap positions."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from migwo_torch.report.drawing import (
    BLUE,
    COLOURS,
    GREY,
    bus_axis,
    date_axis,
    label,
    legend,
    line_style,
)
from migwo_torch.report.outcome import Outcome, Plot, Section
from migwo_torch.report.wording import number

_POSITION = "position_"
_MOST_STEPS = 400  # of more, each day's extreme is drawn
_MOST_CONTROLS = 8


def with_phases(outcome: Outcome, steps: pd.DataFrame, nodes: pd.DataFrame) -> Outcome:
    """`steps` and `nodes` are of one schedule, or of a load flow; `nodes` may be empty."""
    if "unbalance_percent" not in steps or steps["min_voltage_pu"].isna().all():
        return outcome
    # A schedule has each column twice; a load flow has no battery to compare with.
    sides = {"base_": "No battery", "": "With battery"} if "base_loss_kw" in steps else {"": ""}
    figures = {
        f"{side}unbalance_percent": steps[f"{side}unbalance_percent"].max() for side in sides
    }
    said = f"The highest voltage unbalance is {number(figures['unbalance_percent'])} %"
    said += f", against {number(figures.get('base_unbalance_percent'))} % with no battery" * (
        len(sides) > 1
    )
    controls = [name.removeprefix(_POSITION) for name in steps if name.startswith(_POSITION)]
    plots, span = {}, "Each day's" if len(steps) > _MOST_STEPS else "The"
    if len(nodes):
        caption = "Each phase's lowest voltage at each bus, and the bus's highest unbalance."
        caption += " Grey marks are with no battery." * (len(sides) > 1)
        plots["voltage_profile"] = Plot(caption, partial(_profile, nodes), (8, 5.5))
    if len(steps) > 1:
        caption = f"{span} lowest and highest voltage of each phase, and highest unbalance."
        plots["phases"] = Plot(caption, partial(_over_time, steps, sides), (8, 6.5))
    if len(steps) > 1 and controls:
        caption = f"{span} {'mean ' * (len(steps) > _MOST_STEPS)}position of taps and capacitors."
        caption += f" The first {_MOST_CONTROLS} of {len(controls)}." * (
            len(controls) > _MOST_CONTROLS
        )
        shown = controls[:_MOST_CONTROLS]
        plots["taps"] = Plot(caption, partial(_taps, steps, shown, sides), (8, 1.2 + len(shown)))
    return replace(
        outcome,
        figures=outcome.figures | figures,
        plots=outcome.plots | plots,
        remarks=[*outcome.remarks, f"{said}."],
        sections=[*[_controls(steps, controls, sides)] * bool(controls), *outcome.sections],
    )


def _controls(steps: pd.DataFrame, controls: list[str], sides: dict[str, str]) -> Section:
    table = {"Control": controls}
    for side, name in sides.items():
        positions = steps[[f"{side}{_POSITION}{control}" for control in controls]].dropna()
        which = f", {name.lower()}" * bool(name)
        ends = zip(positions.min(), positions.max(), strict=True)
        table[f"Position{which}"] = [f"{a:g}" + f" to {b:g}" * (b > a) for a, b in ends]
        table[f"Moves{which}"] = [number(moves, 0) for moves in positions.diff().abs().sum()]
    line = "A regulator's position is its tap. Moves count each tap or switching between steps."
    return Section("Taps and capacitors", [line], pd.DataFrame(table), "steps.csv")


def _profile(nodes: pd.DataFrame, figure: Any) -> None:
    level, unbalance = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    nodes = nodes.rename(columns={"voltage_pu": "min_voltage_pu"})  # a load flow's name for it
    place, buses = pd.factorize(nodes["bus"])
    size = 5 if len(buses) < 200 else 1.5
    for axes, column in ((level, "min_voltage_pu"), (unbalance, "unbalance_percent")):
        for _, before in nodes.filter([f"base_{column}"]).items():
            axes.plot(place, before, "_", color=GREY, markersize=size + 1)
    for index, (phase, rows) in enumerate(nodes.assign(place=place).groupby("phase")):
        style = {"marker": "o^s"[index % 3], "color": COLOURS[index % 7], "markersize": size}
        level.plot(rows["place"], rows["min_voltage_pu"], ls="", label=f"Phase {phase}", **style)
    unbalance.plot(place, nodes["unbalance_percent"], "o", color=BLUE, markersize=size)
    level.set_ylabel("Voltage (pu)")
    unbalance.set(ylabel="Unbalance (%)", ylim=(0, None))
    bus_axis(unbalance, buses)
    legend(figure, level)


def _in_time(steps: pd.DataFrame, column: str, of_a_day: str) -> pd.Series:
    values = steps[column].set_axis(steps["time"].dt.tz_localize(None))
    return values.resample("D").agg(of_a_day) if len(values) > _MOST_STEPS else values


def _over_time(steps: pd.DataFrame, sides: dict[str, str], figure: Any) -> None:
    high, low, unbalance = figure.subplots(3, sharex=True)
    for axes, extreme, word in ((high, "max", "Highest"), (low, "min", "Lowest")):
        for phase in (1, 2, 3):
            values = _in_time(steps, f"{extreme}_voltage_pu_{phase}", extreme)
            axes.plot(values, label=f"Phase {phase}", linewidth=1.1, **line_style(phase - 1))
        axes.set_ylabel(f"{word} (pu)")
    _both_sides(unbalance, steps, "unbalance_percent", "max", sides)
    unbalance.set_ylabel("Unbalance (%)")
    date_axis(unbalance)
    legend(figure, high, unbalance)


def _taps(steps: pd.DataFrame, controls: list[str], sides: dict[str, str], figure: Any) -> None:
    panels = figure.subplots(len(controls), sharex=True, squeeze=False)[:, 0]
    for axes, control in zip(panels, controls, strict=True):
        _both_sides(axes, steps, _POSITION + control, "mean", sides)
        axes.set_title(label(control), loc="left", fontsize=9, pad=2)
        axes.yaxis.get_major_locator().set_params(integer=True, nbins=4)
    date_axis(panels[-1])
    figure.supylabel("Position", fontsize=10)
    legend(figure, panels[0])


def _both_sides(
    axes: Any, steps: pd.DataFrame, column: str, how: str, sides: dict[str, str]
) -> None:
    for side, name in sides.items():
        style = {"color": GREY, "linestyle": "--"} if side else {"color": COLOURS[-1]}
        values = _in_time(steps, side + column, how)
        axes.plot(values, drawstyle="steps-post", linewidth=1.1, label=name, **style)
