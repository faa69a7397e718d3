"""The three questions on a three-phase feeder whose regulators and capacitor act."""

from pathlib import Path

import pytest

import migwo_torch as mt

pytest.importorskip("dss")
SITES = ["mill", "farm", "square.2"]


@pytest.fixture(scope="module")
def village():
    return mt.read_feeder(Path(__file__).resolve().parents[2] / "scripts/examples/village.dss")


def test_a_generator_of_that_size_keeps_the_limits_and_a_larger_one_does_not(village, modelled):
    profiles = modelled.loc["2023-06-01", ["pv"]]
    table = mt.hosting_capacity(village, profiles, buses=["MILL", *SITES[1:]])
    assert table["bus"].tolist() == SITES
    for bus, kw in zip(SITES, table["hosting_kw"], strict=True):
        for factor in (1, 1.002):
            network = mt.Network(village, generators=[mt.Generator(bus, factor * kw, "pv")])
            feeder = network.flow_feeder
            flow = mt.power_flow(feeder, network.demand_kva(profiles))
            level, (low, high) = flow.voltage_pu.abs(), feeder.voltage_limits_pu
            is_kept = ((low <= level) & (level <= high)).all()
            assert (is_kept and (flow.current_a <= feeder.max_current_a).all()) == (factor == 1)
    assert mt.hosting_capacity(village, profiles)["bus"].tolist() == list(village.buses[1:])


def test_a_battery_on_the_weak_phase_is_the_one_that_helps(village):
    tight = village.with_settings(min_voltage_pu=0.985)
    sizes = mt.size_battery(tight, None, buses=["farm", "ridge"]).set_index("bus")
    assert sizes["element"]["farm"] == "bus farm.1" and "farm.1" in sizes["reason"]["ridge"]
    battery = mt.Battery("farm", *sizes.loc["farm", ["capacity_kwh", "power_kw"]], soc_tolerance=0)
    assert battery.power_kw < 260  # the farm's own load


def test_siting_agrees_with_one_by_one(village):
    sites = mt.site_battery(village, None, buses=SITES, capacity_kwh=[400, 1000])
    for bus, kwh, saving in sites[["bus", "capacity_kwh", "saving"]].to_numpy(object):
        day = mt.schedule(village, None, mt.Battery(bus, kwh, kwh / 4), optimizer=mt.Exact())
        assert saving == pytest.approx(day.base_objective - day.objective, rel=1e-4)
