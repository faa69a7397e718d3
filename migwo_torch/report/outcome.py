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


class Section(NamedTuple):
    """A part of the page with a heading of its own."""

    title: str
    lines: Sequence[str]
    table: pd.DataFrame  # as text
    source: str  # the file that has every row, should the table be shortened
    keys: int = 1  # how many columns name a row; a table that is split repeats them
    in_terminal: bool = False
    plots: Sequence[str] = ()  # names in `Outcome.plots`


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
    overview_note: str = ""
    overview_keys: int = 1
    sections: Sequence[Section] = ()
    files: dict[str, bytes] = field(default_factory=dict)  # any others, by name

    def key_figures(self) -> Section:
        lines = [self.overview_note] * bool(self.overview_note)
        source = f"{next(iter(self.tables))}.csv"
        return Section("Key figures", lines, self.overview, source, self.overview_keys, True)
