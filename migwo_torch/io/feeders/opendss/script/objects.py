"""The objects that a script defines and edits."""

import re
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from migwo_torch.errors import suggest
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.script import needs
from migwo_torch.io.feeders.opendss.script.files import Files
from migwo_torch.io.feeders.opendss.script.shapes import Curve, Shape, default_shape
from migwo_torch.io.feeders.opendss.script.tokens import ScriptError, Token, is_yes, shown, tokens
from migwo_torch.io.feeders.opendss.script.values import named_values, rebuilt, word
from migwo_torch.io.feeders.opendss.script.vocabulary import (
    CLASSES,
    KINDS,
    PROPERTIES,
    REFUSED_CLASSES,
    spelt_out,
)

MAX_SHAPE_POINTS = 200_000_000  # in all
_MOST_REPEATS = 4  # in a pattern, as each multiplies the time that a search can take
_FUSE_POLES = 6  # at most, in the engine
_LENGTH_UNITS = ("no", "mi", "kf", "km", "ft", "in", "cm", "mm", "me")

_Data = TypeVar("_Data", Shape, Curve)
_Values = list[tuple[str, Token]]


class Name(NamedTuple):
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"


@dataclass
class Objects:
    """Those of one circuit. Methods return the lines for the engine."""

    files: Files
    draft: Draft
    defined: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    shapes: dict[Name, Shape] = field(default_factory=dict)
    curves: dict[Name, Curve] = field(default_factory=dict)
    unmodelled: dict[Name, bool] = field(default_factory=dict)  # whether each is enabled
    active: Name | None = None
    last_kind: str = ""
    allows_twins: bool = False
    _stated: dict[str, dict[str, Token]] = field(default_factory=lambda: defaultdict(dict))
    _incomplete: dict[Name, str] = field(default_factory=dict)
    _watched: set[str] = field(default_factory=set)
    _points: int = 0

    def last_stated(self, element: str, *names: str) -> str | None:
        """Which of these properties the script gave `element` last, if any."""
        return next((n for n in reversed(self._stated.get(element, ())) if n in names), None)

    def parse(self, text: str) -> Name:
        """`Line.a`, or `a` in the class that was last named."""
        kind, dot, name = text.lower().partition(".")
        kind, name = (kind, name) if dot else (self.last_kind, kind)
        if not kind or not name:
            raise ScriptError(f"{shown(text)} is not an object; give a class and a name, as Line.a")
        if kind not in (*CLASSES, "circuit"):
            raise ScriptError(f"{shown(kind)} is not a class; {suggest(kind[:60], CLASSES)}")
        word(name)
        return Name(kind, name)

    def find(self, text: str) -> Name:
        found = self.parse(text)
        if found.name not in self.defined[found.kind]:
            raise ScriptError(f"{shown(str(found))} is not defined; define it first with New")
        self.active, self.last_kind = found, found.kind
        return found

    def matching(self, text: str) -> list[Name]:
        """What a BatchEdit means by a class, a dot and a regular expression."""
        kind, pattern = self.parse(text).kind, text.partition(".")[2]
        repeats = len(re.findall(r"[*+?{]|\)(?=.*\|)", pattern))
        if repeats > _MOST_REPEATS or re.search(r"\)[*+{]", pattern):
            raise ScriptError(f"the pattern {shown(pattern)} is too intricate; simplify it")
        try:
            search = re.compile(pattern, re.IGNORECASE).search
        except (re.error, OverflowError, Warning):
            raise ScriptError(f"{shown(pattern)} is no regular expression; correct it") from None
        return [Name(kind, name) for name in self.defined[kind] if search(name)]

    def new(self, target: Name, given: list[Token]) -> list[str]:
        if target.kind == "circuit":
            if self.defined["vsource"]:
                raise ScriptError("a second circuit starts here; put Clear before it")
            self.defined["vsource"]["source"] = self.defined["loadshape"]["default"] = None
            self.shapes.setdefault(Name("loadshape", "default"), default_shape())
            source = Name("vsource", "source")
            return self.edit(source, given, f"new {word(str(target))}")
        if target.name in self.defined[target.kind]:
            if "enabled" in KINDS.get(target.kind, ()):
                if self.allows_twins:
                    raise ScriptError(f"{target} is the name of two elements; rename one")
                self.draft.note("Defined twice, so the second edits the first: {}.", target)
            return self.edit(target, given)
        self.defined[target.kind][target.name] = None
        if target.kind in REFUSED_CLASSES:
            self.unmodelled[target] = True
        # Switching it makes the engine number the nodes again, even if the script names no bus.
        has_buses = not {"bus1", "buses"}.isdisjoint(KINDS.get(target.kind, ()))
        start = f"new {word(str(target))}" + " enabled=no enabled=yes" * has_buses
        return self.edit(target, given, start)

    def edit(self, target: Name, given: list[Token], start: str = "") -> list[str]:
        self.active, self.last_kind = target, target.kind
        if not start and target.name not in self.defined[target.kind]:
            self.draft.note("As in OpenDSS, edits of undefined objects are skipped: {}.", target)
            return []
        if target.kind not in KINDS:
            for token in given if target in self.unmodelled else ():
                if len(token.name) > 1 and spelt_out(token.name, ("enabled",)):
                    self.unmodelled[target] = is_yes(token.value)
            return []
        parts = [start or f"edit {word(str(target))}"]
        values = named_values(given, PROPERTIES[target.kind], target.kind)
        if target.kind in ("loadshape", "tshape"):
            return [parts[0] + self._edit_shape(target, values)]
        if target.kind == "xycurve":
            return [parts[0] + self._edit_curve(target, values)]
        for name, token in values:
            try:
                parts += self._property(target, name, token)
            except ScriptError as error:
                raise ScriptError(f"{target}, {name}: {error}") from None
        self._incomplete.pop(target, None)
        if lacking := needs.missing(target.kind, self._stated[str(target)]):
            self._incomplete[target] = lacking
        return [" ".join(parts)]

    def check_complete(self) -> None:
        """To be called before the engine builds the circuit."""
        for target in self._incomplete:
            if target.kind not in needs.DATA_CLASSES:
                self._check(target)

    def _check(self, target: Name) -> None:
        if target in self._incomplete:
            raise ScriptError(f"{target} has no {self._incomplete[target]}; give it one")

    def _property(self, target: Name, name: str, token: Token) -> list[str]:
        kind, stated = KINDS[target.kind][name], self._stated[str(target)]
        value = token.value.lower()
        needs.check(target.kind, name, token, stated, str(target) in self._watched)
        if name == "like":
            stated.update(self._stated[str(self._model(target, token))])
        elif name == "xfmrcode":
            stated["phases"] = self._stated[f"{name}.{value}"].get("phases", Token("", "3"))
        elif name == "geometry":
            self._check(Name("linegeometry", value))
        elif "curve" in name or name.endswith(("fast", "delayed")):
            self._check(Name("tcc_curve", value))
        elif name in ("element", "monitoredobj", "switchedobj", "transformer", "capacitor"):
            self._watched.add(f"{name}.{value}" if name in KINDS else value)
        elif name in ("cncables", "tscables"):
            for cable in (item for item in tokens(value) if item.value):
                self._model(Name(f"{name[:2]}data", ""), cable)
        elif name.endswith("units") and not f"{value}e".startswith(_LENGTH_UNITS):
            self.draft.note("OpenDSS takes these units of length as none: {}.", token.value)
        elif kind == "d":
            self.draft.note("Libraries are never loaded, so that of {} is not.", target)
        stated.pop(name, None)
        stated[name] = token
        is_shape = name.removeprefix("t") in ("daily", "yearly", "duty")
        if kind in ("d", "x") or (is_shape and value == "none"):
            return []
        if (target.kind, name) == ("fuse", "action"):  # which corrupts the engine's memory
            return [f"state=[{('open ' if value.startswith('o') else 'closed ') * _FUSE_POLES}]"]
        return [f"{name}={rebuilt(name, kind, token, self.files)}"]

    def _model(self, target: Name, like: Token) -> Name:
        model = Name(target.kind, like.value.lower())
        if model == target or model.name not in self.defined[model.kind]:
            raise ScriptError(
                f"there is no other {target.kind} {shown(like.value)}; define it first"
            )
        return model

    def _filled(self, held: dict[Name, _Data], target: Name, values: _Values) -> _Data:
        for name, token in values:
            if name == "like":
                held[target] = deepcopy(held[self._model(target, token)])
            else:
                held[target].set(name, token, self.files)
        return held[target]

    def _edit_curve(self, target: Name, values: _Values) -> str:
        self.curves.setdefault(target, Curve())
        x, y = self._filled(self.curves, target, values).xy()
        return f" npts={len(x)} xarray={list(x)} yarray={list(y)}"

    def _edit_shape(self, target: Name, values: _Values) -> str:
        before = self.shapes.setdefault(target, Shape()).points
        shape = self._filled(self.shapes, target, values)
        if any(len(given) < shape.points for given in shape.arrays.values()):
            self.draft.note("With fewer values than npts, these shapes end in zeros: {}.", target)
        self._points += shape.points - before
        if self._points > MAX_SHAPE_POINTS:
            raise ScriptError(
                f"the shapes are past the limit of {MAX_SHAPE_POINTS:,} points in all; cut them "
                "to what the run needs"
            )
        if target.kind == "tshape":
            return ""
        # A shape in actual kW sets the nominal power of its loads to its peak.
        peak = shape.peak()
        actual = "yes" if shape.is_actual else "no"
        return f" npts=1 mult=[{peak.real!r}] qmult=[{peak.imag!r}] useactual={actual}"

    def members(self, text: str) -> list[Name]:
        """What Enable or Disable means: one object, or with `*` a whole class."""
        kind, name = self.parse(text)
        return [Name(kind, n) for n in self.defined[kind]] if name == "*" else [Name(kind, name)]

    def check_meters(self) -> None:
        for meter in self.members("energymeter.*"):
            if not is_yes(self._stated[str(meter)].get("enabled", Token("", "yes")).value):
                raise ScriptError(f"loads cannot be allocated while {meter} is disabled; remove it")
