"""The user's own optimizer on a batch: one call for each case and run."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

from migwo_torch.optim.minimum import stack
from migwo_torch.optim.own import OwnOptimizer, run_own, seed_of_run
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.scenarios import fitness_of
from migwo_torch.scheduling.scoring.search_space import SearchSpace
from migwo_torch.scheduling.solvers.solver import Solution, Solver


@dataclass(frozen=True)
class OwnFunctionSolver(Solver):
    function: OwnOptimizer
    is_thread_safe = False  # it may seed a global generator

    def solve(self, fitness: Fitness, seed: int, on_iteration: Callable[[], None]) -> Solution:
        batch, method, found = fitness.batch, fitness.method, []
        for day, start in product(*map(range, batch.plan_shape.cases)):
            case = batch.only(slice(day, day + 1), slice(start, start + 1))
            space = SearchSpace(fitness_of(case, method))
            problem = space.score_any, space.lower, space.upper
            found += [
                run_own(self.function, *problem, seed_of_run(seed, run), on_iteration)
                for run in range(method.runs)
            ]
        runs = stack(found, (*batch.plan_shape.cases, method.runs))
        plan = SearchSpace(fitness).final_plan(runs.x)
        return Solution(plan, runs.value, runs.history, runs.evaluations)
