"""The power in each line of a solved load flow."""

from torch import Tensor

from migwo_torch.grid.feeder import Feeder


def line_flows(feeder: Feeder, demand_kva: Tensor, voltage_pu: Tensor) -> tuple[Tensor, Tensor]:
    """[scenarios, lines] The kVA that enters each line at its `from_bus`, and the kW it loses."""
    return feeder.model.line_flows(demand_kva, voltage_pu)
