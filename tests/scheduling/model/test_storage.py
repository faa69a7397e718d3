import numpy as np
import pytest
import torch
from cases import stored_kwh
from hypothesis import given
from hypothesis import strategies as st

import migwo_torch as mt
from migwo_torch.optim.draws import Draws
from migwo_torch.scheduling.model.storage import build_storage
from migwo_torch.scheduling.solvers.pack.sampling import sample_plans

batteries = st.builds(
    mt.Battery,
    bus=st.just(1),
    capacity_kwh=st.floats(100, 2000),
    power_kw=st.floats(20, 900),
    soc0=st.floats(0.2, 0.95),
    max_discharge_kw=st.none() | st.floats(0, 900),
    charge_efficiency=st.floats(0.5, 1),
    self_discharge_per_day=st.sampled_from([0, 0.05]),
    final_soc=st.sampled_from(["near_start", "at_least_start", "free"]),
    soc_tolerance=st.sampled_from([0, 1e-9, 0.05]),
)
horizons = st.tuples(st.integers(1, 30), st.sampled_from([0.25, 1.0]))


def sample(storage, balanced, count):
    draws = Draws(torch.Generator().manual_seed(0), (1, 1, 1), torch.float64, torch.device("cpu"))
    return sample_plans(storage, balanced, count, draws)


def assert_feasible(battery, plans, hours, final=True):
    for kw in plans.flatten(1).T.numpy():
        soc = stored_kwh(battery, kw, hours) / battery.capacity_kwh
        assert (
            -battery.power_limits_kw[1] - 1e-9 <= kw.min() and kw.max() <= battery.power_kw + 1e-9
        )
        assert soc.min() >= 0.2 - 1e-9 and soc.max() <= 0.95 + 1e-9
        if final and battery.final_soc == "near_start":
            assert abs(soc[-1] - battery.soc0) <= battery.soc_tolerance + 1e-9
        if final and battery.final_soc == "at_least_start":
            assert soc[-1] >= battery.soc0 - 1e-9


@given(batteries, horizons)
def test_a_repaired_plan_is_feasible_and_stays_as_it_is(battery, horizon):
    storage = build_storage([[battery]], *horizon)
    wild = torch.from_numpy(np.random.default_rng(0).uniform(-1, 1, (horizon[0], 1, 1, 1, 1, 20)))
    repaired = storage.repair((wild * 900).clamp(-storage.max_discharge_kw, storage.max_charge_kw))
    assert_feasible(battery, repaired, horizon[1])
    torch.testing.assert_close(storage.repair(repaired), repaired, atol=1e-8, rtol=0)


@given(batteries, horizons, st.booleans())
def test_both_strategies_end_and_keep_their_limits(battery, horizon, balanced):
    plans = sample(build_storage([[battery]], *horizon), balanced, 15)
    assert plans.shape[-1] == 15
    assert_feasible(battery, plans, horizon[1], final=balanced)


@pytest.mark.parametrize(("soc0", "percent"), [(0.35, 16.2), (0.5, 17.5)])
def test_the_share_of_feasible_wolves_is_near_the_papers_figure_2(soc0, percent):
    storage = build_storage([[mt.Battery(1, soc0=soc0)]], 24, 1.0)
    final = storage.soc(sample(storage, False, 100_000)[:, 0])[-1]
    assert 100 * ((final - soc0).abs() <= 0.05).double().mean() == pytest.approx(percent, abs=0.4)


def test_the_second_strategy_selects_and_does_not_clip():
    storage = build_storage([[mt.Battery(1)]], 24, 1.0)
    final = storage.soc(sample(storage, True, 2000)[:, 0])[-1]
    assert ((final - 0.5).abs() > 0.04999).double().mean() < 0.01


def test_penalties_follow_equations_14_to_16():
    storage = build_storage([[mt.Battery(1)]], 3, 1.0)
    kw = torch.tensor([[250, 250, 250], [-170, -170, 0], [50, 0, 0]]).T.double().view(3, 1, 1, 1, 3)
    outside, imbalance = storage.soc_penalties(kw)
    assert outside.sum(0).flatten().tolist() == pytest.approx([0.225, 0.2, 0])
    assert imbalance.flatten().tolist() == pytest.approx([0.675, 0.4, 0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"soc0": 35}, "0.35 for 35 %"),
        ({"soc0": 0.1}, "battery.soc_min and battery.soc_max"),
        ({"round_trip_efficiency": 0.8, "charge_efficiency": 0.9}, "give it alone"),
        ({"inverter_kva": 100}, "less than the battery's 250 kW"),
        ({"capacity_kwh": float("nan"), "final_soc": "full"}, "2 problems"),
        ({"power_kw": 1, "self_discharge_per_day": 0.4}, "more than the battery can charge"),
    ],
)
def test_impossible_batteries_are_refused(settings, message):
    with pytest.raises(mt.InputError, match=message):
        mt.Battery(1, **settings)
