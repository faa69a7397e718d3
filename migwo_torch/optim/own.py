"""A user's function as an optimizer: it gets `f`, bounds and a seed, and returns its best x."""

import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.optim.minimum import Minimum

OwnOptimizer = Callable[[Callable[[Any], Tensor], Tensor, Tensor, int], Any]
_MOST_POINTS = 2000  # of a curve; past that, every other one is dropped


def name_of(function: Callable[..., Any]) -> str:
    function = getattr(function, "func", function)  # a functools.partial
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}.{named.__qualname__}"


def seed_of_run(seed: int, run: int) -> int:
    """Not `seed + run`, which would repeat the runs of a sweep's next seed."""
    return int(np.random.SeedSequence([seed, run]).generate_state(1)[0] if run else seed)


def as_candidates(x: Any, lower: Tensor, upper: Tensor) -> Tensor:
    """Any numbers [..., n] as a tensor like the bounds [n], and clamped to them as wolves are."""
    try:
        if isinstance(x, list | tuple) and x and isinstance(x[0], Tensor):
            x = torch.stack(list(x))
        given = x if isinstance(x, Tensor) else torch.from_numpy(np.array(x))
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"x is {type(x).__name__}, not an array of numbers") from None
    if given.shape[-1:] != lower.shape or given.is_complex():
        raise InputError(
            f"x has shape {tuple(given.shape)}; give real numbers with the {len(lower)} "
            "variables in the last dimension"
        )
    return given.to(lower.device, lower.dtype).clamp(lower, upper)


def run_own(
    optimizer: OwnOptimizer,
    f: Callable[[Tensor], Tensor],
    lower: Tensor,
    upper: Tensor,
    seed: int,
    on_call: Callable[[], None] | None = None,
) -> Minimum:
    """One search between bounds [n]. `f` maps [candidates, n] to [candidates]."""
    try:
        return _search(optimizer, f, lower, upper, seed, on_call, lower.device)
    except InputError:
        if lower.is_cpu:
            raise
    # One written for numpy, or with a generator of the CPU, still has its `f` run on the GPU.
    found = _search(optimizer, f, lower, upper, seed, on_call, torch.device("cpu"))
    warnings.warn(
        f"the optimizer {name_of(optimizer)} failed on {lower.device}, so it was run again with "
        "its bounds and scores on the CPU",
        stacklevel=2,
    )
    return found


def _search(
    optimizer: OwnOptimizer,
    f: Callable[[Tensor], Tensor],
    lower: Tensor,
    upper: Tensor,
    seed: int,
    on_call: Callable[[], None] | None,
    shown_on: torch.device,
) -> Minimum:
    name, curve = name_of(optimizer), _Curve()

    def counted(x: Any) -> Tensor:
        given = as_candidates(x, lower, upper)
        values = f(given.reshape(-1, len(lower)))
        curve.add(values.detach())
        if on_call:
            on_call()
        return values.view(given.shape[:-1]).to(shown_on)

    own_lower, own_upper = (bound.to(shown_on, copy=True) for bound in (lower, upper))
    try:
        with torch.enable_grad():  # it may train a model of its own
            answer = optimizer(counted, own_lower, own_upper, seed)
    except (CancelledError, torch.OutOfMemoryError):
        raise
    except (Exception, SystemExit) as error:
        # In the message, since that is all that comes back from a launcher's worker.
        own_frames = error.__traceback__.tb_next if error.__traceback__ else None
        trace = "".join(traceback.format_exception(type(error), error, own_frames)).rstrip()
        raise InputError(
            f"the optimizer {name} raised {type(error).__name__}; it is called as "
            f"(f, lower, upper, seed)\n{trace}"
        ) from error
    x = _checked_answer(name, answer, lower, upper)
    with torch.no_grad():
        value = f(x.unsqueeze(0))[0]
    return Minimum(x, value, *curve.points(value))


def _checked_answer(name: str, answer: Any, lower: Tensor, upper: Tensor) -> Tensor:
    wanted = f"return its best x alone: a tensor or array of shape ({len(lower)},)"
    try:
        x = as_candidates(answer, lower, upper).detach()
    except InputError:
        x = None
    if x is None or x.ndim != 1:
        shape = f" of shape {tuple(answer.shape)}" if hasattr(answer, "shape") else ""
        kind = "None" if answer is None else f"a value of type {type(answer).__name__}{shape}"
        raise InputError(f"the optimizer {name} returned {kind}; {wanted}")
    unbounded = as_candidates(answer, lower - torch.inf, upper + torch.inf)
    if count := int((~unbounded.isfinite()).sum()):
        raise InputError(
            f"the optimizer {name} returned NaN or infinity in {count} of {len(x)} variables; "
            f"{wanted}"
        )
    return x


class _Curve:
    """The best value so far against the evaluations spent, with no read back to the host."""

    def __init__(self) -> None:
        self._calls, self._stride, self._spent = 0, 1, 0
        self._best: Tensor | None = None
        self._kept: list[tuple[Tensor, int]] = []

    def add(self, values: Tensor) -> None:
        if not len(values):
            return
        least = values.min()
        self._best = least if self._best is None else torch.minimum(self._best, least)
        self._spent += len(values)
        if self._calls % self._stride == 0:
            self._kept.append((self._best, self._spent))
        self._calls += 1
        if len(self._kept) >= _MOST_POINTS:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def points(self, answer_value: Tensor) -> tuple[Tensor, Tensor]:
        last = answer_value if self._best is None else self._best, self._spent
        values, spent = zip(*(p for p in self._kept if p[1] < self._spent), last, strict=True)
        return torch.stack(values), torch.tensor(spent, device=answer_value.device)
