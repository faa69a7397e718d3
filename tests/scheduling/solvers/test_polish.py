"""What follows the wolves, with several batteries or a custom objective."""

import sys

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import torch
from cases import at_the_end, lossless, one_line, one_line_loss_kw
from simulated_cuda import SimulatedCuda

import migwo_torch as mt
from migwo_torch.scheduling.solvers import polish

NETWORK, FEW = mt.ieee33_adn(), mt.MIGWO(10, 3)
UNRATED = mt.Method(optimum=False)
FLEET = [mt.Battery(14), mt.Battery(31, reactive_power=True)]


def test_the_schedule_is_the_same_without_the_bound_extra(modelled, monkeypatch):
    day = modelled.loc["2023-07-13"].iloc[::3]
    rated = mt.schedule(NETWORK, day, FLEET, optimizer=FEW)
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    unrated = mt.schedule(NETWORK, day, FLEET, optimizer=FEW)
    assert rated.saving_share > 0.9999 and "bound" in unrated.days["reference_note"][0]
    assert np.isnan(unrated.saving_share) and rated.schedule.equals(unrated.schedule)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_no_worse_than_newton_or_the_wolves(fleet_cases, seed):
    case = fleet_cases.random_case(seed)
    polished, newton = case.schedule(FEW).days.iloc[0], case.schedule(mt.Newton())
    assert newton.feasible and polished["feasible"] and polished["objective"] <= newton.objective
    assert (
        polished["objective"] <= polished["unpolished_objective"]
        or not polished["unpolished_feasible"]
    )


def test_a_differentiable_objective_reaches_the_built_in_optimum_at_a_limit(modelled):
    network = mt.Network(NETWORK.feeder.with_settings(min_voltage_pu=0.93), default_profile="load")
    hours = pd.DataFrame({"load": [0.2, 0.5, 0.9, 0.3, 0.8, 0.6]}, modelled.index[:6])
    price = torch.tensor([0.2, 0.3, 0.05, 0.25, 0.05, 0.3])

    def bill(flows):
        return (flows.source_kva.real * price.double()).sum(-1)

    custom, built_in = (
        mt.schedule(network, hours, FLEET, objective=goal, optimizer=optimizer, method=UNRATED)
        for goal, optimizer in ((bill, FEW), (mt.Cost(price.double().numpy()), mt.Newton()))
    )
    assert custom.feasible and built_in.days["min_voltage_pu"][0] == pytest.approx(0.93, abs=1e-6)
    saving = built_in.base_objective - built_in.objective
    assert custom.objective == pytest.approx(built_in.objective, abs=1e-4 * saving)


def test_an_objective_that_ties_the_steps_together_matches_scipy():
    load = np.array([200, 900, 300, 1000, 100, 600.0])

    def goal(loss_kw, kw, soc):
        ramps = (kw[..., 1:, :] - kw[..., :-1, :]) ** 2
        return loss_kw.sum(-1) + (1e-5 * ramps.sum(-2) + 30 * ((soc - 0.7) ** 2).sum(-2)).sum(-1)

    def by_hand(x):
        kw = 100 * x.reshape(6, 2)
        return goal(one_line_loss_kw(load + kw.sum(1)), kw, 0.5 + kw.cumsum(0) / [1000, 2000])

    best = scipy.optimize.minimize(by_hand, np.zeros(12), bounds=[(-2.5, 2.5)] * 12, tol=1e-12)
    result = mt.schedule(
        one_line(),
        at_the_end(load),
        [lossless(capacity_kwh=kwh, final_soc="free") for kwh in (1000, 2000)],
        objective=lambda flows: goal(flows.loss_kw, flows.charge_kw, flows.soc),
        optimizer=FEW,
    )
    assert result.objective == pytest.approx(
        best.fun, abs=1e-4 * (by_hand(np.zeros(12)) - best.fun)
    )


def test_the_gradient_alone_levels_the_load_on_a_gpu(monkeypatch):
    monkeypatch.setattr(polish, "descend", lambda fitness, plan: plan)
    with SimulatedCuda(deterministic=False):  # the gradient of a gather is a scatter
        result = mt.schedule(
            one_line().to("cuda"),
            at_the_end([200, 800]),
            [lossless()] * 2,
            objective=lambda flows: flows.loss_kw.sum(-1),
            optimizer=mt.GWO(3, 1),
        )
    assert result.days["unpolished_objective"][0] > result.objective + 0.01
    assert result.objective == pytest.approx(2 * one_line_loss_kw(500), abs=1e-4)


@pytest.mark.parametrize(
    "objective",
    [
        lambda flows: torch.from_numpy(flows.loss_kw.numpy().sum(-1)),
        lambda flows: flows.loss_kw.detach().sum(-1),
        lambda flows: (1e4 * flows.loss_kw).round().sum(-1) / 1e4,
    ],
    ids=["numpy", "detached", "no slope"],
)
def test_an_objective_without_a_gradient_is_polished_all_the_same(objective):
    result = mt.schedule(
        one_line(), at_the_end([200, 800]), [lossless()] * 2, objective=objective, optimizer=FEW
    )
    assert result.objective == pytest.approx(2 * one_line_loss_kw(500), abs=1e-3)
