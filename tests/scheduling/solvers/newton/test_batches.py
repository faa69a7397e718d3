"""Newton's method on batches: independence, falling back, size, scenarios and devices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from cases import at_the_end, lossless, one_line, one_line_loss_kw
from simulated_cuda import SimulatedCuda

import migwo_torch as mt
from migwo_torch.limits import MAX_BATTERIES, MAX_HORIZON_STEPS
from migwo_torch.scheduling.solvers.newton import solver

NETWORK, NEWTON = mt.ieee33_adn(), mt.Newton()
MESHED = replace(
    NETWORK,
    feeder=mt.build_feeder(
        NETWORK.feeder.bus_data, [*NETWORK.feeder.line_data, mt.Line(18, 33, 0.5, 0.5)]
    ),
)
OPTIONS = {"optimizer": NEWTON, "method": mt.Method(optimum=False)}
FLEET = [mt.Battery(14, reactive_power=True), mt.Battery(31, 500, 200, self_discharge_per_day=0.02)]


def powers(result, query="soc0 >= 0"):
    return result.schedule.query(query)[["charge_kw", "reactive_kvar"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("network", "objective"), [(NETWORK, "loss"), (NETWORK, "peak"), (MESHED, "loss")]
)
def test_a_case_is_the_same_alone_and_in_a_batch(modelled, network, objective):
    network = replace(network, feeder=network.feeder.with_settings(min_voltage_pu=0.95))
    options = OPTIONS | {"objective": objective}
    days = modelled.loc["2023-02-22":"2023-02-25"]
    many = mt.schedule_days(network, days, FLEET, soc0=[0.3, 0.5], **options)
    for date in ("2023-02-23", "2023-02-24"):
        alone = mt.schedule(network, days.loc[date], FLEET, **options)
        assert powers(many, f"date == '{date}' and soc0 == 0.5") == powers(alone)


def test_a_case_that_does_not_converge_falls_back_and_spoils_no_other():
    # One step of the second day is past voltage collapse, until both batteries discharge.
    load = np.array([200, 600, 100, 25_400, 300, 500]) / 25_000
    days = pd.DataFrame({"load": load}, pd.date_range("2023", periods=6, freq="12h"))
    feeder = one_line(load_kva=25_000, min_voltage_pu=0)
    fleet = [lossless(capacity_kwh=100_000, power_kw=2000)] * 2
    result = mt.schedule_days(feeder, days, fleet, **OPTIONS)
    assert result.days["solver_note"].str.contains("did not converge").tolist() == [0, 1, 0]
    assert result.days["feasible"].all() and np.isnan(result.days["base_loss_kwh"][1])
    for date in ("2023-01-01", "2023-01-03"):
        alone = mt.schedule(feeder, days.loc[date], fleet, **OPTIONS)
        assert powers(result, f"date == '{date}'") == powers(alone)


def test_it_converges_on_days_whose_limits_cannot_be_met(modelled):
    feeder = NETWORK.feeder.with_settings(min_voltage_pu=0.96, max_voltage_pu=1.01)
    network, fleet = replace(NETWORK, feeder=feeder), [mt.Battery(bus) for bus in (14, 18, 31)]
    days = modelled.loc["2023-03-01":"2023-03-08"]
    found = mt.schedule_days(network, days, fleet, objective="peak", **OPTIONS).days
    assert not found["feasible"].any() and not found["solver_note"].any()


def test_it_converges_where_a_load_turns_into_an_impedance(shared_data, modelled):
    feeder = mt.read_feeder(shared_data / "opendss" / "ieee123" / "IEEE123Master.dss")
    network = mt.Network(feeder.with_settings(min_voltage_pu=0.98), default_profile="residential")
    fleet = [mt.Battery(bus, reactive_power=True) for bus in ("65", "114.1", "48")]
    result = mt.schedule(network, modelled.loc["2023-07-09"], fleet, **OPTIONS)
    assert not result.days["solver_note"][0] and result.loss_kwh < 0.95 * result.base_loss_kwh


def test_the_most_batteries_level_the_load():
    fleet = [lossless(capacity_kwh=10, power_kw=2 + n / 100) for n in range(MAX_BATTERIES)]
    result = mt.schedule(one_line(), at_the_end([100, 500, 900]), fleet, **OPTIONS)
    assert result.loss_kwh == pytest.approx(3 * one_line_loss_kw(500), rel=1e-5)


def test_the_longest_horizon_levels_the_load():
    load = np.tile([300, 700], MAX_HORIZON_STEPS // 2)
    result = mt.schedule(one_line(), at_the_end(load), [lossless()] * 2, **OPTIONS)
    assert result.loss_kwh == pytest.approx(len(load) * one_line_loss_kw(500), rel=1e-5)
    assert not result.days["solver_note"][0]


@pytest.mark.parametrize("objective", ["loss", "peak"])
def test_a_horizon_too_large_for_memory_is_solved_in_windows(modelled, monkeypatch, objective):
    days, options = modelled.loc["2023-07-10":"2023-07-15"], OPTIONS | {"objective": objective}
    whole = mt.schedule(NETWORK, days, FLEET, **options)
    monkeypatch.setattr(solver, "_MOST_VALUES", 2**18)
    parts = mt.schedule(NETWORK, days, FLEET, **options)
    assert parts.feasible and "windows of" in parts.days["solver_note"][0]
    assert parts.objective - whole.objective < 0.01 * (whole.base_objective - whole.objective)


@pytest.mark.parametrize("objective", ["loss", "peak"])
def test_scenarios_minimise_the_mean_within_the_limits_of_each(objective):
    def table(days):
        time = pd.date_range("2023", periods=2 * len(days), freq="12h")
        return pd.DataFrame({"load": np.ravel(days)}, time)

    actual = np.array([[0, 1], [0.3, 0.9], [0.6, 0.7], [0.1, 0.8], [0.5, 0.5]])

    def planned_kw(**limit):
        return mt.schedule_days(
            one_line(load_kva=1000, **limit),
            table(actual),
            [lossless(capacity_kwh=10_000, power_kw=kw) for kw in (200, 300)],
            forecast=mt.Forecast(table([[0.3, 0.7]] * 5), 3),
            objective=objective,
            **OPTIONS,
        ).schedule["charge_kw"][-4:-2]

    def mean(kw):
        loads = 1000 * actual[1:4] + [kw, -kw]
        return one_line_loss_kw(loads).mean() if objective == "loss" else loads.max(1).mean()

    best = scipy.optimize.minimize_scalar(mean, bounds=(0, 500), options={"xatol": 1e-6})
    assert planned_kw().sum() == pytest.approx(best.x, abs=0.5)
    # 0.992 pu allows 793.6 kW, and one scenario begins with 600.
    assert planned_kw(min_voltage_pu=0.992).sum() == pytest.approx(193.6, abs=0.1)


def test_a_battery_with_nothing_to_gain_stays_idle():
    fleet = [mt.Battery("end", soc_tolerance=0), mt.Battery("source", soc_tolerance=0)]
    for objective in ("loss", "energy", "peak", mt.Cost(0.1)):
        result = mt.schedule(
            one_line(), at_the_end([400] * 6), fleet, objective=objective, **OPTIONS
        )
        assert result.schedule["charge_kw"].abs().max() < 0.05


@pytest.mark.parametrize(
    ("network", "objective"),
    [
        (NETWORK, "peak"),
        (NETWORK, mt.Cost(np.array([0.1, -0.1, -0.1, 0.2]), -0.15)),
        (MESHED, "loss"),
    ],
    ids=["peak", "cost", "meshed"],
)
def test_a_gpu_gives_the_cpus_result(modelled, network, objective):
    def solve(device):
        feeder = network.feeder.with_settings(max_voltage_pu=1.03).to(device)
        options = OPTIONS | {"objective": objective}
        hours = modelled.loc["2023-02-24"].iloc[::6]
        return mt.schedule(replace(network, feeder=feeder), hours, FLEET, **options)

    with SimulatedCuda() as gpu:
        found = solve("cuda")
    assert gpu.launches.total() > 10
    assert found.objective == pytest.approx(solve("cpu").objective, rel=1e-6)


def test_a_custom_objective_is_refused_with_the_remedy(modelled):
    with pytest.raises(mt.InputError, match="use optimizer=migwo"):
        mt.schedule(NETWORK, modelled.iloc[:2], FLEET, objective=lambda flows: 0, **OPTIONS)
