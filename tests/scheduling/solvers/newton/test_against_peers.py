"""Newton's method beside IPOPT and dynamic programming."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import QUICK, stored_kwh
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt
from migwo_torch.scheduling.solvers.dynamic.descent import descend

VILLAGE = Path(__file__).resolve().parents[4] / "scripts" / "examples" / "village.dss"
NETWORK, NEWTON = mt.ieee33_adn(), mt.Newton()
UNRATED = mt.Method(optimum=False)
PRICE = 0.05 + 0.1 * np.cos(np.arange(24) * np.pi / 12)  # below zero round noon


def assert_within_ratings(result, batteries, step_hours):
    for (_, rows), battery in zip(result.schedule.groupby("battery"), batteries, strict=True):
        soc = stored_kwh(battery, rows["charge_kw"], step_hours) / battery.capacity_kwh
        (low, high), (charge_kw, discharge_kw) = battery.final_soc_range, battery.power_limits_kw
        assert battery.soc_min - 1e-9 <= soc.min() and soc.max() <= battery.soc_max + 1e-9
        assert low - 1e-9 <= soc[-1] <= high + 1e-9
        assert rows["charge_kw"].between(-discharge_kw - 1e-9, charge_kw + 1e-9).all()
        assert np.hypot(rows["charge_kw"], rows["reactive_kvar"]).max() <= battery.rating_kva + 1e-9
        assert battery.reactive_power or not rows["reactive_kvar"].any()


def assert_no_more_than_a_thousandth_behind(result, peer):
    assert result.feasible
    saving = abs(result.base_objective - peer.objective)
    assert result.objective - peer.objective <= 1e-3 * saving + 1e-9 * abs(peer.objective)


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_random_feeders_and_unlike_batteries_keep_up_with_ipopt(fleet_cases, seed):
    case = fleet_cases.random_case(seed)
    result, (_, peer) = case.schedule(NEWTON), case.by_ipopt()
    assert not result.days["solver_note"][0]
    assert_within_ratings(result, case.batteries, case.step_hours)
    if peer.feasible:
        assert_no_more_than_a_thousandth_behind(result, peer)


def test_ten_batteries_share_a_voltage_limit_as_well_as_with_ipopt(fleet_cases, modelled):
    network = replace(NETWORK, feeder=NETWORK.feeder.with_settings(min_voltage_pu=0.93))
    fleet = [mt.Battery(bus) for bus in fleet_cases.TEN_BUSES]
    bill = fleet_cases.prices(24, negative=False)
    case = fleet_cases.Case("", network, modelled.loc["2023-07-24"], fleet, bill)
    _, peer = case.by_ipopt()
    assert peer.feasible and peer.days["min_voltage_pu"][0] == pytest.approx(0.93, abs=1e-6)
    for optimizer in (NEWTON, QUICK):
        result = case.schedule(optimizer)
        assert_no_more_than_a_thousandth_behind(result, peer)
        assert_no_more_than_a_thousandth_behind(peer, result)  # so the peer is a worthy one


@pytest.mark.parametrize(
    "objective",
    ["loss", "peak", mt.Cost(PRICE, PRICE - 0.02, 0.003), mt.Cost(PRICE, PRICE + 0.02)],
    ids=["loss", "peak", "negative prices", "export above import"],
)
def test_one_battery_under_reverse_flow_is_near_the_optimum(modelled, objective):
    days = modelled.loc["2023-02-22":"2023-02-25"]
    if isinstance(objective, mt.Cost):
        buying, selling = objective.price_per_kwh, objective.export_price_per_kwh
        objective = mt.Cost(np.tile(buying, 4), np.tile(selling, 4), objective.wear_cost_per_kwh)
    result = mt.schedule_days(NETWORK, days, mt.Battery(14), objective=objective, optimizer=NEWTON)
    assert result.steps["base_source_kw"].min() < -1000
    assert (result.days["reference"] == "optimum").all()
    assert result.days["saving_share"].min() > 0.98


@pytest.fixture
def by_dynamic_programming(monkeypatch):
    """An optimizer whose polish does without Newton's method."""
    monkeypatch.setattr("migwo_torch.scheduling.pipeline.polish", descend)
    return QUICK


def test_on_three_phases_it_agrees_with_dynamic_programming(by_dynamic_programming):
    feeder = mt.read_feeder(VILLAGE).with_settings(controls="fixed")
    demand = feeder.load_kva.numpy() * np.c_[[0.3, 1, 0.5, 0.9]]
    fleet = [mt.Battery("Mill", 400, 100, reactive_power=True), mt.Battery("square.3", 100, 30)]
    result, peer = (
        mt.schedule(feeder, demand, fleet, optimizer=each)
        for each in (NEWTON, by_dynamic_programming)
    )
    assert not result.days["solver_note"][0] and peer.objective < peer.base_objective - 1
    assert_no_more_than_a_thousandth_behind(result, peer)


def test_under_reverse_flow_it_beats_ipopt_and_stays_near_dynamic_programming(
    fleet_cases, by_dynamic_programming
):
    case = fleet_cases.reverse_flow_day()
    case = case._replace(batteries=case.batteries[1:4])
    result, searched = case.schedule(NEWTON), case.schedule(by_dynamic_programming)
    _, peer = case.by_ipopt()
    assert_within_ratings(result, case.batteries, 1.0)
    assert max(searched.objective, result.objective) < peer.objective - 0.1
    assert fleet_cases.share_of(searched.objective, result.base_objective, result.objective) > 0.98


@pytest.mark.parametrize(
    ("limit", "date"),
    [
        ({"min_voltage_pu": 0.97}, "2023-07-13"),
        ({"max_current_a": 120}, "2023-07-13"),
        ({"max_voltage_pu": 1.005}, "2023-02-24"),
    ],
)
def test_limits_that_cannot_be_met_are_broken_as_little_as_by_the_optimum(modelled, limit, date):
    network = replace(NETWORK, feeder=NETWORK.feeder.with_settings(**limit))
    result, exact = (
        mt.schedule(network, modelled.loc[date], mt.Battery(18), optimizer=each, method=UNRATED)
        for each in (NEWTON, mt.Exact())
    )
    before, found, least = (
        table[table["with_battery"] == side]["excess"].sum()
        for table, side in [(result.violations, flag) for flag in (False, True)]
        + [(exact.violations, True)]
    )
    assert result.days["status"][0] == "limits_not_met" and not result.days["solver_note"][0]
    assert found - least < 0.002 * (before - least)
