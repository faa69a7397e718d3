"""The `migwo` command. Nothing here imports torch, so help and config errors come at once."""

import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import hydra
from omegaconf import DictConfig

from migwo_torch import __version__
from migwo_torch.errors import InputError
from migwo_torch.jobs import launch
from migwo_torch.jobs.config_errors import CONFIG_ERRORS, describe
from migwo_torch.jobs.overrides import as_overrides
from migwo_torch.jobs.run import run_job

_INTERRUPTED = 130


def _job(config: DictConfig) -> Any:
    return run_job(config, lambda name: import_module(f"migwo_torch.tasks.{name}"))


def main() -> None:
    # After a parallel torch operation its idle threads spin, on cores that the kernel needs.
    os.environ.setdefault("GOMP_SPINCOUNT", "3000")
    os.environ["HYDRA_FULL_ERROR"] = "1"  # errors reach this function as they were raised
    launch.prepare_process()
    try:
        with launch.sweep_holds:
            sys.exit(_run(sys.argv[1:]))
    except KeyboardInterrupt:
        print("\nmigwo: interrupted. A year or a sweep resumes when run again.", file=sys.stderr)
        sys.exit(_INTERRUPTED)
    except (InputError, OSError, *CONFIG_ERRORS) as error:
        sys.exit(f"migwo: {describe(error)}")


def _run(arguments: list[str]) -> int:
    if "--version" in arguments:
        print(f"migwo-torch {__version__}")
        return 0
    if arguments[:1] == ["summarize"]:
        if len(arguments) != 2:
            raise InputError("give one folder: migwo summarize FOLDER")
        return _summarize(Path(arguments[1]))
    if any(argument.startswith("--e") for argument in arguments):
        raise InputError(
            "--experimental-rerun would unpickle a file; use the command in summary.json"
        )
    flags = {argument.partition("=")[0] for argument in arguments}
    if flags & {"-m", "--multirun"} and flags & {"-c", "--cfg", "-i", "--info"}:
        raise InputError("--cfg and --info show one job; leave out -m, and give one value each")
    sys.argv[1:] = as_overrides(arguments)
    launch.prepare_hydra(arguments)
    try:
        hydra.main("pkg://migwo_torch.conf", "config", version_base="1.3")(_job)()
    except Exception as error:
        # A launcher gives up when a worker is killed. What finished is still worth a summary.
        if not launch.started_sweeps or not any(launch.started_sweeps[0].rglob("summary.json")):
            raise
        print(f"migwo: the sweep stopped early: {describe(error)}", file=sys.stderr)
        return _summarize(launch.started_sweeps[0]) or 1
    return max(map(_summarize, launch.started_sweeps), default=0)


def _summarize(folder: Path) -> int:
    from migwo_torch.jobs.sweep import summarize

    return summarize(folder)
