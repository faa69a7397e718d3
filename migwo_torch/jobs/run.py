"""One run of a task, from its config to its folder. A job that fails leaves a result too."""

import shlex
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

import migwo_torch
from migwo_torch.errors import InputError
from migwo_torch.jobs.config_errors import describe
from migwo_torch.jobs.inputs_record import default_inputs, record_inputs, unused_settings
from migwo_torch.jobs.launch import prepare_process
from migwo_torch.jobs.settings import Settings, check_settings, locate_inputs
from migwo_torch.store.files import FAILURE_FILE, FINISHED, FORMAT_VERSION, finished_summary
from migwo_torch.store.folder import hold, refuse_users_files, write_failure
from migwo_torch.store.provenance import changed_inputs

LoadTask = Callable[[str], ModuleType]


def run_job(config: DictConfig, load_task: LoadTask) -> float | None:
    """Run the task. Returns its objective, for those of Hydra's sweepers that minimise one."""
    prepare_process()  # a launcher's worker is a process of its own
    hydra = HydraConfig.get()
    folder, in_sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    if in_sweep:  # a cluster's worker would take a relative folder from wherever it started
        folder = Path(hydra.runtime.cwd, hydra.sweep.dir, hydra.sweep.subdir)
    summary = _header(config, hydra)
    try:
        with hold(folder):
            try:
                values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
                settings = check_settings(values, Path(hydra.runtime.cwd))
                files = locate_inputs(values, Path(hydra.runtime.cwd))
                summary["inputs"] = record_inputs(settings, files)
                figures = _finished_before(folder, summary) if in_sweep else None
                launcher = hydra.launcher if in_sweep else None
                if figures is None:
                    figures = _run_task(load_task, settings, folder, summary, launcher)
            except Exception as error:
                if not isinstance(error, BrokenPipeError):  # as after `migwo | head`
                    write_failure(folder, summary | {"error": describe(error)})
                raise
    except Exception as error:
        if not isinstance(error, InputError | OSError | OmegaConfBaseException):
            traceback.print_exc()
        if not in_sweep:
            sys.exit(f"migwo: {describe(error)}")
        print(f"Failed: {summary['command']}: {describe(error)}", file=sys.stderr)
        return None
    return figures.get("net_objective", figures.get("objective"))


def _header(config: DictConfig, hydra: Any) -> dict[str, Any]:
    raw: Any = OmegaConf.to_container(hydra.overrides.task)
    return {
        "format_version": FORMAT_VERSION,
        "status": FINISHED,
        "task": OmegaConf.select(config, "task.name"),
        "versions": {
            "migwo_torch": migwo_torch.__version__,
            "python": sys.version.split()[0],
            **{name: version(name) for name in ("torch", "numba", "numpy", "hydra-core")},
        },
        "device": OmegaConf.select(config, "device", throw_on_resolution_failure=False),
        "seed": OmegaConf.select(config, "seed", throw_on_resolution_failure=False),
        "overrides": raw,
        "command": shlex.join(["migwo", *_config_flags(hydra), *raw]),
    }


def _finished_before(folder: Path, summary: dict[str, Any]) -> dict[str, Any] | None:
    earlier = finished_summary(folder)
    defaults = default_inputs(summary["task"])
    if not earlier or changed_inputs(earlier.get("inputs", {}), summary["inputs"], defaults):
        return None
    print(f"Skipped, already finished: {summary['command']}")
    (folder / FAILURE_FILE).unlink(missing_ok=True)
    return earlier


def _run_task(
    load_task: LoadTask, settings: Settings, folder: Path, summary: dict[str, Any], launcher: Any
) -> dict[str, Any]:
    refuse_users_files(folder, ("summary.json", "config.yaml", "report.html"))
    started = time.perf_counter()
    # Imported only now: these load torch and matplotlib, which takes seconds.
    from migwo_torch.jobs.resources import Run, run_with_resources
    from migwo_torch.report.publish import publish
    from migwo_torch.report.terminal import compiling_notice, show

    task = load_task(settings.task["name"])
    solving, quiet = time.perf_counter(), launcher is not None
    with compiling_notice():
        outcome, device, threads = run_with_resources(
            settings.config,
            launcher,
            lambda device: task.run(Run(settings, folder, device, summary["inputs"], quiet)),
        )
    unused = unused_settings(summary["task"], summary["inputs"])
    outcome = replace(outcome, notes=[*outcome.notes, *unused])
    now = time.perf_counter()
    summary |= {
        "device": str(device),
        "threads": threads,
        "seconds": now - solving,
        "import_seconds": solving - started,
    }
    config_file = {"config.yaml": OmegaConf.to_yaml(settings.config).encode()}
    publish(outcome, folder, summary, settings.config["report"], config_file)
    took = f"{summary['seconds']:.1f} s on {device}"
    if launcher is None:
        show(outcome, folder, f"Time: {took}, with {threads} thread{'s' * (threads > 1)}. ")
    else:
        print(f"Finished in {took}: {summary['command']}")
    return outcome.figures


def _config_flags(hydra: Any) -> list[str]:
    folders = [s.path for s in hydra.runtime.config_sources if s.provider == "command-line"]
    flags = [word for folder in folders for word in ("--config-dir", folder)]
    return flags + (
        [] if hydra.job.config_name == "config" else ["--config-name", hydra.job.config_name]
    )
