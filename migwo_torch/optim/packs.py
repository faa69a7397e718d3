"""The loop that GWO and MIGWO share, over any number of independent packs."""

from collections.abc import Callable

import torch
from torch import Tensor

from migwo_torch.compute.buffers import keep_freed_memory
from migwo_torch.compute.transposing import contiguous
from migwo_torch.errors import InputError
from migwo_torch.optim.draws import Draws
from migwo_torch.optim.hunt import Leaders, elect, hunt, take_wolves
from migwo_torch.optim.minimum import Minimum
from migwo_torch.optim.mutation import choose_parents, mutate
from migwo_torch.optim.optimizers import MIGWO, check_size

Function = Callable[[Tensor], Tensor]
Sampler = Callable[[int, Draws], Tensor]
Breeder = Callable[[Tensor, int, Draws, float], Tensor]


@torch.no_grad()
def run_packs(
    f: Function,
    lower: Tensor,
    upper: Tensor,
    optimizer: MIGWO,
    draws: Draws,
    *,
    sample: Sampler | None = None,
    seed_pack: Sampler | None = None,
    breed: Breeder | None = None,
    repair: Function | None = None,
    on_iteration: Callable[[], None] | None = None,
) -> Minimum:
    """The paper's Fig. 5, with no read back to the host.

    `sample(count, draws)` makes feasible wolves, and `repair` maps wolves to feasible ones.
    A problem may know good wolves of its own: `seed_pack(count, draws)` makes half of the first
    pack, and `breed(ranked, count, draws, progress)` half of each later one, from the pack before.
    """
    keep_freed_memory()
    size = optimizer.population
    check_size(optimizer, lower.numel())
    lower, upper = lower.unsqueeze(-2), upper.unsqueeze(-2)
    span, middle = upper - lower, (lower + upper) / 2
    shape = (*lower.shape[:-2], size, lower.shape[-1])

    def new_pack() -> Tensor:
        if sample and optimizer.feasible_start:
            return sample(size, draws)
        return lower + span * draws.uniform(*shape[-2:])

    reserve = _Reserve(new_pack)
    wolves = new_pack().expand(shape).contiguous()
    if seed_pack:
        wolves[..., : size // 2, :] = seed_pack(size // 2, draws)
    bred = size // 2 if breed else 0
    leaders: Leaders | None = None
    history = []
    for iteration in range(1, optimizer.iterations + 1):
        wolves = repair(wolves) if repair else wolves
        values = score(f, wolves)
        wolves = contiguous(wolves)  # a repair may return them in the layout that `f` wants
        betas, deltas = optimizer.leader_counts(iteration)
        leading, mutants = 1 + betas + deltas, optimizer.mutant_count(iteration, size - bred)
        ranks_all = mutants or bred
        values, ranking = (
            values.sort(stable=True) if ranks_all else values.topk(leading, largest=False)
        )
        best = take_wolves(wolves, ranking[..., :leading])
        leaders = elect(leaders, Leaders(best, values[..., :leading]))
        history.append(leaders.value[..., 0])
        if on_iteration:
            on_iteration()
        if iteration == optimizer.iterations:
            break

        kept, moved = size - mutants - bred, wolves.new_empty(shape)
        ranked = hunters = take_wolves(wolves, ranking) if ranks_all else wolves
        if mutants and not optimizer.survival:
            hunters = take_wolves(wolves, draws.uniform(size).argsort())
        a = 2 * (1 - iteration / optimizer.iterations)
        hunt(hunters[..., :kept, :], leaders.x, betas, deltas, a, draws, moved[..., :kept, :])
        if ranks_all and optimizer.mutation:
            ranked[..., :leading, :] = leaders.x
        if breed:
            progress = iteration / optimizer.iterations
            moved[..., size - bred :, :] = breed(ranked, bred, draws, progress)
        if mutants and optimizer.mutation:
            born = choose_parents(ranked, leading, mutants, draws)
            mutate(born, middle, span, optimizer.mutation_step, reserve.take, draws, iteration)
            moved[..., kept : kept + mutants, :] = born
        elif mutants:
            moved[..., kept : kept + mutants, :] = reserve.take(mutants)
        wolves = moved.clamp_(lower, upper)
    assert leaders is not None
    curve = torch.stack(history, -1)
    spent = size * torch.arange(1, len(history) + 1, device=curve.device)
    return Minimum(leaders.x[..., 0, :], leaders.value[..., 0], curve, spent.expand_as(curve))


class _Reserve:
    """New wolves, made a pack at a time, since a feasible one costs operations for every step."""

    def __init__(self, new_pack: Callable[[], Tensor]) -> None:
        self._new_pack = new_pack
        self._left: Tensor | None = None

    def take(self, count: int) -> Tensor:
        if self._left is None or self._left.shape[-2] < count:
            self._left = self._new_pack()
        taken, self._left = self._left[..., :count, :], self._left[..., count:, :]
        return taken


def score(f: Function, wolves: Tensor) -> Tensor:
    values = f(wolves)
    if not isinstance(values, Tensor) or values.shape != wolves.shape[:-1]:
        got = tuple(values.shape) if isinstance(values, Tensor) else type(values).__name__
        raise InputError(
            f"f returned {got} for wolves of shape {tuple(wolves.shape)}; return a tensor of "
            f"shape {tuple(wolves.shape[:-1])}, reducing only the last dimension"
        )
    return values.nan_to_num(torch.inf, torch.inf, -torch.inf)  # NaN never leads
