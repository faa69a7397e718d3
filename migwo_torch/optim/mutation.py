"""MIGWO's mutation operator (paper, III.B.2)."""

from collections.abc import Callable

import torch
from torch import Tensor

from migwo_torch.optim.draws import Draws
from migwo_torch.optim.hunt import take_wolves

_ALPHA_CHANCE = 0.15
_BETA_OR_DELTA_CHANCE = 0.15
_PARENT_SHARE = 0.85  # of the pack, best first


def choose_parents(
    leaders: Tensor, wolves: Tensor, ranking: Tensor, count: int, draws: Draws
) -> Tensor:
    """[..., count, n] Copies of the alpha (15 %), another leader (15 %) or a top wolf (70 %)."""
    leading = leaders.shape[-2]
    eligible = round(_PARENT_SHARE * wolves.shape[-2])
    first = min(leading, eligible - 1)
    chance = draws.uniform(count)
    rank = draws.below(eligible - first, count) + first
    follower = take_wolves(wolves, ranking.gather(-1, rank.expand(*ranking.shape[:-1], -1)))
    leader = take_wolves(leaders, (draws.below(leading - 1, count) + 1) * (chance >= _ALPHA_CHANCE))
    from_leader = chance < _ALPHA_CHANCE + _BETA_OR_DELTA_CHANCE
    return torch.where(from_leader.unsqueeze(-1), leader, follower)


def mutate(
    mutants: Tensor,
    lower: Tensor,
    span: Tensor,
    step: float,
    new_wolves: Callable[[int], Tensor],
    draws: Draws,
    turn: int,
) -> None:
    """Alter each of `mutants` [..., count, n] in place. The bounds are [..., 1, n].

    Row r gets alteration (r + turn) mod 6. Parents come in random order, so each meets a random
    alteration, and no alteration needs a mask.
    """
    count, width = mutants.shape[-2:]
    shape = (*mutants.shape[:-1], 1)
    first = draws.below(width, count, 1)
    second = ((first + 1 + draws.below(max(width - 1, 1), count, 1)) % width).expand(shape)
    first = first.expand(shape)
    reach, floor = (bound.expand_as(mutants).gather(-1, first) for bound in (span, lower))
    chance = draws.uniform(count, 1)
    small = reach * ((2 * chance - 1) ** 3 * step)  # cubed, so that most changes are fine ones
    replace, swap, transfer, renew, _nudge, spread = (
        (..., slice((kind - turn) % 6, None, 6), slice(None)) for kind in range(6)
    )

    one, other = mutants.gather(-1, first), mutants.gather(-1, second)
    new_one = one + small  # what a transfer, a nudge and a spread do to the first variable
    new_one[replace] = floor[replace] + (reach * chance)[replace]
    new_one[swap] = other[swap]
    mutants[swap].scatter_(-1, second[swap], one[swap])
    mutants[transfer].scatter_(-1, second[transfer], other[transfer] - small[transfer])
    mutants[spread].sub_(small[spread] / max(width - 1, 1))
    mutants.scatter_(-1, first, new_one)
    mutants[renew] = new_wolves(mutants[renew].shape[-2])
