"""A figure for each candidate bus: on a map of the feeder, as bars, and the limit behind it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.grid.feeder import Feeder
from migwo_torch.report.drawing import BLACK, BLUE, GREY, ORANGE, PURPLE, bus_axis, legend
from migwo_torch.report.feeder_drawing import draw_feeder, drawing_size
from migwo_torch.report.outcome import Plot
from migwo_torch.report.wording import counted, number

MOST_TICKS = 35
_LIMITS = {"overvoltage": ORANGE, "undervoltage": PURPLE, "overcurrent": BLUE, "diverged": GREY}


def amount(value: float, unit: str = "", *, round_up: bool = False) -> str:
    """Rounded towards the side that keeps the limits."""
    decimals = 0 if value >= 100 or value == 0 else 1 if value >= 10 else 2
    scaled = round(value * 10**decimals, 6)
    rounded = (np.ceil if round_up else np.floor)(scaled) / 10**decimals
    return f"{number(rounded, decimals)} {unit}".strip()


def limit_text(row: Mapping[Any, Any], suffix: str = "") -> str:
    """Such as "overvoltage at bus 18", from the columns `limit` and `element`."""
    kind, element = row[f"limit{suffix}"], row[f"element{suffix}"]
    return "voltage collapse" if kind == "diverged" else f"{kind} at {element}" * bool(kind)


def times(column: pd.Series) -> pd.Series:
    return column.dt.strftime("%Y-%m-%d %H:%M").fillna("")


def span_remark(days: int) -> list[str]:
    return [f"This holds for the {counted(days, 'day')} studied, not for a year."] * (days < 365)


def map_plot(
    caption: str, feeder: Feeder, values: pd.Series, what: str, marked: Any, why: str
) -> Plot:
    """`values` are by bus name. Of several phases of one bus, the map shows the first."""
    finite = values[np.isfinite(values)]
    at_buses = finite.groupby([feeder.index(bus) for bus in finite.index]).first()
    shown = at_buses.reindex(range(len(feeder.buses)))

    def draw(figure: Any) -> None:
        draw_feeder(feeder, shown, what, (feeder.index(marked), why), figure)
        (points,) = (each for each in figure.axes[0].collections if each.colorbar)
        if _is_wide(at_buses):
            from matplotlib.colors import LogNorm  # slow to import

            least = at_buses[at_buses > 0].min()
            points.set_array(shown.clip(lower=least))
            points.set_norm(LogNorm(least, at_buses.max()))
        points.colorbar.ax.yaxis.set_major_formatter("{x:,.10g}")

    return Plot(caption, draw, drawing_size(feeder))


def _is_wide(values: pd.Series) -> bool:
    """Whether a linear scale would hide the differences between all but the largest."""
    return bool(values.min() >= 0 and values.max() > 20 * values[values > 0].median())


def draw_bars(table: pd.DataFrame, column: str, what: str, figure: Any) -> None:
    """`column` for each row, coloured by the limit that sets it."""
    axes, places = figure.subplots(), np.arange(len(table))
    width = 0.8 if len(table) <= 4 * MOST_TICKS else 1.0
    for kind, colour in _LIMITS.items():
        if (own := (table["limit"] == kind).to_numpy()).any():
            name = "Voltage collapse" if kind == "diverged" else kind.capitalize()
            axes.bar(places[own], table[column][own], width, color=colour, label=name)
    if "hosting_with_battery_kw" in table:
        more = table["hosting_with_battery_kw"]
        axes.plot(places, more, "_", color=BLACK, markeredgewidth=2, label="With the battery")
    if _is_wide(table[column]):
        axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    bus_axis(axes, table["bus"].tolist())
    axes.set(ylabel=what, xlim=(-1, len(table)))
    axes.grid(False, axis="x")
    legend(figure, axes)
