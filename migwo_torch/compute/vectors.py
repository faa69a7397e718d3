"""A vector of float64 lanes for numba kernels, one scenario a lane.

Left to vectorise a loop over lanes by itself, numba keeps running sums in memory and checks every
array for overlap. An explicit vector stays in registers, and LLVM splits it to fit any CPU.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from migwo_torch.compute.compiling import inlined

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
intrinsic: Any = extending.intrinsic  # its type stubs count the typing context as an argument
_FUSABLE = ("contract",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Lanes) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lanewise(emit: Callable[..., Any]) -> Any:
    """A function of two vectors, either of which may be a float64 that stands for all lanes."""

    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *(_spread(builder, value) for value in values))

        return _lanes(*(t if t == _lanes else types.float64 for t in (left, right))), generate

    return function


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    function = _lanewise(lambda build, a, b: getattr(build, instruction)(a, b, flags=_FUSABLE))
    overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if _lanes in (a, b) else None)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")

maximum = _lanewise(lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
minimum = _lanewise(lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def load_at(_: Any, array: Any, start: Any) -> Any:
    """The lanes from element `start` of a contiguous float64 array, with no bounds check."""
    return _lanes(array, types.intp), lambda context, builder, signature, values: builder.load(
        _address(context, builder, signature, values), align=8
    )


@intrinsic
def store_at(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write a vector, or one float64 to every lane, where `load_at` reads."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        builder.store(_spread(builder, values[2]), address, align=8)

    return types.void(array, types.intp, value if value == _lanes else types.float64), generate


@inlined
def load(array: Any, row: int) -> Any:
    """A row of an array [rows, LANES]."""
    return load_at(array, row * LANES)


@inlined
def store(array: Any, row: int, value: Any) -> None:
    store_at(array, row * LANES, value)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One float64 in every lane."""
    return _lanes(types.float64), lambda _, builder, __, values: _spread(builder, values[0])


@intrinsic
def where(_: Any, flag: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where `flag` is above zero, and `other` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], _VECTOR(None)), *values[1:])

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def any_positive(_: Any, value: Any) -> Any:
    """Whether any lane is above zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered(">", values[0], _VECTOR(None))
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))

    return types.boolean(_lanes), generate


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _lanes(_lanes), generate


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start fetching a cache line. Any address is safe: a wrong one is ignored."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(values[0], pointer), word(0), word(2), word(1)])

    return types.void(types.intp), generate


def _column_addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Where each lane's element of one column is; lanes past the last row repeat that row."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    rows, width = cgutils.unpack_tuple(builder, array.shape)
    last = builder.sub(rows, rows.type(1))
    addresses = []
    for lane in range(LANES):
        row = builder.add(values[1], rows.type(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        start = builder.gep(array.data, [builder.mul(row, width)])
        addresses.append(builder.gep(start, [values[2]]))
    return addresses


def _indices(numbers: Iterable[int]) -> Any:
    listed = list(numbers)
    return ir.VectorType(ir.IntType(32), len(listed))(listed)


def _pair_type(context: Any, array: Any) -> Any:
    return ir.VectorType(context.get_value_type(array.dtype.underlying_float), 2)


@intrinsic
def load_column(_: Any, array: Any, first: Any, column: Any) -> Any:
    """Real and imaginary lanes from rows `first` onwards of a contiguous complex matrix."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = _pair_type(context, array)
        parts = [
            builder.load(builder.bitcast(address, pair.as_pointer()), align=4)
            for address in _column_addresses(context, builder, signature, values)
        ]
        while len(parts) > 1:
            both = _indices(range(2 * parts[0].type.count))
            parts = [
                builder.shuffle_vector(*parts[i : i + 2], both) for i in range(0, len(parts), 2)
            ]
        halves = [
            builder.shuffle_vector(parts[0], parts[0], _indices(range(part, 2 * LANES, 2)))
            for part in (0, 1)
        ]
        widened = [h if h.type == _VECTOR else builder.fpext(h, _VECTOR) for h in halves]
        return context.make_tuple(builder, signature.return_type, widened)

    return types.UniTuple(_lanes, 2)(array, types.intp, types.intp), generate


@intrinsic
def store_column(_: Any, array: Any, first: Any, column: Any, real: Any, imaginary: Any) -> Any:
    """The reverse of `load_column`. A real matrix takes the real lanes alone."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for lane, address in enumerate(_column_addresses(context, builder, signature, values)):
            if isinstance(array.dtype, types.Complex):
                kind = _pair_type(context, array)
                value = builder.shuffle_vector(*values[3:], _indices([lane, lane + LANES]))
            else:
                kind = context.get_value_type(array.dtype)
                value = builder.extract_element(values[3], ir.IntType(32)(lane))
            value = value if value.type == kind else builder.fptrunc(value, kind)
            builder.store(value, builder.bitcast(address, kind.as_pointer()), align=4)

    return types.void(array, types.intp, types.intp, _lanes, _lanes), generate
