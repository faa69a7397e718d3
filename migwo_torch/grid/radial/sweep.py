"""The backward-forward sweep (eq. 31-38) in complex torch tensors, on any device.

Both sweeps are prefix sums, so work and memory are linear in the buses, and nothing is scattered.
The last bits may depend on the number of scenarios, by which products, sums and CUDA's `cumsum`
choose their order of addition.

Tensors are [scenarios, nodes], referred as `Tree` describes.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import torch
from torch import Tensor

from migwo_torch.compute.memory import in_pieces, values_at_once
from migwo_torch.grid.model import Convergence, PowerFlow
from migwo_torch.grid.radial.tree import Tree

_DENSE_BUSES = 48
_ROUGH_SWEEPS = 4  # in complex64, whose rounding is still far below their own error
_FIRST_CHECK = 7


def pick(values: Tensor, columns: Tensor) -> Tensor:
    """`values[:, columns]`, several times faster on a CPU."""
    return values.gather(1, columns.expand(len(values), -1))


def sweep(tree: Tree, demand: Tensor, voltage: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """One iteration: new voltages, the feeding lines' currents, and the sources' [scenarios]."""
    drawn = (demand / voltage).conj_physical()  # eq. 33
    if tree.has_shunts:
        drawn = drawn.addcmul(tree.shunt, voltage)
    rises, lines, supplied = _voltage_rises(tree, drawn)
    return rises.add_(1), lines, supplied  # eq. 36


def _voltage_rises(tree: Tree, drawn: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    running = drawn.cumsum(1)
    lines = pick(running, tree.end - 1).sub_(running).add_(drawn)  # eq. 34
    rises = pick(lines, tree.tour).mul_(tree.tour_impedance).cumsum(1)  # eq. 35
    return pick(rises, tree.tour_entry), lines, running[:, -1]


@lru_cache(maxsize=8)
def _iteration(tree: Tree, dtype: torch.dtype) -> Callable[[Tensor, Tensor], Tensor]:
    """The voltages of `sweep`, in the precision of `dtype`."""
    if len(tree) > _DENSE_BUSES or tree.has_shunts:
        converted = tree.to(tree.bus.device, dtype)
        return lambda demand, voltage: sweep(converted, demand, voltage)[0]
    # On a small feeder, one product with the rises that unit currents cause is faster.
    unit = torch.eye(len(tree), dtype=tree.impedance.dtype, device=tree.bus.device)
    rises = _voltage_rises(tree, unit)[0].to(dtype)
    return lambda demand, voltage: ((demand / voltage).conj_physical_() @ rises).add_(1)


def settle(tree: Tree, demand: Tensor, tolerance: float, iterations: int) -> Tensor:
    """The voltages at convergence, or NaN for a scenario that does not get there."""
    rough, done = demand.to(torch.complex64), min(_ROUGH_SWEEPS, iterations - 1)
    voltage = torch.ones_like(rough)  # eq. 31
    for _ in range(done):
        voltage = _iteration(tree, rough.dtype)(rough, voltage)
    voltage, iterate = voltage.to(demand.dtype), _iteration(tree, demand.dtype)
    settled = demand.new_full((), torch.nan)
    waiting = torch.ones((), dtype=torch.bool, device=demand.device)
    while done < iterations:
        # A check is a read back to the host, so they thin out as the sweeps go on.
        check = min(max(_FIRST_CHECK, done + 2, done * 5 // 4), iterations)
        for _ in range(check - done):
            before, voltage = voltage, iterate(demand, voltage)
        done = check
        parts = torch.view_as_real(before.sub_(voltage)).square_()
        step = (parts[..., 0] + parts[..., 1]).amax(1, keepdim=True)
        # Kept from the check at which it settled, so that no result depends on its neighbours.
        settled = torch.where(waiting & (step < tolerance**2), voltage, settled)
        waiting = waiting & (step >= tolerance**2)
        if not waiting.any():
            break
    return settled


def results(tree: Tree, demand: Tensor, voltage: Tensor) -> tuple[Tensor, ...]:
    """Bus voltages, line currents, losses and source power, in the feeder's order and units."""
    voltage, lines, supplied = sweep(tree, demand, voltage)
    loss = _squared(lines) * tree.impedance.real
    current = _magnitude(lines)
    if tree.has_shunts:
        loss = loss + _squared(voltage) * tree.loss_conductance
        above = pick(voltage, tree.parent % len(tree))  # a source has no line, so any will do
        current = torch.maximum(
            tree.upstream_weight * _magnitude(lines + tree.upstream_shunt * above),
            tree.downstream_weight * _magnitude(lines - tree.downstream_shunt * voltage),
        )
    return (
        pick(voltage * tree.scale, tree.node_of_bus),
        pick(current * tree.amperes, tree.node_of_line),
        loss.sum(1),
        supplied.conj_physical(),  # eq. 37
    )


def line_flows(tree: Tree, demand: Tensor, voltage: Tensor) -> tuple[Tensor, Tensor]:
    """[scenarios, lines] The kVA into each line at its `from_bus`, and the kW it loses."""
    voltage, current, _ = sweep(tree, pick(demand, tree.bus), pick(voltage, tree.bus) / tree.scale)
    above = pick(voltage, tree.parent % len(tree))
    entering = pick(above * (current + tree.upstream_shunt * above).conj(), tree.node_of_line)
    leaving = pick(voltage * (current - tree.downstream_shunt * voltage).conj(), tree.node_of_line)
    return torch.where(tree.points_down, entering, -leaving), (entering - leaving).real


def _squared(values: Tensor) -> Tensor:
    return values.real.square() + values.imag.square()


def _magnitude(values: Tensor) -> Tensor:
    # abs() is slower, but has a gradient at zero.
    return values.abs() if values.requires_grad else _squared(values).sqrt_()


def solve(tree: Tree, demand: Tensor, convergence: Convergence) -> PowerFlow:
    """For `demand` [..., buses], a chunk at a time."""
    converted, rows = tree.to(demand.device, demand.dtype), demand.reshape(-1, len(tree))
    count, real = len(rows), demand.dtype.to_real()
    outputs = (
        rows.new_empty(rows.shape),
        rows.new_empty(count, len(tree.node_of_line), dtype=real),
        rows.new_empty(count, dtype=real),
        rows.new_empty(count),
    )

    def solve_chunk(part: slice) -> None:
        chunk = pick(rows[part], tree.bus)
        found = results(converted, chunk, settle(tree, chunk, *convergence))
        for output, values in zip(outputs, found, strict=True):
            output[part] = values

    size = max(1, values_at_once(rows.device, rows.numel()) // len(tree))
    list(in_pieces(solve_chunk, count, size))
    return as_flow(outputs, demand.shape[:-1])


def as_flow(found: Sequence[Tensor], batch: torch.Size) -> PowerFlow:
    """`results`, with the scenarios in the shape `batch`."""
    voltage, current, loss, source = (values.view(batch + values.shape[1:]) for values in found)
    return PowerFlow(voltage, current, loss, source, loss.isfinite())
