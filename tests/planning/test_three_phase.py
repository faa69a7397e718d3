"""The three questions on a three-phase feeder whose regulators and capacitor act."""

from pathlib import Path

import pandas as pd
import pytest

import migwo_torch as mt

dss = pytest.importorskip("dss")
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


def test_opendss_finds_the_same_hosting_capacity_behind_regulators(shared_data, modelled):
    master, profiles = shared_data / "opendss/ieee34/ieee34Mod1.dss", modelled.loc["2023-04-15"]
    table = mt.hosting_capacity(mt.read_feeder(master), profiles, buses=["822.1", "840"])
    engine = dss.DSS.NewContext()
    engine.AllowChangeDir = False
    for row, phases, kv in zip(table.itertuples(), (1, 3), (14.376, 24.9), strict=True):
        step = profiles.loc[row.time]
        for factor in (1, 1.002):
            kw = factor * row.hosting_kw * step["pv"]
            engine.Text.Commands(f"""
                redirect "{master}"
                new generator.added bus1={row.bus} phases={phases} kv={kv} kw={kw} pf=1 vmaxpu=2
                set loadmult={step["residential"]} tolerance=1e-10 maxiterations=200
                set maxcontroliter=100
                solve
            """)
            circuit = engine.ActiveCircuit
            levels = pd.Series(circuit.AllBusVmagPu, circuit.AllNodeNames)
            assert (levels.max() > 1.1) == (factor > 1)
        assert (row.limit, row.element) == ("overvoltage", f"bus {levels.idxmax()}")


def test_only_a_battery_on_the_weak_phase_helps_and_none_smaller_will_do(village):
    tight = village.with_settings(min_voltage_pu=0.98)
    sizes = mt.size_battery(tight, None, buses=["farm", "ridge"]).set_index("bus")
    assert "undervoltage at bus station.1" in sizes["reason"]["ridge"]
    for factor in (1, 0.99):
        kwh = factor * sizes["capacity_kwh"]["farm"]
        battery = mt.Battery("farm", kwh, kwh / 4, soc_tolerance=0)
        assert mt.schedule(tight, None, battery, optimizer=mt.Exact()).feasible == (factor == 1)


def test_siting_agrees_with_one_by_one(village):
    sites = mt.site_battery(village, None, buses=SITES, capacity_kwh=[400, 1000])
    for bus, kwh, saving in sites[["bus", "capacity_kwh", "saving"]].to_numpy(object):
        day = mt.schedule(village, None, mt.Battery(bus, kwh, kwh / 4), optimizer=mt.Exact())
        assert saving == pytest.approx(day.base_objective - day.objective, rel=1e-4)
