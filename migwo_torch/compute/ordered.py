"""Sums and polynomials whose rounding does not depend on what else is in the batch.

A search amplifies the last digit, and a day must come out the same alone or among others.
`Tensor.sum` and matrix products choose their order of addition by the shape.
"""

import torch
from torch import Tensor


def ordered_sum(values: Tensor) -> Tensor:
    """The sum over the first dimension."""
    while (count := values.shape[0]) > 1:
        half = count // 2
        paired = values[:half] + values[half : 2 * half]
        if count % 2:
            paired[0].add_(values[-1])
        values = paired
    return values[0]


def polynomial(coefficients: Tensor, x: Tensor) -> Tensor:
    """Horner's rule; the first dimension of `coefficients` ascends from the constant."""
    highest, second, *rest = reversed(coefficients.unbind())
    value = torch.addcmul(second, highest, x)
    for coefficient in rest:
        torch.addcmul(coefficient, value, x, out=value)
    return value
