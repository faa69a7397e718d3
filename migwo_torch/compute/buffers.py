"""Memory for large results, used again once the last result in it is dropped.

Fresh pages have to be cleared by the system, which takes a third as long as the load flow.
"""

import math
import weakref
from collections import deque
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_SIZES_KEPT = range(2**20, 2**27)  # bytes
_spare: deque[NDArray[np.uint8]] = deque(maxlen=2)  # one call's voltages and currents


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """As `np.empty`, which asks for huge pages where `torch.empty` faults in every 4 kB."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size not in _SIZES_KEPT:
        return np.empty(shape, dtype)
    block = _take(size)
    # Through a memoryview, so that every view keeps `lent` alive, and not just the block.
    lent = np.frombuffer(block.data, dtype)
    weakref.finalize(lent, _spare.append, block)
    return lent.reshape(shape)


@cache
def keep_freed_memory() -> None:
    """Stop glibc from returning each of a pack's arrays to the system, only to fault it in again.

    It keeps blocks as large as the largest that it has seen freed, up to 32 MB.
    """
    np.empty(31 * 2**20, np.uint8)


def _take(size: int) -> NDArray[np.uint8]:
    with suppress(IndexError):  # another thread took the last one
        for _ in range(len(_spare)):
            block = _spare.popleft()
            if len(block) == size:
                return block
            _spare.append(block)
    return np.empty(size, np.uint8)
