"""Load flows of one network on any device: by the iteration, or else by Newton's method."""

from functools import cached_property
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.model import Convergence
from migwo_torch.grid.nodal import controls
from migwo_torch.grid.nodal.equations import Equations
from migwo_torch.grid.nodal.iteration.elimination import Factors, eliminate
from migwo_torch.grid.nodal.iteration.fused import FusedIteration
from migwo_torch.grid.nodal.iteration.tensors import TensorIteration
from migwo_torch.grid.nodal.jacobian.newton import NewtonMethod
from migwo_torch.grid.nodal.network import Array, Network

# The iteration holds voltages by a fixed, dense matrix, which is right for a few at small angles.
_MOST_HELD, _WIDEST_ANGLE = 100, 0.5
_ROUGHLY = Convergence(1e-2)  # the last step of Newton's method; the next would be its square
_SENSED_AT_ONCE = 2**21  # values of the demand


class Iteration(Protocol):
    def sense(
        self, demand: Tensor, positions: Array, across: Array, convergence: Convergence
    ) -> Array:
        """Starts from the legs' voltages `across` [scenarios, legs or 0] where they are not NaN,
        and leaves its solution there, in an order of its own."""

    def solve(self, demand: Tensor, positions: Array, convergence: Convergence) -> list[Tensor]: ...


class Solver:
    """For `demand` [scenarios, loads] in complex128, and `positions` [scenarios, controls]."""

    def __init__(self, network: Network) -> None:
        self.network, self.equations = network, Equations(network)
        self.newton = NewtonMethod(self.equations)
        self._iterations: dict[torch.device | None, Iteration] = {}

    @cached_property
    def _factors(self) -> Factors | None:
        equations = self.equations
        start = np.zeros((2, equations.unknowns), complex)
        if len(equations.held):
            if len(equations.held) > _MOST_HELD:
                return None
            moved = start if self.newton.nominal is None else self.newton.nominal
            if np.abs(np.angle(1 + moved / equations.base_pu)).max() > _WIDEST_ANGLE:
                return None
        # Where loads jump there may be several solutions. From no load, the iteration finds the
        # highest, as OpenDSS does.
        elif not equations.legs["has_exponents"].any():
            demand = np.array([[0.5], [1]]) * self.network.nominal_kva
            states = self.newton.states(demand, np.tile(equations.start, (2, 1)), _ROUGHLY)
            start = states[:, : equations.unknowns] if np.isfinite(states).all() else start
        return eliminate(equations, start)

    @cached_property
    def nominal_positions(self) -> Array:
        """[controls] Where the nominal load settles them."""
        nominal = torch.from_numpy(self.network.nominal_kva)[None]
        positions, rested = self.settle(nominal, Convergence(), "auto")
        if not rested.all():
            raise InputError(
                "the controls cannot be fixed, because they do not come to rest at the nominal "
                "load; widen their bands, or lower that load if its load flow diverges"
            )
        return positions[0]

    @cached_property
    def fixed(self) -> "Solver":
        """Of the same network with no controls, and their branches at `nominal_positions`."""
        return Solver(self.network.frozen(self.nominal_positions))

    def _iteration(self, device: torch.device, backend: str) -> Iteration | None:
        if self._factors is None:
            return None
        key = None if backend != "torch" and device.type == "cpu" else device
        if key not in self._iterations:
            parts = self.equations, self._factors
            self._iterations[key] = TensorIteration(*parts, key) if key else FusedIteration(*parts)
        return self._iterations[key]

    def solve(
        self, demand: Tensor, positions: Array, convergence: Convergence, backend: str
    ) -> list[Tensor]:
        """Voltages, currents, losses and source power."""
        if iteration := self._iteration(demand.device, backend):
            results = iteration.solve(demand, positions, convergence)
            left = np.flatnonzero(np.isnan(results[2].cpu().numpy()))
        else:
            empty = self.equations.results(np.zeros((0, self.equations.width), complex))
            shaped = (np.empty((len(demand), *own.shape[1:]), own.dtype) for own in empty)
            results = [torch.from_numpy(own).to(demand.device) for own in shaped]
            left = np.arange(len(demand))

        if len(left):
            for piece in self.newton.pattern.pieces(len(left)):
                rows = left[piece]
                found = self.equations.results(self._states(demand, positions, rows, convergence))
                for result, own in zip(results, found, strict=True):
                    own[np.isnan(found[2])] = np.nan * (1 + 1j if own.dtype == complex else 1)
                    result[torch.from_numpy(rows)] = torch.from_numpy(own).to(demand.device)
        return results

    def _states(self, demand: Tensor, positions: Array, rows: Array, until: Convergence) -> Array:
        own = demand[torch.from_numpy(rows)].cpu().numpy(force=True)
        return self.newton.states(own, positions[rows], until)

    def _sense(
        self, demand: Tensor, positions: Array, across: Array, until: Convergence, backend: str
    ) -> Array:
        if iteration := self._iteration(demand.device, backend):
            sensed = iteration.sense(demand, positions, across, until)
        else:
            sensed = np.full((len(demand), len(self.equations.sensors.constant)), np.nan, complex)
        if len(left := np.flatnonzero(np.isnan(sensed[:, 0]))):
            for piece in self.newton.pattern.pieces(len(left)):
                states = self._states(demand, positions, left[piece], until)
                sensed[left[piece]] = self.equations.sensors(states) + 0 * states[:, :1]
        return sensed

    def settle(self, demand: Tensor, convergence: Convergence, backend: str) -> tuple[Array, Array]:
        """The positions at which the controls come to rest, and whether they do."""
        positions = np.empty((len(demand), len(self.network.controls)), int)
        rested = np.empty(len(demand), bool)
        size = max(256, _SENSED_AT_ONCE // max(1, demand.shape[1]))
        for start in range(0, len(demand), size):
            rows = slice(start, start + size)
            positions[rows], rested[rows] = self._settle_piece(demand[rows], convergence, backend)
        return positions, rested

    def _settle_piece(
        self, demand: Tensor, until: Convergence, backend: str
    ) -> tuple[Array, Array]:
        # Where loads jump, the taps end as in OpenDSS only if each round resumes the one before.
        legs = self.equations.legs
        across = np.full((len(demand), len(legs) * legs["has_exponents"].any()), np.nan, complex)

        def sense(rows: Array, positions: Array) -> Array:
            own = demand if len(rows) == len(demand) else demand[torch.from_numpy(rows)]
            resumed = across[rows]
            sensed = self._sense(own, positions, resumed, until, backend)
            across[rows] = resumed
            return sensed

        return controls.settle(self.network, len(demand), sense)
