"""What free text says: a title, a sheet's name, a remark, or a cell that names a kind."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from migwo_torch.io.feeders.tables.vocabulary.headers import UNITS, Unit, normalise
from migwo_torch.io.text.words import any_of, plain

_PLANTS = (
    "pv$ solar photovolt fotovolt wind$ windf windt windp wt$ wtg$ dg$ der$ res$ chp$ cogen "
    r"bhkw hydro$ diesel biomass biogas \w*turbin fuel.?cell renewable inverter sgen eoli "
    "run.of.river"
)
PLANT = any_of(_PLANTS)
CUSTOMERS = any_of("resid commerc industr domestic household agric")
LOAD = any_of("load demand consum customer last$ lasten verbrauch carga pq$")
_KINDS = {
    "generators": any_of(
        f"{_PLANTS} gen$ genset gendata genera(t[io]|[cdz]) gerac gerad erzeug einspeis "
        "produc(er|tion) infeed feed.?in$ injection power.?plant"
    ),
    "capacitors": any_of("capacitor cap$ pfc$ capbank kondensator condensa compensat"),
    "devices": any_of("storage stores\\b batter bess$ ess$ speicher reactor shunt svc$ statcom"),
    "transformers": any_of("transformer trafo xfmr regulator"),
    "ties": any_of("tie$ tieline open$"),
}
_PART = any_of(
    "feeder lateral section zone area$ district street road page part$ main$ north south east "
    "west lv$ mv$"
)
REACTIVE = any_of("reactive q$ load demand")
RESULTS = any_of("result solution solved")
TIME = any_of("time$ timestamp hour date$ datetime day$ month period snapshot")
BESIDE_THE_POINT = any_of(
    r"result solution coord geo position layout \w*(profile|curve|shape|coeff) price tariff "
    "cost reliab weather note readme info about log$ changelog histor revision version referen"
)
ONE_PHASE = re.compile(
    r"\b(single|one|two|1|2)[ -]?(ph\b|phase|φ)|\bmonophas|\bunbalanced|\bphase [abc]\b"
)
PER_PHASE = re.compile(r"\b(load|power|demand|kw|kvar|mw|q)s?\b[^;.]{0,20}(per|/) ?phase")
_OF_TIES = any_of(
    "tie open normally line branch switch point table data list of$ the$ ohm$ in$ pu$"
)
_FILLER = any_of(
    r"\d \w$ table$ data$ list$ of$ and$ at$ in$ the$ no$ normally line$ branch switch bus$ "
    "buses node$ farm$ park$ plant$ unit$ bank$ array$ panel$ system$ source$ resource$ power$ "
    "energy rooftop static fixed distributed embedded existing installed small micro gas$ "
    "engine$ anlage synchronous [km]w$ [km]var$"
)

_NUMBER = r"\d+(?:[.,]\d+)?"
_SIZE = r"(?:[km]va?r?|[km]w|ohms?|ω|p\.?u)\b"
_AMOUNT = re.compile(
    rf"(?<![\d/.])({_NUMBER}) ?-?({_SIZE})|\b({_SIZE})[ )\]=:]+({_NUMBER})\b(?! ?-?[kmb])"
)
_ON_A_BASE = re.compile(rf"normali[sz]ed|\bon (an? |the )?{_NUMBER} ?[km]va base")
_BASE = re.compile(r"base|nominal|\bp\.?u\b|per.unit")
_MENTION = re.compile(
    r"\b(?:(?<!not )(?P<pu>p\. ?u|pu|per.?unit)|(?P<voltage>volt\w*|v|vm)|"
    r"(?P<impedance>[rxz]|imped\w*|resist\w*|reactan\w*|line\w*|branch\w*)|"
    r"(?P<power>[pq][dl]?|load\w*|power\w*|demand\w*)|"
    r"(?P<r>(?:milli|m)?(?:ohms?|ω)(?: ?(?:/|per) ?(?:km|miles?|mi|kft|1000 ?ft|ft|m))?)|"
    r"(?P<p>[km]w|[km]var|(?:kilo|mega)?watts?|(?:(?<=in )|(?<=[(\[]))w)|(?P<s>[km]va))\b|"
    r"(?P<percent>(?:(?<=in )|(?<=\())(?:%|per ?cent))"
)
_ALL = re.compile(r" *all (values|data|quantities|in)\b")
_SOURCE_VOLTAGE = re.compile(
    r"\b(?:slack|swing|source|substation)(?: bus)?(?: \d+)? (?:v|vm|voltage|at)\b[a-z ().:=]{0,20}"
    r"(0[.,]9\d*|1[.,][01]\d*)(?![\d ]*[km][vw])"
)
_FACTOR = r"(?:power factor|\bp\.?f\b|cos ?\(?(?:φ|phi))"
_POWER_FACTOR = re.compile(rf"{_FACTOR}\D{{0,25}}({_NUMBER})|({_NUMBER}) (?:l\w+ )?{_FACTOR}")


@lru_cache(maxsize=1024)
def kind_of(text: str) -> str | None:
    """What `text` names: loads, one of `_KINDS`, `mixed` for several, or `None`."""
    text = re.sub(r"(load|power).?flow", "", plain(text))
    found = {kind for kind, words in _KINDS.items() if words.search(text)}
    if "capacitors" in found:
        found -= set() if "reactor" in text else {"devices"}  # shunt capacitors
    if "closed" in text or not all(map(_OF_TIES.match, re.findall(r"[^\W\d]{2,}", text))):
        found -= {"ties"}
    if LOAD.search(text) or (CUSTOMERS.search(text) and not found):
        found.add("loads")
    return "mixed" if len(found) > 1 else next(iter(found), None)


@lru_cache(maxsize=1024)
def is_only_a_kind(text: str) -> bool:
    """`Solar farm 2` is, and `Wind Street` is not."""
    return all(kind_of(word) or _FILLER.match(word) for word in re.findall(r"\w+", plain(text)))


def names_a_part(title: str) -> bool:
    """Such as `Lateral B`, `Mill Road` or `Table 2, continued`."""
    text = plain(title)
    return bool(
        _PART.match(text) or (len(text.split()) == 2 and _PART.search(text)) or "contin" in text
    )


def stated_units(text: str) -> Iterator[tuple[str, Unit, bool]]:
    """Each unit in `text`, its quantity (impedance or power), and whether that is named too."""
    text = _ON_A_BASE.sub(" pu ", plain(text)) if "%" not in text else plain(text)
    text = _AMOUNT.sub(" ", text)  # `5 MW` says nothing about a column
    for clause in text.split(";"):
        mentions = [(str(m.lastgroup), m[0]) for m in _MENTION.finditer(clause)]
        subjects: set[str] = set()
        for position, (group, spelling) in enumerate(mentions):
            if group in ("voltage", "impedance", "power"):
                subjects.add(group)
                continue
            if group == "pu":
                subjects = subjects or ({"impedance", "power"} if _ALL.match(clause) else set())
                subjects = subjects or {after for after, _ in mentions[position + 1 :][:1]}
                for quantity in ("impedance", "power"):
                    if quantity in subjects or not subjects & {"voltage", "impedance", "power"}:
                        yield quantity, Unit(is_pu=True), quantity in subjects
            else:
                quantity = "impedance" if group in ("r", "percent") else "power"
                unit = UNITS[{"percent": "r", "p": "q"}.get(group, group)].get(normalise(spelling))
                if unit and (quantity in subjects or group in ("r", "p")):
                    yield quantity, unit, quantity in subjects
            subjects = set()


def stated_bases(texts: Iterable[str]) -> tuple[set[float], set[float]]:
    """The base voltages in kV and the base powers in MVA that `texts` give."""
    kv, mva = set(), set()
    for text in filter(_BASE.search, map(plain, texts)):
        for match in _AMOUNT.finditer(text):
            value = float((match[1] or match[4]).replace(",", "."))
            unit = match[2] or match[3]
            if unit == "kv" and 0.01 <= value <= 2000:
                kv.add(value)
            elif unit in ("mva", "kva") and 1e-3 <= value <= 1e6:
                is_grouped = re.fullmatch(r"\d+[.,]\d{3}", match[1] or match[4])
                mva |= {value / (1e3 if unit == "kva" else 1)} | ({value} if is_grouped else set())
    return kv, mva


def stated_power_factors(texts: Iterable[str]) -> set[float]:
    """Negative where leading."""
    found = set()
    for text in map(plain, texts):
        for match in _POWER_FACTOR.finditer(text):
            value = float((match[1] or match[2]).replace(",", "."))
            value /= 100 if value > 50 else 1
            if 0 < value <= 1:
                found.add(-value if is_leading(text) else value)
    return found


def stated_source_voltages(texts: Iterable[str]) -> set[float]:
    found = (value for text in texts for value in _SOURCE_VOLTAGE.findall(plain(text)))
    return {float(value.replace(",", ".")) for value in found}


def load_model(text: str) -> str:
    """`z`, `i` or `zip` for a load that follows the voltage, such as `D-Z`; else nothing."""
    found = re.search(r"(?:\bconst\w*.|^[yd].)(?:(z|imp\w*)|(i|curr\w*))\b|^zip$", plain(text))
    return "" if not found else "z" if found[1] else "i" if found[2] else "zip"


def is_leading(text: str) -> bool:
    return bool(re.search(r"\b(lead|leading|cap|capacitive|kap)\b", plain(text)))
