"""The words of headings, titles and comments, whatever their case, accents and joints."""

import re
import unicodedata
from collections.abc import Sequence

TOTAL = "totals?|sum|summe|somme|suma|totale|totaal"
# A factor within a unit, as in `thousand kWh`, `x 100` or `0.01 EUR/kWh`. None is applied unasked.
FACTOR = re.compile(
    r"(?:thousands?|tausend|millions?)(?= of| [km]?w| \S+/|\))|(?:tens|hundreds) of|'000|10 ?\^"
    r"|(?<![a-z])[x\u00d7*] ?10|(?<![\d.,])0[.,]0*1 ?[^\d\s]+/|/ ?10+ ?[km]wh"
    r"|(?<![a-z])(?-i:k)(?:[€$£]|(?-i:[A-Z]{3})/)",
    re.IGNORECASE,
)

# Neither `#12`, which numbers a row, nor a spreadsheet's `#N/A` starts a comment.
_COMMENT = re.compile(r"#(?!\d+$|N/A$|[A-Z/0]+[!?]$)|//|%(?!$)")
_JOINT = re.compile(
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d|(?!Var|Ohm)[A-Z][a-z]{2}|UTC|GMT)|_"
)


def folded(text: str) -> str:
    """Lower case without accents."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:2000]).casefold())


def spaced(text: str) -> str:
    """`busKW`, `bus_kw` and `PV2` as two words."""
    return _JOINT.sub(" ", text[:2000])


def plain(text: str) -> str:
    return folded(spaced(text))


def words_of(heading: str) -> str:
    """`DeliveryHour` and `OPR_HR (1)` as `delivery hour` and `opr hr`."""
    return " ".join(re.findall(r"[^\W\d]+", plain(heading[:80])))


def has_word(heading: str, words: str) -> bool:
    return re.search(rf"\b(?:{words})\b", words_of(heading)) is not None


def any_of(stems: str) -> re.Pattern[str]:
    """Finds a word that starts with one of `stems`; a stem that ends in `$` is a whole word."""
    return re.compile(r"\b(?:{})".format("|".join(stems.replace("$", r"s?\b").split())))


def is_comment(row: Sequence[str]) -> bool:
    return bool(_COMMENT.match(row[0]))


def as_title(row: Sequence[str], delimiter: str = " ") -> str:
    """A row of text as one line, without the mark of a comment."""
    return delimiter.join(filter(None, row)).lstrip("#%/ ")[:2000]
