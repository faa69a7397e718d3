"""The feeder that the settings name, and the batteries' places on it."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from migwo_torch.grid.flow import power_flow
from migwo_torch.grid.ieee33 import ieee33
from migwo_torch.io.feeders.options import FeederOptions, as_list
from migwo_torch.io.feeders.read import read_feeder
from migwo_torch.io.networks import build_network
from migwo_torch.jobs.inputs.descriptions import describe_limits, feeder_totals
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.settings import ANY_BUS, pick
from migwo_torch.report.reading import Reading, describe_feeder
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.network import Network

TASKS_THAT_PLACE = ("siting", "sizing")
_PAPER_BUS = 14
_OVERRIDES = ("source_voltage_pu", "min_voltage_pu", "max_voltage_pu", "max_current_a", "controls")


def read_network(run: Run, read: Reading) -> Network:
    config = run.settings.config["network"]
    if config["name"] == "file":
        feeder = read_feeder(config["path"], **asdict(pick(FeederOptions, config)))
    else:
        feeder = replace(ieee33(), name=config["name"])
    if any(config[key] is not None for key in _OVERRIDES):
        feeder = feeder.with_settings(**{key: config[key] for key in _OVERRIDES})
    read.feeder = feeder_totals(feeder, config["path"])
    read.notes += [describe_feeder(read.feeder), describe_limits(feeder), *feeder.notes]
    for bus in as_list(run.settings.task.get("buses")):  # a wrong one shows before series are read
        feeder.index(bus, "task.buses")
    return build_network(feeder.to(run.device), config)


def place_batteries(run: Run, network: Network, read: Reading) -> Sequence[Battery]:
    batteries = run.settings.batteries
    if batteries[0].bus != ANY_BUS:
        for battery in batteries:  # its phases are checked once the study gives it a column
            network.feeder.index(battery.bus, "battery.bus")
        return batteries
    is_own = run.settings.config["network"]["name"] == "file"
    bus = _weakest_bus(network) if is_own else _PAPER_BUS
    if is_own and run.settings.task["name"] not in TASKS_THAT_PLACE:
        which = "three-phase " * network.feeder.is_three_phase
        read.notes.append(
            f"battery.bus is not set, so it is {bus}, the {which}bus of lowest voltage."
        )
    return [replace(battery, bus=bus) for battery in batteries]


def _weakest_bus(network: Network) -> int | str:
    """Of those with the most phases, at a tenth of the load, which cannot diverge."""
    feeder, load = network.flow_feeder, network.nominal_kva()[0]
    if feeder.has_active_controls:  # a tap that moves would hide the drop
        feeder = feeder.with_settings(controls="fixed")
    light, none = (
        power_flow(feeder, load.to(feeder.device) * share).voltage_pu.abs() for share in (0.1, 0)
    )
    left = (light / none).nan_to_num(2.0).cpu().numpy()
    bus, is_phase = np.array(feeder.bus_of_node), feeder.is_phase.cpu().numpy()
    phases = np.bincount(bus, is_phase)[bus] * is_phase
    return feeder.buses[bus[np.where(phases == phases.max(), left, np.inf).argmin()]]
