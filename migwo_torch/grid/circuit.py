"""A three-phase circuit, conductor by conductor, in volts, amperes, siemens and kVA.

Elements refer to a node by its position in `Circuit.nodes`, or as `GROUND`.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

GROUND = -1

Pair = tuple[int, int]  # stands for the voltage of the first node over the second
Shares = tuple[float, float, float]  # of constant impedance, current and power


@dataclass(frozen=True)
class Node:
    """One conductor at a bus. `base_v` is 1 pu: the bus's nominal voltage to neutral."""

    bus: str
    number: int
    base_v: float
    is_phase: bool = True  # a neutral is not, and has no voltage limits
    min_voltage_pu: float = 0.9
    max_voltage_pu: float = 1.1


@dataclass(frozen=True, eq=False)
class Branch:
    """A line, switch, transformer, capacitor or reactor.

    `admittance` [conductors, conductors] gives the currents into the conductors, terminal after
    terminal. Its current is the largest in the first `phases` conductors of each terminal, each
    terminal's scaled by its weight; without weights, the first terminal alone counts. A shunt is
    not among the feeder's lines, and what it draws is not a loss.
    """

    name: str
    terminals: tuple[tuple[int, ...], ...]
    admittance: np.ndarray
    phases: int
    max_current_a: float | None = None
    terminal_weights: tuple[float, ...] = (1.0,)
    is_shunt: bool = False

    @property
    def conductors(self) -> list[int]:
        return [node for terminal in self.terminals for node in terminal]


@dataclass(frozen=True, eq=False)
class Source:
    """Voltages behind an impedance, whose power is counted at the terminals.

    The currents into `conductors` are `admittance @ (their voltages - voltage_v)`.
    """

    name: str
    conductors: tuple[int, ...]
    admittance: np.ndarray
    voltage_v: np.ndarray
    voltage_pu: float  # the setting that `voltage_v` is proportional to


@dataclass(frozen=True)
class LoadModel:
    """How a load's kW and kvar follow its voltage u, in pu of the load's own rating.

    From `min_pu` to `max_pu` they follow the shares, or u to the power of `exponents` if given.
    Above, the load is the impedance that the shares give at `max_pu`. Below, its current falls in
    a line from what the shares give at `min_pu` to that of its nominal impedance at `low_pu`, and
    follows that impedance further down. Around `cutoff_pu` it drops out.
    """

    active: Shares = (0.0, 0.0, 1.0)
    reactive: Shares = (0.0, 0.0, 1.0)
    exponents: tuple[float, float] | None = None
    min_pu: float = 0.0
    max_pu: float = math.inf
    low_pu: float = 0.0
    cutoff_pu: float = 0.0


@dataclass(frozen=True, eq=False)
class LoadShape:
    """Factors [steps] on a load's nominal kW and kvar."""

    name: str
    step_hours: float
    active: np.ndarray
    reactive: np.ndarray


@dataclass(frozen=True)
class Load:
    """A load or generator: one column of the demand, shared equally between its `legs`."""

    name: str
    bus: str
    legs: tuple[Pair, ...]
    rated_v: float  # across a leg
    load_kva: complex = 0j
    generation_kva: complex = 0j
    model: LoadModel = LoadModel()
    shape: LoadShape | None = None


@dataclass(frozen=True)
class Band:
    """What a regulator aims at, in volts behind its voltage transformer."""

    target_v: float
    width_v: float
    compensator_v: complex = 0j  # the line's drop, R + jX, at the current `ct_rating_a`
    compensator_z_v: float = 0.0  # the same as a magnitude, which is used where it is not zero


@dataclass(frozen=True, eq=False)
class Regulator:
    """Moves the tap of `branch`, whose matrix at each of the ascending `taps_pu` is `admittances`.

    `sensed` are the watched winding's voltages, one for each phase, at terminal `terminal`.
    """

    name: str
    branch: int
    admittances: np.ndarray  # [taps, conductors, conductors]
    taps_pu: tuple[float, ...]
    step_pu: float
    start: int  # the position in `taps_pu` from which every load flow sets out
    lowest_number: int  # what the first of `taps_pu` is called, such as -16
    terminal: int
    sensed: tuple[Pair, ...]
    winding_v: float  # rated, across the watched winding
    band: Band
    pt_ratio: float
    ct_rating_a: float
    phase: int | Literal["min", "max"] = 0
    remote: tuple[Pair, ...] = ()  # of a bus that is regulated in place of the winding
    remote_pt_ratio: float | None = None
    taps_watched_winding: bool = True
    tap_terminal: int = 1
    limit_v: float = math.inf
    max_taps_at_once: int = 16
    delay_s: float = 15.0
    inverse_time: bool = False
    # Once more than `reverse_kw` flows backwards: regulate the other side, go to the neutral tap,
    # or keep regulating this side, with `reverse_band`.
    on_reverse: Literal["ignore", "reverse", "neutral", "cogenerate"] = "ignore"
    reverse_band: Band | None = None
    reverse_kw: float = 100.0
    reverse_delay_s: float = 60.0
    neutral_delay_s: float = 2.0


@dataclass(frozen=True, eq=False)
class CapacitorControl:
    """Switches `branch`, whose matrix with 0, 1, ... steps in service is `admittances`.

    It watches terminal `terminal` of the branch `watched`. `on` and `off` are in kvar, or volts or
    amperes behind the ratios, or a power factor from 0 to 2 that is above 1 where it leads.
    """

    name: str
    branch: int
    admittances: np.ndarray  # [steps + 1, conductors, conductors]
    start: int
    watched: int
    terminal: int
    kind: Literal["voltage", "current", "kvar", "power_factor"]
    on: float
    off: float
    sensed: tuple[Pair, ...]  # one for each phase
    pt_ratio: float = 60.0
    ct_ratio: float = 60.0
    voltage_phase: int | Literal["min", "max", "mean"] = 0
    current_phase: int | Literal["min", "max", "mean"] = 0
    override_v: tuple[float, float] | None = None  # on below the first, off above the second
    bank_kvar: float = 0.0
    least_kvar: float = 0.0  # that must flow before a power factor control closes
    on_delay_s: float = 15.0
    off_delay_s: float = 15.0
    dead_time_s: float = 300.0


Control = Regulator | CapacitorControl


@dataclass(frozen=True, eq=False)
class Circuit:
    """Make a feeder of it with `build_circuit`."""

    nodes: tuple[Node, ...]
    branches: tuple[Branch, ...]
    sources: tuple[Source, ...]
    loads: tuple[Load, ...]
    controls: tuple[Control, ...] = ()
    max_control_rounds: int = 100

    def problems(self) -> list[str]:
        found = [] if self.sources else ["the circuit has no source; add one"]
        found += [
            f"bus {node.bus} has a base voltage of {node.base_v} V; give one above 0"
            for node in self.nodes
            if not 0 < node.base_v < math.inf
        ]
        elements: list[Branch | Source] = [*self.branches, *self.sources]
        for element in elements:
            if not np.isfinite(element.admittance).all():
                found.append(f"{element.name} has no finite admittance; give it an impedance")
        for load in self.loads:
            if not (
                0 < load.rated_v < math.inf and np.isfinite(load.load_kva - load.generation_kva)
            ):
                found.append(f"{load.name} needs a finite power and a rated voltage above 0")
        first: dict[int, Control] = {}
        for control in self.controls:
            if (other := first.setdefault(control.branch, control)) is not control:
                branch = self.branches[control.branch].name
                found.append(f"{other.name} and {control.name} both control {branch}; disable one")
        return found
