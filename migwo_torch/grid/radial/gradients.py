"""Gradients of the load flow by implicit differentiation.

The solution is a fixed point V = G(V, S) of the sweep. A gradient g on V reaches the demand S
through the adjoint fixed point a = g + (dG/dV)' a, which converges as the sweep does, so only one
sweep is ever recorded, however many the solution took.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from migwo_torch.grid.radial import sweep
from migwo_torch.grid.radial.tree import Tree

Solver = Callable[[Tree, Tensor, float, int], tuple[Tensor, ...]]


def solve_with_gradients(
    solve: Solver, tree: Tree, demand: Tensor, tolerance: float, iterations: int
) -> tuple[Tensor, ...]:
    """What `solve` returns, attached to the graph of `demand` [scenarios, buses]."""
    voltage, _, loss, _ = solve(tree, demand.detach(), tolerance, iterations)
    tree = tree.to(demand.device, demand.dtype)
    converged = loss.isfinite().view(-1, 1)
    # A diverged scenario is given no demand, so that its gradient is zero and not NaN.
    demand = sweep.pick(torch.where(converged, demand, 0), tree.bus)
    voltage = torch.where(converged, sweep.pick(voltage, tree.bus) / tree.scale, 1)
    voltage = _FixedPoint.apply(demand, voltage, tree, tolerance, iterations)
    return tuple(
        torch.where(converged if result.ndim == 2 else converged[:, 0], result, torch.nan)
        for result in sweep.results(tree, demand, voltage)
    )


class _FixedPoint(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, demand: Tensor, voltage: Tensor, *settings: Any) -> Tensor:
        context.save_for_backward(demand, voltage)
        context.settings = settings
        return voltage.clone()

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        tree, tolerance, iterations = context.settings
        demand, voltage = (saved.detach().requires_grad_() for saved in context.saved_tensors)
        with torch.enable_grad():
            swept = sweep.sweep(tree, demand, voltage)[0]
        enough = tolerance * gradient.abs().amax(1, keepdim=True)
        adjoint = term = gradient
        for _ in range(2 * iterations):  # a relative tolerance can take longer than the sweep's
            (term,) = torch.autograd.grad(swept, voltage, term, retain_graph=True)
            adjoint = adjoint + term
            if not (term.abs() > enough).any():
                break
        return torch.autograd.grad(swept, demand, adjoint)[0], None, None, None, None
