"""Any function between bounds, by the wolves or by the user's own optimizer."""

from itertools import product
from typing import Any

import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.limits import MAX_RUNS, MAX_SEED
from migwo_torch.optim.draws import Draws, seeded_generator
from migwo_torch.optim.minimum import Minimum, best_run, stack
from migwo_torch.optim.optimizers import GWO, MIGWO, as_migwo
from migwo_torch.optim.own import OwnOptimizer, run_own, seed_of_run
from migwo_torch.optim.packs import Function, run_packs, score


def minimize(
    f: Function,
    lower: Any,
    upper: Any,
    *,
    optimizer: GWO | MIGWO | OwnOptimizer | None = None,
    seed: int = 0,
    runs: int = 1,
) -> Minimum:
    """Minimise `f`, which maps [..., wolves, n] to [..., wolves], between bounds [..., n].

    Leading dimensions of the bounds are independent packs. The wolves take the device and
    precision of the bounds; plain numbers give float64. With several `runs`, the wolves show `f`
    one more leading dimension; each pack's best run is returned, and all of them as `runs`.
    `optimizer` may be a function of (f, lower, upper, seed) that returns its best x; it is called
    once for each pack and run.
    """
    optimizer = MIGWO() if optimizer is None else optimizer
    raise_problems(
        "minimize",
        [
            number_problem("seed", seed, 0, MAX_SEED, whole=True),
            number_problem("runs", runs, 1, MAX_RUNS, whole=True),
        ],
    )
    lower, upper = _bounds(lower, upper)
    leading = (runs,) * (runs > 1)
    if isinstance(optimizer, GWO | MIGWO):
        lower, upper = (bound.expand(*leading, *bound.shape) for bound in (lower, upper))
        generator = seeded_generator(seed, lower.device)
        draws = Draws(generator, tuple(lower.shape[:-1]), lower.dtype, lower.device)
        found = run_packs(f, lower, upper, as_migwo(optimizer), draws)
    elif callable(optimizer) and not isinstance(optimizer, type):
        packs = lower.shape[:-1]
        searches = [
            run_own(optimizer, _of_pack(f, lower, at), lower[at], upper[at], seed_of_run(seed, run))
            for run in range(runs)
            for at in product(*map(range, packs))
        ]
        found = stack(searches, (*leading, *packs))
    else:
        raise InputError(
            f"optimizer is {optimizer!r}; give GWO(...), MIGWO(...) or a function of "
            "(f, lower, upper, seed)"
        )
    return best_run(found) if leading else found


def _of_pack(f: Function, lower: Tensor, pack: tuple[int, ...]) -> Function:
    """`f` may tell the packs apart by their place, so it sees them all; the others stand still."""

    def one(x: Tensor) -> Tensor:
        wolves = lower.unsqueeze(-2).expand(*lower.shape[:-1], *x.shape).clone()
        wolves[pack] = x
        return score(f, wolves)[pack]

    return one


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
    if not ((upper - lower).isfinite() & (lower <= upper)).all():
        raise InputError("every bound must be finite, and lower at most upper")
    return lower, upper
