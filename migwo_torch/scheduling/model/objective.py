"""What a schedule minimises."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.storage import Storage

_CEILING_WEIGHT = 1e5  # more than the cycling that a kW of peak could spare


@dataclass(frozen=True, eq=False)
class Operation:
    """The batteries and the feeder through a horizon: what a custom objective is given."""

    charge_kw: Tensor  # [..., steps, batteries], grid side, positive when charging
    reactive_kvar: Tensor  # [..., steps, batteries], positive when drawn
    soc: Tensor  # [..., steps, batteries], at each step's end
    voltage_pu: Tensor  # complex [..., steps, buses]
    current_a: Tensor  # [..., steps, lines]
    loss_kw: Tensor  # [..., steps]
    source_kva: Tensor  # complex [..., steps]
    step_hours: float


@dataclass(frozen=True, eq=False)
class Cost:
    """The bill for what the sources supply, plus wear.

    A price is one number, one for each step, or a pandas Series on the profiles' time index.
    Exports earn `export_price_per_kwh`, by default the import price. Wear is paid on each kWh
    that a battery delivers to the grid.
    """

    price_per_kwh: Any
    export_price_per_kwh: Any = None
    wear_cost_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        raise_problems(
            "", [number_problem("objective.wear_cost_per_kwh", self.wear_cost_per_kwh, 0)]
        )


@dataclass(frozen=True, eq=False)
class Objective:
    """An objective for a batch of days. Prices are [steps, days, 1, 1]."""

    name: str
    step_hours: float
    price: Tensor | None = None
    export_price: Tensor | None = None
    wear_cost: float = 0.0
    function: Callable[[Operation], Tensor] | None = None
    ceiling_kw: Tensor | None = None  # for "cycling": the least of it that holds this peak

    @property
    def flow(self) -> str:
        """The one figure of a load flow that `stages` needs."""
        return "source_kw" if self.name in ("cost", "peak", "cycling") else "loss_kw"

    def scale(self) -> Tensor | float:
        """[days, 1, 1] What a kWh is worth at most, so that penalties outweigh any currency."""
        if self.price is None or self.export_price is None:
            return 1.0
        dearest = torch.maximum(self.price.abs(), self.export_price.abs()).amax(0) + self.wear_cost
        return torch.where(dearest > 0, dearest, 1.0)

    def stages(
        self, flow_kw: Tensor, charge_kw: Tensor, storage: Storage, blur_kw: Tensor | None = None
    ) -> Tensor:
        """[steps, days, starts, variants] Each step's part; for a peak, the power supplied.

        `blur_kw` rounds off the corner between the import and the export price.
        """
        if self.name == "peak":
            return flow_kw
        if self.ceiling_kw is not None:
            over_kw = (flow_kw - self.ceiling_kw).clamp(min=0)
            return plans.sum_batteries(charge_kw.abs()) + _CEILING_WEIGHT * over_kw
        if self.name == "energy":
            flow_kw = flow_kw + plans.sum_batteries(storage.conversion_loss_kw(charge_kw))
        elif self.price is not None and self.export_price is not None:
            price = torch.where(flow_kw > 0, self.price.to(flow_kw), self.export_price.to(flow_kw))
            delivered_kw = -plans.sum_batteries(charge_kw.clamp(max=0))
            bill = flow_kw * price + delivered_kw * self.wear_cost
            if blur_kw is not None:
                near_kw = (blur_kw - flow_kw.abs()).clamp(min=0)
                bill += (self.price - self.export_price) * near_kw.square() / (4 * blur_kw)
            flow_kw = bill
        return flow_kw if self.step_hours == 1 else flow_kw * self.step_hours  # eq. 5, as energy

    def total(self, stages: Tensor) -> Tensor:
        return stages.amax(0) if self.name == "peak" else ordered_sum(stages)

    def first(self, steps: int) -> "Objective":
        return self._cut((slice(steps),))

    def on_days(self, days: slice | Tensor) -> "Objective":
        return self._cut((slice(None), days))

    def _cut(self, index: tuple[slice | Tensor, ...]) -> "Objective":
        if self.price is None or self.export_price is None:
            return self
        return replace(self, price=self.price[index], export_price=self.export_price[index])


def build_objective(
    wanted: str | Cost | Callable[[Operation], Tensor],
    time: pd.Index,
    step_hours: float,
    rows: np.ndarray,
    device: torch.device,
) -> Objective:
    """The objective at the positions `rows` [steps, days] of `time`."""
    if isinstance(wanted, Cost):
        export = (
            wanted.price_per_kwh
            if wanted.export_price_per_kwh is None
            else wanted.export_price_per_kwh
        )
        buying, selling = (
            torch.from_numpy(_prices(price, time, rows))[..., None, None].to(device)
            for price in (wanted.price_per_kwh, export)
        )
        return Objective("cost", step_hours, buying, selling, wanted.wear_cost_per_kwh)
    if callable(wanted):
        return Objective("custom", step_hours, function=wanted)
    if wanted not in ("loss", "energy", "peak"):
        raise InputError(
            f"objective is {wanted!r}; give 'loss', 'energy', 'peak', Cost(prices) or a function"
        )
    return Objective(wanted, step_hours)


def _prices(price: Any, time: pd.Index, rows: np.ndarray) -> np.ndarray:
    try:
        if isinstance(price, pd.Series) and isinstance(price.index, pd.DatetimeIndex):
            if (
                len(price) > 1
                and price.index[1] - price.index[0] < time[min(1, len(time) - 1)] - time[0]
            ):
                raise ValueError("their steps are shorter than the profiles'")
            price = price.reindex(time)
        values = np.broadcast_to(np.asarray(price, dtype=float), len(time))[rows]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the prices do not fit the {len(time):,} steps ({error}); give one number, one for "
            "each step, or read_prices(path, like=profiles)"
        ) from error
    for row in np.sort(rows[~np.isfinite(values)])[:1]:
        raise InputError(
            f"there is no price for {time[row]}; give prices for every step, or choose other dates"
        )
    return values
