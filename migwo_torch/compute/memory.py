"""How much is worked on at once: what a GPU has room for, and half of that when it runs out."""

import re
from collections.abc import Callable, Iterator
from typing import TypeVar

import torch

Result = TypeVar("Result")
_VALUES_CPU = 2**18  # stays in cache
_VALUES_GPU = 2**23  # fills the device
_BYTES_A_VALUE = 256  # of working memory, in the torch path
_SHARE_OF_FREE = 0.4  # batches nest, and other jobs may be sizing theirs
_NOT_WORTH_ASKING = 2**26  # bytes; the driver is slow to answer
_SHORTAGE = re.compile(r"CUDA.*out of memory|CU[A-Z]+_STATUS_ALLOC_FAILED")


def affordable(wanted: int, bytes_each: int, device: torch.device) -> int:
    """As many of `wanted` things as a GPU's free memory allows, and at least one."""
    if device.type != "cuda" or wanted * bytes_each <= _NOT_WORTH_ASKING:
        return max(1, wanted)
    held_spare = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    free = torch.cuda.mem_get_info(device)[0] + held_spare
    return max(1, min(wanted, int(_SHARE_OF_FREE * free) // bytes_each))


def values_at_once(device: torch.device, wanted: int = _VALUES_GPU) -> int:
    """How many of `wanted` bus values a load flow in torch operations takes together."""
    most = _VALUES_CPU if device.type == "cpu" else _VALUES_GPU
    return affordable(min(wanted, most), _BYTES_A_VALUE, device)


def is_out_of_memory(error: Exception) -> bool:
    """Only torch's allocator has a class for it; the driver, cuBLAS and Triton have words."""
    return isinstance(error, torch.OutOfMemoryError) or bool(_SHORTAGE.search(str(error)))


def halving(work: Callable[[int], Result], size: int) -> Result:
    """`work(size)`, with half the size each time that the GPU runs out of memory."""
    while size > 1:
        try:
            return work(size)
        except RuntimeError as error:  # leaving this block frees what the attempt held
            if not is_out_of_memory(error):
                raise
            size //= 2
    return work(size)


def in_pieces(work: Callable[[slice], Result], count: int, size: int) -> Iterator[Result]:
    """`work` on slices of `range(count)`. Once `size` has been halved it stays so."""
    start = 0

    def attempt(length: int) -> tuple[Result, int]:
        return work(slice(start, start + length)), length

    while start < count:
        result, size = halving(attempt, min(size, count - start))
        start += size
        yield result
