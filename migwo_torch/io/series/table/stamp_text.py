"""The grammar of one time stamp: its date, its clock and what follows the clock.

A general date parser settles each cell alone, and so reads 01/02 and 13/02 in different orders.
Here a cell is only taken apart; the whole column then decides the order.
"""

import datetime as dt
import re
from typing import NamedTuple

from migwo_torch.io.series.options import DATE_ORDERS, FIRST_YEAR, LAST_YEAR

NO_YEAR = 0
OTHER_HOURS = re.compile(r"(?:all |any )?(?:other|remaining) (?:hours|times?)|rest of.*day", re.I)

_CLOCK = r"\d\d?(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]\.?m\.?)"
_DOTTED_CLOCK = r"(?<= )\d\d?\.\d\d(?:\.\d\d)?(?=$| - )"
_FIRST_CLOCK = re.compile(rf"(?<!\d)(?:{_CLOCK}|{_DOTTED_CLOCK})", re.IGNORECASE | re.ASCII)
_COMPACT = re.compile(
    r"((?:19|20)\d{6})[:T _-]?(\d\d)(\d\d)?(\d\d)?(Z|[-+]\d{4})?", re.IGNORECASE | re.ASCII
)
# Whole hours: `2023-06-12 14`, and the `14 - 15` of power exchanges.
_HOUR_ONLY = re.compile(r"(\d+[-/.]\d+[-/.]\d+\.?)[ T](\d\d?)(?: ?[-\u2013] ?(\d\d?))?")
# As people type them: `0-1`, `7am to 11pm`, `22h-6h`, `6.30 - 22.00 Uhr` and `14h`.
_TYPED_CLOCK = (
    r"([01]?\d|2[0-4])(?:(?:[:.h]|(?<=\d\d)(?=[03]0|[14]5))(\d\d))?(?: ?([ap]\.?m\.?)| ?h| uhr)?"
)
_TYPED = re.compile(
    rf"{_TYPED_CLOCK}(?:(?: ?[-\u2013\u2014~] ?| (?:to|bis|[àa]|tot) ){_TYPED_CLOCK}|(?<=[hr]))",
    re.IGNORECASE,
)
_CLOCK_WORDS = {"midnight": "12am", "noon": "12pm", "midday": "12pm", "all day": "0-24"}
_BETWEEN_RANGES = re.compile(r" ?[,;&+/] ?| (?:and|und|et|y|e|en) ", re.IGNORECASE)
_RANGE = re.compile(r"(?:\(\w+\))? ?(?:- |\u2013|/|to |-(?=\d+[-./]\d))", re.IGNORECASE)
_DATE_TOKEN = re.compile(r"[0-9]+|[^\W0-9_]+")
_DATE_SHAPE = re.compile(r"\d+([-/.]) ?\d+\1 ?\d+\.?|\d\d?/\d\d?|\d\d?\.\d\d?\.|.*[^\W\d].*")
_LONGEST_STAMP = 100

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|déc|dic",
)  # fmt: skip
_MONTH = re.compile("|".join(f"({month})" for month in _MONTHS))
_FILLER = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)\w*|t|st|nd|rd|th|at|of|de|[年月日년월일]")


class StampText(NamedTuple):
    """Each part is "" where the stamp lacks it."""

    date: str
    clock: str
    suffix: str  # a zone, an offset, or the end of a range


def split_stamp(text: str) -> StampText:
    """Cut a stamp at its first clock time, without judging the parts."""
    if len(text) > _LONGEST_STAMP:
        return StampText(text, "", "")
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    if "n" in text or "ay" in text:
        text = re.sub(f"(?i){'|'.join(_CLOCK_WORDS)}", lambda w: _CLOCK_WORDS[w[0].lower()], text)
    if compact := _COMPACT.fullmatch(text):
        date, hour, minute, second, zone = compact.groups("")
        return StampText(date, f"{hour}:{minute or '00'}:{second or '00'}", zone)
    if hours := _HOUR_ONLY.fullmatch(text):
        return StampText(hours[1], f"{hours[2]}:00", f"- {hours[3]}:00" if hours[3] else "")
    # `00:00-05:00` may also be a clock and its offset, which only its column can tell.
    if (typed := _TYPED.fullmatch(text)) and not re.fullmatch(r"\d+:\d\d-\d+:\d\d", text):
        start, end = (f"{typed[i]}:{typed[i + 1] or '00'}{typed[i + 2] or ''}" for i in (1, 4))
        if typed[6] and not typed[3] and int(typed[1]) <= 12:  # `4-9pm`, and `11-2pm`
            is_same_half = int(typed[1]) % 12 < int(typed[4]) % 12
            start += "pm" if is_same_half == ("p" in typed[6].lower()) else "am"
        return StampText("", start, f"- {end}" if typed[4] else "")
    clock = _FIRST_CLOCK.search(text)
    if not clock:
        return StampText(text, "", "")
    before, after = text[: clock.start()].rstrip(" ,Tt_-:"), text[clock.end() :].strip(" ,")
    if not before and not _FIRST_CLOCK.search(after) and looks_like_date(after):
        return StampText(after, clock[0], "")
    return StampText(before, clock[0], after)


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date in some order, and not a number such as 1.5."""
    return bool(
        len(text) <= _LONGEST_STAMP
        and _DATE_SHAPE.fullmatch(text)
        and any(parse_date(text, order) for order in DATE_ORDERS)
    )


def looks_like_stamp(text: str) -> bool:
    """Whether `text` is a date, a clock time or both."""
    date, clock, suffix = split_stamp(text)
    if not clock:
        return looks_like_date(date) or bool(ranges_in(text) or OTHER_HOURS.fullmatch(text))
    is_digits = not date or date.isdecimal() or (_DATE_SHAPE.fullmatch(date) and date[0].isdigit())
    return bool(is_digits or looks_like_date(date)) and len(suffix) < 45


def ranges_in(text: str) -> list[tuple[int, int]]:
    """The clock minutes at the ends of `7-11, 17-21`; none unless the text is only ranges."""
    found = []
    for date, clock, suffix in map(split_stamp, _BETWEEN_RANGES.split(text[:_LONGEST_STAMP])):
        start, end = parse_clock(clock), range_end(suffix, tight=True)
        if date or start is None or end is None:
            return []
        found.append((start % 1440, end % 1440))
    return found


def parse_date(text: str, order: str) -> tuple[int, int, int] | None:
    """Year (or `NO_YEAR`), month and day. `order` matters only where the text leaves it open."""
    if len(text) > _LONGEST_STAMP:
        return None
    numbers, months = [], []
    for token in _DATE_TOKEN.findall(text.lower()):
        if token.isascii() and token.isdigit():
            numbers.append(token)
        elif month_name := _MONTH.match(token):
            months.append(str(month_name.lastindex))
        elif not _FILLER.fullmatch(token):
            return None
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(months) > 1 or len(numbers) + len(months) not in (2, 3):
        return None

    year_text = ""
    if len(numbers) + len(months) == 3:
        leads = len(numbers[0]) == 4 or (order == "year_first" and len(numbers[-1]) != 4)
        year_text = numbers.pop(0 if leads else -1)
        order = "month_first" if leads else order.replace("year_first", "")
    if not order and not months:
        return None
    month, day = [*months, *numbers] if months or order != "day_first" else numbers[::-1]
    year = int(year_text or NO_YEAR)
    if len(year_text) == 2:
        year += 2000 if year < 70 else 1900
    if (year_text and not FIRST_YEAR <= year <= LAST_YEAR) or len(month) > 2 or len(day) > 2:
        return None
    try:
        dt.date(year or 2024, int(month), int(day))  # a leap year lets 29 February pass
    except ValueError:
        return None
    return year, int(month), int(day)


def parse_clock(text: str) -> int | None:
    """Minutes since midnight, to the nearest minute; `24:00` gives 1440, and no clock gives 0."""
    if not text:
        return 0
    hour, minute, second = [*map(int, re.findall(r"[0-9]+", text)), 0, 0][:3]
    if half := re.search("[ap]", text.lower()):
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] == "p" else 0)
    minutes = hour * 60 + minute + (second >= 30)
    return minutes if minute < 60 and second < 60 and minutes <= 1440 else None


def range_end(suffix: str, *, tight: bool) -> int | None:
    """The clock minutes at which a range such as `00:00 - 01:00` ends.

    `tight` also takes `00:00-01:00` for a range; otherwise that is a clock and its UTC offset.
    """
    if _RANGE.match(suffix) or (tight and suffix.startswith("-")):
        clocks = _FIRST_CLOCK.findall(re.sub(r"(?<=\d)[-+]\d\d:\d\d$", "", suffix))
        return parse_clock(clocks[0]) if len(clocks) == 1 else None
    return None
