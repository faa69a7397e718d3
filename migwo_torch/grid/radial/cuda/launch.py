"""The load flow on a GPU: hands the Triton kernel its tensors, and reads nothing back."""

from contextlib import nullcontext
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from migwo_torch.compute.memory import affordable, halving
from migwo_torch.grid.model import Convergence, PowerFlow
from migwo_torch.grid.radial.cuda import kernel
from migwo_torch.grid.radial.node_tables import node_tables
from migwo_torch.grid.radial.tree import Tree

_PROGRAMS_A_PROCESSOR = 8  # as many as its registers are sure to hold
_MOST_ITERATIONS = 10**6  # the kernel counts through them all, even once it has settled


def solve(tree: Tree, demand: Tensor, convergence: Convergence) -> PowerFlow:
    """For `demand` [..., buses], which is read where it lies."""
    batch, real = demand.shape[:-1], demand.dtype.to_real()
    flow = PowerFlow(
        voltage_pu=demand.new_empty(demand.shape),
        current_a=demand.new_empty(*batch, len(tree.node_of_line), dtype=real),
        loss_kw=demand.new_empty(batch, dtype=real),
        source_kva=demand.new_empty(batch),
        converged=demand.new_empty(batch, dtype=torch.bool),
    )
    _launch(
        tree,
        demand.reshape(-1, len(tree)),
        convergence,
        FULL=True,
        totals=flow.loss_kw,
        source=torch.view_as_real(flow.source_kva),
        converged=flow.converged,
        voltage=torch.view_as_real(flow.voltage_pu),
        current=flow.current_a,
    )
    return flow


def totals(tree: Tree, demand: Tensor, sites: list[int], added: Tensor, limits: Tensor) -> Tensor:
    """[4, steps, variants] as `flow_totals`, in the precision of `demand`.

    `limits` is [sets, tiers, lowest voltages + highest voltages + highest currents].
    """
    steps, _, _, variants = added.shape
    real = demand.dtype.to_real()
    found = demand.new_empty(4, steps, variants, dtype=real)
    usual = Convergence()
    _launch(
        tree,
        demand,
        usual._replace(tolerance_pu=max(usual.tolerance_pu, 16 * torch.finfo(real).eps)),
        FULL=False,
        variants=variants,
        sites=_nodes(tree, tuple(sites)),
        site_count=len(sites),
        added=added.to(real).contiguous(),
        limits=limits.to(real).contiguous(),
        sets=limits.shape[0],
        tiers=limits.shape[1],
        totals=found,
    )
    return found


def _launch(tree: Tree, demand: Tensor, convergence: Convergence, **form: Any) -> None:
    count, device = len(demand) * form.get("variants", 1), demand.device
    if not count:
        return
    parts = torch.view_as_real(demand.detach().resolve_conj().resolve_neg())
    links, constants, slots = _tables(tree, parts.dtype)
    rows = (len(tree) + 1) * kernel.NODE_ROWS + slots * kernel.SLOT_ROWS
    wanted = min(-(-count // kernel.LANES), _most_programs(device))
    workspace = halving(
        lambda programs: parts.new_empty(programs, rows, kernel.LANES),
        affordable(wanted, rows * kernel.LANES * parts.element_size(), device),
    )
    arguments = dict.fromkeys(kernel.sweep_kernel.arg_names) | form
    arguments |= {
        "workspace": workspace,
        "rows": rows,
        "links": links,
        "constants": constants,
        "nodes": len(tree),
        "lines": len(tree.node_of_line),
        "shunts": int(tree.has_shunts),
        "tolerance": convergence.tolerance_pu,
        "iterations": min(convergence.max_iterations, _MOST_ITERATIONS),
        "count": count,
        "demand": parts,
        "step_stride": parts.stride(0),
        "bus_stride": parts.stride(1),
    }
    # Triton launches on the current device. Its interpreter is numpy, which warns of NaN.
    with torch.cuda.device(device) if demand.is_cuda else nullcontext(), np.errstate(all="ignore"):
        kernel.sweep_kernel[(len(workspace),)](**arguments, **kernel.OPTIONS)


def _most_programs(device: torch.device) -> int:
    if device.type != "cuda":
        return 2  # the interpreter runs them in turn
    return _PROGRAMS_A_PROCESSOR * torch.cuda.get_device_properties(device).multi_processor_count


@lru_cache(maxsize=8)
def _tables(tree: Tree, real: torch.dtype) -> tuple[Tensor, Tensor, int]:
    links, constants, slots = node_tables(tree, np.float64)
    device = tree.bus.device
    return (
        torch.from_numpy(links.view(np.int32)).to(device),
        torch.from_numpy(constants.view(np.float64)).to(device, real),
        slots,
    )


@lru_cache(maxsize=64)
def _nodes(tree: Tree, buses: tuple[int, ...]) -> Tensor:
    return tree.node_of_bus[list(buses)].int()
