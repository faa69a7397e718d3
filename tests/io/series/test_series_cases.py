"""Small invented files, each with the call that reads it and the right values."""

import json
from pathlib import Path

import pandas as pd
import pytest

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
OPTIONS = {
    "counter": {"cumulative": True},
    "day_rows": {"unit": "kWh"},
    "stacked": {"unit": "kWh", "select": {"Kind": "Import (kWh)"}},
    "local_beside_utc": {"like": pd.date_range("2023-06-13", periods=24, freq="h")},
    "numbered_zone": {
        "like": pd.date_range("2024-10-26", periods=146, freq="30min", tz="Europe/London")
    },
}


@pytest.mark.parametrize("name", EXPECTED)
def test_cases(name):
    expected, path, options = EXPECTED[name], CASES / f"{name}.csv", OPTIONS.get(name, {})
    if "read_prices" in expected["call"]:
        series, base_kw = read_prices(path, **options), 0
    else:
        frame = read_profiles(files={"a": {"path": path, **options}})
        series, base_kw = frame["a"], frame.attrs["base_kw"].get("a", 0)
    step = series.index[1] - series.index[0]
    found = {
        "step_minutes": step.total_seconds() / 60,
        "count": len(series),
        "first_stamp": str(series.index[0]),
        "first_value": series.iloc[0],
        "mean": series.mean(skipna=False),
        "max": series.max(),
        "peak_local_hour": series.idxmax().hour,
        "energy_kwh": series.sum() * base_kw * step.total_seconds() / 3600,
    }
    wanted = {k: v for k, v in expected.items() if k not in ("call", "or_refusal_matching")}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)


def test_a_register_is_not_read_as_energy():
    with pytest.raises(InputError, match="profiles.cumulative=true"):
        read_profiles(CASES / "counter.csv")
