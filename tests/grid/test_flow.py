import multiprocessing

import numpy as np
import pandas as pd
import pytest
import torch
from cases import newton, one_line, one_line_loss_kw, random_elements, random_feeders
from hypothesis import given, settings

import migwo_torch as mt
from migwo_torch.compute import memory
from migwo_torch.grid.line_flows import line_flows
from migwo_torch.grid.totals import GradedLimits, Limits, add_at, flow_totals

BACKENDS = pytest.mark.parametrize("backend", ["numba", "torch"])
FIGURES = ("voltage_pu", "current_a", "loss_kw", "source_kva")


def varied(feeder, *shape):
    generator = torch.Generator().manual_seed(0)
    return feeder.load_kva * 1.5 * torch.rand(*shape, len(feeder.buses), generator=generator)


@BACKENDS
def test_the_33_bus_feeder_matches_matpower(backend):
    feeder = mt.ieee33()
    flow = mt.power_flow(feeder, feeder.load_kva, backend=backend)
    assert flow.loss_kw == pytest.approx(202.677126, abs=1e-6)
    assert flow.voltage_pu.abs().min() == pytest.approx(0.91309048, abs=1e-8)
    assert feeder.buses[flow.voltage_pu.abs().argmin()] == 18
    assert flow.source_kva.real == pytest.approx(3715 + 202.677126, abs=1e-4)


@settings(max_examples=12)
@given(random_feeders())
def test_random_feeders_match_newton(feeder):
    net = newton(feeder, feeder.load_kva)
    expected = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    for backend in ("numba", "torch"):
        flow = mt.power_flow(feeder, feeder.load_kva, tolerance_pu=1e-12, backend=backend)
        assert np.abs(flow.voltage_pu.numpy() - expected).max() < 9e-10
        assert flow.current_a.numpy() == pytest.approx(1000 * net.res_line.i_ka, abs=1e-6)
        assert flow.source_kva.imag == pytest.approx(1000 * net.res_ext_grid.q_mvar[0], abs=1e-5)
    sent, lost = line_flows(feeder, feeder.load_kva[None], flow.voltage_pu[None])
    assert sent[0].real.numpy() == pytest.approx(1000 * net.res_line.p_from_mw, abs=1e-5)
    assert lost[0].numpy() == pytest.approx(1000 * net.res_line.pl_mw, abs=1e-5)


@given(random_feeders(transformers=True))
def test_both_paths_agree_and_balance_power(feeder):
    demand = varied(feeder, 11)
    kernel, tensors = (
        mt.power_flow(feeder, demand, tolerance_pu=1e-13, backend=b) for b in ("numba", "torch")
    )
    for name in FIGURES:
        torch.testing.assert_close(getattr(kernel, name), getattr(tensors, name), atol=1e-8, rtol=0)
    shunts = torch.tensor([bus.shunt_kva.real for bus in feeder.bus_data])
    drawn = (demand.real + shunts * kernel.voltage_pu.abs() ** 2).sum(-1)
    torch.testing.assert_close(kernel.source_kva.real - drawn, kernel.loss_kw)  # eq. 6


@given(random_feeders(transformers=True))
def test_totals_are_those_of_the_full_results(feeder):
    feeder = feeder.with_settings(min_voltage_pu=0.99, max_voltage_pu=1.01)
    demand, sites = varied(feeder, 3), [1, 0, 1]
    aimed, tolerated = (
        Limits(*map(torch.stack, zip(*(Limits.of(feeder, m) for m in margins), strict=True)))
        for margins in ((0, 0.002, 0.004), (-0.5, -0.003, 0))
    )
    added = 100 * torch.randn(
        3, 3, 2, 13, dtype=torch.float64, generator=torch.Generator().manual_seed(1)
    )
    added[1, :2, 0, 4] = 1e8
    whole = add_at(demand[:, None], sites, torch.complex(added[:, :, 0], added[:, :, 1]).mT)
    flow = mt.power_flow(feeder, whole)
    for limits, error in ((GradedLimits(aimed), 1e-4), (GradedLimits(aimed, tolerated), 1.0)):
        expected = limits.select((slice(None), None)).totals(flow)
        for backend in ("numba", "torch"):
            found = flow_totals(feeder, demand, sites, added, limits, backend)
            torch.testing.assert_close(found, expected, atol=error, rtol=0, equal_nan=True)


@BACKENDS
@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 3, 5)])
@pytest.mark.parametrize("dtype", [torch.complex128, torch.complex64])
def test_any_batch_shape_in_either_precision(backend, shape, dtype):
    feeder = mt.ieee33()
    flow = mt.power_flow(feeder, feeder.load_kva.to(dtype).expand(*shape, 33), backend=backend)
    assert flow.voltage_pu.shape == (*shape, 33) and flow.voltage_pu.dtype == dtype
    assert flow.current_a.shape == (*shape, 32) and flow.current_a.dtype == dtype.to_real()
    assert flow.converged.shape == shape and flow.converged.all()
    assert ((flow.loss_kw - 202.677126).abs() < 1e-3).all()


@BACKENDS
@pytest.mark.parametrize("poison", [torch.nan, torch.inf, 1e7, 1e300, 3000])
@pytest.mark.parametrize("count", [33, 60])
def test_a_bad_scenario_changes_no_bit_of_another(backend, poison, count):
    feeder = mt.ieee33() if count == 33 else mt.build_feeder(*random_elements(1, count))
    demand = varied(feeder, 20)
    clean = mt.power_flow(feeder, demand, backend=backend)
    demand[5, 1:] = poison
    flow = mt.power_flow(feeder, demand, backend=backend)
    others = torch.arange(20) != 5
    assert flow.converged.tolist() == others.tolist()
    for name in FIGURES:
        assert torch.equal(getattr(flow, name)[others], getattr(clean, name)[others])
        assert getattr(flow, name)[5].isnan().all()


@pytest.mark.parametrize("dtype", [torch.complex128, torch.complex64])
@given(feeder=random_feeders(transformers=True))
def test_no_bit_depends_on_the_layout_or_on_the_other_scenarios(feeder, dtype):
    demand = (varied(feeder, 70) * torch.linspace(-4, 4, 70)[:, None]).to(dtype)
    expected = mt.power_flow(feeder, demand)
    spaced = torch.zeros(140, 2 * len(feeder.buses) + 1, dtype=dtype)
    spaced[::2, 1::2] = demand
    frame = pd.DataFrame(demand.numpy())
    every, some = slice(None), slice(5, None, 2)
    for given_as, rows in (
        (demand.T.contiguous().T, every),
        (spaced[::2, 1::2], every),
        (demand.conj().resolve_conj().conj(), every),
        (frame, every),
        (demand[some], some),
        (demand[69], 69),
        (demand[40].expand(33, -1), [40] * 33),
    ):
        flow = mt.power_flow(feeder, given_as)
        for name in FIGURES:
            found, wanted = getattr(flow, name), getattr(expected, name)[rows]
            torch.testing.assert_close(found, wanted, atol=0, rtol=0, equal_nan=True)


@pytest.mark.parametrize("dtype", [torch.complex128, torch.complex64])
def test_no_bit_depends_on_threads_or_layout_on_a_feeder_that_outgrows_the_cache(
    dtype, monkeypatch
):
    feeder = mt.build_feeder(*random_elements(2, 701))
    demand = (0.02 * varied(feeder, 131)).to(dtype)
    alone = [mt.power_flow(feeder, row) for row in demand]
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    for given_as in (demand, demand.T.contiguous().T):
        flow = mt.power_flow(feeder, given_as)
        for name in FIGURES:
            assert torch.equal(getattr(flow, name), torch.stack([getattr(f, name) for f in alone]))


def test_single_precision_holds_along_a_chain_of_ten_thousand_buses():
    buses = [mt.Bus(n, 11, 0.3 + 0.1j, source_voltage_pu=None if n else 1) for n in range(10_000)]
    feeder = mt.build_feeder(buses, [mt.Line(n, n + 1, 5e-4, 3e-4) for n in range(9999)])
    double, single = (
        mt.power_flow(feeder, feeder.load_kva.to(t)) for t in (torch.cdouble, torch.cfloat)
    )
    assert (single.voltage_pu - double.voltage_pu).abs().max() < 1e-5
    assert single.loss_kw == pytest.approx(float(double.loss_kw), rel=2e-4)


@BACKENDS
def test_chunks_and_threads_do_not_change_results(backend, monkeypatch):
    feeder = mt.ieee33()
    demand = varied(feeder, 3001)
    monkeypatch.setattr(memory, "_VALUES_CPU", 33 * 700)
    together = mt.power_flow(feeder, demand, backend=backend).loss_kw[::250]
    alone = torch.stack(
        [mt.power_flow(feeder, row, backend=backend).loss_kw for row in demand[::250]]
    )
    torch.testing.assert_close(together, alone, atol=1e-7, rtol=0)


@BACKENDS
def test_one_line_follows_its_closed_form_to_near_collapse(backend):
    kw = np.array([-20_000, 0, 100, 24_000, 25_100])
    flow = mt.power_flow(one_line(), np.column_stack([0 * kw, kw]), backend=backend)
    assert flow.converged.tolist() == [True] * 4 + [False]
    assert flow.loss_kw[:4].numpy() == pytest.approx(one_line_loss_kw(kw[:4]), rel=1e-7)


@BACKENDS
def test_too_few_iterations_are_not_convergence(backend):
    feeder = mt.ieee33()
    assert not mt.power_flow(feeder, feeder.load_kva, max_iterations=3, backend=backend).converged


def test_a_result_in_use_is_never_overwritten():
    feeder = mt.ieee33()
    demand = varied(feeder, 5000)
    kept = (
        mt.power_flow(feeder, demand).voltage_pu[7:].numpy()[::2]
    )  # only a view of a view is left
    copy = kept.copy()
    for factor in (0.1, 0.2, 0.3):
        mt.power_flow(feeder, factor * demand)
    assert np.array_equal(kept, copy)


def test_the_kernel_works_after_a_fork():
    feeder = mt.ieee33()
    demand = varied(feeder, 5000)
    expected = mt.power_flow(feeder, demand).loss_kw.numpy()
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(
        target=lambda: results.put(mt.power_flow(feeder, demand).loss_kw.tolist()), daemon=True
    )
    child.start()
    assert results.get(timeout=60) == expected.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand_kva": torch.zeros(32)}, "33 buses"),
        ({"demand_kva": ["a"] * 33}, "not an array of numbers"),
        ({"demand_kva": torch.zeros(33, device="meta")}, r"feeder.to\('meta'\)"),
        ({"backend": "cuda"}, "auto, numba, torch, triton"),
        ({"tolerance_pu": 0}, "tolerance_pu"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(mt.InputError, match=message):
        mt.power_flow(mt.ieee33(), **{"demand_kva": torch.zeros(33)} | arguments)
