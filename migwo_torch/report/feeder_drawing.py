"""A one-line drawing of a feeder, its buses coloured by any figure."""

from typing import Any

import numpy as np

from migwo_torch.grid.feeder import Feeder
from migwo_torch.report.drawing import BLACK, GREY, VERMILION, label

_MOST_LABELS = 150


def _layout(feeder: Feeder) -> tuple[np.ndarray, np.ndarray]:
    """Column and row of each bus. The largest branch runs on in its parent's row."""
    parent = feeder.feeding_bus
    children: list[list[int]] = [[] for _ in range(len(parent) + 1)]  # the last holds the sources
    for bus, above in enumerate(parent):
        children[above].append(bus)
    order, fed = list(children[-1]), np.ones(len(children), int)
    for bus in order:
        order += children[bus]
    for bus in reversed(order):
        fed[parent[bus]] += fed[bus]
    column, row = np.zeros((2, len(children)), int)
    column[-1], rows_used, waiting = -1, 0, [-1]
    while waiting:
        bus = waiting.pop()
        row[bus] = rows_used
        column[children[bus]] = column[bus] + 1
        waiting += sorted(children[bus], key=lambda child: fed[child])
        rows_used += not children[bus]
    return column[:-1], row[:-1]


def drawing_size(feeder: Feeder) -> tuple[float, float]:
    return 9, float(np.clip(1.6 + 0.45 * _layout(feeder)[1].max(), 3, 8))


def draw_feeder(
    feeder: Feeder, values: Any, what: str, marked: tuple[int, str], figure: Any
) -> None:
    """`values` is [buses]; `marked` is the position of one bus to ring, and why."""
    axes = figure.subplots()
    (column, row), parent = _layout(feeder), np.array(feeder.feeding_bus)
    fed = parent >= 0
    above, gap = parent[fed], np.full(fed.sum(), np.nan)
    xs = np.column_stack([column[above], column[above], column[fed], gap])
    ys = np.column_stack([row[above], row[fed], row[fed], gap])
    axes.plot(xs.ravel(), ys.ravel(), color=GREY, linewidth=0.8, zorder=1)
    ties = [(a, b) for a, b in feeder.line_ends if a not in (b, parent[b]) and b != parent[a]]
    if ties:
        xs, ys = (
            np.column_stack([at[np.array(ties)], np.full(len(ties), np.nan)])
            for at in (column, row)
        )
        axes.plot(
            xs.ravel(), ys.ravel(), ":", color=BLACK, linewidth=0.9, zorder=1, label="Closes a loop"
        )
    sources = [bool(bus.source_voltage_pu) for bus in feeder.bus_data]
    size = float(np.clip(4000 / len(row), 6, 110))
    values = np.asarray(values, dtype=float)
    axes.scatter(column, row, size / 4, GREY)
    points = axes.scatter(column, row, size, values, cmap="viridis", zorder=2)
    rings = {"facecolors": "none", "linewidths": 1.5, "zorder": 3, "s": max(2.4 * size, 90)}
    axes.scatter(
        column[sources], row[sources], marker="s", edgecolors=BLACK, label="Source", **rings
    )
    axes.scatter(
        column[marked[0]],
        row[marked[0]],
        edgecolors=VERMILION,
        label=label(marked[1]),
        **rings,
    )
    if len(row) <= _MOST_LABELS:
        long_names = max(len(str(bus)) for bus in feeder.buses) > 3
        style = {"rotation": 35, "rotation_mode": "anchor"} if long_names else {}
        for at, bus in enumerate(feeder.buses):
            axes.annotate(
                label(bus),
                (column[at], row[at]),
                (2, 10),
                textcoords="offset points",
                fontsize=8 if len(row) < 70 else 6,
                **style,
            )
    axes.set_ylim(row.max() + 0.6, -0.9)
    axes.set_axis_off()
    figure.colorbar(points, ax=axes, label=what)
    figure.legend(loc="outside lower center", ncols=3)
