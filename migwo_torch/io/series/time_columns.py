"""Find the columns that tell the time, however it is spread over them, or do without."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from migwo_torch.errors import suggest
from migwo_torch.io.cells import parse_numbers
from migwo_torch.io.series.layout import Table, cell_kind
from migwo_torch.io.series.options import STEPS_MINUTES, Zone
from migwo_torch.io.series.stamp_text import split_stamp
from migwo_torch.io.series.stamps import (
    DEFAULT_LEAP_YEAR,
    DEFAULT_YEAR,
    Stamps,
    count_days,
    parse_days,
    parse_stamps,
)
from migwo_torch.io.series.zones import MINUTES_A_DAY, fixed_zone, new_year, zone_named_in

_ROLES = {
    "year": "year|yr|jahr|année|año",
    "month": "month|monat|mois|mes",
    "day": "day|tag|jour|día|doy|day of year",
    "hour": "hours?|hr|h|he|stunde|heure|hora|ora|hour (?:ending|beginning|of (?:day|year))|time h",
    "minute": "minutes?|min|time min",
    "time": r"(?:utc |unix )?(?:date ?time|time ?stamp|time|date|epoch|unix|zeit|datum|t)"
    r"(?: utc| m?s)?",
    "counter": "(?:time ?)?step|(?:settlement )?period|interval|slot|index|idx|no|nr|row|unnamed|",
}
_SAYS_END = re.compile(r"(?<![a-z])(?:end|ending|ende|to|bis|until|fin|he)(?![a-z])")
_SAYS_START = re.compile(r"start|begin|(?<![a-z])(?:from|von)(?![a-z])")
_LONGITUDE = re.compile(r"longitude[^:]{0,30}:[\s,]*(-?\d{1,3}(?:\.\d+)?)", re.IGNORECASE)
_EXCEL_DAYS_TO_1970 = 25_569

# The row counts that can only be a year, or that are most likely a day.
YEAR_LENGTHS = {
    days * MINUTES_A_DAY // step: (step, year)
    for days, year in ((365, DEFAULT_YEAR), (366, DEFAULT_LEAP_YEAR))
    for step in STEPS_MINUTES
}
DAY_LENGTHS = {MINUTES_A_DAY // step: step for step in STEPS_MINUTES}


def find_times(table: Table) -> tuple[Stamps | None, set[int]]:
    """The rows' stamps (`None` if nothing tells the time), and the columns that hold no values."""
    kinds = [column_kind(column) for column in table.columns]
    stamped = [index for index, kind in enumerate(kinds) if kind == "stamp"]
    roles: dict[str, int] = {}
    for index, kind in enumerate(kinds):
        role = _role(table.headings[index]) if kind == "number" else None
        # A column without a heading tells the time only by counting the rows.
        if role and (table.headings[index] or (index == 0 and _counts_rows(table))):
            roles.setdefault(role, index)
    used = {*stamped, *roles.values()}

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
    return _stamps(table, stamped, roles), used


def column_kind(column: tuple[str, ...]) -> str:
    """The kind of most of a column's filled cells."""
    filled = list(filter(None, column))
    kinds = [cell_kind(cell) for cell in filled[:: max(1, len(filled) // 15)]]
    return max(("number", "stamp", "text"), key=kinds.count) if kinds else ""


def counted_stamps(table: Table, positions: np.ndarray) -> Stamps:
    """Stamps for steps that are only counted, from 0: their number tells the step."""
    count, given = int(positions.max()) + 1, table.options.step_minutes
    setting = table.setting("step_minutes")
    if count in YEAR_LENGTHS:
        step, year = YEAR_LENGTHS[count]
        table.note(f"{count:,} values without stamps are read as a year of {step}-minute steps")
        return Stamps(new_year(year) + positions * step, "yearless", "start")
    step = 60 if count == 24 else given or DAY_LENGTHS.get(count, 0)
    if not step or count * step % MINUTES_A_DAY:
        raise table.error(
            f"has no time stamps, and its {count:,} rows make no whole day or year; add a time "
            f"column, check for missing or extra rows, or set {setting} for several whole days"
        )
    hint = "" if count == 24 else f" ({setting} sets the step)"
    table.note(f"{count:,} values without stamps are read as {step}-minute steps{hint}")
    return Stamps(new_year(DEFAULT_YEAR) + positions * step, "dateless", "start")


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
        and _numbers(table, roles["time"]).min() // 1e6 in (19, 20)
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
        source, stamps = within_day, _numbered_in_days(table, _fill_down(dates), within_day, roles)
    elif dates is not None:
        source, stamps = None, parse_stamps(table, dates)
    elif (source := roles.get("minute") if within_day is None else within_day) is not None:
        stamps = _numeric_stamps(table, source, roles)
    else:
        return None
    if source is None:
        return stamps
    zone = stamps.zone or _zone(table, source) or (_zone(table, dated[0]) if dated else None)
    others = (_zone(table, index) for index in stamped)
    local_zone = next((other for other in others if other not in (None, dt.UTC, zone)), None)
    return replace(
        stamps,
        marks=stamps.marks or _marks(table.headings[source]),
        zone=zone,
        local_zone=local_zone or (_site_zone(table, stamped, stamps) if zone is dt.UTC else None),
    )


def _numbered_in_days(table: Table, dates: list[str], column: int, roles: dict[str, int]) -> Stamps:
    """A date beside an hour (0 to 23, or 1 to 24) or a period (1 to 48, 96 or 288)."""
    days, calendar = parse_days(table, dates, dates)
    numbers = _numbers(table, column)
    first = 1 if numbers.min() >= 1 and numbers.max() >= 24 else 0
    step = 60
    if roles.get("hour") != column or numbers.max() > 25:
        step = DAY_LENGTHS[min(DAY_LENGTHS, key=lambda count: abs(count - numbers.max()))]
    minutes = (numbers - first) * step
    if "minute" in roles:
        minutes += _numbers(table, roles["minute"])
    _require_within(table, column, minutes, 0, MINUTES_A_DAY + 60)
    marks = "start" if first else None  # hour 1 is the day's first, so it has been moved already
    if first and step == 60:
        table.note("hour 1 is read as 00:00 to 01:00")
    readings = days * MINUTES_A_DAY + np.rint(minutes).astype(np.int64)
    return Stamps(readings, calendar, marks and "numbered")


def _numeric_stamps(table: Table, column: int, roles: dict[str, int]) -> Stamps:
    """Unix times, spreadsheet days, hours or minutes from the start, or a plain count."""
    numbers = _numbers(table, column)
    typical, spacing = np.median(numbers), np.median(np.abs(np.diff(numbers)))
    role = next(role for role, index in roles.items() if index == column)
    if typical > 1e8 or (typical > 1e4 and 0 < spacing < 0.05):
        if typical <= 1e8:
            minutes, zone = (numbers - _EXCEL_DAYS_TO_1970) * MINUTES_A_DAY, None
        elif re.fullmatch(
            r"(?:19|20)\d\d[01]\d[0-3]\d[0-2]\d(?:\d\d){0,2}", table.columns[column][0]
        ):
            return parse_stamps(table, table.columns[column])
        else:  # seconds, or their thousandths, millionths or billionths
            minutes, zone = numbers / 1000 ** int(np.log10(typical / 1e8) // 3) / 60, dt.UTC
        _require_within(table, column, minutes, new_year(1900), new_year(2200))
        return Stamps(np.rint(minutes).astype(np.int64), "dated", zone=zone)

    _require_within(table, column, numbers, 0, 1e7)
    is_count = spacing == 1 and (numbers == np.rint(numbers)).all()
    if is_count and (role != "hour" or numbers.max() - numbers.min() + 1 in YEAR_LENGTHS):
        positions = (numbers - min(numbers.min(), 1)).astype(np.int64)
        return replace(counted_stamps(table, positions), marks="numbered")
    if role not in ("hour", "minute"):
        role = "hour" if spacing < 1 else "minute" if spacing <= 60 else "second"
        table.note(f"the column {table.headings[column]!r} is read as {role}s from midnight")
    minutes = numbers * {"hour": 60, "minute": 1, "second": 1 / 60}[role]
    if role == "hour" and "minute" in roles:
        minutes += _numbers(table, roles["minute"])
    _require_within(table, column, minutes, 0, 1e8)
    whole = np.rint(minutes).astype(np.int64)
    readings = count_days(whole) if whole.max() <= MINUTES_A_DAY else new_year(DEFAULT_YEAR) + whole
    return Stamps(readings, "dateless")


def _numbers(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    numbers = parse_numbers([cell.replace(",", ".") for cell in cells], "point")
    _require_within(table, column, numbers, -1e20, 1e20)
    return numbers


def _require_within(table: Table, column: int, values: np.ndarray, low: float, high: float) -> None:
    is_valid = (values >= low) & (values <= high)
    if not is_valid.all():
        row = int(np.argmin(is_valid))
        raise table.error(
            f"{table.columns[column][row][:60]!r} in the column {table.headings[column]!r} is no "
            f"time; correct it, or set {table.setting('time_column')}",
            row,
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
    return any(
        stamp.clock.strip("0:") and not stamp.clock.startswith("12:00:00 A") for stamp in stamps
    )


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
    heading = table.headings[column][:200]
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
