import numpy as np
import pandas as pd
import pytest

from migwo_torch.errors import InputError
from migwo_torch.io.series.options import SeriesOptions
from migwo_torch.io.series.read import read_prices, read_profiles

TIMES = pd.date_range("2023-06-15", periods=96, freq="15min")
SHAPE = np.arange(1, 97) / 96


@pytest.mark.parametrize(
    ("heading", "scale", "options", "base_kw"),
    [
        ("pv", 1, {}, None),
        ("pv [p.u.]", 1, {}, None),
        ("pv (%)", 100, {}, None),
        ("pv%", 100, {}, None),
        ("pv", 100, {"unit": "percent"}, None),
        ("pv", 5000, {}, None),
        ("pv_kw", 80, {}, 80),
        ("pv in MW", 0.08, {}, 80),
        ("pv [W]", 80_000, {}, 80),
        ("pv (kWh)", 20, {}, 80),
        ("pv / Wh", 20_000, {}, 80),
        ("pv", 20, {"unit": "kWh"}, 80),
        ("pv", 80, {"rated_kw": 80}, 80),
        ("pv [MW]", 80, {"unit": "kW"}, 80),
        ("pv K Wh", 20, {}, 80),
    ],
)
def test_profile_units(table, heading, scale, options, base_kw):
    frame = read_profiles(table(TIMES, **{heading: SHAPE * scale}), **options)
    np.testing.assert_allclose(frame["pv"], SHAPE)
    assert frame.attrs["base_kw"].get("pv") == pytest.approx(base_kw)


def test_a_rating_replaces_the_peak(table):
    frame = read_profiles(table(TIMES, pv_kw=SHAPE * 80), rated_kw=100)
    assert (frame["pv"].max(), frame.attrs["base_kw"]) == (0.8, {"pv": 100})


def test_units_in_cells(table):
    cells = [f"{value * 100:.6f} %" for value in SHAPE]
    np.testing.assert_allclose(read_profiles(table(TIMES, pv=cells))["pv"], SHAPE, atol=1e-7)
    with pytest.raises(InputError, match="row 97: .*another unit"):
        read_profiles(table(TIMES, pv=[*cells[:-1], "0.5"]))
    with pytest.raises(InputError, match="row 97"):
        read_profiles(table(TIMES, pv=[*["5 kW"] * 95, "5 MW"]))


def test_a_legend_gives_units_zone_and_rating(write):
    lines = [
        "# Units: time in UTC, local_time in Asia/Tokyo, electricity in kW, wind_speed in m/s",
        '# {"params": {"dataset": "x", "capacity": "200", "height": "80"}}',
        "time,local_time,electricity,wind_speed",
        *(f"{t},{t + pd.Timedelta(hours=9)},50,7" for t in TIMES),
    ]
    frame = read_profiles(write(lines))
    assert frame.index[0] == pd.Timestamp("2023-06-15 09:00", tz="Asia/Tokyo")
    assert frame.iloc[0].to_dict() == {"electricity": 0.25}


def test_a_building_file_gives_its_hourly_total(table):
    columns = {
        "Fans:Electricity [kW](Hourly)": SHAPE,
        "Electricity:Facility [kW](Hourly)": SHAPE * 5,
        "Electricity:Facility [kW](Monthly)": [*[""] * 95, 99],
    }
    assert read_profiles(files={"mall": table(TIMES, **columns)}).attrs["base_kw"] == {"mall": 5}


def test_a_profile_may_be_asked_for_by_its_whole_heading(table):
    frame = read_profiles(table(TIMES, pv_kw=SHAPE, load_kw=SHAPE), needed=["PV_kW"])
    assert list(frame.columns) == ["pv_kw", "load"]


@pytest.mark.parametrize(
    ("heading", "values", "options", "message"),
    [
        ("pv", SHAPE * 100, {}, "row 3: .*profiles.unit to percent, kW"),
        ("pv [%]", SHAPE, {}, "row 97: .*like a fraction"),
        ("pv [%]", SHAPE * 960, {}, "row 22: .*too large for a percentage"),
        ("pv [kW]", SHAPE * 960, {"rated_kw": 1}, "row 2: .*twice the rated 1 kW"),
        ("pv [kW]", [*SHAPE[:-1], 900], {}, "row 97: .*usual highs"),
        ("pv [m/s]", SHAPE, {}, "looks like a profile; set profiles.column"),
        ("pv", SHAPE, {"unit": "kVA"}, "profiles.unit is 'kVA'"),
        ("pv", SHAPE, {"column": "pvv"}, "profiles.column is 'pvv'; did you mean pv"),
    ],
)
def test_profiles_in_the_wrong_unit(table, heading, values, options, message):
    with pytest.raises(InputError, match=message):
        read_profiles(table(TIMES, **{heading: values}), **options)


@pytest.mark.parametrize(
    ("heading", "scale", "options"),
    [
        ("price", 1, {}),
        ("Price [EUR/kWh]", 1, {}),
        ("Price [EUR/MWh]", 1000, {}),
        ("LBMP ($/MWHr)", 1000, {}),
        ("Price (EUR/MWhe)", 1000, {}),
        ("price_eur_mwh", 1000, {}),
        ("price_per_mwh", 1000, {}),
        ("price_eur_per_mwh", 1000, {}),
        ("Price €/MWh", 1000, {}),
        ("EUR/MWh", 1000, {}),
        ("Preis in ct/kWh", 100, {}),
        ("price_ct_per_kwh", 100, {}),
        ("price_cents_kwh", 100, {}),
        ("Rate (p/kWh)", 100, {}),
        ("Pris (øre/kWh)", 100, {}),
        ("price", 1000, {"unit": "per_mwh"}),
        ("price", 1000, {"unit": "USD/MWh"}),
        ("price", 100, {"unit": "cents_per_kwh"}),
    ],
)
def test_price_units(table, heading, scale, options):
    per_kwh = SHAPE / 2 - 0.1
    path = table(TIMES, **{"volume [MW]": SHAPE, heading: per_kwh * scale})
    np.testing.assert_allclose(read_prices(path, **options), per_kwh)


def test_the_price_unit_may_stand_in_a_title_or_a_column(write, table):
    titled = write(["Day-ahead prices in EUR/MWh", "time,FI", *(f"{t},80" for t in TIMES)])
    assert read_prices(titled).iloc[0] == 0.08
    assert read_prices(table(TIMES, FI=[80] * 96, unit=["EUR/MWh"] * 96)).iloc[0] == 0.08
    assert read_prices(table(TIMES, price=["$0.08"] * 96)).iloc[0] == 0.08


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": SHAPE * 90}, "row 97: .*no stated unit; set prices.unit"),
        ({"price [EUR/kWh]": SHAPE * 90}, "row 97: .*too much for a kWh"),
        ({"price [EUR/MWh]": SHAPE / 9}, "row 97: .*too little for a MWh"),
        ({"FI": SHAPE, "SE": SHAPE}, "prices.column; choose from FI, SE"),
    ],
)
def test_doubtful_prices_name_the_setting(table, columns, message):
    with pytest.raises(InputError, match=message):
        read_prices(table(TIMES, **columns))


@pytest.mark.parametrize(
    "options",
    [
        {"stamps": "middle"},
        {"step_minutes": 7},
        {"step_minutes": 15.0},
        {"timezone": "Mars/Olympus"},
        {"year": 23},
        {"rated_kw": 0},
        {"fill_gaps": "yes"},
        {"column": ["a"]},
    ],
    ids=str,
)
def test_options_validate_themselves(options):
    (key,) = options
    with pytest.raises(InputError, match=f"^{key} is"):
        SeriesOptions(**options)
    with pytest.raises(InputError, match=f"^profiles.files.pv.{key} is"):
        read_profiles(files={"pv": {"path": "pv.csv", **options}})


def test_mistyped_keys_and_entries_are_named():
    with pytest.raises(InputError, match="prices.colum is no setting; did you mean column"):
        read_prices("prices.csv", colum="a")
    with pytest.raises(InputError, match="profiles.files.pv.path is None"):
        read_profiles(files={"pv": {"column": "a"}})
