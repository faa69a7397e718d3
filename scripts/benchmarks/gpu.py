"""What a GPU would be asked to do, counted on the simulated device; and the check of a real one.

The counting is a process of its own, because Triton chooses its interpreter as it is imported.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import torch
from timing import markdown, require

import migwo_torch as mt
from migwo_torch.scheduling.pipeline import solve_batch
from migwo_torch.scheduling.study import Study

_PROJECT = Path(__file__).resolve().parents[2]
_PAPER = mt.Method("penalty", "direct", polish=False, optimum=False)
Mark = Callable[[], None]


def check(device: torch.device) -> None:
    """The kernel's tests, which take the GPU where there is one."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    card = visible.split(",")[device.index] if visible else str(device.index)
    command = [sys.executable, "-m", "pytest", "-q", "tests/grid/test_triton.py"]
    failed = subprocess.call(command, cwd=_PROJECT, env=os.environ | {"CUDA_VISIBLE_DEVICES": card})
    require(not failed, f"the Triton kernel fails its tests on {device}")


def counts(scale: float) -> str:
    alone = {"CUDA_VISIBLE_DEVICES": "", "TRITON_INTERPRET": "1"}
    command = [sys.executable, __file__, str(scale)]
    return subprocess.check_output(command, text=True, env=os.environ | alone).strip()


def _minimize(optimizer: mt.GWO | mt.MIGWO, mark: Mark) -> None:
    upper = torch.ones(30, dtype=torch.float64, device="cuda")
    mt.minimize(lambda x: mark() or x.sum(-1), -upper, upper, optimizer=optimizer)


def _day(wolves: int, method: mt.Method, mark: Mark) -> None:
    network = mt.ieee33_adn()
    network = replace(network, feeder=network.feeder.to("cuda"))
    demand = network.demand(mt.read_profiles().loc["2023-12-24"])
    study = Study(demand, [mt.Battery(14)], optimizer=mt.MIGWO(wolves), method=method)
    solve_batch(study, demand.days(), on_iteration=mark)


def _iterations(simulated: Any, scale: float) -> str:
    wolves, search = round(10_000 * scale), mt.Method(polish=False, optimum=False)
    runs = {
        "GWO, 1,000 wolves, on a sum of 30 variables": partial(_minimize, mt.GWO()),
        "MIGWO, on the same": partial(_minimize, mt.MIGWO()),
        "a default day, with no limit in reach": partial(_day, 1000, search),
        f"the paper's day, {24 * wolves:,} load flows": partial(_day, wolves, _PAPER),
    }
    cells = []
    for name, run in runs.items():
        with simulated() as gpu:
            launches, waits, moved = gpu.iterations(run).T
        usual = f"{launches.mean():.0f}", f"{np.median(launches):.0f}", str(launches.max())
        cells.append([name, *usual, str(waits.max()), f"{moved.mean() / 1e6:.3g}"])
    header = ["One iteration of", "Launches, mean", "median", "most", "Waits for the host"]
    return markdown([*header, "MB moved"], cells)


def _bytes_a_flow(simulated: Any) -> str:
    feeder, generator = mt.ieee33(), torch.Generator().manual_seed(0)
    demand = feeder.load_kva * (0.5 + torch.rand(4096, 33, generator=generator))
    moved = {}
    for backend in ("triton", "torch"):
        with simulated() as gpu:
            solve = partial(mt.power_flow, feeder.to("cuda"), demand.to("cuda"), backend=backend)
            found = gpu.iterations(lambda mark, solve=solve: [(solve(), mark()) for _ in range(2)])
        moved[backend] = found[0] / (1, 1, 1000 * len(demand))
    (_, _, least_kb), (launches, waits, torch_kb) = moved.values()
    return (
        f"A load flow on 33 buses has {least_kb:.1f} kB of demand and results. The kernel's loads "
        f"and stores come to {_interpreted_bytes(feeder, demand[:64]) / 1000:.1f} kB, the rest "
        "being its workspace and tables, which the card's cache may hold. The torch path moves "
        f"{torch_kb:.0f} kB, in a call that makes {launches:.0f} launches and waits for the host "
        f"{ {1: 'once', 2: 'twice'}.get(waits, f'{waits:.0f} times') }."
    )


def _interpreted_bytes(feeder: mt.Feeder, demand: torch.Tensor) -> float:
    """Of every load and store that the Triton kernel makes for a scenario."""
    from triton.runtime.interpreter import interpreter_builder as builder

    moved, load, store = [], builder.create_masked_load, builder.create_masked_store

    def counted_load(pointers: Any, mask: Any, *rest: Any) -> Any:
        values = load(pointers, mask, *rest)
        moved.append(mask.data.sum() * values.data.itemsize)
        return values

    def counted_store(pointers: Any, values: Any, mask: Any, *rest: Any) -> Any:
        moved.append(mask.data.sum() * values.data.itemsize)
        return store(pointers, values, mask, *rest)

    mt.power_flow(feeder, demand[:0], backend="triton")  # its check at first use
    counting = {"create_masked_load": counted_load, "create_masked_store": counted_store}
    with mock.patch.multiple(builder, **counting):
        mt.power_flow(feeder, demand, backend="triton")
    return sum(moved) / len(demand)


if __name__ == "__main__":
    sys.path.append(str(_PROJECT / "tests"))
    from simulated_cuda import SimulatedCuda

    print(_iterations(SimulatedCuda, float(sys.argv[1])), _bytes_a_flow(SimulatedCuda), sep="\n\n")
