"""The load flow on a CPU: hands the numba kernels the tensors' memory, a piece to each thread."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.compute import buffers
from migwo_torch.compute.rows import CACHE_LINE, ROW_BYTES, Array
from migwo_torch.compute.threads import run_in_threads
from migwo_torch.grid.model import Convergence, PowerFlow
from migwo_torch.grid.radial.cpu import kernel
from migwo_torch.grid.radial.cpu.block_sweep import NODE_ROWS, SLOT_ROWS
from migwo_torch.grid.radial.node_tables import node_tables
from migwo_torch.grid.radial.tree import Tree

_LEAST_NODES_A_PIECE = 2000  # times a block's lanes; less is done sooner than a thread wakes


class _Prepared:
    """A tree's tables in one precision, and the workspaces that no thread is using."""

    def __init__(self, tree: Tree, dtype: torch.dtype) -> None:
        self.complex = np.dtype(np.complex64 if dtype == torch.complex64 else np.complex128)
        self.real = np.finfo(self.complex).dtype
        self.buses, self.lines = len(tree), len(tree.node_of_line)
        self.lanes, self.least_blocks = (
            ROW_BYTES // self.real.itemsize,
            _LEAST_NODES_A_PIECE // len(tree),
        )
        links, constants, slots = node_tables(tree, self.real)
        bus_rows = tree.node_of_bus.numpy()[:, None] * NODE_ROWS + (kernel.V_RE, kernel.V_IM)
        self.tables = links, constants, bus_rows.ravel()
        self.line_rows = tree.node_of_line.numpy() * NODE_ROWS + kernel.AMPERES
        self._bytes = ((len(tree) + 1) * NODE_ROWS + slots * SLOT_ROWS) * ROW_BYTES
        self._idle: list[Array] = []

    def run(self, function: Any, blocks: int, *arguments: Any) -> None:
        def run_piece(start: int, stop: int) -> None:
            try:
                work = self._idle.pop()
            except IndexError:
                memory = np.zeros(self._bytes + CACHE_LINE, np.uint8)
                aligned = memory[-memory.ctypes.data % CACHE_LINE :][: self._bytes]
                work = aligned.view(self.real).reshape(-1, self.lanes)
            function(work, *self.tables, *arguments, start, stop)
            self._idle.append(work)

        run_in_threads(run_piece, blocks, self.least_blocks)


_prepared = lru_cache(maxsize=8)(_Prepared)


def solve(tree: Tree, demand: Tensor, convergence: Convergence) -> PowerFlow:
    """For `demand` [..., buses], which is read where it lies."""
    own, batch = _prepared(tree, demand.dtype), demand.shape[:-1]
    powers = demand.numpy(force=True).reshape(-1, own.buses)
    count = len(powers)
    voltage = buffers.empty((count, 2 * own.buses), own.real)
    current = buffers.empty((count, own.lines), own.real)
    sums = np.empty(count, own.real), np.empty(count, own.complex), np.empty(count, bool)
    own.run(
        kernel.solve_scenarios,
        -(-count // own.lanes),
        own.line_rows,
        tree.has_shunts,
        *convergence,
        powers.ctypes.data,
        *powers.strides,
        voltage,
        current,
        *sums,
    )
    return PowerFlow(
        torch.from_numpy(voltage.view(own.complex).reshape(*batch, own.buses)),
        torch.from_numpy(current.reshape(*batch, own.lines)),
        *[torch.from_numpy(values.reshape(batch)) for values in sums],
    )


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
