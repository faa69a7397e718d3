"""The lower bound: never above a schedule, and tighter than the plain relaxation."""

from dataclasses import replace
from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt
from migwo_torch.scheduling.arguments import as_demand, whole_horizon
from migwo_torch.scheduling.solvers.bound.relaxation import relax
from migwo_torch.scheduling.study import Study

NETWORK = mt.ieee33_adn()


def bounds(network, profiles, batteries, objective="loss", step_hours=None):
    """The plain one, and the one that is tightened at every step."""
    demand = as_demand(network, profiles, step_hours)
    batch = Study(demand, batteries, objective).batch([whole_horizon(demand)])
    everywhere = np.ones((len(profiles), len(batteries)), bool)
    return relax(batch, 0, 0).bound, relax(batch, 0, 0, everywhere).bound


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_no_schedule_is_below_it(fleet_cases, seed):
    case = fleet_cases.random_case(seed)
    result = case.schedule(mt.Newton())
    if result.feasible:
        plain, tightened = bounds(*case[1:])
        highest = result.objective + 1e-5 * (1 + abs(result.objective))
        assert plain <= highest and not tightened > highest  # NaN where no line can be split


def test_it_is_below_every_choice_of_directions_where_burning_energy_pays():
    feeder = mt.ieee33()
    demand = np.outer([0.2, 0.2, 0.2], feeder.load_kva)
    demand[:, 17] -= [1500, 1200, 1400]
    fleet = [mt.Battery(bus, 300, soc0=0.9, round_trip_efficiency=0.6) for bus in (12, 17)]
    problem, kw = mt.Problem(feeder, demand, fleet), np.linspace(-250, 250, 7)
    least = float(problem.fitness(np.array(list(product(kw, repeat=6)))).min())
    least = min(least, mt.schedule(feeder, demand, fleet, optimizer=mt.Newton()).objective)
    plain, tightened = bounds(feeder, demand, fleet)
    assert tightened <= least + 1e-4 and least - tightened < 0.8 * (least - plain)


def test_for_one_battery_it_closes_most_of_the_gap_to_the_optimum(modelled):
    day, battery = modelled.loc["2023-02-24"], mt.Battery(14, 500)
    optimum = mt.schedule(NETWORK, day, battery, optimizer=mt.Exact()).objective
    plain, tightened = bounds(NETWORK, day, [battery])
    assert 0 <= optimum - tightened < 0.3 * (optimum - plain)


def test_a_share_against_a_loose_bound_is_called_a_least_one(fleet_cases):
    case = fleet_cases.reverse_flow_day()
    day = case._replace(profiles=case.profiles.iloc[::2]).schedule(mt.Newton(), mt.Method())
    assert not day.days["bound_tight"][0] and "at least" in day.days["reference_note"][0]
    assert 0.9 < day.saving_share < 0.999


def test_it_can_prove_that_no_schedule_keeps_the_limits(modelled):
    network = replace(NETWORK, feeder=NETWORK.feeder.with_settings(min_voltage_pu=0.97))
    fleet, hours = [mt.Battery(14), mt.Battery(31)], modelled.loc["2023-07-13"].iloc[::6]
    day = mt.schedule(network, hours, fleet, optimizer=mt.Newton()).days
    assert day["reference_note"][0] == "no schedule keeps the limits"


def test_each_day_and_initial_state_is_rated_as_it_is_alone(modelled):
    how, days = {"optimizer": mt.Newton()}, modelled[:48]
    fleet = [mt.Battery(14), mt.Battery(30)]
    together = mt.schedule_days(NETWORK, days, fleet, soc0=[0.2, 0.8], **how).days
    last = [replace(battery, soc0=0.8) for battery in fleet]
    alone = mt.schedule(NETWORK, days[24:], last, **how)
    assert (together["reference"] == "bound").all()
    assert together["saving_share"].iloc[-1] == alone.saving_share
