"""The appraisal, against closed forms and sums written out year by year."""

import math

import numpy as np
import pandas as pd
import pytest
from cases import lossless, one_line, one_line_loss_kw
from hypothesis import given
from hypothesis import strategies as st

import migwo_torch as mt


def test_a_textbook_case():
    economics = mt.Economics(250, 150, life_years=10, discount_rate=0.08)
    found = economics.appraise(1000, 250, yearly_benefit=50_000)
    assert found["investment"] == 287_500 and found["payback_years"] == 5.75
    assert found["npv"] == pytest.approx(50_000 * 6.710081 - 287_500, abs=0.1)  # annuity tables


@given(st.integers(1, 40), st.floats(0, 0.3), st.floats(0, 0.1), st.floats(-1e4, 1e5))
def test_the_present_value_is_the_sum_of_the_discounted_years(years, rate, upkeep, benefit):
    rate = round(rate, 6)
    terms = {"upkeep_fraction": upkeep, "life_years": years, "discount_rate": rate}
    found = mt.Economics(100, **terms).appraise(1000, 250, benefit)
    flows = [(benefit - upkeep * 1e5) / (1 + rate) ** year for year in range(1, years + 1)]
    assert found["npv"] == pytest.approx(sum(flows) - 1e5, abs=1e-3)
    assert (found["npv"] > 0) == (found["discounted_payback_years"] < years)
    if benefit > 0:
        even = mt.Economics(found["break_even_investment"], **terms).appraise(1, 1, benefit)
        assert even["npv"] == pytest.approx(0, abs=1e-3)


def test_cycles_can_end_the_life():
    economics = mt.Economics(1, life_cycles=3000, discount_rate=0)
    assert economics.appraise(100, 0, 20, yearly_cycles=500)["npv"] == 6 * 20 - 100
    assert economics.appraise(100, 0, 20, yearly_cycles=100)["life_years"] == 15
    assert math.isnan(economics.appraise(100, 0, -20)["payback_years"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cost_per_kwh": -1}, "economics.cost_per_kwh is -1"),
        ({"cost_per_kwh": 1, "discount_rate": 7}, "0.07 for 7 %"),
        ({"cost_per_kwh": 1, "upkeep_fraction": 2}, "economics.upkeep_fraction is 2"),
        ({"loss_price_per_kwh": 0.1}, "give economics.cost_per_kwh"),
    ],
)
def test_bad_economics_is_refused(settings, message):
    with pytest.raises(mt.InputError, match=message):
        mt.Economics(**settings)


def appraised(kw, battery, objective, r_ohm=1e-6, start="2023-01-01", **economics):
    time = pd.date_range(start, periods=len(kw), freq="h")
    return mt.site_battery(
        one_line(r_ohm, load_kva=1000),
        pd.DataFrame({"load": np.array(kw) / 1000}, time),
        buses="end",
        battery=battery,
        objective=objective,
        economics=mt.Economics(200, 100, life_years=10, discount_rate=0, **economics),
    ).iloc[0]


@pytest.mark.parametrize("wear", [0, 0.05])
def test_arbitrage_earns_the_spread_once_a_day_and_pays_no_wear_twice(wear):
    prices = np.tile(np.repeat([0.1, 0.3], 12), 2)
    battery = lossless(soc0=0.0, round_trip_efficiency=0.81)
    found = appraised([500] * 48, battery, mt.Cost(prices, wear_cost_per_kwh=wear))
    a_day = 900 * 0.3 - 1000 / 0.9 * 0.1
    assert found["npv"] == pytest.approx(10 * 365 * a_day - 225_000, rel=1e-5)
    assert found["yearly_cycles"] == pytest.approx(0.9 * 365) and found["appraised_days"] == 2


def test_a_battery_that_cycles_twice_a_day_wears_out_early():
    prices = np.tile(np.repeat([0.1, 0.3], 6), 2)
    found = appraised([500] * 24, lossless(soc0=0.0), mt.Cost(prices, 0.1, 1e-3), life_cycles=3650)
    assert found[["yearly_cycles", "life_years"]].tolist() == pytest.approx([730, 5])
    assert found["npv"] == pytest.approx(3650 * 1000 * 0.2 - 225_000, rel=1e-5)
    assert found["payback_years"] == pytest.approx(225_000 / (730 * 200), rel=1e-5)


def test_energy_that_is_not_bought_back_earns_nothing():
    found = appraised([500] * 24, lossless(final_soc="free"), mt.Cost(0.2))
    assert found["stored_change_kwh"] == pytest.approx(-500)
    assert found["yearly_benefit"] == pytest.approx(0, abs=0.01)


def test_the_demand_charge_is_on_each_months_highest_step():
    kw = np.full(72, 400.0)
    kw[[18, 42, 66]] = 1000, 900, 500  # two days of January, and one of February
    found = appraised(kw, lossless(), "peak", start="2023-01-30", demand_charge_per_kw_month=10)
    february = 500 - (400 + 100 / 24)
    assert found["yearly_benefit"] == pytest.approx(12 * 10 * (2 * 250 + february) / 3, rel=1e-4)


def test_losses_are_priced_net_of_the_batterys_own():
    kw = [400] * 12 + [480] * 12
    found = appraised(kw, lossless(), "energy", 1.0, loss_price_per_kwh=0.1)
    level = one_line_loss_kw(kw).sum() - 24 * one_line_loss_kw(440)
    assert found["yearly_benefit"] == pytest.approx(365 * 0.1 * level, rel=1e-3)
    found = appraised(kw, mt.Battery("end"), "loss", 1.0, loss_price_per_kwh=0.1)
    lost = found["conversion_loss_kwh"] + 50 * (1 / 0.9 - 1) - found["loss_saving_kwh"]
    assert found["yearly_benefit"] == pytest.approx(-365 * 0.1 * lost) and lost > 0


def test_a_saving_with_no_price_is_refused():
    with pytest.raises(mt.InputError, match="objective=loss saves no money"):
        appraised([500] * 24, lossless(), "loss")
