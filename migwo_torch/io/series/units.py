"""The units that headings, legends, cells and settings name."""

import re

KW_PER_UNIT = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
KWH_PER_UNIT = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "gwh": 1e6, "j": 1 / 3.6e6}
PER_KWH_PER_UNIT = {"per_kwh": 1.0, "per_mwh": 1e-3, "cents_per_kwh": 0.01}
PROFILE_UNITS = ("fraction", "percent", *KW_PER_UNIT, *KWH_PER_UNIT)
OTHER_QUANTITY = "other"  # a temperature, a speed, a reactive power...

_SYNONYMS = {
    **dict.fromkeys(("%", "pct", "percentage", "per cent", "prozent"), "percent"),
    **dict.fromkeys(("pu", "p.u.", "p.u", "per unit", "-", "0-1", "kw/kwp", "kw/kw"), "fraction"),
    **dict.fromkeys(("watt", "watts"), "w"),
    **dict.fromkeys(("kilowatt", "kilowatts", "kwh/h", "kwe", "kwac", "kwdc", "квт"), "kw"),
    **dict.fromkeys(("megawatt", "megawatts", "mwh/h", "мвт"), "mw"),
}
_PRICE = re.compile(
    r"(.*?)(?:/|per)[ _]?([km])wh(?:r|_?el?)?\b.*|(eur|usd|gbp|ct|cents?)[ _]?([km])wh"
)
_CENTS = re.compile(
    r"(?:^|[\W_])(?:(?:euro?)?(?:cts?|cents?)|c|¢|p|pence|[öøo]re|snt|rp|gr)[\W_]*$|c€"
)
_OTHER = re.compile(
    r"[°º]\s?[cf]?|c|deg\w*(?: \w+)?|m/s|km/h|mph|k?wh?/m.*|[km]?va(?:rh?)?|k?v|k?a|hz|h?pa|mbar|mm"
    r"|eur|usd|gbp|[€$£]"
)
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_TAIL = re.compile(
    r"(?:^|[\s_,]+(?:in[\s_])?|\s*/\s*)"
    r"((?:[^\s_,/]+[ _]?(?:/|per)[ _]?|(?:eur|usd|gbp|ct|cents?)_?|per[ _])?[km]wh|[^\s_,/]+)$",
    re.IGNORECASE,
)
_LONGEST_UNIT = 60


def parse_unit(text: str) -> str | None:
    """The unit that `text` is: one of the names above, or `None` for any other text."""
    name = text.strip("()[] ").lower().removeprefix("in ")[:_LONGEST_UNIT]
    name = _SYNONYMS.get(name, name)
    if (tight := name.replace(" ", "")) in PROFILE_UNITS or tight in PER_KWH_PER_UNIT:
        return tight
    if price := _PRICE.fullmatch(name):
        if (price[2] or price[4]) == "m":
            return "per_mwh"
        return "cents_per_kwh" if _CENTS.search(price[1] or price[3] or "") else "per_kwh"
    return OTHER_QUANTITY if _OTHER.fullmatch(name) else None


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and unit in `PV [kW]`, `pv_kw`, `Load in %` or `Price (EUR/MWh)`."""
    for bracket in _BRACKETS.finditer(heading):
        unit = parse_unit(bracket[1])
        if unit and not _is_label(bracket[1]):
            return heading[: bracket.start()] or heading[bracket.end() :].strip() or heading, unit
    if heading.endswith("%"):
        heading = heading[:-1].rstrip() + " %"
    tail = _TAIL.search(heading)
    # A last lone letter labels a column (`load_a`, `feeder_w`) more often than it is a unit.
    if tail and (len(tail[1]) > 1 or tail[1] in "%W") and (unit := parse_unit(tail[1])):
        return heading[: tail.start()] or heading, unit
    return heading, None


def _is_label(text: str) -> bool:
    return text.lower() in ("a", "c", "v")
