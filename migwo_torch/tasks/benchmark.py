"""GWO beside MIGWO on the 23 test functions (paper, Table 2)."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import torch

from migwo_torch.compute.threads import map_side_by_side
from migwo_torch.io.feeders.options import as_list
from migwo_torch.jobs.resources import Run
from migwo_torch.optim.draws import seeded_generator
from migwo_torch.optim.functions import FUNCTIONS
from migwo_torch.optim.minimize import minimize
from migwo_torch.optim.optimizers import GWO, MIGWO
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.benchmark import benchmark_outcome
from migwo_torch.report.terminal import progress

_VALUES_AT_ONCE = {"cpu": 2**17, "cuda": 2**25}
_IMPROVEMENTS = ("mutation", "survival", "multiple_leaders")


def run(job: Run) -> Outcome:
    task, chosen = job.settings.task, job.settings.optimizer
    assert isinstance(chosen, GWO | MIGWO)
    optimizers: dict[str, GWO | MIGWO] = {"gwo": GWO(chosen.population, chosen.iterations)}
    if isinstance(chosen, MIGWO):
        optimizers["migwo"] = chosen
        for switch in _IMPROVEMENTS if task["ablation"] else ():
            optimizers[f"migwo_no_{switch}"] = replace(chosen, **{switch: False})
    names = as_list(task["functions"]) or [
        n for n, f in FUNCTIONS.items() if f.centred or not task["shifted"]
    ]
    shifted = {name: task["shifted"] and FUNCTIONS[name].centred for name in names}

    work = []
    for name in shifted:
        size = max(
            1, _VALUES_AT_ONCE[job.device.type] // (chosen.population * len(FUNCTIONS[name].lower))
        )
        batches = [
            range(first, min(first + size, task["runs"])) for first in range(0, task["runs"], size)
        ]
        work += [(name, optimizer, batch) for optimizer in optimizers for batch in batches]

    def histories(item: tuple[str, str, range]) -> np.ndarray:
        name, optimizer, runs = item
        function = FUNCTIONS[name].shifted() if shifted[name] else FUNCTIONS[name]
        entropy = np.random.SeedSequence([job.settings.config["seed"], int(name[1:]), runs.start])
        seed, noise_seed = entropy.generate_state(2).tolist()
        lower, upper = (
            torch.tensor(bound, dtype=torch.float64, device=job.device).expand(len(runs), -1)
            for bound in (function.lower, function.upper)
        )
        f = function.seeded(seeded_generator(noise_seed, job.device))
        return (
            minimize(f, lower, upper, optimizer=optimizers[optimizer], seed=seed)
            .history.cpu()
            .numpy()
        )

    found: dict[tuple[str, str], list[np.ndarray]] = {}
    with (
        progress(
            "Benchmarking", sum(len(runs) for _, _, runs in work), "runs", job.quiet
        ) as advance,
        closing(map_side_by_side(histories, work, job.device)) as results,
    ):
        for (name, optimizer, runs), history in zip(work, results, strict=True):
            found.setdefault((name, optimizer), []).append(history)
            advance(len(runs))
    return benchmark_outcome(
        {key: np.concatenate(parts) for key, parts in found.items()}, shifted, chosen.population
    )
