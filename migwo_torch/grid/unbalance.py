"""The voltage unbalance at each bus of a solved load flow."""

import cmath

import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder

_TURN = cmath.exp(2j * cmath.pi / 3)


def unbalance_percent(feeder: Feeder, voltage_pu: Tensor) -> Tensor:
    """[..., buses] Negative over positive sequence voltage, for `voltage_pu` [..., nodes].

    It is NaN at a bus that lacks one of phases 1, 2 and 3, and 0 on a balanced feeder.
    """
    if not feeder.is_three_phase:
        return voltage_pu.real.abs() * 0
    nodes = [[-1] * len(feeder.buses) for _ in range(3)]
    places = zip(feeder.bus_of_node, feeder.phase_of_node, feeder.is_phase.tolist(), strict=True)
    for node, (bus, phase, is_phase) in enumerate(places):
        if is_phase and 1 <= phase <= 3:
            nodes[phase - 1][bus] = node
    index = torch.tensor(nodes).to(voltage_pu.device)
    a, b, c = voltage_pu[..., index].unbind(-2)
    one, other = (a + _TURN * b + c / _TURN).abs(), (a + b / _TURN + _TURN * c).abs()
    ratio = torch.minimum(one, other) / torch.maximum(one, other)  # in either order of the phases
    return torch.where((index >= 0).all(0), 100 * ratio, torch.nan)
