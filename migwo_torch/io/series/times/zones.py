"""Time zones: how files name them, and conversions between instants and clock readings.

Times are integer minutes since 1970: in UTC for an instant, and as read for a clock.
"""

import datetime as dt
import re
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from migwo_torch.io.series.options import Zone, parse_zone, zone_names

MINUTES_A_DAY = 1440

# Tried in turn for stamps that change their clock but name no zone.
COMMON_ZONES = (
    "Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland",
    "America/Halifax", "America/Anchorage", "America/Santiago", "America/Sao_Paulo",
    "America/Mexico_City", "Australia/Adelaide", "Asia/Jerusalem", "Africa/Cairo",
)  # fmt: skip
_ALL_YEAR = {"CET": "CEST", "WET": "WEST", "EET": "EEST"}  # as in the IANA database
_OTHER_NAMES = {"MEZ": (60, ""), "MESZ": (120, "Europe/Berlin"), "SGT": (480, "")}
_OTHER_NAMES |= {"WET": (0, "Europe/Lisbon"), "WEST": (60, "Europe/Lisbon")}

_ZONE_WORD = re.compile(
    r"Etc/GMT[-+]\d+|(?:UTC|GMT) ?[-+] ?[\d:]+|[A-Z]+(?:/[A-Z_]+(?:-[A-Z]+)*)+", re.IGNORECASE
)
_SPELLED = re.compile(
    r"(AUSTRALIAN )?(EASTERN|CENTRAL|MOUNTAIN|PACIFIC) "
    r"(?:(EUROPEAN)|(STANDARD)|DAYLIGHT|PREVAILING|TIME)"
)


def zone_named_in(text: str) -> Zone | None:
    """The zone in a heading such as `MTU (CET/CEST)`, `utc_timestamp` or `Europe/Berlin`.

    The name of a standard time alone, as `EST`, is that offset all year.
    """
    text = text.replace("\u2212", "-")
    for word in _ZONE_WORD.findall(text):
        is_worth_looking_up = not word.lower().startswith("date")
        if is_worth_looking_up and (zone := parse_zone(word.replace(" ", ""))):
            return zone
    capitals = re.sub("(?<=[a-z])(?=[A-Z]{3})", " ", text).upper()
    words = set(re.findall("[A-Z]+", capitals)) - {"WEST"}
    words |= {short[0] + "DT" for short in re.findall(r"\b[ECMP]T\b", text)}
    words |= {word[0] + "DT" for word in words if re.fullmatch("[ECMP]PT", word)}
    if found := _SPELLED.search(capitals):
        kind = "ET" if found[3] else "ST" if found[4] else "DT"
        words.add("A" * bool(found[1]) + found[2][0] + kind)
    named = (_abbreviated(_ALL_YEAR.get(word, word)) for word in words - {"GMT"})
    for offset, summer_zone in sorted(filter(None, named), key=lambda each: (not each[1], each)):
        return summer_zone or fixed_zone(offset)
    return dt.UTC if words & {"UTC", "GMT"} else None


def zones_meant_by(text: str) -> list[str]:
    """Those between which `text` does not decide."""
    is_ist = "IST" in re.findall("[A-Za-z]+", text)
    return ["Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"] if is_ist else []


def _abbreviated(word: str) -> tuple[int, str] | None:
    """The offset that a name such as `CEST` stands for, and its zone if it is a summer time."""
    if not re.fullmatch("[A-Z]{2,3}[TZ]|MSK|WIB", word) or word == "IST":
        return None
    found = _OTHER_NAMES.get(word) or _abbreviations(COMMON_ZONES).get(word)
    return found or _abbreviations(tuple(sorted(zone_names().values()))).get(word)


@cache
def _abbreviations(zones: tuple[str, ...]) -> dict[str, tuple[int, str]]:
    """From the IANA database. Of zones that share a name, the first has it."""
    found = {}
    for zone in reversed(zones):
        times = [dt.datetime(2020, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
        offsets = [
            (time.utcoffset() or dt.timedelta()) // dt.timedelta(minutes=1) for time in times
        ]
        for time, offset in zip(times, offsets, strict=True):
            found[str(time.tzname())] = offset, zone if offset > min(offsets) else ""
    return found


def keeping_summer_time(zone: Zone) -> list[Zone]:
    """The zone, and for an offset the common zones whose standard time it is."""
    if not isinstance(zone, dt.timezone) or zone is dt.UTC:
        return [zone]
    year = new_year(2020)
    offset = standard_offset(zone, year)
    return [zone, *(name for name in COMMON_ZONES if standard_offset(name, year) == offset)]


def stated_offset(suffix: str) -> int | None:
    """The UTC offset in minutes that ends a stamp: `Z`, `+01:00` or `CEST`."""
    name = re.sub(r"\[\w+/.*]$", "", suffix).strip("()").upper()
    if known := _abbreviated(name):
        return known[0]
    zone = parse_zone(name) if re.search(r"\d|^(?:Z|UTC)$", name) else None
    return None if zone is None else _fixed_offset(zone)


def _fixed_offset(zone: Zone) -> int | None:
    """Also of `Etc/GMT+8`, but not of `EST5EDT`."""
    year = new_year(2020)
    return None if changes_clock(zone, year, new_year(2021)) else standard_offset(zone, year)


def fixed_zone(offset_minutes: int) -> Zone:
    return dt.timezone(dt.timedelta(minutes=int(offset_minutes)))


def to_index(minutes: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(minutes, dtype="datetime64[m]").astype("datetime64[ns]"))


def to_minutes(index: pd.DatetimeIndex) -> np.ndarray:
    """Instants for an index with a zone, and clock readings for one without."""
    naive = index if index.tz is None else index.tz_convert(None)
    return naive.to_numpy().astype("datetime64[m]").astype(np.int64)


def clock_readings(instants: np.ndarray, zone: Zone) -> np.ndarray:
    return to_minutes(to_index(instants).tz_localize("UTC").tz_convert(zone).tz_localize(None))


def instants_of(
    readings: np.ndarray, zone: Zone, is_first: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The instants of clock readings, and which readings exist at all.

    `is_first` picks the earlier of a reading that occurs twice, and is the default. A reading that
    the clock skips gives the instant an hour later by the clock.
    """
    ambiguous = np.ones(len(readings), dtype=bool) if is_first is None else is_first
    index = to_index(readings).tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT")
    exists = np.asarray(index.notna())
    instants = to_minutes(index)
    if not exists.all():
        skipped = readings[~exists]
        instants[~exists] = skipped - standard_offset(zone, int(skipped[0]))
    return instants, exists


def standard_offset(zone: Zone, minute: int) -> int:
    """The zone's winter offset in minutes, in the year around `minute`."""
    instants = minute + np.arange(-6, 7) * 30 * MINUTES_A_DAY
    return int((clock_readings(instants, zone) - instants).min())


def changes_clock(zone: Zone, first: int, last: int) -> bool:
    """Whether the zone's clocks change between two times."""
    instants = np.linspace(first, min(last, first + 366 * MINUTES_A_DAY), 25).astype(np.int64)
    return bool(np.ptp(clock_readings(instants, zone) - instants))


def reading_of(minute: int, zone: Zone | None) -> int:
    """What the clock shows at an instant. Without a zone, `minute` is that already."""
    return minute if zone is None else int(clock_readings(np.array([minute]), zone)[0])


def show(minute: int, zone: Zone | None = None) -> str:
    """A time as messages print it."""
    return str(np.datetime64(int(reading_of(minute, zone)), "m")).replace("T", " ")


def year_of(reading: int) -> int:
    return int(np.datetime64(int(reading), "m").astype("datetime64[Y]").astype(np.int64)) + 1970


def new_year(year: int) -> int:
    """The clock reading at which `year` begins."""
    return int(np.datetime64(f"{year}-01-01", "m").astype(np.int64))
