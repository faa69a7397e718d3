"""One case, round by round: model it at a schedule, solve the model, and run the load flow."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import Array, Flows
from migwo_torch.scheduling.solvers.newton.directions import (
    ROUGH,
    choose_directions,
    is_wasteful,
    regret,
    schedule_of,
    settle,
)
from migwo_torch.scheduling.solvers.newton.interior_point import first_point, minimise
from migwo_torch.scheduling.solvers.newton.local_model import LocalModel, Visit
from migwo_torch.scheduling.solvers.newton.program import (
    CHARGE,
    DISCHARGE,
    Point,
    Program,
    controls_of,
)

_MOST_ROUGH_ROUNDS = 4
_MOST_HALVINGS = 12
_FIRST_ACCURACY, _LAST_ACCURACY = 1e-3, 1e-9
_TOLERANCE = 1e-5  # of the saving, for the error of the last model
_TRUSTED = 0.1  # of the saving: a model that errs less is good enough to choose directions by
_FULL_SWING = 2.0


class Outcome(NamedTuple):
    values: Array  # of the best schedule met, as `Point.values`
    converged: bool
    is_optimal: bool = False  # no other choice of direction or side could gain anything


# Yields the controls whose load flows it needs, so that those of many cases are run together.
Rounds = Generator[Array, Flows, Outcome]


class _Stepper:
    """Solves each round's program, from the last one's solution and with its directions."""

    def __init__(self, model: LocalModel, start: Array, follows_start: bool) -> None:
        self._model, self._start = model, start if follows_start else None
        signs = np.sign(start[..., CHARGE] - start[..., DISCHARGE]) * follows_start
        self._direction, self._is_chosen = signs.astype(np.int8), follows_start
        self._point: Point | None = None
        self.is_relaxed = False  # the last solution is no schedule
        self.regret = 0.0  # the most that other directions or sides could gain on it

    def __call__(self, program: Program, distance: float, is_trusted: bool) -> tuple[Point, bool]:
        """The solution, and whether it is exact. Only a trusted model is solved to the end."""
        if self._point is None:
            point, rough = first_point(program, self._start), _FIRST_ACCURACY
        else:
            point, rough = self._point._replace(row_duals=self._model.rows.duals()), 10 * ROUGH
        accuracy = _LAST_ACCURACY if is_trusted else min(rough, distance)
        is_concave, solved = bool((program.weight < 0).any()), False
        if not self._is_chosen:
            reached = max(accuracy, ROUGH) if self.is_relaxed else accuracy
            point, solved = minimise(program, self._direction, point, distance, reached)
            self.is_relaxed = is_concave or bool(is_wasteful(program.fleet, point, reached).any())
            if is_trusted and self.is_relaxed:
                self._direction, point, _ = choose_directions(program, point)
                self._is_chosen, self.is_relaxed = True, False
            distance = ROUGH
            is_done = not is_trusted or (reached == accuracy and not self._is_chosen)
        if self._is_chosen or not is_done:
            self._direction, point, solved = settle(
                program, self._direction, point, distance, accuracy, 1
            )
        self._point = point
        self.regret = math.inf if is_concave or not self._model.is_convex else 0.0
        if self._direction.any():
            self.regret += float(regret(program, point)[self._direction != 0].sum())
        return point, solved and is_trusted


def run_rounds(model: LocalModel, start: Array, follows_start: bool) -> Rounds:
    """From the schedule `start`. With `follows_start`, its directions are the first choice."""
    count, solve = len(model.case.units.control_kva), _Stepper(model, start, follows_start)
    best = first = at = model.visit(start, (yield controls_of(start, count)))
    if not math.isfinite(at.fitness):
        return Outcome(start, False)
    damping, reach, miss = 0.0, _FULL_SWING, math.inf
    for round_ in range(model.most_rounds):
        program = model.program(at, damping, reach)
        distance = min(max(miss * miss, miss / 100, 1e-7), 0.1)
        point, is_exact = solve(program, distance, miss < _TRUSTED or round_ > _MOST_ROUGH_ROUNDS)
        values = point.values if solve.is_relaxed else schedule_of(program, point.values)
        reached = yield from _visit_towards(model, at, values)
        if reached is None:
            break
        is_schedule = reached.values is values and not solve.is_relaxed
        if is_schedule and reached.fitness < best.fitness:
            best = reached

        review = model.review(point, reached)
        saving = abs(first.objective - reached.objective) + (model.scale + reached.penalty) / 100
        miss = (review.error + damping * model.scale * review.length) / saving
        # With exact curvature, what is left to gain is about the square of the miss. At a corner
        # it is the miss itself.
        is_smooth = model.is_convex and model.is_exact and not model.rows.has_corners
        is_near = miss <= _TOLERANCE * (10 if is_smooth else 1)
        if is_exact and is_schedule and is_near and review.broken <= _TOLERANCE * saving:
            return Outcome(best.values, True, solve.regret * model.scale <= _TOLERANCE * saving)
        is_worse = round_ > 1 and _TOLERANCE * saving < -review.gain <= review.error
        # A kink, as where a load turns into an impedance, is jumped to and fro for no gain.
        is_stuck = round_ > _MOST_ROUGH_ROUNDS and abs(review.gain) < review.error / 10
        if (is_worse or is_stuck) and review.length:
            damping = max(4 * damping, 2 * review.error / model.scale / review.length)
        else:
            damping /= 2
        if reached.penalty:
            miss = max(miss, model.rows.overshoot(at.excess, reached.excess) / 4)
        moved = abs(reached.controls - at.controls).max()
        reach = _FULL_SWING if solve.is_relaxed else min(_FULL_SWING, 2 * moved + 0.05)
        at = at if is_worse else reached
    return Outcome(best.values, False)


def _visit_towards(
    model: LocalModel, at: Visit, values: Array
) -> Generator[Array, Flows, Visit | None]:
    """`values`, or as much of the way there as the load flow converges on."""
    for _ in range(_MOST_HALVINGS):
        reached = model.visit(values, (yield controls_of(values, at.controls.shape[1])))
        if math.isfinite(reached.fitness):
            return reached
        values = (at.values + values) / 2
    return None
