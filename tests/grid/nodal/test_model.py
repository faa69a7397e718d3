"""What holds for every kind of nodal feeder."""

import pickle

import numpy as np
import pytest
import torch
from simulated_cuda import SimulatedCuda

import migwo_torch as mt
from migwo_torch.grid.line_flows import line_flows
from migwo_torch.grid.totals import GradedLimits, Limits, flow_totals

FIGURES = ("voltage_pu", "current_a", "loss_kw", "source_kva")


def assert_same(flow, other, rows=..., **tolerances):
    for name in (*FIGURES, *["controls"] * (flow.controls is not None)):
        ours, theirs = getattr(flow, name).cpu(), getattr(other, name)[rows]
        torch.testing.assert_close(ours, theirs.to(ours.dtype), **tolerances)


def test_the_backends_agree(feeder, scenarios):
    demand = scenarios(feeder, 12).view(3, 4, -1)
    flow = mt.power_flow(feeder, demand)
    assert flow.converged.all() and flow.voltage_pu.shape == (3, 4, len(feeder.nodes))
    assert flow.current_a.shape == (3, 4, len(feeder.lines))
    assert_same(mt.power_flow(feeder, demand, backend="torch"), flow, rtol=1e-7, atol=1e-7)


def test_no_result_depends_on_its_neighbours_or_on_the_layout(feeder, scenarios):
    demand = scenarios(feeder, 21)
    flow, order = mt.power_flow(feeder, demand), torch.randperm(21)
    assert_same(mt.power_flow(feeder, demand[order]), flow, order, rtol=0, atol=0)
    assert_same(mt.power_flow(feeder, demand[5]), flow, 5, rtol=0, atol=0)
    assert_same(mt.power_flow(feeder, np.asfortranarray(demand)), flow, rtol=0, atol=0)


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_each_scenario_has_its_own_flag(feeder, scenarios, backend):
    demand = scenarios(feeder, 4)
    expected = mt.power_flow(feeder, demand[[0, 3]], backend=backend)
    demand[1] *= 300
    demand[2, 1] = torch.nan
    flow = mt.power_flow(feeder, demand, backend=backend)
    assert flow.converged.tolist() == [True, False, False, True]
    assert all(getattr(flow, name)[1:3].isnan().all() for name in FIGURES)
    assert flow.controls is None or flow.controls[1:3].isnan().all()
    assert_same(expected, flow, [0, 3])


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_an_empty_batch(feeder, backend):
    flow = mt.power_flow(feeder, feeder.load_kva.expand(2, 0, -1), backend=backend)
    assert flow.voltage_pu.shape == (2, 0, len(feeder.nodes)) and flow.converged.shape == (2, 0)


def test_single_precision(feeder, scenarios):
    demand = scenarios(feeder, 3)
    flow = mt.power_flow(feeder, demand.to(torch.complex64))
    assert flow.voltage_pu.dtype == torch.complex64 and flow.loss_kw.dtype == torch.float32
    assert_same(flow, mt.power_flow(feeder, demand), rtol=1e-4, atol=1e-3)


def test_the_lines_losses_add_up(feeder, scenarios):
    demand = scenarios(feeder, 3)
    flow = mt.power_flow(feeder, demand, tolerance_pu=1e-12)
    sent, lost = line_flows(feeder, demand, flow.voltage_pu)
    idle = [bus.idle_line_kva.real for bus in feeder.bus_data]
    idle_kw = flow.voltage_pu.abs() ** 2 @ torch.tensor(idle).double() if any(idle) else 0
    torch.testing.assert_close(lost.sum(1) + idle_kw, flow.loss_kw, rtol=1e-7, atol=0)
    if feeder.is_three_phase:
        torch.testing.assert_close(sent[:, :3].sum(1), flow.source_kva)


def test_totals_are_those_of_the_full_results(feeder, scenarios):
    demand = scenarios(feeder, 4)
    added = torch.tensor(np.random.default_rng(0).uniform(-50, 50, (4, 3, 2, 5)))
    tiers = []
    for margins in ((0.11, 0.09), (0.1, 0.085)):
        low, high, _ = map(torch.stack, zip(*(Limits.of(feeder, m) for m in margins), strict=True))
        tiers.append(Limits(low, high, torch.full((2, len(feeder.lines)), 9 / margins[0]).double()))
    fast, plain = (
        flow_totals(feeder, demand, [1, 2, 1], added, GradedLimits(*tiers), backend)
        for backend in ("auto", "torch")
    )
    assert fast.voltage_violation_pu.any() and fast.current_violation_a.any()
    torch.testing.assert_close(fast, plain, rtol=1e-6, atol=1e-6)


def test_on_a_gpu(feeder, scenarios):
    demand = scenarios(feeder, 3)
    demand[1] *= 300
    given = demand.clone().requires_grad_()
    expected = mt.power_flow(feeder, given)
    expected.loss_kw.nansum().backward()
    sent = line_flows(feeder, demand, expected.voltage_pu)[0]
    with SimulatedCuda():
        moved, there = feeder.to("cuda"), demand.to("cuda").requires_grad_()
        flow = mt.power_flow(moved, there)
        assert moved.to("cuda") is moved and flow.voltage_pu.device.type == "cuda"
        assert_same(flow, expected, rtol=1e-7, atol=1e-7, equal_nan=True)
        flow.loss_kw.nansum().backward()
        torch.testing.assert_close(there.grad.cpu(), given.grad)
        found = line_flows(moved, there, flow.voltage_pu)[0]
        assert found.device == moved.device == moved.is_phase.device
        torch.testing.assert_close(found.cpu(), sent, equal_nan=True, rtol=1e-6, atol=1e-6)


def test_a_feeder_that_has_been_solved_can_go_to_another_process(feeder):
    flow = mt.power_flow(feeder, feeder.load_kva)
    assert_same(mt.power_flow(pickle.loads(pickle.dumps(feeder)), feeder.load_kva), flow)
