"""The start of a run or sweep: launcher defaults, folder names, and a sweep's list of jobs."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from migwo_torch.io.defaults import default_config
from migwo_torch.store.files import FORMAT_VERSION, json_bytes, write_files

started_sweeps: list[Path] = []
_LONGEST_NAME = 60


def folder_name(overrides: Iterable[str]) -> str:
    """The overrides as far as they are safe in a path, and a hash of them whole."""
    chosen = [item for item in overrides if not item.lstrip("+~").startswith(("hydra.", "hydra/"))]
    readable = re.sub(r"[^A-Za-z0-9.-]+", "_", "_".join(chosen))[:_LONGEST_NAME].strip("_.-")
    digest = hashlib.sha256("\n".join(chosen).encode(errors="replace")).hexdigest()[:8]
    return f"{readable}_{digest}" if readable else "default"


def prepare_hydra(arguments: list[str]) -> None:
    started_sweeps.clear()
    Plugins.instance()  # each installed launcher registers its config
    store = ConfigStore.instance()
    for name, defaults in default_config("launchers.yaml").items():
        if f"{name}.yaml" in store.list("hydra/launcher"):
            ready = OmegaConf.merge(store.load(f"hydra/launcher/{name}.yaml").node, defaults)
            store.store(name, ready, group="hydra/launcher", provider="migwo")
    # A job sees only its own overrides, so the sweep's name is fixed here and travels with it.
    sweep_name = folder_name(argument for argument in arguments if "=" in argument)
    OmegaConf.register_new_resolver("migwo_sweep_name", lambda: sweep_name, replace=True)
    OmegaConf.register_new_resolver("migwo_name", folder_name, replace=True)


class SweepStart(Callback):
    """Lists the jobs in jobs.json, so that one that never reports back is seen to be missing."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        os.environ.update(environment)

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        folder = Path(config.hydra.sweep.dir).absolute()
        started_sweeps.append(folder)
        if not config.hydra.sweeper._target_.endswith("BasicSweeper"):
            return
        listed = [f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()]
        raw: Any = OmegaConf.to_container(config.hydra.overrides.task)
        parser = OverridesParser.create(config_loader=GlobalHydra.instance().config_loader())
        (jobs,) = BasicSweeper.split_arguments(parser.parse_overrides(listed + raw), None)
        plan = {"format_version": FORMAT_VERSION, "arguments": listed + raw, "jobs": jobs}
        try:
            write_files(folder, {"jobs.json": json_bytes(plan)})
        except ValueError as error:  # Hydra would only warn of it, and start the jobs
            raise SystemExit(f"migwo: {error}") from error
