"""One case round a schedule, as a quadratic program, and how well that foretold the next."""

from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import LOSS, SOURCE, Array, Flows, Sites
from migwo_torch.scheduling.solvers.newton.cases import Case
from migwo_torch.scheduling.solvers.newton.dense import padded
from migwo_torch.scheduling.solvers.newton.program import (
    ENERGY,
    KVAR,
    Point,
    Program,
    controls_of,
    times,
)
from migwo_torch.scheduling.solvers.newton.rows import Rows

_IDLE_COST = 1e-6  # so that a battery with nothing to gain stays idle
_NEGLIGIBLE = 1e-6  # of `LocalModel.scale`


class Visit(NamedTuple):
    """`Point.values`, with their load flows [steps, scenarios]."""

    values: Array
    controls: Array
    flows: Flows
    excess: Array  # [steps, bounds]
    smooth: float  # the objective without its corners, which are rows
    objective: float
    penalty: float

    @property
    def fitness(self) -> float:
        return self.objective + self.penalty


class Review(NamedTuple):
    """Of a step, in the objective's unit."""

    gain: float  # of the Lagrangian
    error: float  # how far the model was out in that
    broken: float  # the penalty that was not foretold
    length: float  # the sum of the controls' squared changes


class OwnTerms(NamedTuple):
    """The derivatives of what the objective has besides its prices for the figures."""

    costs: Array  # as in `Program`, but at the schedule
    bend: Array | None = None  # by the controls
    energy_bend: Array | float = 0.0


class LocalModel:
    most_rounds, is_exact = 40, True  # the second is of its curvature

    def __init__(self, case: Case, sites: Sites) -> None:
        self.case, self._sites, self.rows = case, sites, Rows(case)
        self.scale = 0.0  # the objective's steepest slope by a control, at the start
        self.is_convex = True  # round the last schedule

    def visit(self, values: Array, flows: Flows) -> Visit:
        """Its fitness is NaN if a load flow diverged."""
        case, goal, bounds = self.case, self.case.goal, self.case.bounds
        excess = flows.figures.reshape(len(values), -1).take(bounds.column, 1) - bounds.limit
        excess *= bounds.side
        totals = flows.figures[:, case.scenarios, : SOURCE + 1]
        priced = (
            goal.loss_price * totals[..., LOSS] + goal.source_price[:, None] * totals[..., SOURCE]
        )
        smooth = self._own_value(values) + float((priced * case.shares).sum())
        penalty = float((np.maximum(excess, 0) * bounds.weight).sum())
        controls = controls_of(values, len(case.units.control_kva))
        return Visit(
            values, controls, flows, excess, smooth, smooth + self.rows.corners(excess), penalty
        )

    def _own_value(self, values: Array) -> float:
        return float((self.case.goal.costs * values[..., :4]).sum())

    def _own_terms(self, at: Visit) -> OwnTerms:
        return OwnTerms(self.case.goal.costs)

    def _network_terms(self, at: Visit, watched: Array) -> tuple[Array, Array, Array, Array]:
        """By the controls: the prices' slope, the Lagrangian's curvature and the bounds' slopes.

        Last comes how hard each step pulls on figures that may not be convex, as losses are, and
        a voltage's sag.
        """
        case, goal, kva = self.case, self.case.goal, self.case.units.control_kva
        (steps, count), side = at.controls.shape, case.bounds.side[watched]
        scenario, figure = np.divmod(case.bounds.column[watched], at.flows.figures.shape[-1])
        pulls = self.rows.multipliers[:, watched] * side * (figure != SOURCE)
        slope, bend = np.zeros((steps, count)), np.zeros((steps, count, count))
        rows, doubt = np.empty((steps, len(watched), count)), np.zeros(steps)
        for place, (number, share) in enumerate(zip(case.scenarios, case.shares, strict=True)):
            own = scenario == number
            weights = np.empty((steps, 2 + own.sum()))
            weights[:, LOSS], weights[:, 2:] = share * goal.loss_price, pulls[:, own]
            weights[:, SOURCE] = share * goal.source_price + self.rows.multipliers[:, place]
            chosen = np.concatenate([(LOSS, SOURCE), figure[own]])
            slopes, curvature = self._sites.derivatives(
                at.flows.at(np.s_[:, number]), chosen, weights
            )
            slopes *= kva
            slope += share * goal.loss_price * slopes[:, LOSS]
            slope += share * goal.source_price[:, None] * slopes[:, SOURCE]
            bend += curvature
            rows[:, own] = slopes[:, 2:]
            doubt = np.maximum(doubt, -weights[:, SOURCE] * kva.max())
        if (rising := pulls.max(0) > 0).any():
            doubt = np.maximum(doubt, (pulls[:, rising] * abs(rows[:, rising]).max(2)).max(1))
        bend *= kva * kva[:, None]
        rows *= side[:, None]
        return slope, bend, rows, doubt

    def program(self, at: Visit, damping: float, reach: float) -> Program:
        """`damping` is added to the curvature, and `reach` is as for `Rows.build`."""
        (steps, count), goal = at.controls.shape, self.case.goal
        watched = self.rows.watch(at.excess)
        slope, bend, slopes, doubt = self._network_terms(at, watched)
        costs, own_bend, energy_bend = own = self._own_terms(at)
        if own_bend is not None:
            bend, doubt = bend + own_bend, doubt + np.inf
        if not self.scale:
            price = 0.25 / steps**0.5 if goal.is_peak else abs(goal.import_price).max()
            corner = price * self.case.units.control_kva.max()
            self.scale = float(max(abs(slope).max(), abs(costs).max(), bend.max(), corner)) or 1.0
        self.is_convex, doubtful = True, doubt > _NEGLIGIBLE * self.scale
        if doubtful.any():
            convex = _convex_part(bend[doubtful])
            self.is_convex = bool(abs(convex - bend[doubtful]).max() <= _NEGLIGIBLE * self.scale)
            bend[doubtful] = convex
        self._last = at, slope, bend, own

        curvature, gradient = (
            np.zeros((steps, count, padded(count))),
            np.zeros((steps, padded(count))),
        )
        np.divide(bend, self.scale, out=curvature[..., :count])
        if damping:
            curvature[:, range(count), range(count)] += damping
        gradient[:, :count] = slope / self.scale - times(curvature[..., :count], at.controls)
        costs = costs / self.scale
        costs[..., :KVAR] += _IDLE_COST
        energy_curvature = np.full(costs.shape[:2], energy_bend / self.scale)
        costs[..., ENERGY] -= energy_curvature * at.values[..., ENERGY]
        rows = self.rows.build(at.excess, at.controls, watched, slopes, reach, self.scale)
        return Program(self.case.fleet, costs, energy_curvature, gradient, curvature, *rows)

    def review(self, point: Point, reached: Visit) -> Review:
        """Take the multipliers of the last program's solution, which led to `reached`."""
        at, slope, bend, own = self._last
        moved, change = reached.controls - at.controls, (reached.values - at.values)[..., :4]
        rows = self.rows.learn(point.row_duals, moved, at.excess, reached.excess)
        foretold = ((slope + times(bend, moved) / 2) * moved).sum() + (own.costs * change).sum()
        foretold += (own.energy_bend * change[..., ENERGY] ** 2).sum() / 2
        rise = reached.smooth - at.smooth
        error = abs(rise + rows.bent - float(foretold)) + abs(rows.corners)
        broken = reached.penalty - at.penalty - rows.penalty
        return Review(-rise - rows.rise, error, broken, float((moved * moved).sum()))


def _convex_part(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
