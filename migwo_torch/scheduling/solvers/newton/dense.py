"""Small symmetric matrices, inside a kernel.

BLAS would start threads of its own, and its calls cost more than the work on ten batteries.
Rows are `padded`, and a row's operations may run on into the padding.
"""

import math
from collections.abc import Callable
from typing import Any

import numba

from migwo_torch.compute.vectors import LANES, load_at, store_at
from migwo_torch.grid.derivatives import Array

_LEAST_PIVOT = 1e-15  # of the diagonal entry: anything less is rounding


def subroutine(function: Callable[..., Any]) -> Any:
    """A part of a kernel. Python cannot call it, so it compiles sooner. It may not allocate."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", **options)(function)


def padded(width: int) -> int:
    return -(-width // LANES) * LANES


@subroutine
def add_rows(
    out: Array, factors: Array, matrix: Array, first: int, last: int, left: int, right: int
) -> None:
    """`out[left:right] += factors[first:last] @ matrix[first:last, left:right]`, or wider."""
    column, width = left - left % LANES, matrix.shape[1]
    while column + LANES < right:  # two sums at once hide the latency of each
        total, other = load_at(out, column), load_at(out, column + LANES)
        for row in range(first, last):
            total = total + load_at(matrix, row * width + column) * factors[row]
            other = other + load_at(matrix, row * width + column + LANES) * factors[row]
        store_at(out, column, total)
        store_at(out, column + LANES, other)
        column += 2 * LANES
    if column < right:
        total = load_at(out, column)
        for row in range(first, last):
            total = total + load_at(matrix, row * width + column) * factors[row]
        store_at(out, column, total)


@subroutine
def dot(a: Array, b: Array, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total


@subroutine
def factorise(matrix: Array, size: int, root: Array, spare: Array) -> None:
    """Fill the lower triangle of `root`, so that `root.T @ root` is the inverse of `matrix`.

    It reads the upper triangle of `matrix`, and leaves the Cholesky factor there.
    """
    for i in range(size):
        least = _LEAST_PIVOT * abs(matrix[i, i])
        for k in range(i):
            spare[k], root[i, k] = -matrix[k, i], 0.0
        root[i, i] = 1.0
        add_rows(matrix[i], spare, matrix, 0, i, i, size)
        add_rows(root[i], spare, root, 0, i, 0, i)
        scale = 1 / math.sqrt(max(abs(matrix[i, i]), least))
        for k in range(i, size):
            matrix[i, k] *= scale
        for k in range(i + 1):
            root[i, k] *= scale


@subroutine
def invert(root: Array, size: int, corner: int, out: Array, spare: Array) -> None:
    """The upper triangle of the inverse's first `corner` rows and columns."""
    for i in range(corner):
        for k in range(i, size):
            spare[k] = root[k, i]
        for k in range(corner):
            out[i, k] = 0.0
        add_rows(out[i], spare, root, i, size, i, corner)


@subroutine
def divide(root: Array, size: int, vector: Array, spare: Array) -> None:
    """Multiply `vector` by the inverse, in place."""
    for i in range(size):
        spare[i] = dot(root[i], vector, i + 1)
    for i in range(size):
        vector[i] = 0.0
    add_rows(vector, spare, root, 0, size, 0, size)
