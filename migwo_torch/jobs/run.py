"""One run of a task, from its config to its folder. A job that fails leaves a result too."""

import hashlib
import json
import shlex
import sys
import time
import traceback
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

import migwo_torch
from migwo_torch.errors import InputError
from migwo_torch.jobs.config_errors import describe
from migwo_torch.jobs.settings import Config, Settings, check_settings, locate_inputs
from migwo_torch.limits import MAX_FILE_BYTES
from migwo_torch.store.files import (
    FAILURE_FILE,
    FINISHED,
    FORMAT_VERSION,
    finished_summary,
    write_failure,
)


def run_job(config: DictConfig) -> float | None:
    """Run the task. Returns its objective, for those of Hydra's sweepers that minimise one."""
    hydra = HydraConfig.get()
    folder, in_sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    if in_sweep:  # a cluster's worker would take a relative folder from wherever it started
        folder = Path(hydra.runtime.cwd, hydra.sweep.dir, hydra.sweep.subdir)
    raw: Any = OmegaConf.to_container(hydra.overrides.task)
    summary: dict[str, Any] = {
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
    try:
        values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        settings = check_settings(values)
        digests = [_digest(path) for path in locate_inputs(values, Path(hydra.runtime.cwd))]
        summary["inputs"] = _inputs(values, digests)
        earlier = finished_summary(folder) if in_sweep else None
        if earlier and earlier.get("inputs") == summary["inputs"]:
            print(f"Skipped, already finished: {summary['command']}")
            (folder / FAILURE_FILE).unlink(missing_ok=True)
            return earlier.get("objective")
        return _run_task(settings, folder, summary, hydra.launcher if in_sweep else None)
    except Exception as error:
        write_failure(folder, summary | {"error": describe(error)})
        if not isinstance(error, InputError | OSError | OmegaConfBaseException):
            traceback.print_exc()
        if not in_sweep:
            sys.exit(f"migwo: {describe(error)}")
        print(f"Failed: {summary['command']}: {describe(error)}", file=sys.stderr)
        return None


def _run_task(
    settings: Settings, folder: Path, summary: dict[str, Any], launcher: Any
) -> float | None:
    started = time.perf_counter()
    # Imported only now: these load torch and matplotlib, which takes seconds.
    from migwo_torch.jobs.resources import Run, claim_resources
    from migwo_torch.report.publish import publish
    from migwo_torch.report.terminal import show

    task = import_module(f"migwo_torch.tasks.{settings.task['name']}")
    with claim_resources(settings.config, launcher) as (device, threads):
        solving = time.perf_counter()
        outcome = task.run(
            Run(settings, folder, device, summary["inputs"], quiet=launcher is not None)
        )
    now = time.perf_counter()
    summary |= {
        "device": str(device),
        "threads": threads,
        "seconds": now - solving,
        "import_seconds": solving - started,
    }
    config_file = {"config.yaml": OmegaConf.to_yaml(settings.config).encode()}
    publish(outcome, folder, summary, settings.config["report"], config_file)
    if launcher is None:
        show(outcome, folder, summary["seconds"])
    else:
        print(f"Finished in {summary['seconds']:.1f} s: {summary['command']}")
    return outcome.figures.get("objective")


def _config_flags(hydra: Any) -> list[str]:
    folders = [s.path for s in hydra.runtime.config_sources if s.provider == "command-line"]
    flags = [word for folder in folders for word in ("--config-dir", folder)]
    return flags + (
        [] if hydra.job.config_name == "config" else ["--config-name", hydra.job.config_name]
    )


def _digest(path: Path) -> str | None:
    """None for a file that its reader will refuse, with a better message than this could."""
    try:
        if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def _inputs(config: Config, digests: list[str | None]) -> dict[str, Any]:
    """What a result depends on, by dotted key and as JSON holds it."""
    flat = {"input files": digests}
    for section, value in config.items():
        keys = (
            {f"{section}.{k}": v for k, v in value.items()}
            if isinstance(value, dict)
            else {section: value}
        )
        flat |= {} if section == "threads" else keys
    return json.loads(json.dumps(flat))
