"""A workspace of wide vectors, and the transposing of scenarios into and out of it.

A row is 128 bytes: 16 float64 or 32 float32 lanes. That is several registers, whose independent
chains hide the latency of a recurrence. Nothing here checks bounds.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from migwo_torch.compute.compiling import inlined
from migwo_torch.compute.vectors import Lanes, indices, intrinsic, spread

Array = NDArray[Any]
CACHE_LINE = 64
ROW_BYTES = 2 * CACHE_LINE
_TILE_BYTES = 16  # of one scenario: the width within which every CPU shuffles cheaply


def _lanes_of(work: Any) -> Lanes:
    return Lanes(work.dtype, ROW_BYTES * 8 // work.dtype.bitwidth)


def _row(context: Any, builder: Any, work: Any, array: Any, row: Any) -> Any:
    data = context.make_array(work)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _lanes_of(work).vector.as_pointer()), [row])


@intrinsic
def load_row(_: Any, work: Any, row: Any) -> Any:
    return _lanes_of(work)(work, types.intp), lambda context, builder, _, values: builder.load(
        _row(context, builder, work, *values), align=4
    )


@intrinsic
def store_row(_: Any, work: Any, row: Any, value: Any) -> Any:
    """Write a vector, or one number to every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = spread(context, builder, values[2], value, _lanes_of(work))
        builder.store(vector, _row(context, builder, work, *values[:2]), align=4)

    return types.void(work, types.intp, value), generate


@intrinsic
def row_of(_: Any, work: Any, number: Any) -> Any:
    """A vector like a row of `work`, with one number in every lane."""
    return _lanes_of(work)(work, number), lambda context, builder, _, values: spread(
        context, builder, values[1], number, _lanes_of(work)
    )


def _at(builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, kind.as_pointer())


@intrinsic
def _read(_: Any, work: Any, address: Any) -> Any:
    return work.dtype(work, types.intp), lambda context, builder, _, values: builder.load(
        _at(builder, values[1], context.get_value_type(work.dtype)), align=1
    )


@intrinsic
def _read_pairs(_: Any, work: Any, address: Any) -> Any:
    """The real and the imaginary parts of consecutive complex numbers."""
    lanes = _lanes_of(work)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(lanes.vector.element, 2 * lanes.count)
        both = builder.load(_at(builder, values[1], kind), align=1)
        parts = [
            builder.shuffle_vector(both, both, indices(range(n, kind.count, 2))) for n in (0, 1)
        ]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(lanes, 2)(work, types.intp), generate


def _transpose(builder: Any, vectors: list[Any]) -> list[Any]:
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


def _tile_mover(inwards: bool) -> Any:
    """Moves a tile's columns, for the scenarios of one cache line of the rows from `lane` on."""

    @intrinsic
    def move(_: Any, work: Any, rows: Any, column: Any, lane: Any, address: Any, step: Any) -> Any:
        side = _TILE_BYTES * 8 // work.dtype.bitwidth
        tile, pair = (ir.VectorType(_lanes_of(work).vector.element, n * side) for n in (1, 2))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            array, table, column, lane, address, step = values
            table = builder.gep(context.make_array(rows)(context, builder, table).data, [column])
            starts = []
            for n in range(side):
                row = builder.load(builder.gep(table, [column.type(n)]))
                start = _row(context, builder, work, array, row)
                starts.append(
                    builder.gep(builder.bitcast(start, tile.element.as_pointer()), [lane])
                )
            for first in range(0, CACHE_LINE // _TILE_BYTES * side, 2 * side):
                inside = [
                    builder.bitcast(builder.gep(start, [lane.type(first)]), pair.as_pointer())
                    for start in starts
                ]
                outside = [
                    _at(
                        builder, builder.add(address, builder.mul(step, step.type(first + n))), tile
                    )
                    for n in range(2 * side)
                ]
                (_copy_in if inwards else _copy_out)(builder, inside, outside)

        return types.void(work, rows, *[types.intp] * 4), generate

    return move


def _copy_in(builder: Any, inside: list[Any], outside: list[Any]) -> None:
    side, tiles = len(inside), [builder.load(pointer, align=1) for pointer in outside]
    pairs = [builder.shuffle_vector(*tiles[n::side], indices(range(2 * side))) for n in range(side)]
    for pointer, vector in zip(inside, _transpose(builder, pairs), strict=True):
        builder.store(vector, pointer, align=4)


def _copy_out(builder: Any, inside: list[Any], outside: list[Any]) -> None:
    side, pairs = len(inside), _transpose(builder, [builder.load(p, align=4) for p in inside])
    for n, pointer in enumerate(outside):
        pair, start = pairs[n % side], n // side * side
        tile = builder.shuffle_vector(pair, pair, indices(range(start, start + side)))
        builder.store(tile, pointer, align=1)


_tile_in, _tile_out = _tile_mover(True), _tile_mover(False)


@inlined
def read_scenarios(
    work: Array, rows: Array, address: int, count: int, scenario_step: int, column_step: int
) -> None:
    """Read `count` scenarios of a complex matrix whose strides are the two steps, in bytes.

    The real and imaginary parts of column c go to the rows `rows[2 c]` and `rows[2 c + 1]`.
    Lanes left over get zeros.
    """
    lanes, size = work.shape[1], work.itemsize
    side = _TILE_BYTES // size
    if count == lanes and column_step == 2 * size and len(rows) >= side:
        for lane in range(0, lanes, CACHE_LINE // size):
            for first in range(0, len(rows), side):
                column = min(first, len(rows) - side)  # the last tile may overlap
                start = address + lane * scenario_step + column * size
                _tile_in(work, rows, column, lane, start, scenario_step)
        return
    for column in range(0, len(rows), 2):
        start = address + column // 2 * column_step
        real = imaginary = row_of(work, 0.0)
        if count == lanes and scenario_step == 2 * size:
            real, imaginary = _read_pairs(work, start)
        store_row(work, rows[column], real)
        store_row(work, rows[column + 1], imaginary)
        if count < lanes or scenario_step != 2 * size:
            for lane in range(count):
                work[rows[column], lane] = _read(work, start + lane * scenario_step)
                work[rows[column + 1], lane] = _read(work, start + lane * scenario_step + size)


@inlined
def write_scenarios(work: Array, rows: Array, matrix: Array, first: int, count: int) -> None:
    """Write the `rows` of `work` as the columns of `count` rows of a real, contiguous `matrix`."""
    lanes, size, step = work.shape[1], work.itemsize, matrix.strides[0]
    side = _TILE_BYTES // size
    if count == lanes and len(rows) >= side:
        for lane in range(0, lanes, CACHE_LINE // size):
            address = np.intp(matrix.ctypes.data) + (first + lane) * step
            for start in range(0, len(rows), side):
                column = min(start, len(rows) - side)
                _tile_out(work, rows, column, lane, address + column * size, step)
    else:
        for column in range(len(rows)):
            for lane in range(count):
                matrix[first + lane, column] = work[rows[column], lane]
