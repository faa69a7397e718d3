"""Changing steps, blocks, a row for each day, and stacked series."""

import numpy as np
import pandas as pd
import pytest
from series_files import assert_series, power_kw, rows, steps, wave

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles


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


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Hours,Price", "7-11,0.3", "17-7,0.1"], "row 3: a gap .* add a row"),
        (["Hours,Price", "0-7,0.1", "7-22,0.3"], "cover 22 hours"),
        (["Hours,Price", "0-24,0.1", "17-21,0.3"], "row 3: .* overlaps row 2"),
        (
            ["t,a", *rows("{t},{v}", steps()), "t,b", *rows("{t},{v}", steps())],
            "sheet to one of table_1, table_2",
        ),
    ],
    ids=range(4),
)
def test_blocks_that_make_no_one_series_are_refused(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(lines), fill_gaps=True)
