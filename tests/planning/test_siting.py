"""Sites and sizes solved together, against each one scheduled alone."""

import numpy as np
import pandas as pd
import pytest
from cases import QUICK

import migwo_torch as mt


def assert_as_alone(network, profiles, sites, template=None, **settings):
    settings = {"optimizer": mt.Exact()} | settings
    for row in sites.to_dict("records"):
        size = {key: row[key] for key in ("bus", "capacity_kwh", "power_kw")}
        battery = mt.Battery(**size, **template or {})
        days = mt.schedule_days(network, profiles, battery, **settings).days
        saving = (days["base_objective"] - days["objective"] - days["refill"]).sum()
        assert row["saving"] == pytest.approx(saving, rel=1e-5, abs=1e-3), size
        lost_kwh = days["conversion_loss_kwh"].sum()
        assert row["conversion_loss_kwh"] == pytest.approx(lost_kwh, rel=0.01, abs=0.01), size
        assert row["infeasible_days"] == (~days["feasible"]).sum()
        assert row["out_of_reach"] in set(days["out_of_reach"])
        assert bool(row["out_of_reach"]) == (days["out_of_reach"] != "").any()


@pytest.mark.parametrize("objective", ["loss", "cost", "peak"])
def test_together_agrees_with_one_by_one(objective, modelled):
    # Limits are broken on the 13th, and are within reach of only some of these batteries.
    network, profiles = mt.ieee33_adn(), modelled["2023-07-13":"2023-07-14"]
    if objective == "cost":
        objective = mt.Cost(0.1 + 0.06 * np.sin(np.arange(48) / 3), 0.03, 0.01)
    sizes = {"capacity_kwh": [200, 4000, 300], "power_kw": [50, 1000, 300]}
    sites = mt.site_battery(network, profiles, buses=[5, 18], objective=objective, **sizes)
    assert len(sites) == 6 and sites["saving"].is_monotonic_decreasing
    assert sites["out_of_reach"].nunique() > 1
    assert_as_alone(network, profiles, sites, objective=objective)


def test_days_of_two_lengths_a_leak_and_direct_load_flows(modelled):
    time = pd.date_range("2023-03-25", periods=47, freq="h", tz="Europe/Berlin")
    network, profiles = mt.ieee33_adn(), modelled[:47].set_axis(time)
    template = {"self_discharge_per_day": 0.02, "final_soc": "free"}
    settings = {"objective": "energy", "method": mt.Method(evaluation="direct")}
    battery = mt.Battery(1, **template)
    sites = mt.site_battery(
        network, profiles, buses=[30, 14], capacity_kwh=[500, 1000], battery=battery, **settings
    )
    assert_as_alone(network, profiles, sites, template, **settings)


@pytest.mark.parametrize("template", [{}, {"reactive_power": True}])
def test_newton_takes_all_sites_in_one_batch(template, modelled, monkeypatch):
    network, profiles = mt.ieee33_adn(), modelled["2023-07-13":"2023-07-14"]
    how = {"optimizer": mt.Newton(), "method": mt.Method(optimum=False)}
    choice = {"buses": [5, 18, 30], "capacity_kwh": [200, 2000]}
    with monkeypatch.context() as patch:
        patch.delattr("migwo_torch.planning.siting.solve_days")
        sites = mt.site_battery(
            network, profiles, battery=mt.Battery(1, **template), **choice, **how
        )
    assert_as_alone(network, profiles, sites, template, **how)


@pytest.mark.parametrize("how", [{"optimizer": QUICK}, {"forecast": mt.Forecast("persistence")}])
def test_searches_and_forecasts_go_one_by_one(how, modelled):
    network, profiles = mt.ieee33_adn(), modelled[:48]
    assert_as_alone(network, profiles, mt.site_battery(network, profiles, buses=[18], **how), **how)


def test_the_net_present_value_prefers_a_smaller_battery_than_the_saving(modelled):
    settings = {"buses": [18], "capacity_kwh": [100, 1000, 10_000], "objective": "peak"}
    network, profiles = mt.ieee33_adn(), modelled[:24]
    economics = mt.Economics(200, demand_charge_per_kw_month=10)
    by_saving = mt.site_battery(network, profiles, **settings)
    by_value = mt.site_battery(network, profiles, economics=economics, **settings)
    assert by_saving["capacity_kwh"].tolist() == [10_000, 1000, 100] and "npv" not in by_saving
    assert by_value["npv"].is_monotonic_decreasing and by_value["capacity_kwh"][0] < 10_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"capacity_kwh": [1, 2, 3], "power_kw": [1, 2]}, "one for each of"),
        ({"capacity_kwh": "large"}, "capacity_kwh is 'large'"),
        ({"capacity_kwh": 10, "battery": mt.Battery(1, inverter_kva=300)}, "same for every size"),
        ({"battery": mt.Battery(1, reactive_power=True)}, "cannot schedule with reactive power"),
        ({"objective": mt.Cost([0.1] * 23 + [np.nan])}, "no price for"),
        ({"economics": {"cost_per_kwh": 1}}, "give Economics"),
    ],
)
def test_bad_input_is_named(arguments, message, modelled):
    with pytest.raises(mt.InputError, match=message):
        mt.site_battery(mt.ieee33_adn(), modelled[:24], **arguments)
