"""A battery's ratings, checked."""

import math
from dataclasses import dataclass

from migwo_torch.errors import choice_problem, number_problem, raise_problems

FINAL_SOC_RULES = ("near_start", "at_least_start", "free")
_TABLE_1_EFFICIENCIES = (0.9, 0.85)
_FRACTION = "a fraction: 0.35 for 35 %"


@dataclass(frozen=True)
class Battery:
    """A battery at one bus; the defaults are the paper's Table 1. Powers are on the grid side.

    Give one-way efficiencies or a round trip, never both. `final_soc` is "near_start" (within
    `soc_tolerance` of `soc0`, eq. 10), "at_least_start" or "free". With `reactive_power`, the
    inverter also sets kvar, within `inverter_kva` (by default the larger power limit).
    """

    bus: int | str
    capacity_kwh: float = 1000.0
    power_kw: float = 250.0
    soc0: float = 0.5
    soc_min: float = 0.2
    soc_max: float = 0.95
    max_charge_kw: float | None = None
    max_discharge_kw: float | None = None
    charge_efficiency: float | None = None
    discharge_efficiency: float | None = None
    round_trip_efficiency: float | None = None
    self_discharge_per_day: float = 0.0
    final_soc: str = "near_start"
    soc_tolerance: float = 0.05
    reactive_power: bool = False
    inverter_kva: float | None = None

    def __post_init__(self) -> None:
        raise_problems("", self._field_problems())
        raise_problems("", self._joint_problems())

    @property
    def efficiencies(self) -> tuple[float, float]:
        """Charging and discharging. A round trip is split evenly."""
        if self.round_trip_efficiency is not None:
            return (math.sqrt(self.round_trip_efficiency),) * 2
        charge, discharge = _TABLE_1_EFFICIENCIES
        return self.charge_efficiency or charge, self.discharge_efficiency or discharge

    @property
    def power_limits_kw(self) -> tuple[float, float]:
        """Charging and discharging, both positive."""
        charge = self.power_kw if self.max_charge_kw is None else self.max_charge_kw
        discharge = self.power_kw if self.max_discharge_kw is None else self.max_discharge_kw
        return charge, discharge

    @property
    def rating_kva(self) -> float:
        return self.inverter_kva or max(self.power_limits_kw)

    @property
    def final_soc_range(self) -> tuple[float, float]:
        low, high = {
            "near_start": (self.soc0 - self.soc_tolerance, self.soc0 + self.soc_tolerance),
            "at_least_start": (self.soc0, 1.0),
            "free": (0.0, 1.0),
        }[self.final_soc]
        return max(low, self.soc_min), min(high, self.soc_max)

    def _field_problems(self) -> list[str | None]:
        found = [
            number_problem("battery.capacity_kwh", self.capacity_kwh, 0, above=True),
            number_problem("battery.power_kw", self.power_kw, 0),
            number_problem(
                "battery.self_discharge_per_day",
                self.self_discharge_per_day,
                0,
                0.5,
                hint="a fraction",
            ),
            choice_problem("battery.final_soc", self.final_soc, FINAL_SOC_RULES),
            choice_problem("battery.reactive_power", self.reactive_power, (True, False)),
        ]
        if self.bus is None or isinstance(self.bus, bool | list | tuple | dict):
            found.append(f"battery.bus is {self.bus!r}; give the name or number of one bus")
        for key in ("soc0", "soc_min", "soc_max", "soc_tolerance"):
            found.append(number_problem(f"battery.{key}", getattr(self, key), 0, 1, hint=_FRACTION))
        for key in ("max_charge_kw", "max_discharge_kw", "inverter_kva"):
            if (value := getattr(self, key)) is not None:
                found.append(number_problem(f"battery.{key}", value, 0, above="kva" in key))
        for key in ("charge_efficiency", "discharge_efficiency", "round_trip_efficiency"):
            if (value := getattr(self, key)) is not None:
                found.append(
                    number_problem(f"battery.{key}", value, 0, 1, above=True, hint=_FRACTION)
                )
        return found

    def _joint_problems(self) -> list[str | None]:
        found: list[str | None] = []
        if self.soc_min >= self.soc_max:
            found.append(
                f"battery.soc_min is {self.soc_min}; give less than battery.soc_max, {self.soc_max}"
            )
        else:
            limits = "battery.soc_min and battery.soc_max"
            found.append(
                number_problem("battery.soc0", self.soc0, self.soc_min, self.soc_max, hint=limits)
            )
        if self.round_trip_efficiency and (self.charge_efficiency or self.discharge_efficiency):
            found.append(
                "battery.round_trip_efficiency is set together with a one-way efficiency; "
                "give it alone, or battery.charge_efficiency and battery.discharge_efficiency"
            )
        if self.rating_kva < max(self.power_limits_kw):
            found.append(
                f"battery.inverter_kva is {self.inverter_kva}, less than the battery's "
                f"{max(self.power_limits_kw):g} kW; raise it or lower battery.power_kw"
            )
        leak_kw = -math.log1p(-self.self_discharge_per_day) / 24 * self.capacity_kwh * self.soc_max
        if leak_kw > self.power_limits_kw[0] * self.efficiencies[0]:
            found.append(
                f"battery.self_discharge_per_day drains {leak_kw:.3g} kW, more than the battery "
                "can charge; lower it or raise the charging power"
            )
        return found
