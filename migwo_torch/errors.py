"""The one error that bad input gives, and the checks that most settings share."""

import difflib
import importlib
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from types import ModuleType
from typing import Any

_MOST_PROBLEMS_SHOWN = 20


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it and the remedy."""

    def __init__(self, message: str, problems: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems) or [message]


def raise_problems(subject: str, problems: Sequence[str | None]) -> None:
    """Raise every problem found in `subject` as one error; `None` is a check that passed."""
    found = list(dict.fromkeys(problem for problem in problems if problem))
    if not found:
        return
    prefix = f"{subject}: " if subject else ""
    if len(found) == 1:
        raise InputError(prefix + found[0])
    lines = [f"  - {problem}" for problem in found[:_MOST_PROBLEMS_SHOWN]]
    if len(found) > _MOST_PROBLEMS_SHOWN:
        lines.append(f"  and {len(found) - _MOST_PROBLEMS_SHOWN} more")
    raise InputError(
        "\n".join([f"{prefix}{len(found)} problems", *lines]),
        [prefix + problem for problem in found],
    )


def number_problem(
    key: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    whole: bool = False,
    hint: str = "",
) -> str | None:
    """Say why `value` is not a finite number from `low` (or `above` it) to `high`."""
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number: Any = value
        if (number > low if above else number >= low) and number <= high and abs(number) < 1e300:
            return None
    wanted = ["a whole number" if whole else "a number"]
    if low > -math.inf:
        wanted.append(f"{'above' if above else 'at least'} {low:,.10g}")
    if high < math.inf:
        wanted.append(f"at most {high:,.20g}" if whole else f"at most {high:,.10g}")
    return f"{key} is {value!r}; give {', '.join(wanted)}" + (f" ({hint})" if hint else "")


def choice_problem(key: str, value: object, choices: Iterable[object]) -> str | None:
    """Say why `value` is none of `choices`."""
    allowed = list(choices)
    if value in allowed:
        return None
    return f"{key} is {value!r}; {suggest(value, allowed)}"


def suggest(value: object, choices: Iterable[object]) -> str:
    """The remedy for a name that is none of `choices`: the nearest one, and a few of them."""
    names = [str(choice) for choice in choices]
    shown = ", ".join(names) if len(names) <= 12 else f"{', '.join(names[:10])} ... {names[-1]}"
    close = [] if str(value).isdigit() else difflib.get_close_matches(str(value), names, n=1)
    if close and len(names) > 12:
        return f"did you mean {close[0]}?"
    return (f"did you mean {close[0]}? " if close else "") + f"choose from {shown}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}; in the project's folder run: pip install '.[{extra}]'"
        ) from error
