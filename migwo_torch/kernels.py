"""How the numba kernels are compiled, cached and spread over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import torch

_PIECES_A_THREAD = 4  # so that a thread that is held up does not hold up the rest


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache can be written
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel, compiled into its caller."""
    return numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function)


def run_in_threads(work: Callable[[int, int], object], count: int, least: int = 1) -> None:
    """Call `work(start, stop)` on pieces of `range(count)`, none much smaller than `least`.

    It follows `torch.set_num_threads`. numba's own parallel loops would reset that count, and
    do not survive a fork.
    """
    threads = torch.get_num_threads()
    pieces = min(threads * _PIECES_A_THREAD, count // max(least, 1))
    if threads == 1 or pieces < 2:
        work(0, count)
        return
    edges = [count * piece // pieces for piece in range(pieces + 1)]
    list(_pool(threads, os.getpid()).map(work, edges, edges[1:]))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a fork inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="migwo")
