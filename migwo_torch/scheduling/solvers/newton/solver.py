"""The Newton solver on a batch: the cases advance together, and share each round's load flow."""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.derivatives import Array, Flows, Sites
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.scenarios import fitness_of
from migwo_torch.scheduling.solvers.dynamic.descent import descend
from migwo_torch.scheduling.solvers.newton.cases import Case, cases_of, on_host
from migwo_torch.scheduling.solvers.newton.local_model import LocalModel
from migwo_torch.scheduling.solvers.newton.program import controls_of, repaired
from migwo_torch.scheduling.solvers.newton.rounds import Outcome, run_rounds
from migwo_torch.scheduling.solvers.newton.rows import MOST_WATCHED
from migwo_torch.scheduling.solvers.solver import Solution, Solver

_MOST_VALUES = 2**26  # in the models of the cases that advance together
_FALLBACK = "Newton's method did not converge, so dynamic programming finished this schedule"
_WINDOWS = "solved in overlapping windows of {:,} steps to bound the memory; it may not be optimal"

# Yields some steps and their controls in kW and kvar.
_Requests = Generator[tuple[slice, Array], Flows, Outcome]


class Found(NamedTuple):
    """Tensors other than the plan are [days, starts, 1]."""

    plan: Tensor
    converged: Tensor
    is_optimal: Tensor  # it converged, and no other choice of directions could gain anything
    horizons: Tensor  # of load flows


class NewtonSolver(Solver):
    is_search = False

    def check(self, batch: Batch, method: Method) -> None:
        if batch.objective.function:
            raise InputError(
                "optimizer=newton cannot schedule with a custom objective; use optimizer=migwo, "
                "which polishes its result by the objective's gradient"
            )

    def solve(self, fitness: Fitness, seed: int, on_iteration: Callable[[], None]) -> Solution:
        batch, found = fitness.batch, solve_or_fall_back(fitness, on_iteration)
        window = window_of(batch)
        note = _WINDOWS.format(window) if window < batch.plan_shape.steps else ""
        notes = [
            note if converged else _FALLBACK for converged in found.converged.flatten().tolist()
        ]
        plan = _break_least(fitness, found) if batch.has_one_control else found.plan
        return Solution.single(plan, fitness(plan), found.horizons, notes)


def _break_least(fitness: Fitness, found: Found) -> Tensor:
    """Violations need not be convex, and for one battery dynamic programming finds their least."""
    if (penalty := fitness.stages(found.plan)[1]) is None:
        return found.plan
    is_doubtful = (penalty > 0).any(0) & ~found.is_optimal
    if not is_doubtful.any():
        return found.plan
    return torch.where(is_doubtful, descend(fitness, found.plan), found.plan)


def _values_a_step(batch: Batch) -> int:
    """From the feeder's size and not the day's limits, so that it is the same in any batch."""
    controls = batch.plan_shape.controls * batch.plan_shape.batteries
    scenarios = batch.scenarios.weights.shape[1] if batch.scenarios else 1
    bounds = scenarios * (4 * len(batch.feeder.nodes) + 2 * len(batch.feeder.lines))
    return controls * (6 * controls + 4 * min(bounds, MOST_WATCHED) + 200) + 8 * bounds


def window_of(batch: Batch) -> int:
    """How many steps are solved at once."""
    return min(batch.plan_shape.steps, max(_MOST_VALUES // _values_a_step(batch), 2))


def solve_or_fall_back(fitness: Fitness, on_iteration: Callable[[], None] = lambda: None) -> Found:
    """`solve_by_newton`, and then dynamic programming for each case that did not converge."""
    batch, found = fitness.batch, solve_by_newton(fitness, on_iteration=on_iteration)
    vectors = plans.to_vectors(found.plan)
    for day, start, _ in (~found.converged).nonzero().tolist():
        on_iteration()
        case = slice(day, day + 1), slice(start, start + 1)
        own = fitness_of(batch.only(*case), fitness.method)
        plan = descend(own, plans.from_vectors(vectors[case], own.batch.plan_shape))
        vectors[case] = plans.to_vectors(plan)
        found.horizons[case] += own.evaluations
    return found._replace(plan=plans.from_vectors(vectors, batch.plan_shape))


def solve_by_newton(
    fitness: Fitness,
    plan: Tensor | None = None,
    on_iteration: Callable[[], None] = lambda: None,
    model_of: Callable[[Case, Sites], LocalModel] = LocalModel,
) -> Found:
    """From idle batteries, or from `plan` and its directions. The result is no worse than that."""
    batch, cases = fitness.batch, cases_of(fitness)
    shape, device, kva = batch.plan_shape, batch.feeder.device, cases[0].units.control_kva
    places = batch.sites_by_day()
    seen_from = {place: Sites(batch.feeder, place, shape.controls == 2) for place in set(places)}

    def model(part: Case) -> LocalModel:
        return model_of(part, seen_from[places[part.day]])

    starts = np.zeros((len(cases), shape.steps, len(kva)))
    if plan is not None:
        series = [plans.power_kw(plan), batch.storage.reactive_kvar(plan)][: shape.controls]
        starts = on_host(torch.cat([plans.by_case(each) for each in series], -1))
        starts = starts.reshape(len(cases), shape.steps, -1) / np.where(kva > 0, kva, 1.0)

    window = window_of(batch)
    together = max(1, _MOST_VALUES // (_values_a_step(batch) * window))
    outcomes, horizons = [], []
    for first in range(0, len(cases), together):
        group = slice(first, first + together)
        runs = [
            _in_windows(case, start, plan is not None, window, model)
            for case, start in zip(cases[group], starts[group], strict=True)
        ]
        found, flows = _advance(batch, seen_from[places[0]], cases[group], runs, on_iteration)
        outcomes += found
        horizons += [-(-count // shape.steps) for count in flows]

    def by_case(values: object) -> Tensor:
        array = np.array(values)
        return torch.from_numpy(array.reshape(*shape.cases, 1, *array.shape[1:])).to(device)

    controls = by_case([controls_of(each.values, len(kva)) * kva for each in outcomes])
    kw, kvar = controls[..., : shape.batteries], controls[..., -shape.batteries :]
    return Found(
        batch.storage.plan_for(plans.from_cases(kw), plans.from_cases(kvar)).contiguous(),
        by_case([each.converged for each in outcomes]),
        by_case([each.is_optimal for each in outcomes]),
        by_case(horizons),
    )


def _in_windows(
    case: Case, start: Array, follows: bool, window: int, model_of: Callable[[Case], LocalModel]
) -> _Requests:
    """The whole horizon if it fits a `window`, or else windows that overlap by half."""
    values, steps, converged = repaired(case.fleet, start), len(start), True
    for first in [*range(0, steps - window, max(window // 2, 1)), steps - window]:
        part = case if window == steps else case.window(first, first + window, values)
        rounds = run_rounds(model_of(part), values[part.steps], follows)
        try:
            controls = next(rounds)
            while True:
                controls = rounds.send((yield part.steps, controls * case.units.control_kva))
        except StopIteration as end:
            if window == steps:
                return end.value
            values[part.steps], converged = end.value.values, converged and end.value.converged
    return Outcome(repaired(case.fleet, controls_of(values, start.shape[1])), converged)


def _advance(
    batch: Batch,
    sites: Sites,
    cases: list[Case],
    runs: list[_Requests],
    on_iteration: Callable[[], None],
) -> tuple[list[Outcome], list[int]]:
    """Each run's outcome, and how many load flows it took."""
    demand_kva = batch.scenarios.demand_kva if batch.scenarios else batch.demand_kva[:, :, None]
    asked = {number: next(run) for number, run in enumerate(runs)}
    outcomes: dict[int, Outcome] = {}
    spent = [0] * len(runs)
    while asked:
        on_iteration()
        demand = [demand_kva[steps, cases[n].day] for n, (steps, _) in asked.items()]
        controls = np.stack([each[:, None] for _, each in asked.values()])
        flows = sites.flows(torch.stack(demand), controls, batch.with_batteries)
        for place, number in enumerate(list(asked)):
            spent[number] += flows.figures.shape[1]
            try:
                asked[number] = runs[number].send(flows.at(place))
            except StopIteration as end:
                outcomes[number] = end.value
                del asked[number]
    return [outcomes[number] for number in range(len(runs))], spent
