"""Meshed and three-phase load flows beside OpenDSS and power-grid-model, each on one thread.

    python scripts/benchmarks/networks.py [opendss=FOLDER] [scale=0.1] [docs=true]

It prints the table, and with docs=true writes it into docs/networks.md.
"""

import datetime
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from omegaconf import OmegaConf
from peers import TOLERANCE
from timing import Row, fastest, misses, ratios, require

import migwo_torch as mt

_PROJECT = Path(__file__).resolve().parents[2]
_BLOCK = re.compile(r"(?<=<!-- networks.py -->\n).*?(?=<!-- end -->)", re.DOTALL)
_CIRCUITS = {  # the script, and the hours solved with the controls fixed
    "IEEE 123": ("ieee123/IEEE123Master.dss", 8760),
    "European LV": ("european_lv/Master.dss", 2000),
    "8500-node": ("ieee8500/Master-unbal.dss", 240),
}
_TIES_OHM = {(8, 21): 2.0, (9, 15): 2.0, (12, 22): 2.0, (18, 33): 0.5, (25, 29): 0.5}
_VALUES = 1_600_000  # scenarios times buses of a balanced network
_TURNS = 3  # each side is timed this often, in turn, so that a busy machine slows both


@dataclass
class Options:
    opendss: str = str(_PROJECT.parent / "shared" / "data" / "opendss")
    scale: float = 1.0  # of the amount of work; below 1 for a quick look
    docs: bool = False


def _race(ours: Callable[[], Any], peer: Callable[[], Any]) -> tuple[float, float, Any, Any]:
    ours()
    own_s = peer_s = np.inf
    for _ in range(_TURNS):
        flow = None  # so that its memory is used again, as in a user's loop
        seconds, theirs = fastest(peer, 1)
        peer_s = min(peer_s, seconds)
        seconds, flow = fastest(ours, 3)
        own_s = min(own_s, seconds)
    require(bool(flow.converged.all()), "a load flow diverged")
    return own_s, peer_s, flow, theirs


def _row(work: str, peer: str, count: int, own_s: float, peer_s: float, target: float) -> Row:
    rates = f"{count / own_s:,.0f} flows/s", f"{peer}, {count / peer_s:,.0f} flows/s"
    return Row(work, *rates, peer_s / own_s, target)


def _yearly_engine(master: Path, feeder: mt.Feeder, shapes: np.ndarray, active: bool) -> Any:
    """The engine with the loads on `shapes` [shapes, hours] in turn, and no meter to slow it."""
    import dss

    engine, here = dss.DSS.NewContext(), Path.cwd()
    engine.AllowEditor = engine.AllowForms = False
    with tempfile.TemporaryDirectory() as folder:  # a script may write beside itself
        copy = Path(shutil.copytree(master.parent, Path(folder, "circuit")), master.name)
        engine.Text.Command = f'compile "{copy}"'
        os.chdir(here)
    engine.Text.Commands(
        [
            "disable monitor.*",
            "disable energymeter.*",
            f"set tolerance={TOLERANCE} maxiterations=200 maxcontroliter=100",
            "set mode=snapshot",
            "solve",
        ]
    )
    for index, shape in enumerate(shapes):
        engine.Text.Command = f"new loadshape.year{index} npts={len(shape)} interval=1"
        engine.ActiveCircuit.LoadShapes.Name = f"year{index}"
        engine.ActiveCircuit.LoadShapes.Pmult = shape
    for column, load in enumerate(feeder.loads):
        engine.Text.Command = f"edit {load} yearly=year{column % len(shapes)} status=variable"
    engine.Text.Command = f"set mode=yearly controlmode={'static' if active else 'off'}"
    return engine


def against_opendss(name: str, master: Path, hours: int, active: bool) -> Row:
    feeder = mt.read_feeder(master).with_settings(controls="active" if active else "fixed")
    modelled = mt.read_profiles().drop(columns=["pv", "wind"], errors="ignore")
    shapes = (modelled / modelled.max()).to_numpy()[:hours].T.copy()
    demand = feeder.load_kva * torch.tensor(shapes.T[:, np.arange(len(feeder.loads)) % len(shapes)])
    engine = _yearly_engine(master, feeder, shapes, active)
    circuit = engine.ActiveCircuit

    def year() -> None:
        engine.Text.Command = f"set hour=0 sec=0 stepsize=1h number={hours}"
        circuit.Solution.Solve()

    own_s, peer_s, flow, _ = _race(lambda: mt.power_flow(feeder, demand), year)
    voltage = flow.voltage_pu[-1]
    if active:  # the engine's taps remember the hours before, so compare at those taps
        taps = {f"regcontrol.{control.Name}": control.TapNumber for control in circuit.RegControls}
        last = torch.cat([demand[-1], torch.tensor([taps[name] for name in feeder.controls])])
        voltage = mt.power_flow(feeder.holding_controls(), last).voltage_pu
    theirs = dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))
    error = np.abs(voltage.abs().numpy() - [theirs[node] for node in feeder.nodes]).max()
    require(error < 1e-6, f"{name}: the last hour's voltages differ by {error:.1e} pu")
    work = f"{name}, {hours:,} hours, controls {'active' if active else 'fixed'}"
    return _row(work, "OpenDSS", hours, own_s, peer_s, 10 if active else 25)


def memory_of_a_day(master: Path) -> Row:
    """Of the whole command. It comes first, since a child's peak is at least its parent's."""
    settings = ["network=file", f"network.path='{master}'", "optimizer=exact", "threads=1"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "migwo_torch", *settings, f"hydra.run.dir='{folder}'"]
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, cwd=_PROJECT)
        seconds = time.perf_counter() - started
    if done.returncode:
        raise SystemExit(f"benchmark: the day on {master.name} failed:\n{done.stderr}")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    gb = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    work = "8500-node, a battery's day, `optimizer=exact`"
    return Row(work, f"{gb:.2f} GB, {seconds:.0f} s", "2 GB", gb / 2, 1, at_most=True)


def _grid_model(feeder: mt.Feeder) -> Any:
    from power_grid_model import PowerGridModel, initialize_array

    buses, lines, count = feeder.bus_data, feeder.line_data, len(feeder.buses)
    ends, volts = np.array(feeder.line_ends), np.array([1000 * bus.nominal_kv for bus in buses])
    ratio = np.array([line.ratio for line in lines], complex)
    siemens = (
        np.array([bus.shunt_kva + bus.idle_line_kva for bus in buses]).conj() * 1000 / volts**2
    )
    referred = (volts[ends[:, 1]] / volts[ends[:, 0]] / np.abs(ratio)) ** 2
    np.add.at(siemens, ends[:, 0], referred * [line.from_shunt_siemens for line in lines])
    np.add.at(siemens, ends[:, 1], [line.to_shunt_siemens for line in lines])
    shunted = np.flatnonzero(siemens)
    sources = {i: b.source_voltage_pu for i, b in enumerate(buses) if b.source_voltage_pu}
    on = {"status": 1}
    columns: dict[str, dict[str, Any]] = {
        "node": {"u_rated": volts},
        "sym_load": {"node": range(count), "type": 0, "p_specified": 0, "q_specified": 0} | on,
        "generic_branch": {
            "from_node": ends[:, 0],
            "to_node": ends[:, 1],
            "from_status": 1,
            "to_status": 1,
            "r1": [line.r_ohm for line in lines],
            "x1": [line.x_ohm for line in lines],
            "g1": 0,
            "b1": 0,
            "k": np.abs(ratio),
            "theta": np.angle(ratio),
        },
        "shunt": {"node": shunted, "g1": siemens[shunted].real, "b1": siemens[shunted].imag} | on,
        "source": {"node": [*sources], "u_ref": np.abs([*sources.values()]), "sk": 1e20} | on,
    }
    data, used = {}, 0
    for kind, values in columns.items():
        data[kind] = initialize_array("input", kind, len(next(iter(values.values()))))
        for key, value in (values | {"id": used + np.arange(len(data[kind]))}).items():
            data[kind][key] = value
        used += len(data[kind])
    return PowerGridModel(data)


def against_grid_model(name: str, feeder: mt.Feeder, scale: float) -> Row:
    shape = max(8, round(scale * _VALUES / len(feeder.buses))), len(feeder.buses)
    demand = feeder.load_kva * torch.tensor(np.random.default_rng(0).uniform(0.5, 1.5, shape))
    model, watts = _grid_model(feeder), 1000 * demand.numpy()
    loads = {"p_specified": watts.real.copy(), "q_specified": watts.imag.copy()}

    def batch(method: str) -> np.ndarray:
        return model.calculate_power_flow(
            update_data={"sym_load": loads},
            calculation_method=method,
            error_tolerance=TOLERANCE,
            max_iterations=100,
            threading=-1,
            output_component_types={"node": ["u_pu", "u_angle"]},
        )["node"]["u_pu"]

    best = min(
        ("iterative_current", "newton_raphson"), key=lambda m: fastest(lambda: batch(m), 1)[0]
    )
    own_s, peer_s, flow, theirs = _race(lambda: mt.power_flow(feeder, demand), lambda: batch(best))
    error = np.abs(flow.voltage_pu.abs().numpy() - theirs).max()
    require(error < 1e-6, f"{name}: voltages differ by {error:.1e} pu")
    work = f"{name}, {len(demand):,} scenarios"
    return _row(work, "power-grid-model", len(demand), own_s, peer_s, 15)


def ties_closed() -> mt.Feeder:
    radial = mt.ieee33()
    ties = [mt.Line(*ends, ohm, ohm) for ends, ohm in _TIES_OHM.items()]
    return mt.build_feeder(radial.bus_data, [*radial.line_data, *ties], name="ieee33")


def schutterwald() -> mt.Feeder:
    import pandapower.networks

    return mt.read_feeder(Path(pandapower.networks.__file__).with_name("lv_schutterwald.json"))


def rows(opendss: Path, scale: float) -> list[Row]:
    threads, found, memory = torch.get_num_threads(), [], []
    torch.set_num_threads(1)
    if opendss.is_dir():
        memory = [memory_of_a_day(opendss / _CIRCUITS["8500-node"][0])]
        cases = [*((name, False) for name in _CIRCUITS), ("IEEE 123", True)]
        for name, active in cases:
            master, hours = _CIRCUITS[name]
            found.append(
                against_opendss(name, opendss / master, max(8, round(scale * hours)), active)
            )
    else:
        print(f"{opendss} is absent, so OpenDSS is left out; give opendss=FOLDER")
    found.append(against_grid_model("33 buses with ties closed", ties_closed(), scale))
    found.append(against_grid_model("`lv_schutterwald`", schutterwald(), scale))
    torch.set_num_threads(threads)
    return found + memory


def main() -> None:
    options = OmegaConf.merge(OmegaConf.structured(Options), OmegaConf.from_cli())
    cpu = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else []
    packages = ("numba", "dss-python", "power-grid-model")
    measured = list(rows(Path(options.opendss).resolve(), options.scale))
    lines = [
        f"Measured on {datetime.date.today()} with one core of {[*names, 'this machine'][0]}; "
        + ", ".join(f"{name} {version(name)}" for name in packages)
        + ".",
        "",
        ratios(measured),
    ]
    text, page = "\n".join(lines) + "\n", _PROJECT / "docs" / "networks.md"
    if options.docs:
        page.write_text(_BLOCK.sub(lambda _: text, page.read_text("utf-8")), "utf-8")
    print(text, misses(measured), sep="\n")


if __name__ == "__main__":
    main()
