"""The one error that bad input gives, and the checks that most settings share."""

import difflib
import importlib
import importlib.metadata
import math
import re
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


def named(element: str, name: object) -> str:
    """Such as "bus 7", also for a bus that is called "Bus 7"."""
    nouns = "line|transformer|trafo" if element == "line" else element
    says_so = re.search(f"(?<![a-z])({nouns})(?![a-z])", str(name), re.IGNORECASE)
    return str(name) if says_so else f"{element} {name}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {module}; {install_hint(extra)}") from error


def install_hint(extra: str) -> str:
    """Names the extra's own packages, which works however this package was installed."""
    try:
        required = importlib.metadata.requires("migwo-torch") or []
    except importlib.metadata.PackageNotFoundError:
        required = []
    packages = [f'"{r.partition(";")[0]}"' for r in required if r.endswith(f'extra == "{extra}"')]
    command = f": pip install {' '.join(packages)}" * bool(packages)
    return f"install the extra migwo-torch[{extra}]{command}"
