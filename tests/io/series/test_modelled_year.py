import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from migwo_torch.io.series.read import read_profiles

SCRIPT = Path(__file__).resolve().parents[3] / "scripts" / "make_modelled_year.py"

# Of public data for Georgia (US DOE reference buildings, OpenEI, NREL's NSRDB and WIND Toolkit):
# mean, hour of the average peak, July over January, weekend over weekday.
GEORGIA = {
    "residential": (0.47, 19, 0.99, 1.03),
    "school": (0.27, 15, 1.22, 0.36),
    "mall": (0.35, 15, 1.30, 0.79),
    "warehouse": (0.28, 14, 0.97, 0.47),
    "hospital": (0.62, 13, 1.14, 0.80),
    "office": (0.29, 8, 0.88, 0.47),
    "hotel": (0.47, 19, 1.68, 1.02),
    "pv": (0.17, 12, 1.39, None),
    "wind": (0.21, 22, 0.42, None),
}


@pytest.fixture(scope="module")
def year():
    return read_profiles()


def test_the_default_is_2023_and_is_called_modelled(year):
    assert list(year.columns) == list(GEORGIA)
    assert list(year.index) == list(pd.date_range("2023-01-01", periods=8760, freq="h"))
    assert year.min().min() >= 0
    assert year.max().max() <= 1
    assert "modelled" in year.attrs["notes"][0]


@pytest.mark.parametrize("name", GEORGIA)
def test_statistics_are_close_to_those_of_georgia(year, name):
    mean, peak_hour, summer, weekend = GEORGIA[name]
    profile, time = year[name], year.index
    assert profile.mean() == pytest.approx(mean, abs=0.03)
    assert profile.groupby(time.hour).mean().idxmax() == peak_hour
    july_to_january = profile[time.month == 7].mean() / profile[time.month == 1].mean()
    assert july_to_january == pytest.approx(summer, abs=0.11)
    if weekend:
        weekend_to_weekday = (
            profile[time.day_of_week > 4].mean() / profile[time.day_of_week < 5].mean()
        )
        assert weekend_to_weekday == pytest.approx(weekend, abs=0.03)
        assert profile.max() == 1


def test_the_script_reproduces_the_file(year):
    pytest.importorskip("pvlib")
    made = runpy.run_path(str(SCRIPT))["modelled_year"]()
    assert list(made.index) == list(year.index)
    np.testing.assert_allclose(made[year.columns], year, atol=5.1e-5, rtol=0)


def test_reading_needs_no_torch_and_the_options_no_pandas():
    program = (
        "import sys, migwo_torch.io.series.options; print('pandas' in sys.modules);"
        "import migwo_torch.io.series.read; print('torch' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.stdout.split() == ["False", "False"]
