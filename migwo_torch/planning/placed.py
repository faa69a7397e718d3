"""One battery's optimum at many sites and sizes, in one batch.

Each day of the batch has a site of its own. Sizes of one duration have the same SOC dynamics, so
dynamic programming solves them as the batch's starts, on curves fitted for the largest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from migwo_torch.grid.totals import FlowTotals, GradedLimits, flow_totals
from migwo_torch.scheduling.held_controls import held, settle
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.storage import Storage
from migwo_torch.scheduling.outcome.replay import Replays, refill, replay
from migwo_torch.scheduling.outcome.tables import day_columns
from migwo_torch.scheduling.outcome.violations import out_of_reach_text
from migwo_torch.scheduling.pipeline import find_plan
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.exact import solve_exactly, whole_range
from migwo_torch.scheduling.solvers.dynamic.lattice import MOST_STATES, Grid, improve, ladder
from migwo_torch.scheduling.solvers.solver import Solution
from migwo_torch.scheduling.study import Study

# After a first look at the whole range. A second finds the trades that its rounding hid.
_GRIDS = (*ladder(1 / 64, 4, 1e-3), Grid(1 / 12, 24, MOST_STATES), *ladder(1 / 64, 3, 1e-6))
_FIRST_POINTS = 32
_Solved = tuple[Batch, Tensor, Tensor | int]  # one size's batch, plan and evaluations


@dataclass(frozen=True, eq=False)
class PlacedBatch(Batch):
    """`demand_kva` begins with one more column: the column of the rest that the battery draws at.

    So any choice of its rows keeps their sites.
    """

    def sites_by_day(self) -> list[tuple[int, ...]]:
        return [(site,) for site in self.demand_kva[0, :, 0].real.long().tolist()]

    def with_batteries(self, demand_kva: Tensor, drawn_kva: Tensor) -> Tensor:
        shape = torch.broadcast_shapes(demand_kva.shape[:-1], drawn_kva.shape[:-1])
        total = demand_kva[..., 1:].expand(*shape, -1).clone(memory_format=torch.contiguous_format)
        site = demand_kva[..., :1].real.long().expand(*shape, 1)
        return total.scatter_(-1, site, total.gather(-1, site) + drawn_kva)

    def totals(self, demand_kva: Tensor, added: Tensor, limits: GradedLimits) -> FlowTotals:
        columns, site = demand_kva[:, 0].real.long().unique(return_inverse=True)
        spread = added * torch.nn.functional.one_hot(site, len(columns))[..., None, None]
        return flow_totals(self.feeder, demand_kva[:, 1:], columns.tolist(), spread, limits)


def _with_storage(batch: Batch, storage: Storage) -> Batch:
    """For another battery from the same start, with no second load flow without it."""
    if storage is batch.storage:
        return batch
    other = replace(batch, storage=storage)
    vars(other)["without_batteries"] = batch.without_batteries
    return other


class _Sizes(Fitness):
    """Scores the largest battery's plans as if they were, start by start, those of smaller ones."""

    def __init__(self, largest: Fitness, factors: Tensor) -> None:
        starts = torch.zeros_like(factors, dtype=torch.long)
        super().__init__(largest.batch.only(slice(None), starts), largest.method)
        self._largest, self._factors = largest, factors[:, None]

    def stages(self, plan: Tensor, blur_kw: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        self.evaluations += plan.shape[-1]
        return self._largest.stages(plan * self._factors, blur_kw)


def _optimum(fitness: Fitness) -> Tensor:
    """On fewer grids than `solve_exactly`: a ranking needs the saving, not the last watt."""
    batch, storage = fitness.batch, fitness.batch.storage
    if batch.objective.name == "peak":
        return solve_exactly(fitness)
    plan = storage.repair(batch.idle_plan())
    for grid in (whole_range(storage, plan, _FIRST_POINTS), *_GRIDS):
        plan = improve(fitness, plan, 0, grid)
    return storage.repair(plan)


@torch.no_grad()
def solve_placed(
    study: Study, batch: PlacedBatch, sizes: Sequence[Storage]
) -> Iterator[dict[str, Any]]:
    """For each size, columns of `days` [days, 1]. `batch` has the largest, in the same ratios."""
    base = replay(batch, None)
    solve = _sizes_together if study.solver.is_exact else _size_by_size
    for own, plan, evaluations in solve(study, batch, sizes):
        found = replay(own, plan)
        kw = found.operation.charge_kw
        restoring = refill(own, found.operation.soc[:, :, 0, -1])
        yield day_columns(Replays(own, base, found, found)) | {
            "refill": restoring,
            "unpolished_refill": restoring,
            "out_of_reach": out_of_reach_text(own.feeder, own.limits.out_of_reach)[:, None],
            "evaluations": evaluations,
            "delivered_kwh": -kw.clamp(max=0).flatten(2).sum(-1) * own.objective.step_hours,
        }


def _size_by_size(study: Study, batch: Batch, sizes: Sequence[Storage]) -> Iterator[_Solved]:
    for size in sizes:
        own = _with_storage(batch, size)
        solution, plan = find_plan(study, own)
        yield own, plan, solution.evaluations[:, :, 0, -1]


def _sizes_together(study: Study, batch: Batch, sizes: Sequence[Storage]) -> Iterator[_Solved]:
    factors = torch.cat(
        [size.capacity_kwh / batch.storage.capacity_kwh for size in sizes]
    ).flatten()
    largest = held(batch)
    together = _Sizes(Fitness(largest, study.method), factors)
    plan = _optimum(together) * factors[:, None]
    no_fitness = plan.new_zeros(batch.plan_shape.days, 1, 1)

    def alone(problems: Batch) -> Tensor:
        return _optimum(Fitness(problems, study.method))

    for start, size in enumerate(sizes):
        own, own_plan = _with_storage(batch, size), plans.of_start(plan, start).clone()
        own_held = own if largest is batch else _with_storage(largest, size)
        # Which broken limits are worth chasing depends on the size.
        aside, assumed = (torch.cat(each.limits.out_of_reach, -1) for each in (own_held, largest))
        if len(days := (aside != assumed).any(-1).nonzero()[:, 0]):
            plans.put_days(own_plan, days, alone(own_held.only(days)))
        unrated = Solution.single(own_plan, no_fitness, together.evaluations)
        yield own, settle(own, study.method, unrated, own_plan, alone)[1], together.evaluations
