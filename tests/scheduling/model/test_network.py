import numpy as np
import pandas as pd
import pytest
from cases import QUICK, one_line

import migwo_torch as mt

TIME = pd.date_range("2023-01-01", periods=2, freq="h")


def three_buses():
    buses = [
        mt.Bus("s", 11, source_voltage_pu=1),
        mt.Bus("a", 11, 100 + 50j),
        mt.Bus("b", 11, 10, 4),
    ]
    return mt.build_feeder(buses, [mt.Line("s", "a", 1, 1), mt.Line("a", "b", 1, 1)])


def test_the_papers_network_at_full_profiles(modelled):
    demand = mt.ieee33_adn().demand_kva(modelled.iloc[:2] * 0 + 1)[0]
    assert demand.sum().item() == pytest.approx(
        1.6 * (3715 + 2300j) - 3 * (1000 + 484.3j) - 5 * (200 + 65.7j)
    )
    only = (modelled.iloc[:2] * 0).assign(hospital=1.0)
    assert mt.ieee33_adn().demand_kva(only)[0].nonzero().tolist() == [[23]]


def test_profiles_reach_their_buses_and_generators():
    profiles = pd.DataFrame({"A": [1, 0.5], "Homes": [0.2, 0.4], "sun": [0, 1.0]}, TIME)
    network = mt.Network(three_buses(), 2, generators=[mt.Generator("s", 7, "SUN", 1)])
    expected = [[0, 200 + 100j, 4 - 4], [-7 - 1j, 100 + 50j, 8 - 4]]
    assert network.demand_kva(profiles).numpy() == pytest.approx(np.array(expected))


def test_absolute_kw_keeps_the_power_factor():
    profiles = pd.DataFrame({"a": [1, 0.5], "load": 1.0}, TIME)
    profiles.attrs["base_kw"] = {"a": 30}
    demand = mt.Network(three_buses(), absolute_kw=True).demand_kva(profiles)
    assert demand[:, 1].tolist() == [30 + 15j, 15 + 7.5j]


def test_days_of_23_and_25_hours_are_scheduled_whole():
    time = pd.date_range("2023-03-25", "2023-10-30 23:00", freq="h", tz="Europe/Berlin")
    profiles = pd.DataFrame({"load": 0.5 + 0.4 * np.sin(np.arange(len(time)))}, time)
    result = mt.schedule_days(
        one_line(load_kva=900), profiles, mt.Battery("end"), optimizer=mt.Exact()
    )
    lengths = result.schedule.groupby("date").size()
    assert lengths[lengths != 24].to_dict() == {"2023-03-26": 23, "2023-10-29": 25}
    assert result.schedule["time"].tolist() == time.tolist()


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        (pd.DataFrame({"x": 1, "y": 1}, TIME), "network.default_profile"),
        (pd.DataFrame({"load": [1, np.nan]}, TIME), "nan at 2023-01-01 01:00"),
        (pd.DataFrame({"load": [1, 450]}, TIME), "give a fraction"),
        (pd.DataFrame({"load": [1, 1]}), "step_hours"),
        (pd.DataFrame({"load": 1}, TIME[::-1]), "ascending, equal steps"),
        (np.zeros((10_001, 3)), "over the limit"),
    ],
)
def test_unusable_profiles_are_refused(profiles, message):
    with pytest.raises(mt.InputError, match=message):
        mt.schedule(three_buses(), profiles, mt.Battery("b"), optimizer=QUICK)
