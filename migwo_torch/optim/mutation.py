"""MIGWO's mutation operator (paper, III.B.2)."""

from collections.abc import Callable
from functools import lru_cache, partial

import torch
from torch import Tensor

from migwo_torch.optim.draws import Draws
from migwo_torch.optim.hunt import take_wolves

_ALPHA_CHANCE = 0.15
_BETA_OR_DELTA_CHANCE = 0.15
_PARENT_SHARE = 0.85  # of the pack, best first


def choose_parents(ranked: Tensor, leading: int, count: int, draws: Draws) -> Tensor:
    """[..., count, n] Copies from `ranked`: the `leading` leaders, then the pack, best first."""
    odds = _parent_odds(leading, ranked.shape[-2], draws.dtype, draws.device)
    return take_wolves(ranked, torch.bucketize(draws.uniform(count), odds, right=True))


@lru_cache(maxsize=64)
def _parent_odds(leading: int, size: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    """The chance that a parent's rank is at most 0, 1 and so on, without the final 1."""
    followers = max(round(_PARENT_SHARE * size) - leading, 0)
    for_leaders = _ALPHA_CHANCE + _BETA_OR_DELTA_CHANCE
    whole = 1.0 if followers else for_leaders
    # Made where it is used, since a copy to a GPU waits for all that is queued there.
    spaced = partial(torch.linspace, dtype=torch.float64, device=device)
    among_leaders = spaced(_ALPHA_CHANCE / whole, for_leaders / whole, leading)[:-1]
    return torch.cat([among_leaders, spaced(for_leaders, 1, followers + 1)[:-1]]).to(dtype)


def mutate(
    mutants: Tensor,
    middle: Tensor,
    span: Tensor,
    step: float,
    new_wolves: Callable[[int], Tensor],
    draws: Draws,
    turn: int,
) -> None:
    """Alter each of `mutants` [..., count, n] in place. `middle` and `span` are [..., 1, n].

    Row r gets alteration (r + turn) mod 6. Parents come in random order, so each meets a random
    alteration, and no alteration needs a mask.
    """
    count, width = mutants.shape[-2:]
    shape = (*mutants.shape[:-1], 1)
    first = draws.between(0, width, count, 1)
    second = draws.between(1, max(width, 2), count, 1).add_(first).remainder_(width).expand(shape)
    first = first.expand(shape)
    reach, centre = (bound.expand_as(mutants).gather(-1, first) for bound in (span, middle))
    chance = draws.uniform(count, 1, low=-1)
    small = reach * chance.pow(3).mul_(step)  # cubed, so that most changes are fine ones
    replace, swap, transfer, renew, _nudge, spread = (
        (..., slice((kind - turn) % 6, None, 6), slice(None)) for kind in range(6)
    )

    one, other = mutants.gather(-1, first), mutants.gather(-1, second)
    new_one = one + small  # what a transfer, a nudge and a spread do to the first variable
    torch.addcmul(centre[replace], reach[replace], chance[replace], value=0.5, out=new_one[replace])
    new_one[swap] = other[swap]
    mutants[swap].scatter_(-1, second[swap], one[swap])
    mutants[transfer].scatter_(-1, second[transfer], other[transfer] - small[transfer])
    mutants[spread].sub_(small[spread] / max(width - 1, 1))
    mutants.scatter_(-1, first, new_one)
    mutants[renew] = new_wolves(mutants[renew].shape[-2])
