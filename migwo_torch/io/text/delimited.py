"""Lines of text into cells, with the delimiter found from the lines themselves."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from migwo_torch.io.text.numerals import is_number

_DELIMITERS = ("\t", ";", "|", ",")  # a tie goes to the earlier: commas also occur in numbers
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel's first line
_VALUE = re.compile(r"[-+\u2212\u20ac$£]?[.,]?\d[^;\t|]*")
_CLOCK = re.compile(r"\d{1,2}:\d\d\S*|[AP]M", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s)\]]*[)\]])?)')  # `P (kW)` is one word
_LETTER = re.compile(r"[^\W\deE]")
_PADDING = " \t\u00a0\u2009\u202f\u200b\u3000\f\v\n"
_LINES_SAMPLED = 60
_LONGEST_SAMPLE = 20_000  # characters of one line
_MOST_LINES_IN_A_CELL = 6


def trim(cell: str) -> str:
    """A cell without the visible and invisible spaces around it."""
    return cell.strip(_PADDING)


def split_lines(lines: list[str]) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The delimiter (" " for runs of spaces, "" for one column), and each row with its number."""
    if declared := _DECLARED.fullmatch(lines[0]):
        return declared[1], _rows(["", *lines[1:]], declared[1])
    middle = max(_LINES_SAMPLED, len(lines) // 2)
    sample = lines[:_LINES_SAMPLED] + lines[middle : middle + _LINES_SAMPLED]
    sample = [line[:_LONGEST_SAMPLE] for line in sample if trim(line)]
    if not sample and (filled := [line for line in lines if trim(line)]):
        sample = [line[:_LONGEST_SAMPLE] for line in filled[:_LINES_SAMPLED]]
    delimiter = _find_delimiter(sample) if sample else ""
    if delimiter == " ":
        return delimiter, _spaced_rows(lines, sample)
    return delimiter, _rows(lines, delimiter)


def _find_delimiter(sample: list[str]) -> str:
    """The delimiter that sets the most values apart."""
    lines = [line for line in sample if not line.lstrip().startswith("#")] or sample

    def values_set_apart(delimiter: str) -> tuple[int, int]:
        rows = [row for line in lines if len(row := _split(line, delimiter)) > 1]
        return sum(bool(_VALUE.fullmatch(cell)) for row in rows for cell in row), len(rows)

    scores = {delimiter: values_set_apart(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter][0])
    if scores[best][0] == 0:
        best = max(scores, key=lambda delimiter: scores[delimiter][1])
    numeric = [line for line in lines if _VALUE.match(trim(line).lstrip('"'))]
    is_common = scores[best][1] > len(numeric) / 2
    if is_common and not (best == "," and _commas_are_in_numbers(lines)):
        return best
    body = numeric or lines
    if sum(is_number(trim(line)) or len(_words(line)) < 2 for line in body) > 0.9 * len(body):
        return ""
    return " "


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Whether `0,5` is a half here, not two cells."""
    with_comma = [line for line in lines if "," in line]
    data = [
        line for line in with_comma if all(is_number(word) for word in line.split() if "," in word)
    ]
    data = [line for line in data if ", " not in line]
    if len(data) <= len(with_comma) / 2:
        return False
    header = [line for line in lines[: lines.index(data[0])] if _LETTER.search(line)][-1:]
    if header:
        return "," not in header[0]
    firsts = [line.partition(",")[0].strip() for line in data[:10]]
    counts_rows = all(first.isdecimal() and len(first) < 10 for first in firsts) and all(
        int(after) - int(before) == 1 for before, after in pairwise(firsts)
    )
    return not counts_rows


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split(delimiter) if delimiter else [line]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))
        except (csv.Error, ValueError):  # a cell past the csv module's size limit
            cells = [line]
    return [cell.strip(_PADDING) for cell in cells]


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    opens_quote = re.compile(rf'(?:^|{re.escape(delimiter or chr(31))})"(?:[^"]|"")*+$')
    index = 0
    while index < len(lines):
        line, span = lines[index], 1
        # A quoted cell may hold line breaks, but a stray quote must not swallow the table.
        if line.count('"') % 2 and opens_quote.search(line[-_LONGEST_SAMPLE:]):
            for more in range(2, _MOST_LINES_IN_A_CELL + 1):
                joined = " ".join(lines[index : index + more])
                if joined.count('"') % 2 == 0:
                    line, span = joined, more
                    break
        yield index + 1, _split(line, delimiter)
        index += span


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _join_clocks(words: list[str]) -> list[str]:
    joined: list[str] = []
    for word in words:
        if joined and joined[-1][:1].isdigit() and len(joined[-1]) < 40 and _CLOCK.fullmatch(word):
            joined[-1] += " " + word
        else:
            joined.append(word)
    return joined


def _spaced_rows(lines: list[str], sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Split at spaces, in the way that gives the header as many cells as the rows below it."""

    def at_wide_gaps(line: str) -> list[str]:
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", trim(line))]

    def keeping_stamps(line: str) -> list[str]:
        return _join_clocks(_words(line))

    first = next((i for i, line in enumerate(sample) if _VALUE.match(trim(line).lstrip('"'))), 0)
    header = sample[max(first - 1, 0)].lstrip("# ")
    body = sample[first : first + 10]
    split = next(
        (
            way
            for way in (keeping_stamps, _words, at_wide_gaps)
            if len(way(header)) > 1 and all(len(way(line)) == len(way(header)) for line in body)
        ),
        keeping_stamps,
    )
    for number, line in enumerate(lines, start=1):
        cells = split(line)
        yield number, [f"# {cells[1]}", *cells[2:]] if cells[:1] == ["#"] and cells[1:] else cells
