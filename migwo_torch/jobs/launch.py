"""The start of a run or sweep: launcher defaults, folder names, and a sweep's list of jobs."""

import getpass
import hashlib
import io
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf, read_write

from migwo_torch.errors import InputError
from migwo_torch.io.defaults import default_config
from migwo_torch.jobs.config_errors import describe
from migwo_torch.store.files import FORMAT_VERSION, json_bytes, write_files
from migwo_torch.store.folder import hold, refuse_users_files

started_sweeps: list[Path] = []
sweep_holds = ExitStack()  # on the sweeps' folders; the command closes it
_LONGEST_NAME = 60


def folder_name(overrides: Iterable[str], shown: Iterable[str] | None = None) -> str:
    """The overrides, or `shown`, as far as that is safe in a path; and a hash of them whole."""
    chosen = [item for item in overrides if not item.lstrip("+~").startswith(("hydra.", "hydra/"))]
    words = "_".join(chosen if shown is None else shown)
    readable = re.sub(r"[^A-Za-z0-9.-]+", "_", words)[:_LONGEST_NAME].strip("_.-")
    digest = hashlib.sha256("\n".join(chosen).encode(errors="replace")).hexdigest()[:8]
    return f"{readable}_{digest}" if readable else "default" if shown is None else f"job_{digest}"


def job_name(varying: Collection[str], existing: Mapping[str, str], overrides: Any) -> str:
    """After the settings that vary. A folder in `existing`, by hash, keeps the name that it has."""
    pairs = [override.partition("=")[::2] for override in overrides]
    # Of a path, the file's name says most.
    pairs = [(key, re.split(r"[/\\]+(?=\w)", value)[-1]) for key, value in pairs if key in varying]
    if sum(len(key) + len(value) + 2 for key, value in pairs) > _LONGEST_NAME:
        pairs = [(key.rpartition(".")[2], value[-20:]) for key, value in pairs]
    name = folder_name(overrides, map("=".join, pairs))
    return existing.get(folder_name(overrides)[-8:], name)


def prepare_process() -> None:
    for stream in (sys.stdout, sys.stderr):  # a redirected stream may lack a name's letters
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")
    try:
        getpass.getuser()
    except (KeyError, OSError, ImportError):  # as under `docker --user`; torch asks for it too
        os.environ["LOGNAME"] = f"user{os.getuid() if hasattr(os, 'getuid') else ''}"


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
        try:
            _start_sweep(config.hydra)
            _fit_workers_to_gpus(config)
        except (InputError, OSError) as error:  # Hydra would only warn of it, and start the jobs
            raise SystemExit(f"migwo: {describe(error)}") from error


def _fit_workers_to_gpus(config: DictConfig) -> None:
    """Each of joblib's workers holds memory on a GPU even while it is idle."""
    launcher = config.hydra.launcher
    if "n_jobs" in launcher and shutil.which("nvidia-smi"):  # torch takes seconds to import
        from migwo_torch.jobs.resources import workers_with_room

        device = "cpu" if OmegaConf.select(config, "device") == "cpu" else "auto"
        with read_write(launcher):
            launcher.n_jobs = workers_with_room(device, launcher.n_jobs)


def _start_sweep(hydra: Any) -> None:
    folder = Path(hydra.sweep.dir).absolute()
    sweep_holds.enter_context(hold(folder))
    refuse_users_files(folder, ("results.csv", "report.html"))
    started_sweeps.append(folder)
    if not hydra.sweeper._target_.endswith("BasicSweeper"):  # another chooses its jobs as it goes
        return
    listed = [f"{key}={value}" for key, value in (hydra.sweeper.params or {}).items()]
    raw: Any = OmegaConf.to_container(hydra.overrides.task)
    parser = OverridesParser.create(config_loader=GlobalHydra.instance().config_loader())
    parsed = parser.parse_overrides(listed + raw)
    (jobs,) = BasicSweeper.split_arguments(parsed, None)
    plan = {"format_version": FORMAT_VERSION, "arguments": listed + raw, "jobs": jobs}
    write_files(folder, {"jobs.json": json_bytes(plan)})
    varying = [each.get_key_element() for each in parsed if each.is_sweep_override()]
    existing = {path.name[-8:]: path.name for path in folder.iterdir() if path.is_dir()}
    OmegaConf.register_new_resolver(
        "migwo_name", lambda job: job_name(varying, existing, job), replace=True
    )
