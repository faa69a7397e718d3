"""Work out the value of a MATLAB expression from its tokens."""

from collections import Counter

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.matlab import values
from migwo_torch.io.feeders.matlab.tokens import MAX_MATRIX_VALUES, NotUnderstoodError, Tokens
from migwo_torch.io.feeders.matlab.values import Matrix, Subscript, Value

_RANGE, _SIGN, _POWER = 4, 7, 8
_BINDING = {"|": 1, "&": 2, ":": _RANGE, "+": 5, "-": 5, "^": _POWER, ".^": _POWER}
_BINDING |= dict.fromkeys(("==", "~=", "!=", "<", "<=", ">", ">="), 3)
_BINDING |= dict.fromkeys(("*", "/", ".*", "./"), 6)
_BINDING |= dict.fromkeys(("'", ".'"), _POWER)
_MAX_NESTING = 40
_MAX_VALUES_COMPUTED = 12 * MAX_MATRIX_VALUES


class UnknownNameError(NotUnderstoodError):
    def __init__(self, name: str) -> None:
        super().__init__(f"{name[:40]} is neither set above nor a function that is interpreted")
        self.name = name


class Expressions:
    """Evaluates as it parses. A struct's field is a variable with a dot in its name."""

    def __init__(self, tokens: Tokens, variables: dict[str, Value]) -> None:
        self._tokens = tokens
        self._variables = variables
        self._ends: list[int] = []  # what `end` stands for in each open subscript
        self._nesting = 0
        self._values_computed = 0

    def count_work(self, value: Value) -> Value:
        self._values_computed += value.size if isinstance(value, np.ndarray) else 1
        if self._values_computed > _MAX_VALUES_COMPUTED:
            raise InputError("computes far more than a case needs; write it again with savecase")
        return value

    def value(self, binding: int = 0, *, in_brackets: bool = False) -> Value:
        """The expression ahead, as far as its operators bind more tightly than `binding`."""
        if self._nesting >= _MAX_NESTING:
            raise NotUnderstoodError("it is nested too deeply")
        self._nesting += 1
        try:
            left = self.count_work(self._operand(binding, in_brackets))
            while _BINDING.get(self._tokens.next.text, 0) > binding:
                if in_brackets and self._sign_starts_element():
                    break
                left = self.count_work(self._apply(self._tokens.take().text, left, in_brackets))
            return left
        finally:
            self._nesting -= 1

    def subscripts(self, array: Matrix | None) -> list[Subscript]:
        """What stands between parentheses, the opening one already taken."""
        tokens = self._tokens
        found: list[Subscript] = []
        while not found or tokens.accept(","):
            if tokens.accept(":"):
                found.append(slice(None))
            elif array is None:
                found.append(self.value())
            else:
                alone = not found and self._is_last_subscript()
                self._ends.append(array.size if alone else array.shape[min(len(found), 1)])
                try:
                    found.append(self.value())
                finally:
                    self._ends.pop()
        tokens.expect(")")
        return found

    def _sign_starts_element(self) -> bool:
        """In brackets, `a -b` is two elements and `a - b` is one."""
        token = self._tokens.next
        following = self._tokens.text[token.stop : token.stop + 3]
        spaced = following[:1].isspace() or following == "..."
        return token.text in ("+", "-") and token.after_space and not spaced

    def _apply(self, symbol: str, left: Value, in_brackets: bool) -> Value:
        if symbol in ("'", ".'"):
            return left if isinstance(left, list) else values.matrix(left).T
        right = self.value(_BINDING[symbol], in_brackets=in_brackets)
        if symbol != ":":
            return values.operate(symbol, left, right)
        if self._tokens.accept(":"):
            return values.span(left, right, self.value(_RANGE, in_brackets=in_brackets))
        return values.span(left, values.matrix(1), right)

    def _operand(self, binding: int, in_brackets: bool) -> Value:
        tokens = self._tokens
        token = tokens.next
        if tokens.accept("-", "+", "~", "!"):
            operand = self.value(max(binding, _SIGN), in_brackets=in_brackets)
            symbol = token.text if token.text in "+-" else "=="
            return values.operate(symbol, values.matrix(0), operand)
        if tokens.accept("("):
            inner = self.value()
            tokens.expect(")")
            return inner
        if tokens.accept("["):
            return self._matrix()
        if tokens.accept("{"):
            cells: list[Value] = []
            while not tokens.accept("}"):
                if not tokens.accept(";", "\n"):
                    cells += self._row("}")
            return cells
        if token.kind == "number":
            return values.matrix(float(tokens.take().text.lower().replace("d", "e")))
        if token.kind == "text":
            quote = tokens.take().text[0]
            return token.text[1:-1].replace(2 * quote, quote)
        if token.kind == "name":
            return self._named(tokens.take().text, in_brackets)
        raise tokens.unexpected()

    def _named(self, name: str, in_brackets: bool) -> Value:
        tokens = self._tokens
        called = not (in_brackets and tokens.next.after_space) and tokens.accept("(")
        if name in self._variables:
            if not called:
                return self._variables[name]
            array = values.matrix(self.count_work(self._variables[name]))
            return values.select(array, self.subscripts(array))
        if name == "end" and self._ends and not called:
            return values.matrix(self._ends[-1])
        if name == "struct" and (not called or tokens.accept(")")):
            return np.zeros((0, 0))
        if name in values.CONSTANTS and not called:
            return values.matrix(values.CONSTANTS[name])
        if name in values.FUNCTIONS and called:
            return values.call(name, self.subscripts(None))
        raise UnknownNameError(name)

    def _is_last_subscript(self) -> bool:
        tokens, depth = self._tokens, 0
        resume = tokens.next
        while tokens.next.kind != "end" and (depth > 0 or tokens.next.text not in (",", ")")):
            text = tokens.take().text
            depth += (text in ("(", "[")) - (text in (")", "]"))
        closer, tokens.next = tokens.next.text, resume
        return closer != ","

    def _row(self, closer: str) -> list[Value]:
        row = []
        while self._tokens.next.text not in (";", "\n", closer):
            row.append(self.value(in_brackets=True))
            after = self._tokens.next
            if not (self._tokens.accept(",") or after.after_space or after.text in ";\n" + closer):
                raise self._tokens.unexpected()
        return row

    def _matrix(self) -> Matrix:
        tokens = self._tokens
        tokens.check_rows_ahead()
        blocks: list[Value] = []
        widths: list[tuple[int, int]] = []  # each row's position in the text, and its width
        while True:
            if plain := tokens.take_plain_rows():
                widths += [(position, len(row)) for position, row in plain]
                self._check_widths(widths[-len(plain) :])
                blocks.append(np.array([row for _, row in plain]))
            while tokens.accept(";", "\n"):
                pass
            if tokens.accept("]"):
                self._check_widths(widths)
                return values.join(blocks, 0)
            position = tokens.next.start
            block = values.join(self._row("]"), 1)
            if block.size:
                widths.append((position, block.shape[1]))
                blocks.append(block)

    def _check_widths(self, widths: list[tuple[int, int]]) -> None:
        counts = Counter(width for _, width in widths)
        if len(counts) > 1:
            usual = counts.most_common(1)[0][0]
            position, width = next(row for row in widths if row[1] != usual)
            raise NotUnderstoodError(f"the row has {width} values, the others {usual}", position)
