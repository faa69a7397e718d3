"""No saving comes from energy that was never bought."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import at_the_end, one_line

import migwo_torch as mt
from migwo_torch.scheduling.many_days import with_refill
from migwo_torch.scheduling.study import Study

TIME = pd.date_range("2023-01-01", periods=72, freq="h")
NETWORK, PROFILES = mt.Network(one_line(0.0, load_kva=500)), pd.DataFrame({"load": 1.0}, TIME)
EXACT = {"optimizer": mt.Exact()}


def days(price, battery, **options):
    return mt.schedule_days(
        NETWORK, PROFILES, battery, objective=mt.Cost(price), **EXACT, **options
    )


def missing_kwh(found, final_soc):
    """What the solver, whose last grid leaves about 1e-7 of SOC, took from the 1,000 kWh."""
    assert found["final_soc"].tolist() == pytest.approx([final_soc] * len(found), abs=2e-7)
    return 1000 * (found["soc0"] - found["final_soc"]).to_numpy()


@pytest.mark.parametrize("lookahead_hours", [None, 0, 24])
def test_a_flat_price_saves_nothing_over_many_days(lookahead_hours):
    found = days(0.2, mt.Battery("end"), soc0=[0.3, 0.9], lookahead_hours=lookahead_hours).days
    assert found["objective"].tolist() == pytest.approx(found["base_objective"], abs=1e-6)
    assert not found["refill"].any()


def test_a_negative_price_pays_for_no_energy_that_then_vanishes():
    found = days(-0.2, mt.Battery("end", round_trip_efficiency=1.0)).days
    assert found["objective"].tolist() == pytest.approx(found["base_objective"], abs=1e-6)


def test_a_battery_that_may_end_empty_pays_for_its_refill():
    battery = mt.Battery("end", final_soc="free")
    found = days(0.2, battery, soc0=[0.2, 0.5])
    saving = found.days["base_objective"] - found.days["objective"]
    kwh = missing_kwh(found.days, 0.2)
    assert saving.tolist() == pytest.approx(kwh * 0.85 * 0.2, abs=1e-8)
    assert found.days["refill"].tolist() == pytest.approx(kwh / 0.9 * 0.2, abs=1e-8)

    study = Study(NETWORK.demand(PROFILES), [battery], mt.Cost(0.2), soc0=[0.2, 0.5])
    stored = replace(found, days=found.days.drop(columns="refill"))
    assert with_refill(study, stored).days["refill"].equals(found.days["refill"])


def test_a_carried_state_is_refilled_to_where_the_first_day_began():
    found = days(0.2, mt.Battery("end", final_soc="free"), lookahead_hours=0).days
    assert found["refill"].tolist() == pytest.approx(missing_kwh(found, 0.2) / 0.9 * 0.2, abs=1e-8)


def test_one_bill_keeps_the_batterys_rule_and_states_the_refill():
    found = mt.schedule(NETWORK, PROFILES[:24], mt.Battery("end"), objective=mt.Cost(0.2), **EXACT)
    kwh = missing_kwh(found.days, 0.45)
    assert found.days["refill"].tolist() == pytest.approx(kwh / 0.9 * 0.2, abs=1e-8)


@pytest.mark.parametrize(("objective", "final_soc"), [("energy", 0.5), ("loss", 0.45)])
def test_energy_ends_where_it_began_and_the_papers_study_need_not(objective, final_soc):
    load = at_the_end(np.full(4, 9000))  # a kW less spares a quarter of a kW in the line
    found = mt.schedule(one_line(), load, mt.Battery("end"), objective=objective, **EXACT).days
    assert (found["final_soc"][0], found["refill"][0]) == pytest.approx((final_soc, 0))
