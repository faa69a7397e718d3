"""A batch as an optimizer sees it: vectors between bounds, their repair and their score."""

import torch
from torch import Tensor

from migwo_torch.compute.transposing import contiguous
from migwo_torch.errors import InputError
from migwo_torch.optim.own import as_candidates
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.scoring.fitness import Fitness


class SearchSpace:
    """Vectors are [days, starts, ..., variables], in `dtype`."""

    def __init__(self, fitness: Fitness, dtype: torch.dtype = torch.float64) -> None:
        batch = fitness.batch
        self.fitness, self.shape = fitness, batch.plan_shape
        self.repairs = fitness.method.constraints == "repair"
        self.storage = batch.storage.to(batch.feeder.device, dtype)
        self.lower, self.upper = (bound.to(dtype) for bound in batch.bounds())

    def plan(self, x: Tensor) -> Tensor:
        vectors = x.reshape(*self.shape.cases, -1, x.shape[-1])
        return plans.from_vectors(contiguous(vectors.movedim(-1, 0)).movedim(0, -1), self.shape)

    def repair(self, x: Tensor) -> Tensor:
        return plans.to_vectors(self.storage.repair(self.plan(x))).view(x.shape)

    def score(self, x: Tensor) -> Tensor:
        """Of vectors that are repaired already, where the method repairs."""
        return self.fitness(self.plan(x), soc_penalties=not self.repairs).view(x.shape[:-1])

    def final_plan(self, x: Tensor) -> Tensor:
        """In float64, and repaired there, since float32 leaves the SOC just outside its limits."""
        plan = self.plan(x).double()
        return self.fitness.batch.storage.repair(plan) if self.repairs else plan

    @torch.no_grad()
    def score_any(self, x: object) -> Tensor:
        """[...] For a batch of one case, the score of any numbers [..., variables]."""
        given = as_candidates(x, self.lower, self.upper).detach()
        if not given.numel():
            return given.new_empty(given.shape[:-1])
        vectors = given.reshape(1, 1, -1, given.shape[-1])
        score = self.score(self.repair(vectors) if self.repairs else vectors)
        return score.view(given.shape[:-1]).masked_fill(given.isnan().any(-1), torch.inf)

    def one_plan(self, x: object) -> Tensor:
        given = as_candidates(x, self.lower, self.upper).detach()
        if given.ndim != 1 or given.isnan().any():
            raise InputError(f"x must be one vector of {len(self.lower)} numbers, with no NaN")
        return self.final_plan(given)
