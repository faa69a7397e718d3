"""What a search found, and how fast it got there."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best point of each pack. `value` is infinite if `f` gave nothing but NaN."""

    x: Tensor  # [..., n]
    value: Tensor  # [...]
    history: Tensor  # [..., points], the best value so far; for wolves, after each iteration
    evaluations: Tensor  # [..., points], how many candidates had been scored by then
    runs: "Minimum | None" = None  # of several runs, all of them, along a new first dimension


def best_run(runs: Minimum) -> Minimum:
    """The best of the packs along the first dimension."""
    value, run = runs.value.min(0, keepdim=True)
    x, history, evaluations = (
        table.gather(0, run.unsqueeze(-1).expand(*run.shape, table.shape[-1]))[0]
        for table in (runs.x, runs.history, runs.evaluations)
    )
    return Minimum(x, value[0], history, evaluations, runs)


def stack(found: Sequence[Minimum], shape: Sequence[int]) -> Minimum:
    """Single searches as packs of `shape`. A shorter curve repeats its last point."""
    points = max(len(each.history) for each in found)

    def padded(curve: Tensor) -> Tensor:
        return torch.cat([curve, curve[-1:].expand(points - len(curve))])

    return Minimum(
        torch.stack([each.x for each in found]).view(*shape, -1),
        torch.stack([each.value for each in found]).view(tuple(shape)),
        torch.stack([padded(each.history) for each in found]).view(*shape, points),
        torch.stack([padded(each.evaluations) for each in found]).view(*shape, points),
    )
