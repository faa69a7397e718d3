"""A scheduling problem as the grey wolves see it: bounds, a score, a start and a repair."""

from collections.abc import Callable

import torch
from torch import Tensor

from migwo_torch.optim.draws import Draws, seeded_generator
from migwo_torch.optim.minimize import best_run, run_packs
from migwo_torch.optim.optimizers import GWO, MIGWO, as_migwo
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.pack.sampling import sample_plans


def search(
    fitness: Fitness,
    optimizer: GWO | MIGWO,
    method: Method,
    seed: int,
    on_iteration: Callable[[], None] | None = None,
) -> tuple[Tensor, Tensor]:
    """The best plan of `method.runs` runs, and its history [days, starts, iterations].

    All days and starts share the random numbers of a run. Drawing them is most of an
    iteration's work, and so a day's result does not depend on the days solved with it.
    """
    problem = fitness.problem
    steps, controls, _, days, starts = problem.plan_shape
    device, repairs = problem.feeder.device, method.constraints == "repair"
    # A repair removes float32's rounding at the end; with penalties it would stay as a violation.
    dtype = torch.float32 if repairs else torch.float64
    storage = problem.storage.to(device, dtype)

    def as_plan(wolves: Tensor) -> Tensor:
        return wolves.flatten(2, -2).movedim(-1, 0).contiguous().unflatten(0, (steps, controls, -1))

    def as_wolves(plan: Tensor) -> Tensor:
        return plan.flatten(0, 2).movedim(0, -1).unflatten(2, (method.runs, -1))

    def bound(kw: Tensor, share: float) -> Tensor:  # eq. 8
        both = torch.stack([kw.view(-1), torch.full_like(kw.view(-1), share)])
        return both[:controls].repeat(steps, 1).view(-1).expand(days, starts, method.runs, -1)

    found = run_packs(
        lambda wolves: fitness(as_plan(wolves), soc_penalties=not repairs).view(wolves.shape[:-1]),
        bound(-storage.max_discharge_kw, -1.0),
        bound(storage.max_charge_kw, 1.0),
        as_migwo(optimizer),
        Draws(seeded_generator(seed, device), (1, 1, method.runs), dtype, device),
        sample=lambda count, draws: as_wolves(
            sample_plans(storage, method.start == "soc_balance", count, draws)
        ),
        repair=(lambda wolves: as_wolves(storage.repair(as_plan(wolves)))) if repairs else None,
        on_iteration=on_iteration,
    )
    found = best_run(found, 2)
    plan = as_plan(found.x.unsqueeze(2)).double()
    return problem.storage.repair(plan) if repairs else plan, found.history
