"""Interpret the assignments of a MATPOWER case file. Nothing in the file is executed."""

import numpy as np

from migwo_torch.errors import InputError, raise_problems
from migwo_torch.io.feeders.matlab import values
from migwo_torch.io.feeders.matlab.expressions import Expressions, UnknownNameError
from migwo_torch.io.feeders.matlab.tokens import NotUnderstoodError, Tokens
from migwo_torch.io.feeders.matlab.values import Value
from migwo_torch.io.feeders.matpower.columns import INDEX_FUNCTIONS

_STATEMENT_ENDS = (";", ",", "\n", "")
_CONTROL_FLOW = {"if", "for", "parfor", "while", "switch", "try", "do"}
_ONLY_PRINTS = {"clc", "close", "disp", "display", "format", "fprintf", "warning"}
_LAST = {"return", "function", "end", "endfunction"}
_MOST_PROBLEMS = 20


def interpret_case(text: str, subject: str) -> dict[str, Value]:
    """The fields of the case that the file returns, such as `bus` and `baseMVA`."""
    script = Script(text)
    script.run(subject)
    if len(script.outputs) > 1:  # format version 1 returns the matrices one by one
        fields = zip(("baseMVA", "bus", "gen", "branch"), script.outputs, strict=False)
        return {f: script.variables[name] for f, name in fields if name in script.variables}
    prefix = f"{script.outputs[0]}."
    return {
        name.removeprefix(prefix): value
        for name, value in script.variables.items()
        if name.startswith(prefix)
    }


class Script:
    def __init__(self, text: str) -> None:
        self.variables: dict[str, Value] = {}
        self.outputs = ["mpc"]
        self.problems: list[str] = []
        self.tokens = Tokens(text)
        self.expressions = Expressions(self.tokens, self.variables)
        self._structs: set[str] = set()
        self._failed: set[str] = set()

    def run(self, subject: str) -> None:
        try:
            with np.errstate(all="ignore"):  # Inf and NaN are named later, where they matter
                self._read_statements()
        except InputError as error:  # a size limit
            self.problems.append(str(error))
        raise_problems(subject, self.problems)

    def _read_statements(self) -> None:
        tokens, first = self.tokens, True
        while tokens.next.kind != "end" and len(self.problems) < _MOST_PROBLEMS:
            if tokens.accept(*_STATEMENT_ENDS):
                continue
            start = tokens.next
            if start.text in _LAST and not first:
                return
            try:
                self._statement()
            except NotUnderstoodError as error:
                # A name whose own statement failed is no second problem.
                if not (isinstance(error, UnknownNameError) and error.name in self._failed):
                    at = start.start if tokens.next.kind == "end" else tokens.next.start
                    self.problems.append(
                        f"{tokens.describe_line(error.position or at)} is not understood: "
                        f"{error}; correct it, or write the case as plain numbers with savecase"
                    )
                if start.text in _CONTROL_FLOW:
                    return
                self._failed.add(start.text)
                tokens.next = start
                self.skip_statement()
            first = False

    def _statement(self) -> None:
        tokens = self.tokens
        word = tokens.next.text
        if word in _CONTROL_FLOW:
            raise NotUnderstoodError("loops and conditions are not interpreted")
        if word in _ONLY_PRINTS or (word == "clear" and not self.variables):
            self.skip_statement()
        elif tokens.accept("function"):
            self.outputs = self._names() if tokens.accept("[") else [tokens.take().text]
            self.skip_statement()
        elif tokens.accept("define_constants"):
            for columns in INDEX_FUNCTIONS.values():
                self.variables.update({name: values.matrix(n) for name, n in columns.items()})
        elif tokens.accept("["):
            self._assign_columns()
        elif tokens.next.kind == "name":
            self._assign(tokens.take().text)
        else:
            raise tokens.unexpected()
        if tokens.next.text not in _STATEMENT_ENDS:
            raise tokens.unexpected()

    def _names(self) -> list[str]:
        tokens, names = self.tokens, []
        while tokens.next.kind == "name" or tokens.next.text == "~":
            names.append(tokens.take().text)
            tokens.accept(",")
        if not names:
            raise tokens.unexpected()
        tokens.expect("]")
        return names

    def _assign_columns(self) -> None:
        """`[PQ, PV, ...] = idx_bus`: MATLAB binds the names by position."""
        tokens, names = self.tokens, self._names()
        tokens.expect("=")
        columns = INDEX_FUNCTIONS.get(tokens.next.text, {})
        if len(names) > len(columns):
            self._failed.update(names)
            raise NotUnderstoodError(f"only {', '.join(INDEX_FUNCTIONS)} may set several names")
        tokens.take()
        if tokens.accept("("):
            tokens.expect(")")
        self.variables.update(zip(names, map(values.matrix, columns.values()), strict=False))

    def _assign(self, name: str) -> None:
        tokens, expressions = self.tokens, self.expressions
        if tokens.accept("="):
            value = expressions.value()
            if name in self._structs:
                raise NotUnderstoodError(f"it replaces {name}, whose fields are set above")
            self._structs.add(name.rpartition(".")[0])
        elif name not in self.variables:
            raise UnknownNameError(name)
        else:
            tokens.expect("(")
            array = values.matrix(self.variables[name])
            subscripts = expressions.subscripts(array)
            tokens.expect("=")
            value = expressions.count_work(values.assign(array, subscripts, expressions.value()))
        self.variables[name] = value

    def skip_statement(self) -> None:
        tokens, depth = self.tokens, 0
        while tokens.next.kind != "end" and (depth > 0 or tokens.next.text not in _STATEMENT_ENDS):
            text = tokens.take().text
            depth += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if depth > 0 and text == "\n" and tokens.next.kind == "number":
                tokens.take_plain_rows()
