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
    """`line` with the rated current of each end, in that end's own amperes.

    0 at both is no rating, and infinity at one leaves it to the other.
    """
    if min(from_a, to_a) == math.inf:
        return line
    if not (from_a > 0 and to_a > 0 and turns > 0):
        return replace(line, max_current_a=from_a or None)  # unrated, or refused later
    tighter = min(from_a, to_a / turns)
    weights = tighter / from_a, tighter / (to_a / turns)
    return replace(line, max_current_a=tighter, end_weights=weights)


def end_ratings(line: Line) -> tuple[float, float]:
    """The ratings of the two ends, both in amperes at the from end; 0 is no rating."""
    at_from, at_to = (
        (line.max_current_a or 0) / weight if weight else math.inf for weight in line.end_weights
    )
    return at_from, at_to
