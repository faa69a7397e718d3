"""Networks as the config files describe them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from migwo_torch.errors import InputError
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.ieee33 import ieee33
from migwo_torch.io.defaults import default_config
from migwo_torch.io.settings import as_list
from migwo_torch.scheduling.model.network import Generator, Network


def ieee33_adn() -> Network:
    """The paper's network: loads times 1.6, six building types, wind turbines and PV arrays."""
    return build_network(ieee33(), default_config("network", "ieee33_adn.yaml"))


def build_network(feeder: Feeder, config: Mapping[str, Any]) -> Network:
    """`config` holds the keys `network.*`; a missing or null one takes its default."""
    given = {f.name: config[f.name] for f in fields(Network) if config.get(f.name) is not None}
    given["loads"] = {
        str(profile): as_list(buses) for profile, buses in given.get("loads", {}).items()
    }
    given["generators"] = [
        unit for entry in given.get("generators", []) for unit in _generators(entry)
    ]
    return Network(feeder, **given)


def _generators(entry: Any) -> list[Generator]:
    known = {field.name for field in fields(Generator)}
    if not isinstance(entry, Mapping) or not {"bus", "rated_kw"} <= set(entry) <= known:
        raise InputError(
            f"network.generators holds {entry!r}; give bus and rated_kw, and optionally profile "
            "and rated_kvar, as in [{bus: 18, rated_kw: 500, profile: pv}]"
        )
    return [Generator(**{**entry, "bus": bus}) for bus in as_list(entry["bus"])]
