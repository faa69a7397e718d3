"""Find the columns that tell the time, however it is spread over them, or do without."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from migwo_torch.errors import suggest
from migwo_torch.io.series.layout import Table, cell_kind
from migwo_torch.io.series.options import Zone
from migwo_torch.io.series.stamp_text import parse_clock, split_stamp
from migwo_torch.io.series.stamps import (
    Stamps,
    parse_stamps,
)
from migwo_torch.io.series.time_numbers import numbered_in_days, numeric_stamps, time_numbers
from migwo_torch.io.series.zones import (
    fixed_zone,
    zone_named_in,
)
from migwo_torch.io.text.cells import parse_numbers

_ROLES = {
    "year": "year|yr|jahr|année|año",
    "month": "month|monat|mois|mes",
    "day": "day|tag|jour|día|doy|day of year",
    "hour": "hours?|hr|h|he|stunde|heure|hora|ora|hour (?:ending|beginning|of (?:day|year))|time h",
    "minute": "minutes?|min|time min",
    "time": r"(?:utc |unix |local )?(?:date ?time|time ?stamp|time|date|epoch|unix|zeit|datum|t)"
    r"(?: utc| m?s)?",
    "counter": "(?:time ?)?step|(?:settlement )?period|interval|slot|index|idx|no|nr|row|unnamed|",
}
_SAYS_END = re.compile(r"(?<![a-z])(?:end|ending|ende|to|bis|until|fin|he)(?![a-z])")
_SAYS_START = re.compile(r"start|begin|(?<![a-z])(?:from|von)(?![a-z])")
_LONGITUDE = re.compile(r"longitude[^:]{0,30}:[\s,]*(-?\d{1,3}(?:\.\d+)?)", re.IGNORECASE)


def find_times(table: Table) -> tuple[Stamps | None, set[int]]:
    """The rows' stamps (`None` if nothing tells the time), and the columns that hold no values."""
    kinds = [column_kind(column) for column in table.columns]
    stamped = [index for index, kind in enumerate(kinds) if kind == "stamp"]
    roles: dict[str, int] = {}
    used = set(stamped)
    has_full_stamps = any(
        _has_part(table, i, "date") and _has_part(table, i, "clock") for i in stamped
    )
    for index, kind in enumerate(kinds):
        role = _role(table.headings[index]) if kind == "number" else None
        if has_full_stamps and len(table.headings[index]) in (1, 2):
            continue  # beside stamps, `H` is a household and not the hour
        # A column without a heading tells the time only by counting the rows.
        if role and (table.headings[index] or (index == 0 and _counts_rows(table))):
            roles.setdefault(role, index)
            used.add(index)

    if (chosen := table.options.time_column) is not None:
        names = [heading.lower() for heading in table.headings]
        if chosen.lower() not in names:
            hint = suggest(chosen, filter(None, table.headings))
            raise table.error(f"{table.setting('time_column')} is {chosen!r}; {hint}")
        index = names.index(chosen.lower())
        used.add(index)
        if kinds[index] == "number":
            stamped, roles = [], {_role(chosen) or "time": index}
        else:
            stamped = [index, *(other for other in stamped if other != index)]
        return _stamps(table, stamped, roles), used
    # A column in UTC has no doubtful hours, and one that says "start" no doubtful side.
    stamped.sort(key=lambda i: (_zone(table, i) is not dt.UTC, _marks(table.headings[i]) == "end"))
    stamps = _stamps(table, stamped, roles)
    if stamps is None or stamps.calendar == "dateless":
        _refuse_unread_times(table, kinds, has_clock=stamps is not None)
    return stamps, used


def _refuse_unread_times(table: Table, kinds: list[str], *, has_clock: bool) -> None:
    """Stamps in an unknown style must not pass for a column of remarks."""
    for heading, cells, kind in zip(table.headings, table.columns, kinds, strict=True):
        is_named = bool(heading) and _role(heading) == "time"
        varies = not has_clock and len(set(cells)) > len(cells) / 2
        if kind == "text" and re.search(r"\d", cells[0]) and (is_named or varies):
            raise table.error(
                f"{cells[0][:60]!r} is no time stamp; write it like 2023-06-30 14:00", 0
            )


def column_kind(column: tuple[str, ...]) -> str:
    """The kind of most of a column's filled cells."""
    filled = list(filter(None, column))
    kinds = [cell_kind(cell) for cell in filled[:: max(1, len(filled) // 15)]]
    return max(("number", "stamp", "text"), key=kinds.count) if kinds else ""


def _stamps(table: Table, stamped: list[int], roles: dict[str, int]) -> Stamps | None:
    within_day = next((roles[r] for r in ("hour", "time", "counter") if r in roles), None)
    dated = [i for i in stamped if _has_part(table, i, "date")]
    clocked = [i for i in stamped if _has_part(table, i, "clock")]
    dates: tuple[str, ...] | list[str] | None = table.columns[dated[0]] if dated else None
    if dates is None and {"month", "day"} <= roles.keys():
        parts = [table.columns[roles[role]] for role in ("year", "month", "day") if role in roles]
        dates = ["-".join(date) for date in zip(*parts, strict=True)]
        table = replace(table, options=replace(table.options, date_order="month_first"))
    elif (
        dates is None
        and "time" in roles
        and time_numbers(table, roles["time"]).min() // 1e6 in (19, 20)
    ):
        dates = table.columns[roles.pop("time")]  # as 20230630
        within_day = roles.get("hour", roles.get("counter"))

    source: int | None
    if both := [index for index in clocked if index in dated]:
        source, stamps = both[0], parse_stamps(table, table.columns[both[0]])
    elif clocked:
        source, cells = clocked[0], table.columns[clocked[0]]
        if dates is not None:
            cells = tuple(
                f"{d} {c}" if c else "" for d, c in zip(_fill_down(dates), cells, strict=True)
            )
        stamps = parse_stamps(table, cells)
    elif dates is not None and within_day is not None:
        source, stamps = within_day, numbered_in_days(table, _fill_down(dates), within_day, roles)
    elif dates is not None:
        source, stamps = None, parse_stamps(table, dates)
    elif (source := roles.get("minute") if within_day is None else within_day) is not None:
        stamps = numeric_stamps(table, source, roles)
    else:
        return None
    if source is None:
        return stamps
    zone = stamps.zone or _zone(table, source) or (_zone(table, dated[0]) if dated else None)
    local = [i for i, heading in enumerate(table.headings) if "local" in heading.lower()]
    others = (_zone(table, index) for index in (*stamped, *local))
    local_zone = next((other for other in others if other not in (None, dt.UTC, zone)), None)
    return replace(
        stamps,
        marks=stamps.marks or _marks(table.headings[source]),
        zone=zone,
        local_zone=local_zone or (_site_zone(table, stamped, stamps) if zone is dt.UTC else None),
    )


def _role(heading: str) -> str | None:
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading[:60])))
    if re.search(r"\d", heading) and not words.lower().startswith(("unnamed", "hour")):
        return None  # `h0`, `t2` and `14` name profiles
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, words, re.I)), None)


def _counts_rows(table: Table) -> bool:
    numbers = parse_numbers(table.columns[0], "point")
    return len(table.columns) > 1 and bool((np.abs(np.diff(numbers)) == 1).mean() > 0.9)


def _has_part(table: Table, column: int, part: str) -> bool:
    """Midnight does not count as a clock time: spreadsheets add it to plain dates."""
    stamps = [split_stamp(cell) for cell in table.columns[column][:30]]
    if part == "date":
        return any(stamp.date for stamp in stamps)
    return any(parse_clock(stamp.clock) != 0 for stamp in stamps)


def _fill_down(dates: tuple[str, ...] | list[str]) -> list[str]:
    """A date may be written only on its day's first row."""
    known = {date: split_stamp(date).date for date in set(dates)}
    filled = [""]
    for date in dates:
        filled.append(known[date] or filled[-1])
    return filled[1:]


def _marks(heading: str) -> str | None:
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    return "start" if _SAYS_START.search(words) else "end" if _SAYS_END.search(words) else None


def _zone(table: Table, column: int) -> Zone | None:
    heading = table.headings[column]
    return zone_named_in(heading) or zone_named_in(table.legend(heading)) or _remarked_zone(table)


def _remarked_zone(table: Table) -> Zone | None:
    pattern = re.compile(r"(?:time ?zone|(?:times|stamps) (?:are )?in)\W{1,4}(.{1,40})", re.I)
    found = next(filter(None, map(pattern.search, table.remarks)), None)
    return zone_named_in(found[1]) if found else None


def _site_zone(table: Table, stamped: list[int], stamps: Stamps) -> Zone | None:
    """For stamps in UTC: the offset of a local time column, or else of the site's longitude."""
    for column in stamped:
        if "local" in table.headings[column].lower() and _has_part(table, column, "date"):
            offset = int(
                (parse_stamps(table, table.columns[column]).readings - stamps.readings).min()
            )
            if abs(offset) <= 14 * 60 and offset % 15 == 0:
                return fixed_zone(offset)
    found = next(filter(None, map(_LONGITUDE.search, table.remarks)), None)
    if not found or abs(float(found[1])) > 180 or table.options.timezone:
        return None
    zone = fixed_zone(60 * round(float(found[1]) / 15))
    table.note(
        f"its stamps are in UTC, and local time is taken as {zone} from the longitude "
        f"({table.setting('timezone')} overrides this)"
    )
    return zone
