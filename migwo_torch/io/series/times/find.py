"""Every way in which a table tells the time, and the one of them that is followed."""

import datetime as dt
import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.series.options import Zone
from migwo_torch.io.series.table.stamp_text import split_stamp
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.table.words import DATE, TIME, side_of
from migwo_torch.io.series.times.dates import BOOKKEEPING, dates_of
from migwo_torch.io.series.times.lengths import with_ends
from migwo_torch.io.series.times.local import local_zone, stated_zone, with_zone, zone_of
from migwo_torch.io.series.times.numbered import DAY_LENGTHS, numbered_in_days, numeric_stamps
from migwo_torch.io.series.times.roles import Roles, find_roles, has_part, role_of
from migwo_torch.io.series.times.stamps import Stamps, no_stamp, parse_stamps
from migwo_torch.io.text.words import has_word

Others = dict[int, Stamps]  # what the columns that are not followed say

_WITHIN_DAY = ("hour", "period", "time", "minute", "counter")
_IN_UTC = re.compile(r"(?:\dZ|[-+]00:?00|UTC)$")


def find_times(table: Table) -> tuple[Stamps | None, Roles, set[int]]:
    """The rows' stamps (`None` if nothing tells the time), and the columns that hold no values."""
    roles, used = find_roles(table)
    stamped = [i for i, kind in enumerate(table.kinds) if kind == "stamp" and i not in used]
    used |= {*stamped}
    clocks = [index for index in stamped if has_part(table.columns[index], "clock")]
    dated = [index for index in stamped if has_part(table.columns[index], "date")]
    chosen = None
    if table.options.time_column is not None:
        chosen = table.index_of(table.options.time_column, "time_column")
        used.add(chosen)
        if table.kinds[chosen] == "number":
            clocks, dated = [], [index for index in dated if index not in clocks]
            if chosen not in roles.values():
                roles = {r: index for r, index in roles.items() if r not in ("hour", "period")}
                roles[role_of(table.headings[chosen]) or "time"] = chosen
        elif chosen not in (*clocks, *dated):
            clocks, dated = [chosen], [chosen]
        elif chosen not in clocks:  # a date, beside which other full stamps do not count
            clocks, dated = [index for index in clocks if index not in dated], [chosen]
    number = next((roles[role] for role in _WITHIN_DAY if role in roles), None)
    date_columns = [index for index in dated if index not in clocks] or dated

    def read(table: Table, column: int) -> Stamps:
        if column in dated:
            return with_zone(table, parse_stamps(table, table.columns[column]), [column], roles)
        return _beside_dates(table, column, date_columns, roles)

    # A column in UTC has no doubtful hours, and one that says "start" no doubtful side.
    sources = sorted(clocks, key=lambda index: _rank(table, index, chosen, index in dated))
    if number is not None:
        is_lone = not sources or len(set(table.columns[sources[0]])) == 1
        sources.insert(0 if is_lone else len(sources), number)
    if not sources:
        table, dates = dates_of(table, dated[0] if dated else None, roles)
        if not dates:
            _refuse_unread_times(table, has_clock=False)
        return _in_rows_of_a_day(table, parse_stamps(table, dates)) if dates else None, roles, used

    stamps = read(table, sources[0])
    others = {}
    for column in sources[1:]:
        try:  # its notes and its faults are of no interest, since it is not followed
            others[column] = read(replace(table, notes=[]), column)
        except InputError:
            continue
    others = {c: other for c, other in others.items() if other.calendar == stamps.calendar}
    for column in [column for column in others if side_of(table.headings[column]) == "end"]:
        if stamps.marks != "end" and (ranges := with_ends(stamps, others[column])):
            stamps = ranges if stamps.lengths is None else stamps
            del others[column]
    if stamps.marks is None and _end_numbered_hours(stamps, others):
        stamps = replace(stamps, marks="end")
        others = {c: replace(other, marks=other.marks or "end") for c, other in others.items()}
    if stamps.calendar == "dateless":
        _refuse_unread_times(table, has_clock=True)
    elif chosen is None:
        _refuse_rival_clocks(table, sources[0], stamps, others)
    return replace(stamps, local_zone=local_zone(table, stamps, others)), roles, used


def _beside_dates(table: Table, column: int, dated: list[int], roles: Roles) -> Stamps:
    """A column of clock times or numbers, with the nearest dates before it if there are any."""
    near = sorted(dated, key=lambda i: (_is_bookkeeping(table, i), i > column, abs(i - column)))
    columns, cells = [column, *near[:1]], table.columns[column]
    table, dates = dates_of(table, near[0] if near else None, roles)
    if table.kinds[column] == "number" and dates:
        stamps = numbered_in_days(table, dates, column, roles, stated_zone(table, columns, roles))
    elif table.kinds[column] == "number":
        stamps = numeric_stamps(table, column, roles)
    elif dates:
        clocks = {cell: " ".join(split_stamp(cell)).strip() for cell in set(cells)}
        pairs = zip(dates, cells, strict=True)
        stamps = parse_stamps(table, [cell and f"{date} {clocks[cell]}" for date, cell in pairs])
    else:
        stamps = parse_stamps(table, cells)
    return with_zone(table, stamps, columns, roles)


def _in_rows_of_a_day(table: Table, days: Stamps) -> Stamps:
    """Dates alone, each on a day's worth of rows in a run, leave the rows to count the steps."""
    counts = {len(list(run)) for _, run in groupby(days.readings.tolist())}
    step = DAY_LENGTHS.get(count := counts.pop())
    if counts or not step or (np.diff(days.readings) < 0).any() or "text" in table.kinds:
        return days
    table.note(f"each date's {count} rows are read as {step}-minute steps from midnight")
    readings = days.readings + np.arange(len(days.readings)) % count * step
    return replace(days, readings=readings, marks="numbered")


def _end_numbered_hours(stamps: Stamps, others: Others) -> bool:
    """Whether hour 1 stands beside a local stamp of 01:00, so that the stamps are ends."""
    numbered = [other for other in others.values() if other.marks == "numbered"]
    local = [each for each in (stamps, *others.values()) if each.zone is not dt.UTC]
    return any(np.median(a.readings - b.readings) == 60 for a in local for b in numbered)


def _rank(table: Table, column: int, chosen: int | None, is_dated: bool) -> tuple[bool, ...]:
    heading, cells = table.headings[column], table.columns[column]
    zone: Zone | None = zone_of(table, column)
    return (
        column != chosen,
        _is_bookkeeping(table, column),
        not is_dated,
        zone is not dt.UTC and not _IN_UTC.search(cells[0]),
        side_of(heading) == "end",
        has_word(heading, "local") == (zone is dt.UTC),
    )


def _is_bookkeeping(table: Table, column: int) -> bool:
    """Whether a column says when the rows were made, and not what they are of."""
    cells = table.columns[column]
    is_constant = cells.count(cells[0]) == len(cells)
    return is_constant or BOOKKEEPING.search(table.headings[column]) is not None


def _refuse_rival_clocks(table: Table, first: int, stamps: Stamps, others: Others) -> None:
    """Two columns that are hours apart, and neither says why."""
    if stamps.zone is not None or stamps.offsets is not None:
        return
    step = np.median(np.diff(np.unique(stamps.readings))) if np.ptp(stamps.readings) else 0
    for column, other in others.items():
        ahead = np.unique(other.readings - stamps.readings)
        is_explained = (
            has_word(table.headings[first], "local")
            or _is_bookkeeping(table, column)
            or other.marks != stamps.marks
            or ((ahead >= 0) & (ahead <= step)).any()  # the same time, or the step's end
        )
        if not is_explained and len(ahead) <= 2 and np.abs(ahead).max() <= 14 * 60:
            remedy = table.either("time_column", map(table.typed, (first, column)))
            apart = f"its columns of stamps are {abs(ahead[0]) / 60:g} h apart"
            raise table.error(f"{apart}; to name the local time, {remedy}", 0)


def _refuse_unread_times(table: Table, *, has_clock: bool) -> None:
    """Stamps in an unknown style must not pass for a column of remarks."""
    for heading, cells, kind in zip(table.headings, table.columns, table.kinds, strict=True):
        is_named = has_word(heading, TIME) and role_of(heading) != "zone"
        varies = not has_clock and len(set(cells)) > len(cells) / 2
        is_repeated = len(cells[0]) > 3 and len(set(cells)) * 6 <= len(cells)
        is_date = kind == "number" and has_word(heading, DATE) and is_repeated
        if is_date or (kind == "text" and re.search(r"\d", cells[0]) and (is_named or varies)):
            raise no_stamp(table, cells, 0)
