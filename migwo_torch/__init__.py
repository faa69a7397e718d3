"""Battery scheduling on distribution feeders. docs/python.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from migwo_torch.errors import InputError as InputError
    from migwo_torch.grid.elements import Bus as Bus
    from migwo_torch.grid.elements import Line as Line
    from migwo_torch.grid.feeder import Feeder as Feeder
    from migwo_torch.grid.feeder import build_feeder as build_feeder
    from migwo_torch.grid.flow import power_flow as power_flow
    from migwo_torch.grid.ieee33 import ieee33 as ieee33
    from migwo_torch.io.feeders.read import from_pandapower as from_pandapower
    from migwo_torch.io.feeders.read import read_feeder as read_feeder
    from migwo_torch.io.networks import ieee33_adn as ieee33_adn
    from migwo_torch.io.series.read import read_prices as read_prices
    from migwo_torch.io.series.read import read_profiles as read_profiles
    from migwo_torch.optim.minimize import minimize as minimize
    from migwo_torch.optim.optimizers import GWO as GWO
    from migwo_torch.optim.optimizers import MIGWO as MIGWO
    from migwo_torch.planning.api import hosting_capacity as hosting_capacity
    from migwo_torch.planning.api import site_battery as site_battery
    from migwo_torch.planning.api import size_battery as size_battery
    from migwo_torch.planning.economics import Economics as Economics
    from migwo_torch.scheduling.api import schedule as schedule
    from migwo_torch.scheduling.api import schedule_days as schedule_days
    from migwo_torch.scheduling.model.battery import Battery as Battery
    from migwo_torch.scheduling.model.forecast import Forecast as Forecast
    from migwo_torch.scheduling.model.method import Exact as Exact
    from migwo_torch.scheduling.model.method import Method as Method
    from migwo_torch.scheduling.model.method import Newton as Newton
    from migwo_torch.scheduling.model.network import Generator as Generator
    from migwo_torch.scheduling.model.network import Network as Network
    from migwo_torch.scheduling.model.objective import Cost as Cost
    from migwo_torch.scheduling.problem import Problem as Problem
    from migwo_torch.store.summaries import load_results as load_results

__version__ = "0.1.0"

# Imported on first use, so that the command can answer before torch has loaded.
_EXPORTS = {
    "errors": ["InputError"],
    "grid.elements": ["Bus", "Line"],
    "grid.feeder": ["Feeder", "build_feeder"],
    "grid.flow": ["power_flow"],
    "grid.ieee33": ["ieee33"],
    "io.feeders.read": ["from_pandapower", "read_feeder"],
    "io.networks": ["ieee33_adn"],
    "io.series.read": ["read_prices", "read_profiles"],
    "optim.minimize": ["minimize"],
    "optim.optimizers": ["GWO", "MIGWO"],
    "planning.api": ["hosting_capacity", "site_battery", "size_battery"],
    "planning.economics": ["Economics"],
    "store.summaries": ["load_results"],
    "scheduling.problem": ["Problem"],
    "scheduling.api": ["schedule", "schedule_days"],
    "scheduling.model.battery": ["Battery"],
    "scheduling.model.forecast": ["Forecast"],
    "scheduling.model.method": ["Exact", "Method", "Newton"],
    "scheduling.model.network": ["Generator", "Network"],
    "scheduling.model.objective": ["Cost"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'migwo_torch' has no attribute {name!r}")
    return getattr(import_module(f"migwo_torch.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
