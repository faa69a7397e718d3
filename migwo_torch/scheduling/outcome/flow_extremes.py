"""The feeder with no battery: the extremes of each bus, line and step over any number of steps."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.line_flows import line_flows
from migwo_torch.grid.unbalance import unbalance_percent
from migwo_torch.scheduling.model.batch import replay_flow
from migwo_torch.scheduling.outcome.phases import node_labels, step_figures


class Survey(NamedTuple):
    """Steps that diverged are NaN in `steps`, and left out of `buses` and `lines`.

    On a three-phase feeder `buses` has a row for each phase, with the demand of its whole bus.
    """

    buses: pd.DataFrame
    lines: pd.DataFrame
    steps: pd.DataFrame


class _Extreme:
    """The largest `key` of each element so far, with other figures from that same step."""

    def __init__(self) -> None:
        self.figures: dict[str, Tensor] = {}

    def update(self, key: Tensor, **figures: Tensor) -> None:
        key, step = key.nan_to_num(-torch.inf, neginf=-torch.inf).max(0, keepdim=True)
        found = {
            name: values.expand(-1, key.shape[1]).gather(0, step)
            for name, values in figures.items()
        } | {"key": key}
        better = key > self.figures.get("key", key)
        self.figures = {
            name: torch.where(better, new, self.figures.get(name, new))
            for name, new in found.items()
        }

    def __getitem__(self, name: str) -> np.ndarray:
        return self.figures[name][0].cpu().numpy()


def _at_nodes(feeder: Feeder, demand_kva: Tensor) -> Tensor:
    """[steps, nodes] The demand of each node's bus."""
    if feeder.is_radial:
        return demand_kva
    by_bus = torch.zeros(len(demand_kva), len(feeder.buses), dtype=demand_kva.dtype)
    by_bus.index_add_(1, torch.tensor(feeder.bus_of_load, dtype=torch.long), demand_kva.cpu())
    return by_bus[:, list(feeder.bus_of_node)].to(demand_kva.device)


def survey(feeder: Feeder, chunks: Iterable[tuple[Tensor, Tensor]], time: pd.Index) -> Survey:
    """`chunks` yields load and generation [steps, loads] for all of `time`, in order."""
    lowest, highest, busiest, uneven = (_Extreme() for _ in range(4))
    line_loss_kw = torch.zeros(len(feeder.lines), dtype=torch.float64, device=feeder.device)
    steps: list[dict[str, Tensor]] = []
    done = 0
    for load, generation in chunks:
        demand = (load - generation).to(feeder.device)
        flow = replay_flow(feeder, demand)
        level, (sent, lost) = flow.voltage_pu.abs(), line_flows(feeder, demand, flow.voltage_pu)
        row = torch.arange(done, done + len(demand), device=feeder.device).unsqueeze(1)
        done += len(demand)
        lowest.update(-level, row=row, voltage=flow.voltage_pu, demand=_at_nodes(feeder, demand))
        if feeder.is_three_phase:
            unbalance = unbalance_percent(feeder, flow.voltage_pu)
            uneven.update(unbalance, percent=unbalance)
        highest.update(level, row=row, level=level)
        busiest.update(flow.current_a, row=row, current=flow.current_a, sent=sent)
        line_loss_kw += lost.nansum(0)
        steps.append(
            {
                "load_kw": load.real.sum(1),
                "generation_kw": generation.real.sum(1),
                "source_kw": flow.source_kva.real,
                "source_kvar": flow.source_kva.imag,
                "loss_kw": flow.loss_kw,
                **step_figures(feeder, flow, level),
                "converged": flow.converged,
            }
        )
    by_step = pd.DataFrame(
        {
            "time": time,
            **{key: torch.cat([s[key].cpu() for s in steps]).numpy() for key in steps[0]},
        }
    )
    low, high = feeder.voltage_limits_pu.cpu().numpy()
    most = feeder.max_current_a.cpu().numpy()
    nodes, named = node_labels(feeder)
    bus = list(feeder.bus_of_node)
    figures = {
        "nominal_kv": np.array([each.nominal_kv for each in feeder.bus_data])[bus],
        "voltage_pu": np.abs(lowest["voltage"]),
        "angle_deg": np.angle(lowest["voltage"], deg=True),
        "demand_kw": lowest["demand"].real,
        "demand_kvar": lowest["demand"].imag,
        "time": time[lowest["row"]],
        "max_voltage_pu": highest["level"],
        "max_voltage_time": time[highest["row"]],
        "lower_limit_pu": np.where(low > 0, low, np.nan),
        "upper_limit_pu": np.where(np.isfinite(high), high, np.nan),
    }
    if feeder.is_three_phase:
        figures["unbalance_percent"] = uneven["percent"][bus]
    buses = pd.DataFrame(named | {key: values[nodes] for key, values in figures.items()})
    lines = {
        "line": feeder.lines,
        "from_bus": [line.from_bus for line in feeder.line_data],
        "to_bus": [line.to_bus for line in feeder.line_data],
        "current_a": busiest["current"],
        "power_kw": busiest["sent"].real,
        "power_kvar": busiest["sent"].imag,
        "time": time[busiest["row"]],
        "limit_a": np.where(np.isfinite(most), most, np.nan),
        "loading_percent": np.where(np.isfinite(most), 100 * busiest["current"] / most, np.nan),
        "loss_kw": (line_loss_kw / by_step["converged"].sum()).cpu().numpy(),
    }
    return Survey(buses.infer_objects(), pd.DataFrame(lines), by_step)
