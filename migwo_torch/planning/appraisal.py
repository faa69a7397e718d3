"""What some scheduled days are worth in a year, and so whether the batteries pay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.planning.economics import Economics
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.objective import Cost
from migwo_torch.scheduling.outcome.schedules import Schedules

HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Appraiser:
    economics: Economics
    objective: str
    wear_cost_per_kwh: float = 0.0

    @staticmethod
    def of(economics: Economics | None, objective: object) -> "Appraiser | None":
        """For an objective as a `Study` has it; `None` where no cost is given."""
        if not (economics and economics.is_given):
            return None
        if isinstance(objective, Cost):
            return Appraiser(economics, "cost", objective.wear_cost_per_kwh)
        name = objective if isinstance(objective, str) else "custom"
        economics.check_benefit(name)
        return Appraiser(economics, name)

    def __call__(self, batteries: Sequence[Battery], days: Mapping[Any, Any]) -> dict[str, float]:
        """`days` has arrays for days that did not diverge: the columns of `day_figures`.

        Where the SOC is carried, its `refill` is 0 on all but the last.
        """
        economics, hours = self.economics, days["hours"].sum()
        a_year = HOURS_A_YEAR / hours if hours else np.nan
        delivered_kwh = days["delivered_kwh"].sum()
        bill = losses = demand_charge = 0.0
        if self.objective == "cost":
            # The cost of wear stands in for the investment, which is not to be paid twice.
            bill = self._saving(days) + self.wear_cost_per_kwh * delivered_kwh
        elif economics.loss_price_per_kwh:
            losses = economics.loss_price_per_kwh * self._kwh_saved(batteries, days)
        if economics.demand_charge_per_kw_month:
            demand_charge = 12 * economics.demand_charge_per_kw_month * _mean_peak_cut_kw(days)
        parts = {
            "yearly_bill_saving": bill * a_year,
            "yearly_loss_saving": losses * a_year,
            "yearly_demand_charge_saving": demand_charge,
        }
        capacity_kwh = sum(battery.capacity_kwh for battery in batteries)
        rating_kw = sum(battery.rating_kva for battery in batteries)
        cycles = delivered_kwh / capacity_kwh * a_year
        found = economics.appraise(capacity_kwh, rating_kw, sum(parts.values()), cycles)
        return found | parts | {"appraised_days": hours / 24}

    @staticmethod
    def _saving(days: Mapping[Any, Any]) -> float:
        return (days["base_objective"] - days["objective"] - days["refill"]).sum()

    def _kwh_saved(self, batteries: Sequence[Battery], days: Mapping[Any, Any]) -> float:
        """In the lines, less what the batteries lose, also in charging what they end without."""
        leaked = days["self_discharge_kwh"].sum()
        if self.objective == "energy":
            return self._saving(days) - leaked
        lines = (days["base_loss_kwh"] - days["loss_kwh"]).sum()
        missing = max(-days["stored_change_kwh"].sum(), 0.0)
        charging = min(battery.efficiencies[0] for battery in batteries)
        return lines - days["conversion_loss_kwh"].sum() - leaked - missing * (1 / charging - 1)


def _mean_peak_cut_kw(days: Mapping[Any, Any]) -> float:
    """Over the calendar months, each weighted by how much of it was studied."""
    if not len(days["hours"]):
        return np.nan
    months, month = np.unique(np.asarray(days["date"], "datetime64[M]"), return_inverse=True)
    before, after = np.zeros((2, len(months)))  # a month of exports alone is charged nothing
    np.maximum.at(before, month, days["base_peak_kw"])
    np.maximum.at(after, month, days["peak_kw"])
    return float(np.average(before - after, weights=np.bincount(month, days["hours"])))


def day_figures(result: Schedules, step_hours: float) -> pd.DataFrame:
    """`result.days`, with each one's `hours` and the `delivered_kwh` of its batteries."""
    table, keys = result.schedule, ["date", "soc0"]
    by_case = table.assign(delivered=(-table["charge_kw"]).clip(lower=0)).groupby(keys)
    added = {"hours": by_case["time"].nunique(), "delivered_kwh": by_case["delivered"].sum()}
    return result.days.join(pd.DataFrame(added) * step_hours, on=keys)


def appraise_year(
    appraise: Appraiser,
    result: Schedules,
    batteries: Sequence[Battery],
    soc0: float,
    step_hours: float,
    carried: bool = False,
) -> dict[str, float]:
    """The days from one initial state. A carried SOC is restored once, at the end."""
    days = day_figures(result, step_hours)
    known = days[["base_objective", "objective"]].notna().all(axis=1)
    days = days[known.groupby(days["date"]).transform("all") & (days["soc0"] == soc0)]
    counts = (days["date"] == days["date"].max()) | (not carried)
    days = days.assign(refill=days["refill"].fillna(0.0) * counts)
    return appraise(batteries, {name: column.to_numpy() for name, column in days.items()})
