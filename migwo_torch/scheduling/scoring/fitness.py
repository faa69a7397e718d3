"""The penalised objective F of eq. 13."""

import math

import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.grid.totals import Limits
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring.fitted_curves import Table
from migwo_torch.scheduling.scoring.load_flows import (
    LIMIT_MARGIN,
    DirectFlows,
    Evaluator,
    network_penalty,
)

_VALUES_AT_ONCE = 2**22


class Fitness:
    """Scores plans, a bounded number of values at a time."""

    def __init__(self, problem: Batch, method: Method) -> None:
        self.problem, self.method = problem, method
        self.scale = problem.objective.scale()
        self._evaluate: Evaluator | None = None
        values_a_plan = math.prod(problem.plan_shape)
        if problem.objective.function:
            values_a_plan *= len(problem.feeder.buses)
        elif method.evaluation == "auto" and problem.has_one_control:
            self._evaluate = Table(problem, method)
        else:
            self._evaluate = DirectFlows(problem, method)
        self.plans_at_once = max(1, _VALUES_AT_ONCE // values_a_plan)

    def __call__(self, plan: Tensor, *, soc_penalties: bool = False) -> Tensor:
        """[days, starts, variants] float64. A repaired plan needs no `soc_penalties`."""
        scores = [self._score(part, soc_penalties) for part in plan.split(self.plans_at_once, -1)]
        return scores[0] if len(scores) == 1 else torch.cat(scores, -1)

    def stages(self, plan: Tensor, blur_kw: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """Each step's part of a built-in objective, and its unscaled penalty."""
        assert self._evaluate is not None
        flow_kw, penalty = self._evaluate(plan)
        return self.problem.objective.stages(
            flow_kw, plan[:, 0], self.problem.storage, blur_kw
        ), penalty

    def _score(self, plan: Tensor, soc_penalties: bool) -> Tensor:
        problem, method = self.problem, self.method
        if self._evaluate is None:
            operation, flow = problem.operate(plan, replay=False)
            totals = Limits.of(problem.feeder, LIMIT_MARGIN).totals(flow)
            value = (
                problem.value(operation).where(flow.converged.all(-1), 0.0).nan_to_num(torch.inf)
            )
            score = value + network_penalty(totals, method).sum(-1)
        else:
            stages, penalty = self.stages(plan)
            score = problem.objective.total(stages).double()
            if penalty is not None:
                score = score + ordered_sum(penalty).double() * self.scale
        if soc_penalties:
            outside, imbalance = problem.storage.soc_penalties(plan[:, 0])
            score = (
                score
                + (outside * method.soc_weight + imbalance * method.final_soc_weight) * self.scale
            )
        return score
