"""`optimizer=custom`, as a user types it."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

SWARM = Path(__file__).resolve().parents[2] / "scripts" / "examples" / "particle_swarm.py"
TEN_TRIES = """
import torch

def search(f, lower, upper, seed):
    generator = torch.Generator().manual_seed(seed)
    x = lower + (upper - lower) * torch.rand(TRIES, len(lower), generator=generator)
    return x[f(x).argmin()]

TRIES = 10
"""
CUSTOM = ["optimizer=custom", "optimizer.function=mine.search"]


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "mine.py").write_text(TEN_TRIES)
    yield tmp_path / "mine.py"
    for name in ("mine", "particle_swarm"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("task", "table"),
    [
        ("task=day_ahead", "runs"),
        ("task=soc0", "days"),
        ("task=year task.end=2023-01-02 task.soc0=[0.5]", "days"),
        ("task=year task.end=2023-01-02 task.carry_soc=true", "days"),
    ],
)
def test_it_schedules_every_task(migwo, task, table):
    run = migwo(*task.split(), *CUSTOM)
    assert run.status == 0 and set(pd.read_csv(run.folder / f"{table}.csv")["evaluations"]) == {10}


def test_it_sites_a_battery(migwo):
    run = migwo("task=siting", "task.end=2023-01-01", "task.buses=[2,18]", *CUSTOM)
    assert run.summary["best_bus"] == 18


def test_it_runs_the_23_functions_and_is_tested_at_equal_effort(migwo):
    run = migwo("task=benchmark", "task.runs=4", "optimizer.population=5", *CUSTOM)
    table = pd.read_csv(run.folder / "benchmark.csv").query("optimizer == 'custom'")
    assert len(table) == 23 and set(table["tested_at_evaluations"]) == {10}
    differs = table["beats_migwo"][table["p_value"] < 0.05]
    assert (
        f"on {(differs > 0.5).sum()} and worse on {(differs < 0.5).sum()},"
        in run.summary["headline"]
    )
    curves = pd.read_csv(run.folder / "run_convergence.csv").query("function == 'F1'")
    own, wolves = (
        curves.query("optimizer == @name and evaluations == 10")["value"].to_numpy()
        for name in ("custom", "migwo")
    )
    assert table["beats_migwo"].iloc[0] == (own[:, None] < wolves).mean()


def test_the_example_swarm_joins_a_sweep_under_joblib(migwo, tmp_path):
    shutil.copy(SWARM, tmp_path)
    run = migwo(
        "-m",
        "optimizer=gwo,custom",
        "optimizer.function=particle_swarm.search",
        "date=2023-12-24",
        "hydra/launcher=joblib",
        "hydra.launcher.n_jobs=2",
    )
    table = pd.read_csv(run.folder / "results.csv")
    assert run.status == 0 and table["evaluations"].tolist() == [180, 100_000]
    assert table["unpolished_saving_share"][1] > 0.9


def test_a_sweep_runs_again_once_the_function_is_edited(migwo, town, mine):
    sweep = ["-m", *town, *CUSTOM]
    assert migwo(*sweep).status == 0 and migwo(*sweep).out.count("Skipped") == 1
    mine.write_text(TEN_TRIES + "TRIES = 123\n")
    del sys.modules["mine"]
    assert set(pd.read_csv(migwo(*sweep).folder / "results.csv")["evaluations"]) == {123}


@pytest.mark.parametrize(
    ("function", "source", "words"),
    [
        ("null", "", ["needs optimizer.function"]),
        ("search", "", ["module.function"]),
        ("./mine.py", "", ["module.function"]),
        ("yours.search", "", ["yours is neither in"]),
        ("mine.serach", TEN_TRIES, ["no function serach", "did you mean search?"]),
        ("mine.search", "import absent", ["importing mine failed", 'mine.py", line 1', "absent"]),
        ("mine.search", "def search(:", ["importing mine failed", "SyntaxError"]),
        ("mine:search", "def search(*_):\n    [][3]", ["mine.search raised", 'mine.py", line 2']),
    ],
)
def test_a_function_that_cannot_run_is_named(migwo, mine, function, source, words):
    mine.write_text(source)
    run = migwo("optimizer=custom", f"optimizer.function={function}")
    assert run.status == 1 and all(word in run.err for word in words), run.err
