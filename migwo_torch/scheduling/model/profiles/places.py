"""Names of buses, loads and generators as columns of a feeder's demand."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from migwo_torch.errors import InputError, named, suggest
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder

_MOST_LISTED = 10


class Places:
    """A balanced feeder has a column for each bus, a three-phase one for each load or generator."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self.generators: set[int] = set()
        self._by_name: dict[str, list[int]] = {}
        if not feeder.is_three_phase:
            return
        self.generators = set(feeder.nominal_parts_kva()[1].nonzero()[:, 0].tolist())
        for at, (name, bus) in enumerate(zip(feeder.loads, feeder.bus_of_load, strict=True)):
            self._by_name[str(name).casefold()] = [at]
            if at not in self.generators:
                self._by_name.setdefault(str(feeder.buses[bus]).casefold(), []).append(at)

    def columns(self, name: BusName, key: str) -> list[int]:
        feeder = self._feeder
        if not feeder.is_three_phase:
            return [feeder.index(name, key)]
        if str(name).casefold() not in self._by_name:
            raise InputError(
                f"{key} is {name!r}, which is neither a bus with loads nor a load or generator of "
                f"{feeder.name}; {suggest(name, self._by_name)}"
            )
        return self._by_name[str(name).casefold()]

    def names(self) -> list[BusName]:
        """All that a profile could be named after; a load comes before its bus."""
        if not self._feeder.is_three_phase:
            return list(self._feeder.buses)
        buses = [bus for bus in self._feeder.buses if str(bus).casefold() in self._by_name]
        return [*self._feeder.loads, *buses]

    def assign(self, loads: Mapping[str, Sequence[BusName]]) -> dict[int, str]:
        assigned: dict[int, str] = {}
        for profile, names in loads.items():
            for name in [names] if isinstance(names, int | str) else names:
                for at in self.columns(name, f"a bus of network.loads.{profile}"):
                    if assigned.setdefault(at, profile) != profile:
                        raise InputError(
                            f"network.loads gives {named('bus', name)} both {assigned[at]} and "
                            f"{profile}; keep one"
                        )
        return assigned

    def describe(self, assigned: Mapping[int, str]) -> str:
        """Such as "school at bus 8, mall at buses 14, 15"."""
        groups: dict[str, dict[BusName, None]] = defaultdict(dict)
        for at, profile in assigned.items():
            groups[profile][self._feeder.buses[self._feeder.bus_of_load[at]]] = None
        return _shorten([f"{name} at {at_buses(list(buses))}" for name, buses in groups.items()])


def at_buses(buses: Sequence[BusName]) -> str:
    return named("bus", buses[0]) if len(buses) == 1 else f"buses {_shorten([*map(str, buses)])}"


def _shorten(words: list[str]) -> str:
    more = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
