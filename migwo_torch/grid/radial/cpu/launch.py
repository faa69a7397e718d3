"""The load flow on a CPU: hands the numba kernels the tensors' memory, a piece to each thread."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.compute import buffers
from migwo_torch.compute.rows import new_workspace
from migwo_torch.compute.threads import run_in_threads
from migwo_torch.grid.model import Convergence, PowerFlow
from migwo_torch.grid.radial.cpu import kernel
from migwo_torch.grid.radial.cpu.block_sweep import PLANES
from migwo_torch.grid.radial.node_tables import node_tables
from migwo_torch.grid.radial.tree import Tree

_LEAST_NODES_A_PIECE = 2000  # times a block's lanes; less is done sooner than a thread wakes


class _Prepared:
    """A tree's tables in one precision, and the workspaces that no thread is using."""

    def __init__(self, tree: Tree, dtype: torch.dtype) -> None:
        self.complex = np.dtype(np.complex64 if dtype == torch.complex64 else np.complex128)
        self.real = np.dtype(np.float32 if dtype == torch.complex64 else np.float64)
        self.buses, self.lines = len(tree), len(tree.node_of_line)
        links, constants, slots = node_tables(tree, self.real)
        self._rows = len(tree) + 1 + slots
        self._idle = [new_workspace(PLANES, self._rows, self.real)]
        _, plane, self.lanes = self._idle[0].shape
        bus_rows = tree.node_of_bus.numpy()[:, None] + (kernel.V_RE * plane, kernel.V_IM * plane)
        self._tables = links, constants, bus_rows.ravel()
        self.line_rows = tree.node_of_line.numpy() + kernel.AMPERES * plane
        self._least_blocks = _LEAST_NODES_A_PIECE // len(tree)

    def run(self, function: Any, blocks: int, *arguments: Any) -> None:
        if blocks == 1:
            self._run_piece(function, arguments, 0, 1)
        else:
            run_in_threads(
                partial(self._run_piece, function, arguments), blocks, self._least_blocks
            )

    def _run_piece(self, function: Any, arguments: Any, start: int, stop: int) -> None:
        try:
            work = self._idle.pop()
        except IndexError:
            work = new_workspace(PLANES, self._rows, self.real)
        function(work, *self._tables, *arguments, start, stop)
        self._idle.append(work)


_prepared = lru_cache(maxsize=8)(_Prepared)


def solve(tree: Tree, demand: Tensor, convergence: Convergence) -> PowerFlow:
    """For `demand` [..., buses], which is read where it lies."""
    # Every step here shows in the time of a single scenario.
    own, shape = _prepared(tree, demand.dtype), tuple(demand.shape)
    batch, size = shape[:-1], own.complex.itemsize
    if len(shape) > 2 or demand.is_conj() or demand.is_neg() or not demand.data_ptr():
        demand = torch.from_numpy(demand.numpy(force=True).reshape(-1, own.buses))
    steps = demand.stride()
    voltage = buffers.empty(shape, own.complex)
    current = buffers.empty((*batch, own.lines), own.real)
    loss, source, converged = (
        np.empty(batch, own.real),
        np.empty(batch, own.complex),
        np.empty(batch, bool),
    )
    own.run(
        kernel.solve_scenarios,
        -(-loss.size // own.lanes),
        own.line_rows,
        tree.has_shunts,
        *convergence,
        demand.data_ptr(),
        steps[0] * size,
        steps[-1] * size,
        voltage.ravel(),
        current.ravel(),
        loss.ravel(),
        source.ravel(),
        converged.ravel(),
    )
    return PowerFlow(*map(torch.from_numpy, (voltage, current, loss, source, converged)))


def totals(tree: Tree, demand: Tensor, sites: list[int], added: Tensor, limits: Tensor) -> Tensor:
    """[4, steps, variants] as `flow_totals`.

    `limits` is [sets, tiers, lowest voltages + highest voltages + highest currents].
    """
    own, (steps, _, _, variants) = _prepared(tree, torch.complex128), added.shape
    found = np.empty((4, steps, variants))
    own.run(
        kernel.total_variants,
        steps * -(-variants // own.lanes),
        tree.has_shunts,
        *Convergence(),
        np.ascontiguousarray(demand.numpy(force=True), np.complex128).view(np.float64),
        np.arange(own.buses)[sites],  # the kernel checks no bounds
        *(np.ascontiguousarray(values.numpy(force=True), np.float64) for values in (added, limits)),
        found,
    )
    return torch.from_numpy(found)
