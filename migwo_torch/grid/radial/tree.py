"""The feeder as the sweeps see it: one tree in depth-first order, with no transformers.

Every ideal ratio and source voltage is moved into `scale`, and the impedances behind it are
referred accordingly, so all islands hang from one root at 1 pu. The base power is 1 kVA: powers
stay in kVA, and a current is in kVA per pu.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import torch
from torch import Tensor

from migwo_torch.grid.elements import Bus, Line
from migwo_torch.grid.topology import NO_PARENT, Supply, subtree_ranges


@dataclass(frozen=True, eq=False)
class Tree:
    """Tensors are [nodes] unless noted. A node is a bus together with the line that feeds it."""

    bus: Tensor  # position in Feeder.buses
    node_of_bus: Tensor  # [buses]
    node_of_line: Tensor  # [lines]
    points_down: Tensor  # [lines], whether `from_bus` feeds `to_bus`
    parent: Tensor  # the number of nodes stands for the root
    end: Tensor  # one past the last node that this one feeds
    impedance: Tensor
    shunt: Tensor  # every admittance at the bus
    loss_conductance: Tensor  # the part of `shunt` that counts as a loss
    upstream_shunt: Tensor  # the feeding line's own, at each of its ends
    downstream_shunt: Tensor
    upstream_weight: Tensor  # of the current at each end, in the one reported
    downstream_weight: Tensor
    scale: Tensor  # real voltage over referred voltage
    amperes: Tensor  # in one unit of the feeding line's current
    # A walk round the tree that passes each line twice, first down and then up.
    tour: Tensor  # [2 * nodes]
    tour_impedance: Tensor  # [2 * nodes], negative on the way down
    tour_entry: Tensor  # where the walk first reaches each node
    has_shunts: bool

    def __len__(self) -> int:
        return len(self.bus)

    def to(self, device: torch.device | str, dtype: torch.dtype = torch.complex128) -> "Tree":
        """The same tree on `device`, with numbers of the precision of the complex `dtype`."""
        if dtype == self.impedance.dtype and torch.device(device) == self.bus.device:
            return self
        moved = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Tensor):
                kind = dtype.to_real() if value.is_floating_point() else value.dtype
                moved[field.name] = value.to(device, dtype if value.is_complex() else kind)
        return replace(self, **moved)  # type: ignore[arg-type]


def build_tree(buses: Sequence[Bus], lines: Sequence[Line], supply: Supply) -> Tree:
    """Refer a radial network, all of it supplied, to its sources."""
    count = len(buses)
    ranges = subtree_ranges(supply.parent)
    node_of_bus = np.array([ranges[bus].start for bus in range(count)], dtype=np.int64)
    node_of_line = np.zeros(len(lines), dtype=np.int64)
    parent, end = np.full((2, count), count, dtype=np.int64)
    scale, impedance, upstream, downstream, lossy, load = np.zeros((6, count), dtype=complex)
    amperes, weights = np.zeros(count), np.ones((2, count))
    points_down = np.zeros(len(lines), dtype=bool)
    for bus, feeding_bus in supply.parent.items():
        node = node_of_bus[bus]
        end[node] = ranges[bus].stop
        if feeding_bus == NO_PARENT:
            scale[node] = buses[bus].source_voltage_pu
        else:
            above = parent[node] = node_of_bus[feeding_bus]
            line = lines[supply.feeding_line[bus]]
            node_of_line[supply.feeding_line[bus]] = node
            along = points_down[supply.feeding_line[bus]] = line.to_bus == buses[bus].name
            weights[:, node] = line.end_weights[:: 1 if along else -1]
            scale[node] = scale[above] / line.ratio if along else scale[above] * line.ratio
            from_kv, to_kv = (
                buses[side].nominal_kv * abs(scale[node_of_bus[side]])
                for side in ((feeding_bus, bus) if along else (bus, feeding_bus))
            )
            base_ohm = 1000 * to_kv**2
            impedance[node] = complex(line.r_ohm, line.x_ohm) / base_ohm
            shunts = line.from_shunt_siemens * base_ohm, line.to_shunt_siemens * base_ohm
            upstream[node], downstream[node] = shunts if along else shunts[::-1]
            lossy[above] += upstream[node]
            amperes[node] = 1 / (math.sqrt(3) * from_kv)
        squared = abs(scale[node]) ** 2
        lossy[node] += downstream[node] + buses[bus].idle_line_kva.conjugate() * squared
        load[node] = buses[bus].shunt_kva.conjugate() * squared
    passes = np.concatenate([2 * np.arange(count) + 1, 2 * end]).argsort(kind="stable")
    return Tree(
        bus=torch.tensor(node_of_bus.argsort()),
        node_of_bus=torch.tensor(node_of_bus),
        node_of_line=torch.tensor(node_of_line),
        points_down=torch.tensor(points_down),
        parent=torch.tensor(parent),
        end=torch.tensor(end),
        impedance=torch.tensor(impedance),
        shunt=torch.tensor(lossy + load),
        loss_conductance=torch.tensor(lossy.real.copy()),
        upstream_shunt=torch.tensor(upstream),
        downstream_shunt=torch.tensor(downstream),
        upstream_weight=torch.tensor(weights[0]),
        downstream_weight=torch.tensor(weights[1]),
        scale=torch.tensor(scale),
        amperes=torch.tensor(amperes),
        tour=torch.tensor(passes % count),
        tour_impedance=torch.tensor(np.concatenate([-impedance, impedance])[passes]),
        tour_entry=torch.tensor(passes.argsort()[:count]),
        has_shunts=bool(np.any([lossy, load, upstream, downstream])),
    )
