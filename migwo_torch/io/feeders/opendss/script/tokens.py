"""One line of a script as names and values, split as OpenDSS splits it."""

import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

_WORD = r"""(?:"([^"]*+)"?|'([^']*+)'?|\(([^)]*+)\)?|\[([^]]*+)]?|\{([^}]*+)}?)"""
_QUOTED = re.compile(_WORD)
_BARE = re.compile(r"(?:[^ \t,=!/]++|/(?!/))*+")
_GAP = re.compile(r"[ \t]*+([,=]?)[ \t]*+")
_TIGHT_GAP = re.compile(r"([,=]?)[ \t]*+")
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)

_UNARY: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "sqr": lambda x: x * x,
    "inv": lambda x: 1 / x,
    "ln": math.log,
    "log10": math.log10,
    "exp": math.exp,
    "sin": lambda x: math.sin(math.radians(x)),
    "cos": lambda x: math.cos(math.radians(x)),
    "tan": lambda x: math.tan(math.radians(x)),
    "asin": lambda x: math.degrees(math.asin(x)),
    "acos": lambda x: math.degrees(math.acos(x)),
    "atan": lambda x: math.degrees(math.atan(x)),
}
_BINARY: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "atan2": lambda y, x: math.degrees(math.atan2(y, x)),
}
LARGEST = 1e30


class ScriptError(Exception):
    """A fault in one line. Whoever knows the file and line turns it into an `InputError`."""


class Token(NamedTuple):
    name: str  # empty where the value is positional
    value: str
    is_quoted: bool = False


def tokens(line: str) -> Iterator[Token]:
    """The tokens up to the line's end or comment. Two commas in a row give an empty value."""
    line = line.strip(" \t")
    position = 0
    while position < len(line) and not line.startswith(("!", "//"), position):
        name = ""
        value, is_quoted, delimiter, position = _word(line, position, _GAP)
        if delimiter == "=":
            name = value
            value, is_quoted, _, position = _word(line, position, _TIGHT_GAP)
        yield Token(name, value, is_quoted)


def _word(line: str, start: int, after_quote: re.Pattern[str]) -> tuple[str, bool, str, int]:
    """A word, whether it was quoted, the delimiter after it, and where the next one starts."""
    quoted = _QUOTED.match(line, start)
    word = quoted or _BARE.match(line, start)
    assert word is not None
    gap = (after_quote if quoted else _GAP).match(line, word.end())
    assert gap is not None
    return word[word.lastindex or 0], bool(quoted), gap[1], gap.end()


def number(text: str, is_quoted: bool = False) -> float:
    """A numeral or, in quotes, a sum in reverse Polish notation such as `(8 1000 /)`."""
    if _NUMBER.fullmatch(text):
        value = float(text)
    elif is_quoted:
        value = _calculate(text)
    else:
        raise ScriptError(f"{shown(text)} is not a number; correct it")
    if not abs(value) <= LARGEST:
        raise ScriptError(f"{shown(text)} is too large a number; correct it")
    return value


def _calculate(text: str) -> float:
    stack: list[float] = []
    try:
        for token in tokens(text):
            word = token.value.lower()
            if word in _UNARY:
                stack.append(_UNARY[word](stack.pop()))
            elif word in _BINARY:
                stack[-2:] = [_BINARY[word](stack[-2], stack[-1])]
            elif word == "swap":
                stack[-2:] = stack[-1], stack[-2]
            else:
                stack.append(math.pi if word == "pi" else number(word, token.is_quoted))
        return stack[-1]
    except (ArithmeticError, IndexError, ValueError, ScriptError):
        raise ScriptError(
            f"{shown(text)} is neither a number nor a sum in reverse Polish notation; correct it"
        ) from None


def is_yes(text: str) -> bool:
    return text[:1].lower() in ("y", "t")


def shown(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:60] + "...")
