"""Follow a script through its files, and rebuild what defines its circuit.

A script can write files, start programs and load libraries. So the engine never sees the user's
text: only lines made here, from listed commands and properties and from checked values.
"""

import re
from dataclasses import dataclass, field
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.script import vocabulary
from migwo_torch.io.feeders.opendss.script.files import Files
from migwo_torch.io.feeders.opendss.script.objects import Objects
from migwo_torch.io.feeders.opendss.script.tokens import ScriptError, Token, shown, tokens
from migwo_torch.io.feeders.opendss.script.values import bus, integer, named_values, rebuilt, word
from migwo_torch.io.feeders.opendss.script.vocabulary import COMMANDS, KINDS, OPTIONS, spelt_out
from migwo_torch.io.text.decoding import FilePath, read_bytes

MAX_DEPTH = 50
MAX_LINES = 5_000_000  # followed or rebuilt, in all
_MOST_TOKENS = 10_000  # on a line
_MOST_ITERATIONS = 1000
_MOST_NESTED = 3
_VARIABLE = re.compile(r"(?<![^ \t,=|])@[^ \t,=|]++")
_MODES = ("snapshot", "daily", "yearly", "dutycycle", "direct")


class Line(NamedTuple):
    text: str
    file: str
    number: int


@dataclass
class Script:
    """`options` holds the last value of each option that the engine is given."""

    objects: Objects
    lines: list[Line] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)
    mode: str = "snapshot"
    shape_kind: str | None = None  # daily, yearly or duty, if the script solves in such a mode


def rebuild(path: FilePath, draft: Draft, encoding: str | None = None) -> Script:
    read_bytes(path)  # for its errors
    master = Path(path).expanduser().absolute()
    master = master.parent.resolve() / master.name
    rebuilder = _Rebuilder(Files(master, encoding), draft)
    try:
        rebuilder.follow(master)
    except ScriptError as error:
        raise InputError(str(error)) from None
    try:
        rebuilder.script.objects.check_complete()
    except ScriptError as error:
        raise InputError(f"{master.name}: {error}") from None
    draft.notes += dict.fromkeys(rebuilder.files.notes)
    return rebuilder.script


def script_files(path: FilePath, encoding: str | None = None) -> list[Path]:
    """Every file that the feeder is read from, the master first. This needs no engine."""
    return list(rebuild(path, Draft(Path(path).name), encoding).objects.files.read)


class _Rebuilder:
    def __init__(self, files: Files, draft: Draft) -> None:
        self.files, self.draft = files, draft
        self.script = Script(Objects(files, draft))
        self._open: list[Path] = []
        self._variables: dict[str, Token] = {}
        self._count = 0

    def follow(self, path: Path) -> None:
        if path.resolve() in self._open:
            loop = [*self._open[self._open.index(path.resolve()) :], path]
            names = " -> ".join(map(self.files.label, loop))
            raise ScriptError(f"the files redirect in a loop ({names}); remove this line")
        if len(self._open) == MAX_DEPTH:
            raise ScriptError(f"redirects are over {MAX_DEPTH} deep; nest them less")
        text, label = self.files.script(path), self.files.label(path)
        self._spend(text.count("\n") + 1)
        self._open.append(path.resolve())
        self.files.folder = path.parent
        in_comment = False
        for number, line in enumerate(text.split("\n"), 1):
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
                continue
            try:
                made = self._statement(self._tokens(line, f"{label}, line {number}"))
                self.script.lines += [Line(text, label, number) for text in made]
            except ScriptError as error:
                raise InputError(f"{label}, line {number}: {error}") from None
        self._open.pop()

    def _spend(self, lines: int) -> None:
        self._count += lines
        if self._count > MAX_LINES:
            raise ScriptError(
                f"the script is past the limit of {MAX_LINES:,} lines; split the network into its "
                "feeders"
            )

    def _tokens(self, line: str, place: str) -> list[Token]:
        if line.lstrip().startswith("~"):
            line = line.replace("~", "~ ", 1)
        found = list(islice(tokens(line), _MOST_TOKENS + 1))
        if len(found) > _MOST_TOKENS:
            raise ScriptError(f"the line has over {_MOST_TOKENS:,} values; put lists in brackets")
        kept = list(takewhile(lambda token: token.value, found))
        if any(token.value for token in found[len(kept) :]):
            self.draft.note("As in OpenDSS, an empty value ends the line at {}.", place)
        if "@" not in line:
            return kept
        # Those inside a variable's own list or sum take the values that they have when it is used.
        is_definition = bool(kept) and spelt_out(kept[0].value, COMMANDS) == "var"
        return list(map(self._substituted if is_definition else self._expanded, kept))

    def _substituted(self, token: Token) -> Token:
        name, mark, rest = token.value.partition("^" if "^" in token.value else ".")
        if name.lower() not in self._variables:
            return token
        value = self._variables[name.lower()]
        return Token(token.name, value.value + mark + rest, token.is_quoted or value.is_quoted)

    def _expanded(self, token: Token, depth: int = 0) -> Token:
        """With the variables inside a list or a sum replaced too."""

        def item(found: re.Match[str]) -> str:
            variable = Token("", found[0])
            if self._substituted(variable) is variable:
                return variable.value
            if depth == _MOST_NESTED:
                raise ScriptError(
                    f"the variable {shown(found[0])} is nested too deep; write it out"
                )
            return word(self._expanded(variable, depth + 1).value)

        token = self._substituted(token)
        return token._replace(value=_VARIABLE.sub(item, token.value)) if token.is_quoted else token

    def _statement(self, given: list[Token]) -> list[str]:
        if not given:
            return []
        if given[0].name:  # Line.a.length=2, or length=2 for the active object
            owner, _, name = given[0].name.rpartition(".")
            if owner:
                self.script.objects.active = self.script.objects.parse(owner)
            return self._more([given[0]._replace(name=name), *given[1:]])
        command = spelt_out(given[0].value, COMMANDS)
        if command is None:
            remedy = suggest(given[0].value.lower()[:60], COMMANDS)
            raise ScriptError(f"{shown(given[0].value)} is not an OpenDSS command; {remedy}")
        return self._command(command, given[1:])

    def _command(self, command: str, given: list[Token]) -> list[str]:
        match command:
            case "more" | "m" | "~":
                return self._more(given)
            case "new" | "edit" | "batchedit" | "select" | "enable" | "disable" | "open" | "close":
                return self._on_object(command, _first(command, given, "an object"), given[1:])
            case "redirect" | "compile":
                folder = self.files.folder
                path = self.files.find(_first(command, given, "a file"), or_suffix=".dss")
                self.follow(path)
                self.files.folder = folder if command == "redirect" else path.parent
            case "cd":
                self._change_folder(_first(command, given, "a folder"))
            case "var":
                self._variables |= {t.name.lower(): t for t in given if t.name.startswith("@")}
            case "set":
                return self._set(given)
            case "solve" | "solveall":
                lines = self._set(given)
                if self.script.mode == "snapshot":
                    self.script.objects.check_complete()
                    return [*lines, "solve"]
                self.draft.note(
                    "The script's own solution in {} mode is not run.", self.script.mode
                )
                return lines
            case "clear" | "clearall":
                self.script = Script(Objects(self.files, self.draft), self.script.lines)
                return ["clear"]
            case "reset":
                return ["reset controls"] * (not given or given[0].value[0] in "cC")
            case "estimate" | "reprocessbuses":
                return self._command(
                    "allocateloads" if command == "estimate" else "makebuslist", []
                )
            case "setkvbase":
                parts = [
                    f"{name}={bus(t.value) if name == 'bus' else rebuilt(name, '', t, self.files)}"
                    for name, t in named_values(given, ("bus", "kvll", "kvln"), "SetkVBase")
                ]
                return [" ".join([command, *parts])]
            case _ if command in vocabulary.BARE_COMMANDS:
                self.script.objects.check_complete()
                if command == "allocateloads":
                    self.script.objects.check_meters()
                return [command]
            case _ if command in vocabulary.REFUSED_COMMANDS:
                raise ScriptError(
                    f"the command {command} is not supported; run it in OpenDSS, and read what "
                    "Save Circuit then writes"
                )
            case _ if command not in vocabulary.UNREMARKABLE_COMMANDS:
                self.draft.note("Commands that do not define the circuit are not run: {}.", command)
        return []

    def _more(self, given: list[Token]) -> list[str]:
        objects = self.script.objects
        if objects.active is None:
            raise ScriptError("no object is being defined here; start with New or Edit")
        return objects.edit(objects.active, given)

    def _on_object(self, command: str, text: str, given: list[Token]) -> list[str]:
        objects = self.script.objects
        if command == "new":
            return objects.new(objects.parse(text), given)
        if command == "batchedit":
            self._spend(len(objects.defined[objects.parse(text).kind]))
            return [line for name in objects.matching(text) for line in objects.edit(name, given)]
        if command in ("enable", "disable"):
            self._spend(len(members := objects.members(text)))
            switch = [Token("enabled", "yes" if command == "enable" else "no")]
            return [line for name in members for line in objects.edit(name, switch)]
        if command == "select" and text.lower().startswith("circuit."):
            return []
        if command == "edit":
            return objects.edit(objects.parse(text), given)
        target = objects.find(text)
        if command == "select" or "enabled" not in KINDS.get(target.kind, ()):
            return []
        most = 12 if target.kind in ("transformer", "autotrans") else 2
        terminal = integer("the terminal", given[0], 0, most) if given else 0
        conductor = integer("the conductor", given[1], 0, 48) if given[1:] else 0
        return [f"{command} {word(str(target))} {terminal} {conductor}"]

    def _set(self, given: list[Token]) -> list[str]:
        lines = []
        for name, token in named_values(given, OPTIONS, "Set"):
            if name in vocabulary.OPTION_KINDS:
                value = rebuilt(name, vocabulary.OPTION_KINDS[name], token, self.files)
                if name in ("maxiterations", "miniterations", "maxcontroliter"):
                    value = str(min(int(value), _MOST_ITERATIONS))
                if name.endswith("frequency") and not float(value) > 0:
                    raise ScriptError(f"{name} is {value}; give a frequency above 0")
                self.script.options[name] = value
                lines.append(f"set {name}={value}")
            elif name == "mode":
                mode = spelt_out(token.value[:2], _MODES) or token.value.lower()[:20]
                self.script.mode = mode
                if mode in ("daily", "yearly", "dutycycle"):
                    self.script.shape_kind = mode.removesuffix("cycle")
                lines.append("set mode=snapshot")  # any change of mode resets the controls
            elif name == "datapath":
                self._change_folder(token.value)
            elif name in ("object", "element"):
                self.script.objects.find(token.value)
            elif name in ("class", "type"):
                self.script.objects.last_kind = token.value.lower()
            elif name == "allowduplicates" and token.value[0] in "yYtT":
                self.script.objects.allows_twins = True
        return lines

    def _change_folder(self, written: str) -> None:
        found = self.files.look_for(written)
        if found and found.is_dir():
            self.files.folder = found
        else:
            self.draft.note("The folder {} does not exist, and is not changed to.", written)


def _first(command: str, given: list[Token], what: str) -> str:
    if not given:
        raise ScriptError(f"{command} needs {what}; name it")
    return given[0].value
