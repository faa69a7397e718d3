"""The shipped config files, and the keys that they define."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import yaml


@cache
def default_config(*path: str) -> dict[str, Any]:
    """One of the shipped config files, as it is written. Callers share it: do not change it."""
    return yaml.safe_load(files("migwo_torch.conf").joinpath(*path).read_text("utf-8"))


def task_keys() -> dict[str, list[str]]:
    names = [file.name for file in (files("migwo_torch.conf") / "task").iterdir()]
    configs = [default_config("task", name) for name in sorted(names) if name.endswith(".yaml")]
    return {task["name"]: list(task) for task in (c.get("task", c) for c in configs)}


def setting_keys() -> list[str]:
    """Every dotted key of the main config."""
    config = default_config("config.yaml")
    return list(_dotted({k: v for k, v in config.items() if k not in ("defaults", "hydra")}))


def _dotted(config: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in config.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]
