"""What a battery costs, and whether its yearly benefit repays that. Imports no torch."""

import math
from dataclasses import dataclass
from typing import Any

from migwo_torch.errors import InputError, number_problem, raise_problems

_PRICES = ("cost_per_kwh", "cost_per_kw", "demand_charge_per_kw_month", "loss_price_per_kwh")


@dataclass(frozen=True)
class Economics:
    """Costs and prices, all in one currency. One that is `None` is not counted.

    The battery is bought at once, and earns the same at the end of each year of its life. That
    ends after `life_years` or `life_cycles` full cycles, whichever comes first. `upkeep_fraction`
    of the investment is paid each year. The demand charge is on each month's highest supply.
    """

    cost_per_kwh: float | None = None
    cost_per_kw: float | None = None
    upkeep_fraction: float | None = None
    life_years: float = 15
    life_cycles: float | None = None
    discount_rate: float = 0.07
    demand_charge_per_kw_month: float | None = None
    loss_price_per_kwh: float | None = None

    def __post_init__(self) -> None:
        fraction = "a fraction: 0.07 for 7 %"
        found = [
            number_problem("economics.life_years", self.life_years, 0, 100, above=True),
            number_problem("economics.discount_rate", self.discount_rate, 0, 0.99, hint=fraction),
        ]
        found += [
            number_problem(f"economics.{key}", getattr(self, key), 0)
            for key in _PRICES
            if getattr(self, key) is not None
        ]
        if (upkeep := self.upkeep_fraction) is not None:
            found.append(number_problem("economics.upkeep_fraction", upkeep, 0, 0.5, hint=fraction))
        if self.life_cycles is not None:
            found.append(number_problem("economics.life_cycles", self.life_cycles, 1))
        if not self.is_given:
            found += [
                f"economics.{key} is set, but the battery has no cost to set against it; give "
                "economics.cost_per_kwh or economics.cost_per_kw"
                for key in (*_PRICES, "upkeep_fraction", "life_cycles")
                if getattr(self, key) is not None
            ]
        raise_problems("", found)

    @property
    def is_given(self) -> bool:
        return self.cost_per_kwh is not None or self.cost_per_kw is not None

    def check_benefit(self, objective: str) -> None:
        """Refuse an appraisal in which nothing that the battery does has a price."""
        priced = self.loss_price_per_kwh is not None or self.demand_charge_per_kw_month is not None
        if self.is_given and objective != "cost" and not priced:
            raise InputError(
                f"economics has the battery's cost, but objective={objective} saves no money; "
                "give economics.loss_price_per_kwh or economics.demand_charge_per_kw_month, or "
                "use objective=cost with prices.path"
            )

    def annuity(self, years: float) -> float:
        """What 1 at the end of each of `years` is worth today."""
        rate = self.discount_rate
        return -math.expm1(-years * math.log1p(rate)) / rate if rate else years

    def investment(self, capacity_kwh: Any, power_kw: Any) -> Any:
        """For numbers or arrays."""
        return capacity_kwh * (self.cost_per_kwh or 0.0) + power_kw * (self.cost_per_kw or 0.0)

    def appraise(
        self, capacity_kwh: float, power_kw: float, yearly_benefit: float, yearly_cycles: float = 0
    ) -> dict[str, float]:
        """The net present value `npv` and what goes with it; a payback that never comes is NaN.

        A payback may be longer than the life. `break_even_investment` would give an `npv` of 0.
        """
        investment, upkeep = self.investment(capacity_kwh, power_kw), self.upkeep_fraction or 0.0
        life = float(self.life_years)
        if self.life_cycles is not None and yearly_cycles > 0:
            life = min(life, self.life_cycles / yearly_cycles)
        rate, net = self.discount_rate, yearly_benefit - upkeep * investment
        annuity = self.annuity(life)
        payback = discounted = investment / net if net > 0 else math.nan
        if rate:
            interest = rate * payback  # as a share of the net benefit
            discounted = -math.log1p(-interest) / math.log1p(rate) if interest < 1 else math.nan
        return {
            "npv": net * annuity - investment,
            "payback_years": payback,
            "discounted_payback_years": discounted,
            "investment": investment,
            "break_even_investment": max(yearly_benefit * annuity / (1 + upkeep * annuity), 0.0),
            "yearly_benefit": yearly_benefit,
            "yearly_upkeep": upkeep * investment,
            "yearly_cycles": yearly_cycles,
            "life_years": life,
        }
