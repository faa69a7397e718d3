"""Feeders and references that many tests share."""

import numpy as np
from hypothesis import strategies as st

import migwo_torch as mt

QUICK = mt.MIGWO(population=60, iterations=15)


def random_elements(seed, count, transformers=False):
    """Shuffled buses with arbitrary names, and lines in any order and direction."""
    random = np.random.default_rng(seed)
    names = [int(n) if n % 2 else f"n{n}" for n in random.choice(10**6, count, replace=False)]
    loads = (random.uniform(-0.3, 1, count) + 1j * random.uniform(-0.2, 0.5, count)) * 3000 / count
    buses = [mt.Bus(names[0], 11, loads[0], source_voltage_pu=random.uniform(0.98, 1.05))]
    lines = []
    for bus in range(1, count):
        extra = {}
        if transformers:
            extra = {
                "ratio": np.exp(random.normal(0, 0.005) + 1j * random.choice([0, 2.618])),
                "from_shunt_siemens": complex(*random.uniform(0, 2e-5, 2)),
                "to_shunt_siemens": complex(*random.uniform(0, 2e-5, 2)),
            }
        buses.append(mt.Bus(names[bus], 11, loads[bus], shunt_kva=(3 - 9j) * transformers))
        ends = [names[random.integers(max(0, bus - 4), bus)], names[bus]]
        random.shuffle(ends)
        r, x = random.uniform(0.2, 2, 2) * 6 / (count + 5)
        lines.append(mt.Line(*ends, r, x, random.uniform(20, 120), **extra))
    return [buses[i] for i in random.permutation(count)], [
        lines[i] for i in random.permutation(count - 1)
    ]


def random_feeders(transformers=False, most=70):
    def build(seed, count):
        return mt.build_feeder(*random_elements(seed, count, transformers))

    return st.builds(build, st.integers(0, 2**32), st.integers(2, most))


def newton(feeder, demand_kva):
    """pandapower's solution of a feeder of plain lines."""
    import pandapower as pp

    net = pp.create_empty_network()
    buses = pp.create_buses(net, len(feeder.buses), [bus.nominal_kv for bus in feeder.bus_data])
    for index, bus in enumerate(feeder.bus_data):
        if bus.source_voltage_pu:
            pp.create_ext_grid(net, index, bus.source_voltage_pu)
    demand = np.asarray(demand_kva) / 1000
    pp.create_loads(net, buses, demand.real, demand.imag)
    lines = [
        (feeder.index(e.from_bus), feeder.index(e.to_bus), e.r_ohm, e.x_ohm)
        for e in feeder.line_data
    ]
    starts, ends, r, x = map(list, zip(*lines, strict=True))
    pp.create_lines_from_parameters(net, starts, ends, 1, r, x, 0, 1)
    pp.runpp(net, tolerance_mva=1e-10, numba=False)
    return net


def one_line(r_ohm=1.0, **limits):
    """A 10 kV source and one resistive line, on which the losses have a closed form."""
    most = limits.pop("max_current_a", None)
    buses = [mt.Bus("source", 10, source_voltage_pu=1.0), mt.Bus("end", 10, **limits)]
    return mt.build_feeder(buses, [mt.Line("source", "end", r_ohm, 0, most)])


def one_line_loss_kw(kw, r_ohm=1.0):
    voltage = (1 + np.sqrt(1 - 4 * np.asarray(kw) * r_ohm / 1e5)) / 2
    return (np.asarray(kw) / voltage) ** 2 * r_ohm / 1e5


def at_the_end(kva):
    return np.column_stack([np.zeros(len(kva)), kva])


def lossless(**settings):
    ideal = {"round_trip_efficiency": 1.0, "soc_min": 0.0, "soc_max": 1.0, "soc_tolerance": 0.0}
    return mt.Battery("end", **ideal | settings)


def stored_kwh(battery, charge_kw, step_hours=1.0):
    """Eq. 3-4, written out."""
    charging, discharging = battery.efficiencies
    energy, levels = battery.soc0 * battery.capacity_kwh, []
    for kw in charge_kw:
        energy *= (1 - battery.self_discharge_per_day) ** (step_hours / 24)
        energy += kw * step_hours * (charging if kw >= 0 else 1 / discharging)
        levels.append(energy)
    return np.array(levels)
