"""Gradients of the load flow by implicit differentiation.

The solution is a fixed point V = G(V, S) of the sweep. A gradient g on V reaches the demand S
through the adjoint fixed point a = g + (dG/dV)' a, which converges as the sweep does, so only one
sweep is ever recorded, however many the solution took.
"""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from migwo_torch.grid.model import Convergence, PowerFlow
from migwo_torch.grid.radial import sweep
from migwo_torch.grid.radial.tree import Tree


def with_gradients(
    tree: Tree, demand: Tensor, flow: PowerFlow, convergence: Convergence
) -> PowerFlow:
    """`flow`, attached to the graph of the `demand` [..., buses] that it solves."""
    tree, batch = tree.to(demand.device, demand.dtype), demand.shape[:-1]
    demand, voltage = demand.reshape(-1, len(tree)), flow.voltage_pu.view(-1, len(tree))
    converged = flow.converged.view(-1, 1)
    # A diverged scenario is given no demand, so that its gradient is zero and not NaN.
    demand = sweep.pick(torch.where(converged, demand, 0), tree.bus)
    voltage = torch.where(converged, sweep.pick(voltage, tree.bus) / tree.scale, 1)
    voltage = _FixedPoint.apply(demand, voltage, tree, *convergence)
    found = [
        torch.where(converged if result.ndim == 2 else converged[:, 0], result, torch.nan)
        for result in sweep.results(tree, demand, voltage)
    ]
    return sweep.as_flow(found, batch)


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
        # A kernel's sweep is worth two of these, and a relative tolerance takes longer to meet.
        for _ in range(4 * iterations):
            (term,) = torch.autograd.grad(swept, voltage, term, retain_graph=True)
            adjoint = adjoint + term
            if not (term.abs() > enough).any():
                break
        return torch.autograd.grad(swept, demand, adjoint)[0], None, None, None, None
