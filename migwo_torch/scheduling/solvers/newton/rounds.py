"""One case, round by round: model it at a schedule, solve the model, and run the load flow."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from migwo_torch.grid.derivatives import Array, Flows
from migwo_torch.scheduling.solvers.newton.directions import (
    ROUGH,
    choose_directions,
    is_wasteful,
    settle,
)
from migwo_torch.scheduling.solvers.newton.interior_point import first_point, minimise
from migwo_torch.scheduling.solvers.newton.local_model import LocalModel, Visit
from migwo_torch.scheduling.solvers.newton.program import Point, controls_of, repaired

_MOST_HALVINGS = 12
_FIRST_ACCURACY, _LAST_ACCURACY = 1e-3, 1e-9
_TOLERANCE = 1e-5  # of the saving, for the error of the last model
_TRUSTED = 0.1  # of the saving: a model that errs less is good enough to choose directions by
_FULL_SWING = 2.0


class Outcome(NamedTuple):
    values: Array  # of the best schedule met, as `Point.values`
    converged: bool
    is_convex: bool = False  # no choice of direction or side was made, so it is the optimum


# Yields the controls whose load flows it needs, so that those of many cases are run together.
Rounds = Generator[Array, Flows, Outcome]


def run_rounds(model: LocalModel, start: Array, follows_start: bool) -> Rounds:
    """From the schedule `start`. With `follows_start`, its directions are the first choice."""
    fleet, count = model.case.fleet, len(model.case.units.control_kva)
    best = first = at = model.visit(start, (yield controls_of(start, count)))
    if not np.isfinite(at.fitness):
        return Outcome(start, False)
    direction, is_chosen = np.zeros(fleet.floor.shape, np.int8), follows_start
    if follows_start:
        direction = np.sign(at.controls[:, : direction.shape[1]]).astype(np.int8)
    point: Point | None = None
    damping, reach, distance, accuracy, miss = 0.0, _FULL_SWING, 0.1, _FIRST_ACCURACY, np.inf

    for round_ in range(model.most_rounds):
        program = model.program(at, damping, reach)
        if point is None:
            point = first_point(program, start if follows_start else None)
        else:
            point = point._replace(row_duals=model.row_duals())
        is_concave = bool((program.weight < 0).any())
        if is_chosen:
            direction, point, solved = settle(program, direction, point, distance, accuracy)
        else:
            point, solved = minimise(program, direction, point, distance, accuracy)
        must_choose = not is_chosen and (is_concave or is_wasteful(fleet, point, accuracy).any())
        if must_choose and round_ and (miss < _TRUSTED or round_ > 4):
            direction, point, solved = choose_directions(program, point)
            is_chosen, must_choose, accuracy = True, False, max(accuracy, ROUGH)
        values = point.values if must_choose else repaired(fleet, controls_of(point.values, count))
        reached = yield from _visit_towards(model, at, values)
        if reached is None:
            break
        review, was_halved = model.review(point, reached), reached.values is not values
        if not must_choose and not was_halved and reached.fitness < best.fitness:
            best = reached

        saving = abs(first.objective - reached.objective) + (model.scale + reached.penalty) / 100
        miss = (review.error + damping * model.scale * review.length) / saving
        is_inside = review.broken <= _TOLERANCE * saving
        is_final = solved and accuracy == _LAST_ACCURACY and not (must_choose or was_halved)
        if is_final and is_inside and miss <= _TOLERANCE:
            is_convex = model.is_convex and not (is_concave or direction.any())
            return Outcome(best.values, True, is_convex)
        is_worse = round_ > 1 and _TOLERANCE * saving < -review.gain <= review.error
        if is_worse and review.length:
            damping = max(4 * damping, 2 * review.error / model.scale / review.length)
        else:
            damping /= 2
        overshoot = model.overshoot(at, reached)
        miss = max(miss, overshoot)
        distance = min(max(miss * miss, miss / 100, 1e-7), 0.1)
        accuracy = (
            _LAST_ACCURACY if miss < _TRUSTED and not must_choose else min(ROUGH * 10, distance)
        )
        moved = abs(reached.controls - at.controls).max()
        reach = _FULL_SWING if must_choose else min(_FULL_SWING, 2 * moved + 0.05)
        at = at if is_worse else reached
    return Outcome(best.values, False)


def _visit_towards(
    model: LocalModel, at: Visit, values: Array
) -> Generator[Array, Flows, Visit | None]:
    """`values`, or as much of the way there as the load flow converges on."""
    for _ in range(_MOST_HALVINGS):
        reached = model.visit(values, (yield controls_of(values, at.controls.shape[1])))
        if np.isfinite(reached.fitness):
            return reached
        values = (at.values + values) / 2
    return None
