"""The look of every plot, and its rendering to bytes."""

import io
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from migwo_torch.report.drawing import COLOURS
from migwo_torch.report.outcome import Plot

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "font.size": 10,
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


def render(plot: Plot, formats: Iterable[str]) -> dict[str, bytes]:
    rendered = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in another script
        figure = Figure(plot.size, layout="constrained")
        plot.draw(figure)
        for kind in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=130)
            rendered[kind] = buffer.getvalue()
    return rendered
