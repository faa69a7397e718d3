"""One series out of several that share a table: stacked in its rows, or side by side."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from numbers import Real

import numpy as np
import pandas as pd

from migwo_torch.errors import suggest
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.settings import bare_word, matching, slug
from migwo_torch.io.text.cells import parse_number


def selected(table: Table) -> Table:
    """The rows that the `select` setting asks for."""
    for name, value in (table.options.select or {}).items():
        column = table.index_of(str(name), "select")
        values = list(dict.fromkeys(table.columns[column]))
        # A command line turns 007 into 7.
        number = value if isinstance(value, Real) else np.nan
        wanted = {cell for cell in values if parse_number(cell, "point") == number}
        wanted = wanted or {values[index] for index in matching(str(value), values)}
        if not wanted:
            raise table.error(
                f"{table.setting('select')}.{name} is {value!r}, which no row holds; "
                + suggest(value, [value[:60] for value in values])
            )
        rows = [row for row, cell in enumerate(table.columns[column]) if cell in wanted]
        table = replace(table.only_rows(rows), keys=table.keys | {column})
        table.note(f"only the rows with {min(wanted)!r} under {table.typed(column)} are read")
    return table


def how_to_select(table: Table, choice: Mapping[int, int]) -> str:
    """The remedy that keeps, for each column of `choice`, the rows that are like the given one."""
    settings, others = [], []
    for column, row in choice.items():
        cells = table.columns[column]
        typed = {cell: bare_word(cell) for cell in list(dict.fromkeys((cells[row], *cells)))[:9]}
        settings.append(f"{table.setting('select')}.{table.typed(column)}={typed.pop(cells[row])}")
        others.append(", ".join(typed.values()) + " ..." * (len(typed) == 8))
    return f"set {' and '.join(settings)} (other values: {'; '.join(others)})"


def telling_columns(table: Table, times: np.ndarray, rows: np.ndarray) -> list[int]:
    """The fewest columns whose values tell apart the rows that share a time."""
    groups = pd.factorize(times)[0]
    most = max(np.bincount(groups).max(), 2)
    labels = {}
    for column in sorted(range(len(table.columns)), key=lambda i: table.kinds[i] != "text"):
        codes, values = pd.factorize(np.array(table.columns[column], dtype=object)[rows])
        is_measured = table.kinds[column] == "number" and not "".join(values).isdecimal()
        if 1 < len(values) <= most and not is_measured:
            labels[column] = codes
    chosen = []
    while labels:
        split = {column: pd.factorize(groups * most + codes)[0] for column, codes in labels.items()}
        best = max(split, key=lambda column: split[column].max())
        if split[best].max() <= 1.05 * groups.max():
            break
        chosen.append(best)
        groups = split[best]
    return chosen


def one_of_side_by_side(table: Table) -> Table:
    """Tables that stand side by side, each with stamps of its own, are read one at a time."""
    kinds, names = table.kinds, [re.sub(r"[\d_]", "", slug(h)) for h in table.headings]
    stamped = [column for column, kind in enumerate(kinds) if kind == "stamp"]
    starts = stamped[:1] + [
        column
        for before, column in pairwise(stamped)
        if "number" in kinds[before:column]
        and "number" in kinds[column:]
        and (names[column] == names[stamped[0]] or not kinds[column - 1])
    ]
    blocks = [range(a, b) for a, b in zip(starts, [*starts[1:], len(kinds)], strict=False)]
    stamps = [[table.columns[i] for i in block if i in stamped] for block in blocks]
    if all(own == stamps[0] for own in stamps):
        return table
    if (name := table.options.time_column) is None:
        remedy = table.either("time_column", map(table.typed, starts[:4]))
        raise table.error(f"holds tables side by side, with different stamps; {remedy}")
    chosen = table.index_of(name, "time_column")
    block = next((block for block in blocks if chosen in block), blocks[0])
    own = zip(*table.columns[block.start : block.stop], strict=True)
    rows = [row for row, cells in enumerate(own) if any(cells)]
    blank = ("",) * len(table.row_numbers)
    return replace(
        table,
        headings=[heading * (i in block) for i, heading in enumerate(table.headings)],
        columns=[cells if i in block else blank for i, cells in enumerate(table.columns)],
        options=replace(table.options, time_column=f"column_{chosen + 1}"),
    ).only_rows(rows)
