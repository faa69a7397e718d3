"""Times migwo-torch beside its peers in one run, and checks that their answers agree.

    python3 scripts/run_benchmark.py [device=cuda] [profiles=FILE] [scale=0.1] [docs=true]

It writes speed.md and speed.png to outputs/benchmark, or with docs=true into the docs.
"""

import datetime
import platform
import re
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import load_flow
import pandas as pd
import search
import torch
from omegaconf import OmegaConf
from peers import PEERS
from timing import Row

from migwo_torch.jobs.resources import run_on_device
from migwo_torch.report.drawing import legend, line_style
from migwo_torch.report.outcome import Plot
from migwo_torch.report.style import render

_PROJECT = Path(__file__).resolve().parents[2]
_BLOCK = re.compile(r"(?<=<!-- benchmark.py -->\n).*?(?=<!-- end -->)", re.DOTALL)


@dataclass
class Options:
    device: str = "cpu"
    profiles: str | None = None  # the modelled year
    scale: float = 1.0  # of the amount of work; below 1 for a quick look
    peers: list[str] = field(default_factory=lambda: [*PEERS, "mealpy"])
    docs: bool = False


def main() -> None:
    options = OmegaConf.merge(OmegaConf.structured(Options), OmegaConf.from_cli())
    device, scale = run_on_device(options.device, str)[1], options.scale
    peers = [name for name in PEERS if name in options.peers or name == load_flow.REFERENCE]
    rates = load_flow.rates(device, scale, peers)
    rate = rates[rates["buses"] == 33].set_index("solver")["flows_per_s"]
    rows = [*load_flow.speed_rows(rates), load_flow.two_cores(scale)]
    peak = load_flow.share_of_peak(rate[load_flow.KERNEL], scale)
    if "mealpy" in options.peers:
        rows.append(search.gwo_against_mealpy(device))
    rows.append(search.paper_day(device, options.profiles, rate[load_flow.REFERENCE], scale))
    whole, quality = search.commands(device, options.profiles, rate[load_flow.REFERENCE], scale)
    rows += [
        *whole,
        search.exact_against_cone(options.profiles, scale),
        *search.growth(device, scale),
    ]

    text = (
        "\n\n".join([_setting(device, options), _targets(rows), f"{quality} {peak}", _rates(rates)])
        + "\n"
    )
    folder = _PROJECT / ("docs" if options.docs else "outputs/benchmark")
    folder.mkdir(parents=True, exist_ok=True)
    page = folder / "speed.md"
    page.write_text(
        _BLOCK.sub(lambda _: text, page.read_text("utf-8")) if options.docs else text, "utf-8"
    )
    (folder / "speed.png").write_bytes(
        render(Plot("", partial(_draw, rates), (8, 4)), ["png"])["png"]
    )
    print(text)


def _setting(device: torch.device, options: Any) -> str:
    processor = platform.processor() or platform.machine()
    if Path("/proc/cpuinfo").exists():
        processor = [
            *re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()),
            processor,
        ][0]
    gpu = f" and {torch.cuda.get_device_name(device)}" if device.type == "cuda" else ", no GPU"
    packages = ", ".join(f"{name} {version(name)}" for name in ("torch", "numba", *options.peers))
    data = Path(options.profiles).name if options.profiles else "the modelled year"
    return (
        f"Measured on {datetime.date.today()} with {torch.get_num_threads()} cores of "
        f"{processor}{gpu}, on {data}; {packages}."
    )


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(cells) + " |" for cells in [header, ["---"] * len(header), *rows]
    )


def _targets(rows: list[Row]) -> str:
    cells = [
        [
            row.work,
            row.ours,
            row.against,
            f"{row.ratio:.3g}",
            f"{'≤' if row.at_most else '≥'} {row.target:g}",
            "yes" if row.met else "**no**",
        ]
        for row in rows
    ]
    return _markdown(["Work", "migwo-torch", "Against", "Ratio", "Target", "Met"], cells)


def _rates(rates: pd.DataFrame) -> str:
    sizes = sorted(rates["buses"].unique())
    cells = []
    for solver, rows in rates.groupby("solver", sort=False):
        by_size = (
            rows.set_index("buses")["flows_per_s"]
            .map("{:,.0f}".format)
            .reindex(sizes, fill_value="not run")
        )
        cells.append(
            [
                str(solver),
                *by_size,
                ", ".join(rows["mode"].unique()),
                f"{rows['error_pu'].max():.0e}" * (solver != load_flow.KERNEL),
            ]
        )
    return _markdown(
        [
            "Load flows a second",
            *(f"{n:,} buses" for n in sizes),
            "Fastest mode",
            "Largest difference (pu)",
        ],
        cells,
    )


def _draw(rates: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    for index, (solver, rows) in enumerate(rates.groupby("solver", sort=False)):
        axes.loglog(
            rows["buses"],
            rows["flows_per_s"],
            marker="os^vDP"[index],
            label=solver,
            **line_style(index),
        )
    sizes = sorted(rates["buses"].unique())
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.minorticks_off()
    axes.set(xlabel="Buses", ylabel="Load flows a second")
    legend(figure, axes)


if __name__ == "__main__":
    main()
