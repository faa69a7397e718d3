"""A feeder together with the profiles that its loads and generators follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems, suggest
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder
from migwo_torch.scheduling.model.demand import LARGEST_FRACTION, Demand, step_hours_of

_USUAL_PROFILES = ("residential", "load")


@dataclass(frozen=True)
class Generator:
    """A generator that injects `profile` times its rating; with no profile, the rating itself."""

    bus: BusName
    rated_kw: float
    profile: str | None = None
    rated_kvar: float = 0.0

    def __post_init__(self) -> None:
        raise_problems(
            f"the generator at bus {self.bus}",
            [
                number_problem("rated_kw", self.rated_kw, 0),
                number_problem("rated_kvar", self.rated_kvar),
            ],
        )


@dataclass(frozen=True, eq=False)
class Network:
    """Each load is its nominal value, times `load_scale`, times a profile.

    `loads` maps a profile to its buses. Any other bus follows the profile named after it, or else
    `default_profile`. With `absolute_kw`, those first two kinds of bus draw a profile's own kW,
    at their nominal power factor. The feeder's own generation follows `generation_profile`, or is
    constant.
    """

    feeder: Feeder
    load_scale: float = 1.0
    default_profile: str | None = None
    loads: Mapping[str, Sequence[BusName]] = field(default_factory=dict)
    generators: Sequence[Generator] = ()
    generation_profile: str | None = None
    absolute_kw: bool = False

    def __post_init__(self) -> None:
        raise_problems("", [number_problem("network.load_scale", self.load_scale, 0)])
        self._assigned_profiles()
        for generator in self.generators:
            self.feeder.index(generator.bus, "a bus of network.generators")

    def demand_kva(self, profiles: pd.DataFrame) -> Tensor:
        """[steps, buses] Load less generation, ready for `power_flow`."""
        load, generation = self.demand(profiles, step_hours=1.0).at(slice(None))
        return (load - generation).to(self.feeder.device)

    def profile_names(self) -> list[str]:
        """Every profile that could be used."""
        named = [
            self.default_profile,
            self.generation_profile,
            *(unit.profile for unit in self.generators),
        ]
        usual = () if self.default_profile else _USUAL_PROFILES
        return [
            str(name)
            for name in (*self.loads, *named, *usual, *self.feeder.buses)
            if name is not None
        ]

    def nominal_kva(self) -> tuple[Tensor, Tensor]:
        """[buses] Load and generation, with every profile at 1."""
        load, generation = self.feeder.nominal_parts_kva()
        load *= self.load_scale
        for unit in self.generators:
            generation[self.feeder.index(unit.bus)] += complex(unit.rated_kw, unit.rated_kvar)
        return load, generation

    def demand(
        self, profiles: pd.DataFrame, step_hours: float | None = None, *, studied: str | None = None
    ) -> Demand:
        """`studied` names a profile for a generator that a study adds."""
        columns = _Columns(profiles)
        columns.use(studied, "task.profile")
        load = self.nominal_kva()[0]
        assigned = self._assigned_profiles()
        for position, bus in enumerate(self.feeder.buses):
            if position not in assigned and columns.has(bus):
                assigned[position] = str(bus)
        notes = self._assignment_notes(assigned)
        follows = [_Columns.CONSTANT] * len(load)
        for position, profile in assigned.items():
            follows[position] = columns.use(profile, "a profile of network.loads")
            nominal = complex(load[position])
            if self.absolute_kw:
                per_kw = nominal / nominal.real if nominal.real else 1
                load[position] = torch.tensor(
                    per_kw * columns.base_kw(profile) * self.load_scale, dtype=load.dtype
                )
            elif not nominal:
                notes.append(
                    f"Bus {self.feeder.buses[position]} has no nominal load for {profile} to scale."
                )
        if rest := [p for p in load.nonzero()[:, 0].tolist() if p not in assigned]:
            default = self.default_profile or columns.usual(
                [
                    *assigned.values(),
                    self.generation_profile,
                    studied,
                    *(unit.profile for unit in self.generators),
                ]
            )
            column = columns.use(default, "network.default_profile")
            for position in rest:
                follows[position] = column
            scaled = f"{self.load_scale:g} times " if self.load_scale != 1 else ""
            notes.append(
                f"{'The other' if assigned else 'All'} {len(rest)} loads follow {default}; each "
                f"is {scaled}its nominal value where its profile is 1."
            )

        own = self.feeder.nominal_parts_kva()[1]
        injections = []
        if own.any():
            injections.append(
                (columns.use(self.generation_profile, "network.generation_profile"), own)
            )
            notes.append(
                f"The feeder's own {own.real.sum():,.0f} kW of generation follows "
                f"{self.generation_profile or 'no network.generation_profile, so it is constant'}."
            )
        for kind in dict.fromkeys(unit.profile for unit in self.generators):
            units = [unit for unit in self.generators if unit.profile == kind]
            rated = torch.zeros_like(own)
            for unit in units:
                rated[self.feeder.index(unit.bus)] += complex(unit.rated_kw, unit.rated_kvar)
            injections.append((columns.use(kind, "a profile of network.generators"), rated))
            notes.append(
                f"{rated.real.sum():,.0f} kW of {kind or 'constant'} generation is at "
                f"{_buses([unit.bus for unit in units])}."
            )
        return Demand(
            feeder=self.feeder,
            time=profiles.index,
            step_hours=step_hours or step_hours_of(profiles.index),
            factors=columns.factors(),
            load_kva=load,
            load_column=torch.tensor(follows),
            injections=tuple(injections),
            profiles=tuple(columns.in_use),
            notes=tuple(notes),
            base_kw=tuple(map(profiles.attrs.get("base_kw", {}).get, columns.in_use)),
        )

    def _assigned_profiles(self) -> dict[int, str]:
        assigned: dict[int, str] = {}
        for profile, buses in self.loads.items():
            for bus in [buses] if isinstance(buses, int | str) else buses:
                position = self.feeder.index(bus, f"a bus of network.loads.{profile}")
                if assigned.setdefault(position, profile) != profile:
                    raise InputError(
                        f"network.loads gives bus {bus} both {assigned[position]} and {profile}; "
                        "keep one"
                    )
        return assigned

    def _assignment_notes(self, assigned: dict[int, str]) -> list[str]:
        groups: dict[str, list[BusName]] = {}
        for position, profile in assigned.items():
            groups.setdefault(profile, []).append(self.feeder.buses[position])
        listed = [f"{profile} at {_buses(buses)}" for profile, buses in groups.items()]
        how = "as kW" if self.absolute_kw else "as a shape"
        return [f"Loads with their own profile, {how}: {_shorten(listed)}."] if listed else []


def _buses(buses: Sequence[BusName]) -> str:
    return f"bus{'es' * (len(buses) > 1)} {_shorten([str(bus) for bus in buses])}"


def _shorten(words: list[str]) -> str:
    return ", ".join(words[:10]) + (f" and {len(words) - 10} more" if len(words) > 10 else "")


class _Columns:
    """Finds profiles by name, in any letter case, and collects those that are used."""

    CONSTANT = 0

    def __init__(self, profiles: pd.DataFrame) -> None:
        if not isinstance(profiles, pd.DataFrame) or profiles.empty:
            raise InputError("profiles must be a table with a row for each step; see read_profiles")
        self._profiles = profiles
        self._names = {str(name).casefold(): name for name in profiles.columns}
        if len(self._names) < len(profiles.columns):
            raise InputError("two profiles have the same name; rename one")
        self.in_use: dict[Any, int] = {}

    def has(self, name: object) -> bool:
        return str(name).casefold() in self._names

    def usual(self, taken: list[str | None]) -> str:
        """The only profile, the only one with no other use, or one with a usual name."""
        spare = self._names.keys() - {str(name).casefold() for name in taken}
        if len(spare or self._names) == 1:
            return str(self._names[next(iter(spare or self._names))])
        for name in filter(self.has, _USUAL_PROFILES):
            return name
        raise InputError(
            "set network.default_profile to the profile that the loads follow; "
            f"{suggest('', self._profiles.columns)}"
        )

    def use(self, name: str | None, key: str) -> int:
        if name is None:
            return self.CONSTANT
        if not self.has(name):
            raise InputError(
                f"{key} is {name!r}, which the profiles lack; add it with profiles.files, use "
                "network=ieee33 or network=file, which need no set names, or "
                f"{suggest(name, self._profiles.columns)}"
            )
        return self.in_use.setdefault(self._names[str(name).casefold()], len(self.in_use) + 1)

    def base_kw(self, name: str) -> float:
        base = self._profiles.attrs.get("base_kw", {}).get(self._names[str(name).casefold()])
        if base is None:
            raise InputError(
                f"network.absolute_kw needs the profile {name} in kW; set profiles.unit=kw"
            )
        return base

    def factors(self) -> Tensor:
        """[steps, columns]"""
        table = self._profiles[list(self.in_use)].apply(pd.to_numeric, errors="coerce")
        values = table.to_numpy(float, na_value=np.nan)
        for step, column in np.argwhere(~(np.abs(values) <= LARGEST_FRACTION))[:1]:
            name = table.columns[column]
            raise InputError(
                f"the profile {name} is {self._profiles[name].iloc[step]} at {table.index[step]}; "
                "give a fraction of the nominal power at every step"
            )
        return torch.from_numpy(np.column_stack([np.ones(len(table)), values]))
