"""Days planned on a forecast, and replayed on what happened."""

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from cases import QUICK, lossless, one_line, one_line_loss_kw
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt

FEEDER = one_line(load_kva=1000)
PERSISTENCE = mt.Forecast()


def profiles(days):
    """Two steps a day."""
    values = np.ravel(days)
    return pd.DataFrame({"load": values}, pd.date_range("2023", periods=len(values), freq="12h"))


def solve(table, forecast, feeder=FEEDER, **options):
    battery = lossless(capacity_kwh=20_000, power_kw=500)
    options = {"optimizer": mt.Exact(), "method": mt.Method(optimum=False)} | options
    return mt.schedule_days(feeder, table, battery, forecast=forecast, **options)


def loss_kwh(kw):
    return 12 * one_line_loss_kw(kw).sum()


def test_the_figures_are_those_that_result_beside_the_planned_and_the_perfect():
    result = solve(profiles([[0.2, 0.8], [0.6, 0.4]]), PERSISTENCE, method=None)
    assert result.schedule["charge_kw"].tolist() == pytest.approx([0, 0, 300, -300], abs=0.01)
    first, second = result.days.to_dict("records")
    assert not first["has_forecast"] and np.isnan(first["planned_objective"])
    expected = {
        "objective": [900, 100],
        "base_objective": [600, 400],
        "planned_objective": [500, 500],
        "planned_base_objective": [200, 800],
        "perfect_objective": [500, 500],
        "reference_objective": [500, 500],
    }
    for column, kw in expected.items():
        assert second[column] == pytest.approx(loss_kwh(kw), abs=1e-3), column


@pytest.mark.parametrize("options", [{}, {"lookahead_hours": 24}, {"optimizer": QUICK}])
def test_a_forecast_that_comes_true_is_perfect_foresight(options):
    table = profiles([[0.2, 0.8], [0.6, 0.4], [0.9, 0.1]])
    foreseen, perfect = (solve(table, f, **options) for f in (mt.Forecast(table.copy(), 2), None))
    assert foreseen.days["perfect_objective"].equals(perfect.days["objective"])
    assert foreseen.days["objective"].tolist() == pytest.approx(perfect.days["objective"], abs=1e-4)


def test_perfect_foresight_carries_its_own_state():
    table = profiles([[0.2, 0.3], [0.9, 0.8], [0.1, 0.2], [0.7, 0.9]])
    blind, perfect = (solve(table, f, lookahead_hours=24) for f in (PERSISTENCE, None))
    assert blind.schedule["perfect_soc"].equals(perfect.schedule["soc"])
    assert not blind.schedule["soc"].equals(perfect.schedule["soc"])


@pytest.mark.parametrize("objective", ["loss", "peak"])
def test_scenarios_minimise_the_mean_over_the_latest_errors(objective):
    forecast = profiles([[0.3, 0.7]] * 5)
    actual = profiles([[0, 1], [0.3, 0.9], [0.6, 0.7], [0.1, 0.8], [0.5, 0.5]])
    result = solve(actual, mt.Forecast(forecast, 3), objective=objective)
    loads = 1000 * actual.to_numpy().reshape(5, 2)[1:4]

    def mean(kw):
        shifted = loads + np.array([kw, -kw])
        return np.mean([loss_kwh(day) if objective == "loss" else max(day) for day in shifted])

    best = scipy.optimize.minimize_scalar(mean, bounds=(0, 500), options={"xatol": 1e-6})
    assert result.schedule["charge_kw"].iloc[-2] == pytest.approx(best.x, abs=0.5)


def test_scenarios_keep_the_limits_where_the_forecast_alone_does_not():
    feeder = one_line(load_kva=1000, min_voltage_pu=0.992)  # about 794 kW
    forecast, actual = profiles([[0.4, 0.2]] * 3), profiles([[0.4, 0.2], [0.6, 0.2], [0.55, 0.2]])
    bill = mt.Cost([0.1, 0.3] * 3)
    bold, careful = (
        solve(actual, mt.Forecast(forecast, n), feeder, objective=bill) for n in (0, 5)
    )
    assert bold.days["planned_feasible"].all() and not bold.days["feasible"][2]
    assert careful.days["feasible"][2]
    assert careful.schedule["charge_kw"][4] == pytest.approx(793.6 - 600, abs=0.1)


@settings(max_examples=6)
@given(
    st.integers(0, 2**32), st.sampled_from([0, 3]), st.sampled_from([None, 0, 30]), st.booleans()
)
def test_neither_the_day_nor_a_later_one_can_change_its_plan(seed, scenarios, lookahead, from_file):
    random = np.random.default_rng(seed)
    one, other, foretold = (profiles(random.uniform(0, 1.5, (6, 2))) for _ in range(3))
    known = 2 * random.integers(1, 5)
    other.iloc[:known] = one.iloc[:known]
    forecast = mt.Forecast(foretold if from_file else "persistence", scenarios)
    a, b = (solve(table, forecast, lookahead_hours=lookahead).schedule for table in (one, other))
    assert a["charge_kw"][: known + 2].equals(b["charge_kw"][: known + 2])
    assert not a["perfect_charge_kw"].equals(b["perfect_charge_kw"])


def test_the_longest_day_of_the_year_does_not_see_itself():
    time = pd.date_range("2023-10-28", periods=49, freq="h", tz="Europe/Berlin")
    one = pd.DataFrame({"load": np.random.default_rng(0).uniform(0, 1, 49)}, time)
    other = one.where(pd.Series(np.arange(49) < 24, time), 0.9, axis=0)
    a, b = (solve(table, PERSISTENCE).schedule["charge_kw"] for table in (one, other))
    assert a.equals(b) and a.any()


def test_a_forecast_in_kw_is_not_scaled_to_its_own_peak():
    actual, forecast = profiles([[0.5, 1]]), profiles([[0.5, 1]]).rename(columns={"load": "kW"})
    actual.attrs["base_kw"], forecast.attrs["base_kw"] = {"load": 80}, {"kW": 40}
    planned = solve(actual, mt.Forecast(forecast)).days["planned_base_objective"][0]
    assert planned == pytest.approx(loss_kwh([250, 500]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:3], "no value for 2023-01-02 12:00"),
        (lambda t: t.assign(pv=1).rename(columns={"load": "lod"}), "no profile load.*mean lod"),
        (lambda t: t.tz_localize("UTC"), "time zone"),
        (lambda t: t.resample("6h").ffill(), "steps differ"),
        (lambda t: t.reset_index(drop=True), "time index"),
        (lambda t: t * 100, "50 times the nominal"),
        (lambda t: "yesterday", "give 'persistence'"),
    ],
)
def test_a_forecast_that_does_not_fit_is_refused(change, message):
    table = profiles([[0.5, 1]] * 2)
    with pytest.raises(mt.InputError, match=message):
        solve(table, mt.Forecast(change(table)))
