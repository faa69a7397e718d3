"""A property's value, checked and written again so that the engine can read it only one way."""

import re
from itertools import islice, takewhile

import numpy as np

from migwo_torch.errors import suggest
from migwo_torch.io.feeders.opendss.script.files import Files
from migwo_torch.io.feeders.opendss.script.tokens import (
    ScriptError,
    Token,
    is_yes,
    number,
    shown,
    tokens,
)
from migwo_torch.io.feeders.opendss.script.vocabulary import INTEGER_RANGES, spelt_out

MOST_ITEMS = 200_000  # in a list that the engine is given
_LONGEST_NAME = 255
_QUOTES = ('""', "''", "[]", "()", "{}")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f]")
_BUS = re.compile(r"[^.]++(?:\.[0-9]{1,4} *+){0,48}+\.?")


def named_values(
    given: list[Token], names: tuple[str, ...], subject: str
) -> list[tuple[str, Token]]:
    """Each value with the whole name of its property."""
    found: list[tuple[str, Token]] = []
    for token in given:
        if token.name:
            name = spelt_out(token.name, names)
            if name is None:
                remedy = suggest(token.name.lower()[:60], names)
                raise ScriptError(f"{subject} has no property {shown(token.name)}; {remedy}")
        else:
            position = names.index(found[-1][0]) + 1 if found else 0
            if position == len(names):
                raise ScriptError(f"{shown(token.value)} is one value too many for {subject}")
            name = names[position]
        found.append((name, token))
    return found


def rebuilt(name: str, kind: str, token: Token, files: Files) -> str:
    """The text of a value of one of the vocabulary's kinds."""
    if kind == "":
        return repr(number(token.value, token.is_quoted))
    if kind == "i":
        return str(integer(name, token, *INTEGER_RANGES.get(name, (-(10**9), 10**9))))
    if kind == "a":
        if name == "recloseintervals" and token.value.lower() == "none":
            return "none"
        rows = token.value.split("|", MOST_ITEMS)
        numbers = [array(row, files, MOST_ITEMS // len(rows))[0].tolist() for row in rows]
        return f"[{' | '.join(' '.join(map(repr, row)) for row in numbers)}]"
    if kind == "l":
        items = [item.value for item in _items(token.value, MOST_ITEMS)]
        checked = bus if name == "buses" else word
        return _quoted(" ".join(map(checked, items)))
    return bus(token.value) if kind == "b" else word(token.value)


def integer(name: str, token: Token, low: int, high: int) -> int:
    value = round(number(token.value, token.is_quoted))
    if not low <= value <= high:
        raise ScriptError(f"{name} is {value:,}; give {low:,} to {high:,}")
    return value


def array(text: str, files: Files, most: int) -> tuple[np.ndarray, bool]:
    """At most `most` numbers, and whether they come from a file."""
    first = next(tokens(text), Token("", ""))
    source = spelt_out(first.name, ("file", "dblfile", "sngfile"))
    if source is None:
        return np.array([number(*item[1:]) for item in _items(text, most)]), False
    if source != "file":
        return files.binary(first.value, source == "dblfile", 1, most)[:, 0], True
    options = dict(named_values(_items(text, 3)[1:], ("column", "header"), "file="))
    column = integer("column", options.get("column", Token("", "1")), 1, 100_000)
    has_header = "header" in options and is_yes(options["header"].value)
    return files.columns(first.value, [column - 1], most, has_header=has_header)[:, 0], True


def _items(text: str, most: int) -> list[Token]:
    return list(islice(takewhile(lambda item: item.value, tokens(text)), most))


def bus(text: str) -> str:
    if not _BUS.fullmatch(text):
        raise ScriptError(f"{shown(text)} is not a bus; give a name and node numbers, as 671.1.2")
    return word(text)


def word(text: str) -> str:
    if text.startswith("@"):
        raise ScriptError(f"the variable {shown(text)} has no value; give it one with Var")
    if len(text) > _LONGEST_NAME or _UNPRINTABLE.search(text):
        raise ScriptError(
            f"{shown(text)} is not a name; give at most {_LONGEST_NAME} printable characters"
        )
    return _quoted(text)


def _quoted(text: str) -> str:
    for opening, closing in map(tuple, _QUOTES):
        if closing not in text:
            return opening + text + closing
    raise ScriptError(f"{shown(text)} holds every kind of quote and bracket; rename it")
