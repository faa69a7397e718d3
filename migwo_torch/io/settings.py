"""How the readers' settings are checked, how they name a file's parts, and how they are typed."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from migwo_torch.errors import choice_problem, raise_problems, suggest
from migwo_torch.io.text.words import folded

Check = Callable[[str, Any], str | None]  # from a setting's name and value to its problem

# A shell or Hydra would act on these, so remedies leave them out, and names match without them.
_UNTYPABLE = re.compile(r"""["'`$!\\\x00-\x1f]""")


def wanting(remedy: str, is_right: Callable[[Any], object]) -> Check:
    return lambda key, value: None if is_right(value) else f"{key} is {value!r}; give {remedy}"


TEXT_CHECKS: dict[str, Check] = {
    "encoding": wanting("a name such as cp1252", lambda name: isinstance(name, str) and name),
    "decimal": partial(choice_problem, choices=("point", "comma")),
}


def check_settings(values: Mapping[str, Any], checks: Mapping[str, Check], prefix: str) -> None:
    """Raise the problems of all values that are not `None`."""
    problems = [
        checks[key](prefix + key, value)
        if key in checks
        else f"{prefix}{key} is no setting; {suggest(key, checks)}"
        for key, value in values.items()
        if value is not None
    ]
    raise_problems("", problems)


def as_list(value: Any) -> list[Any]:
    """A setting that takes one value or several, as a list."""
    if value is None:
        return []
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, str) else [value]


def name_key(name: object) -> str:
    """What a setting's name for a column or sheet must share with the file's."""
    return " ".join(_UNTYPABLE.sub("", str(name)).casefold().split())


def slug(text: str) -> str:
    """`Día (kWh)` as `dia_kwh`."""
    return "_".join(re.findall(r"[^\W_]+", folded(text)))


def matching(name: object, texts: Iterable[str]) -> list[int]:
    """Which texts are `name`: in any letter case, or else apart from signs and accents."""
    texts = list(texts)
    for key in (str.casefold, name_key, slug):
        wanted = key(str(name))
        if found := [index for index, text in enumerate(texts) if wanted and key(text) == wanted]:
            return found
    return [index for index, text in enumerate(texts) if text == name]


def bare_word(text: str) -> str:
    """`text` in a form that a shell and Hydra leave alone, and that `matching` finds."""
    if text.lower() in ("null", "inf", "nan"):
        return f"_{text}"
    return text if re.fullmatch(r"[\w.+/-]+", text) else slug(text[:200]) or f"'{text}'"


def typed(setting: str, value: Any) -> str:
    """A setting as it is typed after `migwo`, in any shell."""

    def spelled(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key}: {spelled(each)}" for key, each in value.items()) + "}"
        if isinstance(value, list):
            return spelled(value[0]) if len(value) == 1 else f"[{', '.join(map(spelled, value))}]"
        is_bare = not isinstance(value, str) or value == "HEADER"
        return str(value) if is_bare else f"'{_UNTYPABLE.sub('', value)}'"

    text = f"{setting}={spelled(value)}"
    return text if re.fullmatch(r"[\w.=-]+", text) else f'"{text}"'
