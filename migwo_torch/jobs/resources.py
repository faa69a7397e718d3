"""The device and threads that a job may use, and what a task is handed."""

import getpass
import itertools
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout

from migwo_torch.errors import InputError
from migwo_torch.jobs.settings import Config, Settings


@dataclass(frozen=True)
class Run:
    settings: Settings
    folder: Path
    device: torch.device
    inputs: dict[str, Any]
    quiet: bool  # a sweep's jobs share one terminal, so they show no progress bar


@contextmanager
def claim_resources(config: Config, launcher: Any) -> Iterator[tuple[torch.device, int]]:
    before = torch.get_num_threads()
    torch.set_num_threads(config["threads"] or threads_for(launcher) or before)
    try:
        with ExitStack() as held:
            device = choose_device(config["device"])
            if device.type == "cuda" and device.index is None:
                locks = Path(tempfile.gettempdir(), f"migwo-gpus-{getpass.getuser()}")
                device = torch.device(
                    "cuda", held.enter_context(least_used_gpu(torch.cuda.device_count(), locks))
                )
            yield device, torch.get_num_threads()
    finally:
        torch.set_num_threads(before)


def threads_for(launcher: Any) -> int | None:
    """A job's share of the cores under Hydra's `launcher` config."""
    if launcher is None:
        return None
    if "n_jobs" in launcher:
        cores = (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
        workers = launcher["n_jobs"] if launcher["n_jobs"] > 0 else cores + 1 + launcher["n_jobs"]
        return max(1, cores // max(workers, 1))
    if "ray" in launcher:
        return max(1, int(launcher["ray"]["remote"].get("num_cpus") or 1))
    if "cpus_per_task" in launcher:
        return int(os.environ.get("SLURM_CPUS_PER_TASK") or launcher["cpus_per_task"] or 1)
    return None


def choose_device(name: str) -> torch.device:
    gpus = torch.cuda.device_count() if torch.cuda.is_available() else 0
    device = torch.device(("cuda" if gpus else "cpu") if name == "auto" else name)
    if device.type == "cuda" and not gpus:
        raise InputError(
            f"device is {name}, but torch {torch.__version__} finds no CUDA GPU; use device=cpu, "
            "or install a CUDA build of torch"
        )
    if device.type == "cuda" and int(name.partition(":")[2] or 0) >= gpus:
        raise InputError(
            f"device is {name}, but there are {gpus} GPUs; give cuda:0 to cuda:{gpus - 1}"
        )
    return device


@contextmanager
def least_used_gpu(gpus: int, locks: Path) -> Iterator[int]:
    """Hold a GPU that no other job has, or else one with the fewest. A dead job's locks lapse."""
    locks.mkdir(exist_ok=True)
    for seat in itertools.count():
        lock = FileLock(locks / f"gpu{seat % gpus}-{seat // gpus}.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            continue
        try:
            yield seat % gpus
        finally:
            lock.release()
        return
