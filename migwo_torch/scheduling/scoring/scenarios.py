"""One plan scored over several scenarios of each day."""

from collections.abc import Callable

from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring.fitness import Fitness


def fitness_of(batch: Batch, method: Method) -> Fitness:
    return ScenarioFitness(batch, method) if batch.scenarios else Fitness(batch, method)


class ScenarioFitness(Fitness):
    """The mean fitness. Penalties outweigh the objective, so limits are kept in every scenario."""

    def __init__(self, batch: Batch, method: Method) -> None:
        assert batch.scenarios
        super().__init__(batch, method)
        self.each = Fitness(batch.each_scenario(), method)
        self._weights = batch.scenarios.weights

    def __call__(self, plan: Tensor, *, soc_penalties: bool = False) -> Tensor:
        self.evaluations += plan.shape[-1]
        return self.mean(lambda part: self.each(part, soc_penalties=soc_penalties), plan)

    def stages(self, plan: Tensor, blur_kw: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        self.evaluations += plan.shape[-1]
        parts, penalty = self.each.stages(self.spread(plan), blur_kw)
        return self._weigh(parts), None if penalty is None else self._weigh(penalty)

    def spread(self, plan: Tensor) -> Tensor:
        """The plan for `each`."""
        return plans.repeat_days(plan, self._weights.shape[1])

    def mean(self, score: Callable[[Tensor], Tensor], plan: Tensor) -> Tensor:
        """Of what `score` makes of the spread plan: [..., days, starts, variants]."""
        return self._weigh(score(self.spread(plan)))

    def _weigh(self, values: Tensor) -> Tensor:
        weights = self._weights.to(values.dtype)[..., None, None]
        weighted = (values.unflatten(-3, weights.shape[:2]) * weights).where(weights > 0, 0.0)
        return ordered_sum(weighted.movedim(-3, 0))
