"""Compiles the Triton kernel for GPUs that are not here, and prints what each build uses.

A process of its own, because Triton chooses between compiler and interpreter as it is imported.
The arguments are those of real launches, and go through Triton's own specialisation.
"""

import json
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import torch
import triton
from triton.backends.compiler import GPUTarget

import migwo_torch as mt
from migwo_torch.grid.model import Convergence
from migwo_torch.grid.radial.cuda import kernel, launch


def resources(build):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kernel.cubin")
        path.write_bytes(build.asm["cubin"])
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", path]
        usage = subprocess.check_output(command, text=True)
    return {name: int(count) for name, count in re.findall(r"(REG|STACK|LOCAL):(\d+)", usage)}


def main():
    builds, compile_only = {}, partial(kernel.sweep_kernel.run, warmup=True)

    def record(**arguments):
        build = compile_only(**arguments)
        builds[build.hash] = {
            "sm": build.metadata.target.arch,
            "dtype": str(arguments["demand"].dtype),
            "full": arguments["FULL"],
            "rough_float64": re.findall(r"\w+\.approx\S*\.f64", build.asm["ptx"]),
            "layouts": re.findall(r"sizePerThread = \[(.*?)\]", build.asm["ttgir"]),
            **resources(build),
        }

    kernel.sweep_kernel.run = lambda warmup, **arguments: record(**arguments)
    feeder = mt.ieee33()
    for sm in (75, 86, 90):
        card = SimpleNamespace(
            get_current_device=partial(int, sm),
            get_current_stream=lambda _: 0,
            get_current_target=partial(GPUTarget, "cuda", sm, 32),
        )
        triton.runtime.driver.set_active(card)
        for dtype in (torch.complex128, torch.complex64):
            for count in (1, 16, 35):  # which Triton would tell apart, if it were let
                demand = feeder.load_kva.to(dtype).repeat(count, 1)
                launch.solve(feeder.tree, demand, Convergence())
                added, limits = torch.zeros(count, 1, 2, count), torch.ones(1, 1, 98)
                launch.totals(feeder.tree, demand, [3], added, limits)
    print(json.dumps(list(builds.values())))


if __name__ == "__main__":
    main()
