"""The load flow: one call for one scenario or a million."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError, choice_problem, number_problem, raise_problems
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.radial import fused, sweep
from migwo_torch.grid.radial.gradients import solve_with_gradients

TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 100


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solved load flow. Every figure of a scenario that did not converge is NaN."""

    voltage_pu: Tensor  # complex [..., buses]
    current_a: Tensor  # [..., lines], at whichever end of the line it is larger
    loss_kw: Tensor  # [...]
    source_kva: Tensor  # complex [...], all sources together
    converged: Tensor  # bool [...]


def power_flow(
    feeder: Feeder,
    demand_kva: Any,
    *,
    tolerance_pu: float = TOLERANCE_PU,
    max_iterations: int = MAX_ITERATIONS,
    backend: str = "auto",
) -> PowerFlow:
    """Solve the feeder for `demand_kva`: complex [..., buses], consumption positive.

    A scenario has converged once no voltage moves by `tolerance_pu` in a sweep; in complex64 that
    is at least 2e-6. `backend` is "numba" (CPU only), "torch", or "auto" for the faster one.
    The results are differentiable in the demand, once.
    """
    raise_problems(
        "power_flow",
        [
            number_problem("tolerance_pu", tolerance_pu, 0, 1, above=True),
            number_problem("max_iterations", max_iterations, 1, whole=True),
        ],
    )
    demand = as_demand(feeder, demand_kva)
    solve = fused.solve if uses_kernel(backend, demand.device) else sweep.solve
    tolerance = max(float(tolerance_pu), 16 * torch.finfo(demand.dtype).eps)
    arguments = feeder.tree, demand.reshape(-1, len(feeder.buses)), tolerance, int(max_iterations)
    if demand.requires_grad and torch.is_grad_enabled():
        voltage, current, loss, source = solve_with_gradients(solve, *arguments)
    else:
        voltage, current, loss, source = solve(*arguments)
    batch = demand.shape[:-1]
    return PowerFlow(
        voltage_pu=voltage.view(demand.shape),
        current_a=current.view(*batch, len(feeder.lines)),
        loss_kw=loss.view(batch),
        source_kva=source.view(batch),
        converged=loss.isfinite().view(batch),
    )


def as_demand(feeder: Feeder, demand_kva: Any) -> Tensor:
    """A tensor, array or list as a complex tensor [..., buses] on the feeder's device."""
    if isinstance(demand_kva, Tensor):
        demand = demand_kva
    else:
        try:
            demand = torch.from_numpy(np.array(demand_kva)).to(feeder.device)
        except (TypeError, ValueError) as error:
            raise InputError(f"demand_kva is not an array of numbers: {error}") from error
    if demand.shape[-1:] != (len(feeder.buses),):
        raise InputError(
            f"demand_kva has shape {tuple(demand.shape)}, but {feeder.name} has "
            f"{len(feeder.buses)} buses; give [..., {len(feeder.buses)}], in feeder.buses order"
        )
    if demand.device != feeder.device:
        raise InputError(
            f"demand_kva is on {demand.device} and the feeder on {feeder.device}; "
            f"call feeder.to('{demand.device}')"
        )
    single = demand.dtype in (torch.complex64, torch.float32)
    return demand.to(torch.complex64 if single else torch.complex128)


def uses_kernel(backend: str, device: torch.device) -> bool:
    raise_problems("", [choice_problem("backend", backend, ("auto", "numba", "torch"))])
    if backend == "numba" and device.type != "cpu":
        raise InputError(f"backend 'numba' runs on the CPU, not on {device}; use backend='torch'")
    return backend != "torch" and device.type == "cpu"
