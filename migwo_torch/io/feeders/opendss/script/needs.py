"""What an object must have been given, as the engine crashes the process where it is missing."""

from collections.abc import Collection, Mapping

from migwo_torch.io.feeders.opendss.script.tokens import ScriptError, Token, number
from migwo_torch.io.feeders.opendss.script.values import integer

_CONDUCTORS = ("wire", "wires", "cncable", "cncables", "tscable", "tscables")
_WINDING = {"windings", "xfmrcode", "like"}
_SECONDS = ("delay", "tapdelay", "revdelay", "delayoff", "deadtime", "breakertime")
_SIZES = {"phases": 3, "windings": 2}  # by default

# Before any of these properties, the object needs that one.
_FIRST = {
    "linegeometry": ((*_CONDUCTORS, "cond", "x", "h", "units", "spacing"), "nconds"),
    "tcc_curve": (("c_array", "t_array"), "npts"),
    "sensor": (("kvs", "currents", "kws", "kvars", "clear"), "element"),
    "energymeter": (("peakcurrent",), "element"),
}
# Before it is used, an object with the first (or with anything, for "") needs one of the second.
_IN_THE_END: dict[str, tuple[tuple[str, tuple[str, ...]], ...]] = {
    "line": (("spacing", _CONDUCTORS),),
    "linegeometry": (("", _CONDUCTORS),),
    "tcc_curve": (("", ("c_array",)), ("", ("t_array",))),
    "reactor": (("rmatrix", ("xmatrix",)), ("xmatrix", ("rmatrix",))),
    "regcontrol": (("", ("transformer",)),),
    "capcontrol": (("", ("capacitor",)),),
    **dict.fromkeys(("energymeter", "sensor"), (("", ("element",)),)),
    "swtcontrol": (("", ("switchedobj",)),),
    **dict.fromkeys(("fuse", "relay", "recloser"), (("", ("monitoredobj",)),)),
}
# Those that are refused only once something refers to them.
DATA_CLASSES = ("linegeometry", "tcc_curve")


def check(
    kind: str, name: str, token: Token, stated: Mapping[str, Token], is_watched: bool
) -> None:
    """Refuse a value that does not fit what the object has been given so far."""
    later, first = _FIRST.get(kind, ((), ""))
    if name in later and first not in stated:
        raise ScriptError(f"it comes before {first}; give {first} first")
    if name == "phases" and kind not in ("line", "reactor", "vsource"):
        integer(name, token, 1, 3)
    if name == "nphases" and "nconds" in stated:
        integer(name, token, 1, round(number(*stated["nconds"][1:])))
    if name in _SECONDS:  # the engine counts off their hours one by one
        integer(name, token, -(10**9), 10**9)
    if name not in _SIZES:
        return
    if number(*token[1:]) > (number(*stated[name][1:]) if name in stated else _SIZES[name]):
        if is_watched:
            raise ScriptError("a control or meter is already sized for it; move this before them")
        if name == "phases" and kind in ("transformer", "autotrans") and _WINDING & stated.keys():
            raise ScriptError("its windings are already sized for fewer; define it anew")


def missing(kind: str, stated: Collection[str]) -> str | None:
    for trigger, wanted in _IN_THE_END.get(kind, ()):
        if (not trigger or trigger in stated) and not any(name in stated for name in wanted):
            return wanted[1] if wanted == _CONDUCTORS else wanted[0]
    return None
