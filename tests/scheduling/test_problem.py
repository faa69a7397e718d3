"""`Problem`, and a plain function as the optimizer."""

import numpy as np
import pandas as pd
import pytest
import torch
from cases import QUICK, at_the_end, lossless, newton, one_line, one_line_loss_kw, stored_kwh
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt

NETWORK = mt.ieee33_adn()
UNRATED = mt.Method(optimum=False, polish=False)
FLEET = [mt.Battery(14, reactive_power=True), mt.Battery(30, 400, 100, self_discharge_per_day=0.1)]


def random_search(f, lower, upper, seed):
    draws = torch.rand(5, 8, len(lower), generator=torch.Generator().manual_seed(seed))
    x = lower + (upper - lower) * draws
    return x.flatten(0, 1)[torch.cat([f(part) for part in x]).argmin()]


def deviation(flows):
    return (flows.voltage_pu.abs() - 1).square().sum((-2, -1))


OBJECTIVES = ["loss", "energy", "peak", mt.Cost([0.1, -0.2, 0.3, 0.2], 0.05, 0.01), deviation]


@pytest.fixture(scope="module")
def evening(modelled):
    return modelled.loc["2023-03-15 17:00":"2023-03-15 20:00"]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("batteries", [mt.Battery(14), FLEET])
def test_the_fitness_is_the_objective_of_the_result(evening, objective, batteries):
    problem = mt.Problem(NETWORK, evening, batteries, objective, UNRATED)
    assert len(problem.lower) == (16 if batteries is FLEET else 4)
    x = np.random.default_rng(0).uniform(problem.lower, problem.upper, (2, 3, len(problem.lower)))
    values, result = problem.fitness(x), problem.result(x[1, 2])
    assert values.shape == (2, 3) and problem.fitness(x[1, 2].tolist()) == values[1, 2]
    assert result.feasible and result.objective == pytest.approx(float(values[1, 2]), abs=1e-4)
    powers = (
        result.schedule[name].to_numpy().reshape(4, -1) for name in ("charge_kw", "reactive_kvar")
    )
    pd.testing.assert_frame_equal(problem.evaluate(*powers).days, result.days)


@pytest.mark.parametrize("constraints", ["repair", "penalty"])
def test_it_is_what_the_wolves_see(modelled, constraints):
    day, method = modelled.loc["2023-07-13"], mt.Method(constraints, polish=False, optimum=False)
    wolves = mt.schedule(NETWORK, day, mt.Battery(14), optimizer=mt.GWO(5, 2), method=method)
    problem = mt.Problem(NETWORK, day, mt.Battery(14), method=method)
    seen = wolves.convergence["fitness"].iloc[-1]
    assert seen > wolves.objective + 1000  # penalties included
    assert float(problem.fitness(wolves.schedule["charge_kw"])) == pytest.approx(seen, rel=1e-5)


def test_values_past_the_bounds_count_as_the_bound_and_nan_never_wins(evening):
    problem = mt.Problem(NETWORK, evening, FLEET)
    values = problem.fitness(
        torch.stack([problem.upper, 9 * problem.upper, problem.upper * np.nan])
    )
    assert values[0] == values[1] and values[2] == np.inf
    assert problem.fitness(torch.empty(0, 16)).shape == (0,)


def test_given_powers_hold_in_pandapower(evening):
    kw, kvar = (
        np.array([[200, -50], [-100, 80], [0, 0], [-50, 0]]),
        np.outer([1, -1, 0, 1], [99, 0]),
    )
    result = mt.Problem(NETWORK, evening, FLEET, method=UNRATED).evaluate(kw, kvar)
    demand = NETWORK.demand_kva(evening)
    demand[:, [13, 29]] += torch.tensor(kw + 1j * kvar)
    lost_kwh = sum(1000 * newton(NETWORK.feeder, step).res_line.pl_mw.sum() for step in demand)
    assert result.loss_kwh == pytest.approx(lost_kwh, abs=1e-5)
    assert result.schedule["charge_kw"].tolist() == kw.flatten().tolist()


@settings(max_examples=15)
@given(st.lists(st.floats(-400, 400), min_size=4, max_size=4))
def test_given_powers_are_not_repaired_and_every_broken_limit_is_listed(kw):
    battery = mt.Battery("end")
    problem = mt.Problem(one_line(), at_the_end([300] * 4), battery, method=UNRATED)
    result, kwh = problem.evaluate(kw), stored_kwh(battery, kw)
    assert result.loss_kwh == pytest.approx(one_line_loss_kw(300 + np.array(kw)).sum())
    outside = (kwh < np.array([200, 200, 200, 450]) - 1e-6) | (
        kwh > np.array([950] * 3 + [550]) + 1e-6
    )
    for kind, broken in (("soc", outside), ("power", np.abs(kw) > 250 + 1e-9)):
        assert result.violations.query(f"kind == {kind!r}")["time"].tolist() == [
            *np.flatnonzero(broken)
        ]
    assert result.feasible == result.violations.empty


def test_kvar_past_the_inverters_rating_is_replayed_and_listed():
    battery = lossless(reactive_power=True, final_soc="free")
    result = mt.Problem(one_line(), at_the_end([300]), battery).evaluate([250], [-100])
    (row,) = result.violations.to_dict("records")
    assert (row["kind"], row["value"]) == ("inverter", pytest.approx(np.hypot(250, 100)))
    assert result.schedule["reactive_kvar"][0] == -100 and np.isnan(result.saving_share)


def test_a_result_is_rated_and_not_polished():
    problem = mt.Problem(one_line(), at_the_end([100, 500]), lossless())
    before, found, best = (one_line_loss_kw([100 + kw, 500 - kw]).sum() for kw in (0, 50, 200))
    share = problem.result([50, -50]).saving_share
    assert share == pytest.approx((before - found) / (before - best), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.fitness(np.zeros((4, 3))), r"shape \(4, 3\).*4 variables"),
        (lambda p: p.fitness("abcd"), "not an array"),
        (lambda p: p.result(np.zeros((2, 4))), "one vector"),
        (lambda p: p.result([0, 0, 0, np.nan]), "no NaN"),
        (lambda p: p.evaluate(np.zeros((1, 4))), r"shape \(4, 1\)"),
        (lambda p: p.evaluate([0, np.nan, 0, 0]), "not finite at 2023-03-15 18:00"),
        (lambda p: p.evaluate([0, 1j, 0, 0]), "real numbers"),
        (lambda p: p.evaluate([0] * 4, [0, 5, 0, 0]), "reactive_power=True"),
        (lambda p: p.evaluate(pd.Series(0, pd.date_range("2023", periods=4, freq="h"))), "align"),
    ],
)
def test_what_does_not_fit_is_refused(evening, call, message):
    with pytest.raises(mt.InputError, match=message):
        call(mt.Problem(NETWORK, evening, mt.Battery(14)))


def test_a_function_is_counted_and_then_polished(evening):
    result = mt.schedule(NETWORK, evening, mt.Battery(14), optimizer=random_search, seed=3)
    problem = mt.Problem(NETWORK, evening, mt.Battery(14))
    alone = problem.result(random_search(problem.fitness, problem.lower, problem.upper, 3))
    assert result.days["unpolished_objective"][0] == alone.objective > result.objective
    assert result.saving_share > 0.999 and result.evaluations == 40
    curve = result.convergence
    assert curve["evaluations"].tolist() == [8, 16, 24, 32, 40]
    assert curve["fitness"].is_monotonic_decreasing
    assert curve["fitness"].iloc[-1] == pytest.approx(alone.objective, abs=1e-4)


@pytest.mark.parametrize(("optimizer", "spent"), [(QUICK, 900), (random_search, 40)])
def test_every_run_keeps_its_result_and_curve(evening, optimizer, spent):
    method = mt.Method(runs=3, polish=False, optimum=False)
    result = mt.schedule(NETWORK, evening, FLEET, optimizer=optimizer, method=method)
    runs, ends = result.runs, result.run_convergence.groupby("run").last()
    assert runs["objective"].nunique() == 3 and result.evaluations == 3 * spent
    assert runs["objective"][runs["best"]].item() == runs["objective"].min() == result.objective
    assert ends["fitness"].tolist() == pytest.approx(runs["objective"], abs=1e-3)
    assert ends["evaluations"].tolist() == runs["evaluations"].tolist() == [spent] * 3


def test_a_function_schedules_each_day_and_start_as_it_would_alone(modelled):
    options = {"optimizer": random_search, "method": UNRATED, "objective": "peak"}
    days = modelled.loc["2023-07-12":"2023-07-13"]
    many = mt.schedule_days(NETWORK, days, mt.Battery(14), soc0=[0.5, 0.3], **options)
    alone = mt.schedule(NETWORK, days.iloc[24:], mt.Battery(14, soc0=0.3), **options)
    assert many.schedule["charge_kw"][-24:].tolist() == alone.schedule["charge_kw"].tolist()
