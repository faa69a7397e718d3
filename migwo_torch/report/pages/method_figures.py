"""The report of the paper's Fig. 2, 4, 11 and 12."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import GREY, legend, line_style
from migwo_torch.report.outcome import Outcome, Plot

_TIMED = {
    "serial_s": "One call for each",
    "batched_torch_s": "Batched, torch",
    "batched_kernel_s": "Batched, kernel",
    "cuda_s": "Batched, CUDA",
}


def method_outcome(tables: Mapping[int, pd.DataFrame], soc0: float) -> Outcome:
    """`tables` holds the measurements of each figure, by its number."""
    found: list[tuple[str, str, float, str]] = []  # summary key, description, ours, the paper's
    if 2 in tables:
        found.append(
            (
                "feasible_percent",
                f"Fig. 2: feasible wolves at SOC0 = {soc0:g} (%)",
                tables[2].query("wolves == wolves.max()")["feasible_percent"].mean(),
                "15.73",
            )
        )
    if 4 in tables:
        found += [
            (name, f"Fig. 4: {name} at the start", tables[4][name].iloc[0], paper)
            for name, paper in (("betas", "5"), ("deltas", "7"))
        ]
    if 11 in tables:
        found.append(
            (
                "voltage_error_pu",
                "Fig. 11: largest voltage error (pu)",
                tables[11]["voltage_error_pu"].max(),
                "9e-10",
            )
        )
        found.append(
            (
                "line_power_error_kw",
                "Fig. 11: largest power error (kW)",
                tables[11]["line_power_error_kw"].max(),
                "3.9e-05",
            )
        )
    if 12 in tables:
        last = tables[12].iloc[-1]
        paper = {"serial_s": "11.74", "cuda_s": "1.1"} if last["wolves"] == 10_000 else {}
        found += [
            (
                key,
                f"Fig. 12: {last['wolves']:,.0f} wolves, {name.lower()} (s)",
                last[key],
                paper.get(key, ""),
            )
            for key, name in _TIMED.items()
            if key in last
        ]
    drawings = {
        2: ("The share of a first-strategy pack that also meets the final SOC.", _feasible),
        4: ("The number of beta and delta wolves.", _leaders),
        11: ("The load flow's error against pandapower's Newton solver.", _errors),
        12: ("The time for one iteration's load flows, 24 for each wolf.", _times),
    }
    return Outcome(
        f"The paper's Fig. {', '.join(map(str, tables))}, measured here.",
        pd.DataFrame(
            [(text, f"{ours:.4g}", paper) for _, text, ours, paper in found],
            columns=["", "Here", "Paper"],
        ),
        {key: ours for key, _, ours, _ in found},
        {f"fig{number}": table for number, table in tables.items()},
        {
            f"fig{n}": Plot(f"Fig. {n}. {drawings[n][0]}", partial(drawings[n][1], table))
            for n, table in tables.items()
        },
        ["Fig. 11 and 12 use the plain 33-bus feeder, at the default tolerance of 1e-8 pu."],
    )


def _feasible(table: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    for index, (wolves, rows) in enumerate(table.groupby("wolves")):
        share = rows["feasible_percent"]
        edges = np.arange(
            np.floor(share.min()) - 0.505, share.max() + 1.5, 1.0 if wolves == 100 else 0.2
        )
        axes.hist(
            share,
            edges,
            density=True,
            histtype="step",
            linewidth=1.5,
            label=f"{wolves:,} wolves",
            **line_style(index),
        )
    axes.axvline(15.73, color=GREY, linestyle=":", label="The paper's mean")
    axes.set(xlabel="Feasible wolves in a pack (%)", ylabel="Density of packs (per % point)")
    legend(figure, axes)


def _leaders(table: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    for index, name in enumerate(("betas", "deltas")):
        axes.step(
            table["iteration"],
            table[name],
            where="mid",
            label=name.capitalize(),
            **line_style(index),
        )
    axes.set(xlabel="Iteration", ylabel="Wolves", ylim=(0, None))
    legend(figure, axes)


def _errors(table: pd.DataFrame, figure: Any) -> None:
    names = {
        "voltage_error_pu": "Voltage\nerror (pu)",
        "line_power_error_kw": "Line power\nerror (kW)",
    }
    panels = figure.subplots(2, sharex=True)
    for axes, (column, name) in zip(panels, names.items(), strict=True):
        axes.plot(table["bus"], table[column], "o", markersize=4, label="Absolute error")
        axes.axhline(table[column].mean(), label="Mean", **line_style(1))
        axes.set_ylabel(name)
    panels[1].set_xlabel("Bus, and the line that feeds it")
    legend(figure, panels[0])


def _times(table: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    for index, (column, name) in enumerate(_TIMED.items()):
        if column in table:
            axes.loglog(table["wolves"], table[column], marker="o", label=name, **line_style(index))
    axes.set(xlabel="Wolves", ylabel="Time (s)")
    legend(figure, axes)
