"""The seam between the pipeline and any way of finding plans."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring.fitness import Fitness


@dataclass(frozen=True, eq=False)
class Solution:
    """What each run of a solver found, and how fast it got there."""

    plan: Tensor  # float64, with a variant for each run
    fitness: Tensor  # [days, starts, runs]
    history: Tensor  # [days, starts, runs, points], the best fitness so far
    evaluations: Tensor  # the same shape: how many plans had been scored by then
    notes: Sequence[str] = ()  # for each case, by day and then start: what the user should know

    @staticmethod
    def single(
        plan: Tensor, fitness: Tensor, evaluations: Tensor | int, notes: Sequence[str] = ()
    ) -> "Solution":
        """One run with no curve. Tensors other than the plan are [days, starts, 1]."""
        spent = torch.as_tensor(evaluations, device=fitness.device).expand_as(fitness)
        return Solution(plan, fitness, fitness.unsqueeze(-1), spent.unsqueeze(-1), notes)

    @cached_property
    def best_run(self) -> Tensor:
        """[days, starts, 1]"""
        return self.fitness.argmin(-1, keepdim=True)

    @cached_property
    def best_plan(self) -> Tensor:
        return plans.pick(self.plan, self.best_run)


class Solver(ABC):
    """Takes a batch of problems and returns plans. A case's plan may not depend on the others."""

    is_search = True  # it improves step by step, so it has a curve and its plan gets the polish
    is_exact = False  # its plan is the optimum, and so its own reference
    is_thread_safe = True  # several batches may be solved side by side
    iterations: int | None = None  # how often it calls `on_iteration`, where that is known

    def check(self, batch: Batch, method: Method) -> None:  # noqa: B027 (most take any batch)
        """Raise an `InputError` for a batch that it cannot solve, before any work."""

    def plans_held(self, method: Method) -> int:
        """How many plans of each case it keeps in memory, to size a batch by."""
        return 1

    @abstractmethod
    def solve(self, fitness: Fitness, seed: int, on_iteration: Callable[[], None]) -> Solution:
        """Solve `fitness.batch`. `on_iteration` raises once the result is no longer wanted."""
