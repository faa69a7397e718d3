"""What follows a search: local methods that start from its best plan."""

from torch import Tensor

from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.descent import descend


def polish(fitness: Fitness, plan: Tensor) -> Tensor:
    """A plan that keeps the SOC limits and is at least as good as `plan`, once that is repaired."""
    return descend(fitness, plan)
