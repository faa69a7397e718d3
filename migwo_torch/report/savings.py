"""What is minimised, and what the batteries save of it once they are refilled."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from migwo_torch.report.wording import number, percent

_OBJECTIVES = {
    "loss": ("line losses", "kWh"),
    "energy": ("line and conversion losses", "kWh"),
    "cost": ("cost", "currency units"),
    "peak": ("peak supply", "kW"),
}
_ENERGIES = ["base_loss_kwh", "loss_kwh", "conversion_loss_kwh", "stored_change_kwh"]
_AMOUNTS = ["base_objective", "objective", "refill", "net_objective", "saving"]
_UNPOLISHED = ["unpolished_objective", "unpolished_net_objective"]


class Goal(NamedTuple):
    objective: str
    currency: str | None = None  # as the price file names it

    @property
    def name(self) -> str:
        return _OBJECTIVES[self.objective][0]

    @property
    def unit(self) -> str:
        return self.currency or _OBJECTIVES[self.objective][1]

    @property
    def title(self) -> str:
        return f"{self.name.capitalize()} ({self.unit})"

    @property
    def pays_for_storage(self) -> bool:
        """Whether the objective includes what the batteries lose."""
        return self.objective in ("cost", "energy")

    def amount(self, value: float, decimals: int = 2) -> str:
        return f"{number(value, decimals)} {self.unit}"

    def figures(self) -> dict[str, str]:
        currency = {"currency": self.currency} if self.currency else {}
        return {"objective_name": self.objective, **currency}

    def change(self, found: Any) -> str:
        """Such as "cuts line losses from 10.00 to 9.00 kWh (10.00 %)", from `totals`."""
        before, after = found["base_objective"], found["net_objective"]
        if pd.isna(before) or pd.isna(after):
            return f"has no figure for {self.name}, since the load flow diverges"
        share = f" ({percent(abs(after - before) / abs(before))})" if before else ""
        said = f"leaves {self.name} at {self.amount(after)}"
        if number(before) != number(after):
            verb = "cuts" if after < before else "raises"
            said = f"{verb} {self.name} from {number(before)} to {self.amount(after)}{share}"
        return said + self.refilled(found)

    def refilled(self, found: Any) -> str:
        if not abs(found["refill"]) >= 0.005:
            return ""
        return f", counting {self.amount(found['refill'])} to restore the initial SOC"

    def storage_remark(self, found: Any) -> str:
        """What the batteries lose, and whether that is already counted."""
        conversion, stored = found["conversion_loss_kwh"], found["stored_change_kwh"]
        counted = (
            f"The figure for {self.name} already includes the {number(conversion)} kWh lost in "
            "conversion"
            if self.pays_for_storage
            else f"Conversion loses {number(conversion)} kWh, which is not part of {self.name}"
        )
        return (
            f"{counted}. Line losses change by "
            f"{number(found['loss_kwh'] - found['base_loss_kwh'])} kWh, and stored energy by "
            f"{number(stored)} kWh."
        )


def net_days(days: pd.DataFrame, carried: bool = False) -> pd.DataFrame:
    """`days` with `net_objective` and `saving`. A carried SOC is restored once, at the end."""
    counts = (days["date"] == days["date"].max()) | (not carried)

    def refill(view: str) -> pd.Series:
        return days.reindex(columns=[f"{view}refill"]).iloc[:, 0].fillna(0.0) * counts

    def net(view: str) -> pd.Series:
        return days[f"{view}objective"] + refill(view)

    added = {
        "refill": refill(""),
        "net_objective": net(""),
        "saving": days["base_objective"] - net(""),
        "unpolished_net_objective": net("unpolished_"),
    }
    if "has_forecast" in days:
        added["planned_saving"] = days["planned_base_objective"] - net("planned_")
        added["perfect_saving"] = days["base_objective"] - net("perfect_")
    return days.assign(**added)


def totals(net: pd.DataFrame, *, average: bool = False) -> dict[str, Any]:
    """Of rows of `net_days`; NaN where one of them has no figure, or there is none."""
    sums = net[_ENERGIES + _AMOUNTS + _UNPOLISHED].sum(skipna=False, min_count=1)
    sums[_AMOUNTS + _UNPOLISHED] /= len(net) if average else 1
    return {
        **{str(key): value for key, value in sums.items()},
        "saving_percent": 100 * sums["saving"] / (abs(sums["base_objective"]) or np.nan),
        "unpolished_feasible": bool(net["unpolished_feasible"].all()),
        "evaluations": net.reindex(columns=["evaluations"]).sum(skipna=False).iloc[0],
        **(_foresight(net, len(net) if average else 1) if "has_forecast" in net else {}),
    }


def _foresight(net: pd.DataFrame, divisor: int) -> dict[str, Any]:
    savings = net[["planned_saving", "perfect_saving"]].sum(min_count=1) / divisor
    return {
        **savings.to_dict(),
        "infeasible_days": int((~net["feasible"]).sum()),
        "planned_infeasible_days": int((~net["planned_feasible"] & net["has_forecast"]).sum()),
        "perfect_infeasible_days": int((~net["perfect_feasible"]).sum()),
        "days_without_forecast": int((~net["has_forecast"]).sum()),
    }


def unpriced_remark(goal: Goal, results: pd.DataFrame) -> list[str]:
    """For days or jobs of release 0.1.0, which put no price on ending emptier."""
    known = results.reindex(columns=["refill", "stored_change_kwh"]).astype(float)
    emptier = known["refill"].isna() & (known["stored_change_kwh"] < -0.005)
    if not (goal.pays_for_storage and emptier.any()):
        return []
    return [
        "Some of these results were stored without the cost of refilling, and end emptier than "
        "they began, so their saving is too high. Delete their folders and run them again."
    ]
