"""The matrices that a user typed in a .m file, or saved in a .mat file, as sheets."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.matlab.script import Script
from migwo_torch.io.feeders.matlab.tokens import NotUnderstoodError
from migwo_torch.io.feeders.matlab.values import Value
from migwo_torch.io.feeders.tables.vocabulary.headers import meaning
from migwo_torch.io.feeders.tables.vocabulary.words import kind_of
from migwo_torch.io.settings import as_list, matching, typed
from migwo_torch.io.text.cells import Sheet

_COMMENT = re.compile(r"[%#]+(.*)")
_OPENING = re.compile(r"(?:[\s\[]|\.\.\.|[%#].*)*+")
_NUMBERS = re.compile(r"([-+]?[\d.]++[ \t,]++){2}")
_SCALED = re.compile(r"\]'? *\.?[*/][^\]\n]*$")
# As `line(:, 3) = line(:, 3) / Zbase`.
_TO_PER_UNIT = re.compile(
    r"([\w.]+ ?\([^()=]*\)) *= *\1 *\.?/ *\(?(1000 ?\* ?)?(\w*base\w*|([zs]|[km]va)_?b)"
    r"( ?\* ?(1000|1e3))?\)? *[;\n%]",
    re.IGNORECASE,
)
_LETTER = re.compile(r"[^\W\d]")
_BASE = re.compile(r"base.*(kv|mva|kva)$|(kv|mva|kva)_?b(ase)?$", re.IGNORECASE)
_INDEX = re.compile(r"\(\d+\)|\b\d+[:=.)]")  # as in `From(2)` and `2:from`
_UNIT = r"(?: ?[(\[][^)\]]*[)\]])?"
_SECOND_WORDS = r"(?:(?<=from|..to|ding|ving) (?:bus|node|end)\b)?(?: no\b\.?| number| power)?"
_SPLITS = (
    re.compile(r"[^|]+"),
    re.compile(r"[^,;]+"),
    re.compile(r"[^\t]+"),
    re.compile(r"\S+(?: \S+)*"),
    re.compile(rf"[^\s(\[]+{_UNIT}"),
    re.compile(rf"[^\s(\[]+{_SECOND_WORDS}{_UNIT}", re.IGNORECASE),
)


def typed_matrices(text: str, source: str, draft: Draft) -> list[Sheet]:
    """Each `name = [...]`, under the comments beside it. The rest of a program is passed over."""
    if "=" not in _COMMENT.sub("", text):
        return [_bare_numbers(text, source, draft)]
    program, options = _Program(text), draft.options
    program.run(draft.name)
    sheets = list(_sheets(program.typed, program.comments, source, draft))
    is_pairs = isinstance(options.sheets, Mapping)
    told = [n for names in options.sheets.values() for n in as_list(names)] if is_pairs else []
    named = [*as_list(options.header), *as_list(options.loads_header), options.impedance_unit]
    is_in_pu = any(str(name).endswith("pu") for name in (*named, options.power_unit))
    for sheet in sheets if is_pairs or options.sheets is None else []:
        changes = [at for name in sheet.name.split() for at in program.changed.get(name, ())]
        # A lone vector of another name, such as a day's load shape, is the program's business.
        is_wide = any(len(row) > 1 for row in sheet.rows)
        is_table = is_wide or meaning("lines", sheet.name) or len(options.loads_header or ()) == 1
        if changes and all(map(program.is_to_per_unit, changes)) and not is_in_pu:
            draft.note("Read as typed, before the program converts them to pu: {}.", sheet.name)
        elif changes and is_table and not matching(sheet.name, map(str, told)):
            raise InputError(
                f"{draft.name}: {program.tokens.describe_line(min(changes))} changes {sheet.name} "
                "after it is typed; save the final matrices in a .mat file, or read them as typed "
                "with " + typed("network.sheets", [each.name for each in sheets if each.name])
            )
    return sheets


def _bare_numbers(text: str, source: str, draft: Draft) -> Sheet:
    """Rows of numbers and comments, as MATLAB's `load` takes them."""
    draft.check_size(text.count("\n") // 2, "rows", rows_a_bus=3)
    sheet = Sheet(source, "", ",", "network")
    comments: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if cells := re.findall(r"[^\s,;\[\]]+", _COMMENT.sub("", line)):
            sheet.rows.extend([*_above(list(comments.values()), len(cells)), cells])
            sheet.row_numbers.extend([*comments, number])
            comments = {}
        elif (comment := _COMMENT.search(line)) and _LETTER.search(line):
            comments[number] = comment[1]
    return sheet


class _Program(Script):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.typed: dict[str, Value] = {}
        self.comments: dict[str, list[str]] = defaultdict(list)
        self.changed: dict[str, list[int]] = defaultdict(list)  # where in the text
        self._last_stop = 0

    def _read_statements(self) -> None:
        tokens = self.tokens
        while tokens.next.kind != "end":
            if tokens.accept(";", ",", "\n"):
                continue
            start = tokens.take()
            if start.text in self.typed:
                if self._assigns():
                    self.changed[start.text].append(start.start)
            elif start.kind == "name" and tokens.accept("="):
                self._read_value(start.text)
            tokens.next = start
            self.skip_statement()

    def is_to_per_unit(self, position: int) -> bool:
        return bool(_TO_PER_UNIT.match(self.tokens.text, position))

    def _read_value(self, name: str) -> None:
        tokens, first = self.tokens, self.tokens.next
        if first.text != "[" and first.kind != "number":
            return
        opening = _OPENING.match(tokens.text, first.start)
        assert opening  # it may be empty
        try:
            self.typed[name] = self.expressions.value()
        except NotUnderstoodError as error:
            if _NUMBERS.match(tokens.text, opening.end()):  # else it is no table of data
                line = tokens.describe_line(error.position or tokens.next.start)
                self.problems.append(f"{line} is not understood: {error}; correct it")
            return
        stop = tokens.next.start
        nearby = _COMMENT.findall(tokens.text, self._last_stop, opening.end())
        self.comments[name] = [line for line in nearby if _LETTER.search(line)]
        self._last_stop = stop
        if _SCALED.search(tokens.text, max(first.start, stop - 200), stop):
            self.changed[name].append(stop)

    def _assigns(self) -> bool:
        """Whether the name just taken, or a part of it, is being set."""
        tokens, depth = self.tokens, 0
        while tokens.next.kind != "end" and (depth or tokens.next.text == "("):
            text = tokens.take().text
            depth += (text == "(") - (text == ")")
        return tokens.next.text in ("=", "*", "/", "+", "-")


def saved_matrices(variables: Mapping[str, Any], source: str, draft: Draft) -> list[Sheet]:
    flat = dict(variables)
    for name, fields in variables.items():
        if isinstance(fields, dict):
            flat |= {f"{name}.{field}": value for field, value in fields.items()}
    return list(_sheets(flat, defaultdict(list), source, draft))


def _sheets(
    variables: Mapping[str, Any], comments: Mapping[str, list[str]], source: str, draft: Draft
) -> Iterator[Sheet]:
    """A sheet for each matrix, one for the vectors of each length, and one for any bases."""
    arrays = {k: v for k, v in variables.items() if isinstance(v, np.ndarray) and v.size}
    vectors: dict[int, list[str]] = defaultdict(list)
    widths = {array.shape[1] for array in arrays.values() if min(array.shape) > 1}
    remarks, has_tables = [], False
    for name, array in arrays.items():
        draft.check_size(max(array.shape), f"rows or columns of {name}")
        width = array.shape[1]
        is_one_row = _headers(comments[name], width) or (
            width in widths and kind_of(name) not in (None, "loads")
        )
        if array.size == 1:
            if base := _BASE.search(name):
                remarks.append(f"base {array.item():g} {base[1] or base[2]}")
            elif kind_of(name) in ("generators", "capacitors"):
                draft.note("Single values that are not read: {}.", name)
            remarks += [] if has_tables else comments[name]  # later ones explain the program
            continue
        has_tables = True
        if 1 in array.shape and len(arrays) > 1 and not is_one_row:
            vectors[array.size].append(name)
        else:
            yield _sheet(source, name, _above(comments[name], array.shape[1]), array)
    for names in vectors.values():
        above = [[f"% {line}"] for name in names for line in comments[name]]
        header = [name.rpartition(".")[2] for name in names]
        if not any(meaning("lines", word) or kind_of(word) for word in header):
            draft.note("Vectors that are not read: {}.", ", ".join(names))
            continue
        columns = np.column_stack([arrays[name].ravel() for name in names])
        yield _sheet(source, " ".join(names), [*above, header], columns)
    if remarks:
        yield _sheet(source, "", [[f"% {line}"] for line in remarks], np.zeros((0, 0)))


def _sheet(source: str, name: str, above: list[list[str]], array: np.ndarray) -> Sheet:
    """Rows are numbered as the matrix's own."""
    rows = [[repr(value).removesuffix(".0") for value in row] for row in array.tolist()]
    numbers = list(range(1 - len(above), len(rows) + 1))
    return Sheet(source, name, ",", "network", above + rows, numbers)


def _headers(comments: list[str], width: int) -> dict[str, list[str]]:
    """The last comments that have a name for each column, each with those names."""
    found = {}
    for line in comments[-2:]:
        text = _INDEX.sub(" ", line).rpartition(":")[2].strip(" \t%#-=")
        text = text[1:-1] if text[:1] == "[" and text[-1:] == "]" else text
        for split in _SPLITS:
            cells = [cell.strip(" \t,") for cell in split.findall(text) if cell.strip(" \t,")]
            if len(cells) == width > 1:
                found[line] = cells
                break
    return found


def _above(comments: list[str], width: int) -> list[list[str]]:
    headers = _headers(comments, width)
    return [headers.get(line) or [f"% {line.strip()}"] for line in comments]
