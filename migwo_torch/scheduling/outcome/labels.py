"""What the dimensions of a batch stand for, and tensors as rows under those names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from migwo_torch.grid.elements import BusName
from migwo_torch.scheduling.model.demand import Demand


@dataclass(frozen=True, eq=False)
class Labels:
    dates: list[str]
    soc0: list[float]
    sites: list[BusName]  # of the batteries
    demand: Demand
    rows: np.ndarray  # [days, steps] positions in the demand's time

    def frame(self, shape: tuple[int, ...], columns: dict[str, Any]) -> pd.DataFrame:
        """A row for each cell of `shape`, which starts [days, starts]; columns broadcast to it."""
        trailing = (1,) * (len(shape) - 2)
        keys = {
            "date": np.array(self.dates, object).reshape(-1, 1, *trailing),
            "soc0": np.reshape(self.soc0, (-1, *trailing)),
        }
        flat = {k: _flat(values, shape) for k, values in (keys | columns).items()}
        if "time" in flat:
            flat["time"] = self.demand.time[flat["time"]]
        return pd.DataFrame(flat)


def _flat(values: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return values
    return np.broadcast_to(as_array(values), shape).flatten()


def as_array(values: Any) -> np.ndarray:
    return values.detach().cpu().numpy() if isinstance(values, Tensor) else np.asarray(values)
