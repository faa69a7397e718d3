"""The profiles that a network uses, as the columns of `Demand.factors`."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError, suggest
from migwo_torch.grid.circuit import LoadShape
from migwo_torch.scheduling.model.demand import LARGEST_FRACTION
from migwo_torch.scheduling.model.profiles.load_shapes import lay

USUAL_PROFILES = ("residential", "load")
CONSTANT = 0


class ProfileColumns:
    """Finds profiles by name, in any letter case, and collects those that are used."""

    def __init__(self, profiles: pd.DataFrame, step_hours: float) -> None:
        self._profiles, self._step_hours = profiles, step_hours
        self._names = {str(name).casefold(): name for name in profiles.columns}
        if len(self._names) < len(profiles.columns):
            raise InputError("two profiles have the same name; rename one")
        self.in_use: dict[Any, int] = {}
        self._shapes: dict[LoadShape, tuple[int, int]] = {}
        self._laid: dict[str, np.ndarray] = {}

    def has(self, name: object) -> bool:
        return str(name).casefold() in self._names

    def usual(self, taken: list[str | None], optional: bool) -> str | None:
        """The only profile with no other use, one with a usual name, or the only one there is.

        If it is `optional`, a profile that has another use is not taken.
        """
        spare = self._names.keys() - {str(name).casefold() for name in taken}
        if optional and not spare:
            return None
        if len(spare or self._names) == 1:
            return str(self._names[next(iter(spare or self._names))])
        for name in filter(self.has, USUAL_PROFILES):
            return name
        raise InputError(
            "set network.default_profile to the profile that the loads follow; "
            f"{suggest('', self._profiles.columns)}"
        )

    def use(self, name: str | None, key: str) -> int:
        if name is None:
            return CONSTANT
        if not self.has(name):
            other = "use network=ieee33 or network=file, which need no set names, "
            raise InputError(
                f"{key} is {name!r}, which the profiles lack; add it with profiles.files.{name}="
                f"FILE, {other * ('network.' in key)}or {suggest(name, self._profiles.columns)}"
            )
        return self.in_use.setdefault(self._names[str(name).casefold()], len(self.in_use) + 1)

    def use_shape(self, shape: LoadShape | None) -> tuple[int, int]:
        """The columns for kW and for kvar."""
        if shape is None:
            return CONSTANT, CONSTANT
        if shape not in self._shapes:
            active, reactive = lay(shape, self._profiles.index, self._step_hours)
            kw = self._add(shape.name, active)
            kvar = kw if reactive is None else self._add(f"{shape.name} kvar", reactive)
            self._shapes[shape] = kw, kvar
        return self._shapes[shape]

    def _add(self, name: str, values: np.ndarray) -> int:
        while self.has(name) or not np.array_equal(self._laid.setdefault(name, values), values):
            name += "'"
        return self.in_use.setdefault(name, len(self.in_use) + 1)

    def base_kw(self, name: object) -> float | None:
        return self._profiles.attrs.get("base_kw", {}).get(self._names.get(str(name).casefold()))

    def factors(self) -> Tensor:
        """[steps, columns]"""
        given = [name for name in self.in_use if name not in self._laid]
        table = self._profiles[given]
        if not all(dtype.kind == "f" for dtype in table.dtypes):
            table = table.apply(pd.to_numeric, errors="coerce")
        values = table.to_numpy(float, na_value=np.nan)
        for step, column in np.argwhere(~(np.abs(values) <= LARGEST_FRACTION))[:1]:
            name = table.columns[column]
            raise InputError(
                f"the profile {name} is {self._profiles[name].iloc[step]} at {table.index[step]}; "
                "give a fraction of the nominal power at every step"
            )
        columns = dict(zip(given, values.T, strict=True)) | self._laid
        return torch.from_numpy(
            np.column_stack([np.ones(len(table)), *(columns[name] for name in self.in_use)])
        )
