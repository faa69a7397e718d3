"""Hosting capacity, against closed forms, pandapower and plain load flows."""

import numpy as np
import pandas as pd
import pytest
import torch
from cases import lossless, newton, one_line, random_feeders
from hypothesis import given, settings

import migwo_torch as mt
from migwo_torch.grid.totals import Limits


def series(**columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range("2023-06-01", periods=length, freq="h"))


def export_kw(voltage_pu):
    """What raises the end of `one_line` to a voltage."""
    return 1e5 * voltage_pu * (voltage_pu - 1)


def within(exact):
    """Never above the exact figure, and at most 0.2 % below."""
    return pytest.approx(exact * 0.999, rel=1.002e-3)


def test_the_step_that_binds_is_neither_the_sunniest_nor_the_lightest():
    profiles = series(load=[0, 0.1, 1], pv=[0.5, 0.9, 1])
    found = mt.hosting_capacity(one_line(load_kva=1000, max_voltage_pu=1.05), profiles).iloc[0]
    assert found["hosting_kw"] == within((export_kw(1.05) + 100) / 0.9)
    assert found[["bus", "limit", "element"]].tolist() == ["end", "overvoltage", "bus end"]
    assert found["time"] == profiles.index[1] and not found["already_broken"]


@pytest.mark.parametrize("factor", [1, 0.9, -0.9])
def test_a_current_limit_and_a_power_factor(factor):
    feeder = one_line(1e-6, load_kva=600j, max_current_a=100)
    found = mt.hosting_capacity(feeder, series(load=[1, 1]), profile=None, power_factor=factor)
    kvar = np.tan(np.arccos(factor))
    exact = max(np.roots([1 + kvar**2, -1200 * kvar, 600**2 - 3e6]))
    assert found["hosting_kw"][0] == within(exact) and found["limit"][0] == "overcurrent"


def test_a_broken_limit_counts_only_if_it_gets_worse():
    overloaded = one_line(1e-6, load_kva=2000, max_current_a=100)
    found = mt.hosting_capacity(overloaded, series(load=[1, 1], pv=[0, 1])).iloc[0]
    assert found["hosting_kw"] == within(4000) and found["already_broken"]
    too_high = one_line(generation_kva=6000, max_voltage_pu=1.05)
    found = mt.hosting_capacity(too_high, series(pv=[0, 1])).iloc[0]
    assert found[["hosting_kw", "limit", "already_broken"]].tolist() == [0, "overvoltage", True]


def test_a_source_has_no_limit_and_a_weak_line_collapses():
    buses = [mt.Bus(0, 10, source_voltage_pu=1.0), mt.Bus(1, 10, min_voltage_pu=0)]
    feeder = mt.build_feeder(buses, [mt.Line(0, 1, 0, 10)])
    found = mt.hosting_capacity(feeder, series(pv=[1, 1]), buses=[0, 1])
    # The nose is at 5,000 kW, and the load flow's iterations run out just short of it.
    assert found["hosting_kw"][0] == np.inf and 4900 < found["hosting_kw"][1] < 5000
    assert found["limit"].tolist() == ["", "diverged"] and pd.isna(found["time"][0])


def meshed_ieee33():
    feeder = mt.ieee33()
    return mt.build_feeder(feeder.bus_data, [*feeder.line_data, mt.Line(18, 33, 0.5, 0.5)])


@pytest.mark.parametrize("make", [mt.ieee33, meshed_ieee33])
def test_pandapower_finds_the_limit_kept_and_just_above_it_broken(make, modelled):
    network = mt.Network(make())
    feeder, profiles = network.feeder, modelled["2023-04-01":"2023-04-30"]
    found = mt.hosting_capacity(network, profiles).set_index("bus")
    demand, limits = network.demand_kva(profiles), Limits.of(feeder)
    names = np.array([f"bus {b}" for b in feeder.buses] + [f"line {e}" for e in feeder.lines])
    for bus in (2, 18, 30):
        row, step = found.loc[bus], profiles.index.get_loc(found["time"][bus])
        broken = []
        for kw in (row["hosting_kw"], 1.002 * row["hosting_kw"]):
            kva = demand[step].clone()
            kva[feeder.index(bus)] -= kw * profiles["pv"].iloc[step]
            net = newton(feeder, kva)
            high = net.res_bus["vm_pu"].to_numpy() > limits.max_voltage_pu.numpy()
            heavy = 1000 * net.res_line["i_ka"].to_numpy() > limits.max_current_a.numpy()
            broken.append(list(names[np.concatenate([high, heavy])]))
        assert not broken[0] and row["element"] in broken[1]


def is_kept(feeder, demand, bus, output_kw, slack):
    wider, (column,) = feeder.with_sites([bus])
    demand = torch.nn.functional.pad(demand, (0, len(wider.loads) - demand.shape[-1]))
    added = demand.clone()
    added[:, column] -= torch.as_tensor(np.array(output_kw))
    limits = Limits.of(wider)
    flows = (mt.power_flow(wider, each, tolerance_pu=1e-11) for each in (demand, added))
    return all(
        (now <= was.clamp(min=0) + slack * limit.clamp(max=1e9)).all()
        for was, now, limit in zip(*map(limits.excess, flows), limits, strict=True)
    )


@settings(max_examples=8)
@given(random_feeders(transformers=True, most=45))
def test_every_step_is_kept_and_a_little_more_breaks_one(feeder):
    random = np.random.default_rng(len(feeder.buses))
    profiles = series(load=random.uniform(0, 1, 60), pv=random.uniform(-0.5, 1, 60).clip(0))
    demand = mt.Network(feeder, default_profile="load").demand_kva(profiles)
    for bus, kw in mt.hosting_capacity(feeder, profiles)[["bus", "hosting_kw"]].to_numpy(object):
        assert is_kept(feeder, demand, bus, kw * profiles["pv"], 2e-7)
        assert not is_kept(feeder, demand, bus, max(1.002 * kw, 1) * profiles["pv"], 1e-10)


@pytest.mark.parametrize(
    ("batteries", "more_kw"),
    [
        ([lossless(soc0=0.0)], 250),  # its power
        ([lossless(capacity_kwh=300)], 100),  # its energy, which it first empties
        ([lossless(capacity_kwh=150), lossless(capacity_kwh=900, power_kw=80)], 130),
    ],
)
def test_a_battery_takes_what_the_line_cannot(batteries, more_kw):
    # The second day has the higher peak, but the first has the more energy above the limit.
    pv = np.zeros(48)
    pv[10:13], pv[36] = 1, 1.001
    feeder = one_line(max_voltage_pu=1.005)
    found = mt.hosting_capacity(feeder, series(pv=pv), batteries=batteries).iloc[0]
    limit_kw = export_kw(1.005)
    power_kw = sum(battery.power_kw for battery in batteries)
    assert found["hosting_kw"] == within(limit_kw / 1.001)
    exact = min(limit_kw + more_kw, (limit_kw + power_kw) / 1.001)
    assert found["hosting_with_battery_kw"] == within(exact)


@pytest.mark.parametrize(("bus", "more_kw"), [("end", 250), ("source", 0)])
def test_a_battery_need_not_mend_what_was_broken(bus, more_kw):
    load, pv = np.full(24, 1.0), np.zeros(24)
    load[12], pv[12] = 0, 1
    feeder = one_line(1e-6, load_kva=2000, max_current_a=100)
    found = mt.hosting_capacity(feeder, series(load=load, pv=pv), batteries=mt.Battery(bus))
    assert found["hosting_with_battery_kw"][0] == within(1000 * 3**0.5 + more_kw)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"profile": "wind"}, "task.profile is 'wind'"),
        ({"profile": "dark"}, "zero at every step"),
        ({"power_factor": 0}, "task.power_factor is 0"),
        ({"power_factor": 95}, "task.power_factor is 95"),
        ({"buses": []}, "task.buses is empty"),
        ({"buses": ["far"]}, "task.buses is 'far'"),
        ({"batteries": mt.Battery("far")}, "battery.bus is 'far'"),
        ({"network": one_line(load_kva=1e6)}, "diverges at every step"),
        ({"network": "feeder.m"}, "give a Network or a Feeder"),
    ],
)
def test_bad_input_is_named(arguments, message):
    given = {"network": one_line(), "profiles": series(load=[1, 1], pv=[1, 1], dark=[0, 0])}
    with pytest.raises(mt.InputError, match=message):
        mt.hosting_capacity(**given | arguments)
