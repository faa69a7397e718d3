"""The optimizers and whole tasks, as ratios to a peer or to a smaller problem."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from timing import Row, fastest, random_feeder, require

import migwo_torch as mt
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.solvers.bound.relaxation import relax
from migwo_torch.scheduling.study import Study

_SOC0 = [0.2, 0.35, 0.5, 0.65, 0.8, 0.95]
# Through a small process, since a child's peak starts from its parent's.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_PAPER = mt.Method("penalty", "direct", polish=False, optimum=False)


def _paper_network(device: torch.device) -> mt.Network:
    network = mt.ieee33_adn()
    return replace(network, feeder=network.feeder.to(device))


def gwo_against_mealpy(device: torch.device) -> Row:
    from mealpy import GWO, FloatVar

    problem = {
        "obj_func": lambda x: x @ x,
        "bounds": FloatVar([-100.0] * 30, [100.0] * 30),
        "minmax": "min",
        "log_to": None,
    }
    theirs, best = fastest(lambda: GWO.OriginalGWO(100, 700).solve(problem, seed=0), 2)
    upper = torch.full((30,), 100.0, dtype=torch.float64, device=device)
    ours, found = fastest(
        lambda: mt.minimize(
            lambda x: x.square().sum(-1), -upper, upper, optimizer=mt.GWO(700, 100)
        ),
        9,
    )
    require(max(float(found.value), best.target.fitness) < 1e-3, "both should find F1's minimum")
    return Row(
        "GWO on F1, 700 wolves, 100 iterations",
        f"{1000 * ours:.0f} ms",
        f"mealpy, {theirs:.2f} s",
        theirs / ours,
        60,
    )


def paper_day(device: torch.device, profiles: str | None, peer_rate: float, scale: float) -> Row:
    network, year = _paper_network(device), mt.read_profiles(profiles)
    day, wolves = (
        year[year.index.strftime("%m-%d") == "12-24"],
        mt.MIGWO(round(10_000 * scale), 100),
    )
    seconds, found = fastest(
        lambda: mt.schedule(network, day, mt.Battery(14), optimizer=wolves, method=_PAPER)
    )
    require(found.feasible and found.loss_kwh < found.base_loss_kwh, "the paper's day should save")
    flows = wolves.population * wolves.iterations * len(day)
    return Row(
        f"The paper's day, {flows / 1e6:.3g} million load flows and MIGWO",
        f"{seconds:.2f} s",
        f"power-grid-model's rate implies {flows / peer_rate:,.0f} s",
        flows / peer_rate / seconds,
        50,
    )


def _command(*overrides: str) -> tuple[float, float, dict[str, Any]]:
    """Wall-clock seconds, peak memory in GB and the summary of a `migwo` command."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [sys.executable, "-m", "migwo_torch", *overrides, f"hydra.run.dir={folder}"]
        measured = subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, *command])
        seconds = time.perf_counter() - started
        memory = int(measured.split()[-1]) * (1 if sys.platform == "darwin" else 1024) / 1e9
        return seconds, memory, json.loads(Path(folder, "summary.json").read_text("utf-8"))


def commands(
    device: torch.device, profiles: str | None, peer_rate: float, scale: float
) -> tuple[list[Row], dict[str, Any]]:
    """The rows, the first being the year's; and that year's summary."""
    shared = [f"device={device}", *([f"profiles.path='{profiles}'"] if profiles else [])]
    _command("optimizer.population=2000", "report.plots=false", *shared)  # compiles the kernels
    seconds, memory, year = _command("task=year", f"task.parts={round(1 / scale)}", *shared)
    require(year["saving_share"] > 0.999, "the year should reach the optimum")
    flows = year["days"] * len(_SOC0) * 700 * 50 * 24
    day_memory = _command(*shared)[1]
    direct = [
        "experiment=paper_day",
        "optimizer.runs=1",
        "optimizer.iterations=3",
        f"device={device}",
    ]
    small, large = (_command(*direct, f"optimizer.population={n}")[1] for n in (10_000, 100_000))
    rows = [
        Row(
            f"`task=year`, the whole command; {flows / 1e9:.3g} billion load flows in the paper",
            f"{seconds:.0f} s",
            f"power-grid-model's rate implies {flows / peer_rate:,.0f} s",
            flows / peer_rate / seconds,
            600,
        ),
        Row("Peak memory of `task=year`", f"{memory:.2f} GB", "2 GB", memory / 2, 1, True),
        Row(
            "Peak memory of `task=day_ahead`",
            f"{day_memory:.2f} GB",
            "1.5 GB",
            day_memory / 1.5,
            1,
            True,
        ),
        Row(
            "Peak memory of the paper's day with 100,000 wolves",
            f"{large:.2f} GB",
            f"with 10,000, {small:.2f} GB",
            large / small,
            2,
            True,
        ),
    ]
    return rows, year


def exact_against_cone(profiles: str | None, scale: float) -> Row:
    network, year = mt.ieee33_adn(), mt.read_profiles(profiles)
    year = year.iloc[: 24 * round(365 * scale)]
    ours, found = fastest(
        lambda: mt.schedule_days(network, year, mt.Battery(14), soc0=_SOC0, optimizer=mt.Exact())
    )
    study = Study(network.demand(year), [mt.Battery(14)], soc0=_SOC0)
    sample = list(enumerate(study.demand.days()))[::12]
    problems = [(study.batch([day]), 0, number // 12 % len(_SOC0)) for number, day in sample]
    relax(*problems[0])
    seconds, bounds = fastest(lambda: [relax(*problem).bound for problem in problems], 1)
    for (number, _), (_, _, start), bound in zip(sample, problems, bounds, strict=True):
        row = found.days.iloc[number * len(_SOC0) + start]
        require(
            not row["feasible"] or bound <= row["loss_kwh"] + 1e-3, "a bound is above the optimum"
        )
    theirs = seconds / len(sample) * len(found.days)
    return Row(
        "`optimizer=exact`, a year from six initial states",
        f"{ours:.2f} s",
        f"the cone relaxation in cvxpy, {theirs:.0f} s, from {len(sample)} of the cases",
        theirs / ours,
        20,
    )


def _iteration_seconds(
    device: torch.device, buses: int, steps: int, batteries: int, wolves: int
) -> float:
    feeder = random_feeder(buses).to(device)
    shape = 0.6 + 0.3 * np.sin(np.arange(steps) / steps * 2 * np.pi)
    demand = mt.Network(feeder).demand(
        mt.read_profiles().iloc[:steps, :1].assign(residential=shape)
    )
    fleet = [mt.Battery(buses - 1 - 3 * number, 100, 25) for number in range(batteries)]
    study = Study(
        demand, fleet, optimizer=mt.MIGWO(wolves, 8), method=replace(_PAPER, constraints="repair")
    )
    stamps: list[float] = []
    day = demand.days()[0]._replace(stop=steps)
    for _ in range(2):
        solve_batch(
            study, [day], on_iteration=lambda: stamps.append(fastest(time.perf_counter, 1)[1])
        )
    return float(np.median(np.diff(stamps)))


def growth(device: torch.device, scale: float) -> list[Row]:
    size = {"buses": 100, "steps": 24, "batteries": 1, "wolves": round(1000 * scale)}
    before = _iteration_seconds(device, **size)
    rows = []
    for name, count in size.items():
        after = _iteration_seconds(device, **size | {name: 10 * count})
        rows.append(
            Row(
                f"An iteration with {10 * count:,} {name}",
                f"{1000 * after:.0f} ms",
                f"with {count:,}, {1000 * before:.1f} ms",
                after / before,
                12,
                True,
            )
        )
    return rows
