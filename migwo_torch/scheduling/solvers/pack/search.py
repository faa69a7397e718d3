"""GWO and MIGWO on a batch: a pack for each case and run."""

from collections.abc import Callable

import torch
from torch import Tensor

from migwo_torch.optim.draws import Draws, seeded_generator
from migwo_torch.optim.optimizers import GWO, MIGWO, as_migwo, check_size
from migwo_torch.optim.packs import run_packs
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.search_space import SearchSpace
from migwo_torch.scheduling.solvers.pack.fleet import Fleet
from migwo_torch.scheduling.solvers.pack.sampling import sample_plans
from migwo_torch.scheduling.solvers.solver import Solution, Solver


class PackSolver(Solver):
    """All days and starts share the random numbers of a run.

    Drawing them is most of an iteration's work, and so a day's result does not depend on the days
    solved with it.
    """

    def __init__(self, optimizer: GWO | MIGWO) -> None:
        self._wolves, self.iterations = as_migwo(optimizer), optimizer.iterations

    def check(self, batch: Batch, method: Method) -> None:
        shape = batch.plan_shape
        check_size(self._wolves, shape.variables * shape.starts * method.runs)

    def plans_held(self, method: Method) -> int:
        return self._wolves.population * method.runs

    def solve(self, fitness: Fitness, seed: int, on_iteration: Callable[[], None]) -> Solution:
        method, device = fitness.method, fitness.batch.feeder.device
        # A repair removes float32's rounding at the end; with penalties it would be a violation.
        dtype = torch.float32 if method.constraints == "repair" else torch.float64
        space = SearchSpace(fitness, dtype)
        packs = (*space.shape.cases, method.runs)

        def sample(count: int, draws: Draws) -> Tensor:
            plan = sample_plans(space.storage, method.start == "soc_balance", count, draws)
            return plans.to_vectors(plan).unflatten(-2, (method.runs, count))

        wolves, fleet, several = self._wolves, Fleet(space, method.runs), space.shape.batteries > 1
        found = run_packs(
            space.score,
            space.lower.expand(*packs, -1),
            space.upper.expand(*packs, -1),
            wolves,
            Draws(seeded_generator(seed, device), (1, 1, method.runs), dtype, device),
            sample=sample,
            seed_pack=fleet.start
            if several and wolves.joint_start and wolves.feasible_start
            else None,
            breed=fleet.breed if several and wolves.joint_mutation and wolves.mutation else None,
            repair=space.repair if space.repairs else None,
            on_iteration=on_iteration,
        )
        return Solution(space.final_plan(found.x), found.value, found.history, found.evaluations)
