"""A branch has a rating at each end, and is full when either is reached."""

import math
from dataclasses import replace

from migwo_torch.grid.elements import Line

Voltages = tuple[float, float]  # nominal kV at the from and the to bus


def amperes(kva: float, kv: float) -> float:
    return kva / (math.sqrt(3) * kv)


def turns_ratio(line: Line, kv: Voltages) -> float:
    """The current at the to end over that at the from end, shunts aside."""
    return abs(line.ratio) * kv[0] / kv[1]


def with_ratings(line: Line, from_a: float, to_a: float, turns: float = 1.0) -> Line:
    """`line` with the rated current of each end, in that end's own amperes; 0 is no rating."""
    limits = (from_a or math.inf, (to_a / turns if turns else 0) or math.inf)
    if (tighter := min(limits)) == math.inf:
        return line
    return replace(line, max_current_a=tighter)


def end_ratings(line: Line) -> tuple[float, float]:
    """The ratings of the two ends, both in amperes at the from end; 0 is no rating."""
    return line.max_current_a or 0, line.max_current_a or 0
