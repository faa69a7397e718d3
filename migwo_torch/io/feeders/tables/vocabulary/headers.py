"""What a column's header says: the quantity, and its unit if it names one."""

import re
import unicodedata
from functools import lru_cache
from itertools import product
from typing import NamedTuple

MILE_KM, KILOFOOT_KM = 1.609344, 0.3048


class Unit(NamedTuple):
    """`factor` leads to ohm, siemens, farad, kW, km, A or kV; or to pu, if `is_pu`."""

    factor: float = 1.0
    per_km: bool = False
    is_pu: bool = False


class Meaning(NamedTuple):
    role: str
    unit: Unit | None  # `None` where the header names none
    is_fallback: bool = False  # gives way to another column of the same role


def _units(**factors: float) -> dict[str, Unit]:
    """Each keyword holds the spellings of one unit, joined by underscores."""
    return {name: Unit(factor) for names, factor in factors.items() for name in names.split("_")}


def _also_per_length(units: dict[str, Unit]) -> dict[str, Unit]:
    lengths = _units(
        km=1, m=1e-3, mi_mile_miles=MILE_KM, kft_1000ft=KILOFOOT_KM, ft=KILOFOOT_KM / 1e3
    )
    return units | {
        f"{name}{per}{length}": Unit(units[name].factor / lengths[length].factor, per_km=True)
        for name, per, length in product(units, ("per", ""), lengths)
    }


_PU = {"pu": Unit(is_pu=True), "perunit": Unit(is_pu=True), "percent": Unit(0.01, is_pu=True)}
_OHM = _also_per_length(_units(ohm_ohms=1, mohm_mohms_milliohm_milliohms=1e-3)) | _PU
_OHM["perkm"] = Unit(per_km=True)
_SIEMENS = _also_per_length(_units(s_siemens_mho=1, ms=1e-3, micros_microsiemens=1e-6)) | _PU
_FARAD = _also_per_length(_units(nf=1e-9, uf_microf=1e-6))
_WATT = _units(kw_kwp_kilowatt_kilowatts=1, mw_mwp_megawatt_megawatts=1e3, w_watt_watts=1e-3) | {
    "pu": _PU["pu"]
}
_VAR = _units(kvar_kvars=1, mvar=1e3, var=1e-3) | _WATT
_VA = _units(kva=1, mva=1e3, va=1e-3)
_KM = _units(km=1, m_meters_metres=1e-3, mi_mile_miles=MILE_KM, kft=KILOFOOT_KM, ft_feet=3.048e-4)
_AMPERE = _units(a_amp_amps_ampere=1, ka=1e3)
_VOLT = _units(kv=1, v_volt_volts=1e-3)
_RATIO = {"pu": Unit(), "percent": Unit(0.01)}


def _names(*parts: str) -> list[str]:
    """Every way to take one word from each part in turn; `-` is no word."""
    return ["".join(words).replace("-", "") for words in product(*map(str.split, parts))]


def _end_names(words: str, short: str) -> list[str]:
    bus = "bus node nd"
    return [
        *_names(words, f"- {bus} end endbus endnode", "- no number id name"),
        *_names(bus, words),
        *short.split(),
    ]


def _load_names(letter: str, adjectives: str) -> list[str]:
    where = "- atreceivingend atreceivingbus attobus"
    return [
        *_names(letter, "- d l load demand"),
        *_names("load demand", letter),
        *_names(
            adjectives, "power load demand powerload loadpower powerdemand", f"- {letter}", where
        ),
        *_names("load", adjectives, "- power"),
        *_names("peak nominal base", f"{letter} {adjectives}", "- power load"),
    ]


# role: the names, the units, and whether a name may stand without a unit
_Vocabulary = dict[str, tuple[list[str], dict[str, Unit], bool]]

_ANY_LOAD = ["", "power", *_names("- peak nominal base", "load demand")]

_LINE_WORDS: _Vocabulary = {
    "from": (
        _end_names(
            "from sending send start source upstream parent fr von",
            "fbus fb f bus1 node1 busi nodei busa nodea frm src se origin inbus",
        ),
        {},
        True,
    ),
    "to": (
        _end_names(
            "to receiving recieving receive recv rec end target destination downstream child nach",
            "tbus tb t bus2 node2 busj nodej busb nodeb dst dest re outbus",
        ),
        {},
        True,
    ),
    "r": (_names("- line branch br", "r r1 rij res resistance resistancer"), _OHM, True),
    "x": (_names("- line branch br", "x x1 xij xl react reactance reactancex"), _OHM, True),
    "b": (_names("- line branch br", "b b1 bc susceptance charging"), _SIEMENS, True),
    "half_b": (["bper2", "1per2b", "halfb"], _SIEMENS, True),
    "g": (["g", "conductance"], _SIEMENS, True),
    "c": (["c", "c1", "capacitance"], _FARAD, False),
    "length": (_names("- line branch", "length len l distance"), _KM, True),
    "max_current": (
        _names("imax maxi maxcurrent ampacity currentlimit ratedcurrent currentrating inom irated"),
        _AMPERE,
        True,
    ),
    "rated_current": (_names("- line thermal", "rating limit capacity"), _AMPERE, False),
    "rated_power": (_names("- line thermal", "rating limit capacity smax ratea"), _VA, False),
    "rate_a": (["ratea"], {}, True),  # MATPOWER's, in MVA
    "status": (
        _names("- line branch br switch", "status state inservice closed enabled"),
        {},
        True,
    ),
    "open": (["open", "isopen", "normallyopen", "tie", "istie"], {}, True),
    "tap": (["tap", "ratio", "tapratio", "turnsratio"], {"pu": Unit()}, True),
    "shift": (["shift", "phaseshift"], _units(deg_degree_degrees=1), True),
    "parallel": (["parallel", "circuits"], {}, True),
    "name": (["name", "linename", "branchname", "label"], {}, True),
}
_BUS_WORDS: _Vocabulary = {
    "bus": (
        _names(
            "- load gen generator dg pv cap capacitor",
            "bus node buses nodes knoten",
            "- no nr num number id i",
        ),
        {},
        True,
    ),
    "p": ([*_load_names("p", "active real"), *_ANY_LOAD], _WATT, True),
    "q": (_load_names("q", "reactive"), _VAR, True),
    "s": (_load_names("s", "apparent"), _VA | {"pu": _PU["pu"]}, True),
    "power_factor": (_names("- load", "pf powerfactor cosphi cosfi cos costheta"), _RATIO, True),
    "tan_phi": (["tanphi", "tgphi"], {}, True),
    "scaling": (["scaling", "scalingfactor"], {}, True),
    "generation_p": ([*_names("p", "g gen dg"), *_names("gen generation dg", "- p")], _WATT, True),
    "generation_q": ([*_names("q", "g gen dg"), *_names("gen generation dg", "q")], _VAR, True),
    "capacitor": (["qc", "qcap", "cap", "capacitor", "bs", "qsh", "qinj"], _VAR, True),
    "shunt_p": (["gs"], _WATT, True),
    "kv": (
        _names("basekv kvbase kv vn un vnom unom vbase basevoltage nominalvoltage nominalkv"),
        _VOLT,
        True,
    ),
    "min_voltage": (["vmin", "minvm", "minv", "minvoltage"], _RATIO, True),
    "max_voltage": (["vmax", "maxvm", "maxv", "maxvoltage"], _RATIO, True),
    "voltage": (["vm", "vset", "vmag", "vg", "vsetpoint"], {"pu": Unit()}, True),
    **{
        f"constant_{kind}{of}": (
            [
                *_names("const constant", f"{kind} {word}", of or "-"),
                *[kind + (of or "ct")] * (kind + of != "pq"),
            ],
            _RATIO,
            True,
        )
        for kind, word in (("z", "impedance"), ("i", "current"), ("p", "power"))
        for of in ("", "p", "q")
    },
    "source": (_names("- is", "slack swing ref slackbus"), {}, True),
}
_BUS_TABLE_WORDS: _Vocabulary = {
    "bus_type": (["type", "bustype", "nodetype", "tb", "buscode", "code"], {}, True),
    "source": (["source", "issource", "substation"], {}, True),
    "status": (["status", "inservice"], {}, True),
}


def _lookup(*vocabularies: _Vocabulary) -> dict[str, Meaning]:
    meanings: dict[str, Meaning] = {}
    for role, (names, units, may_be_bare) in (e for v in vocabularies for e in v.items()):
        for name in names:
            if name and may_be_bare:
                meanings[name] = Meaning(role, None)
            for (spelling, unit), link in product(units.items(), ("", "in")):
                if name or spelling in ("kw", "mw"):
                    meanings.setdefault(name + link + spelling, Meaning(role, unit))
    # Headers such as `Load (kVAr)`, `kVA` and `Voltage (kV)`, in which only the unit tells.
    for role, units in (("q", _units(kvar=1, mvar=1e3)), ("s", _units(kva=1, mva=1e3))):
        for name, spelling in product(_ANY_LOAD, units):
            meanings.setdefault(name + spelling, Meaning(role, units[spelling]))
    for name, spelling in product(("gen", "generation", "dg"), ("kvar", "mvar")):
        meanings[name + spelling] = Meaning("generation_q", _VAR[spelling])
    del meanings["sl"]  # a serial number
    for name in filter(None, _ANY_LOAD):
        meanings[name] = Meaning("p", None, is_fallback=True)
    for name in ("kv", "tap", "ratio"):
        if name in meanings:
            meanings[name] = meanings[name]._replace(is_fallback=True)
    for name in ("v", "u", "voltage"):
        meanings[f"{name}kv"] = Meaning("kv", Unit(), is_fallback=True)
        meanings[f"{name}v"] = Meaning("kv", _VOLT["v"], is_fallback=True)
        meanings[f"{name}pu"] = Meaning("voltage", Unit(), is_fallback=True)
    return meanings


LINE_HEADERS = _lookup(_BUS_WORDS, _LINE_WORDS)
LINE_HEADERS |= {"i": Meaning("from", None, True), "j": Meaning("to", None, True)}
LINE_HEADERS |= {"angle": Meaning("shift", None, True), "km": Meaning("length", Unit(), True)}
del LINE_HEADERS["cap"]  # as often a line's capacity
BUS_HEADERS = _lookup(_BUS_WORDS, _BUS_TABLE_WORDS)
BUS_HEADERS |= {
    name: Meaning("bus", None, is_fallback=True)
    for name in ("busname", "nodename", "name", "id", "no", "number", "label")
}

_UNITS = {"r": _OHM, "p": _WATT, "q": _VAR, "s": _VA, "length": _KM}

_COUNTER = re.compile(r"(branch|line|ln|br|section|sl|s|sr|row|load)?(no|nr|num|number|id|index)?")
# Words that leave a header's meaning as it is.
_QUALIFIER = re.compile(
    r"/?(?<![a-z])(lag(ging)?|lead(ing)?|ind(uctive)?|total|(3|three).?ph(ase)?)(?![a-z])", re.I
)
_PER_PHASE = re.compile(r"(/|per) ?phase", re.IGNORECASE)
_LAST_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]\W*$|([^\s_]+)$")
_ONE_PHASE = re.compile(
    r"(p|q|pd|qd|pl|ql|kw|kvar|load)?(ph|phase)?(a|b|c|l1|l2|l3)(kw|kvar|mw|mvar|w|var)?"
    r"|(p|q|kw|kvar|ph|phase)[123](kw|kvar|mw|mvar|w|var)?"
)


@lru_cache(maxsize=4096)
def normalise(header: str) -> str:
    """`R [Ω/km]` and `r_ohm_per_km` both give `rohmperkm`."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    text = re.sub(r"(?<=[^a-z])us(?![a-z])", "micros", text)  # or `B (uS)` would be `bus`
    text = re.sub(r"^([bg])[\W_]+s(?![a-z])", r"\1siemens", text)  # or `B (S)` would be `Bs`
    for sign, word in (("ω", "ohm"), ("μ", "micro"), ("φ", "phi"), ("/", "per"), ("%", "percent")):
        text = text.replace(sign, word)
    return re.sub(r"[\W_]", "", text)


def meaning(lookup: dict[str, Meaning], header: str, named: str | None = None) -> Meaning | None:
    """`named` is what a setting calls the column; if that has no unit, the header's applies."""
    header = header[:200]
    own = lookup.get(normalise(header)) or lookup.get(normalise(_QUALIFIER.sub("", header)) or "-")
    if own is None and (whole := lookup.get(normalise(_PER_PHASE.sub("", header)))):
        own = whole if whole.role in ("r", "x") else None
    if named is None:
        return own
    if (told := lookup.get(normalise(named))) is None or told.unit:
        return told
    if own and own.role == told.role:
        return own._replace(is_fallback=False)
    last = _LAST_UNIT.search(header)
    with_unit = lookup.get(normalise(named) + normalise(last[1] or last[2] or "")) if last else None
    return (
        with_unit if with_unit and with_unit.role == told.role else told._replace(is_fallback=False)
    )


def units_of(role: str) -> dict[str, Unit]:
    return _UNITS[role]


def only_counts_rows(header: str) -> bool:
    return bool(_COUNTER.fullmatch(normalise(header)))


def is_one_phase(header: str) -> bool:
    name = normalise(header)
    return len(name) > 1 and name not in ("l1", "l2", "l3") and bool(_ONE_PHASE.fullmatch(name))
