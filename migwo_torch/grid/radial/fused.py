"""The load flow on a CPU: hands the numba kernels views of the tensors, a piece to each thread."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.compute import buffers
from migwo_torch.compute.threads import run_in_threads
from migwo_torch.compute.vectors import LANES
from migwo_torch.grid.radial import block_sweep, fused_kernel
from migwo_torch.grid.radial.tree import Tree

_LEAST_VALUES_A_PIECE = 20_000  # less is done sooner than a thread wakes


def solve(tree: Tree, demand: Tensor, tolerance: float, iterations: int) -> tuple[Tensor, ...]:
    """Voltages, currents, losses and source power for `demand` [scenarios, buses]."""
    powers = _view(demand)
    count, real = len(powers), powers.real.dtype
    results = (
        buffers.empty(powers.shape, powers.dtype),
        buffers.empty((count, len(tree.node_of_line)), real),
        np.empty((count, 1), real),
        np.empty((count, 1), powers.dtype),
    )
    network = _network(tree)

    def solve_blocks(start: int, stop: int) -> None:
        pieces = (array[start * LANES : stop * LANES] for array in (powers, *results))
        fused_kernel.solve_scenarios(*network, tolerance, iterations, *pieces)

    run_in_threads(solve_blocks, -(-count // LANES), _least_blocks(tree))
    return tuple(torch.from_numpy(result) for result in results)


def totals(
    tree: Tree,
    demand: Tensor,
    sites: list[int],
    added: Tensor,
    limits: Tensor,
    harm_weight: float,
    tolerance: float,
    iterations: int,
) -> Tensor:
    """See `flow_totals`. `limits` [sets, tiers, 3, nodes] is in the tree's order."""
    steps, _, _, variants = added.shape
    nodes, slot = tree.node_of_bus[sites].unique(return_inverse=True)
    if slot.tolist() != list(range(len(sites))):
        added = added.new_zeros(steps, len(nodes), 2, variants).index_add_(1, slot, added)
    result = np.empty((4, steps, variants))
    arrays = [_view(tensor) for tensor in (limits, demand, nodes, added)]
    network = _network(tree)
    run_in_threads(
        lambda start, stop: fused_kernel.total_variants(
            *network, tolerance, iterations, harm_weight, *arrays, result, start, stop
        ),
        steps * -(-variants // LANES),
        _least_blocks(tree),
    )
    return torch.from_numpy(result)


def _view(tensor: Tensor) -> Any:
    return tensor.detach().resolve_conj().resolve_neg().contiguous().numpy()


def _least_blocks(tree: Tree) -> int:
    return _LEAST_VALUES_A_PIECE // (LANES * len(tree))


@lru_cache(maxsize=8)
def _network(tree: Tree) -> tuple[Any, Any, bool]:
    nodes = np.zeros(len(tree), block_sweep.NODE)
    nodes["parent_row"] = tree.parent.numpy() * block_sweep.NODE_ROWS
    nodes["end_row"] = tree.end.numpy() * block_sweep.NODE_ROWS
    nodes["impedance"] = tree.impedance.numpy()
    details = np.zeros(len(tree), block_sweep.DETAIL)
    for name in set(block_sweep.DETAIL.names or ()) - {"line"}:
        details[name] = getattr(tree, name).numpy()
    details["line"] = -1
    details["line"][tree.node_of_line.numpy()] = np.arange(len(tree.node_of_line))
    return nodes, details, tree.has_shunts
