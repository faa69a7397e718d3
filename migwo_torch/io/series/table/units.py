"""The units that headings, titles, cells and settings name."""

import re
from collections.abc import Iterable

from migwo_torch.io.series.table.money import money_in
from migwo_torch.io.text.numerals import FROM_FULL_WIDTH

KW_PER_UNIT = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
KWH_PER_UNIT = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "gwh": 1e6}
KWH_PER_UNIT |= {"j": 1 / 3.6e6, "kj": 1 / 3.6e3, "mj": 1 / 3.6, "gj": 1e3 / 3.6}
PROFILE_UNITS = ("fraction", "percent", *KW_PER_UNIT, *KWH_PER_UNIT)
PRICE = "price"  # any money for an energy; `money_in` says which
OTHER_QUANTITY = "other"  # a temperature, a speed, a reactive power...

# A number may carry its unit in the cell, as in `45 %` or `$0.12`.
DECORATED = re.compile(
    r"(-?)([€$£]?) ?([-+\u2212]?[.,]?\d[\d.,' \u00a0\u202f]*?-?)\s?([^\d\s.,:-]\D{0,12})?"
)

_SYNONYMS = {
    **dict.fromkeys(("%", "pct", "percentage", "per cent", "prozent"), "percent"),
    **dict.fromkeys(("pu", "p.u.", "p.u", "per unit", "-", "0-1"), "fraction"),
    **dict.fromkeys(("kw/kwp", "kw/kw", "w/wp", "mw/mw", "mw/mwp"), "fraction"),
    **dict.fromkeys(("kwe", "kwac", "kwdc"), "kw"),
}
_SPELLED = (
    ("kilo|к", "k"),
    ("mega|м", "m"),
    ("watts?|вт", "w"),
    ("(?<=w)[- ·*.]?(?:h(?:ou)?rs?|h|ч)", "h"),
)
_QUALIFIED = re.compile(r"([kmg]wh?|wh|w(?=/))(?![a-z])(.*)")  # as `kWh/hh` or `kW avg`
_PRICE = re.compile(r".*?(?:/|per|pro|par)[ _]?[km]wh.*|[a-z]{2,5}[ _]?[km]wh|.*/ ?wh")
_OTHER = re.compile(
    r"[°º]\s?[cf]?|c|deg\w*(?: \w+)?|m/s|km/h|mph|[km]?wh?/m(?![a-z]).*|[km]?va(?:rh?|h)?|k?v|k?a"
    r"|hz|h?pa|mbar|mm|eur|usd|gbp|[€$£]"
)
# `K Wh` is one unit, but in `Block K W` the letters could be anything.
_PARTED_PREFIX = re.compile(r"(?<![^\W_])([kKMG]|(?i:kilo|mega))[ _-](?=W[hH](?![a-z]))")
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_TAIL = re.compile(
    r"(?:^|[\s_,]+(?:in[\s_])?|\s*/\s*)"
    r"((?:[^\s_,/]+[ _]?(?:/|per)[ _]?|(?:eur|usd|gbp|ct|cents?)_?|per[ _])?[km]wh|[^\s_,/]+)$",
    re.IGNORECASE,
)
# A power or an energy among other words. After a number it is a rating, and after `/` a divisor.
_AMONG_WORDS = re.compile(
    r"(?<![\d/])(?<![\d/] )(?<!per[ _])"
    r"(?:(?<![a-z])(?:[km]wh?|(?-i:G?Wh|GW)|(?:kilo|mega)watts?(?:[- ]?hours?)?)"
    r"|(?-i:kWh?|KW[Hh]?|MWh?))"
    r"(?!(?-i:[a-z]))(?: ?/ ?[^\s,;)\]]+| per [\w -]+)?",
    re.IGNORECASE,
)
_IN_TITLE = re.compile(
    r"(?:[(\[]|\b(?:in|en|unit\w*|einheit)\W+)(%|percent|(?-i:W)|watts?)(?![\w/])", re.I
)
_RELATIVE = re.compile(
    r"norm|fraction|per.unit|(?<![a-z])p\.?u(?![a-z])|share|factor|mult|scale|relativ|rated|nominal"
    r"|(?:of|by|to|/) ?(?:the |its )?(?:peak|max)|= ?1",
    re.IGNORECASE,
)
_ABOUT_ORIGIN = re.compile(r"source|quelle|derived|based on|http", re.IGNORECASE)
_PER_TIME = re.compile(
    r"wh ?(?:/|per|pro) ?(?:(\d+).?min|(hh|half.?hour)|(1/4 ?h|¼|quarter|qh)|(d|day|tag)\b)", re.I
)
_LONGEST_UNIT = 60


def parse_unit(text: str) -> str | None:
    """The unit that `text` is: one of the names above, or `None` for any other text."""
    name = text.strip("()[] ").lower().removeprefix("in ")[:_LONGEST_UNIT]
    for spelled, short in _SPELLED:
        name = re.sub(spelled, short, name)
    name = _SYNONYMS.get(name, name)
    if (tight := name.replace(" ", "")) in PROFILE_UNITS:
        return tight
    if _OTHER.fullmatch(name):
        return OTHER_QUANTITY
    if _PRICE.fullmatch(name) and money_in(name).kwh:
        return PRICE
    if (found := _QUALIFIED.fullmatch(name)) and not _RELATIVE.search(name):
        is_rate = re.fullmatch(r" ?(?:/|per) ?h(?:r|our)?", found[2])
        return found[1].removesuffix("h") if is_rate else found[1]
    return None


def unit_in_cell(text: str) -> str | None:
    """The unit in what follows a number."""
    return parse_unit(text) or (OTHER_QUANTITY if money_in(f"({text})").parts else None)


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and unit in `PV [kW]`, `pv_kw`, `Load in %`, `kWh used` or `Price (EUR/MWh)`."""
    heading = _PARTED_PREFIX.sub(r"\1", heading)
    for bracket in _BRACKETS.finditer(heading):
        unit = parse_unit(bracket[1])
        if unit and bracket[1].lower() not in ("a", "c", "v"):  # those are labels
            return heading[: bracket.start()] or heading[bracket.end() :].strip() or heading, unit
    if heading.endswith("%"):
        heading = heading[:-1].rstrip() + " %"
    tail = _TAIL.search(heading)
    # A last lone letter labels a column (`load_a`, `feeder_w`) more often than it is a unit.
    is_watts = heading.lower().endswith("power_w")
    if tail and (len(tail[1]) > 1 or tail[1] in "%W" or is_watts) and (unit := parse_unit(tail[1])):
        return heading[: tail.start()] or heading, unit
    if money_in(heading).kwh:
        return heading, PRICE
    found = None if _RELATIVE.search(heading) else _AMONG_WORDS.search(heading)
    return heading, parse_unit(found[0]) if found else None


def units_in_titles(titles: Iterable[str]) -> dict[str, str]:
    """Each unit that titles give the values, with its text. `Size (kW): 4` gives none."""
    units = {}
    for title in titles:
        is_relative = _RELATIVE.search(title) or _ABOUT_ORIGIN.search(title)
        for found in (*_AMONG_WORDS.finditer(title), *_IN_TITLE.finditer(title)):
            text = found[found.lastindex or 0]
            is_whole_cell = f", {text}, " in f", {title}, "
            has_own_value = re.match(r"[)\]]?(?: ?[:=,])+ *-?\d", title[found.end() :])
            unit = parse_unit(text)
            if has_own_value and not is_whole_cell:
                continue
            if unit and unit in PROFILE_UNITS and (unit == "percent" or not is_relative):
                units[unit] = text
    return units


def unit_named(label: str) -> str | None:
    """The unit that `label` is, or else one within it."""
    label = label[:200].translate(FROM_FULL_WIDTH)
    return parse_unit(label) or split_heading(label)[1]


def minutes_named_in(label: str) -> int | None:
    """The 30 of `kWh/hh`."""
    found = _PER_TIME.search(label)
    return found and (int(found[1]) if found[1] else 30 if found[2] else 15 if found[3] else 1440)
