"""The zone of a table's stamps, and that of its site, from whatever the file says of them."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from migwo_torch.io.series.options import Zone
from migwo_torch.io.series.table.table import Table
from migwo_torch.io.series.table.words import side_of
from migwo_torch.io.series.times.roles import Roles
from migwo_torch.io.series.times.stamps import Stamps
from migwo_torch.io.series.times.zones import (
    COMMON_ZONES,
    MINUTES_A_DAY,
    clock_readings,
    fixed_zone,
    stated_offset,
    zone_named_in,
    zones_meant_by,
)
from migwo_torch.io.text.cells import parse_number

_LONGITUDE = re.compile(r"longitude[^:]{0,30}:[\s,]*(-?\d{1,3}(?:\.\d+)?)", re.IGNORECASE)
_ABOUT_TIME = re.compile(
    r"(?:time ?zone|\btz\b|zeitzone|fuseau\w*|utc.offset)[\s:=,\"]*(.{1,40})"
    r"|\b(?:times?|(?:time ?)?stamps?|hours|zeit\w*|heures)\b(?: are| is)?(?: given)?"
    r"(?: in| en|:| \()[\s,]*(.{1,40})"
    r"|((?:(?<=\bin )|(?<=\()|(?<=time ))(?-i:UTC|GMT|[A-Z]{1,2}[SDP]T)\b.{0,7}"
    r"|\b(?:\w+ ){1,2}(?:standard|daylight|prevailing|european) time"
    r"|(?<![\w/])(?-i:[A-Z][a-z]+/[A-Z][\w/+-]+))",
    re.IGNORECASE,
)


def zone_of(table: Table, column: int) -> Zone | None:
    """From the column's heading, its legend, the cell above it, or a title."""
    heading = table.headings[column]
    labels = (heading, table.legend(heading), table.captions.get(column, ""))
    remarks = [found for remark in table.remarks for found in _ABOUT_TIME.finditer(remark)]
    zones = [zone_named_in(label) for label in labels if len(label) < 130]
    zones += [_zone_in(r[1]) if r[1] else zone_named_in(r[2] or r[3]) for r in remarks]
    doubtful = zones_meant_by(" ".join([*labels, *(found[0] for found in remarks)]))
    if doubtful and not table.options.timezone and not any(zones):
        raise table.error(f"IST names several zones; {table.either('timezone', doubtful)}")
    return _first(zones)


def stated_zone(table: Table, columns: list[int], roles: Roles) -> Zone | None:
    """The zone of these columns, or the one that a column of zones gives every row."""
    zones = [zone_named_in(table.headings[column]) for column in columns]
    if "zone" in roles and len(set(cells := table.columns[roles["zone"]])) == 1:
        zones.append(_zone_in(cells[0]))
    return _first([*zones, *(zone_of(table, column) for column in columns)])


def with_zone(table: Table, stamps: Stamps, columns: list[int], roles: Roles) -> Stamps:
    """The stamps with the side, the zone and the offsets that the file states beside them."""
    heading = table.headings[columns[0]]
    zone = stamps.zone or stated_zone(table, columns, roles)
    stamps = replace(stamps, marks=stamps.marks or side_of(heading), zone=zone)
    if "zone" not in roles or stamps.offsets is not None or zone_named_in(heading):
        return stamps
    cells = table.columns[roles["zone"]]
    offsets = {cell: _offset(cell) for cell in set(cells)}
    if len(offsets) == 1 or None in offsets.values():  # such as bidding zones
        return stamps
    return replace(stamps, offsets=np.array([offsets[cell] for cell in cells]))


def local_zone(table: Table, stamps: Stamps, others: dict[int, Stamps]) -> Zone | None:
    """For stamps in UTC: the zone of another column of times, or else that of the longitude."""
    in_utc = stamps.zone is dt.UTC if stamps.offsets is None else not stamps.offsets.any()
    if not in_utc or stamps.calendar == "dateless":
        return None
    instants = _starts(stamps)
    for other in others.values():
        ahead = _starts(other) - instants
        if np.ptp(ahead) >= 23 * 60:  # a local clock time beside the date of UTC
            ahead = (ahead + 11 * 60) % MINUTES_A_DAY - 11 * 60
        is_utc = not ahead.any() and other.zone in (None, dt.UTC)
        if not is_utc and (zone := _zone_ahead(instants, ahead, other.zone)):
            return zone
    named = (zone_of(table, i) for i, text in enumerate(table.headings) if "local" in text.lower())
    if zone := next((zone for zone in named if zone not in (None, dt.UTC)), None):
        return zone
    found = next(filter(None, map(_LONGITUDE.search, table.remarks)), None)
    if not found or abs(float(found[1])) > 180 or table.options.timezone:
        return None
    zone = fixed_zone(60 * round(float(found[1]) / 15))
    table.note(
        f"its stamps are in UTC; local time is taken as {zone} from the longitude", "timezone"
    )
    return zone


def _zone_ahead(instants: np.ndarray, ahead: np.ndarray, named: Zone | None) -> Zone | None:
    """The zone whose clock is `ahead` of UTC, but for the hours around its changes."""
    usual = int(np.median(ahead))
    if abs(usual) > 14 * 60 or usual % 15 or (np.abs(ahead - usual) > 60).mean() > 0.05:
        return None
    years = 1 + np.ptp(instants) // (365 * MINUTES_A_DAY)
    for zone in (named or fixed_zone(usual), fixed_zone(usual), *COMMON_ZONES):
        is_wrong = clock_readings(instants, zone) - instants != ahead
        wrong_days = len(np.unique(instants[is_wrong] // MINUTES_A_DAY))
        if not wrong_days or (
            isinstance(zone, str) and is_wrong.mean() < 0.05 and wrong_days <= 4 * years
        ):
            return zone
    return fixed_zone(usual)


def _starts(stamps: Stamps) -> np.ndarray:
    distances = np.diff(np.unique(stamps.readings))
    is_at_end = stamps.marks == "end" and len(distances)
    return stamps.readings - (int(np.median(distances)) if is_at_end else 0)


def _offset(text: str) -> int | None:
    """Minutes ahead of UTC, from `EDT`, `+01:00`, or a number of hours or minutes."""
    number = parse_number(text.strip(", "), "point")
    if number is None:
        return stated_offset(text)
    minutes = round(number * 60 if abs(number) <= 14 else number)
    return minutes if abs(minutes) <= 14 * 60 and minutes % 15 == 0 else stated_offset(text)


def _zone_in(text: str) -> Zone | None:
    offset = _offset(text) if re.search(r"\d", text) else None
    return zone_named_in(text) or (None if offset is None else fixed_zone(offset))


def _first(zones: list[Zone | None]) -> Zone | None:
    return next((zone for zone in zones if zone is not None), None)
