"""Time zones: how files name them, and conversions between instants and clock readings.

Times are integer minutes since 1970: in UTC for an instant, and as read for a clock.
"""

import datetime as dt
import re

import numpy as np
import pandas as pd

from migwo_torch.io.series.options import Zone, parse_zone

MINUTES_A_DAY = 1440

# Standard name, summer name, standard offset in hours, and a zone that keeps those times.
_ABBREVIATIONS = (
    ("CET", "CEST", 1, "Europe/Brussels"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("GMT", "BST", 0, "Europe/London"),
    ("EET", "EEST", 2, "Europe/Helsinki"),
    ("EST", "EDT", -5, "America/New_York"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("MST", "MDT", -7, "America/Denver"),
    ("PST", "PDT", -8, "America/Los_Angeles"),
    ("AKST", "AKDT", -9, "America/Anchorage"),
    ("ACST", "ACDT", 9.5, "Australia/Adelaide"),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
    ("NZST", "NZDT", 12, "Pacific/Auckland"),
)
# Tried in turn for stamps that change their clock but name no zone.
COMMON_ZONES = (
    "Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland",
    "America/Halifax", "America/Anchorage", "America/Santiago", "America/Sao_Paulo",
    "America/Mexico_City", "Australia/Adelaide", "Asia/Jerusalem", "Africa/Cairo",
)  # fmt: skip
_WITHOUT_SUMMER_TIME = {"JST": 9, "KST": 9, "AWST": 8, "SGT": 8, "SAST": 2, "HST": -10}
_ALL_YEAR = ("CET", "WET", "EET")  # as in the IANA database, these cover their summer time too
_REGIONS = {"EASTERN": "E", "CENTRAL": "C", "MOUNTAIN": "M", "PACIFIC": "P"}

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
    spaced = re.sub("(?<=[a-z])(?=[A-Z]{3})", " ", text).upper()
    words = set(re.findall("[A-Z]+", spaced))
    words |= {short[0] + "DT" for short in re.findall(r"\b[ECMP]T\b", text)}
    words |= {word[0] + "DT" for word in words if re.fullmatch("[ECMP]PT", word)}
    if found := _SPELLED.search(spaced):
        kind = "ET" if found[3] else "ST" if found[4] else "DT"
        words.add("A" * bool(found[1]) + _REGIONS[found[2]] + kind)
    for standard, summer, hours, name in _ABBREVIATIONS:
        if words & ({summer} - {"WEST"} | {standard} & {*_ALL_YEAR}):
            return name
        if standard in words - {"GMT"}:
            return fixed_zone(round(hours * 60))
    if fixed := words & _WITHOUT_SUMMER_TIME.keys():
        return fixed_zone(60 * _WITHOUT_SUMMER_TIME[min(fixed)])
    return dt.UTC if words & {"UTC", "GMT"} else None


def keeping_summer_time(zone: Zone) -> list[Zone]:
    """The zone, and for an offset the common zones whose standard time it is."""
    if not isinstance(zone, dt.timezone) or zone is dt.UTC:
        return [zone]
    year = new_year(2020)
    offset = standard_offset(zone, year)
    return [zone, *(name for name in COMMON_ZONES if standard_offset(name, year) == offset)]


def stated_offset(suffix: str) -> int | None:
    """The UTC offset in minutes that ends a stamp: `Z`, `+01:00` or `CEST`."""
    name = suffix.strip("()").upper()
    for standard, summer, hours, _ in _ABBREVIATIONS:
        if name in (standard, summer):
            return round(60 * (hours + (name == summer)))
    if name in _WITHOUT_SUMMER_TIME:
        return 60 * _WITHOUT_SUMMER_TIME[name]
    zone = parse_zone(name) if re.search(r"\d|^(?:Z|UTC)$", name) else None
    return (
        round(zone.utcoffset(None).total_seconds() / 60) if isinstance(zone, dt.timezone) else None
    )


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


def show(minute: int, zone: Zone | None = None) -> str:
    """A time as messages print it."""
    reading = minute if zone is None else clock_readings(np.array([minute]), zone)[0]
    return str(np.datetime64(int(reading), "m")).replace("T", " ")


def year_of(reading: int) -> int:
    return int(np.datetime64(int(reading), "m").astype("datetime64[Y]").astype(np.int64)) + 1970


def new_year(year: int) -> int:
    """The clock reading at which `year` begins."""
    return int(np.datetime64(f"{year}-01-01", "m").astype(np.int64))
