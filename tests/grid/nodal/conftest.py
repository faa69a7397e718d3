"""Small networks that hold every kind of element, written out by hand."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import migwo_torch as mt
from migwo_torch.grid.circuit import (
    GROUND,
    Band,
    Branch,
    CapacitorControl,
    Circuit,
    Load,
    LoadModel,
    Node,
    Regulator,
    Source,
)
from migwo_torch.grid.three_phase import build_circuit

VOLTS, LOW_VOLTS = 2400.0, 277.0
TAPS = 0.9 + 0.00625 * np.arange(33)
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


def series(ohms):
    y = np.linalg.inv(np.atleast_2d(ohms))
    return np.block([[y, -y], [-y, y]])


def overhead(km, wires=3):
    ohms = km * ((0.1 + 0.3j) + np.eye(wires) * (0.2 + 0.35j))
    return series(ohms) + np.eye(2 * wires) * 2e-6j * km


def hand_written_circuit():
    """Source, regulators, a loop, a neutral, a floating star point, a delta and a dead bus."""
    nodes = [Node(bus, n, VOLTS) for bus in ("Sub", "reg", "mid", "end") for n in (1, 2, 3)]
    nodes += [Node("end", 4, VOLTS, is_phase=False), Node("mid", 4, VOLTS, is_phase=False)]
    nodes += [Node("delta", n, LOW_VOLTS) for n in (1, 2, 3)]
    nodes += [Node("reg", 5, VOLTS, is_phase=False), Node("dead", 1, VOLTS)]
    sub, reg, mid, end, delta = ((n, n + 1, n + 2) for n in (0, 3, 6, 9, 14))
    end_neutral, mid_neutral, star, dead = 12, 13, 17, 18

    ring = np.eye(3) - np.roll(np.eye(3), 1, axis=1)
    windings = np.hstack([ring / VOLTS, -ring / LOW_VOLTS]) / np.sqrt(3)
    delta_delta = windings.T @ windings * 1e5 / (0.01 + 0.04j)
    delta_delta[3:, 3:] -= 1e-6j * np.eye(3)
    regulators = [series(0.001 + 0.01j) * np.outer([1, 1 / tap], [1, 1 / tap]) for tap in TAPS]
    bank = [np.eye(3) * 1j * steps * 1e5 / VOLTS**2 for steps in range(3)]
    branches = [
        *(Branch(f"reg{p}", ((sub[p],), (reg[p],)), regulators[16], 1) for p in range(3)),
        Branch("trunk", (reg, mid), overhead(1), 3, 400, (1, 1)),
        Branch("spur", ((*mid, mid_neutral), (*end, end_neutral)), overhead(1, 4), 3, 200, (1, 1)),
        Branch("tie", (reg, end), series(np.eye(3) * (3 + 3j)), 3, None, (1, 1)),
        Branch("service", (mid, delta), delta_delta, 3),
        Branch("earth", ((mid_neutral,), (GROUND,)), series(1 + 0j), 1, is_shunt=True),
        Branch("bank", (end,), bank[0], 3, is_shunt=True),
    ]
    limited = {"min_pu": 0.97, "max_pu": 1.02, "low_pu": 0.5}
    shares = (0.3, 0.3, 0.4), (0.5, 0.1, 0.4)

    def wye(phases, back=GROUND):
        return tuple((node, back) for node in phases)

    def across(phases):
        return tuple(zip(phases, np.roll(phases, -1).tolist(), strict=True))

    loads = [
        Load("power", "mid", wye(mid), VOLTS, 600 + 300j, model=LoadModel(**limited)),
        Load("one", "end", wye(end[:1], end_neutral), VOLTS, 150 + 90j),
        Load(
            "zip",
            "end",
            across(end),
            4160,
            500 + 250j,
            model=LoadModel(*shares, None, 0.97, 1.02, 0.5, 0.4),
        ),
        Load("cvr", "mid", wye(mid[1:2]), VOLTS, 200 + 80j, model=LoadModel(exponents=(0.8, 3.0))),
        Load("pump", "delta", across(delta), 480, 120 + 50j),
        *(
            Load(
                f"heater{p}",
                "reg",
                ((reg[p], star),),
                VOLTS,
                30 + 5 * p,
                model=LoadModel((1, 0, 0), (1, 0, 0)),
            )
            for p in range(3)
        ),
        Load(
            "pv",
            "end",
            wye(end[2:]),
            VOLTS,
            generation_kva=100,
            model=LoadModel(min_pu=0.9, max_pu=1.1),
        ),
        Load("lost", "dead", wye([dead]), VOLTS, 10),
    ]
    controls = [
        *(
            Regulator(
                f"tap{p}", p, np.array(regulators), tuple(TAPS), 0.00625, 16, -16, 1,
                wye(reg[p : p + 1]), VOLTS, Band(121, 2, 2 + 4j), 20, 400,
            )
            for p in range(3)
        ),
        CapacitorControl("switch", 8, np.array(bank), 0, 3, 0, "kvar", 450, 0, wye(reg), 20),
    ]  # fmt: skip
    source = Source("grid", sub, np.eye(3) / (0.02 + 0.1j), VOLTS * TURNS, 1.0)
    return Circuit(tuple(nodes), tuple(branches), (source,), tuple(loads), tuple(controls))


@pytest.fixture(scope="session")
def circuit():
    return hand_written_circuit()


@pytest.fixture(scope="session")
def three_phase(circuit):
    return build_circuit(circuit, name="hand")


@pytest.fixture(scope="session")
def meshed():
    """The 33-bus feeder with ties, a second source, a generator, ZIP loads, shunts and a switch."""
    radial = mt.ieee33()
    buses = {bus.name: bus for bus in radial.bus_data}
    buses[22] = replace(buses[22], source_voltage_pu=0.995 * np.exp(-0.002j))
    buses[18] = replace(buses[18], generation_kva=300, held_voltage_pu=0.98)
    buses[30] = replace(buses[30], impedance_shares=(0.3, 0.5), current_shares=(0.2, 0.1))
    buses[7] = replace(buses[7], shunt_kva=5 - 200j, idle_line_kva=2 + 1j)
    buses[34] = mt.Bus(34, 12.66, 80 + 20j)
    lines = [
        *radial.line_data,
        mt.Line(8, 21, 2, 2, from_shunt_siemens=1e-4j, to_shunt_siemens=1e-5 + 2e-4j),
        mt.Line(25, 29, 0.5, 2, ratio=0.99 * np.exp(0.004j), end_weights=(0.5, 1.0)),
        mt.Line(34, 12, 0, 0),
        mt.Line(34, 33, 3, 1),
    ]
    return mt.build_feeder(list(buses.values()), lines, name="meshed")


@pytest.fixture(scope="session")
def strained():
    """Generators far apart in angle, which only Newton's method solves."""
    buses = [mt.Bus(0, 110, source_voltage_pu=1.02), mt.Bus(1, 110, 90e3 + 20e3j)]
    buses += [mt.Bus(n, 110, 10e3, 110e3, held_voltage_pu=1.03) for n in (2, 3)]
    lines = [mt.Line(*ends, 6, 55) for ends in ((0, 1), (1, 2), (2, 3), (1, 3), (0, 1))]
    return mt.build_feeder(buses, lines, name="strained")


@pytest.fixture(params=["meshed", "strained", "three_phase", "fixed"])
def feeder(request):
    if request.param == "fixed":
        return request.getfixturevalue("three_phase").with_settings(controls="fixed")
    return request.getfixturevalue(request.param)


@pytest.fixture
def scenarios():
    def make(feeder, count, low=0.3, high=1.3):
        factors = np.random.default_rng(count).uniform(low, high, (count, len(feeder.loads)))
        return feeder.load_kva * torch.tensor(factors)

    return make
