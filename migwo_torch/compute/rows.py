"""A workspace of wide vectors, and the transposing of scenarios into and out of it.

A workspace is [planes, rows, lanes], so that a pass over some planes streams through just those.
A row is 128 bytes: 16 float64 or 32 float32 lanes. That is several registers, whose independent
chains hide the latency of a recurrence. Nothing here checks bounds.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import DTypeLike, NDArray

from migwo_torch.compute.compiling import inlined
from migwo_torch.compute.vectors import Lanes, indices, intrinsic, spread

Array = NDArray[Any]
CACHE_LINE = 64
ROW_BYTES = 2 * CACHE_LINE
_TILE_BYTES = 16  # of one scenario: the width within which every CPU shuffles cheaply
_RUN = 128  # columns that are moved together, so that their rows stay in cache


def _lanes_of(work: Any, size: int = ROW_BYTES) -> Lanes:
    return Lanes(work.dtype, size * 8 // work.dtype.bitwidth)


def new_workspace(planes: int, rows: int, real: DTypeLike) -> Array:
    """Aligned to a cache line, with planes staggered so that they do not share cache sets."""
    size = planes * (rows + (5 - rows) % 32) * ROW_BYTES
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    aligned = memory[-memory.ctypes.data % CACHE_LINE :][:size]
    return aligned.view(real).reshape(planes, -1, ROW_BYTES // np.dtype(real).itemsize)


def _vector_at(context: Any, builder: Any, work: Any, values: Any, size: int) -> Any:
    array, plane, index = context.make_array(work)(context, builder, values[0]), *values[1:3]
    rows = builder.extract_value(array.shape, 1)
    start = builder.mul(builder.mul(plane, rows), rows.type(ROW_BYTES // size))
    vectors = builder.bitcast(array.data, _lanes_of(work, size).vector.as_pointer())
    return builder.gep(builder.gep(vectors, [start]), [index])


def _access(size: int) -> tuple[Any, Any, Any]:
    """Load, store and make vectors of `size` bytes. A number stands for all lanes."""

    @intrinsic
    def load(_: Any, work: Any, plane: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_vector_at(context, builder, work, values, size), align=4)

        return _lanes_of(work, size)(work, types.intp, types.intp), generate

    @intrinsic
    def store(_: Any, work: Any, plane: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            vector = spread(context, builder, values[3], value, _lanes_of(work, size))
            builder.store(vector, _vector_at(context, builder, work, values, size), align=4)

        return types.void(work, types.intp, types.intp, value), generate

    @intrinsic
    def make(_: Any, work: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return spread(context, builder, values[1], number, signature.return_type)

        return _lanes_of(work, size)(work, number), generate

    return load, store, make


load_row, store_row, row_of = _access(ROW_BYTES)
# Row r is the halves 2 r and 2 r + 1. Long formulas go by halves, to stay within AVX2's registers.
load_half, store_half, half_of = _access(CACHE_LINE)


@intrinsic
def lanes_in(_: Any, work: Any) -> Any:
    """The lanes in a row and the bytes of each, as constants."""
    count, kind = _lanes_of(work).count, types.UniTuple(types.intp, 2)
    return kind(work), lambda context, builder, *_: context.get_constant_generic(
        builder, kind, (count, ROW_BYTES // count)
    )


def _at(builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, kind.as_pointer())


@intrinsic
def _read(_: Any, work: Any, address: Any) -> Any:
    return work.dtype(work, types.intp), lambda context, builder, _, values: builder.load(
        _at(builder, values[1], context.get_value_type(work.dtype)), align=1
    )


@intrinsic
def _write(_: Any, address: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[1], _at(builder, values[0], values[1].type), align=1)

    return types.void(types.intp, number), generate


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
                start = _vector_at(context, builder, work, (array, row.type(0), row), ROW_BYTES)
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

    The real and imaginary parts of column c go to the rows `rows[2 c]` and `rows[2 c + 1]`,
    counted on through the planes. Lanes left over get zeros.
    """
    lanes, size = lanes_in(work)
    side = _TILE_BYTES // size
    if count == lanes and column_step == 2 * size and len(rows) >= side:
        for first in range(0, len(rows), _RUN):
            for lane in range(0, lanes, CACHE_LINE // size):
                for start in range(first, min(first + _RUN, len(rows)), side):
                    column = min(start, len(rows) - side)  # the last tile may overlap
                    tile = address + lane * scenario_step + column * size
                    _tile_in(work, rows, column, lane, tile, scenario_step)
        return
    for column in range(0, len(rows), 2):
        start = address + column // 2 * column_step
        real = imaginary = row_of(work, 0.0)
        if count == lanes and scenario_step == 2 * size:
            real, imaginary = _read_pairs(work, start)
        store_row(work, 0, rows[column], real)
        store_row(work, 0, rows[column + 1], imaginary)
        if count < lanes or scenario_step != 2 * size:
            for lane in range(count):
                work[0, rows[column], lane] = _read(work, start + lane * scenario_step)
                work[0, rows[column + 1], lane] = _read(work, start + lane * scenario_step + size)


@inlined
def write_scenarios(work: Array, rows: Array, address: int, count: int) -> None:
    """Write `rows` as the columns of `count` scenarios, in a real matrix with no gaps."""
    lanes, size = lanes_in(work)
    side, step = _TILE_BYTES // size, len(rows) * size
    if count == lanes and len(rows) >= side:
        for run in range(0, len(rows), _RUN):
            for lane in range(0, lanes, CACHE_LINE // size):
                for start in range(run, min(run + _RUN, len(rows)), side):
                    column = min(start, len(rows) - side)
                    _tile_out(work, rows, column, lane, address + lane * step + column * size, step)
    else:
        for lane in range(count):
            for column in range(len(rows)):
                _write(address + lane * step + column * size, work[0, rows[column], lane])
