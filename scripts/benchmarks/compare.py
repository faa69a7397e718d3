"""Times migwo-torch beside its peers in one run, and checks that their answers agree.

    python3 scripts/run_benchmark.py [device=cuda] [profiles=FILE] [scale=0.1] [docs=true]

It writes speed.md and speed.png to outputs/benchmark. With docs=true it fills the marked blocks of
the docs and the README instead. Targets that it misses are only printed.
"""

import datetime
import platform
import re
import sys
import textwrap
import warnings
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import gpu
import load_flow
import pandas as pd
import search
import torch
from omegaconf import OmegaConf
from peers import PEERS
from timing import Row, markdown, misses

import migwo_torch as mt
from migwo_torch.jobs.resources import run_on_device
from migwo_torch.report.drawing import legend, line_style
from migwo_torch.report.outcome import Plot
from migwo_torch.report.style import render

_PROJECT = Path(__file__).resolve().parents[2]
_BLOCK = re.compile(r"(<!-- compare.py (\w+) -->\n)(.*?)(?=<!-- end -->)", re.DOTALL)
_PAGES = [_PROJECT / name for name in ("README.md", "docs/speed.md", "docs/gpu.md")]


@dataclass
class Options:
    device: str = "cpu"
    profiles: str | None = None  # the modelled year
    scale: float = 1.0  # of the amount of work; below 1 for a quick look
    peers: list[str] = field(default_factory=lambda: [*PEERS, "mealpy"])
    docs: bool = False


def main() -> None:
    options = OmegaConf.merge(OmegaConf.structured(Options), OmegaConf.from_cli())
    if not 0.01 <= options.scale <= 1:
        raise SystemExit(f"benchmark: scale is {options.scale}; give 0.01 to 1")
    device, scale, profiles = run_on_device(options.device, str)[1], options.scale, options.profiles
    mt.read_profiles(profiles)  # a fault in it shows now, and not minutes into the run
    if device.type == "cuda":
        torch.cuda.set_device(device)  # the one that the stopwatch waits for
    if device.type == "cuda" and find_spec("triton"):
        gpu.check(device)
        warnings.filterwarnings("error", ".*slower torch path")  # or its time would be Triton's
    peers = [name for name in PEERS if name in options.peers or name == load_flow.REFERENCE]
    _say("the load flow and its peers")
    rates = load_flow.rates(device, scale, peers)
    rate = rates.set_index(["solver", "buses"])["flows_per_s"]
    peer_rate, limits = rate[load_flow.REFERENCE, 33], load_flow.distance_from_limits(scale)
    rows = [*load_flow.precision_and_cores(scale), *load_flow.one_scenario()]
    _say("the searches")
    if "mealpy" in options.peers:
        rows.append(search.gwo_against_mealpy(device))
    rows.append(search.paper_day(device, profiles, peer_rate, scale))
    _say("whole commands")
    commands, year = search.commands(device, profiles, peer_rate, scale)
    exact = search.exact_against_cone(profiles, scale)
    rows += [*commands, exact, *search.growth(device, scale)]

    blocks = {
        "setting": _wrapped(_setting(device, options)),
        "rates": _rates(rates),
        "limits": _wrapped(limits),
        "work": markdown(
            ["Work", "migwo-torch", "Against", "Ratio"],
            [[*row[:3], _figure(row.ratio)] for row in rows],
        ),
        "headline": _wrapped(_headline(rate, commands[0], exact, year)),
    }
    if find_spec("triton"):
        _say("what a GPU would be asked to do")
        blocks["counts"] = _wrapped(gpu.counts(scale))
    print(*blocks.values(), misses([*load_flow.speed_rows(rates), *rows]), sep="\n\n")
    _write(blocks, rates, options.docs)


def _say(part: str) -> None:
    print(f"{datetime.datetime.now():%H:%M:%S} Measuring {part}.", file=sys.stderr, flush=True)


def _write(blocks: dict[str, str], rates: pd.DataFrame, docs: bool) -> None:
    folder = _PROJECT / ("docs" if docs else "outputs/benchmark")
    folder.mkdir(parents=True, exist_ok=True)
    if docs:
        for page in _PAGES:
            text = page.read_text("utf-8")
            text = _BLOCK.sub(lambda m: f"{m[1]}{blocks.get(m[2], m[3].strip())}\n", text)
            page.write_text(text, "utf-8")
    else:
        (folder / "speed.md").write_text("\n\n".join(blocks.values()) + "\n", "utf-8")
    plot = Plot("", partial(_draw, rates[~rates["solver"].isin(load_flow.VARIANTS)]), (8, 4))
    (folder / "speed.png").write_bytes(render(plot, ["png"])["png"])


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
    data += f", at {options.scale:g} of the full size" * (options.scale != 1)
    return (
        f"Measured on {datetime.date.today()} with {torch.get_num_threads()} cores of "
        f"{processor}{gpu}, on {data}; {packages}."
    )


def _wrapped(text: str) -> str:
    def fill(line: str) -> str:
        indent = "  " * line.startswith("- ")
        return textwrap.fill(line, 100, subsequent_indent=indent, break_on_hyphens=False)

    return "\n".join(line if line.startswith("|") else fill(line) for line in text.splitlines())


def _figure(value: float) -> str:
    """To three digits, which is more than a timing has."""
    return f"{float(f'{value:.3g}'):,.10g}"


def _headline(rate: pd.Series, command: Row, exact: Row, year: dict[str, Any]) -> str:
    ours = rate[load_flow.KERNEL]
    times = ours / rate[load_flow.REFERENCE]
    return (
        f"- **Load flow:** {ours[33] / 1e6:.1f} million a second on 33 buses, {times[33]:.0f} "
        f"times power-grid-model's batch; {times[10_000]:.0f} times on 10,000 buses.\n"
        f"- **A year** from six initial states of charge takes {command.ours}, where the paper "
        f"took seven hours on a GPU. `optimizer=exact` solves it in {exact.ours}.\n"
        f"- **Quality:** that year reaches {100 * year['mean_saving_share']:.2f} % of the "
        "attainable saving on the average day, and "
        f"{100 * year['mean_unpolished_saving_share']:.2f} % before the polish."
    )


def _rates(rates: pd.DataFrame) -> str:
    sizes, cells = sorted(rates["buses"].unique()), []
    reference = rates[rates["solver"] == load_flow.REFERENCE].set_index("buses")["flows_per_s"]
    for solver, rows in rates.groupby("solver", sort=False):
        rate = rows.set_index("buses")["flows_per_s"]
        by_size = [
            f"{_figure(rate[n])} ({_figure(rate[n] / reference[n])})" if n in rate else "not run"
            for n in sizes
        ]
        error = f"{rows['error_pu'].max():.0e}" if rows["error_pu"].any() else "0"
        cells.append([str(solver), *by_size, ", ".join(rows["mode"].unique()), error])
    header = [
        f"Load flows a second (times {load_flow.REFERENCE})",
        *(f"{n:,} buses" for n in sizes),
    ]
    return markdown([*header, "Fastest mode", "Largest difference (pu)"], cells)


def _draw(rates: pd.DataFrame, figure: Any) -> None:
    axes = figure.subplots()
    for index, (solver, rows) in enumerate(rates.groupby("solver", sort=False)):
        axes.loglog(
            rows["buses"],
            rows["flows_per_s"],
            marker="os^vDPX<>"[index],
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
