"""Gradients, slopes and curvature against differences of the load flow."""

import numpy as np
import pytest
import torch

import migwo_torch as mt
from migwo_torch.grid.derivatives import Sites


def held(feeder, demand):
    if not feeder.has_active_controls:
        return feeder, demand
    taps = mt.power_flow(feeder, demand).controls
    return feeder.holding_controls(), torch.cat([demand, taps], -1)


def test_gradients(feeder, scenarios):
    demand, random = scenarios(feeder, 3), torch.Generator().manual_seed(0)
    flow = mt.power_flow(feeder, demand)
    names = ("voltage_pu", "current_a", "loss_kw", "source_kva")
    size = 1e-5 * demand.abs().max()
    way = size * torch.randn(demand.shape, dtype=demand.dtype, generator=random)
    holding, whole = held(feeder, demand)
    nudge = torch.nn.functional.pad(way, (0, whole.shape[1] - way.shape[1]))
    up, down = (mt.power_flow(holding, whole + s * nudge, tolerance_pu=1e-13) for s in (1, -1))
    for name in names:
        like = getattr(flow, name)
        weights = torch.randn(like.shape, dtype=like.dtype, generator=random)
        given = demand.clone().requires_grad_()
        (weights * getattr(mt.power_flow(feeder, given), name)).real.sum().backward()
        change = (weights * (getattr(up, name) - getattr(down, name))).real.sum() / 2
        assert (given.grad.conj() * way).real.sum() == pytest.approx(float(change), rel=1e-4), name


def test_a_diverged_scenario_has_no_gradient(meshed):
    demand = (meshed.load_kva * torch.tensor([[1], [300]])).requires_grad_()
    mt.power_flow(meshed, demand).loss_kw.nansum().backward()
    assert demand.grad[0].any() and not demand.grad[1].any()


@pytest.mark.parametrize("reactive", [False, True])
def test_slopes_and_curvature(feeder, scenarios, reactive):
    names = {"meshed": [30, 18, 34, 1], "strained": [1, 2]}.get(feeder.name, ["end.1", "delta"])
    feeder, columns = feeder.with_sites(names)
    columns += [2] * (feeder.name == "hand")  # a column that depends on the voltage
    feeder, demand = held(feeder, scenarios(feeder, 3))
    sites, size = Sites(feeder, columns, reactive), 2e-4 * float(demand.abs().max())
    at = np.full((3, len(columns) * (1 + reactive)), 50 * size)
    flows = sites.flows(demand, at)
    chosen = np.array([*range(flows.figures.shape[1]), 0, 5])
    weights = np.random.default_rng(0).normal(size=(3, len(chosen)))
    weights[:, 2 : 2 + len(feeder.nodes)] *= 1e3
    found = sites.derivatives(flows, chosen, weights)
    for control, nudge in enumerate(size * np.eye(at.shape[1])):
        up, down = sites.flows(demand, at + nudge), sites.flows(demand, at - nudge)
        slopes = (up.figures - down.figures)[:, chosen] / (2 * size)
        np.testing.assert_allclose(found.slopes[..., control], slopes, rtol=2e-4, atol=1e-7)
        bend = np.subtract(*(sites.derivatives(own, chosen, weights).slopes for own in (up, down)))
        expected = np.einsum("sf,sfc->sc", weights, bend) / (2 * size)
        scale = np.abs(found.curvature).max()
        np.testing.assert_allclose(found.curvature[:, control], expected, atol=2e-4 * scale)
    alone = sites.derivatives(flows.at(slice(1, 2)), chosen, weights[1:2])
    assert all(np.array_equal(part[0], whole[1]) for part, whole in zip(alone, found, strict=True))
