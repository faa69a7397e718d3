"""A column's numbers on its file's steps, with gaps refused or filled."""

import numpy as np

from migwo_torch.io.series.series_file import Column, SeriesFile
from migwo_torch.io.series.table.table import is_gap
from migwo_torch.io.series.times.timeline import NO_ROW, Timeline
from migwo_torch.io.series.times.zones import MINUTES_A_DAY
from migwo_torch.io.text.cells import parse_numbers

_MISSING_CODES = (-999, -9999, -99999)
_LONGEST_STRAIGHT_FILL_MINUTES = 180
_LARGEST_VALUE = 1e15


class Values:
    """`numbers` has one for each of the table's rows: NaN where the cell says there is none."""

    def __init__(self, file: SeriesFile, column: Column, timeline: Timeline) -> None:
        self.file, self.table, self.column, self.timeline = file, file.table, column, timeline
        self.numbers = parse_numbers(column.cells, file.decimal)
        self.numbers[np.isin(self.numbers, _MISSING_CODES)] = np.nan
        for row in np.flatnonzero(~(np.abs(self.numbers) < _LARGEST_VALUE)).tolist():
            if not is_gap(cell := column.cells[row]):
                mark = self.table.options.decimal
                detail = f" with {self.table.setting('decimal')}={mark}" if mark else ""
                problem = f"{column.name} is {cell[:40]!r}, which is no number{detail}; correct it"
                raise self.table.error(problem, row)

    def on_steps(self, scale: float | np.ndarray = 1) -> np.ndarray:
        """The numbers times `scale`, in the order of the steps."""
        rows, name = self.timeline.rows, self.column.name
        steps = np.where(rows == NO_ROW, np.nan, (self.numbers * scale)[rows])
        missing = rows[np.isnan(steps)]
        problem = f"{name} has no value (missing in {len(missing):,} of {len(rows):,} steps)"
        if len(missing) > len(rows) / 2:
            remedy = "too many to fill, so complete the file"
            raise self.table.error(f"{problem}; {remedy}", missing.max(initial=0))
        if len(missing) and not self.table.options.fill_gaps:
            remedy = f"fill it in, or set {self.table.setting('fill_gaps')}=true"
            raise self.table.error(f"{problem}; {remedy}", missing[0])
        return self.filled(steps)

    def filled(self, steps: np.ndarray) -> np.ndarray:
        """Short gaps follow a straight line; long ones the same time on the days around them."""
        is_missing, step_minutes = np.isnan(steps), self.timeline.step_minutes
        if not (count := is_missing.sum()):
            return steps
        self.table.note(f"{count:,} missing steps of {self.column.name} are interpolated")
        gap_ids = np.cumsum(~is_missing)
        gap_minutes = np.bincount(gap_ids, weights=is_missing)[gap_ids] * step_minutes
        by_day, steps_a_day = steps.copy(), MINUTES_A_DAY // step_minutes
        for step in range(min(steps_a_day, len(steps))):
            by_day[step::steps_a_day] = _interpolated(steps[step::steps_a_day])
        return _interpolated(np.where(gap_minutes > _LONGEST_STRAIGHT_FILL_MINUTES, by_day, steps))


def _interpolated(values: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values
