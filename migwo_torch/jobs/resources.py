"""The device and threads that a job may use, and what a task is handed."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import torch

from migwo_torch.compute.memory import is_out_of_memory
from migwo_torch.errors import InputError
from migwo_torch.jobs import gpus
from migwo_torch.jobs.settings import Config, Settings

Result = TypeVar("Result")


@dataclass(frozen=True)
class Run:
    settings: Settings
    folder: Path
    device: torch.device
    inputs: dict[str, Any]
    quiet: bool  # a sweep's jobs share one terminal, so they show no progress bar


def run_with_resources(
    config: Config, launcher: Any, work: Callable[[torch.device], Result]
) -> tuple[Result, torch.device, int]:
    """What `work(device)` returns, its device, and the number of threads that it had."""
    before = torch.get_num_threads()
    torch.set_num_threads(config["threads"] or threads_for(launcher) or before)
    try:
        return *run_on_device(config["device"], work), torch.get_num_threads()
    finally:
        torch.set_num_threads(before)


def run_on_device(name: str, work: Callable[[torch.device], Result]) -> tuple[Result, torch.device]:
    """`work` on the device `name`. With "auto" it ends up on the CPU if no GPU can do it."""
    cards, problems = gpus.cards_for(name), []
    while cards:
        with gpus.take_seat(cards) as card:
            device, problem = torch.device("cuda", card), gpus.card_problem(card)
            if not problem:
                with _unless_out_of_memory():
                    return work(device), device
        if not problem:
            with gpus.take_whole_card(card), _unless_out_of_memory():
                return work(device), device
        problems.append(problem or f"{device} has too little free memory, even with no other job")
        cards.remove(card)
    if problems and name != "auto":
        raise InputError(f"device is {name}, but {'; '.join(problems)}; use device=cpu")
    if problems:
        print(f"Running on the CPU, because {'; '.join(problems)}.", file=sys.stderr)
    return work(torch.device("cpu")), torch.device("cpu")


@contextmanager
def _unless_out_of_memory() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not is_out_of_memory(error):
            raise


def workers_with_room(name: str, n_jobs: int) -> int:
    """joblib's `n_jobs`, cut to the seats on the GPUs: even an idle worker holds memory on one."""
    seats = sum(len(gpus.seats_on(card)) for card in gpus.cards_for(name))
    return seats if 0 < seats < _workers(n_jobs) else n_jobs


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _workers(n_jobs: int) -> int:
    return max(1, n_jobs if n_jobs > 0 else _cores() + 1 + n_jobs)


def threads_for(launcher: Any) -> int | None:
    """A job's share of the cores under Hydra's `launcher` config."""
    if launcher is None:
        return None
    if "n_jobs" in launcher:
        return max(1, _cores() // _workers(launcher["n_jobs"]))
    if "ray" in launcher:
        return max(1, int(launcher["ray"]["remote"].get("num_cpus") or 1))
    if "cpus_per_task" in launcher:
        return int(os.environ.get("SLURM_CPUS_PER_TASK") or launcher["cpus_per_task"] or 1)
    return None
