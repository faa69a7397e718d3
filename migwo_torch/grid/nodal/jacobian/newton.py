"""Newton's method, for the scenarios and networks on which the current iteration diverges.

A balanced network takes the usual form, with power mismatches and polar steps. A three-phase one
takes current mismatches and straight steps, since a neutral's voltage has no angle to speak of.
"""

from functools import cached_property

import numpy as np

from migwo_torch.grid.model import Convergence
from migwo_torch.grid.nodal.equations import Equations, magnitude
from migwo_torch.grid.nodal.jacobian.linearised import Linearised, Pattern
from migwo_torch.grid.nodal.network import Array, apply

_MOST_ITERATIONS = 40
_PATIENCE = 8  # iterations without a shorter step, after which a scenario is given up
_LONGEST_STEP_PU = 0.5


class NewtonMethod:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self._equations)

    @cached_property
    def nominal(self) -> Array | None:
        """[1, unknowns] How far the nominal demand moves the voltages, if it has a solution."""
        equations = self._equations
        given = equations.network.nominal_kva[None], equations.start[None]
        moved = self._iterate(self._guess, *given, Convergence())[:, : equations.unknowns]
        return moved if np.isfinite(moved).all() else None

    @cached_property
    def _guess(self) -> Array:
        guess, base = self._equations.network.guess_pu, self._equations.base_pu
        return (0 * base if guess is None else guess - base)[None]

    def states(self, demand_kva: Array, positions: Array, convergence: Convergence) -> Array:
        """[scenarios, width] NaN where there is no solution, from the nominal one or the guess."""
        found = np.full((len(demand_kva), self._equations.width), np.nan, complex)
        for start in (self.nominal, self._guess):
            rows = np.flatnonzero(np.isnan(found[:, 0]) & np.isfinite(demand_kva).all(1))
            if start is not None and len(rows):
                found[rows] = self._iterate(start, demand_kva[rows], positions[rows], convergence)
        return found

    @np.errstate(all="ignore")
    def _iterate(
        self, start: Array, demand_kva: Array, positions: Array, convergence: Convergence
    ) -> Array:
        equations, count = self._equations, len(demand_kva)
        found = np.full((count, equations.width), np.nan, complex)
        moved, kva, rows = start.repeat(count, 0), equations.leg_kva(demand_kva), np.arange(count)
        shortest, since = np.full(count, np.inf), np.zeros(count, int)
        for _ in range(min(convergence.max_iterations, _MOST_ITERATIONS)):
            moved, step = self._step(moved, kva[rows], positions[rows])
            done = step < convergence.tolerance_pu
            found[rows[done]] = equations.completed(
                moved[done], kva[rows[done]], positions[rows[done]]
            )[0]
            since, shortest = np.where(step < shortest, 0, since + 1), np.minimum(step, shortest)
            going = ~done & np.isfinite(step) & (since < _PATIENCE)
            moved, rows, shortest, since = (a[going] for a in (moved, rows, shortest, since))
            if not len(rows):
                break
        return found

    def _step(self, moved: Array, kva: Array, positions: Array) -> tuple[Array, Array]:
        equations, held = self._equations, self._equations.held
        is_polar = equations.network.guess_pu is not None
        state, kva = equations.completed(moved, kva, positions)
        mismatch, voltage = apply(equations.balance, state), equations.base_pu + moved
        turn = mismatch / voltage.conj() if is_polar else None
        linearised = Linearised(self.pattern, state, kva, positions, turn)
        excess = linearised.level[:, 0, held] - equations.legs["held_pu"][held]
        sides = -np.concatenate([mismatch, excess * self.pattern.stiffness], axis=1)
        change = linearised.solve(sides[:, None])[:, 0, : equations.unknowns]
        # Across the loads, as in the iteration: an ungrounded winding's voltage to ground is noisy.
        step = magnitude(apply(self.pattern.across, change)).max(1, initial=0)
        if not is_polar:
            return moved + change * np.minimum(1, _LONGEST_STEP_PU / step)[:, None], step
        relative = change / voltage
        longest = np.abs(relative.real).max(1, initial=0)
        relative *= np.minimum(1, _LONGEST_STEP_PU / longest)[:, None]
        turned = np.expm1(1j * relative.imag)
        return moved + voltage * (relative.real * (1 + turned) + turned), step
