"""From a study and some days to their tables: solve, polish, replay, rate, tabulate."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor

from migwo_torch.scheduling.held_controls import held, qualify, settle
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.demand import Day
from migwo_torch.scheduling.outcome.foresight import with_foresight
from migwo_torch.scheduling.outcome.rating import rate
from migwo_torch.scheduling.outcome.replay import replay_all
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.outcome.tables import tabulate
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.scenarios import fitness_of
from migwo_torch.scheduling.solvers.polish import polish
from migwo_torch.scheduling.solvers.solver import Solution
from migwo_torch.scheduling.study import Study


@torch.no_grad()
def solve_batch(
    study: Study,
    days: Sequence[Day],
    before: Schedules | None = None,
    *,
    detailed: bool = False,
    on_iteration: Callable[[], None] = lambda: None,
) -> Schedules:
    """Schedule days of one length. `detailed` keeps the convergence and every violation.

    Where the SOC is carried, `before` ends with the day before.
    """
    solver, labels = study.solver, study.labels(days)
    batch = study.batch(days, _final_soc(study, before, "soc"))
    expected = study.expected(batch, days)

    solution, plan = find_plan(study, expected, on_iteration)
    replays = replay_all(batch, plan, solution.best_plan)
    ratings = rate(
        Fitness(held(batch), study.method), replays, solver.is_exact and expected is batch
    )
    ratings = qualify(ratings, batch, solution)
    result = tabulate(labels, replays, ratings, solution, detailed, solver.is_search)
    if expected is batch:
        return result

    foreseen = study.batch(days, _final_soc(study, before, "perfect_soc"))
    _, perfect = find_plan(study, foreseen, on_iteration)
    return with_foresight(result, labels, (expected, plan), (foreseen, perfect))


def find_plan(
    study: Study, batch: Batch, on_iteration: Callable[[], None] = lambda: None
) -> tuple[Solution, Tensor]:
    """What the solver found, and the plan to carry out."""

    def solve(problems: Batch) -> tuple[Solution, Tensor]:
        fitness = fitness_of(problems, study.method)
        solution = study.solver.solve(fitness, study.seed, on_iteration)
        plan = polish(fitness, solution.best_plan) if study.is_polished else solution.best_plan
        return solution, plan

    solution, plan = solve(held(batch))
    solution, plan = settle(batch, study.method, solution, plan, lambda case: solve(case)[1])
    return _idle_where_blind(batch, solution, plan)


def _idle_where_blind(batch: Batch, solution: Solution, plan: Tensor) -> tuple[Solution, Tensor]:
    if batch.is_blind is None:
        return solution, plan
    idle, blind = batch.storage.repair(batch.idle_plan()), batch.is_blind[:, None, None]
    return replace(solution, plan=idle.where(blind, solution.plan)), idle.where(blind, plan)


def _final_soc(study: Study, before: Schedules | None, column: str) -> Tensor | None:
    """[starts, batteries]"""
    if before is None:
        return None
    table = before.schedule
    soc = table[column][table["time"] == table["time"].iloc[-1]]
    return torch.tensor(soc.to_numpy()).view(-1, len(study.batteries))
