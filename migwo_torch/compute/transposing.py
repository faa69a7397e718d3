"""Transposing on a CPU, two square tiles at a time in its registers."""

from typing import Any

import torch
from llvmlite import ir
from numba import types
from torch import Tensor

from migwo_torch.compute.compiling import kernel
from migwo_torch.compute.vectors import indices, intrinsic

TILE_BYTES = 16  # of a tile's side: the width within which every CPU shuffles cheaply
_SIDE = TILE_BYTES // 4  # in float32
_RUN = 128  # rows and columns that stay in cache together
_LEAST_VALUES = 2**15  # fewer are not worth a kernel


def contiguous(values: Tensor) -> Tensor:
    """`values.contiguous()`, but faster where an end dimension was moved to the other end.

    A pack is turned so twice in each iteration, between wolf by wolf and step by step.
    """
    plain = values.is_cpu and values.dtype == torch.float32 and not values.requires_grad
    if values.is_contiguous() or not plain or values.numel() < _LEAST_VALUES:
        return values.contiguous()
    for source, target in ((0, -1), (-1, 0)):
        width = len(values) if source == 0 else values.numel() // values.shape[-1]
        height = values.numel() // width
        if values.movedim(source, target).is_contiguous() and min(height, width) >= 2 * _SIDE:
            turned = values.new_empty(values.shape)
            _transpose(values.data_ptr(), height, width, turned.data_ptr())
            return turned
    return values.contiguous()


def _interleave(builder: Any, vectors: list[Any]) -> list[Any]:
    """Two square tiles side by side, each transposed by rounds of interleaving."""
    side = len(vectors)
    half = side // 2
    orders = [
        indices(tile + first + n // 2 + n % 2 * 2 * side for tile in (0, side) for n in range(side))
        for first in (0, half)
    ]
    for _ in range(half.bit_length()):
        vectors = [
            builder.shuffle_vector(vectors[n], vectors[n + half], order)
            for n in range(half)
            for order in orders
        ]
    return vectors


def gather_tiles(builder: Any, narrow: list[Any], wide: list[Any]) -> None:
    """For an intrinsic: the rows of two tiles, at the pointers `narrow`, as columns at `wide`."""
    side, rows = len(wide), [builder.load(pointer, align=1) for pointer in narrow]
    pairs = [builder.shuffle_vector(*rows[n::side], indices(range(2 * side))) for n in range(side)]
    for pointer, vector in zip(wide, _interleave(builder, pairs), strict=True):
        builder.store(vector, pointer, align=4)


def scatter_tiles(builder: Any, narrow: list[Any], wide: list[Any]) -> None:
    """The reverse of `gather_tiles`."""
    side, pairs = len(wide), _interleave(builder, [builder.load(p, align=4) for p in wide])
    for n, pointer in enumerate(narrow):
        pair, start = pairs[n % side], n // side * side
        row = builder.shuffle_vector(pair, pair, indices(range(start, start + side)))
        builder.store(row, pointer, align=1)


@intrinsic
def _turn_tiles(_: Any, source: Any, source_step: Any, target: Any, target_step: Any) -> Any:
    """Of float32, given addresses and the bytes from one row to the next."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def rows(start: Any, step: Any, count: int, length: int) -> list[Any]:
            kind = ir.VectorType(ir.FloatType(), length).as_pointer()
            offsets = (builder.mul(step, step.type(row)) for row in range(count))
            return [builder.inttoptr(builder.add(start, offset), kind) for offset in offsets]

        narrow = rows(values[0], values[1], 2 * _SIDE, _SIDE)
        gather_tiles(builder, narrow, rows(values[2], values[3], _SIDE, 2 * _SIDE))

    return types.void(*[types.intp] * 4), generate


@kernel
def _transpose(matrix: int, height: int, width: int, turned: int) -> None:
    """Between the addresses of two float32 matrices. Tiles at the far edges may overlap."""
    for top in range(0, height, _RUN):
        for left in range(0, width, _RUN):
            for first_column in range(left, min(left + _RUN, width), _SIDE):
                for first_row in range(top, min(top + _RUN, height), 2 * _SIDE):
                    row = min(first_row, height - 2 * _SIDE)
                    column = min(first_column, width - _SIDE)
                    source, target = row * width + column, column * height + row
                    _turn_tiles(matrix + 4 * source, 4 * width, turned + 4 * target, 4 * height)
