"""Meter readings and running totals."""

import numpy as np
import pandas as pd
import pytest
from series_files import HOUR, assert_series, power_kw, steps, wave

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_profiles


def totals(index, load, form):
    """Stamps and readings of a meter that counts the hourly `load`."""
    daily = pd.Series(load).groupby(index.date).cumsum().to_numpy()
    edges = index.append(index[-1:] + HOUR)
    return {
        "register": (edges, 8400 + np.append(0, load.cumsum())),
        "from zero": (edges, np.append(0, load.cumsum())),
        "running sum": (index, load.cumsum()),
        "daily": (index, daily),
        "daily at the end": (index + HOUR, daily),
        "daily from zero": (edges, np.append(0, daily)),
        "newest first": (edges[::-1], 8400 + np.append(0, load.cumsum())[::-1]),
    }[form]


@pytest.mark.parametrize("heading", ["Bezug [kWh]", "Energy (Wh)"])
@pytest.mark.parametrize(
    "form",
    [
        "register",
        "from zero",
        "running sum",
        "daily",
        "daily at the end",
        "daily from zero",
        "newest first",
    ],
)
def test_totals_are_refused_as_energy_and_read_as_totals(table, form, heading):
    index = steps(days=3)
    stamps, readings = totals(index, wave(index), form)
    path = table(stamps, **{heading: np.round(readings * (1 if "kWh" in heading else 1000), 3)})
    with pytest.raises(InputError, match="cumulative=true"):
        power_kw(path)
    assert_series(power_kw(path, cumulative=True), index, wave(index))


def test_an_inverters_yield_of_the_day(table):
    index = steps(days=3)
    pv = wave(index) * np.isin(index.hour, range(7, 18))
    before = pd.Series(pv).groupby(index.date).cumsum().to_numpy() - pv
    path = table(index, **{"E-Today (kWh)": before.round(3), "Power (kW)": pv})
    frame = read_profiles(path, cumulative=True)
    for name, base_kw in frame.attrs["base_kw"].items():
        assert_series(frame[name] * base_kw, index, pv)


def test_a_gap_in_a_register_loses_no_energy(table):
    index = steps()
    stamps, readings = totals(index, wave(index), "register")
    kept = ~np.isin(range(49), range(10, 20))
    path = table(stamps[kept], kWh=readings[kept].round(3))
    assert power_kw(path, cumulative=True, fill_gaps=True).sum() == pytest.approx(wave(index).sum())
