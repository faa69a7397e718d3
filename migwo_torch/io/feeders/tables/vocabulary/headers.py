"""What a column's header says: the quantity, and its unit if it names one."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import Literal, NamedTuple

Subject = Literal["lines", "buses"]  # what a table's rows are


@dataclass(frozen=True)
class Unit:
    """`factor` leads to ohm, siemens, farad, kW, km, A or kV; or to pu, if `is_pu`."""

    factor: float = 1.0
    per_km: bool = False
    is_pu: bool = False
    is_apparent: bool = field(default=False, compare=False)


class Meaning(NamedTuple):
    role: str
    unit: Unit | None  # `None` where the header names none
    is_vague: bool = False  # gives way to another column of the same role


Units = dict[str, Unit | None]  # by spelling; "" lets a name stand without a unit


def _units(**factors: float) -> Units:
    """Each keyword holds the spellings of one unit, joined by underscores."""
    return {name: Unit(factor) for names, factor in factors.items() for name in names.split("_")}


def _also_per_length(units: Units) -> Units:
    lengths = _KM | _units(**{"1000ft": 0.3048})
    return units | {
        name + per + length: Unit(unit.factor / km.factor, per_km=True)
        for (name, unit), per, (length, km) in product(units.items(), ("per", ""), lengths.items())
        if unit and km
    }


_BARE: Units = {"": None}
_PU: Units = dict.fromkeys(("pu", "perunit"), Unit(is_pu=True))
_ON_BASE: Units = _PU | {"percent": Unit(0.01, is_pu=True)}
_KM = _units(km=1, m_meters_metres=1e-3, mi_mile_miles=1.609344, kft=0.3048, ft_feet=3.048e-4)
_OHM = _also_per_length(_units(ohm_ohms=1, mohm_mohms_milliohm_milliohms=1e-3)) | _ON_BASE
_OHM["perkm"] = Unit(per_km=True)
_SIEMENS = _also_per_length(_units(s_siemens_mho=1, ms=1e-3, micros_microsiemens=1e-6)) | _ON_BASE
_WATT = _units(kw_kwp_kilowatt_kilowatts=1, mw_mwp_megawatt_megawatts=1e3, w_watt_watts=1e-3) | _PU
_KVAR = _units(kvar_kvars=1, mvar=1e3)
_KVA: Units = {"kva": Unit(1, is_apparent=True), "mva": Unit(1e3, is_apparent=True)}
_VAR, _VA = _KVAR | _units(var=1e-3) | _WATT, _KVA | _units(va=1e-3)
_AMPERE = _units(a_amp_amps_ampere=1, ka=1e3)
_VOLT = _units(kv=1, v_volt_volts=1e-3)
_RATIO = _BARE | _units(pu=1, percent=0.01)
UNITS = {"r": _OHM, "p": _WATT, "q": _VAR, "s": _VA, "length": _KM}

_NUMBER = "(no|nr|num|number|id|i|name)?"
_OF_LINE = "(line|branch|br|impedance)?"
_PEAK = "(peak|nominal|base|max(imum)?(?=(re)?active|demand|load))?"
_AT_END = "(at(receiving|to)(end|bus|node))?"
_ANY_LOAD = f"power|{_PEAK}(load|demand){_AT_END}"
_GENERATION = "(gen|generation|dg)"
_RATING = "(line|thermal)?(rating|limit|capacity)"


def _end(words: str, short: str) -> str:
    return f"({words})(end)?(bus|node|nd)?{_NUMBER}|(bus|node|nd)({words})|{short}"


def _load(letter: str, adjective: str) -> str:
    noun = "(power|load|demand)"
    return (
        f"{_PEAK}({letter}([dl]i?|{noun}{{1,2}})?|({adjective}){noun}{{1,2}}{letter}?"
        f"|(load|demand){_AT_END}({letter}|({adjective})(power)?)){_AT_END}"
        f"|(peak|nominal|base)({adjective})"
    )


# The role (`?` marks it as vague), its names as `normalise` gives them, and its units.
_OF_ANY_ROW: list[tuple[str, str, Units]] = [
    ("bus", "(load|gen|generator|dg|pv|cap|capacitor)?(bus(es)?|nodes?|knoten)"
     "(no|nr|num|number|id|i)?", _BARE),
    ("p", _load("p", "active|real"), _BARE | _WATT),
    ("q", _load("q", "reactive"), _BARE | _VAR),
    ("s", _load("s", "apparent"), _BARE | _VA | _PU),
    # In `Load (kVAr)` and `kVA`, only the unit tells.
    ("p?", _ANY_LOAD, _BARE),
    ("p", _ANY_LOAD, _WATT),
    ("p", "", _units(kw=1, mw=1e3)),
    ("q", f"({_ANY_LOAD})?", _KVAR),
    ("s", f"({_ANY_LOAD})?", _KVA),
    ("power_factor", "(load|average|avg|mean)?(pf|(power|pwr)factor|cos(phi|fi|ø|theta)?)(atpeak)?",
     _RATIO),
    ("tan_phi", "(tan|tg)phi|qperp", _BARE),
    ("scaling", "scaling(factor)?", _BARE),
    ("generation_p", f"p(gi?|{_GENERATION})|{_GENERATION}p?", _BARE | _WATT),
    ("generation_q", f"q(gi?|{_GENERATION})|{_GENERATION}q", _BARE | _VAR),
    ("generation_q", _GENERATION, _KVAR),
    ("capacitor", "qc|qcap|capacitor|bs|qsh|qinj", _BARE | _VAR),
    ("capacitor", "cap", _KVAR),
    ("shunt_p", "gs", _BARE | _WATT),
    ("kv?", "kv", _BARE),
    ("kv", "(base|nominal)(kv|voltage)|kv(base)?|vbase|[uv]n(om)?", _BARE | _VOLT),
    ("kv?", "[uv]|voltage", _units(kv=1, v=1e-3)),
    ("voltage?", "[uv]|voltage", _units(pu=1)),
    ("voltage", "v(m|mag|g|sp|set|setpoint)", _BARE | _units(pu=1)),
    ("min_voltage", "vmin|minv(m|oltage)?", _RATIO),
    ("max_voltage", "vmax|maxv(m|oltage)?", _RATIO),
    *(
        (f"constant_{kind}{of}", f"const(ant)?({kind}|{word}){of}|(?!pq){kind}{of or 'ct'}", _RATIO)
        for kind, word in (("z", "impedance"), ("i", "current"), ("p", "power"))
        for of in ("", "p", "q")
    ),
    ("source", "(is)?(slack(bus)?|swing|ref)", _BARE),
]  # fmt: skip
_OF_LINES: list[tuple[str, str, Units]] = [
    ("from", _end("from|send(ing)?|sn|start|source|upstream|parent|fr|von",
                  "f(b|bus|rm)?|(bus|node)[1ia]|src|se|origin|inbus"), _BARE),
    ("to", _end("to|rec(eiving|ieving|eive|v)?|rc|end|target|destination|downstream|child|nach",
                "t(b|bus)?|(bus|node)[2jb]|de?st|re|outbus"), _BARE),
    ("from?", "i", _BARE),
    ("to?", "j", _BARE),
    ("r", f"{_OF_LINE}(r(1|ij|ac|es)?|resistancer?)", _BARE | _OHM),
    ("x", f"{_OF_LINE}(x(1|ij|l)?|react(ancex?)?)", _BARE | _OHM),
    ("b", f"{_OF_LINE}(b[1c]?|susceptance|charging)", _BARE | _SIEMENS),
    ("half_b", "bper2|1per2b|halfb", _BARE | _SIEMENS),
    ("g", "g|conductance", _BARE | _SIEMENS),
    ("c", "c1?|capacitance", _also_per_length(_units(nf=1e-9, uf_microf=1e-6))),
    ("length", "(line|branch)?(l|len|length|distance)", _BARE | _KM),
    ("length?", "", _units(km=1)),
    ("max_current", "i(max|nom|rated|th|z)|maxi|ampacity|(max|rated)current|current(limit|rating)",
     _BARE | _AMPERE),
    ("rated_current", _RATING, _AMPERE),
    ("rated_power", f"{_RATING}|(line|thermal)?(smax|ratea)", _VA),
    ("rate_a", "ratea", _BARE),  # MATPOWER's, in MVA
    ("status", "(line|branch|br|switch)?(status|state|inservice|closed|enabled)", _BARE),
    ("open", "(is|normally)?open|(is)?tie", _BARE),
    ("tap?", "tap|ratio", _BARE),
    ("tap", "tap|(tap|turns)?ratio", _BARE | _units(pu=1)),
    ("tap_at_to", "tapatto", _BARE),
    ("shift", "(phase)?shift", _BARE | _units(deg_degree_degrees=1)),
    ("shift?", "angle", _BARE),
    ("parallel", "parallel|circuits", _BARE),
    ("name", "(line|branch)?name|label", _BARE),
]  # fmt: skip
_OF_BUSES: list[tuple[str, str, Units]] = [
    ("bus?", "(bus|node)?name|id|no|number|label", _BARE),
    ("bus_type", "(bus|node)?type|(bus)?code|tb", _BARE),
    ("source", "(is)?source|substation", _BARE),
    ("status", "status|inservice", _BARE),
    ("capacitor", "cap", _BARE | _VAR),  # beside lines it is as often their capacity
]

_COUNTER = re.compile(r"(branch|line|ln|br|section|sl|s|sr|row|load)?(no|nr|num|number|id|index)?")
# Words that leave a header's meaning as it is.
_QUALIFIER = re.compile(
    r"/?(?<![a-z])(lag(ging)?|lead(ing)?|ind(uctive)?|total|(3|three).?ph(ase)?)(?![a-z])", re.I
)
_PER_PHASE = re.compile(r"(/|per) ?phase", re.IGNORECASE)
_LAST_UNIT = re.compile(r"[(\[]([^)\]]*)[)\]]\W*$|([^\s_]+)$")
_ONE_PHASE = re.compile(
    r"(?!.$|l[123]$)(p|q|pd|qd|pl|ql|kw|kvar|load)?(ph|phase)?([abc]|l[123])([km]?(w|var))?"
    r"|(p|q|kw|kvar|ph|phase)[123]([km]?(w|var))?"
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


@lru_cache(maxsize=4096)
def _look_up(subject: Subject, header: str) -> Meaning | None:
    """The longest known name that leaves one of its units."""
    text = normalise(header)
    vocabulary = (_OF_LINES if subject == "lines" else _OF_BUSES) + _OF_ANY_ROW
    for cut in range(len(text), -1, -1) if text not in ("", "sl") else ():  # a serial number
        unit = re.sub("^in(?=.)", "", text[cut:])
        for role, names, units in vocabulary:
            if unit in units and re.fullmatch(names, text[:cut]):
                return Meaning(role.rstrip("?"), units[unit], role.endswith("?"))
    return None


def meaning(subject: Subject, header: str, named: str | None = None) -> Meaning | None:
    """`named` is what a setting calls the column; if that has no unit, the header's applies."""
    header = header[:200]
    own = _look_up(subject, header) or _look_up(subject, _QUALIFIER.sub("", header))
    if own is None and (whole := _look_up(subject, _PER_PHASE.sub("", header))):
        own = whole if whole.role in ("r", "x") else None
    if named is None:
        return own
    if (told := _look_up(subject, named)) is None or told.unit:
        return told
    last = _LAST_UNIT.search(header)
    with_unit = _look_up(subject, f"{named} {last[1] or last[2] or ''}") if last else None
    found = next(each for each in (own, with_unit, told) if each and each.role == told.role)
    return found._replace(is_vague=False)


def only_counts_rows(header: str) -> bool:
    return bool(_COUNTER.fullmatch(normalise(header)))


def is_one_phase(header: str) -> bool:
    return bool(_ONE_PHASE.fullmatch(normalise(header)))
