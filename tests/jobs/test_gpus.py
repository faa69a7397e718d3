"""Choosing a GPU, and sharing it, on the simulated device."""

import threading

import pytest
import torch
from simulated_cuda import SimulatedCuda

import migwo_torch as mt
from migwo_torch.jobs import gpus
from migwo_torch.jobs.resources import run_on_device, workers_with_room


@pytest.fixture(autouse=True)
def own_locks(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(gpus, "_used", set())


def test_a_gpu_that_is_not_there_is_refused():
    with SimulatedCuda(cards=2):
        assert run_on_device("cuda:1", str)[0] == "cuda:1"
        with pytest.raises(mt.InputError, match="cuda:0 to cuda:1"):
            run_on_device("cuda:2", str)


def test_auto_passes_over_a_card_that_torch_has_no_code_for(capsys):
    with SimulatedCuda(cards=2, broken=[0]):
        assert run_on_device("auto", str)[0] == "cuda:1"
        with pytest.raises(mt.InputError, match="no kernel image.*device=cpu"):
            run_on_device("cuda:0", str)
    with SimulatedCuda(broken=[0]):
        assert run_on_device("auto", str)[0] == "cpu"
    assert "Running on the CPU, because cuda:0 fails" in capsys.readouterr().err


def test_a_job_that_runs_out_of_memory_gets_the_card_alone_and_then_the_cpu():
    tried = []

    def work(device):
        tried.append(device.type)
        return torch.ones(10**6, device=device).device.type

    with SimulatedCuda(memory=10**6):
        assert run_on_device("auto", work)[0] == "cpu" and tried == ["cuda", "cuda", "cpu"]
        with pytest.raises(mt.InputError, match="too little free memory.*device=cpu"):
            run_on_device("cuda", work)


@pytest.mark.parametrize(
    "words",
    [
        "CUDA error: out of memory",
        "Triton Error [CUDA]: out of memory",
        "CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`",
    ],
)
def test_a_shortage_counts_whoever_reports_it_but_no_other_error_does(words):
    def work(device, words=words):
        if device.type == "cuda":
            raise RuntimeError(words)

    with SimulatedCuda():
        assert run_on_device("auto", work)[1].type == "cpu"
        with pytest.raises(RuntimeError, match="shapes differ"):
            run_on_device("auto", lambda device: work(device, "shapes differ"))


@pytest.mark.parametrize("card", [{"broken": [0]}, {"memory": 10**5}], ids=["old", "full"])
def test_a_year_ends_on_the_cpu_where_the_card_cannot_do_it(migwo, card):
    year = "task=year task.end=2023-01-01 optimizer.polish=false optimizer.optimum=false"
    with SimulatedCuda(**card):
        run = migwo(*year.split())
    assert run.status == 0 and run.summary["device"] == "cpu"
    assert run.err.count("Running on the CPU, because") == 1


def test_each_job_takes_the_card_with_the_fewest():
    with SimulatedCuda(cards=2):
        with gpus.take_seat([0, 1]) as first:
            gpus._used.clear()  # as in another process
            with gpus.take_seat([0, 1]) as second:
                assert (first, second) == (0, 1)
        with gpus.take_seat([0, 1]) as next_job:
            assert next_job == 1  # where this process already has a context


@pytest.mark.parametrize("take", [lambda: gpus.take_seat([0]), lambda: gpus.take_whole_card(0)])
def test_a_job_waits_for_room(take):
    seated = threading.Event()

    def third_job():
        with take():
            seated.set()

    with SimulatedCuda(memory=5.8e9):
        with gpus.take_seat([0]), gpus.take_seat([0]):
            job = threading.Thread(target=third_job, daemon=True)
            job.start()
            assert not seated.wait(0.3)
        assert seated.wait(30)
        job.join()


def test_a_sweep_starts_no_more_workers_than_the_cards_hold():
    with SimulatedCuda(cards=2, memory=5.8e9):
        assert [workers_with_room(name, 16) for name in ("auto", "cuda:1", "cpu")] == [4, 2, 16]
        assert workers_with_room("auto", 3) == 3


def test_joblib_is_given_that_many_workers_and_each_job_a_seat(migwo, monkeypatch):
    plugin = pytest.importorskip("hydra_plugins.hydra_joblib_launcher._core")
    asked, seats, parallel, take_seat = [], [], plugin.Parallel, gpus.take_seat
    monkeypatch.setattr("shutil.which", lambda name: name == "nvidia-smi")
    monkeypatch.setattr(gpus, "take_seat", lambda cards: seats.append(cards) or take_seat(cards))
    monkeypatch.setattr(plugin, "Parallel", lambda n_jobs, **_: asked.append(n_jobs) or parallel(1))
    sweep = "-m task=power_flow seed=0,1 hydra/launcher=joblib hydra.launcher.n_jobs=16"
    with SimulatedCuda(memory=6.4e9):
        run = migwo(*sweep.split())
    assert not run.status and asked == [3] and seats == [[0], [0]]
    assert run.out.count("on cuda:0") == 2
