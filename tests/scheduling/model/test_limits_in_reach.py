"""Days whose limits cannot be met: no harm, and no chasing of what is out of reach."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from cases import QUICK, at_the_end, lossless, one_line, random_feeders
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt

UNRATED = mt.Method(optimum=False)
SOLVERS = pytest.mark.parametrize("optimizer", [QUICK, mt.Exact()], ids=["migwo", "exact"])


def paper_network(**limits):
    network = mt.ieee33_adn()
    return replace(network, feeder=network.feeder.with_settings(**limits))


def worst(result, with_battery, by="kind"):
    rows = result.violations[result.violations["with_battery"] == with_battery]
    return rows.groupby(by)["excess"].max()


@SOLVERS
@pytest.mark.parametrize("bus", [22, 25])
def test_a_battery_on_another_lateral_keeps_its_saving(modelled, bus, optimizer):
    day = modelled.loc["2023-07-13"]
    held, free = (
        mt.schedule(paper_network(min_voltage_pu=low), day, mt.Battery(bus), optimizer=optimizer)
        for low in (0.93, 0.8)
    )
    assert held.loss_kwh == pytest.approx(free.loss_kwh, abs=1e-3)
    assert not held.feasible and held.violations["out_of_reach"].all()
    assert held.days["out_of_reach"][0].startswith("undervoltage at buses")
    assert free.days["out_of_reach"][0] == ""


def test_a_battery_beside_the_limit_chases_it(modelled):
    day = modelled.loc["2023-07-13"]
    held, free = (
        mt.schedule(paper_network(min_voltage_pu=low), day, mt.Battery(18), optimizer=mt.Exact())
        for low in (0.93, 0.8)
    )
    assert held.loss_kwh > free.loss_kwh + 0.1 and not held.violations["out_of_reach"].any()


def test_a_slight_violation_is_restored_from_afar_if_that_keeps_the_day_within_limits():
    load, prices = [100, 600], mt.Cost([0.3, 0.1])
    level = (1 + np.sqrt(1 - 4 * 590 / 1e6)) / 2  # 250 kW move it by 0.00025 pu
    feeder = one_line(0.1, min_voltage_pu=level)
    result = mt.schedule(
        feeder, at_the_end(load), lossless(), objective=prices, optimizer=mt.Exact()
    )
    assert result.feasible and result.schedule["charge_kw"][1] == pytest.approx(-10, abs=0.2)


@SOLVERS
@pytest.mark.parametrize("evaluation", ["auto", "direct"])
def test_the_worst_overvoltage_is_not_traded_for_milder_ones(optimizer, evaluation):
    # Discharging at the first step would make room to lower three buses at the second.
    buses = [mt.Bus("source", 10, source_voltage_pu=1.0), mt.Bus("end", 10, max_voltage_pu=1.005)]
    lines = [mt.Line("source", "end", 1, 0)]
    for leaf in range(3):
        buses.append(mt.Bus(leaf, 10, max_voltage_pu=1.03))
        lines.append(mt.Line("end", leaf, 10, 0))
    demand = torch.tensor([[0, -2000.0, 0, 0, 0], [0, 0, -300, -300, -300]])
    result = mt.schedule(
        mt.build_feeder(buses, lines),
        demand,
        lossless(soc0=1.0),
        optimizer=optimizer,
        method=replace(UNRATED, evaluation=evaluation),
    )
    assert (worst(result, True, "name") <= worst(result, False, "name") + 2e-8).all()


@settings(max_examples=12)
@given(random_feeders(most=25), st.integers(0, 2**32), st.sampled_from(["loss", "peak", "cost"]))
def test_no_schedule_makes_the_worst_violation_worse(feeder, seed, name):
    random = np.random.default_rng(seed)
    demand = feeder.load_kva * torch.tensor(random.uniform(-1.5, 1.5, (6, 1)))
    level = mt.power_flow(feeder, demand).voltage_pu.abs()
    low, high = np.quantile(level, [0.15, 0.85])
    feeder = feeder.with_settings(min_voltage_pu=low, max_voltage_pu=high)
    battery = mt.Battery(feeder.buses[random.integers(len(feeder.buses))])
    objective = mt.Cost(random.uniform(-0.1, 0.3, 6)) if name == "cost" else name
    result = mt.schedule(feeder, demand, battery, objective=objective, optimizer=mt.Exact())
    for kind, excess in worst(result, True).items():
        assert excess <= worst(result, False).get(kind, 0) + (2e-5 if "current" in kind else 1e-7)
