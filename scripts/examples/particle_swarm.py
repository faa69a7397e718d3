"""A particle swarm, as an optimizer for `schedule`, `minimize` or `optimizer=custom`."""

from collections.abc import Callable

import torch
from torch import Tensor

PARTICLES, ITERATIONS = 1000, 100  # the effort of the default pack of wolves
INERTIA, PULL = 0.7298, 1.4962  # Clerc and Kennedy's constriction


def search(f: Callable[[Tensor], Tensor], lower: Tensor, upper: Tensor, seed: int) -> Tensor:
    generator = torch.Generator(lower.device).manual_seed(seed)

    def uniform() -> Tensor:
        return lower.new_empty(PARTICLES, len(lower)).uniform_(generator=generator)

    x = lower + (upper - lower) * uniform()
    velocity = torch.zeros_like(x)
    own_best, own_value = x, f(x)
    for _ in range(ITERATIONS - 1):
        leader = own_best[own_value.argmin()]
        pull = uniform() * (own_best - x) + uniform() * (leader - x)
        velocity = INERTIA * velocity + PULL * pull
        x = (x + velocity).clamp(lower, upper)
        value = f(x)
        better = value < own_value
        own_best = torch.where(better[:, None], x, own_best)
        own_value = torch.where(better, value, own_value)
    return own_best[own_value.argmin()]
