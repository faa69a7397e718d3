"""The command line as Hydra's overrides, which spares the user some of Hydra's rules."""

import re

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

# Their keys are the user's own names, which Hydra would otherwise want a `+` for.
_OPEN_TABLES = (
    "profiles.files",
    "profiles.select",
    "prices.select",
    "network.loads",
    "network.columns",
    "network.sheets",
)
# The start of \\server\share, outside quotes. Hydra would take its two backslashes for one.
_NETWORK_PATH = re.compile(r"""'[^']*'|"[^"]*"|((?:^|[,\[]|\w\w\s*:)\s*)\\\\(?!\\)""")
_NUMBER = r"(?:0|[1-9](?:_?\d)*)(?:\.\d*)?(?:[eE]\d+)?"
_FILES = "++profiles.files"
_FILE_OPTION = r"\+\+profiles\.files\.[^.]+\."


def as_overrides(arguments: list[str]) -> list[str]:
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    overrides = [_as_override(argument, sweeping) for argument in arguments]
    keys = [override.partition("=")[0] for override in overrides]
    with_options = {key.split(".")[2] for key in keys if re.match(_FILE_OPTION, key)}
    with_options -= {key.split(".")[2] for key in keys if re.match(_FILE_OPTION + "path$", key)}
    return [each for override in overrides for each in _keep_paths(override, with_options)]


def _as_override(argument: str, sweeping: bool) -> str:
    """Adds a `+` for new names, quotes round `año (2).csv`, and escapes to a network path."""
    key, _, value = argument.partition("=")
    if key.startswith(_OPEN_TABLES):
        key = f"++{key}"
    if not value or key.startswith("-"):
        return argument
    value = _keep_bus_names(key, value)
    escaped = _NETWORK_PATH.sub(lambda found: found[0] + r"\\" * (found[1] is not None), value)
    try:
        OverridesParser.create().parse_override(f"{key}={escaped}")
    except HydraException:
        if value[0] not in "[{'\"" and not re.match(r"(range|choice|glob|interval)\(", value):
            escaped = ",".join(map(_quoted, value.split(",") if sweeping else [value]))
    return f"{key}={escaped}"


def _keep_bus_names(key: str, value: str) -> str:
    """Quotes a bus such as 1.10 or 2e3, which as a number would be spelt like another."""

    def quoted(found: re.Match[str]) -> str:
        text = found[0]
        is_whole = re.fullmatch(r"[\d_]+", text)
        return text if str(int(text) if is_whole else float(text)) == text else _quoted(text)

    if key.endswith((".bus", ".buses", "_bus")) and not re.search("['\"(]", value):
        return re.sub(rf"(?<![^\[,]){_NUMBER}(?![^\],])", quoted, value)
    return re.sub(rf"(?:(?<=[{{, ]bus:)|(?<=[{{, ]bus: )){_NUMBER}(?=\s*[,}}])", quoted, value)


def _keep_paths(override: str, with_options: set[str]) -> list[str]:
    """`profiles.files.pv.unit=kW` would replace a bare path, so that becomes `pv.path`."""
    key, _, value = override.partition("=")
    if key in {f"{_FILES}.{name}" for name in with_options} and not value.startswith("{"):
        return [f"{key}.path={value}"]
    if key == _FILES and with_options:
        entries = OverridesParser.create().parse_override(override).value()
        bare = entries.items() if isinstance(entries, dict) else ()
        return [override] + [
            f"{key}.{name}.path={_quoted(path)}"
            for name, path in bare
            if name in with_options and isinstance(path, str)
        ]
    return [override]


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
