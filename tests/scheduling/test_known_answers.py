"""Small problems on one resistive line, whose optimum is known by hand or from scipy."""

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from cases import QUICK, at_the_end, lossless, one_line, one_line_loss_kw, stored_kwh
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt

SOLVERS = pytest.mark.parametrize(
    "optimizer", [QUICK, mt.Exact(), mt.Newton()], ids=["migwo", "exact", "newton"]
)
NO_LOSSES = one_line(0.0)


def solve(load, battery, optimizer=QUICK, feeder=None, **options):
    return mt.schedule(
        feeder or one_line(), at_the_end(load), battery, optimizer=optimizer, **options
    )


def powers(result):
    return result.schedule["charge_kw"].tolist()


@SOLVERS
def test_least_losses_level_the_load(optimizer):
    result = solve([100, 500, 300, 700], lossless(power_kw=400), optimizer)
    assert powers(result) == pytest.approx([300, -100, 100, -300], abs=0.05)
    assert result.loss_kwh == pytest.approx(4 * one_line_loss_kw(400), abs=1e-6)
    assert result.base_loss_kwh == pytest.approx(one_line_loss_kw([100, 500, 300, 700]).sum())


@SOLVERS
def test_shorter_steps_give_the_same_energy(optimizer):
    load = [100, 900, 300]
    hourly = solve(load, mt.Battery("end"), optimizer)
    fine = solve(np.repeat(load, 4), mt.Battery("end"), optimizer, step_hours=0.25)
    assert fine.loss_kwh == pytest.approx(hourly.loss_kwh, abs=1e-5)
    assert fine.conversion_loss_kwh == pytest.approx(hourly.conversion_loss_kwh, abs=0.05)


@SOLVERS
def test_the_energy_objective_weighs_conversion_against_the_line(optimizer):
    battery = lossless(round_trip_efficiency=0.9, power_kw=3000, capacity_kwh=9000)
    assert powers(solve([100, 900], battery, optimizer, objective="energy")) == [0, 0]

    def total(kw):
        return one_line_loss_kw([kw, 6000 - 0.9 * kw]).sum() + 0.1 * kw

    best = scipy.optimize.minimize_scalar(total, bounds=(0, 3000))
    result = solve([0, 6000], battery, optimizer, objective="energy")
    assert result.objective == pytest.approx(best.fun, abs=1e-5)
    assert result.objective == pytest.approx(result.loss_kwh + result.conversion_loss_kwh)


@SOLVERS
def test_the_peak_falls_by_what_the_energy_allows(optimizer):
    battery = lossless(capacity_kwh=300, soc0=0.0)
    result = solve([100, 100, 900, 800, 100], battery, optimizer, NO_LOSSES, objective="peak")
    assert (result.base_objective, result.objective) == pytest.approx((900, 700), abs=0.01)
    assert np.abs(powers(result)).sum() == pytest.approx(600, abs=0.1)  # and no cycling besides


@SOLVERS
@pytest.mark.parametrize(
    ("cost", "expected_kw", "saving"),
    [
        (mt.Cost([0.1, 0.3]), [250, -202.5], 60.75 - 25),
        (mt.Cost([0.1, 0.3], export_price_per_kwh=0.05), [100 / 0.81, -100], 30 - 10 / 0.81),
        (mt.Cost([0.1, 0.3], wear_cost_per_kwh=0.1), [250, -202.5], 60.75 - 25 - 20.25),
        (mt.Cost([0.1, 0.3], wear_cost_per_kwh=0.2), [0, 0], 0),
        # Paid to consume, it wastes what it can, but never charges and discharges at once.
        (mt.Cost([-0.11, -0.1]), [250, -202.5], 27.5 - 20.25),
    ],
)
def test_arbitrage(optimizer, cost, expected_kw, saving):
    result = solve(
        [100, 100], lossless(round_trip_efficiency=0.81), optimizer, NO_LOSSES, objective=cost
    )
    assert powers(result) == pytest.approx(expected_kw, abs=1e-3)
    assert result.base_objective - result.objective == pytest.approx(saving, abs=1e-4)


@given(
    st.integers(0, 10**6),
    st.sampled_from([0, 0.2]),
    st.sampled_from(["near_start", "at_least_start", "free"]),
)
def test_cost_matches_a_mixed_integer_program(seed, leak, rule):
    steps, random = 8, np.random.default_rng(seed)
    price = random.uniform(-0.1, 0.3, steps)
    battery = mt.Battery(
        "end", 700, random.uniform(100, 400), self_discharge_per_day=leak, final_soc=rule
    )
    # Charging, discharging, and a switch that allows only one of them.
    kept = (1 - leak) ** (1 / 24)
    decay, unit, most = (
        np.tril(kept ** np.subtract.outer(range(steps), range(steps))),
        np.eye(steps),
        battery.power_kw,
    )
    idle = 350 * kept ** np.arange(1, steps + 1)
    low, high = np.full(steps, 140.0), np.full(steps, 665.0)
    low[-1], high[-1] = {
        "near_start": (315, 385),
        "at_least_start": (350, 665),
        "free": (140, 665),
    }[rule]
    best = scipy.optimize.milp(
        np.concatenate([price, -price, 0 * price]),
        integrality=np.repeat([0, 0, 1], steps),
        bounds=(0, np.repeat([most, most, 1], steps)),
        constraints=[
            (np.hstack([0.9 * decay, -decay / 0.85, 0 * unit]), low - idle, high - idle),
            (np.hstack([unit, 0 * unit, -most * unit]), -np.inf, 0),
            (np.hstack([0 * unit, unit, most * unit]), -np.inf, most),
        ],
        options={"mip_rel_gap": 1e-9},
    )
    result = solve(np.zeros(steps), battery, mt.Exact(), NO_LOSSES, objective=mt.Cost(price))
    assert result.feasible and result.objective == pytest.approx(best.fun, abs=1e-3)
    assert (700 * result.schedule["soc"]).tolist() == pytest.approx(
        stored_kwh(battery, powers(result))
    )


def test_self_discharge_is_replaced_as_late_as_possible():
    battery = lossless(self_discharge_per_day=0.1)
    result = solve(np.zeros(24), battery, mt.Exact(), NO_LOSSES, objective=mt.Cost(1.0, 0.0))
    assert powers(result) == pytest.approx([0] * 23 + [50], abs=1e-3)
    assert result.days["self_discharge_kwh"][0] == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize(("kvar", "expected"), [(100, -100), (900, -250)])
def test_the_inverter_cancels_reactive_load_up_to_its_rating(kvar, expected):
    result = solve([300 + kvar * 1j] * 2, lossless(reactive_power=True))
    assert result.schedule["reactive_kvar"].tolist() == pytest.approx([expected] * 2, abs=0.05)


def test_a_full_inverter_points_against_the_load():
    battery = lossless(reactive_power=True, final_soc="free")
    row = solve([800 + 600j], battery).schedule.iloc[0]
    assert (row["charge_kw"], row["reactive_kvar"]) == pytest.approx((-200, -150), abs=1)
    assert np.hypot(row["charge_kw"], row["reactive_kvar"]) <= 250 + 1e-9


def test_two_batteries_at_one_bus_act_as_one():
    load = [100, 900, 200, 700]
    whole = solve(load, mt.Battery("end"), mt.Exact())
    parts = solve(load, [mt.Battery("end", 600, 150), mt.Battery("end", 400, 100)])
    assert parts.loss_kwh == pytest.approx(whole.loss_kwh, abs=1e-4)
    day = parts.days.iloc[0]
    assert day["reference"] == "bound" and day["bound_tight"]
    assert day["reference_objective"] == pytest.approx(whole.loss_kwh, abs=1e-4)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_unequal_batteries_do_not_undo_each_other_under_a_peak(seed):
    fleet = [lossless(power_kw=2000), lossless(round_trip_efficiency=0.6)]
    result = solve(
        [100, 300],
        fleet,
        feeder=NO_LOSSES,
        objective="peak",
        seed=seed,
        method=mt.Method(optimum=False),
    )
    assert result.objective == pytest.approx(200, abs=0.05)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_surplus_goes_to_the_better_battery_when_exports_earn_nothing(seed):
    fleet = [lossless(round_trip_efficiency=0.5), lossless(round_trip_efficiency=0.9)]
    options = {"objective": mt.Cost(1.0, 0.0), "method": mt.Method(optimum=False), "seed": seed}
    result = solve([-100, -120, 900], fleet, mt.GWO(5, 2), NO_LOSSES, **options)
    assert result.objective == pytest.approx(900 - 0.9 * 220, abs=0.05)


def test_a_custom_objective_sees_the_flows():
    def off_target(flows):
        return (
            (flows.source_kva.real - flows.source_kva.real.new_tensor([300, 450, 150]))
            .square()
            .sum(-1)
        )

    result = solve([100, 500, 300], lossless(), feeder=NO_LOSSES, objective=off_target)
    assert powers(result) == pytest.approx([200, -50, -150], abs=0.01)
    assert "custom objective" in result.days["reference_note"][0]


@SOLVERS
@pytest.mark.parametrize(
    "limit", [{"min_voltage_pu": 0.994}, {"max_current_a": 600 / 0.994 / np.sqrt(300)}]
)
def test_a_limit_stops_the_cheap_charging_where_it_binds(optimizer, limit):
    most_kw = (
        0.994 * 0.006 * 1e5 if "min_voltage_pu" in limit else 600 / 0.994 * (1 - 600 / 0.994 / 1e5)
    )
    result = solve(
        [500, 100], lossless(), optimizer, one_line(**limit), objective=mt.Cost([0.1, 0.9])
    )
    assert result.feasible and powers(result)[0] == pytest.approx(most_kw - 500, abs=0.02)


@SOLVERS
def test_an_impossible_limit_is_broken_as_little_as_can_be(optimizer):
    result = solve([100, 1500, 100], lossless(), optimizer, one_line(min_voltage_pu=0.99))
    assert not result.feasible and powers(result)[1] == pytest.approx(-250, abs=1e-3)
    rows = result.violations.set_index("with_battery")
    for with_battery, kw in ((False, 1500), (True, 1250)):
        row = rows.loc[with_battery]
        assert (row["kind"], row["name"], row["time"]) == ("undervoltage", "end", 1)
        assert row["excess"] == pytest.approx(0.99 - (1 + np.sqrt(1 - 4 * kw / 1e5)) / 2, abs=1e-8)
    assert result.days["reference_note"][0] == "no schedule keeps the limits"


@SOLVERS
def test_the_battery_steers_clear_of_divergence(optimizer):
    result = solve(
        [100, 25_100],
        lossless(power_kw=900, capacity_kwh=2000),
        optimizer,
        one_line(min_voltage_pu=0.1),
    )
    assert result.feasible and np.isnan(result.base_loss_kwh)
    assert powers(result) == pytest.approx([900, -900], abs=1e-3)


def test_carrying_the_soc_with_a_look_ahead_buys_a_day_early():
    time = pd.date_range("2023-01-01", periods=72, freq="h")
    cost = mt.Cost(pd.Series(np.repeat([0.1, 0.5, 0.2], 24), time))
    network, profiles = one_line(0.0, load_kva=1), pd.DataFrame({"load": 1.0}, time)
    ahead, blind = (
        mt.schedule_days(
            network,
            profiles,
            lossless(),
            lookahead_hours=hours,
            objective=cost,
            optimizer=mt.Exact(),
        )
        for hours in (48, 0)
    )
    assert ahead.days["final_soc"].tolist() == pytest.approx([1, 0, 0.5], abs=1e-6)
    assert (ahead.days["base_objective"] - ahead.days["objective"]).sum() == pytest.approx(
        500 - 50 - 100, abs=1e-3
    )
    assert ahead.schedule["soc"].tolist() == pytest.approx(
        stored_kwh(lossless(), powers(ahead)) / 1000
    )
    assert ahead.days["feasible"].all() and powers(blind) == [0] * 72


@pytest.mark.parametrize(
    ("battery", "options", "message"),
    [
        ([lossless()] * 2, {"optimizer": mt.Exact()}, "more than one battery"),
        (lossless(reactive_power=True), {"optimizer": mt.Exact()}, "reactive power"),
        (lossless(), {"optimizer": mt.Exact(), "objective": abs}, "custom objective"),
        (lossless(), {"objective": lambda flows: flows.loss_kw}, "one real value for each"),
        (lossless(), {"objective": "cost"}, r"Cost\(prices\)"),
        (lossless(), {"objective": mt.Cost([1, 2, 3])}, "do not fit the 2 steps"),
        (lossless(), {"objective": mt.Cost([1, np.nan])}, "no price for 1"),
        (mt.Battery("far"), {}, "not a bus"),
    ],
)
def test_what_cannot_be_solved_is_refused(battery, options, message):
    with pytest.raises(mt.InputError, match=message):
        solve([1, 2], battery, **options)
