"""Results as pandas tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Schedules:
    """Schedules for some days and initial states. docs/results.md lists the columns."""

    days: pd.DataFrame  # a row for each day and initial state
    schedule: pd.DataFrame  # and for each step and battery
    steps: pd.DataFrame  # the feeder at each step, with and without the batteries
    violations: pd.DataFrame
    convergence: pd.DataFrame  # of the best run of a search; empty for a run over many days
    runs: pd.DataFrame = field(default_factory=pd.DataFrame)  # each run's result
    run_convergence: pd.DataFrame = field(default_factory=pd.DataFrame)  # and its curve
    nodes: pd.DataFrame = field(default_factory=pd.DataFrame)  # of one three-phase horizon

    def __repr__(self) -> str:
        return f"{type(self).__name__} of {len(self.days)} case(s): {', '.join(self.tables())}"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def _figure(column: str) -> Any:
    return property(lambda self: self.days[column].tolist()[0], doc=f"`days.{column}`")


class Schedule(Schedules):
    """One horizon from one initial state, with its main figures as attributes."""

    base_loss_kwh = _figure("base_loss_kwh")
    loss_kwh = _figure("loss_kwh")
    conversion_loss_kwh = _figure("conversion_loss_kwh")
    feasible = _figure("feasible")
    base_objective = _figure("base_objective")
    objective = _figure("objective")
    saving_share = _figure("saving_share")
    gap = _figure("gap")
    evaluations = _figure("evaluations")


def join(parts: Sequence[Schedules]) -> Schedules:
    """All the parts' rows, in the order given."""

    def joined(name: str) -> pd.DataFrame:
        tables = [getattr(part, name) for part in parts]
        return pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)

    return Schedules(**{each.name: joined(each.name) for each in fields(Schedules)})
