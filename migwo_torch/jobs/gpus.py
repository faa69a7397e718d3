"""Which GPUs work, and a seat on one: a card takes only as many jobs as its memory holds."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import torch
from filelock import FileLock, Timeout

from migwo_torch.errors import InputError

_BYTES_A_SEAT = 2 * 10**9  # CUDA's context, and batches that are large enough to fill a card
_SECONDS_BETWEEN_TRIES = 0.2
_used: set[int] = set()  # a process keeps a context on every card that it has touched


def cards_for(name: str) -> list[int]:
    """The GPUs that the setting `device` allows."""
    if name == "cpu":
        return []
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if name != "auto" and not count:
        raise InputError(
            f"device is {name}, but torch {torch.__version__} finds no CUDA GPU; use device=cpu, "
            "or install a CUDA build of torch"
        )
    if ":" not in name:
        return list(range(count))
    card = int(name.partition(":")[2])
    if card >= count:
        raise InputError(
            f"device is {name}, but there are {count} GPUs; give cuda:0 to cuda:{count - 1}"
        )
    return [card]


def card_problem(card: int) -> str | None:
    """Why the card cannot compute. torch calls one available even if it has no code for it."""
    try:
        values = torch.ones(2, dtype=torch.complex128, device=torch.device("cuda", card))
        total = (values / values).cumsum(0).real.sum().item()
    except Exception as error:  # the driver's and torch's errors have no common class
        return f"cuda:{card} fails: " + (str(error).strip() or repr(error)).splitlines()[0]
    return None if total == 3 else f"cuda:{card} fails: a trial sum is wrong"


def seats_on(card: int) -> list[Path]:
    """A lock file for each job that the card holds. Asking makes no context on it."""
    try:
        properties: Any = torch.cuda.get_device_properties(card)
    except RuntimeError:  # `card_problem` will say why
        properties = SimpleNamespace(total_memory=0, uuid=card)
    owner = os.getuid() if hasattr(os, "getuid") else "user"  # Windows has a temp folder for each
    folder = Path(tempfile.gettempdir(), f"migwo-gpus-{owner}")
    count = max(1, properties.total_memory // _BYTES_A_SEAT)
    # By its uuid, since Ray and Slurm show each job its own card as cuda:0.
    return [folder / f"{properties.uuid}-{seat}.lock" for seat in range(count)]


@contextmanager
def take_seat(cards: Sequence[int]) -> Iterator[int]:
    """Wait for room, and hold it on the card with the fewest jobs. A dead job's seat lapses."""
    seats = sorted(
        (card not in _used, number, card, path)
        for card in cards
        for number, path in enumerate(seats_on(card))
    )
    said = False
    with ExitStack() as held:
        while True:
            for _, _, card, path in seats:
                try:
                    _hold(held, path, timeout=0)
                except Timeout:
                    continue
                _used.add(card)
                held.callback(_give_back_memory)
                yield card
                return
            if not said:
                print("Waiting for room on the GPU; device=cpu would start now.", file=sys.stderr)
            said = True
            time.sleep(_SECONDS_BETWEEN_TRIES)


@contextmanager
def take_whole_card(card: int) -> Iterator[int]:
    """Wait until no other job is on it. All take the seats in one order, so none deadlock."""
    with ExitStack() as held:
        for path in seats_on(card):
            _hold(held, path, timeout=-1)
        held.callback(_give_back_memory)
        yield card


def _hold(held: ExitStack, path: Path, timeout: float) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        held.enter_context(FileLock(path).acquire(timeout, _SECONDS_BETWEEN_TRIES))
    except Timeout:
        raise
    except OSError:  # with nowhere to keep the locks, jobs run unqueued
        pass


def _give_back_memory() -> None:
    """A sweep's worker lives on after its job."""
    with suppress(RuntimeError):  # the card that failed
        torch.cuda.empty_cache()
