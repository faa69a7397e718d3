"""Units and money, wherever a file names them."""

import numpy as np
import pandas as pd
import pytest
from series_files import assert_series, power_kw, rows, steps, wave

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles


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


def test_a_cover_sheet_gives_the_unit_and_the_zone(tmp_path):
    pytest.importorskip("openpyxl")
    index = steps(minutes=15, tz="Etc/GMT-1")
    with pd.ExcelWriter(path := tmp_path / "meter.xlsx") as book:
        about = pd.DataFrame([["Unit", "kWh"], ["Time zone", "UTC+1"], ["Meter", 4711]])
        about.to_excel(book, sheet_name="About", header=False, index=False)
        pd.Series(wave(index), index.tz_localize(None), name="a").to_excel(book, sheet_name="Data")
    assert_series(power_kw(path), index, wave(index) * 4)


@pytest.mark.parametrize(
    ("head", "cells"),
    [
        (["Base 10 MW, 11 kV", "time,a"], ""),
        (["Multipliers for loads in kW", "time,a"], ""),
        (["Source: records of kWh sales", "time,a"], ""),
        (["time,a,Unit"], ",A"),
        (["time,a,Status"], ",W"),
        (["time,a,Zone"], ",WEST"),
        (["time,a,Quality"], ",EST"),
        (["time,a,Meter number"], ",4711"),
        (["time,a,last updated"], ",{end}"),
    ],
)
def test_harmless_labels_change_nothing(write, head, cells):
    index = steps(minutes=30)
    frame = read_profiles(write([*head, *rows("{t},{v}" + cells, index)]))
    assert (list(frame.columns), frame.attrs["base_kw"]) == (["a"], {})
    assert_series(frame["a"], index, wave(index))


@pytest.mark.parametrize(
    ("labels", "message"),
    [(("kWh", "Wh"), "row 26: the unit changes"), (("Import", "Export"), "row 26: .*minus sign")],
)
def test_a_label_that_changes_the_meaning_midway_is_refused(table, labels, message):
    index = steps()
    with pytest.raises(InputError, match=message):
        read_profiles(table(index, a=wave(index), label=np.repeat(labels, 24)))
