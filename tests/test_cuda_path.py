"""What a GPU would run, with real values on the simulated device."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from cases import random_elements
from simulated_cuda import SimulatedCuda

import migwo_torch as mt
from migwo_torch.optim.functions import FUNCTIONS
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.study import Study

EXAMPLES = Path(__file__).parents[1] / "scripts" / "examples"
PAPER = mt.Method("penalty", "direct", polish=False, optimum=False)
SEARCH_ONLY = "optimizer.polish=false optimizer.optimum=false"
COMMANDS = {
    "migwo": "date=2023-07-24",
    "gwo": f"optimizer=gwo objective=energy optimizer.runs=2 {SEARCH_ONLY}",
    "paper": "experiment=paper_day optimizer.runs=2 optimizer.optimum=false",
    "exact": "optimizer=exact objective=peak battery.self_discharge_per_day=0.01",
    "newton": "optimizer=newton battery.bus=[14,31] optimizer.optimum=false",
    "custom": f"optimizer=custom optimizer.function=particle_swarm.search {SEARCH_ONLY}",
    "cost": "objective=cost prices.path=prices.csv objective.wear_cost_per_kwh=0.01",
    "fleet": f"battery.bus=[14,18,31] battery.reactive_power=true {SEARCH_ONLY}",
    "power_flow": "task=power_flow",
    "three_phase": "task=power_flow network=file network.path=village.dss",
    "series": "task=power_flow task.start=2023-07-01 task.end=2023-07-03",
    "soc0": f"task=soc0 {SEARCH_ONLY}",
    "year": f"task=year task.end=2023-01-02 task.soc0=[0.3,0.6] {SEARCH_ONLY}",
    "carried": f"task=year task.end=2023-01-02 task.carry_soc=true {SEARCH_ONLY}",
    "forecast": "task=year task.start=2023-01-05 task.end=2023-01-05 task.soc0=[0.5] "
    f"forecast.source=persistence forecast.scenarios=2 {SEARCH_ONLY}",
    "siting": "task=siting task.buses=[14,30] task.start=2023-01-01 task.end=2023-01-01",
    "sizing": "task=sizing task.buses=[14,20] task.start=2023-07-13 task.end=2023-07-13",
    "hosting": "task=hosting task.buses=[18] task.end=2023-01-01 task.with_battery=true",
    "benchmark": "task=benchmark task.functions=[F7,F16] task.runs=2",
    "figures": "task=paper_figures task.pack_sizes=[1] task.samples=10000",
}


def on(device):
    network = mt.ieee33_adn()
    return replace(network, feeder=network.feeder.to(device))


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda x: x + torch.ones(3), "same device"),
        (lambda x: x[1:].view(2, 1) * torch.ones(2, 1), "same device"),
        (lambda x: x + x.to("cuda:1"), "same device"),
        (lambda x: torch.ones(3)[x.long()], "same device"),
        (lambda x: x.numpy(), "to numpy"),
        (np.asarray, "to numpy"),
        (lambda x: x.uniform_(generator=torch.Generator()), "generator"),
    ],
)
def test_the_simulated_device_refuses_what_a_gpu_does(misuse, message):
    with SimulatedCuda(cards=2), pytest.raises(Exception, match=message):
        misuse(torch.ones(3, device="cuda"))


def test_the_simulated_device_counts():
    with SimulatedCuda() as gpu:
        values = torch.tensor([1.0, 2.0], dtype=torch.float64).to("cuda")
        assert float((values * values).sum()) == 5 and values.device == torch.device("cuda:0")
    assert gpu.counts() == (2, 2, 3 * 16 + 16 + 8)


def test_every_task_solver_and_objective_has_a_command():
    words = {word for command in COMMANDS.values() for word in command.split()}
    words |= {"task=day_ahead", "optimizer=migwo", "objective=loss"}  # the defaults
    for group in ("task", "optimizer", "objective"):
        for path in (Path(__file__).parents[1] / "conf" / group).glob("*.yaml"):
            assert f"{group}={path.stem}" in words


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_gives_the_cpus_tables(migwo, tmp_path, monkeypatch, name):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    hours = pd.date_range("2023-01-01", periods=8760, freq="h", name="time")
    prices = pd.DataFrame({"price_per_kwh": 0.1 + 0.08 * np.sin(hours.hour / 3)}, hours)
    if name == "cost":
        prices.to_csv(tmp_path / "prices.csv")
    cpu = migwo(*COMMANDS[name].split(), "device=cpu", folder="cpu")
    with SimulatedCuda() as gpu:
        run = migwo(*COMMANDS[name].split(), folder="gpu")
    assert (cpu.status, run.status) == (0, 0), cpu.err + run.err
    assert run.summary["device"] == "cuda:0" and gpu.launches.total() > 10
    tables = sorted(cpu.folder.glob("*.csv"))
    assert tables
    for path in tables:
        expected = pd.read_csv(path).filter(regex=r"^(?!.*(_s|seconds)$)")
        found = pd.read_csv(run.folder / path.name)[expected.columns]
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-5, obj=path.name)


def test_without_triton_a_search_takes_the_torch_path(modelled):
    day = modelled.loc["2023-07-24"]

    def losses_and_voltage(flows):
        return flows.loss_kw.sum(-1) - 10 * flows.voltage_pu.abs().amin((-1, -2))

    for objective in ("loss", losses_and_voltage):
        settings = {"objective": objective, "optimizer": mt.MIGWO(12, 3), "method": PAPER}
        expected = mt.schedule(on("cpu"), day, mt.Battery(14), **settings)
        with SimulatedCuda("missing") as gpu:
            found = mt.schedule(on("cuda"), day, mt.Battery(14), **settings)
        assert found.loss_kwh == pytest.approx(expected.loss_kwh, abs=1e-6)
        assert gpu.launches["mm"] and not gpu.launches["sweep_kernel"]


@pytest.mark.parametrize("kernel", ["numba", "missing"])
def test_gradients_stay_on_the_device(kernel):
    def gradient(device):
        feeder = mt.build_feeder(*random_elements(0, 12, transformers=True)).to(device)
        demand = feeder.load_kva.requires_grad_()
        mt.power_flow(feeder, demand).loss_kw.backward()
        assert demand.grad.device.type == device
        return demand.grad.cpu()

    with SimulatedCuda(kernel, deterministic=False):  # the gradient of a gather is a scatter
        found = gradient("cuda")
    torch.testing.assert_close(found, gradient("cpu"))


def test_the_benchmark_functions_stay_on_the_device():
    for function in FUNCTIONS.values():
        wolves = torch.full((5, len(function.lower)), 0.3, dtype=torch.float64)
        expected = function.shifted().seeded(torch.Generator().manual_seed(0))(wolves)
        with SimulatedCuda():
            f = function.shifted().seeded(torch.Generator("cuda").manual_seed(0))
            torch.testing.assert_close(f(wolves.to("cuda")).cpu(), expected)


def test_an_optimizer_written_for_the_cpu_still_works(modelled):
    def with_numpy(f, lower, upper, seed):
        x = np.random.default_rng(seed).uniform(lower.numpy(), upper.numpy(), (9, len(lower)))
        return x[np.argmin(f(x).numpy())]

    problem = modelled.iloc[:24], mt.Battery(14)
    expected = mt.schedule(on("cpu"), *problem, optimizer=with_numpy, method=PAPER)
    with SimulatedCuda(), pytest.warns(UserWarning, match="run again"):
        found = mt.schedule(on("cuda"), *problem, optimizer=with_numpy, method=PAPER)
    pd.testing.assert_frame_equal(found.schedule, expected.schedule)


@pytest.mark.parametrize(("optimizer", "most"), [(mt.GWO(30, 9), 24), (mt.MIGWO(30, 9), 60)])
def test_no_iteration_of_the_optimizer_waits_for_the_host(optimizer, most):
    with SimulatedCuda() as gpu:
        upper = torch.ones(4, 30, device="cuda")
        launches, waits, _ = gpu.iterations(
            lambda mark: mt.minimize(
                lambda x: mark() or x.sum(-1), -upper, upper, optimizer=optimizer
            )
        ).T
    assert 0 < np.median(launches) <= most and not waits.any()


@pytest.mark.parametrize(
    ("method", "iterations", "most"),
    [(PAPER, 100, 100), (mt.Method(polish=False, optimum=False), 6, 200)],
)
def test_no_iteration_of_a_day_waits_for_the_host(modelled, method, iterations, most):
    with SimulatedCuda() as gpu:
        demand = on("cuda").demand(modelled.loc["2023-12-24"])
        study = Study(demand, [mt.Battery(14)], optimizer=mt.MIGWO(200, iterations), method=method)
        launches, waits, _ = gpu.iterations(
            lambda mark: solve_batch(study, demand.days(), on_iteration=mark)
        ).T
    assert 0 < launches.mean() <= most and not waits.any()


def test_days_are_halved_when_memory_runs_out(modelled):
    def four_days(device):
        settings = {"optimizer": mt.MIGWO(200, 2), "method": PAPER}
        return mt.schedule_days(on(device), modelled.iloc[:96], mt.Battery(14), **settings).days

    with SimulatedCuda() as roomy:
        four_days("cuda")
    with SimulatedCuda(memory=0.9 * roomy.peak) as tight:
        found = four_days("cuda")
    assert tight.shortages
    pd.testing.assert_frame_equal(found, four_days("cpu"))


def test_tf32_stays_off():
    mt.power_flow(mt.ieee33(), mt.ieee33().load_kva, backend="torch")
    assert torch.get_float32_matmul_precision() == "highest"
