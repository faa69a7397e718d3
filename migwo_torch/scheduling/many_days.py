"""Many days: how they are grouped into batches, and solved side by side or one after another."""

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

import torch

from migwo_torch.compute.memory import affordable, in_pieces
from migwo_torch.compute.threads import map_side_by_side
from migwo_torch.scheduling.model.demand import Day
from migwo_torch.scheduling.outcome.replay import refill
from migwo_torch.scheduling.outcome.schedules import Schedules
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.study import Study

_WOLF_VALUES_CPU = 2**20  # in a batch; with fewer, threads wait for the GIL, and more leave cache
_WOLF_VALUES_GPU = 2**25
_FLOW_VALUES = 2**20
_LEAST_WIDTH = 100  # the polish takes as much memory as a feeder of this many buses
_MOST_DAYS = 64
_BYTES_A_VALUE = 100  # with the copies that an iteration holds


def solve_days(
    study: Study, days: Sequence[Day], before: Schedules | None = None
) -> Generator[Schedules, None, None]:
    """The days' schedules, a batch at a time and in order.

    Where the SOC is carried, `before` ends with the day before the first.
    """
    study = replace(study, day_by_day=True)
    batches = _group(study, days)
    for batch in batches:  # bad input shows now, and not hours into the run
        study.check(batch)
    if study.lookahead_hours is not None:
        for batch in batches:
            before = solve_batch(study, batch, before)
            yield before
        return
    if not study.solver.is_thread_safe:
        yield from (solve_batch(study, batch) for batch in batches)
        return
    if study.demand.feeder.device.type == "cuda":
        for batch in batches:
            yield from _solve_what_fits(study, batch)
        return
    abandoned = threading.Event()

    def stop_if_abandoned() -> None:
        if abandoned.is_set():
            raise CancelledError

    def solve(batch: Sequence[Day]) -> Schedules:
        return solve_batch(study, batch, on_iteration=stop_if_abandoned)

    yield from map_side_by_side(solve, batches, study.demand.feeder.device, abandoned)


def _solve_what_fits(study: Study, days: Sequence[Day]) -> Iterator[Schedules]:
    return in_pieces(lambda part: solve_batch(study, days[part]), len(days), len(days))


def _group(study: Study, days: Sequence[Day]) -> list[Sequence[Day]]:
    batches: list[Sequence[Day]] = []
    lengths = [day.stop - day.start for day in days]
    # Days of one length with no gap between them share a key.
    keys = [
        (n, day.start - n * index) for index, (day, n) in enumerate(zip(days, lengths, strict=True))
    ]
    for (steps, _), group in groupby(zip(keys, days, strict=True), itemgetter(0)):
        equal, size = [day for _, day in group], _days_a_batch(study, steps)
        batches += [equal[first : first + size] for first in range(0, len(equal), size)]
    return batches


def _days_a_batch(study: Study, steps: int) -> int:
    # Days that a solver takes one at a time are also saved one at a time.
    if study.lookahead_hours is not None or not study.solver.is_thread_safe:
        return 1
    feeder, values = study.demand.feeder, steps * len(study.starts) * study.scenarios
    size = min(_MOST_DAYS, _FLOW_VALUES // (values * max(len(feeder.buses), _LEAST_WIDTH)))
    wolf_values = values * study.solver.plans_held(study.method) * len(study.batteries)
    most = _WOLF_VALUES_CPU if feeder.device.type == "cpu" else _WOLF_VALUES_GPU
    day_bytes = _BYTES_A_VALUE * (wolf_values + values * max(len(feeder.buses), _LEAST_WIDTH))
    return affordable(min(size, most // wolf_values), day_bytes, feeder.device)


def with_refill(study: Study, stored: Schedules) -> Schedules:
    """Days of one length that were stored without the column `refill`, with it."""
    if "refill" in stored.days:
        return stored
    dates = set(stored.days["date"])
    days = [day for day in study.demand.days(min(dates), max(dates)) if day.date in dates]
    batch = replace(study, lookahead_hours=None).batch(days)
    soc = torch.tensor(stored.schedule["soc"].to_numpy(), device=batch.feeder.device)
    final_soc = soc.view(*batch.plan_shape.cases, -1, len(study.batteries))[:, :, -1]
    added = refill(batch, final_soc).flatten().cpu().numpy()
    return replace(stored, days=stored.days.assign(refill=added))
