"""Files as their publishers write them, against totals that were computed elsewhere."""

import pandas as pd
import pytest

from migwo_torch.io.series.read import read_prices, read_profiles


@pytest.fixture
def published(shared_data):
    return lambda start: next((shared_data / "series").glob(start + "*"))


def test_the_georgia_year_is_read_as_pandas_reads_it(shared_data):
    path = shared_data / "georgia_year.csv"
    expected = pd.read_csv(path, index_col=0, parse_dates=True)
    frame = read_profiles(path)
    pd.testing.assert_frame_equal(frame, expected, check_freq=False, check_index_type=False)
    assert frame.attrs == {"notes": [], "base_kw": {}}


@pytest.mark.parametrize(
    ("start", "first", "steps", "energy_kwh", "rated_kw"),
    [
        ("ninja_pv", "2014-01-01 00:00+01:00", 8760, 1129.393, 1),
        ("ninja_wind", "2014-01-01 00:00+01:00", 8760, 2089.261, 1),
        ("USA_AL", "2023-01-01 00:00", 8760, 12_582.45, None),
        ("RefBldg", "2023-01-01 00:00", 8760, 9_481_917.41, None),
        ("Timeseries", "2018-01-01 00:00+00:00", 26_304, 3_967.32179, 1),
    ],
)
def test_power_files(published, start, first, steps, energy_kwh, rated_kw):
    frame = read_profiles(published(start))
    (base_kw,) = frame.attrs["base_kw"].values()
    assert (frame.index[0], frame.shape) == (pd.Timestamp(first), (steps, 1))
    assert frame.iloc[:, 0].sum() * base_kw == pytest.approx(energy_kwh, rel=5e-7)
    assert base_kw == rated_kw if rated_kw else frame.iloc[:, 0].max() == 1


def test_the_bare_column_is_the_georgia_hospital(published, shared_data):
    hospital = read_profiles(files={"hospital": published("crb8760")})["hospital"]
    expected = pd.read_csv(shared_data / "georgia_year.csv")["hospital"]
    assert hospital.to_numpy() == pytest.approx(expected.to_numpy(), abs=5.1e-5)


def test_entsoe_prices(published):
    prices = read_prices(published("entsoe"))
    assert (len(prices), prices.min()) == (8760, pytest.approx(-0.00141))
    assert prices.mean() == pytest.approx(0.072342, abs=1e-6)
    assert len(prices.loc["2021-03-28"]) == 23
    assert list(prices.loc["2021-10-31"].iloc[2:4]) == pytest.approx([0.06006, 0.06003])


def test_all_publishers_together_keep_their_energy(published):
    files = {"homes": published("USA_AL"), "pv": published("ninja_pv")}
    frame = read_profiles(files=files, step_minutes=15, year=2023)
    energy_kwh = frame.sum() * pd.Series(frame.attrs["base_kw"]) / 4
    assert energy_kwh.to_dict() == pytest.approx({"homes": 12_582.45, "pv": 1129.393})
    prices = read_prices(published("entsoe"), like=frame.index)
    assert prices.mean(skipna=False) == pytest.approx(0.072342, abs=1e-6)
