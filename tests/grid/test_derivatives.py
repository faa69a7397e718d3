"""Slopes and curvature against finite differences of the load flow."""

import numpy as np
import pytest
import torch
from cases import one_line, random_feeders
from hypothesis import given
from hypothesis import strategies as st

import migwo_torch as mt
from migwo_torch.grid.derivatives import FIRST_VOLTAGE, LOSS, SOURCE, Sites

STEP_KW = 0.01


@given(random_feeders(transformers=True, most=25), st.integers(0, 2**32), st.booleans())
def test_derivatives_match_finite_differences(feeder, seed, reactive):
    random = np.random.default_rng(seed)
    places = random.integers(len(feeder.buses), size=3)  # perhaps a source, or one bus twice
    sites, count = Sites(feeder, places.tolist(), reactive), 3 * (1 + reactive)
    nudges = STEP_KW * np.concatenate([np.zeros((1, count)), np.eye(count), -np.eye(count)])
    flows = sites.flows(feeder.load_kva, random.uniform(-200, 200, count) + nudges)
    chosen = random.permutation(flows.figures.shape[1])
    weights = random.normal(size=len(chosen)) * np.where(flows.figures[0, chosen] < 2, 100, 1)
    slopes, curvature = sites.derivatives(flows, chosen, np.tile(weights, (len(nudges), 1)))

    def differences(values):
        return (values[1 : 1 + count] - values[1 + count :]).T / (2 * STEP_KW)

    assert slopes[0] == pytest.approx(differences(flows.figures[:, chosen]), rel=1e-4, abs=1e-8)
    assert curvature[0] == pytest.approx(differences(weights @ slopes), rel=1e-4, abs=1e-9)


def test_the_figures_are_those_of_the_load_flow():
    feeder = mt.ieee33()
    demand = feeder.load_kva.clone()
    figures = Sites(feeder, [17], True).flows(demand, np.array([100.0, -50.0])).figures
    demand[17] += 100 - 50j
    flow = mt.power_flow(feeder, demand)
    assert figures[LOSS] == pytest.approx(flow.loss_kw.item())
    assert figures[SOURCE] == pytest.approx(flow.source_kva.real.item())
    rest = torch.cat([flow.voltage_pu.abs(), flow.current_a])
    assert figures[FIRST_VOLTAGE:] == pytest.approx(rest.numpy())


def test_a_line_with_no_current_has_finite_derivatives():
    feeder = one_line()
    sites = Sites(feeder, [1], True)
    flows = sites.flows(feeder.load_kva, np.zeros((1, 2)))
    slopes, curvature = sites.derivatives(flows, np.arange(5), np.ones((1, 5)))
    assert slopes[0, :, 0] == pytest.approx([0, 1, 0, -1e-5, 0]) and np.isfinite(curvature).all()
