"""The penalised objective F of eq. 13."""

import math
from functools import cached_property

import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring.fitted_curves import FittedCurves
from migwo_torch.scheduling.scoring.load_flows import DirectFlows, Evaluator, network_penalty

_VALUES_AT_ONCE = 2**22


class Fitness:
    """Scores plans, a bounded number of values at a time."""

    def __init__(self, batch: Batch, method: Method) -> None:
        self.batch, self.method = batch, method
        self.scale = batch.objective.scale()
        self.evaluations = 0  # the plans scored so far, for each case
        values_a_plan = math.prod(batch.plan_shape)
        if batch.objective.function:
            values_a_plan *= len(batch.feeder.buses)
        self.plans_at_once = max(1, _VALUES_AT_ONCE // values_a_plan)

    @cached_property
    def _evaluate(self) -> Evaluator:
        fits = self.method.evaluation == "auto" and self.batch.has_one_control
        return (FittedCurves if fits else DirectFlows)(self.batch, self.method)

    def __call__(self, plan: Tensor, *, soc_penalties: bool = False) -> Tensor:
        """[days, starts, variants] float64. A repaired plan needs no `soc_penalties`."""
        scores = [self._score(part, soc_penalties) for part in plan.split(self.plans_at_once, -1)]
        return scores[0] if len(scores) == 1 else torch.cat(scores, -1)

    def stages(self, plan: Tensor, blur_kw: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """Each step's part of a built-in objective, and its unscaled penalty."""
        self.evaluations += plan.shape[-1]
        flow_kw, penalty = self._evaluate(plan)
        batch = self.batch
        return batch.objective.stages(
            flow_kw, plans.power_kw(plan), batch.storage, blur_kw
        ), penalty

    def _score(self, plan: Tensor, soc_penalties: bool) -> Tensor:
        objective = self.batch.objective
        stages, penalty = (None, None) if objective.function else self.stages(plan)
        if soc_penalties:
            penalty = self._with_soc_penalties(plan, penalty)
        if stages is None:
            score = self._custom_score(plan)
        elif penalty is not None and stages.dtype == torch.float64 and objective.name != "peak":
            return objective.total(self._add_scaled(stages, penalty))  # one sum, for fewer launches
        else:
            score = objective.total(stages).double()
        return score if penalty is None else self._add_scaled(score, ordered_sum(penalty).double())

    def _custom_score(self, plan: Tensor) -> Tensor:
        batch = self.batch
        self.evaluations += plan.shape[-1]
        operation, flow = batch.operate(plan, replay=False)
        totals = batch.limits.graded.select((slice(None), None, None, None)).totals(flow)
        value = batch.value(operation).detach().where(flow.converged.all(-1), 0.0)
        return value.nan_to_num(torch.inf) + network_penalty(totals, self.method).sum(-1)

    def _with_soc_penalties(self, plan: Tensor, penalty: Tensor | None) -> Tensor:
        """[steps, days, starts, variants] The last step bears the final SOC's."""
        outside, imbalance = self.batch.storage.soc_penalties(plans.power_kw(plan))
        weight = self.method.soc_weight
        penalty = outside * weight if penalty is None else penalty.add(outside, alpha=weight)
        penalty[-1].add_(imbalance, alpha=self.method.final_soc_weight)
        return penalty

    def _add_scaled(self, score: Tensor, penalty: Tensor) -> Tensor:
        if isinstance(self.scale, Tensor):
            return score.addcmul(penalty, self.scale)
        return score.add(penalty, alpha=self.scale)
