"""A one-line drawing of a feeder, its buses coloured by any figure."""

from typing import Any

import numpy as np

from migwo_torch.grid.feeder import Feeder
from migwo_torch.report.drawing import BLACK, GREY, VERMILION, label

_MOST_LABELS = 150


def _layout(feeder: Feeder) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Column, row and parent of each node. The largest branch runs on in its parent's row."""
    parent, end = feeder.tree.parent.tolist(), feeder.tree.end.tolist()
    root = len(parent)
    children: list[list[int]] = [[] for _ in range(root + 1)]
    for node, above in enumerate(parent):
        children[above].append(node)
    column, row = np.zeros((2, root + 1), int)
    column[root], rows_used, waiting = -1, 0, [root]
    while waiting:
        node = waiting.pop()
        row[node] = rows_used
        column[children[node]] = column[node] + 1
        waiting += sorted(children[node], key=lambda child: end[child] - child)
        rows_used += not children[node]
    return column[:root], row[:root], np.array(parent)


def drawing_size(feeder: Feeder) -> tuple[float, float]:
    return 9, float(np.clip(1.6 + 0.45 * _layout(feeder)[1].max(), 3, 8))


def draw_feeder(
    feeder: Feeder, values: Any, what: str, marked: tuple[int, str], figure: Any
) -> None:
    """`values` is [buses]; `marked` is the position of one bus to ring, and why."""
    axes = figure.subplots()
    column, row, parent = _layout(feeder)
    fed = parent < len(parent)
    above, gap = parent[fed], np.full(fed.sum(), np.nan)
    xs = np.column_stack([column[above], column[above], column[fed], gap])
    ys = np.column_stack([row[above], row[fed], row[fed], gap])
    axes.plot(xs.ravel(), ys.ravel(), color=GREY, linewidth=0.8, zorder=1)
    node = feeder.tree.node_of_bus.cpu().numpy()
    size = float(np.clip(4000 / len(node), 6, 110))
    values = np.asarray(values, dtype=float)
    axes.scatter(column[node], row[node], size / 4, GREY)
    points = axes.scatter(column[node], row[node], size, values, cmap="viridis", zorder=2)
    rings = {"facecolors": "none", "linewidths": 1.5, "zorder": 3, "s": max(2.4 * size, 90)}
    axes.scatter(column[~fed], row[~fed], marker="s", edgecolors=BLACK, label="Source", **rings)
    axes.scatter(
        column[node[marked[0]]],
        row[node[marked[0]]],
        edgecolors=VERMILION,
        label=label(marked[1]),
        **rings,
    )
    if len(node) <= _MOST_LABELS:
        long_names = max(len(str(bus)) for bus in feeder.buses) > 3
        style = {"rotation": 35, "rotation_mode": "anchor"} if long_names else {}
        for bus, at in zip(feeder.buses, node, strict=True):
            axes.annotate(
                label(bus),
                (column[at], row[at]),
                (2, 10),
                textcoords="offset points",
                fontsize=8 if len(node) < 70 else 6,
                **style,
            )
    axes.set_ylim(row.max() + 0.6, -0.9)
    axes.set_axis_off()
    figure.colorbar(points, ax=axes, label=what)
    figure.legend(loc="outside lower center", ncols=2)
