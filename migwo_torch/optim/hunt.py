"""The grey wolf's moves: choosing leaders, and closing in on them (eq. 21-26)."""

from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.optim.draws import Draws

_BLOCK_VALUES_CPU = 2**16  # of one pack at a time, so that the work stays in cache
_BLOCK_VALUES_GPU = 2**23
_WORD = 2.0**-15  # takes an int16 to [-1, 1), and a uint16 to [0, 2)


class Leaders(NamedTuple):
    """The best wolves seen so far, best first."""

    x: Tensor  # [..., leaders, n]
    value: Tensor  # [..., leaders]


def take_wolves(wolves: Tensor, rows: Tensor) -> Tensor:
    """`rows` [..., count] of each pack in `wolves` [..., wolves, n]."""
    packs, (size, width) = wolves.shape[:-2], wolves.shape[-2:]
    index = rows.expand(*packs, -1)
    if wolves.device.type != "cpu":
        return wolves.gather(-2, index.unsqueeze(-1).expand(*index.shape, width))
    # Copying whole rows is several times faster on a CPU, for two more small operations.
    starts = torch.arange(0, packs.numel() * size, size).view(*packs, 1)
    taken = wolves.reshape(-1, width).index_select(0, (index + starts).view(-1))
    return taken.view(*index.shape, width)


def elect(old: Leaders | None, new: Leaders) -> Leaders:
    """The best of both, as many as `new`."""
    if old is None:
        return new
    value, order = torch.cat([old.value, new.value], -1).sort(stable=True)
    count = new.value.shape[-1]
    return Leaders(
        take_wolves(torch.cat([old.x, new.x], -2), order[..., :count]), value[..., :count]
    )


def hunt(
    wolves: Tensor, leaders: Tensor, betas: int, deltas: int, a: float, draws: Draws, out: Tensor
) -> None:
    """Write the next positions of `wolves` [..., wolves, n] to `out`.

    Each wolf follows the alpha, and one of the `betas` and `deltas` that come after it.
    """
    count, width = wolves.shape[-2:]
    on_cpu = wolves.device.type == "cpu"
    block = max(1, (_BLOCK_VALUES_CPU if on_cpu else _BLOCK_VALUES_GPU) // width)
    for start in range(0, count, block):
        x, moved = wolves[..., start : start + block, :], out[..., start : start + block, :]
        size = x.shape[-2]
        words = draws.words(6, size, width)
        vector_a, vector_c = (
            words[:3].to(x.dtype),
            words[3:].view(torch.uint16).to(x.dtype),
        )  # eq. 23-24
        alpha, beta, delta = (
            take_wolves(leaders, draws.between(first, first + among, size))
            if among > 1
            else leaders[..., first : first + 1, :]
            for first, among in ((0, 1), (1, betas), (1 + betas, deltas))
        )
        total = torch.add(alpha, beta).add(delta).expand_as(x)
        for rank, leader in enumerate((alpha, beta, delta)):
            distance = torch.addcmul(x, vector_c[rank], leader, value=-_WORD).abs_()  # eq. 25
            total = torch.addcmul(total, vector_a[rank], distance, value=-a * _WORD, out=distance)
        torch.div(total, 3, out=moved)  # eq. 26
