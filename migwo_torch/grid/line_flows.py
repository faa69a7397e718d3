"""The power in each line of a solved load flow."""

import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.radial import sweep


def line_flows(feeder: Feeder, demand_kva: Tensor, voltage_pu: Tensor) -> tuple[Tensor, Tensor]:
    """[scenarios, lines] The kVA that enters each line at its `from_bus`, and the kW it loses."""
    tree = feeder.tree
    demand, voltage = (
        sweep.pick(demand_kva, tree.bus),
        sweep.pick(voltage_pu, tree.bus) / tree.scale,
    )
    voltage, current, _ = sweep.sweep(tree, demand, voltage)
    above = sweep.pick(voltage, tree.parent % len(tree))
    entering = sweep.pick(above * (current + tree.upstream_shunt * above).conj(), tree.node_of_line)
    leaving = sweep.pick(
        voltage * (current - tree.downstream_shunt * voltage).conj(), tree.node_of_line
    )
    to_bus = torch.tensor(
        [feeder.index(line.to_bus) for line in feeder.line_data], device=feeder.device
    )
    along = tree.bus[tree.node_of_line] == to_bus
    return torch.where(along, entering, -leaving), (entering - leaving).real
