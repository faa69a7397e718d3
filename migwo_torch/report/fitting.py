"""Fits a table to a page or a terminal: a wide one is split, and a long one says that it is cut."""

import pandas as pd

from migwo_torch.report.outcome import Section

LONGEST_UNBROKEN = 24  # characters; a longer cell wraps
_PADDING = 2


def fit(section: Section, most_rows: int, width: int) -> tuple[list[pd.DataFrame], list[str]]:
    """The section's table in parts of at most `width` characters, and the lines to go with it."""
    table, lines = section.table.head(most_rows), list(section.lines)
    if len(table) < len(section.table):
        lines.append(
            f"The first {len(table)} of {len(section.table):,} rows; {section.source} has them all."
        )
    widths = [_PADDING + least for least in least_widths(table)]
    keys = list(range(section.keys))
    parts = [keys.copy()]
    for column in range(section.keys, len(widths)):
        if parts[-1] != keys and sum(widths[each] for each in (*parts[-1], column)) > width:
            parts.append(keys.copy())
        parts[-1].append(column)
    return [table.iloc[:, part] for part in parts if len(table)], lines


def least_widths(table: pd.DataFrame) -> list[int]:
    """What each column needs, in characters, if its heading and its long cells wrap."""
    return [
        max(
            *(len(word) for word in ["", *str(name).split()]),
            *(min(len(str(cell)), LONGEST_UNBROKEN) for cell in ["", *cells]),
        )
        for name, cells in table.items()
    ]
