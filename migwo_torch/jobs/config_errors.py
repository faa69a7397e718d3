"""Errors as short messages that name the remedy, Hydra's own included."""

import re

import yaml
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from migwo_torch.errors import InputError, install_hint, suggest
from migwo_torch.io.defaults import setting_keys, task_keys
from migwo_torch.store.files import folder_remedy

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)

_EXTRA_OF_LAUNCHER = {
    "joblib": "joblib",
    "ray": "ray",
    "submitit_local": "slurm",
    "submitit_slurm": "slurm",
}


def unknown_key(key: str) -> str:
    group, _, name = key.rpartition(".")
    tasks = task_keys()
    if group == "task" and (owners := [task for task, keys in tasks.items() if name in keys]):
        return f"{key} is not a setting of this task; it belongs to task={' or task='.join(owners)}"
    known = [*setting_keys(), *dict.fromkeys(f"task.{k}" for keys in tasks.values() for k in keys)]
    siblings = [other for other in known if group and other.startswith(f"{group}.")]
    choices = siblings or [*dict.fromkeys(other.split(".")[0] for other in known), "experiment"]
    if group and not siblings:
        choices = known
    return f"{key} is not a setting; {suggest(key, choices)} (`migwo --cfg job` lists them)"


def describe(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, CONFIG_ERRORS):
        return _reword(error)
    if isinstance(error, OSError) and error.strerror:
        place = error.filename or "the output folder"
        return f"cannot use {place}: {error.strerror}; {folder_remedy(error)}"
    return f"{type(error).__name__}: {error}"


def _reword(error: Exception) -> str:
    text = str(error)
    if (found := re.match(r"Could not override '([^']+)'", text)) and "hydra" not in found[1]:
        return unknown_key(found[1])
    if found := re.search(
        r"Could not find '(.+)/([^/']+)'\s+Available options in '.+':\n((?:\t.+\n?)+)", text
    ):
        group, name, options = found.groups()
        if group == "hydra/launcher" and name in _EXTRA_OF_LAUNCHER:
            return f"the {name} launcher is missing; {install_hint(_EXTRA_OF_LAUNCHER[name])}"
        return f"{group} is {name!r}; {suggest(name, options.split())}"
    if "override_grammar" in text:
        return (
            f"cannot parse the command line ({text.splitlines()[0].strip()}). Write key=value, and "
            "quote lists and unusual paths: 'battery.bus=[14,30]' \"profiles.path='año (2).csv'\""
        )
    cause = f": {error.__cause__}" if error.__cause__ and str(error.__cause__) not in text else ""
    return (text + cause).split("Config search path")[0].split("\n    full_key")[0].strip()
