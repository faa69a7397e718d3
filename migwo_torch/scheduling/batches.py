"""Many days: how they are grouped into batches, and solved side by side or one after another."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import groupby

import torch
from torch import Tensor

from migwo_torch.scheduling.demand import Day
from migwo_torch.scheduling.method import Exact
from migwo_torch.scheduling.results import Schedules
from migwo_torch.scheduling.study import Study, solve_batch

_WOLF_VALUES_CPU = 2**19  # in a batch; more would leave the cache
_WOLF_VALUES_GPU = 2**25
_FLOW_VALUES = 2**20
_MOST_DAYS = 64


class _Cancelled(Exception):
    pass


def solve_days(
    study: Study, days: Sequence[Day], before: Schedules | None = None
) -> Iterator[Schedules]:
    """The days' schedules, a batch at a time and in order.

    Where the SOC is carried, `before` ends with the day before the first.
    """
    batches = _group(study, days)
    for batch in batches:  # bad input shows now, and not hours into the run
        study.check(batch)
    if study.lookahead_hours is not None:
        for batch in batches:
            before = solve_batch(study, batch, _final_soc(study, before) if before else None)
            yield before
    elif len(batches) == 1 or study.demand.feeder.device.type != "cpu":
        yield from (solve_batch(study, batch) for batch in batches)
    else:
        yield from _side_by_side(study, batches)


def _group(study: Study, days: Sequence[Day]) -> list[Sequence[Day]]:
    batches: list[Sequence[Day]] = []
    for steps, group in groupby(days, lambda day: day.stop - day.start):
        equal, size = list(group), _days_a_batch(study, steps)
        batches += [equal[first : first + size] for first in range(0, len(equal), size)]
    return batches


def _days_a_batch(study: Study, steps: int) -> int:
    if study.lookahead_hours is not None:
        return 1
    feeder, values = study.demand.feeder, steps * len(study.soc0_labels())
    size = min(_MOST_DAYS, _FLOW_VALUES // (values * len(feeder.buses)))
    if not isinstance(study.optimizer, Exact):
        values *= study.optimizer.population * study.method.runs * len(study.batteries)
        size = min(
            size, (_WOLF_VALUES_CPU if feeder.device.type == "cpu" else _WOLF_VALUES_GPU) // values
        )
    return max(size, 1)


def _final_soc(study: Study, before: Schedules) -> Tensor:
    """[starts, batteries]"""
    table = before.schedule
    soc = table["soc"][table["time"] == table["time"].iloc[-1]]
    return torch.tensor(soc.to_numpy()).view(-1, len(study.batteries))


def _side_by_side(study: Study, batches: list[Sequence[Day]]) -> Iterator[Schedules]:
    """A batch to each thread. Their operations are too short to share out one by one."""
    cancelled = threading.Event()

    def stop_if_cancelled() -> None:
        if cancelled.is_set():
            raise _Cancelled

    with _one_thread_each() as threads:
        pool = ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,))
        try:
            yield from pool.map(
                lambda batch: solve_batch(study, batch, on_iteration=stop_if_cancelled), batches
            )
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)


@contextmanager
def _one_thread_each() -> Iterator[int]:
    threads = torch.get_num_threads()
    try:
        yield threads
    finally:
        torch.set_num_threads(threads)  # a worker's setting is also the default for new threads
