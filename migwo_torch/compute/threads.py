"""Work shared among as many threads as `torch.set_num_threads` allows."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from threading import Event
from typing import TypeVar

import torch

Item = TypeVar("Item")
Result = TypeVar("Result")
_PIECES_A_THREAD = 16  # so that a thread that is held up does not hold up the rest


def run_in_threads(work: Callable[[int, int], object], count: int, least: int = 1) -> None:
    """Call a kernel's `work(start, stop)` on pieces of `range(count)`, none much under `least`.

    numba's own parallel loops would reset torch's thread count, and do not survive a fork.
    """
    threads = torch.get_num_threads()
    pieces = min(threads * _PIECES_A_THREAD, count // max(least, 1))
    if threads == 1 or pieces < 2:
        work(0, count)
        return
    edges = [count * piece // pieces for piece in range(pieces + 1)]
    waiting = iter(list(pairwise(edges)))

    def take_pieces() -> None:
        for start, stop in waiting:
            work(start, stop)

    pool = _pool(threads - 1, os.getpid())
    helpers = [pool.submit(take_pieces) for _ in range(min(threads, pieces) - 1)]
    try:
        take_pieces()
    finally:  # the arrays must outlive every piece, even after Ctrl-C
        deque(waiting, maxlen=0)
        for helper in helpers:
            if not helper.cancel():
                helper.result()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a fork inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="migwo")


def map_side_by_side(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    device: torch.device,
    abandoned: Event | None = None,
) -> Generator[Result, None, None]:
    """`map`, with an item to each CPU thread: a pack's operations are too short to share out.

    `abandoned` is set once no more results are wanted, so that work in progress can stop.
    """
    threads = torch.get_num_threads()
    if device.type != "cpu" or min(threads, len(items)) < 2:
        yield from map(work, items)
        return
    workers = min(threads, len(items))
    pool = ThreadPoolExecutor(workers, initializer=_limit_thread, initargs=(threads // workers,))
    try:
        yield from pool.map(work, items)
    finally:
        if abandoned:
            abandoned.set()
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)  # a worker's setting is also the default for new threads


def _limit_thread(threads: int) -> None:
    torch.get_num_threads()  # or this thread's first operation would reset the count
    torch.set_num_threads(threads)
