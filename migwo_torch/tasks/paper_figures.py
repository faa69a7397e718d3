"""The paper's figures about the method itself: Fig. 2, 4, 11 and 12."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
import torch

from migwo_torch.errors import import_extra
from migwo_torch.grid.flow import power_flow
from migwo_torch.grid.ieee33 import ieee33
from migwo_torch.grid.line_flows import line_flows
from migwo_torch.io.feeders.options import as_list
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.settings import pick
from migwo_torch.optim.optimizers import MIGWO
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.method_figures import method_outcome
from migwo_torch.report.terminal import progress
from migwo_torch.scheduling.model.storage import build_storage
from migwo_torch.scheduling.solvers.pack.sampling import within_soc_limits

_HOURS = 24
_PACK_SIZES = (100, 1_000, 10_000)


def run(job: Run) -> Outcome:
    makers = {2: _feasible_share, 4: _leader_counts, 11: _load_flow_error, 12: _load_flow_time}
    chosen = as_list(job.settings.task["figures"]) or list(makers)
    tables = {}
    with progress("Measuring", len(chosen), "figures", job.quiet) as advance:
        for number in chosen:
            tables[number] = makers[number](job)
            advance(1)
    return method_outcome(tables, job.settings.batteries[0].soc0)


def _feasible_share(job: Run) -> pd.DataFrame:
    """How many wolves of the first strategy also meet the final SOC, for each simulated pack."""
    storage = build_storage(
        [[replace(job.settings.batteries[0], reactive_power=False)]], _HOURS, 1.0
    )
    generator = torch.Generator().manual_seed(job.settings.config["seed"])
    largest, feasible = _PACK_SIZES[-1], []
    for _ in range(-(-job.settings.task["samples"] // largest)):
        chance = torch.rand(_HOURS, 1, 1, 1, largest, generator=generator, dtype=torch.float64)
        feasible.append(storage.final_excess(within_soc_limits(storage, chance)[1]).view(-1) <= 0)
    wolves = torch.cat(feasible)
    return pd.concat(
        pd.DataFrame(
            {"wolves": size, "feasible_percent": 100 * wolves.view(-1, size).sum(1).numpy() / size}
        )
        for size in _PACK_SIZES
    )


def _leader_counts(job: Run) -> pd.DataFrame:
    migwo = pick(MIGWO, job.settings.config["optimizer"])
    rows = [(step, *migwo.leader_counts(step)) for step in range(1, migwo.iterations + 1)]
    return pd.DataFrame(rows, columns=["iteration", "betas", "deltas"])


def _load_flow_error(job: Run) -> pd.DataFrame:
    """Against pandapower's Newton solver, on its own copy of the 33-bus feeder."""
    pandapower, networks = (
        import_extra(m, "pandapower", "Fig. 11") for m in ("pandapower", "pandapower.networks")
    )
    net = networks.case33bw()
    pandapower.runpp(net, algorithm="nr", tolerance_mva=1e-11, numba=False)
    feeder = ieee33().to(job.device)
    demand = feeder.load_kva[None]
    voltage = power_flow(feeder, demand).voltage_pu
    sent_kw = line_flows(feeder, demand, voltage)[0][0].real.cpu().numpy()
    return pd.DataFrame(
        {
            "bus": feeder.buses[1:],
            "voltage_error_pu": abs(voltage[0].abs().cpu().numpy() - net.res_bus.vm_pu.to_numpy())[
                1:
            ],
            "line_power_error_kw": abs(
                sent_kw - 1000 * net.res_line.p_from_mw.to_numpy()[: len(sent_kw)]
            ),
        }
    )


def _load_flow_time(job: Run) -> pd.DataFrame:
    """The load flows of one iteration: a call for each, and all in one call."""
    feeder, rows = ieee33(), []
    generator = torch.Generator().manual_seed(job.settings.config["seed"])
    for wolves in as_list(job.settings.task["pack_sizes"]):
        demand = feeder.load_kva * (0.5 + torch.rand(wolves * _HOURS, 1, generator=generator))
        row = {
            "wolves": wolves,
            "serial_s": _seconds(
                lambda d: sum(bool(power_flow(feeder, one).converged) for one in d), demand, 1
            ),
            "batched_kernel_s": _seconds(lambda d: power_flow(feeder, d), demand),
            "batched_torch_s": _seconds(lambda d: power_flow(feeder, d, backend="torch"), demand),
        }
        if job.device.type == "cuda":
            on_gpu = feeder.to(job.device)
            row["cuda_s"] = _seconds(
                lambda d, f=on_gpu: power_flow(f, d).loss_kw.cpu(), demand.to(job.device)
            )
        rows.append(row)
    return pd.DataFrame(rows)


def _seconds(solve: Callable[..., Any], demand: torch.Tensor, repeats: int = 3) -> float:
    solve(demand[:1])  # compiling is not part of it
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        solve(demand)
        times.append(time.perf_counter() - started)
    return min(times)
