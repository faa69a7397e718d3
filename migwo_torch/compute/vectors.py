"""Vectors of lanes for numba kernels, one scenario a lane.

Left to vectorise a loop over lanes by itself, numba keeps running sums in memory and checks every
array for overlap. An explicit vector stays in registers, and LLVM splits it to fit any CPU.
A vector is `LANES` float64 values, unless it comes from `rows`.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from migwo_torch.compute.compiling import inlined

LANES = 8
intrinsic: Any = extending.intrinsic  # its type stubs count the typing context as an argument
_FUSABLE = ("contract",)


class Lanes(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(name=f"Lanes({element}, {count})")

    @property
    def vector(self) -> Any:
        single = self.element == types.float32
        return ir.VectorType(ir.FloatType() if single else ir.DoubleType(), self.count)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


_lanes = Lanes(types.float64, LANES)
_VECTOR = _lanes.vector


def spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    """For an intrinsic: a vector as it is, or a number in every lane."""
    if kind == lanes:
        return value
    number = context.cast(builder, value, kind, lanes.element)
    first = builder.insert_element(lanes.vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, indices([0] * lanes.count))


def indices(numbers: Iterable[int]) -> Any:
    listed = list(numbers)
    return ir.VectorType(ir.IntType(32), len(listed))(listed)


def _define(symbols: Iterable[Callable[..., Any]], emit: Callable[..., Any]) -> None:
    """A function of two vectors, either of which may be a number that stands for all lanes."""

    def result(left: Any, right: Any) -> Lanes | None:
        vectors = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
        return vectors.pop() if [type(kind) for kind in vectors] == [Lanes] else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values, signature.args, strict=True)
        return emit(builder, *(spread(context, builder, *g, signature.return_type) for g in given))

    for symbol in symbols:
        type_callable(symbol)(lambda _: result)
        for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *kinds)(generate)


def maximum(left: Any, right: Any) -> Any:
    """In a kernel, the larger in each lane; `right` where either is NaN."""
    raise NotImplementedError("only a kernel can call this")


def minimum(left: Any, right: Any) -> Any:
    """In a kernel, the smaller in each lane; `right` where either is NaN."""
    raise NotImplementedError("only a kernel can call this")


_define((operator.add, operator.iadd), lambda build, a, b: build.fadd(a, b, flags=_FUSABLE))
_define((operator.sub, operator.isub), lambda build, a, b: build.fsub(a, b, flags=_FUSABLE))
_define((operator.mul, operator.imul), lambda build, a, b: build.fmul(a, b, flags=_FUSABLE))
_define((operator.truediv,), lambda build, a, b: build.fdiv(a, b, flags=_FUSABLE))
_define((maximum,), lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
_define((minimum,), lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))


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
        builder.store(
            spread(context, builder, values[2], signature.args[2], _lanes), address, align=8
        )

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
    return _lanes(value), lambda context, builder, _, values: spread(
        context, builder, values[0], value, _lanes
    )


@intrinsic
def where(_: Any, flag: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where `flag` is above zero, and `other` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], flag.vector(None))
        return builder.select(above, *values[1:])

    return flag(flag, flag, flag), generate


@intrinsic
def any_positive(_: Any, value: Any) -> Any:
    """Whether any lane is above zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered(">", values[0], value.vector(None))
        bits = ir.IntType(value.count)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))

    return types.boolean(value), generate


def _llvm_function(name: str) -> Any:
    @intrinsic
    def function(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(value.vector, [value.vector])
            full_name = f"llvm.{name}.v{value.count}f{value.element.bitwidth}"
            found = cgutils.get_or_insert_function(builder.module, kind, full_name)
            return builder.call(found, values)

        return value(value), generate

    return function


sqrt, absolute = _llvm_function("sqrt"), _llvm_function("fabs")


@intrinsic
def multiply_add(_: Any, factor: Any, other: Any, addend: Any) -> Any:
    """Of three numbers of one type, in one instruction where the CPU has it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type] * 3)
        name = f"llvm.fmuladd.f{addend.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return addend(addend, addend, addend), generate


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
            both = indices(range(2 * parts[0].type.count))
            parts = [
                builder.shuffle_vector(*parts[i : i + 2], both) for i in range(0, len(parts), 2)
            ]
        halves = [
            builder.shuffle_vector(parts[0], parts[0], indices(range(part, 2 * LANES, 2)))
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
                value = builder.shuffle_vector(*values[3:], indices([lane, lane + LANES]))
            else:
                kind = context.get_value_type(array.dtype)
                value = builder.extract_element(values[3], ir.IntType(32)(lane))
            value = value if value.type == kind else builder.fptrunc(value, kind)
            builder.store(value, builder.bitcast(address, kind.as_pointer()), align=4)

    return types.void(array, types.intp, types.intp, _lanes, _lanes), generate
