"""GWO, MIGWO and the user's optimizer on the 23 test functions (paper, Table 2)."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from migwo_torch.compute.threads import map_side_by_side
from migwo_torch.io.feeders.options import as_list
from migwo_torch.jobs.resources import Run
from migwo_torch.jobs.settings import Settings, pick
from migwo_torch.optim.draws import seeded_generator
from migwo_torch.optim.functions import FUNCTIONS
from migwo_torch.optim.minimize import minimize
from migwo_torch.optim.optimizers import GWO, MIGWO
from migwo_torch.report.outcome import Outcome
from migwo_torch.report.pages.benchmark import Curve, benchmark_outcome
from migwo_torch.report.terminal import progress

_VALUES_AT_ONCE = {"cpu": 2**17, "cuda": 2**25}
_IMPROVEMENTS = ("mutation", "survival", "multiple_leaders")
_Work = tuple[str, str, range]  # a function, an optimizer and some of the runs


def run(job: Run) -> Outcome:
    task, optimizers = job.settings.task, _optimizers(job.settings)
    population = optimizers["gwo"].population
    names = as_list(task["functions"]) or [
        n for n, f in FUNCTIONS.items() if f.centred or not task["shifted"]
    ]
    shifted = {name: task["shifted"] and FUNCTIONS[name].centred for name in names}

    # The user's function may seed a global generator, so its runs are made one at a time.
    own = [(name, "custom", range(n, n + 1)) for name in shifted for n in range(task["runs"])]
    own, packs = own * ("custom" in optimizers), []
    for name in shifted:
        values = population * len(FUNCTIONS[name].lower)
        size = max(1, _VALUES_AT_ONCE[job.device.type] // values)
        batches = [range(task["runs"])[n : n + size] for n in range(0, task["runs"], size)]
        packs += [(name, key, runs) for key in optimizers if key != "custom" for runs in batches]

    def curves(work: _Work) -> list[Curve]:
        name, key, runs = work
        function = FUNCTIONS[name].shifted() if shifted[name] else FUNCTIONS[name]
        entropy = np.random.SeedSequence([job.settings.config["seed"], int(name[1:]), runs.start])
        seed, noise_seed = entropy.generate_state(2).tolist()
        lower, upper = (
            torch.tensor(bound, dtype=torch.float64, device=job.device).expand(len(runs), -1)
            for bound in (function.lower, function.upper)
        )
        f = function.seeded(seeded_generator(noise_seed, job.device))
        found = minimize(f, lower, upper, optimizer=optimizers[key], seed=seed)
        tables = (each.cpu().numpy() for each in (found.value, found.history, found.evaluations))
        return list(map(Curve, *tables))

    found: dict[tuple[str, str], list[Curve]] = {(n, k): [] for n in shifted for k in optimizers}
    with progress("Benchmarking", len(found) * task["runs"], "runs", job.quiet) as advance:
        for work in own:  # first, so that a fault in it shows at once
            found[work[:2]] += curves(work)
            advance(1)
        with closing(map_side_by_side(curves, packs, job.device)) as results:
            for work, result in zip(packs, results, strict=True):
                found[work[:2]] += result
                advance(len(result))
    own_name = job.settings.config["optimizer"]["function"] if own else None
    return benchmark_outcome(found, shifted, optimizers["gwo"], own_name)


def _optimizers(settings: Settings) -> dict[str, Any]:
    """The chosen one, and those that it is compared with."""
    name, migwo = settings.config["optimizer"]["name"], pick(MIGWO, settings.config["optimizer"])
    optimizers: dict[str, Any] = {"gwo": GWO(migwo.population, migwo.iterations)}
    if name != "gwo":
        optimizers["migwo"] = migwo
        for switch in _IMPROVEMENTS if settings.task["ablation"] else ():
            optimizers[f"migwo_no_{switch}"] = replace(migwo, **{switch: False})
    return optimizers | {name: settings.optimizer}
