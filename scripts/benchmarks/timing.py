"""What the benchmark's rows share: a stopwatch, test feeders and the shape of a row."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

import migwo_torch as mt


class Row(NamedTuple):
    work: str
    ours: str
    against: str
    ratio: float
    target: float
    at_most: bool = False

    @property
    def met(self) -> bool:
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


def fastest(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least of several wall-clock times, in seconds, and the result."""
    times = []
    for _ in range(repeats):
        result = None  # so that a repeat can reuse the memory, as a user's loop would
        started = time.perf_counter()
        result = work()
        if torch.cuda.is_initialized():
            torch.cuda.synchronize()
        times.append(time.perf_counter() - started)
    return min(times), result


def fastest_in_turns(ways: dict[str, Callable[[], Any]], turns: int) -> dict[str, float]:
    """Each way's least time. They take turns, so that a busy spell falls on them all alike."""
    times = [[fastest(work, 4)[0] for work in ways.values()] for _ in range(turns)]
    return dict(zip(ways, np.min(times, axis=0).tolist(), strict=True))


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def misses(rows: list[Row]) -> str:
    missed = [
        f"  {row.work}: {row.ratio:.3g}, not {'at most' if row.at_most else 'at least'} "
        f"{row.target:.3g}"
        for row in rows
        if not row.met
    ]
    return "\n".join([f"{len(rows) - len(missed)} of {len(rows)} targets are met.", *missed])


def ratios(rows: list[Row]) -> str:
    """The table for the docs. Targets are the project's affair, and are left to `misses`."""
    cells = [[*row[:3], f"{row.ratio:.3g}"] for row in rows]
    return markdown(["Work", "migwo-torch", "Against", "Ratio"], cells)


def require(holds: bool, claim: str) -> None:
    if not holds:
        raise SystemExit(f"benchmark: the answers disagree: {claim}")


def random_feeder(buses: int) -> mt.Feeder:
    """Long runs with a branch at every tenth bus, loaded to a voltage drop of about 8 %."""
    random = np.random.default_rng(buses)
    parents = [
        bus - 1 if random.random() < 0.9 else int(random.integers(bus)) for bus in range(1, buses)
    ]
    loads = random.uniform(0.5, 1.5, buses) * (4000 + 2000j) / buses
    ohms = random.uniform(0.5, 1.5, buses)
    nodes = [
        mt.Bus(0, 12.66, source_voltage_pu=1.0),
        *(mt.Bus(bus, 12.66, loads[bus]) for bus in range(1, buses)),
    ]

    def build(scale: float) -> mt.Feeder:
        lines = [
            mt.Line(parent, bus, scale * ohms[bus], 0.7 * scale * ohms[bus])
            for bus, parent in enumerate(parents, 1)
        ]
        return mt.build_feeder(nodes, lines, name=f"random{buses}")

    light = build(1e-3)
    drop = 1 - float(mt.power_flow(light, light.load_kva).voltage_pu.abs().min())
    return build(1e-3 * 0.075 / drop)
