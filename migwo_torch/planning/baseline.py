"""The feeder as it is, with nothing added: its worst limit at each step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from migwo_torch.grid.totals import Limits
from migwo_torch.planning.breaches import Breach, breach
from migwo_torch.planning.sites import Sites
from migwo_torch.scheduling.model.batch import replay_flow
from migwo_torch.scheduling.model.demand import Day, Demand


class Baseline(NamedTuple):
    """Both are [steps], for all the steps of some days that follow each other."""

    worst: Breach
    source_kw: np.ndarray

    def by_day(self, days: Sequence[Day]) -> np.ndarray:
        """[days] The sum of the steps' breaches; 0 for a day that keeps its limits."""
        starts = [day.start - days[0].start for day in days]
        return np.add.reduceat(np.where(self.worst.is_broken, self.worst.size, 0.0), starts)

    def worst_by_day(self, days: Sequence[Day]) -> pd.Series:
        """Each date's largest `Breach.size`."""
        sizes = np.maximum.reduceat(self.worst.size, [day.start - days[0].start for day in days])
        return pd.Series(sizes, pd.to_datetime([day.date for day in days]))


def baseline(demand: Demand, days: Sequence[Day]) -> Baseline:
    sites, rows = Sites(demand, []), np.arange(days[0].start, days[-1].stop)
    worst, source_kw, size = Breach.none(len(rows)), np.empty(len(rows)), sites.rows_at_once()
    for first in range(0, len(rows), size):
        part = slice(first, first + size)
        flow = replay_flow(demand.feeder, sites.demand_kva(rows[part]))
        worst.put(part, breach(flow, Limits.of(demand.feeder), rows[part]))
        source_kw[part] = flow.source_kva.real.cpu().numpy()
    return Baseline(worst, source_kw)
