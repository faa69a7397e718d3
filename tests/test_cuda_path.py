"""What a GPU would run, checked on the meta device; and on a GPU where there is one."""

from dataclasses import replace

import pytest
import torch
from cases import QUICK, random_elements
from device_watch import DeviceWatch

import migwo_torch as mt
from migwo_torch.jobs.resources import choose_device, least_used_gpu
from migwo_torch.optim.draws import seeded_generator
from migwo_torch.optim.functions import FUNCTIONS
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.solvers.dynamic.lattice import Grid
from migwo_torch.scheduling.solvers.pack.search import PackSolver
from migwo_torch.scheduling.study import Study

SECOND_CHECK = (True, False)  # a load flow is still going at its first check, and done at the next


def on(device):
    network = mt.ieee33_adn()
    return replace(network, feeder=network.feeder.to(device))


def one_iteration(run):
    """The launches and reads that a seventh iteration adds."""
    watches = [DeviceWatch(SECOND_CHECK) for _ in range(3)]
    for watch, iterations in zip(watches, (7, 6, 7), strict=True):  # the first fills the caches
        with watch:
            run(iterations)
    return watches[2].launches.total() - watches[1].launches.total(), watches[2].reads - watches[
        1
    ].reads


def test_the_watch_rejects_mixed_devices():
    with DeviceWatch(), pytest.raises(AssertionError, match="mixes devices"):
        torch.ones(3, device="meta").gather(0, torch.tensor([0]))


@pytest.mark.parametrize("dtype", [torch.complex128, torch.complex64])
@pytest.mark.parametrize("transformers", [False, True])
def test_a_load_flow_reads_back_twice_a_chunk(dtype, transformers):
    feeder = mt.build_feeder(*random_elements(0, 32, transformers)).to("meta")
    with DeviceWatch(SECOND_CHECK) as watch:
        flow = mt.power_flow(feeder, feeder.load_kva.to(dtype).expand(3, 2**18, 32))
    assert flow.voltage_pu.is_meta and flow.voltage_pu.dtype == dtype and watch.reads == 6


def test_gradients_stay_on_the_device():
    feeder = mt.ieee33().to("meta")
    demand = feeder.load_kva.requires_grad_()
    with DeviceWatch(deterministic=False):  # the gradient of a gather is a scatter
        mt.power_flow(feeder, demand).loss_kw.backward()
    assert demand.grad.is_meta


def test_the_benchmark_functions_stay_on_the_device():
    for function in FUNCTIONS.values():
        with DeviceWatch():
            wolves = torch.empty(5, len(function.lower), device="meta")
            assert function.shifted().seeded(torch.Generator())(wolves).shape == (5,)


@pytest.mark.parametrize(
    ("optimizer", "launches"), [(mt.GWO(), 25), (mt.MIGWO(betas=50, deltas=50), 58)]
)
def test_an_iteration_of_the_optimizer_never_reads_back(optimizer, launches):
    upper = torch.ones(4, 30, device="meta")
    found = one_iteration(
        lambda n: mt.minimize(
            lambda x: x.sum(-1), -upper, upper, optimizer=replace(optimizer, iterations=n)
        )
    )
    assert 0 < found[0] <= launches and found[1] == 0


@pytest.mark.parametrize(
    ("method", "reachable", "launches", "reads"),
    [(mt.Method("penalty", "direct"), 2, 215, 2), (mt.Method(), 0, 133, 0)],
)
def test_launches_and_reads_in_an_iteration_of_a_day(modelled, method, reachable, launches, reads):
    study = Study(on("meta").demand(modelled), [mt.Battery(14)])
    with DeviceWatch(found=0):  # no limit is broken without the battery
        batch = study.batch(study.demand.days()[:1])
        assert batch.limits.graded.tolerated is None
    with DeviceWatch(found=reachable):
        fitness = Fitness(batch, method)
        fitness(batch.idle_plan())
    found = one_iteration(
        lambda n: PackSolver(mt.MIGWO(10_000, n, betas=50, deltas=50)).solve(fitness, 0, lambda: 0)
    )
    assert 0 < found[0] <= launches and found[1] == reads


@pytest.mark.parametrize(
    ("batteries", "objective"),
    [
        ([mt.Battery(14)], mt.Cost(0.1)),
        ([mt.Battery(14, reactive_power=True, self_discharge_per_day=0.01)], "peak"),
    ],
)
def test_a_whole_schedule_mixes_no_devices(modelled, batteries, objective, monkeypatch):
    monkeypatch.setattr(
        "migwo_torch.scheduling.solvers.dynamic.descent.ladder", lambda *_: [Grid(0.1, 7, 7)]
    )
    method = mt.Method(optimum=not batteries[0].reactive_power)
    study = Study(
        on("meta").demand(modelled.iloc[:3]), batteries, objective, mt.MIGWO(20, 2), method
    )
    with DeviceWatch(SECOND_CHECK) as watch:
        result = solve_batch(study, study.demand.days())
    assert len(result.schedule) == 3 and watch.launches["mm"]


def test_the_generator_is_made_on_the_tensors_device(monkeypatch):
    class Recorded:
        def __init__(self, device):
            self.device = device

        def manual_seed(self, seed):
            return self.device, seed

    monkeypatch.setattr(torch, "Generator", Recorded)
    assert seeded_generator(3, torch.device("cuda:1")) == (torch.device("cuda:1"), 3)


def test_tf32_stays_off():
    mt.power_flow(mt.ieee33(), mt.ieee33().load_kva, backend="torch")
    assert torch.get_float32_matmul_precision() == "highest"


def test_a_gpu_that_is_not_there_is_refused(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert (choose_device("auto").type, choose_device("cuda:1").index) == ("cuda", 1)
    with pytest.raises(mt.InputError, match="cuda:0 to cuda:1"):
        choose_device("cuda:2")


def test_each_job_takes_a_free_gpu(tmp_path):
    with least_used_gpu(2, tmp_path) as first:
        with least_used_gpu(2, tmp_path) as second, least_used_gpu(2, tmp_path) as third:
            assert (first, second, third) == (0, 1, 0)
        with least_used_gpu(2, tmp_path) as later:
            assert later == 1


@pytest.mark.cuda
def test_a_gpu_agrees_with_the_cpu_and_with_itself(modelled):
    day = modelled.loc["2023-07-13"]
    cpu, gpu, again = (
        mt.schedule(on(d), day, mt.Battery(14), optimizer=QUICK) for d in ("cpu", "cuda", "cuda")
    )
    assert gpu.base_loss_kwh == pytest.approx(cpu.base_loss_kwh, abs=1e-6)
    assert gpu.loss_kwh == pytest.approx(cpu.loss_kwh, abs=0.05)
    assert gpu.schedule.equals(again.schedule)
