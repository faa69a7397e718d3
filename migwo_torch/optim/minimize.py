"""The loop that GWO and MIGWO share, over any number of independent packs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.limits import MAX_RUNS, MAX_SEED
from migwo_torch.optim.draws import Draws, seeded_generator
from migwo_torch.optim.hunt import Leaders, elect, hunt, take_wolves
from migwo_torch.optim.mutation import choose_parents, mutate
from migwo_torch.optim.optimizers import GWO, MIGWO, as_migwo, check_size

Function = Callable[[Tensor], Tensor]
Sampler = Callable[[int, Draws], Tensor]


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best wolf of each pack. `value` is infinite if `f` gave nothing but NaN."""

    x: Tensor  # [..., n]
    value: Tensor  # [...]
    history: Tensor  # [..., iterations], the best value so far


def minimize(
    f: Function,
    lower: Any,
    upper: Any,
    *,
    optimizer: GWO | MIGWO | None = None,
    seed: int = 0,
    runs: int = 1,
) -> Minimum:
    """Minimise `f`, which maps [..., wolves, n] to [..., wolves], between bounds [..., n].

    Leading dimensions of the bounds are independent packs. The wolves take the device and
    precision of the bounds; plain numbers give float64. With several `runs`, `f` sees one more
    leading dimension, and each pack's best run is returned.
    """
    optimizer = MIGWO() if optimizer is None else optimizer
    if not isinstance(optimizer, GWO | MIGWO):
        raise InputError(f"optimizer is {optimizer!r}; give GWO(...) or MIGWO(...)")
    raise_problems(
        "minimize",
        [
            number_problem("seed", seed, 0, MAX_SEED, whole=True),
            number_problem("runs", runs, 1, MAX_RUNS, whole=True),
        ],
    )
    lower, upper = _bounds(lower, upper)
    if runs > 1:
        lower, upper = (bound.expand(runs, *bound.shape) for bound in (lower, upper))
    generator = seeded_generator(seed, lower.device)
    draws = Draws(generator, tuple(lower.shape[:-1]), lower.dtype, lower.device)
    found = run_packs(f, lower, upper, as_migwo(optimizer), draws)
    return best_run(found, 0) if runs > 1 else found


def best_run(found: Minimum, dimension: int) -> Minimum:
    """The best of the packs along a dimension."""
    value, run = found.value.min(dimension, keepdim=True)
    x, history = (
        table.gather(dimension, run.unsqueeze(-1).expand(*run.shape, table.shape[-1]))
        for table in (found.x, found.history)
    )
    return Minimum(*(table.squeeze(dimension) for table in (x, value, history)))


@torch.no_grad()
def run_packs(
    f: Function,
    lower: Tensor,
    upper: Tensor,
    optimizer: MIGWO,
    draws: Draws,
    *,
    sample: Sampler | None = None,
    repair: Function | None = None,
    on_iteration: Callable[[], None] | None = None,
) -> Minimum:
    """The paper's Fig. 5, with no read back to the host.

    `sample(count, draws)` makes feasible wolves, and `repair` maps wolves to feasible ones.
    """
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
    leaders: Leaders | None = None
    history = []
    for iteration in range(1, optimizer.iterations + 1):
        wolves = repair(wolves) if repair else wolves
        values = _score(f, wolves)
        wolves = wolves.contiguous()  # a repair may return them in the layout that `f` wants
        betas, deltas = optimizer.leader_counts(iteration)
        leading, mutants = 1 + betas + deltas, optimizer.mutant_count(iteration)
        ranking = values.argsort(stable=True) if mutants else values.topk(leading, largest=False)[1]
        leaders = elect(leaders, wolves, values, ranking[..., :leading])
        history.append(leaders.value[..., 0])
        if on_iteration:
            on_iteration()
        if iteration == optimizer.iterations:
            break

        kept, moved = size - mutants, wolves.new_empty(shape)
        ranked = hunters = take_wolves(wolves, ranking) if mutants else wolves
        if mutants and not optimizer.survival:
            hunters = take_wolves(wolves, draws.uniform(size).argsort())
        a = 2 * (1 - iteration / optimizer.iterations)
        hunt(hunters[..., :kept, :], leaders.x, betas, deltas, a, draws, moved[..., :kept, :])
        if mutants and optimizer.mutation:
            ranked[..., :leading, :] = leaders.x
            born = choose_parents(ranked, leading, mutants, draws)
            mutate(born, middle, span, optimizer.mutation_step, reserve.take, draws, iteration)
            moved[..., kept:, :] = born
        elif mutants:
            moved[..., kept:, :] = reserve.take(mutants)
        wolves = moved.clamp_(lower, upper)
    assert leaders is not None
    return Minimum(leaders.x[..., 0, :], leaders.value[..., 0], torch.stack(history, -1))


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


def _score(f: Function, wolves: Tensor) -> Tensor:
    values = f(wolves)
    if not isinstance(values, Tensor) or values.shape != wolves.shape[:-1]:
        got = tuple(values.shape) if isinstance(values, Tensor) else type(values).__name__
        raise InputError(
            f"f returned {got} for wolves of shape {tuple(wolves.shape)}; return a tensor of "
            f"shape {tuple(wolves.shape[:-1])}, reducing only the last dimension"
        )
    return values.nan_to_num(torch.inf, torch.inf, -torch.inf)  # NaN never leads


def _bounds(lower: Any, upper: Any) -> tuple[Tensor, Tensor]:
    tensors = [bound for bound in (lower, upper) if isinstance(bound, Tensor)]
    device = tensors[0].device if tensors else None
    single = bool(tensors) and all(bound.dtype == torch.float32 for bound in tensors)
    dtype = torch.float32 if single else torch.float64
    try:
        lower, upper = torch.broadcast_tensors(
            *(torch.as_tensor(bound, dtype=dtype, device=device) for bound in (lower, upper))
        )
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"lower and upper are not bounds of one shape: {error}") from error
    if not lower.ndim or not lower.numel():
        raise InputError("lower and upper do not say how many variables there are; give [..., n]")
    if not lower.is_meta and not ((upper - lower).isfinite() & (lower <= upper)).all():
        raise InputError("every bound must be finite, and lower at most upper")
    return lower, upper
