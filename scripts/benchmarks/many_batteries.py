"""Many batteries beside IPOPT, in CPU time on one thread, with both schedules replayed.

    python scripts/benchmarks/many_batteries.py [parts=[days,year]] [scale=0.1] [docs=true]

It prints a table for each part, and with docs=true writes it into docs/many-batteries.md.
"""

import datetime
import multiprocessing
import os
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import fleet_cases
import numpy as np
import pandas as pd
from fleet_cases import TEN_BUSES, UNRATED, Case, share_of
from ipopt_model import IpoptModel
from omegaconf import OmegaConf
from timing import markdown, require

import migwo_torch as mt

_PAGE = Path(__file__).resolve().parents[2] / "docs" / "many-batteries.md"
_TEN = [mt.Battery(bus) for bus in TEN_BUSES]
_REVERSE_DAYS, _PACK_DAYS = 12, 6


@dataclass
class Options:
    parts: list[str] = field(default_factory=lambda: list(PARTS))
    profiles: str | None = None  # the year on the paper's network; by default the modelled one
    scale: float = 1.0  # the share of the cases and days that is run; below 1 for a quick look
    docs: bool = False


class Figure(NamedTuple):
    name: str
    measured: str
    target: str = ""
    met: bool | None = None


def _least(name: str, shares: Any, target: float) -> Figure:
    shares = np.asarray(shares)
    measured = f"{100 * shares.min():.3f} % at worst, {100 * np.median(shares):.3f} % at the median"
    return Figure(name, measured, f"≥ {100 * target:g} %", bool(shares.min() >= target))


def _speed(name: str, ratio: float, target: float, detail: str) -> Figure:
    return Figure(name, f"{ratio:.1f} times: {detail}", f"≥ {target:g}", bool(ratio >= target))


def _some(items: Sequence[Any], scale: float) -> list[Any]:
    places = np.linspace(0, len(items) - 1, max(1, round(min(scale, 1) * len(items))))
    return [items[round(place)] for place in places]


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def _year(options: Options) -> pd.DataFrame:
    return mt.read_profiles(options.profiles) if options.profiles else mt.read_profiles()


def _share(peer: Any, ours: Any) -> float:
    """Nothing, unless the limits are kept."""
    return share_of(peer.objective, ours.base_objective, ours.objective) if ours.feasible else 0.0


def _compile() -> None:
    """Ten batteries on a sunny day need every kernel."""
    fleet_cases.reverse_flow_day().schedule(mt.Newton())


def _race(case: Case) -> dict[str, float]:
    answer, peer = case.by_ipopt()
    require(answer.solved and peer.feasible, f"IPOPT found no schedule for {case.name}")
    newton_s, newton = _timed(lambda: case.schedule(mt.Newton()))
    default_s, default = _timed(lambda: case.schedule(None))
    found = {"ipopt_s": answer.seconds, "first_s": answer.first_seconds}
    found |= {"newton_s": newton_s, "default_s": default_s}
    found |= {"newton": _share(peer, newton), "default": _share(peer, default)}
    print(case.name, *(f"{key}={value:.5g}" for key, value in found.items()), file=sys.stderr)
    return found


def days(options: Options) -> Iterator[Figure]:
    table = pd.DataFrame(map(_race, _some(list(fleet_cases.days()), options.scale)))
    work, speeds = f"{len(table)} single days", table["ipopt_s"] / table["newton_s"]
    yield _least(f"{work}: `newton`'s share of IPOPT's saving", table["newton"], 0.999)
    yield _least("The default's share", table["default"], 0.999)
    spread = f"from {speeds.min():.1f} to {speeds.max():.1f}"
    yield _speed("`newton`'s speed, at the median", speeds.median(), 4, spread)
    first = (table["first_s"] / table["newton_s"]).median()
    yield Figure("The same, against IPOPT's first solve alone", f"{first:.1f} times")
    seconds = table[["newton_s", "ipopt_s", "default_s"]].median()
    yield Figure(
        "Median time of `newton`, IPOPT, the default", ", ".join(map("{:.2g} s".format, seconds))
    )


def year(options: Options) -> Iterator[Figure]:
    network, profiles = mt.ieee33_adn(), _year(options)
    profiles = profiles.iloc[: 24 * max(1, round(options.scale * len(profiles) / 24))]
    seconds, found = _timed(
        lambda: mt.schedule_days(network, profiles, _TEN, optimizer=mt.Newton(), method=UNRATED)
    )
    ours, model = found.days.set_index("date"), IpoptModel(network.feeder, _TEN, "loss", 24)
    peer_s, first_s, shares = 0.0, 0.0, []
    for date, own in ours.iterrows():
        day = profiles.loc[str(date)]
        answer = model.solve(network.demand_kva(day))
        peer = mt.Problem(network, day, _TEN, method=UNRATED).evaluate(answer.charge_kw)
        require(answer.solved and peer.feasible, f"IPOPT found no schedule for {date}")
        peer_s, first_s = peer_s + answer.seconds, first_s + answer.first_seconds
        shares.append(_share(peer, own))
    yield _least(f"{len(ours)} days, 10 batteries, `loss`: share of IPOPT's saving", shares, 0.999)
    yield _speed("Speed", peer_s / seconds, 20, f"{seconds:.2g} s against {peer_s:.0f} s")
    yield Figure("The same, against IPOPT's first solves alone", f"{first_s / seconds:.1f} times")

    exported = found.steps.groupby("date")["base_source_kw"].min().nsmallest(_REVERSE_DAYS)
    dates = _some(list(exported.index), options.scale)
    searched = (mt.schedule(network, profiles.loc[date], _TEN, method=UNRATED) for date in dates)
    yield _least(
        f"The {len(dates)} days of most reverse flow: share of the default's saving, which "
        "includes dynamic programming",
        [_share(best, ours.loc[date]) for date, best in zip(dates, searched, strict=True)],
        0.98,
    )


def _in_a_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _solve_large(binding: bool) -> tuple[float, Any, float]:
    """With the process's peak memory in GB."""
    _compile()
    case = fleet_cases.large(binding)
    seconds, result = _timed(lambda: case.schedule(mt.Newton()))
    # On Linux, ru_maxrss would include the parent's.
    if (status := Path("/proc/self/status")).exists():
        return seconds, result, int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 2**20
    return seconds, result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def large(options: Options) -> Iterator[Figure]:
    for binding in _some((True, False), options.scale):
        case = fleet_cases.large(binding)
        seconds, ours, gigabytes = _in_a_new_process(_solve_large, binding)
        answer, peer = case.by_ipopt()
        require(answer.solved and peer.feasible, f"IPOPT found no schedule for {case.name}")
        share, times = _share(peer, ours), f"{seconds:.2g} s against {answer.seconds:.3g} s"
        name = f"{case.name}: share of IPOPT's saving"
        yield Figure(name, f"{100 * share:.3f} %", "≥ 99.9 %", share >= 0.999)
        yield _speed("Speed", answer.seconds / seconds, 1, times)
        yield Figure("Peak memory of the process", f"{gigabytes:.2f} GB", "< 2 GB", gigabytes < 2)


def pack(options: Options) -> Iterator[Figure]:
    network, profiles = mt.ieee33_adn(), _year(options)
    dates = profiles.index.strftime("%Y-%m-%d").unique()
    dates = _some(dates[len(dates) // (2 * _PACK_DAYS) :: len(dates) // _PACK_DAYS], options.scale)
    unpolished = mt.Method(polish=False, optimum=False)
    for fleet in (_TEN, [mt.Battery(bus) for bus in range(4, 34)]):
        cases = [Case(date, network, profiles.loc[date], fleet, "loss") for date in dates]
        shares = [_share(case.by_ipopt()[1], case.schedule(None, unpolished)) for case in cases]
        name = f"{len(fleet)} batteries, `loss`, {len(cases)} days: the pack's share of IPOPT's"
        yield _least(f"{name} saving, before the polish", shares, 0.9)


def bound(options: Options) -> Iterator[Figure]:
    profiles = _year(options)
    march = profiles[profiles.index.month == 3].iloc[: 24 * max(1, round(31 * options.scale))]
    seconds, found = _timed(
        lambda: mt.schedule_days(mt.ieee33_adn(), march, _TEN, optimizer=mt.Newton()).days
    )
    shares = 100 * found["saving_share"]
    yield Figure(
        f"{len(found)} March days, 10 batteries, `loss`: the bound is tight",
        f"on {found['bound_tight'].sum()} days",
    )
    yield Figure(
        "The share that it gives `newton`",
        f"{shares.min():.1f} % at worst, {shares.median():.1f} % at the median",
    )
    yield Figure("Time for a rated day", f"{seconds / len(found):.2g} s")


def _first_call_s() -> float:
    return _timed(_compile)[0]


def first_call(options: Options) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        cold, warm = (_in_a_new_process(_first_call_s) for _ in range(2))
    yield Figure("The first call after installing, which compiles every kernel", f"{cold:.0f} s")
    yield Figure("The first call of a later process", f"{warm:.1f} s")


PARTS = {part.__name__: part for part in (days, year, large, pack, bound, first_call)}


def _table(part: str, options: Options) -> str:
    _compile()
    figures = list(PARTS[part](options))
    for name, measured, target, met in (figure for figure in figures if figure.target):
        print(f"{'Met' if met else 'MISSED'}: {name}: {measured}, against {target}", flush=True)
    table = markdown(["Figure", "Measured"], [list(figure[:2]) for figure in figures])
    return f"{table}\n\n{_setting(options, part)}\n"


def _setting(options: Options, part: str) -> str:
    cpu = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else []
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "casadi"))
    is_own = options.profiles and part in ("year", "pack", "bound")
    return (
        f"Measured on {datetime.date.today()} with one core of {[*names, 'this machine'][0]}, on "
        f"{Path(str(options.profiles)).name if is_own else 'the modelled year'}; {packages}."
    )


def main() -> None:
    given = OmegaConf.merge(OmegaConf.structured(Options), OmegaConf.from_cli())
    options = Options(**OmegaConf.to_container(given))
    if unknown := set(options.parts) - set(PARTS):
        raise SystemExit(f"benchmark: there is no part {min(unknown)}; give {', '.join(PARTS)}")
    # The libraries read these as they load, so each part gets a process of its own.
    os.environ |= {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    failures = []
    for part in options.parts:
        try:
            text = _in_a_new_process(_table, part, options)
        except SystemExit as stop:  # the other parts still count
            failures.append(str(stop))
            continue
        print(text, flush=True)
        if options.docs:
            before, start, rest = _PAGE.read_text("utf-8").partition(f"<!-- {part} -->\n")
            _PAGE.write_text(before + start + text + rest[rest.index("<!-- end -->") :], "utf-8")
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()
