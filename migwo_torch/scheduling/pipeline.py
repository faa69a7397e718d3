"""From a study and some days to their tables: solve, polish, replay, rate, tabulate."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from migwo_torch.scheduling.model.demand import Day
from migwo_torch.scheduling.outcome.rating import rate
from migwo_torch.scheduling.outcome.replay import replay_all
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.outcome.tables import tabulate
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.polish import polish
from migwo_torch.scheduling.study import Study


@torch.no_grad()
def solve_batch(
    study: Study,
    days: Sequence[Day],
    soc_now: Tensor | None = None,
    *,
    detailed: bool = False,
    on_iteration: Callable[[], None] = lambda: None,
) -> Schedules:
    """Schedule days of one length. `detailed` keeps the convergence and every violation."""
    solver, batch = study.solver, study.batch(days, soc_now)
    fitness = Fitness(batch, study.method)

    solution = solver.solve(fitness, study.seed, on_iteration)
    plan = polish(fitness, solution.best_plan) if study.is_polished else solution.best_plan
    replays = replay_all(batch, plan, solution.best_plan)
    ratings = rate(fitness, replays, solver.is_exact)
    return tabulate(study.labels(days), replays, ratings, solution, detailed, solver.is_search)
