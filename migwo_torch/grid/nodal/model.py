"""The network model of a meshed or three-phase feeder."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.grid.circuit import Regulator
from migwo_torch.grid.model import HARM_WEIGHT, Convergence, PowerFlow, Tier
from migwo_torch.grid.nodal.iteration.kernel import add_violations
from migwo_torch.grid.nodal.jacobian.derivatives import NodalDifferentiator
from migwo_torch.grid.nodal.jacobian.gradients import WithGradients
from migwo_torch.grid.nodal.network import Array, Network, apply
from migwo_torch.grid.nodal.solver import Solver

_VALUES_AT_ONCE = 2**20  # of results that are converted or summed, and then dropped


class NodalModel:
    """The controls are "active", "fixed" where the nominal load settles them, or "held".

    Held, they are at the positions that the demand gives, in a further column for each.
    """

    def __init__(self, solver: Solver, device: torch.device, mode: str) -> None:
        self.whole, self.device, self.mode = solver, device, mode
        self._controls = controls = solver.network.controls
        lowest = [c.lowest_number if isinstance(c, Regulator) else 0 for c in controls]
        self._lowest = np.array(lowest, int)

    @staticmethod
    def of(name: str, network: Network) -> "NodalModel":
        try:
            return NodalModel(Solver(network), torch.device("cpu"), "active")
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def to(self, device: torch.device | str) -> "NodalModel":
        device = torch.empty(0, device=device).device  # with its index
        return self if device == self.device else NodalModel(self.whole, device, self.mode)

    def in_mode(self, mode: str) -> "NodalModel":
        return NodalModel(self.whole, self.device, mode)

    @property
    def solver(self) -> Solver:
        return self.whole.fixed if self.mode == "fixed" and self._controls else self.whole

    @property
    def fixed_numbers(self) -> Array:
        """[controls] Where the nominal load settles them, numbered as in `PowerFlow.controls`."""
        return self.whole.nominal_positions + self._lowest

    def _split(self, demand: Tensor) -> tuple[Tensor, Array | None]:
        """The loads' columns of `demand` [scenarios, columns], and the positions, if set."""
        shape = len(demand), len(self.solver.network.controls)
        if not shape[1]:
            return demand, np.zeros(shape, int)
        if self.mode == "active":
            return demand, None
        numbers = demand[:, -shape[1] :].real.detach().cpu().numpy(force=True)
        # A flow that diverged has no positions, and will not converge at any.
        positions = np.where(np.isnan(numbers), self.solver.equations.start, numbers - self._lowest)
        counts = [len(control.admittances) for control in self._controls]
        wrong = (positions != np.rint(positions)) | (positions < 0) | (positions >= counts)
        for row, index in np.argwhere(wrong)[:1]:
            lowest = self._lowest[index]
            raise InputError(
                f"{self._controls[index].name} is held at {numbers[row, index]:g}; "
                f"give a whole number from {lowest} to {lowest + counts[index] - 1}"
            )
        return demand[:, : -shape[1]], positions.astype(int)

    def _settled(self, demand_kva: Tensor) -> tuple[Array, Array]:
        """`_split` on the host, with active controls where they come to rest."""
        demand, positions = self._split(demand_kva.detach())
        if positions is None:
            positions, _ = self.solver.settle(demand.to(torch.complex128), Convergence(), "auto")
        return demand.cpu().numpy(force=True), positions

    def solve(self, demand_kva: Tensor, convergence: Convergence, backend: str) -> PowerFlow:
        batch = demand_kva.shape[:-1]
        demand, positions = self._split(demand_kva.reshape(batch.numel(), demand_kva.shape[-1]))
        solve = self._solve if demand.dtype == torch.complex128 else self._solve_single
        results, positions = solve(demand.detach(), positions, convergence, backend)
        if demand.requires_grad and torch.is_grad_enabled():
            results = WithGradients.apply(demand, self.solver.newton.pattern, positions, results)
        voltage, current, loss, source = (own.view(batch + own.shape[1:]) for own in results)
        converged, numbers = loss.isfinite(), None
        if self._controls:
            own = self.fixed_numbers if self.mode == "fixed" else positions + self._lowest
            numbers = torch.from_numpy(own).to(self.device, loss.dtype)
            numbers = torch.where(converged.reshape(-1, 1), numbers, torch.nan)
            numbers = numbers.view(*batch, len(self._controls))
        return PowerFlow(voltage, current, loss, source, converged, numbers)

    def _solve(
        self, demand: Tensor, positions: Array | None, convergence: Convergence, backend: str
    ) -> tuple[list[Tensor], Array]:
        if positions is None:
            positions, rested = self.solver.settle(demand, convergence, backend)
            if not rested.all():
                demand = torch.where(
                    torch.from_numpy(rested).to(self.device)[:, None], demand, torch.nan
                )
        return self.solver.solve(demand, positions, convergence, backend), positions

    def _solve_single(
        self, demand: Tensor, positions: Array | None, convergence: Convergence, backend: str
    ) -> tuple[list[Tensor], Array]:
        """In complex128 all the same: single precision loses an ungrounded winding's voltages."""
        network, count, real = self.solver.network, len(demand), demand.dtype.to_real()
        results = [
            demand.new_empty(count, network.voltage.shape[0]),
            demand.new_empty(count, len(network.line_starts) - 1, dtype=real),
            demand.new_empty(count, dtype=real),
            demand.new_empty(count),
        ]
        settled = np.empty((count, len(network.controls)), int)
        for rows in self._pieces(count):
            own = None if positions is None else positions[rows]
            found, settled[rows] = self._solve(
                demand[rows].to(torch.complex128), own, convergence, backend
            )
            for result, values in zip(results, found, strict=True):
                result[rows] = values
        return results, settled

    def _pieces(self, count: int) -> Iterator[slice]:
        size = max(64, _VALUES_AT_ONCE // self.solver.network.voltage.shape[0] // 16 * 16)
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def totals(
        self, demand_kva: Tensor, sites: list[int], added: Tensor, tiers: list[Tier], backend: str
    ) -> Sequence[Tensor] | None:
        if backend == "torch" or self.device.type != "cpu":
            return None
        steps, _, _, variants = added.shape
        loads, positions = self._split(demand_kva)
        base, more = loads.numpy(force=True).astype(complex), added.numpy(force=True)
        limits = [[np.array(own.numpy(force=True), float, order="C") for own in t] for t in tiers]
        totals = np.empty((4, steps * variants))
        for rows in self._pieces(steps * variants):
            step, variant = np.divmod(np.arange(rows.start, rows.stop), variants)
            demand = base[step]
            for index, site in enumerate(sites):
                demand[:, site] += (
                    more[step, index, 0, variant] + 1j * more[step, index, 1, variant]
                )
            own = None if positions is None else positions[step]
            results, _ = self._solve(torch.from_numpy(demand), own, Convergence(), backend)
            voltage, current, loss, source = (result.numpy() for result in results)
            past = np.tile(0 * loss, (2, 1))
            for tier, weight in zip(limits, (1.0, HARM_WEIGHT), strict=False):
                add_violations(voltage, current, *tier, step % len(tier[0]), weight, past)
            totals[:, rows] = loss, source.real, *past
        return torch.from_numpy(totals).view(4, steps, variants).unbind()

    def line_flows(self, demand_kva: Tensor, voltage_pu: Tensor) -> tuple[Tensor, Tensor]:
        equations, network, count = self.solver.equations, self.solver.network, len(demand_kva)
        demand, positions = self._settled(demand_kva)
        voltage = voltage_pu.detach().cpu().numpy(force=True)
        ends, shape = equations.products(network.ends), (count, network.sent.shape[0])
        sent, lost = np.empty(shape, complex), np.empty(shape)
        for rows in self._pieces(count):
            with np.errstate(invalid="ignore"):
                powers = ends(equations.solved(demand[rows], voltage[rows], positions[rows])[0])
            sent[rows], lost[rows] = apply(network.sent, powers), apply(network.lost, powers.real)
        return (
            torch.from_numpy(sent).to(self.device, voltage_pu.dtype),
            torch.from_numpy(lost).to(self.device, voltage_pu.dtype.to_real()),
        )

    def differentiator(self, sites: Sequence[int], reactive: bool) -> Callable[..., Any]:
        """A `derivatives.Differentiator`. Active controls count as held where they come to rest."""
        differentiate = NodalDifferentiator(self.solver.newton.pattern, sites, reactive)

        def at(demand_kva: Array, voltage_pu: Array, chosen: Array, weights: Array) -> Any:
            demand, positions = self._settled(torch.from_numpy(demand_kva))
            return differentiate(demand, voltage_pu, positions, chosen, weights)

        return at
