"""What a three-phase feeder adds to the tables: voltage by phase, unbalance and taps."""

import numpy as np
import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.model import PowerFlow
from migwo_torch.grid.unbalance import unbalance_percent


def voltage_range(feeder: Feeder, level: Tensor, phase: int | None = None) -> tuple[Tensor, Tensor]:
    """[...] The lowest and highest of `level` [..., nodes], without neutrals and dead nodes."""
    if feeder.is_radial:
        return level.amin(-1), level.amax(-1)
    counts = feeder.is_phase
    if phase is not None:
        counts = counts & torch.tensor(np.equal(feeder.phase_of_node, phase), device=level.device)
    low, high = level.where(counts, torch.inf).amin(-1), level.where(counts, -torch.inf).amax(-1)
    return low.where(low.isfinite(), torch.nan), high.where(high.isfinite(), torch.nan)


def step_figures(feeder: Feeder, flow: PowerFlow, level: Tensor) -> dict[str, Tensor]:
    """Columns of a table of steps, each of the shape of `flow.loss_kw`."""
    figures = dict(
        zip(("min_voltage_pu", "max_voltage_pu"), voltage_range(feeder, level), strict=True)
    )
    if not feeder.is_three_phase:
        return figures
    for phase in (1, 2, 3):
        low, high = voltage_range(feeder, level, phase)
        figures |= {f"min_voltage_pu_{phase}": low, f"max_voltage_pu_{phase}": high}
    worst = unbalance_percent(feeder, flow.voltage_pu).nan_to_num(-1.0).amax(-1)
    figures["unbalance_percent"] = worst.where(worst >= 0, torch.nan)
    if flow.controls is not None:
        for name, position in zip(feeder.controls, flow.controls.unbind(-1), strict=True):
            figures[f"position_{name}"] = position.double().where(flow.converged, torch.nan)
    return figures


def node_labels(feeder: Feeder) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The nodes that are phases, and the columns that name them."""
    nodes = np.flatnonzero(feeder.is_phase.cpu().numpy())
    columns = {"bus": np.array(feeder.buses, object)[np.array(feeder.bus_of_node)[nodes]]}
    if feeder.is_three_phase:
        columns["phase"] = np.array(feeder.phase_of_node)[nodes]
    return nodes, columns
