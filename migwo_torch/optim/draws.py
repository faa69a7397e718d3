"""Random numbers for packs of wolves, from a generator of their own."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor


def seeded_generator(seed: int, device: torch.device) -> torch.Generator:
    return torch.Generator(device).manual_seed(int(seed))


@dataclass(frozen=True)
class Draws:
    """Each draw has the shape [*packs, *shape]; packs along a dimension of size 1 share it."""

    generator: torch.Generator
    packs: tuple[int, ...]
    dtype: torch.dtype
    device: torch.device

    def uniform(self, *shape: int, low: float = 0) -> Tensor:
        """On [low, 1)."""
        values = torch.empty((*self.packs, *shape), dtype=self.dtype, device=self.device)
        return values.uniform_(low, 1, generator=self.generator)

    def between(self, low: int, high: int, *shape: int) -> Tensor:
        """Whole numbers on [low, high)."""
        size = (*self.packs, *shape)
        return torch.randint(low, high, size, generator=self.generator, device=self.device)

    def words(self, count: int, *shape: int) -> Tensor:
        """[count, *packs, *shape] int16, four to each call of the generator, which is slow."""
        size = (count, *self.packs, *shape)
        bits = torch.empty(-(-math.prod(size) // 4), dtype=torch.int64, device=self.device)
        bits.random_(-(2**63), None, generator=self.generator)
        return bits.view(torch.int16)[: math.prod(size)].view(size)
