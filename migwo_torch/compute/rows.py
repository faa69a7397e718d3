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
from migwo_torch.compute.transposing import TILE_BYTES, gather_tiles, scatter_tiles
from migwo_torch.compute.vectors import Lanes, indices, intrinsic, prefetch, spread

Array = NDArray[Any]
CACHE_LINE = 64
ROW_BYTES = 2 * CACHE_LINE
_RUN = 128  # columns that are moved together, so that their rows stay in cache
_AHEAD = 32  # columns whose rows are being fetched
_CACHED_ROWS = 2**19 // ROW_BYTES  # half of a core's own cache


def _lanes_of(work: Any, size: int = ROW_BYTES) -> Lanes:
    return Lanes(work.dtype, size * 8 // work.dtype.bitwidth)


def new_workspace(planes: int, rows: int, real: DTypeLike) -> Array:
    """Aligned to a cache line, with planes staggered so that they do not share cache sets."""
    size = planes * (rows + (5 - rows) % 32) * ROW_BYTES
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    aligned = memory[-memory.ctypes.data % CACHE_LINE :][:size]
    return aligned.view(real).reshape(planes, -1, ROW_BYTES // np.dtype(real).itemsize)


def _vector_at(context: Any, builder: Any, work: Any, values: Any, size: int) -> Any:
    array, (plane, index) = context.make_array(work)(context, builder, values[0]), values[1:3]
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


def _tile_mover(inwards: bool) -> Any:
    """Moves a tile's columns, for the scenarios of one cache line of the rows from `lane` on."""

    @intrinsic
    def move(_: Any, work: Any, rows: Any, column: Any, lane: Any, address: Any, step: Any) -> Any:
        side = TILE_BYTES * 8 // work.dtype.bitwidth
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
            for first in range(0, CACHE_LINE // TILE_BYTES * side, 2 * side):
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
                (gather_tiles if inwards else scatter_tiles)(builder, outside, inside)

        return types.void(work, rows, *[types.intp] * 4), generate

    return move


_tile_in, _tile_out = _tile_mover(True), _tile_mover(False)


@inlined
def stays_in_cache(work: Array) -> bool:
    """If not, what is fetched a block ahead is gone again, so the movers fetch as they go."""
    return work.shape[0] * work.shape[1] <= _CACHED_ROWS


@inlined
def _fetch_row(work: Array, rows: Array, column: int, offset: int) -> None:
    prefetch(np.intp(work.ctypes.data) + rows[min(column, len(rows) - 1)] * ROW_BYTES + offset)


@inlined
def _move_tiles(work: Array, rows: Array, address: int, step: int, move: Any) -> None:
    """A full block of scenarios that lie `step` bytes apart, each with no gaps."""
    lanes, size = lanes_in(work)
    side, fetching = TILE_BYTES // size, not stays_in_cache(work)
    for run in range(0, len(rows), _RUN):
        for lane in range(0, lanes, CACHE_LINE // size):
            for start in range(run, min(run + _RUN, len(rows)), side):
                column = min(start, len(rows) - side)  # the last tile may overlap
                tile = address + lane * step + column * size
                if fetching:  # the scenarios in turns, since a cache line lasts several tiles
                    turn = start % (CACHE_LINE // size)
                    for n in range(side):
                        _fetch_row(work, rows, column + _AHEAD + n, lane * size)
                        prefetch(tile + (turn + n) * step + _RUN * size)
                move(work, rows, column, lane, tile, step)


@inlined
def read_scenarios(
    work: Array, rows: Array, address: int, count: int, scenario_step: int, column_step: int
) -> None:
    """Read `count` scenarios of a complex matrix whose strides are the two steps, in bytes.

    The real and imaginary parts of column c go to the rows `rows[2 c]` and `rows[2 c + 1]`,
    counted on through the planes. Lanes left over get zeros.
    """
    lanes, size = lanes_in(work)
    if count == lanes and column_step == 2 * size and len(rows) * size >= TILE_BYTES:
        _move_tiles(work, rows, address, scenario_step, _tile_in)
        return
    for column in range(0, len(rows), 2):
        start = address + column // 2 * column_step
        if not stays_in_cache(work):
            later = start + _AHEAD // 2 * column_step
            prefetch(later + 2 * ROW_BYTES - 1)
            for n in range(4):
                prefetch(later + n * CACHE_LINE)
                _fetch_row(work, rows, column + _AHEAD + n // 2, n % 2 * CACHE_LINE)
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
    step = len(rows) * size
    if count == lanes and step >= TILE_BYTES:
        _move_tiles(work, rows, address, step, _tile_out)
    else:
        for lane in range(count):
            for column in range(len(rows)):
                _write(address + lane * step + column * size, work[0, rows[column], lane])
