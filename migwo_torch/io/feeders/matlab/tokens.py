"""Split the text of a MATLAB file into tokens, one at a time."""

import re
from typing import NamedTuple

from migwo_torch.errors import InputError
from migwo_torch.limits import MAX_BUSES

# Rows of plain numbers are taken whole and count as none, so real cases stay far below this.
_MAX_TOKENS = 2_000_000
MAX_MATRIX_VALUES = 40 * MAX_BUSES

_GAP = r"(?:[ \t\f]++|[%#].*+|\.\.\..*+\n?)*+"
_TOKEN = re.compile(
    _GAP
    + r"""(?:
      (?P<number>(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?+|\.\d++)(?:[eEdD][-+]?\d++)?+(?!\w|\.\d))
    | (?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
    | (?P<symbol>(?<=[\w)\]}'.])'|\.[*/^']|[=~<>!]=|&&|\|\||[-+*/^=<>~!&|:,;()\[\]{}\n])
    | (?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    | (?P<stray>\w++|.)
    | (?P<end>\Z))""",
    re.VERBOSE | re.ASCII,
)
_TOO_LARGE = (
    f"a matrix is over the limit of {MAX_BUSES:,} buses; split the network into its feeders"
)
_ROW_START = re.compile(r"\n[ \t]*+\d")
_PLAIN = r"[-+]?(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+|Inf)"
_PLAIN_ROW = re.compile(
    rf"(?:{_GAP}[;\n])*+[ \t]*+({_PLAIN}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_PLAIN}){{0,999}}+)"
    r"[ \t,]*+(?=[;\n%\]])",
    re.ASCII,
)


class NotUnderstoodError(Exception):
    """A statement is outside the part of MATLAB that is interpreted, or is wrong in it."""

    def __init__(self, reason: str, position: int | None = None) -> None:
        super().__init__(reason)
        self.position = position  # in the text, where that is not the cursor's


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    stop: int
    after_space: bool


class Tokens:
    """A cursor over the file. `next` is the token that `take` returns."""

    def __init__(self, text: str) -> None:
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
        self.text = _blank_block_comments(text)
        self._count = 0
        self.seek(0)

    def seek(self, position: int) -> None:
        match = _TOKEN.match(self.text, position)
        assert match and match.lastgroup  # `stray` and `end` match whatever the others do not
        kind = match.lastgroup
        start = match.start(kind)
        self.next = Token(kind, match[kind], start, match.end(), start > position)

    def take(self) -> Token:
        self._count += 1
        if self._count > _MAX_TOKENS:
            raise InputError(f"holds over {_MAX_TOKENS:,} terms; write it again with savecase")
        token = self.next
        self.seek(token.stop)
        return token

    def accept(self, *texts: str) -> bool:
        found = self.next.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def unexpected(self) -> NotUnderstoodError:
        if self.next.kind == "end":
            return NotUnderstoodError("the file ends in the middle of it")
        found = "line break" if self.next.text == "\n" else repr(self.next.text[:30])
        return NotUnderstoodError(f"unexpected {found}")

    def check_rows_ahead(self) -> None:
        """Count the rows of the matrix that opens here, before any of them is read."""
        span = self.next.start, max(self.text.find("]", self.next.start), 0)
        if self.text.count("\n", *span) > MAX_BUSES < len(_ROW_START.findall(self.text, *span)):
            raise InputError(_TOO_LARGE)

    def take_plain_rows(self) -> list[tuple[int, list[float]]]:
        """The matrix rows ahead that hold only numbers, each with its position in the text."""
        rows, position, size = [], self.next.start, 0
        while match := _PLAIN_ROW.match(self.text, position):
            rows.append((match.start(1), list(map(float, match[1].replace(",", " ").split()))))
            position, size = match.end(), size + len(rows[-1][1])
            if len(rows) > MAX_BUSES or size > MAX_MATRIX_VALUES:
                raise InputError(_TOO_LARGE)
        if rows:
            self.seek(position)
        return rows

    def describe_line(self, position: int) -> str:
        start = self.text.rfind("\n", 0, position) + 1
        words = " ".join(self.text[start : start + 200].partition("\n")[0].split())
        shown = "".join(c if c.isprintable() else "?" for c in words[:60])
        number = self.text.count("\n", 0, position) + 1
        return f"line {number}, `{shown}{'...' if len(words) > 60 else ''}`"


def _blank_block_comments(text: str) -> str:
    """Empty the lines from `%{` to `%}`, which nest, and keep the line numbers."""
    if "%{" not in text and "#{" not in text:
        return text
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        mark = line.strip()
        depth += mark in ("%{", "#{")
        if depth:
            lines[number] = ""
            depth -= mark in ("%}", "#}")
    return "\n".join(lines)
