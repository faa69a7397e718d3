"""MATLAB's arithmetic and indexing on real two-dimensional arrays, with bounded sizes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from migwo_torch.io.feeders.matlab.tokens import MAX_MATRIX_VALUES, NotUnderstoodError

Matrix = NDArray[Any]  # float or bool
Value = Matrix | str | list[Any]  # the list is a cell array
Subscript = Value | slice

CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
CONSTANTS |= {"true": True, "false": False, "eps": 2.0**-52}

_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    ".*": np.multiply, "./": np.divide, ".^": np.power,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_ONE_ARGUMENT: dict[str, Callable[[Matrix], Any]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "deg2rad": np.deg2rad, "rad2deg": np.rad2deg, "isinf": np.isinf, "isnan": np.isnan,
    "numel": np.size,
    "length": lambda a: max(a.shape) if a.size else 0,
    "size": np.shape,
    "sum": lambda a: a.sum(axis=None if len(a) == 1 else 0),
    "find": lambda a: (np.flatnonzero(a.T) + 1.0).reshape((1, -1) if len(a) == 1 else (-1, 1)),
}  # fmt: skip
FUNCTIONS = {*_ONE_ARGUMENT, "zeros", "ones"}


def matrix(value: object) -> Matrix:
    if isinstance(value, str | list | slice):
        raise NotUnderstoodError("it computes with something that is not a number")
    array = np.atleast_2d(np.asarray(value))
    return array if array.dtype == bool else array.astype(float, copy=False)


def _real(value: object) -> Matrix:
    return matrix(value).astype(float, copy=False)


def _scalar(value: object) -> float:
    array = _real(value)
    if array.size != 1 or not np.isfinite(array).all():
        raise NotUnderstoodError("one finite number is needed")
    return float(array.item())


def _check_size(rows: float, columns: float) -> None:
    if max(rows, 1) * max(columns, 1) > MAX_MATRIX_VALUES:
        raise NotUnderstoodError(f"it makes a matrix of over {MAX_MATRIX_VALUES:,} values")


def operate(symbol: str, left: Value, right: Value) -> Matrix:
    a, b = _real(left), _real(right)
    by_element = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
    if not by_element.get(symbol, True):
        raise NotUnderstoodError(f"{symbol} is matrix algebra here; .{symbol} works by element")
    try:
        _check_size(*np.broadcast_shapes(a.shape, b.shape))
    except ValueError:
        raise NotUnderstoodError(f"sizes {a.shape} and {b.shape} do not match") from None
    return _OPERATORS[symbol](a, b)


def call(name: str, arguments: Sequence[Subscript]) -> Matrix:
    if name in _ONE_ARGUMENT and len(arguments) == 1:
        return matrix(np.asarray(_ONE_ARGUMENT[name](_real(arguments[0]))))
    if name == "size" and len(arguments) == 2 and _scalar(arguments[1]) in (1, 2):
        return matrix(matrix(arguments[0]).shape[int(_scalar(arguments[1])) - 1])
    if name in ("zeros", "ones") and len(arguments) in (1, 2):
        sizes = [size for argument in arguments for size in _real(argument).flat[:3]]
        if len(sizes) in (1, 2):
            rows, columns = (max(int(_scalar(size)), 0) for size in (sizes[0], sizes[-1]))
            _check_size(rows, columns)
            return np.full((rows, columns), float(name == "ones"))
    raise NotUnderstoodError(f"{name} is not interpreted with these arguments")


def span(first: Value, step: Value, last: Value) -> Matrix:
    """`first:step:last`."""
    start, stride, stop = _scalar(first), _scalar(step), _scalar(last)
    count = max(np.floor((stop - start) / stride + 1e-10) + 1, 0) if stride else 0
    _check_size(1, count)
    return matrix(start + stride * np.arange(int(count)))


def join(parts: Sequence[Value], axis: int) -> Matrix:
    arrays = [array for array in map(matrix, parts) if array.size]
    _check_size(1, sum(array.size for array in arrays))
    if len({array.shape[1 - axis] for array in arrays}) > 1:
        raise NotUnderstoodError("the parts of the matrix differ in size")
    return np.concatenate(arrays, axis) if arrays else np.zeros((0, 0))


def _positions(subscript: Subscript, length: int, *, may_grow: bool = False) -> Matrix:
    """The zero-based positions that a subscript selects along an axis of `length`."""
    if isinstance(subscript, slice):
        return np.arange(length)
    chosen = matrix(subscript).ravel(order="F")
    if chosen.dtype == bool:
        chosen = np.flatnonzero(chosen) + 1
    last = MAX_MATRIX_VALUES if may_grow else length
    wrong = chosen[~((chosen >= 1) & (chosen <= last) & (chosen == np.floor(chosen)))]
    if wrong.size:
        raise NotUnderstoodError(f"index {wrong[0]:g} is not one of 1 to {length}")
    return chosen.astype(int) - 1


def select(array: Matrix, subscripts: Sequence[Subscript]) -> Matrix:
    """`array(subscripts)`."""
    if len(subscripts) == 2:
        rows, columns = map(_positions, subscripts, array.shape)
        _check_size(len(rows), len(columns))
        return array[np.ix_(rows, columns)]
    if len(subscripts) != 1:
        raise NotUnderstoodError("a matrix takes one or two subscripts")
    subscript = subscripts[0]
    chosen = array.ravel(order="F")[_positions(subscript, array.size)]
    if isinstance(subscript, slice):
        return chosen.reshape(-1, 1)
    index = matrix(subscript)
    # A vector indexed by a vector keeps its own direction; otherwise the subscript's shape holds.
    like = array if array.size > 1 and 1 in array.shape and 1 in index.shape else index
    if like is index and index.dtype != bool:
        return chosen.reshape(index.shape, order="F")
    return chosen.reshape((1, -1) if len(like) == 1 else (-1, 1))


def assign(array: Matrix, subscripts: Sequence[Subscript], value: Value) -> Matrix:
    """A copy of `array` after `array(subscripts) = value`, which may grow it or delete from it."""
    new = _real(value)
    if len(subscripts) == 1:
        flat = _real(array).flatten(order="F")
        positions = _positions(subscripts[0], flat.size)
        if new.size not in (1, len(positions)):
            raise NotUnderstoodError(f"it puts {new.size} values in {len(positions)} places")
        flat[positions] = new.ravel(order="F")
        return flat.reshape(array.shape, order="F")
    if len(subscripts) != 2:
        raise NotUnderstoodError("a matrix takes one or two subscripts")
    if new.shape == (0, 0):
        for axis in (0, 1):
            if isinstance(subscripts[1 - axis], slice):
                return np.delete(array, _positions(subscripts[axis], array.shape[axis]), axis)
    rows, columns = (_positions(subscripts[a], array.shape[a], may_grow=True) for a in (0, 1))
    places = (len(rows), len(columns))
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in places if n != 1]:
        raise NotUnderstoodError(f"it puts {new.shape} values in {places} places")
    height = max(array.shape[0], int(rows.max(initial=-1)) + 1)
    width = max(array.shape[1], int(columns.max(initial=-1)) + 1)
    _check_size(max(height, places[0]), max(width, places[1]))
    result = np.zeros((height, width))
    result[: array.shape[0], : array.shape[1]] = array
    result[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(places)
    return result
