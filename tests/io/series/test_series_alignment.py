import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from migwo_torch.errors import InputError
from migwo_torch.io.series import combine
from migwo_torch.io.series.read import read_prices, read_profiles

STEPS = st.sampled_from([5, 15, 30, 60])
WITH_OFFSET = "%Y-%m-%dT%H:%M%z"


def hours(start, count, tz=None):
    return pd.date_range(start, periods=count, freq="h", tz=tz)


def ramp(index):
    return np.arange(len(index)) / len(index)


def notes(result):
    return " ".join(result.attrs["notes"])


@given(step=STEPS, new_step=STEPS, seed=st.integers(0, 99))
def test_resampling_agrees_with_pandas(tmp_path_factory, step, new_step, seed):
    index = pd.date_range("2023-06-15", periods=1440 // step, freq=f"{step}min", name="time")
    series = pd.Series(np.random.default_rng(seed).random(len(index)), index, name="load")
    path = tmp_path_factory.mktemp("steps") / "load.csv"
    series.to_csv(path)
    load = read_profiles(path, step_minutes=new_step)["load"]
    minutes = series.reindex(pd.date_range(index[0], periods=1440, freq="min"), method="ffill")
    np.testing.assert_allclose(load, minutes.resample(f"{new_step}min").mean())
    assert load.sum() * new_step == pytest.approx(series.sum() * step)


def test_files_meet_on_the_finest_step_and_the_shared_span(table):
    quarters = pd.date_range("2023-06-16", periods=288, freq="15min")
    load = table(hours("2023-06-15", 48), "load.csv", a=ramp(range(48)), pv=[9] * 48)
    frame = read_profiles(load, files={"PV": table(quarters, "pv.csv", b=ramp(quarters))})
    assert list(frame.index) == list(quarters[:96])
    np.testing.assert_allclose(frame["a"], np.repeat(ramp(range(48))[24:], 4))
    np.testing.assert_allclose(frame["PV"], ramp(quarters)[:96])


def test_ten_minute_values_are_averaged(table):
    index = pd.date_range("2023-06-15", periods=144, freq="10min")
    frame = read_profiles(table(index, a=ramp(index)))
    np.testing.assert_allclose(frame["a"], ramp(index).reshape(48, 3).mean(axis=1))


def test_modelled_profiles_are_mixed_in_only_on_request(table):
    files = {"pv": table(hours("2023-06-15", 24), pv=[0.5] * 24)}
    assert list(read_profiles(files=files).columns) == ["pv"]
    frame = read_profiles("modelled", files=files)
    assert frame.shape == (24, 9)
    assert set(frame["pv"]) == {0.5}
    assert "modelled" in notes(frame)


def test_a_file_with_several_columns_needs_one_chosen(table):
    path = table(hours("2023-06-15", 24), a=[0.1] * 24, b=[0.2] * 24)
    with pytest.raises(InputError, match="profiles.files.pv.column"):
        read_profiles(files={"pv": path})
    frame = read_profiles(files={"pv": {"path": path, "column": "B"}, "a": path})
    assert frame.iloc[0].to_dict() == {"pv": 0.2, "a": 0.1}


@pytest.mark.parametrize(
    ("zone", "start", "count"),
    [
        ("Europe/Berlin", "2023-03-25", 71),
        ("Europe/Berlin", "2023-10-28", 73),
        ("Europe/London", "2023-10-28", 73),
        ("America/Chicago", "2023-03-11", 71),
        ("America/Chicago", "2023-11-04", 73),
        ("Australia/Sydney", "2023-04-01", 73),
    ],
)
@pytest.mark.parametrize("form", ["set", "guessed", "offsets", "newest first", "end"])
def test_days_of_23_and_25_hours(table, zone, start, count, form):
    index = pd.date_range(start, periods=count * 2, freq="30min", tz=zone)
    order = slice(None, None, -1 if form == "newest first" else 1)
    stamps = index + pd.Timedelta(minutes=30 * (form == "end"))
    style = WITH_OFFSET if form == "offsets" else "%Y-%m-%d %H:%M"
    path = table(stamps[order], style=style, a=ramp(index)[order])
    frame = read_profiles(path, timezone=zone if form == "set" else None)
    assert list(frame.index.tz_localize(None)) == list(index.tz_localize(None))
    np.testing.assert_allclose(frame["a"], ramp(index))
    if form in ("set", "offsets"):
        assert list(frame.index) == list(index)


@pytest.mark.parametrize(("start", "count"), [("2023-03-12", 23), ("2023-11-05", 25)])
def test_numbered_hours_on_the_days_when_clocks_change(write, start, count):
    index = hours(start, count + 24, "America/New_York")
    numbers = [*range(1, count + 1), *range(1, 25)]
    rows = [f"{t:%Y-%m-%d},{n},{v}" for t, n, v in zip(index, numbers, ramp(index), strict=True)]
    frame = read_profiles(write(["date,hour,a", *rows]))
    assert list(frame.index) == list(index)
    np.testing.assert_allclose(frame["a"], ramp(index))


def test_stamps_that_ignore_a_clock_change_are_standard_time(table):
    index = hours("2023-03-25", 72)
    frame = read_profiles(table(index, a=ramp(index)), timezone="Europe/Berlin")
    assert list(frame.index) == list(index.tz_localize("Etc/GMT-1"))
    assert "standard time" in notes(frame)


def test_a_guessed_zone_gives_way_to_a_stated_one(table):
    index = hours("2023-11-04", 73, "America/Chicago")
    load = table(index, "load.csv", a=ramp(index))
    pv = table(index, "pv.csv", time="time (America/Chicago)", a=ramp(index))
    frame = read_profiles(files={"load": load, "pv": pv})
    assert list(frame.index) == list(index)
    np.testing.assert_allclose(frame["load"], frame["pv"])


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata", "Australia/Sydney"])
def test_a_year_in_utc_stays_a_whole_local_year(table, zone):
    index = hours("2019-01-01", 8760, "UTC")
    values = np.random.default_rng(0).random(8760).round(3)
    pv = read_profiles(table(index, style=WITH_OFFSET, pv=values), timezone=zone)["pv"]
    assert (pv.index[0], len(pv)) == (pd.Timestamp("2019-01-01", tz=zone), 8760)
    assert pv.sum() == pytest.approx(values.sum())
    halves = pd.Series(values, index).resample("30min").ffill()
    noon = pd.Timestamp("2019-07-01 12:00", tz=zone)
    assert pv[noon] == pytest.approx(halves[halves.index >= noon].iloc[:2].mean())


def test_a_year_without_zone_meets_a_zoned_one_in_standard_time(table, write):
    index = hours("2019-01-01", 8760, "America/New_York")
    pv = table(index, "pv.csv", style=WITH_OFFSET, pv=ramp(index))
    load = write(map(str, ramp(index)), "load.dat")
    frame = read_profiles(files={"load": load, "pv": pv})
    assert list(frame.index) == list(index)
    np.testing.assert_allclose(frame["load"], frame["pv"])


@pytest.mark.parametrize(
    ("origin", "year", "days"), [(2020, 2023, [27, 28, 1]), (2023, 2024, [27, 28, 28, 1])]
)
def test_years_meet_by_month_and_day(table, origin, year, days):
    index = pd.date_range(f"{origin}-02-27", f"{origin}-03-01 23:00", freq="h")
    frame = read_profiles(table(index, a=index.day / 100), year=year)
    assert frame.index[0] == pd.Timestamp(f"{year}-02-27")
    np.testing.assert_allclose(frame["a"], np.repeat(days, 24) / 100)
    assert f"{origin} is laid on {year}" in notes(frame)
    assert "29 February" in notes(frame)


def test_one_of_several_years_can_be_picked(table):
    index = hours("2019-12-30", 96)
    path = table(index, a=ramp(index))
    for frame in (
        read_profiles(path, year=2020),
        read_profiles(files={"a": {"path": path, "year": 2020}}),
    ):
        assert list(frame.index) == list(index[48:])


def test_files_without_shared_days_are_refused(table):
    june = table(hours("2023-06-15", 24), "june.csv", a=[1] * 24)
    july = table(hours("2023-07-15", 24), "july.csv", a=[1] * 24)
    with pytest.raises(InputError, match="june.csv covers 2023-06-15.*july.csv covers 2023-07-15"):
        read_profiles(files={"a": june, "b": july})
    with pytest.raises(InputError, match="july.csv: covers 2023-07-15.*give prices for those days"):
        read_prices(july, like=hours("2023-06-15", 24))


@pytest.mark.parametrize("price_zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("profile_zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("day", ["2023-07-15", "2021-03-27"])
def test_one_day_of_prices_covers_that_day_only(table, price_zone, profile_zone, day):
    index = hours(day, 24, price_zone)
    path = table(index, style=WITH_OFFSET, price=ramp(index))
    prices = read_prices(path, like=hours("2023-01-01", 8760, profile_zone))
    np.testing.assert_allclose(prices.loc[f"2023-{day[5:]}"], ramp(index))
    assert prices.count() == 24


def test_a_tariff_without_a_date_follows_the_wall_clock_every_day(write):
    like = hours("2023-03-25", 71, "Europe/Berlin")
    path = write(["hour,price", *(f"{hour},{hour / 100}" for hour in range(24))])
    np.testing.assert_allclose(read_prices(path, like=like), like.hour / 100)


def test_ranges_may_change_their_length_and_end_in_blank_days(write):
    edges = hours("2025-09-30", 24).append(pd.date_range("2025-10-01", periods=193, freq="15min"))
    cells = [*[80] * 24, *[20, 40] * 48, *["-"] * 96]
    rows = [
        f"{start:%d/%m/%Y %H:%M:%S} - {end:%d/%m/%Y %H:%M:%S},BZN|FI,{cell},"
        for start, end, cell in zip(edges[:-1], edges[1:], cells, strict=True)
    ]
    heading = "MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)"
    prices = read_prices(write([heading, *rows]))
    np.testing.assert_allclose(prices, [*[0.08] * 96, *[0.02, 0.04] * 48])


def test_an_uneven_index_is_refused(table):
    path = table(hours("2023-06-15", 24), price=[0.1] * 24)
    with pytest.raises(InputError, match="equal, rising steps"):
        read_prices(path, like=hours("2023-06-15", 24).delete(3))


def test_the_number_of_steps_is_limited(table, monkeypatch):
    monkeypatch.setattr(combine, "MAX_SERIES_STEPS", 100)
    with pytest.raises(InputError, match="288 steps, past the limit of 100"):
        read_profiles(table(hours("2023-06-15", 24), a=[1] * 24), step_minutes=5)
