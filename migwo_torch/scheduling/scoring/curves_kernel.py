"""`FittedCurves` on a CPU: one pass over the wolves, where torch makes dozens."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from migwo_torch.compute.compiling import inlined, kernel
from migwo_torch.compute.vectors import multiply_add
from migwo_torch.grid.totals import HARM_WEIGHT

Array = NDArray[Any]
TERMS = 9  # a constant, so that Horner's rule is unrolled and the wolves are vectorised


@inlined
def _polynomial(coefficients: Array, row: int, x: Any) -> Any:
    value = coefficients[TERMS - 1, row]
    for term in range(TERMS - 2, -1, -1):
        value = multiply_add(value, x, coefficients[term, row])
    return value


@kernel
def fill_flows(
    coefficients: Array, middle_kw: Any, reach_kw: Any, kw: Array, flow_kw: Array
) -> None:
    """`coefficients` is [terms, rows], and the other arrays [rows, wolves]."""
    for row in range(kw.shape[0]):
        for wolf in range(kw.shape[1]):
            x = (kw[row, wolf] - middle_kw) / reach_kw
            flow_kw[row, wolf] = _polynomial(coefficients, row, x)


@kernel
def add_penalties(
    squared_ratio: Array,
    rows: Array,
    side: Array,
    weight: Array,
    tolerated: Array,
    middle_kw: float,
    reach_kw: float,
    kw: Array,
    penalty: Array,
) -> None:
    """The first five have an entry for each limit in reach, as in `_Curves`."""
    per_kw = 1 / reach_kw
    for curve in range(len(rows)):
        row, own_side, own_weight, harmless = (
            rows[curve],
            side[curve],
            weight[curve],
            tolerated[curve],
        )
        for wolf in range(kw.shape[1]):
            squared = _polynomial(squared_ratio, curve, (kw[row, wolf] - middle_kw) * per_kw)
            past = max((np.sqrt(max(squared, 0.0)) - 1) * own_side, 0.0)
            penalty[row, wolf] += own_weight * (past + HARM_WEIGHT * max(past - harmless, 0.0))
