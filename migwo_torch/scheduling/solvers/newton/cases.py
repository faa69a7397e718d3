"""A batch as numbers on the host: each case's fleet, prices and limits."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from migwo_torch.grid.derivatives import FIRST_VOLTAGE, SOURCE, Array
from migwo_torch.grid.totals import HARM_WEIGHT
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.storage import Storage
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.scenarios import ScenarioFitness
from migwo_torch.scheduling.solvers.newton.program import CHARGE, DISCHARGE, ENERGY, Fleet

# Of equal peaks, take the one with the least cycling and losses. This is the kW of peak that a kW
# of either is worth, if it lasts through the horizon.
_TIE_BREAK = 1e-4
_NEAR_VOLTAGE, _NEAR_CURRENT = 0.003, 0.05  # of the limit
_SAME_LIMIT = 1e-6


class Units(NamedTuple):
    control_kva: Array  # [controls] The kW or kvar in a unit.
    energy_soc: Array  # [batteries]


class Goal(NamedTuple):
    """The objective: prices for the figures and the batteries' values. Arrays lead with [steps]."""

    loss_price: float
    source_price: Array
    import_price: Array  # what a kW drawn from the sources costs besides
    costs: Array  # as in `Program`
    is_peak: bool


class Bounds(NamedTuple):
    """`side * (figure - limit)` costs `weight` where it is positive.

    The first are no limits, but each scenario's source power.
    """

    column: Array  # the figure's place among those of all scenarios
    side: Array
    limit: Array
    weight: Array
    near: Array  # how close a figure has to come for its limit to be watched


class Case(NamedTuple):
    day: int
    start: int
    steps: slice
    fleet: Fleet
    units: Units
    goal: Goal
    scenarios: Array  # those that count; without a forecast, the day itself is the only one
    shares: Array  # their weights
    bounds: Bounds

    def window(self, first: int, last: int, values: Array) -> "Case":
        """Some steps of a schedule's `values`, with the energy at both ends as it is there."""
        steps, fleet, goal = slice(first, last), self.fleet, self.goal
        floor, ceiling = fleet.floor[steps].copy(), fleet.ceiling[steps].copy()
        if last < len(values):
            floor[-1] = ceiling[-1] = values[last - 1, :, ENERGY]
            for t in range(last - first - 2, -1, -1):
                lowest = floor[t + 1] - fleet.most_charge * fleet.gain
                highest = ceiling[t + 1] + fleet.most_discharge * fleet.spend
                floor[t] = np.maximum(floor[t], lowest / fleet.retention)
                ceiling[t] = np.minimum(ceiling[t], highest / fleet.retention)
        initial = values[first - 1, :, ENERGY].copy() if first else fleet.initial
        return self._replace(
            steps=steps,
            fleet=fleet._replace(initial=initial, floor=floor, ceiling=ceiling),
            goal=goal._replace(
                source_price=goal.source_price[steps],
                import_price=goal.import_price[steps],
                costs=goal.costs[steps],
            ),
        )


def on_host(values: Tensor) -> Array:
    return values.detach().cpu().numpy()


def cases_of(fitness: Fitness) -> list[Case]:
    """By day and then start."""
    batch = fitness.batch
    storage = batch.storage.to(torch.device("cpu"))
    units, fleets = _fleets(storage)
    days = zip(_goals(fitness, storage, units), _limits(fitness), strict=True)
    return [
        Case(day, start, slice(None), fleet, units, goal, *limits)
        for day, (goal, limits) in enumerate(days)
        for start, fleet in enumerate(fleets)
    ]


def _each(values: Tensor) -> Array:
    return values.numpy().flatten()


def _fleets(storage: Storage) -> tuple[Units, list[Fleet]]:
    up, down = _each(storage.soc_per_charge_kw), _each(storage.soc_per_discharge_kw)
    low, high, kept = _each(storage.soc_min), _each(storage.soc_max), _each(storage.retention)
    # No step can move more than the whole range.
    charge_kw = np.minimum(_each(storage.max_charge_kw), (high - kept * low) / up)
    discharge_kw = np.minimum(_each(storage.max_discharge_kw), (high - low) / down)
    kva, kw = _each(storage.reactive_kva), np.maximum(charge_kw, discharge_kw)
    kw = np.where(kw > 0, kw, 1e-3)
    soc = kw * np.sqrt(up * down)
    ratings = (kw * up / soc, kw * down / soc, kept, charge_kw / kw, discharge_kw / kw)
    loading = np.divide(kw, kva, out=np.full_like(kw, -1.0), where=kva > 0)
    initial, floor, ceiling = (
        np.ascontiguousarray(plans.by_case(series)[0, :, 0].numpy() / soc)
        for series in (storage.soc0[None], storage.floor, storage.ceiling)
    )
    fleets = [
        Fleet(*ratings, loading, *own) for own in zip(initial[:, 0], floor, ceiling, strict=True)
    ]
    return Units(np.concatenate([kw, kva][: storage.controls]), soc), fleets


def _goals(fitness: Fitness, storage: Storage, units: Units) -> list[Goal]:
    objective, shape = fitness.batch.objective, fitness.batch.plan_shape
    hours, kw = objective.step_hours, units.control_kva[: shape.batteries]
    costs, nothing = np.zeros((shape.steps, shape.batteries, 4)), np.zeros(shape.steps)
    if objective.price is not None and objective.export_price is not None:
        costs[..., DISCHARGE] = objective.wear_cost * hours * kw
        buying, selling = (
            hours * on_host(price).reshape(shape.steps, shape.days).T
            for price in (objective.price, objective.export_price)
        )
        return [Goal(0.0, s, b - s, costs, False) for b, s in zip(buying, selling, strict=True)]
    is_peak, loss_price = objective.name == "peak", 0.0 if objective.function else hours
    if is_peak:
        loss_price = _TIE_BREAK / shape.steps
        costs[..., CHARGE] = costs[..., DISCHARGE] = loss_price * kw
    elif objective.name == "energy":
        costs[..., CHARGE] = _each(storage.charge_loss) * hours * kw
        costs[..., DISCHARGE] = _each(storage.discharge_loss) * hours * kw
    return [Goal(loss_price, nothing, nothing, costs, is_peak)] * shape.days


def _limits(fitness: Fitness) -> list[tuple[Array, Array, Bounds]]:
    """For each day, the last fields of `Case`."""
    batch, days = fitness.batch, fitness.batch.plan_shape.days
    shares = on_host(batch.scenarios.weights) if batch.scenarios else np.ones((days, 1))
    each, figures = _bounds(fitness.each if isinstance(fitness, ScenarioFitness) else fitness)
    found = []
    for day, weights in enumerate(shares):
        numbers = np.flatnonzero(weights > 0)
        ones = np.ones(len(numbers))
        parts = [Bounds(SOURCE + numbers * figures, ones, 0 * ones, 0 * ones, ones)]
        for number in numbers:
            own = each[day * len(weights) + number]
            column, weight = own.column + number * figures, own.weight * weights[number]
            parts.append(own._replace(column=column, weight=weight))
        found.append(
            (numbers, weights[numbers], Bounds(*map(np.concatenate, zip(*parts, strict=True))))
        )
    return found


def _bounds(fitness: Fitness) -> tuple[list[Bounds], int]:
    """Each day's limits, and how many figures a load flow has."""
    method, graded = fitness.method, fitness.batch.limits.graded
    days, nodes = graded.aimed.min_voltage_pu.shape
    counts = [nodes, nodes, graded.aimed.max_current_a.shape[1]]
    numbers = FIRST_VOLTAGE + np.arange(nodes + counts[2])
    figure, side = np.concatenate([numbers[:nodes], numbers]), np.repeat([-1.0, 1.0, 1.0], counts)
    weight = np.repeat([method.voltage_weight] * 2 + [method.current_weight], counts)
    near = np.repeat([_NEAR_VOLTAGE] * 2 + [_NEAR_CURRENT], counts)
    aimed = on_host(torch.cat(graded.aimed, -1))
    tolerated = on_host(torch.cat(graded.tolerated, -1)) if graded.tolerated else 0 * aimed[:, :0]
    scale = np.broadcast_to(on_host(torch.as_tensor(fitness.scale)).ravel(), days)
    found = []
    for aim, most, worth in zip(aimed, tolerated, scale, strict=True):
        kinds, limit, cost = np.arange(len(aim)), aim, weight * worth
        if len(most):
            same = np.isclose(most, aim, rtol=_SAME_LIMIT, atol=0)
            kinds = np.concatenate([kinds, np.flatnonzero(~same)])
            limit = np.concatenate([aim, most[~same]])
            cost = np.concatenate([cost * (1 + HARM_WEIGHT * same), HARM_WEIGHT * cost[~same]])
        real = (limit > 0) & (limit < np.inf) & (cost > 0)
        kinds, limit = kinds[real], limit[real]
        found.append(Bounds(figure[kinds], side[kinds], limit, cost[real], near[kinds] * limit))
    return found, FIRST_VOLTAGE + len(numbers)
