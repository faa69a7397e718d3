"""A feeder together with the profiles that its loads and generators follow."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError, named, number_problem, raise_problems
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder
from migwo_torch.scheduling.model.demand import Demand, step_hours_of
from migwo_torch.scheduling.model.profiles.columns import CONSTANT, USUAL_PROFILES, ProfileColumns
from migwo_torch.scheduling.model.profiles.load_shapes import own_time
from migwo_torch.scheduling.model.profiles.places import Places, at_buses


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

    On a three-phase feeder a load or generator may be named in place of a bus, and what is given no
    profile follows the load shape that its file gives it.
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
        _ = self._places.assign(self.loads), self._sited  # each checks its buses

    @cached_property
    def _places(self) -> Places:
        return Places(self.feeder)

    @cached_property
    def _sited(self) -> tuple[Feeder, list[int]]:
        """The feeder with a column of demand for each of `generators`, and those columns."""
        buses = [unit.bus for unit in self.generators]
        return self.feeder.with_sites(buses, "a bus of network.generators")

    @property
    def flow_feeder(self) -> Feeder:
        """The feeder for `demand_kva`: `feeder`, unless `generators` need columns of their own."""
        return self._sited[0]

    def demand_kva(self, profiles: pd.DataFrame | None = None) -> Tensor:
        """[steps, loads] Load less generation, ready for `power_flow` on `flow_feeder`."""
        index = getattr(profiles, "index", None)
        is_timed = any(self.feeder.load_shapes) and isinstance(index, pd.DatetimeIndex | None)
        load, generation = self.demand(profiles, None if is_timed else 1.0).at(slice(None))
        return (load - generation).to(self.feeder.device)

    def named_profiles(self) -> list[str]:
        """The profiles that the settings ask for."""
        names = [*self.loads, self.default_profile, self.generation_profile]
        names += [unit.profile for unit in self.generators]
        return [str(name) for name in dict.fromkeys(names) if name is not None]

    def profile_names(self) -> list[str]:
        """Every profile that could be used."""
        usual = () if self.default_profile else USUAL_PROFILES
        return [*self.named_profiles(), *usual, *map(str, self._places.names())]

    def nominal_kva(self) -> tuple[Tensor, Tensor]:
        """[loads] Load and generation, with every profile at 1."""
        feeder, sites = self._sited
        load, generation = feeder.nominal_parts_kva()
        load *= self.load_scale
        for unit, site in zip(self.generators, sites, strict=True):
            generation[site] += complex(unit.rated_kw, unit.rated_kvar)
        return load, generation

    def demand(
        self,
        profiles: pd.DataFrame | None,
        step_hours: float | None = None,
        *,
        studied: str | None = None,
    ) -> Demand:
        """`studied` names a profile for a generator that a study adds."""
        profiles = pd.DataFrame(index=own_time(self.feeder)) if profiles is None else profiles
        if not isinstance(profiles, pd.DataFrame) or not len(profiles.index):
            raise InputError("profiles must be a table with a row for each step; see read_profiles")
        step_hours = step_hours or step_hours_of(profiles.index)
        columns, places = ProfileColumns(profiles, step_hours), self._places
        columns.use(studied, "task.profile")
        assigned = places.assign(self.loads)
        for name in filter(columns.has, places.names()):
            assigned |= {at: str(name) for at in places.columns(name, "") if at not in assigned}
        how = "as kW" if self.absolute_kw else "as a shape"
        notes = [f"Loads with their own profile, {how}: {places.describe(assigned)}."] * bool(
            assigned
        )
        load, follows = self._follow_loads(columns, assigned, studied, notes)
        injections = self._own_injections(columns, assigned, notes)
        injections += self._added_injections(columns, notes)
        kw_column, kvar_column = torch.tensor(follows, dtype=torch.long).view(-1, 2).unbind(1)
        return Demand(
            feeder=self.flow_feeder,
            time=profiles.index,
            step_hours=step_hours,
            factors=columns.factors(),
            load_kva=load,
            load_column=kw_column,
            injections=tuple(injections),
            profiles=tuple(columns.in_use),
            notes=tuple(notes),
            base_kw=tuple(map(columns.base_kw, columns.in_use)),
            kvar_column=None if kvar_column.equal(kw_column) else kvar_column,
        )

    def _follow_loads(
        self,
        columns: ProfileColumns,
        assigned: dict[int, str],
        studied: str | None,
        notes: list[str],
    ) -> tuple[Tensor, list[tuple[int, int]]]:
        """Each load's kVA where its profile is 1, and the columns for its kW and kvar."""
        feeder, load = self.flow_feeder, self.nominal_kva()[0]
        follows, shapes = [(CONSTANT, CONSTANT)] * len(load), feeder.load_shapes
        own = {at: name for at, name in assigned.items() if at not in self._places.generators}
        for at, profile in own.items():
            follows[at] = (columns.use(profile, "a profile of network.loads"),) * 2
            if not self.absolute_kw and not load[at]:
                place = named("bus", feeder.loads[at])
                notes.append(f"There is no nominal load at {place} for {profile} to scale.")
        if self.absolute_kw:
            self._set_absolute_kw(load, own, columns)
        if rest := [at for at in load.nonzero()[:, 0].tolist() if at not in own]:
            taken = [*assigned.values(), *self.named_profiles(), studied]
            default = self.default_profile or columns.usual(taken, optional=any(shapes))
            column = columns.use(default, "network.default_profile")
            for at in rest:
                follows[at] = (column,) * 2 if default else columns.use_shape(shapes[at])
            if not default:
                flat = sum(shapes[at] is None for at in rest)
                default = "their load shapes in the feeder's file, from 1 January on"
                default += f" ({flat:,} with none stay constant)" * bool(flat)
            scaled = f"{self.load_scale:g} times " if self.load_scale != 1 else ""
            notes.append(
                f"{'The other' if own else 'All'} {len(rest):,} loads follow {default}; each is "
                f"{scaled}its nominal value where its profile is 1."
            )
        return load, follows

    def _set_absolute_kw(self, load: Tensor, own: dict[int, str], columns: ProfileColumns) -> None:
        """A bus draws its profile's own kW. Its loads share them as they do their nominal kW."""
        groups: dict[tuple[int, str], list[int]] = defaultdict(list)
        for at, profile in own.items():
            groups[self.feeder.bus_of_load[at], profile].append(at)
        for (_, profile), group in groups.items():
            if (base_kw := columns.base_kw(profile)) is None:
                raise InputError(
                    f"network.absolute_kw needs the profile {profile} in kW; set profiles.unit=kw"
                )
            nominal = load[group] if load[group].real.sum() else torch.ones_like(load[group])
            load[group] = nominal / nominal.real.sum() * base_kw * self.load_scale

    def _own_injections(
        self, columns: ProfileColumns, assigned: dict[int, str], notes: list[str]
    ) -> list[tuple[int, Tensor]]:
        feeder = self.flow_feeder
        own = feeder.nominal_parts_kva()[1]
        rated: dict[int, Tensor] = defaultdict(lambda: torch.zeros_like(own))
        totals_kw: dict[str, float] = defaultdict(float)
        for at in own.nonzero()[:, 0].tolist():
            profile = assigned.get(at) if at in self._places.generators else None
            profile, shape = profile or self.generation_profile, feeder.load_shapes[at]
            column = columns.use(profile, "network.generation_profile")
            kw, kvar = (column,) * 2 if profile else columns.use_shape(shape)
            rated[kw].real[at], rated[kvar].imag[at] = own[at].real, own[at].imag
            default = "no network.generation_profile, so it is constant"
            totals_kw[profile or ("its load shapes" if shape else default)] += float(own[at].real)
        notes += [
            f"The feeder's own {kw:,.0f} kW of generation follows {what}."
            for what, kw in totals_kw.items()
        ]
        return list(rated.items())

    def _added_injections(
        self, columns: ProfileColumns, notes: list[str]
    ) -> list[tuple[int, Tensor]]:
        (feeder, sites), injections = self._sited, []
        for kind in dict.fromkeys(unit.profile for unit in self.generators):
            units = [u for u in zip(self.generators, sites, strict=True) if u[0].profile == kind]
            rated = torch.zeros(len(feeder.loads), dtype=torch.complex128)
            for unit, site in units:
                rated[site] += complex(unit.rated_kw, unit.rated_kvar)
            injections.append((columns.use(kind, "a profile of network.generators"), rated))
            notes.append(
                f"{rated.real.sum():,.0f} kW of {kind or 'constant'} generation is at "
                f"{at_buses([unit.bus for unit, _ in units])}."
            )
        return injections
