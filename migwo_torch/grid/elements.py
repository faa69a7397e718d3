"""Buses and lines in physical units, as a reader or a user describes them."""

import cmath
import math
from dataclasses import dataclass, replace

from migwo_torch.errors import number_problem

BusName = int | str


@dataclass(frozen=True)
class Bus:
    """A node of a balanced three-phase feeder. Powers are three-phase totals, P + jQ.

    `source_voltage_pu` makes it a source, of that complex voltage. `shunt_kva` and
    `idle_line_kva` are constant admittances, given as what they draw at 1 pu; the second stands
    for lines and transformers energised from this bus alone, and counts as a loss.
    `alias` is a second name that settings may use, such as a pandapower index.

    With `held_voltage_pu`, a generator supplies whatever kvar keep the bus at that voltage. The
    shares are those of the bus's demand, kW and then kvar, that are a constant impedance and a
    constant current (a ZIP load). An `internal` bus, such as the star point of a three-winding
    transformer, has no voltage limits.
    """

    name: BusName
    nominal_kv: float
    load_kva: complex = 0j
    generation_kva: complex = 0j
    source_voltage_pu: complex | None = None
    shunt_kva: complex = 0j
    idle_line_kva: complex = 0j
    min_voltage_pu: float = 0.9
    max_voltage_pu: float = 1.1
    alias: BusName | None = None
    held_voltage_pu: float | None = None
    impedance_shares: tuple[float, float] = (0.0, 0.0)
    current_shares: tuple[float, float] = (0.0, 0.0)
    internal: bool = False

    @property
    def is_zip(self) -> bool:
        return any(self.impedance_shares) or any(self.current_shares)

    def with_voltages(self, source: float | None, low: float | None, high: float | None) -> "Bus":
        """With a source's magnitude, or another bus's limits, where they are given."""
        if (own := self.source_voltage_pu) is not None:
            return replace(
                self, source_voltage_pu=own if source is None else own * (source / abs(own))
            )
        return replace(
            self,
            min_voltage_pu=self.min_voltage_pu if low is None or self.internal else low,
            max_voltage_pu=self.max_voltage_pu if high is None or self.internal else high,
        )

    def problems(self) -> list[str]:
        found = [
            number_problem("nominal_kv", self.nominal_kv, 0, 2000, above=True),
            number_problem("min_voltage_pu", self.min_voltage_pu, 0),
            number_problem("max_voltage_pu", self.max_voltage_pu, 0, above=True),
            *_not_finite(self, "load_kva", "generation_kva", "shunt_kva", "idle_line_kva"),
        ]
        if not any(found) and self.min_voltage_pu > self.max_voltage_pu:
            found.append("min_voltage_pu is above max_voltage_pu; swap them")
        if self.source_voltage_pu is not None and not 0.5 <= abs(self.source_voltage_pu) <= 1.5:
            found.append(f"source voltage is {abs(self.source_voltage_pu):g} pu; give 0.5 to 1.5")
        if self.held_voltage_pu is not None:
            found.append(number_problem("held_voltage_pu", self.held_voltage_pu, 0.5, 1.5))
        for field in ("impedance_shares", "current_shares"):
            shares = getattr(self, field)
            if not (isinstance(shares, tuple | list) and len(shares) == 2):
                found.append(f"{field} is {shares}; give two, for kW and for kvar")
            elif any(shares):
                found += [number_problem(field, share) for share in shares]
        return [f"bus {self.name}: {problem}" for problem in found if problem]


@dataclass(frozen=True)
class Line:
    """A line, closed switch or transformer: an ideal ratio at `from_bus`, then a pi section.

    Ohms and siemens are a phase's, referred to the nominal voltage of `to_bus`. `ratio` is
    MATPOWER's complex off-nominal tap: with no load, V_to = V_from / ratio in pu.
    `max_current_a` is on the `from_bus` side; `None` is no limit. `end_weights` scale the
    currents at the two ends before the larger is taken: below 1 at an end with a higher rating.
    An `equivalent`, such as an arm of a three-winding transformer's star, may have `r_ohm` below 0.
    """

    from_bus: BusName
    to_bus: BusName
    r_ohm: float
    x_ohm: float
    max_current_a: float | None = None
    from_shunt_siemens: complex = 0j
    to_shunt_siemens: complex = 0j
    ratio: complex = 1 + 0j
    name: str | None = None
    end_weights: tuple[float, float] = (1.0, 1.0)
    equivalent: bool = False

    @property
    def label(self) -> str:
        return self.name or f"{self.from_bus}-{self.to_bus}"

    def problems(self) -> list[str]:
        found = [
            number_problem("r_ohm", self.r_ohm, -math.inf if self.equivalent else 0),
            number_problem("x_ohm", self.x_ohm),
            *_not_finite(self, "from_shunt_siemens", "to_shunt_siemens"),
        ]
        if self.max_current_a is not None:
            found.append(number_problem("max_current_a", self.max_current_a, 0, above=True))
        if not (
            len(self.end_weights) == 2 and 0 <= min(self.end_weights) <= max(self.end_weights) == 1
        ):
            found.append(f"end_weights is {self.end_weights}; give two from 0 to 1, one of them 1")
        if not 0.2 <= abs(self.ratio) <= 5:
            found.append(f"ratio is {abs(self.ratio):g}; give the off-nominal ratio, near 1")
        return [f"line {self.label}: {problem}" for problem in found if problem]


def _not_finite(element: Bus | Line, *fields: str) -> list[str]:
    return [
        f"{field} is {getattr(element, field)}; give a finite number"
        for field in fields
        if not cmath.isfinite(getattr(element, field))
    ]
