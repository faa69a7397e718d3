"""Which solver stands behind each kind of `optimizer`."""

from collections.abc import Callable
from typing import Any

from migwo_torch.errors import InputError
from migwo_torch.optim.optimizers import GWO, MIGWO
from migwo_torch.optim.own import OwnOptimizer
from migwo_torch.scheduling.model.method import Exact, Newton
from migwo_torch.scheduling.solvers.dynamic.exact import ExactSolver
from migwo_torch.scheduling.solvers.newton.solver import NewtonSolver
from migwo_torch.scheduling.solvers.own_function import OwnFunctionSolver
from migwo_torch.scheduling.solvers.pack.search import PackSolver
from migwo_torch.scheduling.solvers.solver import Solver

Optimizer = GWO | MIGWO | Exact | Newton | OwnOptimizer
_SOLVERS: dict[type, Callable[[Any], Solver]] = {
    GWO: PackSolver,
    MIGWO: PackSolver,
    Exact: lambda _: ExactSolver(),
    Newton: lambda _: NewtonSolver(),
}


def solver_for(optimizer: Optimizer) -> Solver:
    for kind, solver in _SOLVERS.items():
        if isinstance(optimizer, kind):
            return solver(optimizer)
    if callable(optimizer) and not isinstance(optimizer, type):
        return OwnFunctionSolver(optimizer)
    listed = ", ".join(f"{kind.__name__}()" for kind in _SOLVERS)
    raise InputError(
        f"optimizer is {optimizer!r}; give {listed} or a function of (f, lower, upper, seed)"
    )
