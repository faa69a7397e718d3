"""Dates that stand apart from the clock: in columns of their parts, or in a title."""

import calendar
import datetime as dt
import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from migwo_torch.io.series.table.select import how_to_select
from migwo_torch.io.series.table.stamp_text import looks_like_date, parse_date, split_stamp
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.times.roles import Roles, numbers_in
from migwo_torch.io.series.times.stamps import DEFAULT_YEAR, Stamps, parse_days
from migwo_torch.io.series.times.zones import MINUTES_A_DAY, new_year, year_of

BOOKKEEPING = re.compile(
    r"export|print|creat|generated|updat|publi|modif|issue|download|retriev|version|valid|effect"
    r"|as of|run\b|report date|erstell|gültig|\bstand\b",
    re.IGNORECASE,
)

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?\.? \w{3,9} \d{4}|\w{3,9} \d\d?, \d{4}"
_DAY_IN_TITLE = re.compile(
    rf"(?:\b(?:date|day|datum|tag|fecha|jour|for|on|für|am|du)\W+|^(?=\S+$))({_DATE})", re.I
)
_START_IN_TITLE = re.compile(
    r"\b(?:start\w*|begin\w*|from|von|period|zeitraum)(?: date| time)?"
    rf"\W+({_DATE})(?!\d|[ T](?!00:00)\d\d:)",
    re.IGNORECASE,
)
_WEEKDAYS = "mo|lun tu|die?n|mar wed|mi|mer th|don|jeu|jue|gio fr|ven|vie sa su|so|dim|dom"


def dates_of(table: Table, column: int | None, roles: Roles) -> tuple[Table, list[str]]:
    """Each row's date as text, or none, and the table with the order in which they are written."""
    years = [_filled_down(table.columns[roles["year"]])] if "year" in roles else []
    if column is not None:
        known = {cell: split_stamp(cell).date for cell in set(table.columns[column])}
        dates = _filled_down(tuple(known[cell] for cell in table.columns[column]))
        first = parse_date(dates[0], "day_first") or parse_date(dates[0], "month_first")
        return table, _joined([dates, *years]) if years and first and not first[0] else dates
    ordered = replace(table, options=replace(table.options, date_order="month_first"))
    if "day" not in roles:
        return table, []
    days = _filled_down(table.columns[roles["day"]])
    if "month" in roles and np.nanmax(numbers_in(tuple(set(days)))) <= 31:
        return ordered, _joined([_filled_down(table.columns[roles["month"]]), days, *years])
    numbers = numbers_in(tuple(days))
    is_counted = (numbers % 1 == 0).all() and 0 <= numbers.min() < numbers.max() <= 366
    if not is_counted or (np.diff(numbers) < 0).sum() > len(set(years[0] if years else [0])) - 1:
        return table, []  # such as days of the week
    usual_year = np.full(len(days), DEFAULT_YEAR + (numbers.max() == 366))
    year = numbers_in(tuple(years[0])) if years else usual_year
    if not ((year >= 1900) & (year <= 2200)).all():
        return table, []
    table.note(f"the column {table.headings[roles['day']]!r} is read as the day of the year")
    numbers -= min(numbers.min(), 1)
    pairs = list(zip(year.astype(int).tolist(), numbers.tolist(), strict=True))
    style = "%m/%d/%Y" if years else "%m/%d"
    texts = {(y, day): f"{dt.date(y, 1, 1) + dt.timedelta(day):{style}}" for y, day in set(pairs)}
    return ordered, [texts[pair] for pair in pairs]


def with_dates(table: Table, stamps: Stamps, roles: Roles) -> Stamps:
    """Stamps without dates, moved to those that the rest of the file gives them."""
    is_counted = stamps.calendar == "yearless" and stamps.marks in ("start", "numbered")
    is_year = np.ptp(stamps.readings) >= 364 * MINUTES_A_DAY
    if stamps.calendar == "dated" or (stamps.calendar == "yearless" and not is_year):
        return stamps
    if stamps.calendar == "dateless":
        stamps = _by_day_labels(table, stamps, roles, is_year=bool(is_year))
    first, span = int(stamps.readings.min()), np.ptp(stamps.readings)
    pattern = _DAY_IN_TITLE if span <= MINUTES_A_DAY else _START_IN_TITLE
    titles = [remark for remark in table.remarks if not BOOKKEEPING.search(remark)]
    dates = {found[1] for found in map(pattern.search, titles) if found}
    dates = set(filter(looks_like_date, dates))
    is_open = (stamps.calendar == "dateless" or is_counted) and not {"month", "day"} & roles.keys()
    years = set(table.columns[roles["year"]]) if is_year and "year" in roles else set()
    if is_open and len(dates) == 1:
        day = int(parse_days(table, [*dates], [*dates])[0][0])
        table.note(f"it starts on {dates.pop()}, as its title says")
        later = (day - first // MINUTES_A_DAY) * MINUTES_A_DAY
    elif len(years) == 1 and re.fullmatch(r"(?:19|20)\d\d", year := years.pop()):
        if calendar.isleap(int(year)) != (span >= 365 * MINUTES_A_DAY):
            return stamps  # a leap year without its 29 February
        later = new_year(int(year)) - new_year(year_of(first))
    else:
        return stamps
    return replace(stamps, readings=stamps.readings + later, calendar="dated")


def _by_day_labels(table: Table, stamps: Stamps, roles: Roles, *, is_year: bool) -> Stamps:
    """Whole months and weekdays place the days. Days with other labels may not be in sequence."""
    days, later = np.ptp(stamps.readings) / MINUTES_A_DAY, 0
    for column in _day_labels(table, stamps):
        runs = [label for label, _ in groupby(filter(None, table.columns[column]))]
        month = parse_date(f"1 {runs[0]}", "day_first") if column == roles.get("month") else None
        if month and days >= 28 * len(runs):
            later = dt.date(DEFAULT_YEAR, month[1], 1).timetuple().tm_yday - 1
        elif is_year or _counts_days(runs):
            continue
        elif (weekday := _first_of_weekdays(runs)) is not None:
            later = later or (weekday + 1) % 7  # the default year starts on a Sunday
        else:
            raise table.error(
                f"{table.headings[column] or 'a column'} tells its days apart, but gives no "
                f"dates; add a column of dates, or {how_to_select(table, {column: 0})}"
            )
    return replace(stamps, readings=stamps.readings + later * MINUTES_A_DAY)


def _day_labels(table: Table, stamps: Stamps) -> list[int]:
    """The columns of names or whole numbers that change from day to day, and only then."""
    days = stamps.readings // MINUTES_A_DAY
    at_midnight = np.diff(days) != 0
    at_midnight |= np.diff((stamps.readings - 1) // MINUTES_A_DAY) != 0  # stamps at the end
    is_days, labels = np.ptp(stamps.readings) > MINUTES_A_DAY, []
    for column, cells in enumerate(table.columns):
        if is_days and (table.kinds[column] == "text" or cells[0].isdecimal()):
            changes = np.diff(np.unique(_filled_down(cells), return_inverse=True)[1]) != 0
            labels += [column] * bool(changes.any() and at_midnight[changes].all())
    values = [i for i, kind in enumerate(table.kinds) if kind == "number" and i not in labels]
    return [i for i in labels if values or table.kinds[i] == "text"]


def _first_of_weekdays(runs: list[str]) -> int | None:
    """From Monday as 0, if these are weekdays that follow each other."""
    names = list(enumerate(_WEEKDAYS.split()))
    days = [next((day for day, name in names if re.match(name, run, re.I)), -9) for run in runs]
    return days[0] if min(days) >= 0 and (np.diff(days) % 7 == 1).all() else None


def _counts_days(runs: list[str]) -> bool:
    """As `Day 1`, `Day 2` do."""
    pattern = re.compile(r"(?:d|day|tag|jour|d[ií]a)[ _]?(\d{1,3})", re.IGNORECASE)
    numbers = [int(found[1]) if (found := pattern.fullmatch(run)) else -9 for run in runs]
    return min(numbers) >= 0 and bool((np.diff(numbers) == 1).all())


def _filled_down(cells: tuple[str, ...]) -> list[str]:
    """A date may be written only on its day's first row."""
    filled = [""]
    for cell in cells:
        filled.append(cell.removesuffix(".0") or filled[-1])
    return filled[1:]


def _joined(parts: list[list[str]]) -> list[str]:
    return ["/".join(date) for date in zip(*parts, strict=True)]
