"""The load flow: one call for one scenario or a million."""

from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError, choice_problem, number_problem, raise_problems
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.model import BACKENDS, Convergence
from migwo_torch.grid.model import PowerFlow as PowerFlow

TOLERANCE_PU, MAX_ITERATIONS = Convergence()


def power_flow(
    feeder: Feeder,
    demand_kva: Any,
    *,
    tolerance_pu: float = TOLERANCE_PU,
    max_iterations: int = MAX_ITERATIONS,
    backend: str = "auto",
) -> PowerFlow:
    """Solve the feeder for `demand_kva`: complex [..., loads], consumption positive.

    A scenario has converged once no voltage moves by `tolerance_pu` in a sweep; in complex64 that
    is at least 2e-6. `backend` is "numba" (CPU), "triton" (CUDA), "torch" (any device), or "auto"
    for the fastest. The results are differentiable in the demand, once.
    """
    demand = as_demand(feeder, demand_kva)
    try:
        convergence = _convergence(tolerance_pu, max_iterations, demand.dtype)
    except TypeError:  # not hashable, so not a number either
        convergence = _convergence.__wrapped__(tolerance_pu, max_iterations, demand.dtype)
    check_backend(backend, feeder)
    return feeder.model.solve(demand, convergence, backend)


@lru_cache(maxsize=16, typed=True)  # the checks take as long as a small feeder's load flow
def _convergence(tolerance_pu: float, max_iterations: int, dtype: torch.dtype) -> Convergence:
    raise_problems(
        "power_flow",
        [
            number_problem("tolerance_pu", tolerance_pu, 0, 1, above=True),
            number_problem("max_iterations", max_iterations, 1, whole=True),
        ],
    )
    tolerance = max(float(tolerance_pu), 16 * torch.finfo(dtype).eps)
    return Convergence(tolerance, min(int(max_iterations), 2**31 - 1))


def as_demand(feeder: Feeder, demand_kva: Any) -> Tensor:
    """A tensor, array or list as a complex tensor [..., loads] on the feeder's device.

    It may share memory with `demand_kva`.
    """
    if isinstance(demand_kva, Tensor):
        demand = demand_kva
    else:
        try:
            demand = torch.from_numpy(_as_array(demand_kva)).to(feeder.device)
        except (TypeError, ValueError) as error:
            raise InputError(f"demand_kva is not an array of numbers: {error}") from error
    if demand.shape[-1:] != (len(feeder.loads),):
        kind, count = "buses" if feeder.loads == feeder.buses else "loads", len(feeder.loads)
        raise InputError(
            f"demand_kva has shape {tuple(demand.shape)}, but {feeder.name} has "
            f"{count} {kind}; give [..., {count}], in feeder.{kind} order"
        )
    if demand.device != feeder.device:
        raise InputError(
            f"demand_kva is on {demand.device} and the feeder on {feeder.device}; "
            f"call feeder.to('{demand.device}')"
        )
    if demand.dtype in (torch.complex128, torch.complex64):
        return demand
    return demand.to(torch.complex64 if demand.dtype == torch.float32 else torch.complex128)


def _as_array(values: Any) -> np.ndarray:
    """A view where torch can take one: a copy costs half as much as the load flow."""
    array = np.asarray(values)
    if array.strides == (array.itemsize,) and array.flags.carray and array.dtype.isnative:
        return array  # the tests below take a third as long as one scenario
    whole_steps = all(step >= 0 and step % max(array.itemsize, 1) == 0 for step in array.strides)
    if not (whole_steps and array.flags.aligned and array.dtype.isnative):
        return array.astype(array.dtype.newbyteorder("="), order="C")
    if array.flags.writeable:
        return array
    # pandas hands out read-only arrays, of which torch warns. Nothing here writes to the demand.
    address, _ = array.__array_interface__["data"]
    interface = array.__array_interface__ | {"data": (address, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=array))


def check_backend(backend: str, feeder: Feeder) -> None:
    if backend == "auto":
        return
    raise_problems("", [choice_problem("backend", backend, BACKENDS)])
    if backend == "numba" and (device := feeder.device).type != "cpu":
        raise InputError(f"backend 'numba' runs on the CPU, not on {device}; use backend='auto'")
    if backend == "triton" and not feeder.is_radial:
        raise InputError(
            f"backend 'triton' solves balanced radial feeders, and {feeder.name} is not one; "
            "use backend='auto'"
        )
