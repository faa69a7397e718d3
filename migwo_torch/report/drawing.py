"""What the plots share: colours, labels and the time axis."""

import re
from typing import Any

import numpy as np
import pandas as pd

# Okabe and Ito's palette, which the colour-blind can tell apart; dashes differ as well.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000",
)  # fmt: skip
GREY = "#767676"
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 40
_MOST_TICKS = 35
_DATE_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def label(text: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's text, kept from being read as mathematics or as a hidden legend entry."""
    shown = re.sub(r"[\x00-\x1f]", " ", str(text))
    if len(shown) > longest:
        shown = "…" + shown[1 - longest :]
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def legend(figure: Any, *axes: Any, title: str | None = None) -> None:
    """One legend beside the plot, where it covers no data."""
    entries = {
        text: handle
        for each in axes
        for handle, text in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(list(entries.values()), list(entries), loc="outside right upper", title=title)


def hour_axis(axes: Any, time: pd.Series | pd.Index, step_hours: float) -> np.ndarray:
    """Label the x axis in hours since the first step, and return the steps' edges."""
    edges = np.arange(len(time) + 1) * step_hours
    axes.set_xlim(0, edges[-1])
    if edges[-1] >= 12:
        axes.set_xticks(np.arange(0, edges[-1] + 1e-9, 3 * max(1, round(edges[-1] / 24))))
    axes.set_xlabel(f"Hours from {pd.Index(time)[0]:%Y-%m-%d %H:%M}")
    return edges


def date_axis(axes: Any) -> None:
    from matplotlib import dates  # slow to import, and a report may have no plots

    locator = dates.AutoDateLocator(minticks=3, maxticks=9)
    # The offset would name the month of the last tick, which is often past the data.
    formatter = dates.ConciseDateFormatter(locator, formats=_DATE_FORMATS, show_offset=False)
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.margins(x=0.01)


def bus_axis(axes: Any, buses: Any) -> None:
    """For buses drawn at 0, 1, 2 and so on."""
    ticks = np.arange(0, len(buses), -(-len(buses) // _MOST_TICKS))
    axes.set_xticks(ticks, [label(buses[tick], 20) for tick in ticks], rotation=90, fontsize=8)
    axes.set_xlabel("Bus")


def fitness_axis(axes: Any, fitness: Any, name: str, unit: str) -> None:
    """For the best fitness so far against the effort."""
    if np.nanmax(fitness) > 5 * np.nanmin(np.abs(fitness)):  # penalties dwarf the objective
        axes.set_yscale("log" if np.nanmin(fitness) > 0 else "symlog")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel("Fitness evaluations")
    axes.set_ylabel(f"{name.capitalize()} and penalties\n({label(unit)})")


def held(axes: Any, edges: np.ndarray, values: Any, **style: Any) -> None:
    """A value that holds through each step."""
    values = np.asarray(values, dtype=float)
    axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **style)
