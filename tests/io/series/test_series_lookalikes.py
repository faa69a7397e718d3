"""Files in which something beside the values changes what they mean."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles

HOUR, QUARTER = pd.Timedelta(hours=1), pd.Timedelta(minutes=15)


def steps(start="2023-11-14", days=2, minutes=60, tz=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=f"{minutes}min", tz=tz, inclusive="left")


def wave(index):
    """Values from 0.2 to 0.9, none like its neighbours."""
    return np.round(0.55 + 0.35 * np.sin(np.arange(len(index)) * 1.7), 3)


def rows(style, index, values=None, step=None):
    values = wave(index) if values is None else values
    step = step or index[1] - index[0]
    days = pd.Series(range(len(index))).groupby(index.date).cumcount()
    return [
        style.format(
            t=t,
            end=t + step,
            utc=t.tz_convert("UTC") if t.tz else None,
            v=round(value, 6),
            he=t.hour + 1,
            part=t.minute // 15 + 1,
            n=n + 1,
            minute=t.hour * 60 + t.minute,
            date=(t.date() - dt.date(1899, 12, 30)).days,
            unix=int(t.timestamp()),
            later=int((t + step).timestamp()),
            day=(t.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
        )
        for t, value, n in zip(index, values, days, strict=True)
    ]


def power_kw(path, **options):
    frame = read_profiles(files={"a": {"path": path, **options}})
    return frame["a"] * frame.attrs["base_kw"].get("a", 1)


def assert_series(series, index, values):
    assert list(map(str, series.index)) == list(map(str, index))
    np.testing.assert_allclose(series, values, atol=1e-6)


@pytest.mark.parametrize(
    ("heading", "style", "minutes"),
    [
        ("Monat;Tag;Uhrzeit;Last", "{t.month};{t.day};{t:%H:%M};{v}", 60),
        ("load,Día,Mes,Año,Hora", "{v},{t.day},{t.month},{t.year},{he}", 60),
        ("Année,Mois,Jour,Heure,load", "{t:%y},{t.month},{t.day},{t.hour}h,{v}", 60),
        ("Month,Day,Time,load", "{t:%b},{t.day},{t:%I:%M %p},{v}", 30),
        ("YYYY,MM,DD,HH,load", "{t:%Y,%m,%d,%H},{v}", 60),
        ("Month,Day,Hour,Minute,load", "{t.month},{t.day},{he},60,{v}", 60),
        ("Year,Day,Hour,load", "{t.year},{t.dayofyear},{t.hour},{v}", 60),
        ("Day of year,Time,load", "{t.dayofyear},{t:%H:%M},{v}", 15),
        ("Date,Time,load", "{t:%m-%d},{t:%H:%M},{v}", 60),
        ("Trade Date,Time,load", "{t:%Y%m%d},{t:%H:%M},{v}", 60),
        ("päivämäärä,klo,load", "{t:%Y%m%d},{t:%H:%M},{v}", 60),
        ("Date,Time,load", "{t:%Y%m%d},{t:%H%M},{v}", 15),
        ("Date,Time,load", "{date},{t:%R},{v}", 60),
        ("Serial,load", "{day:.6f},{v}", 30),
        ("TRADE_DT\tTRADE_HR\tload", "{t:%m/%d/%Y}\t{he}\t{v}", 60),
        ("OPR_DT,OPR_HR,OPR_INTERVAL,load", "{t:%Y-%m-%d},{he},{part},{v}", 15),
        ("OPR_DT,OPR_HR,OPR_INTERVAL,load", "{t:%Y-%m-%d},{he},0,{v}", 60),
        (
            "DeliveryDate,DeliveryHour,DeliveryInterval,load,DSTFlag",
            "{t:%m/%d/%Y},{he},{part},{v},N",
            15,
        ),
        ("DeliveryDate,HourEnding,load,DSTFlag", "{t:%m/%d/%Y},{he:02}:00,{v},N", 60),
        ("Date,Hour,Period,load", "{t:%Y-%m-%d},{t.hour},{n},{v}", 15),
        ("Date,Trading Period,load", "{t:%d/%m/%Y},{n},{v}", 30),
        ("Tarih,Saat,load", "{t:%d.%m.%Y},{t.hour},{v}", 60),
        ("Date,Hour,load", "{t:%d.%m.%Y},H{he},{v}", 60),
        ("Date,Minute,load", "{t:%d.%m.%Y},{minute},{v}", 60),
        ("Datum;Stunde;load", "{t:%d.%m.%Y};{t.hour}-{he};{v}", 60),
        ("Date,From,To,load", "{t:%Y-%m-%d},{t.hour},{he},{v}", 60),
        ("DATE,START TIME,END TIME,load", "{t:%Y-%m-%d},{t:%H:%M},{t:%H}:59,{v}", 60),
        ("End date,End time,Start date,Start time,load", "{end:%F,%R},{t:%F,%R},{v}", 30),
        ("published,time,load", "2023-12-01 09:30,{t},{v}", 60),
    ],
)
def test_columns_that_tell_the_time(write, heading, style, minutes):
    index = steps(minutes=minutes)
    assert_series(power_kw(write([heading, *rows(style, index)])), index, wave(index))


@pytest.mark.parametrize(
    ("heading", "style"),
    [
        ("load,ts", "{v},{unix}"),
        ("TimePeriodStart,load", "{unix},{v}"),
        ("aika;load", "{unix}000;{v}"),
        ("valid_to,valid_from,load", "{later},{unix},{v}"),
        ("interval_end,load", "{later}000000000,{v}"),
        (",stamp,load", "{n},{unix}.0,{v}"),
    ],
)
def test_unix_times_under_any_heading(write, heading, style):
    index = steps(days=1, tz="UTC")
    assert_series(power_kw(write([heading, *rows(style, index)])), index, wave(index))


def test_a_year_by_month_day_and_hour_with_its_rating_and_totals(write):
    index = steps("2023-01-01", 365)
    heading = "Month,Day,Hour,Beam (W/m^2),Albedo,DC Array Output (W),AC System Output (W)"
    lines = rows("{t.month},{t.day},{t.hour},500,0.2,3000,{v}", index, wave(index) * 1000)
    path = write(["DC System Size (kW):,4", "Losses (%):,14", heading, *lines, "Totals,,,1,1,1,1"])
    frame = read_profiles(files={"pv": path})
    assert_series(frame["pv"], index, wave(index) / 4)


@pytest.mark.parametrize(
    ("head", "style", "days", "start"),
    [
        (["Load curve for 14 November 2023", "Hour,load"], "{he},{v}", 1, "2023-11-14"),
        (["Datum:;14.11.2023", "Zeit;load"], "{t:%R};{v}", 1, "2023-11-14"),
        (["Start: 2023-11-14", "time,load"], "{t:%R},{v}", 2, "2023-11-14"),
        (["Printed on 2023-11-14", "Hour,load"], "{he},{v}", 1, "2023-01-01"),
        (["Weekday,Hour,load"], "{t:%a},{t.hour},{v}", 7, "2023-01-02"),
        (["Month,Hour,load"], "{t.month},{t.hour},{v}", 62, "2023-07-01"),
        (["Day,Hour,load"], "Day {t.day},{he},{v}", 3, "2023-01-01"),
    ],
)
def test_dates_from_titles_and_labels(write, head, style, days, start):
    index = steps(start, days)
    assert_series(power_kw(write([*head, *rows(style, index)])), index, wave(index))


@pytest.mark.parametrize(
    ("head", "style", "zone"),
    [
        (["time (Etc/GMT-10),a"], "{t:%F %R},{v}", "Etc/GMT-10"),
        (["Time zone: Etc/GMT+5", "time,a"], "{t:%F %R},{v}", "Etc/GMT+5"),
        (["Time zone,-7", "time,a"], "{t:%F %R},{v}", "Etc/GMT+7"),
        (["All times are in Pacific Standard Time", "time,a"], "{t:%F %R},{v}", "Etc/GMT+8"),
        (["SETTLEMENTDATE (AEST),a"], "{t:%F %R},{v}", "Etc/GMT-10"),
        (["Date,Hour Ending (CST),a"], "{t:%F},{he},{v}", "Etc/GMT+6"),
        (["Zeit [MEZ];a"], "{t:%F %R};{v}", "Etc/GMT-1"),
        (["time (UTC\u22123),a"], "{t:%F %R},{v}", "Etc/GMT+3"),
        (["Time (EST/EDT),a"], "{t:%F %R},{v}", "America/New_York"),
        (["Time (Central Time),a"], "{t:%F %R},{v}", "America/Chicago"),
        (["time,Time Zone,a"], "{t:%F %R},{t:%Z},{v}", "America/New_York"),
        (["time,offset,a"], "{t:%F %R},-06:00,{v}", "Etc/GMT+6"),
        (["time,tz,a"], "{t:%F %R},Asia/Tokyo,{v}", "Asia/Tokyo"),
        (["HourUTC;HourDK;a"], "{utc:%F %R};{t:%F %R};{v}", "Europe/Copenhagen"),
        (["a,local,gmt"], "{v},{t:%F %R},{utc:%F %R}", "Asia/Kolkata"),
        (["utc,cet,a"], "{utc:%FT%TZ},{t:%FT%T%z},{v}", "Europe/Berlin"),
        (["epoch,Local Date,Local Time,a"], "{unix},{t:%F,%R},{v}", "America/Denver"),
        (["START_GMT,OPR_DT,OPR_HR,a"], "{utc:%FT%T}-00:00,{t:%F},{he},{v}", "US/Pacific"),
    ],
)
@pytest.mark.parametrize("start", ["2023-07-14", "2023-01-14"])
def test_the_zone_is_the_one_that_the_file_states(write, head, style, zone, start):
    index = steps(start, tz=zone)
    assert_series(power_kw(write([*head, *rows(style, index)])), index, wave(index))


@pytest.mark.parametrize("start", ["2023-03-11", "2023-11-04"])
@pytest.mark.parametrize(
    ("heading", "style", "zone"),
    [
        ("Time (PST),a", "{t:%F %R},{v}", "US/Pacific"),
        ("Time (PST),a", "{t:%F %R},{v}", "Etc/GMT+8"),
        ("time,Time Zone,a", "{t:%F %R},{t:%Z},{v}", "US/Central"),
        ("utc,begin,a", "{utc:%F %R},{t:%F %R},{v}", "US/Mountain"),
        ("Date,Hour (CPT),Interval,a", "{t:%F},{he},{part},{v}", "US/Central"),
        ("Date,Period (PT),a", "{t:%F},{n},{v}", "US/Pacific"),
        ("From (CT),To (CT),a", "{t:%F %R},{end:%F %R},{v}", "US/Central"),
    ],
)
def test_stated_zones_across_a_clock_change(write, heading, style, zone, start):
    index = steps(start, 3, 15, zone)
    assert_series(power_kw(write([heading, *rows(style, index)])), index, wave(index))


def test_hour_25_may_stand_where_the_clock_repeats(write):
    index = steps("2023-11-05", tz="US/Pacific")
    numbers = [1, 2, 25, *range(3, 25), *range(1, 25)]
    lines = [f"{t:%F},{n},{v}" for t, n, v in zip(index, numbers, wave(index), strict=True)]
    path = write(["OPR_DT,OPR_HR,a", *lines])
    assert_series(power_kw(path, timezone="US/Pacific"), index, wave(index))


def test_a_local_column_wins_over_one_without_a_zone(write):
    index = steps(tz="Europe/Berlin")
    path = write(["time,local_time,a", *rows("{utc:%F %R},{t:%F %R},{v}", index)])
    assert_series(power_kw(path), index.tz_localize(None), wave(index))


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Dublin", "2024-03-30"),
        ("Europe/Athens", "2024-10-26"),
        ("US/Central", "2024-11-02"),
    ],
)
def test_numbered_periods_take_the_zone_of_what_they_meet(write, zone, start):
    index = steps(start, 3, 30, zone)
    numbered = write(["Date,Period,a", *rows("{t:%F},{n},{v}", index)], "numbered.csv")
    stated = write([f"time ({zone}),a", *rows("{t:%F %R},{v}", index)], "stated.csv")
    in_utc = write(["time,a", *rows("{utc:%FT%RZ},{v}", index)], "utc.csv")
    frame = read_profiles(files={"a": numbered, "b": stated})
    assert_series(frame["a"], index, frame["b"])
    assert_series(read_prices(numbered, like=index), index, wave(index))
    alone = read_profiles(numbered)
    np.testing.assert_allclose(read_prices(stated, like=alone), alone["a"])
    with pytest.raises(InputError, match="profiles.timezone"):
        read_prices(in_utc, like=alone)


@pytest.mark.parametrize(
    ("head", "style", "per_kw"),
    [
        (["time,KWH/hh (per half hour)"], "{t},{v}", 0.5),
        (["time,energy(kWh/hh)"], "{t},{v}", 0.5),
        (["time,Usage [Wh per 30 min]"], "{t},{v}", 500),
        (["time,kWh imported"], "{t},{v}", 0.5),
        (["time,ActivePowerKW"], "{t},{v}", 1),
        (["time,Kilowatt-hours"], "{t},{v}", 0.5),
        (["time,Demand (kW avg)"], "{t},{v}", 1),
        (["time,Load (MWh per hour)"], "{t},{v}", 1e-3),
        (["time,Расход (кВт·ч)"], "{t},{v}", 0.5),
        (["time,Yield (W/kWp)"], "{t},{v}", 1000),
        (["Einheit;Zeit;Wert;Status"], "Wh;{t};{v};W", 500),
        (["time,Value,UOM"], "{t},{v},KWH", 0.5),
        (["time,Value,Read Type"], "{t},{v},Active Import Interval (kW)", 1),
        (["time,Usage,Units,Cost"], "{t},{v},kWh,$0.05", 0.5),
        (["Verbrauch in kWh", "time,a"], "{t},{v}", 0.5),
        (["Meter,7", "Unit,MW", "time,a"], "{t},{v}", 1e-3),
        ([",kWh", "time,a"], "{t},{v}", 0.5),
        (["Date,Time,a", "yyyy-mm-dd,hh:mm,kWh"], "{t:%F,%R},{v}", 0.5),
        (["Load (% of peak)", "time,a"], "{t},{v}", 100),
        (["A 5 kW system, 14 % losses", "Peak (kW):,4", "time,a"], "{t},{v}", 1),
        (["Normalised to the peak in kW", "time,a"], "{t},{v}", 1),
    ],
)
def test_a_unit_is_found_wherever_it_stands(write, head, style, per_kw):
    index = steps(minutes=30)
    path = write([*head, *rows(style, index, wave(index) * per_kw)])
    assert_series(power_kw(path), index, wave(index))


@pytest.mark.parametrize(
    ("head", "style", "scale", "currency"),
    [
        (["time,price"], "{t},{v}", 1, None),
        (["time,Prix (centimes d'euro/kWh)"], "{t},{v}", 100, "EUR"),
        (["time,Prix (c€/kWh)"], "{t},{v}", 100, "€"),
        (["time,Precio (céntimos/kWh)"], "{t},{v}", 100, None),
        (["time,Preis (Rp./kWh)"], "{t},{v}", 100, "CHF"),
        (["time,Rate (mills/kWh)"], "{t},{v}", 1000, "$"),
        (["time,Rate in mills per kWh"], "{t},{v}", 1000, "$"),
        (["time,Tariff (paise/kWh)"], "{t},{v}", 100, "Rs"),
        (["time,Price (p/kWh)"], "{t},{v}", 100, "£"),
        (["time,Price (US cents per kWh)"], "{t},{v}", 100, None),
        (["time,Price (ct)"], "{t},{v}", 100, None),
        (["time,Цена (коп./кВт·ч)"], "{t},{v}", 100, None),
        (["time,Price GR (EUR/MWh)"], "{t},{v}", 1000, "EUR"),
        (["time,Price CT ($/kWh)"], "{t},{v}", 1, "$"),
        (["time,price_nok_mwh"], "{t},{v}", 1000, "NOK"),
        (["time,SpotPriceDKK,unit"], "{t},{v},per MWh", 1000, "DKK"),
        (["time,Price [Currency/MWh],Currency,Area"], "{t},{v},PLN,GR", 1000, "PLN"),
        (["time,Price,Unit"], "{t},{v},öre/kWh", 100, "kr"),
        (["time,Price"], "{t},{v} ct/kWh", 100, None),
        (["time,Price per kWh"], "{t},{v}p", 100, "£"),
        (["time,Price"], "{t},${v}", 1, "$"),
        (["Prices in euro cents per kWh", "time,FI"], "{t},{v}", 100, "EUR"),
        (["Prices in pence", "time,Price per kWh"], "{t},{v}", 100, "£"),
        (["Includes a fee of 5 p/kWh", "time,Price"], "{t},{v}", 1, None),
    ],
)
def test_money(write, head, style, scale, currency):
    index = steps()
    prices = read_prices(write([*head, *rows(style, index, wave(index) / 4 * scale)]))
    assert_series(prices, index, wave(index) / 4)
    assert prices.attrs["currency"] == currency


@pytest.mark.parametrize("cell", ["12,5-", "12,5 -", "(12,5)", "12,5- €"])
def test_a_minus_may_trail_or_be_brackets(write, cell):
    other = "40,0 €" if "€" in cell else "40,0"
    lines = [f"{t};{cell if t.hour % 3 else other}" for t in steps()]
    assert list(read_prices(write(["Zeit;EUR/MWh", *lines]))[:2]) == [0.04, -0.0125]


@pytest.mark.parametrize("fill_gaps", [False, True])
@pytest.mark.parametrize("minutes", [(60, 15), (15, 60), (30, 5)])
@pytest.mark.parametrize(
    ("heading", "style"),
    [
        ("time,kWh", "{t},{v}"),
        ("time,kWh", "{end},{v}"),
        ("to,from,kWh", "{end},{t},{v}"),
        ("date,from,to,kWh", "{t:%F,%R},{end:%R},{v}"),
        ("date,period,kWh", "{t:%F},{n},{v}"),
    ],
)
def test_energy_is_kept_where_the_step_changes(write, heading, style, minutes, fill_gaps):
    parts = [steps(day, 2, m) for day, m in zip(["2025-09-29", "2025-10-01"], minutes, strict=True)]
    lines = [
        line
        for index, m in zip(parts, minutes, strict=True)
        for line in rows(style, index, wave(index) * m / 60)
    ]
    step = min(minutes)
    expected = [np.repeat(wave(index), m // step) for index, m in zip(parts, minutes, strict=True)]
    series = power_kw(write([heading, *lines]), fill_gaps=fill_gaps)
    np.testing.assert_allclose(series, np.concatenate(expected), atol=1e-5)
    assert list(series.index) == list(steps("2025-09-29", 4, step))


@pytest.mark.parametrize(
    "lines",
    [
        ["Hours,Price", "0-7,0.1", "7-22,0.3", "22-24,0.1"],
        ["Hours,Price", "0-6,0.1", "7-21,0.3", "22-23,0.1"],
        ["Zeit;Preis", "07:00-22:00;0,3", "22:00-07:00;0,1"],
        ["Plage;Prix", "22h-7h;0,1", "7h à 22h;0,3"],
        ["Name,Time,Rate", "Day,7am to 10pm,0.3", "Night,10pm to 7am,0.1"],
        ["From,To,Price", "00:00,06:59,0.1", "07:00,21:59,0.3", "22:00,23:59,0.1"],
        ["Price,Start hour,End hour", "0.3,7,22", "0.1,22,7"],
        ["From,Price", "00:00,0.1", "07:00,0.3", "22:00,0.1"],
        ["Hour,Price", *(f"{h}\u2013{h + 1},{0.3 if 7 <= h < 22 else 0.1}" for h in range(24))],
    ],
    ids=lambda lines: lines[1],
)
def test_tariff_blocks(write, lines):
    like = steps("2023-03-25", 3, 30, "Europe/Berlin")
    expected = np.where((like.hour >= 7) & (like.hour < 22), 0.3, 0.1)
    np.testing.assert_allclose(read_prices(write(lines), like=like), expected)


def test_dated_blocks_follow_the_clock(write):
    like = steps("2023-10-28", 3, 30, "Europe/Berlin")
    blocks = ["00:00-06:30,0.1", "06:30-24:00,0.3"]
    lines = [f"2023-10-{day},{block}" for day in (28, 29, 30) for block in blocks]
    prices = read_prices(write(["Date,Time,Price", *lines]), timezone="Europe/Berlin")
    assert_series(prices, like, np.where(like.hour * 60 + like.minute < 390, 0.1, 0.3))


@pytest.mark.parametrize(
    ("front", "cells", "label", "minutes", "suffix"),
    [
        ("Date", "{t:%F}", "{t:%R}", 30, "csv"),
        ("Meter,Date", "4711,{t:%d/%m/%Y}", "{end:%R}", 15, "csv"),
        ("Date", "{t:%F}", "{he}", 60, "csv"),
        ("Date", "{t:%F}", "{t.hour}", 60, "xlsx"),
        ("Datum", "{t:%d.%m.%Y}", "{t:%R}-{end:%R}", 60, "xlsx"),
        ("Year,Month,Day", "{t.year},{t.month},{t.day}", "HE{he:02}", 60, "csv"),
        ("Fecha,Total", "{t:%F},12.5", "Hora {he}", 60, "csv"),
        ("day,weekday", "{t:%F},{t:%a}", "hh_{n}", 30, "csv"),
    ],
)
def test_a_row_for_each_day(write, tmp_path, front, cells, label, minutes, suffix):
    index = steps(days=3, minutes=minutes)
    days = wave(index).reshape(3, -1)
    heading = ",".join([front, *rows(label, index[: days.shape[1]])])
    fronts = rows(cells, index[:: days.shape[1]])
    lines = [",".join([front, *map(str, day)]) for front, day in zip(fronts, days, strict=True)]
    path = write(["Consumption in kWh", heading, *lines[::-1]])
    if suffix == "xlsx":
        pytest.importorskip("openpyxl")
        frame = pd.read_csv(path, skiprows=1)
        frame.to_excel(path := tmp_path / "days.xlsx", sheet_name="kWh", index=False)
    assert_series(power_kw(path), index, wave(index) * 60 / minutes)


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
def test_day_rows_of_23_and_25_hours(write, start):
    index = steps(start, 3, tz="Europe/Berlin")
    days = pd.Series(wave(index)).groupby(index.date)
    lines = [",".join(map(str, [date, *day])) for date, day in days]
    path = write([",".join(map(str, ["Date", *range(1, 26)])), *lines])
    assert_series(power_kw(path, timezone="Europe/Berlin"), index, wave(index))


def test_a_column_for_each_day(write):
    index = steps(days=3)
    lines = [",".join(map(str, [h + 1, *wave(index)[h::24]])) for h in range(24)]
    path = write(["Hour,14/11/2023,15/11/2023,16/11/2023", *lines])
    assert_series(power_kw(path), index, wave(index))


def test_numbered_buses_are_no_hours(write):
    heading = ",".join(map(str, ["Date,Hour", *range(1, 25)]))
    path = write([heading, *rows("{t:%F},{he}" + ",{v}" * 24, steps())])
    assert read_profiles(path).shape == (48, 24)


@pytest.mark.parametrize(
    ("select", "share"),
    [({"Node": "North", "meter": 7}, 1), ({"NODE": "south", "Meter": "007"}, 0.5)],
)
def test_one_of_stacked_series_is_selected(write, select, share):
    index = steps()
    lines = [
        line
        for labels, scale in [("North,007", 1), ("South,007", 0.5), ("North,008", 0.1)]
        for line in rows(labels + ",{t},{v}", index, wave(index) * scale)
    ]
    path = write(["Node,Meter,time,value", *lines])
    assert_series(power_kw(path, select=select), index, wave(index) * share)
    assert_series(read_prices(path, select=select), index, wave(index) * share)


def test_a_block_is_selected_by_its_title_which_gives_its_unit(write):
    index = steps(minutes=30)
    block = ["time,value", *rows("{t},{v}", index)]
    path = write(["Load (kW)", *block, "", "PV (kWh)", *block])
    assert_series(power_kw(path, select={"block": "Load (kW)"}), index, wave(index))
    assert_series(power_kw(path, select={"block": "pv_kwh"}), index, wave(index) * 2)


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


def test_a_cover_sheet_gives_the_unit_and_the_zone(tmp_path):
    pytest.importorskip("openpyxl")
    index = steps(minutes=15, tz="Etc/GMT-1")
    with pd.ExcelWriter(path := tmp_path / "meter.xlsx") as book:
        about = pd.DataFrame([["Unit", "kWh"], ["Time zone", "UTC+1"], ["Meter", 4711]])
        about.to_excel(book, sheet_name="About", header=False, index=False)
        pd.Series(wave(index), index.tz_localize(None), name="a").to_excel(book, sheet_name="Data")
    assert_series(power_kw(path), index, wave(index) * 4)
