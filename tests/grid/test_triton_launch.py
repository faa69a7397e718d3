"""The Triton kernel's builds, and when it is launched."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from cases import random_elements
from simulated_cuda import SimulatedCuda

import migwo_torch as mt
from migwo_torch.grid.radial.cuda import choice
from migwo_torch.grid.totals import GradedLimits, Limits, flow_totals

pytest.importorskip("triton")
pytestmark = pytest.mark.filterwarnings("error:.*slower torch path")


def test_it_compiles_for_three_generations_of_gpu_with_no_spills():
    environment = {name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"}
    script = Path(__file__).with_name("compile_for_gpus.py")
    builds = json.loads(subprocess.check_output([sys.executable, script], env=environment))
    kinds = {(build["sm"], build["dtype"], build["full"]) for build in builds}
    assert len(builds) == len(kinds) == 3 * 2 * 2
    for build in builds:
        assert build["STACK"] == build["LOCAL"] == 0, build
        assert build["layouts"] == ["1"], "a lane must stay with one thread"
        assert not build["rough_float64"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="with a GPU, Triton has no interpreter")
def test_a_call_launches_what_the_simulated_device_counts_for_it():
    def counts(kernel):
        with SimulatedCuda(kernel) as gpu:
            feeder = mt.build_feeder(*random_elements(0, 2)).to("cuda")
            demand, added = feeder.load_kva[None], torch.ones(1, 1, 2, 3, device="cuda").double()
            limits = GradedLimits(Limits(*(limit[None] for limit in Limits.of(feeder))))

            def calls(mark):
                for _ in range(2):
                    mt.power_flow(feeder, demand)
                    mark()
                    flow_totals(feeder, demand, [1], added, limits)
                    mark()

            return gpu.iterations(calls)[-2:, :2].tolist()

    assert counts("interpreter") == counts("numba") == [[1, 0], [2, 0]]


def test_auto_chooses_by_shape():
    large = mt.build_feeder(*random_elements(0, 300))
    for feeder, count, fused in ((mt.ieee33(), 1, 1), (large, 4, 0), (large, 1024, 1)):
        with SimulatedCuda() as gpu:
            mt.power_flow(feeder.to("cuda"), feeder.load_kva.expand(count, -1).to("cuda"))
        assert gpu.launches["sweep_kernel"] == fused


@pytest.mark.parametrize("fault", ["missing", "raises", "wrong voltages", "wrong totals"])
def test_a_fault_is_said_once_and_the_torch_path_taken(fault, monkeypatch):
    from migwo_torch.grid.radial.cuda import kernel, launch

    monkeypatch.setattr(choice, "_imported", choice.cache(choice._imported.__wrapped__))
    monkeypatch.setattr(choice, "_passes", choice.cache(choice._passes.__wrapped__))
    monkeypatch.setattr(choice, "_failed", set())
    real_solve, real_totals = launch.solve, launch.totals
    if fault == "missing":
        monkeypatch.setitem(sys.modules, launch.__name__, None)
    elif fault == "raises":
        monkeypatch.setattr(kernel.sweep_kernel, "run", lambda **_: 1 / 0)
    elif fault == "wrong voltages":
        monkeypatch.setattr(launch, "solve", lambda tree, s, c: real_solve(tree, s * 1.0001, c))
    else:
        monkeypatch.setattr(launch, "totals", lambda *given: real_totals(*given).roll(1, -1))
    feeder = mt.ieee33().to("cuda" if torch.cuda.is_available() else "cpu")
    with pytest.warns(UserWarning, match="slower torch path") as said:
        losses = [
            mt.power_flow(feeder, feeder.load_kva.to(dtype), backend="triton").loss_kw.item()
            for dtype in (torch.complex128, torch.complex64)
        ]
    assert len(said) == 1 and losses == pytest.approx([202.677126] * 2, abs=1e-3)


def test_it_is_refused_for_a_feeder_with_a_loop():
    buses = [mt.Bus(n, 10, 50, source_voltage_pu=None if n else 1) for n in range(3)]
    ring = mt.build_feeder(buses, [mt.Line(n, (n + 1) % 3, 1, 1) for n in range(3)])
    with pytest.raises(mt.InputError, match="balanced radial.*backend='auto'"):
        mt.power_flow(ring, ring.load_kva, backend="triton")


def test_it_is_refused_on_a_cpu_without_the_interpreter(monkeypatch):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    with pytest.raises(mt.InputError, match=r"feeder.to\('cuda'\)"):
        mt.power_flow(mt.ieee33(), mt.ieee33().load_kva, backend="triton")
