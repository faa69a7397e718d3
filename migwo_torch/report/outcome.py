"""What a task has to say, apart from how it is written out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plot(NamedTuple):
    caption: str
    draw: Callable[["Figure"], None]
    size: tuple[float, float] = (8, 3.8)  # inches


@dataclass(frozen=True, eq=False)
class Outcome:
    headline: str  # the answer, in a sentence or two
    overview: pd.DataFrame  # the short table, as text
    figures: dict[str, Any]  # for summary.json
    tables: dict[str, pd.DataFrame]  # by file name, without .csv
    plots: dict[str, Plot]
    notes: Sequence[str]  # the assumptions
    violations: pd.DataFrame | None = None  # None where there are no limits to keep
    remarks: Sequence[str] = field(default_factory=list)  # what qualifies the answer
