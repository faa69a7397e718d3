"""One case round a schedule, as a quadratic program, and how well that foretold the next."""

from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import FIRST_VOLTAGE, LOSS, SOURCE, Array, Flows, Sites
from migwo_torch.scheduling.solvers.newton.dense import padded
from migwo_torch.scheduling.solvers.newton.program import ENERGY, KVAR, Point, Program, controls_of
from migwo_torch.scheduling.solvers.newton.units import Case

MOST_WATCHED = 2048  # limits that have rows; beyond that, the most broken ones stand for the rest
_MARGIN = 4e-6  # inside a limit, in units of a battery's power, for the model's last error
_WEIGHTS = 1e-7, 1e7  # a lighter row is dropped, and a heavier one is no harder for it
_IDLE_COST = 1e-6  # so that a battery with nothing to gain stays idle


class Visit(NamedTuple):
    """`Point.values`, with their load flows."""

    values: Array
    controls: Array
    flows: Flows
    excess: Array  # [steps, bounds]
    smooth: float  # the objective without its corners, which are the source's rows
    objective: float
    penalty: float

    @property
    def fitness(self) -> float:
        return self.objective + self.penalty


class Review(NamedTuple):
    """Of a step, in the objective's unit."""

    gain: float  # of the Lagrangian
    error: float  # the gain that was foretold, less that
    broken: float  # the penalty that was not foretold
    length: float  # the sum of the controls' squared changes


class OwnTerms(NamedTuple):
    """The derivatives of what the objective has besides its prices for the figures."""

    costs: Array  # as in `Program`, but at the schedule
    bend: Array | None = None  # by the controls
    energy_bend: Array | float = 0.0


class LocalModel:
    """Keeps the limits that have come into play, and their multipliers, from round to round."""

    most_rounds = 40

    def __init__(self, case: Case, sites: Sites) -> None:
        self.case, self._sites, goal = case, sites, case.goal
        self._watched = np.zeros(len(case.bounds.limit), bool)
        self._has_corners = goal.is_peak or bool(goal.import_price.any())
        self._multipliers = np.zeros((len(goal.costs), len(self._watched)))
        self.scale = 0.0  # the objective's steepest slope by a control, at the start
        self.is_convex = True  # round the last schedule

    def visit(self, values: Array, flows: Flows) -> Visit:
        """Its fitness is NaN if a load flow diverged."""
        goal, bounds, figures = self.case.goal, self.case.bounds, flows.figures
        excess = (figures.take(bounds.figure, 1) - bounds.limit) * bounds.side
        source = figures[:, SOURCE]
        smooth = objective = self._own_value(values) + float(
            (goal.loss_price * figures[:, LOSS] + goal.source_price * source).sum()
        )
        if self._has_corners:
            objective += self._corners(source)
        penalty = float((np.maximum(excess, 0) * bounds.weight).sum())
        controls = controls_of(values, len(self.case.units.control_kva))
        return Visit(values, controls, flows, excess, smooth, objective, penalty)

    def _own_value(self, values: Array) -> float:
        return float((self.case.goal.costs * values[..., :4]).sum())

    def _corners(self, source: Array) -> float:
        goal = self.case.goal
        return float(source.max() if goal.is_peak else (goal.import_price * source.clip(0)).sum())

    def _own_terms(self, at: Visit) -> OwnTerms:
        return OwnTerms(self.case.goal.costs)

    def program(self, at: Visit, damping: float, reach: float) -> Program:
        """With rows for the limits that moving each control by `reach` could break."""
        case, goal, kva = self.case, self.case.goal, self.case.units.control_kva
        (steps, controls), watched = at.controls.shape, self._watch(at)
        figure, side = case.bounds.figure[watched], case.bounds.side[watched]
        weights = np.zeros((steps, 2 + len(watched)))
        weights[:, LOSS] = goal.loss_price
        weights[:, SOURCE] = goal.source_price + self._multipliers[:, 0]
        weights[:, 2:] = self._multipliers[:, watched] * side * (figure >= FIRST_VOLTAGE)
        slopes, bend = self._sites.derivatives(at.flows, np.append((LOSS, SOURCE), figure), weights)
        slopes *= kva
        bend *= kva * kva[:, None]
        costs, own_bend, energy_bend = self._own = self._own_terms(at)
        slope = goal.loss_price * slopes[:, LOSS] + goal.source_price[:, None] * slopes[:, SOURCE]
        if not self.scale:
            corner = (
                0.25 / steps**0.5 if goal.is_peak else abs(goal.import_price).max()
            ) * kva.max()
            self.scale = max(abs(slope).max(), abs(costs).max(), bend.max(), corner) or 1.0
        # Losses and a sagging voltage are convex. The other figures may not be.
        doubtful = weights[:, SOURCE] < 0
        if own_bend is not None:
            bend, doubtful = bend + own_bend, np.ones(steps, bool)
        elif len(watched):
            pull = weights[:, 2:] * abs(slopes[:, 2:]).max(2)
            doubtful |= pull.max(1) > 1e-6 * self.scale
        self.is_convex = True
        if doubtful.any():
            convex = _convex_part(bend[doubtful])
            self.is_convex = bool(abs(convex - bend[doubtful]).max() <= 1e-6 * self.scale)
            bend[doubtful] = convex
        self._at, self._slope, self._bend = at, slope, bend

        curvature = np.zeros((steps, controls, padded(controls)))
        np.divide(bend, self.scale, out=curvature[..., :controls])
        if damping:
            curvature[:, range(controls), range(controls)] += damping
        gradient = np.zeros((steps, padded(controls)))
        gradient[:, :controls] = slope / self.scale - _times(curvature[..., :controls], at.controls)
        costs = costs / self.scale
        costs[..., :KVAR] += _IDLE_COST
        energy_curvature = np.full(costs.shape[:2], energy_bend / self.scale)
        costs[..., ENERGY] -= energy_curvature * at.values[..., ENERGY]
        rows = self._rows(at, watched, slopes[:, 2:] * side[:, None], reach)
        peak_cost = kva.max() / self.scale * goal.is_peak
        return Program(
            case.fleet, costs, energy_curvature, gradient, curvature, *rows, float(peak_cost)
        )

    def _watch(self, at: Visit) -> Array:
        bounds = self.case.bounds
        closest = at.excess.max(0) + bounds.near
        self._watched |= closest > 0
        self._watched[0] = False
        if len(watched := self._watched.nonzero()[0]) > MOST_WATCHED:
            urgency = closest[watched] / bounds.near[watched]
            urgency += 1e6 * (self._multipliers[:, watched].max(0) > 0)
            watched = np.sort(watched[np.argsort(-urgency, kind="stable")[:MOST_WATCHED]])
        return np.append(0, watched) if self._has_corners else watched

    def _rows(self, at: Visit, watched: Array, slopes: Array, reach: float) -> tuple[Array, ...]:
        """`Program.first_row` to `Program.lift`, from `slopes` [steps, watched, controls]."""
        goal, (steps, controls) = self.case.goal, at.controls.shape
        excess, weight = (
            at.excess[:, watched],
            np.tile(self.case.bounds.weight[watched], (steps, 1)),
        )
        sizes = abs(slopes)
        size, swing = sizes.max(2, initial=0), sizes.sum(2)
        kept = excess + reach * swing > 0
        if self._has_corners:
            kept[:, 0], weight[:, 0] = True, 4.0 if goal.is_peak else goal.import_price
        weight *= size / self.scale
        step, column = (kept & (abs(weight) > _WEIGHTS[0])).nonzero()
        size, swing, slopes = size[step, column], swing[step, column], slopes[step, column]
        bound, excess = watched[column], excess[step, column]
        self._row_at, self._row_slopes, self._row_size = (step, bound), slopes, size

        is_peak = (bound == 0) & goal.is_peak
        # A row that no step can cross is a price, however far it is from zero.
        level = np.where(
            is_peak, excess - at.excess[:, 0].max(), excess.clip(-3 * swing, 3 * swing)
        )
        offset = (level - (slopes * at.controls[step]).sum(1)) / size + _MARGIN * (bound > 0)
        scaled = np.zeros((len(step), padded(controls)))
        scaled[:, :controls] = slopes / size[:, None]
        lift = is_peak * self.case.units.control_kva.max() / size
        weight = np.minimum(weight[step, column], _WEIGHTS[1])
        return step.searchsorted(np.arange(steps + 1)), scaled, offset, weight, lift

    def row_duals(self) -> Array:
        """The last multipliers, for the rows of the present program."""
        return self._multipliers[self._row_at] * self._row_size / self.scale

    def review(self, point: Point, reached: Visit) -> Review:
        """Take the multipliers of the program's solution, which led to `reached`."""
        at, (step, bound), weight = self._at, self._row_at, self.case.bounds.weight
        moved = reached.controls - at.controls
        multipliers = point.row_duals * self.scale / self._row_size
        self._multipliers.fill(0.0)
        self._multipliers[step, bound] = multipliers
        before, after = at.excess[step, bound], reached.excess[step, bound]
        foretold = before + (self._row_slopes * moved[step]).sum(1)
        rise = ((self._slope + _times(self._bend, moved) / 2) * moved).sum()
        change = reached.values[..., :4] - at.values[..., :4]
        rise += (self._own.costs * change).sum()
        rise += (self._own.energy_bend * change[..., ENERGY] ** 2).sum() / 2
        bent = multipliers * (after - foretold)
        error = abs(reached.smooth - at.smooth - rise + bent.sum())
        gain = at.smooth - reached.smooth - (multipliers * (after - before)).sum()
        if self._has_corners:
            source = reached.excess[:, 0].copy()
            source[step[bound == 0]] = foretold[bound == 0]
            corners = self._corners(reached.excess[:, 0]) - self._corners(source)
            error += abs(corners - bent[bound == 0].sum())
        expected = weight[bound] * (np.where(foretold > 0, after, 0.0) - before.clip(0))
        broken = reached.penalty - at.penalty - expected.sum()
        return Review(float(gain), float(error), float(broken), float((moved * moved).sum()))

    def overshoot(self, at: Visit, reached: Visit) -> float:
        """How much further a limit is broken than before, as a share of the step to it."""
        worse = reached.excess[:, 1:] - at.excess[:, 1:].clip(0)
        if worse.max(initial=0) <= 0:
            return 0.0
        return float((worse / self.case.bounds.near[1:]).max()) / 4


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors[:, None]).sum(2)


def _convex_part(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values.clip(0)[:, None]) @ vectors.transpose(0, 2, 1)
