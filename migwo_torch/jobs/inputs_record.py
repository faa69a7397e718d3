"""What a result depends on: every setting, and a hash of each input file."""

import hashlib
import json
from pathlib import Path
from typing import Any

from migwo_torch.io.defaults import default_config
from migwo_torch.jobs.settings import Config, Settings
from migwo_torch.limits import MAX_FILE_BYTES

_OF_A_SCHEDULE = ("optimizer", "objective", "prices")
_UNUSED = {
    "day_ahead": ("economics",),
    "soc0": ("economics",),
    "sizing": _OF_A_SCHEDULE,
    "hosting": (*_OF_A_SCHEDULE, "economics"),
    "power_flow": (*_OF_A_SCHEDULE, "economics", "battery"),
    "benchmark": ("objective", "prices", "economics", "battery", "profiles"),
}


def record_inputs(settings: Settings, files: list[Path]) -> dict[str, Any]:
    """`files` are the data; the source of the user's optimizer counts as one more."""
    source, network = settings.optimizer_file, settings.config["network"]
    files = files + _redirected(network["path"], network["encoding"])
    inputs: dict[str, Any] = {
        "input files": list(map(_digest, files + ([source] if source else [])))
    }
    inputs |= _dotted(settings.config)
    # A sweep names the function for all its jobs, and only some of them call it.
    return inputs if inputs["optimizer.name"] == "custom" else inputs | {"optimizer.function": None}


def default_inputs(task: str) -> dict[str, Any]:
    """The shipped value of every setting of `task`."""
    own = default_config("task", f"{task}.yaml")
    return _dotted(default_config("config.yaml")) | _dotted(own if "task" in own else {"task": own})


def unused_settings(task: str, inputs: dict[str, Any]) -> list[str]:
    """A note on those that are set and that `task` ignores. No error, since tasks share configs."""
    defaults = default_inputs(task) | {"optimizer.name": "migwo", "objective.name": "loss"}
    keys = [
        key.removesuffix(".name")
        for key, value in inputs.items()
        if key.partition(".")[0] in _UNUSED.get(task, ()) and value != defaults[key]
    ]
    return [f"task={task} does not use {', '.join(keys)}."] * bool(keys)


def _redirected(path: str | None, encoding: str | None) -> list[Path]:
    """The further files that an OpenDSS script reads."""
    if not str(path).lower().endswith((".dss", ".txt")):  # the readers load torch
        return []
    from migwo_torch.io.feeders.opendss.script.rebuild import script_files
    from migwo_torch.io.feeders.read import is_opendss

    return script_files(str(path), encoding)[1:] if is_opendss(str(path)) else []


def _dotted(config: Config) -> dict[str, Any]:
    """By dotted key, and as JSON holds it."""
    flat: dict[str, Any] = {}
    for section, value in config.items():
        if isinstance(value, dict):
            flat |= {f"{section}.{key}": item for key, item in value.items()}
        elif section != "threads":
            flat[section] = value
    return json.loads(json.dumps(flat))


def _digest(path: Path) -> str | None:
    """None for a file that its reader will refuse, with a better message than this could."""
    try:
        if path.is_dir():  # a network as a folder of tables
            tables = {each.name: _digest(each) for each in path.glob("*.csv") if each.is_file()}
            return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()
        if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None
