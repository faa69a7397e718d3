"""One small feeder in each file format, and the comparisons that the readers' tests share."""

import copy
import json
import warnings

import numpy as np
import pytest

from migwo_torch.errors import InputError
from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.read import read_feeder

BACKENDS = ("numba", "torch")

CASE = """\
function mpc = small
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % kW and kvar
    1 3   0   0 0 0 1 1 0 11 1 1.1  0.9;
    2 1 400 200 0 0 1 1 0 11 1 1.05 0.95;
    3 1 300 100 0 0 1 1 0 11 1 1.1  0.9;
    4 1 500 250 0 0 1 1 0 11 1 1.1  0.9;
];
mpc.gen = [1 0 0 10 -10 1 100 1 10 0];
mpc.branch = [ % ohms
    1 2 0.5 0.25 0 0 0 0 0 0 1;
    2 3 1.5 0.75 0 0 0 0 0 0 1;
    2 4 0.8 0.6  0 0 0 0 0 0 1;
];
define_constants;
Zbase = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / Zbase;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""
TABLE = """\
from,to,r_ohm,x_ohm,p_kw,q_kvar
1,2,0.5,0.25,400,200
2,3,1.5,0.75,300,100
2,4,0.8,0.6,500,250
"""
LINES = "from,to,r_ohm,x_ohm\n1,2,0.5,0.25\n2,3,1.5,0.75\n2,4,0.8,0.6\n"
LOADS = "bus,p_kw,q_kvar\n2,400,200\n3,300,100\n4,500,250\n"
LOADS_KVA = [0, 400 + 200j, 300 + 100j, 500 + 250j]
IMPEDANCES_OHM = [0.5 + 0.25j, 1.5 + 0.75j, 0.8 + 0.6j]


def network_tables():
    """The same feeder as pandapower's tables: {name: {column: cells}}."""
    return {
        "bus": {"name": [1, 2, 3, 4], "vn_kv": [11] * 4, "in_service": [True] * 4},
        "ext_grid": {"bus": [0], "vm_pu": [1], "va_degree": [0], "in_service": [True]},
        "line": {
            "from_bus": [0, 1, 1],
            "to_bus": [1, 2, 3],
            "length_km": [1, 3, 2],
            "r_ohm_per_km": [0.5, 0.5, 0.4],
            "x_ohm_per_km": [0.25, 0.25, 0.3],
        },
        "load": {"bus": [1, 2, 3], "p_mw": [0.4, 0.3, 0.5], "q_mvar": [0.2, 0.1, 0.25]},
    }


def network_json(tables, **fields):
    def frame(columns):
        data = list(zip(*columns.values(), strict=True))
        split = {"columns": list(columns), "index": list(range(len(data))), "data": data}
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split)}

    content = {name: frame(columns) for name, columns in tables.items()} | {"f_hz": 50} | fields
    return json.dumps({"_class": "pandapowerNet", "_object": content})


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_feeder(path, **options)
    return str(caught.value)


def impedances_ohm(feeder):
    return [complex(line.r_ohm, line.x_ohm) for line in feeder.line_data]


def assert_is_the_sample(feeder, names=(1, 2, 3, 4)):
    assert feeder.buses == names
    assert feeder.load_kva.tolist() == pytest.approx(LOADS_KVA)
    assert impedances_ohm(feeder) == pytest.approx(IMPEDANCES_OHM)
    assert [bus.nominal_kv for bus in feeder.bus_data] == pytest.approx([11] * 4)
    assert [bus.source_voltage_pu for bus in feeder.bus_data] == [1, None, None, None]


def newton(net):
    """A copy of the pandapower network, solved by pandapower."""
    import pandapower

    net = copy.deepcopy(net)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pandapower.runpp(net, tolerance_mva=1e-10, numba=False, max_iteration=30)
    return net


def assert_matches_newton(feeder, net):
    """Returns the worst errors in complex voltage (pu) and in losses (kW)."""
    net = newton(net)
    real = [position for position, bus in enumerate(feeder.bus_data) if not bus.internal]
    buses = [feeder.bus_data[position] for position in real]
    indices = [bus.name if bus.alias is None else bus.alias for bus in buses]
    assert sorted(indices) == sorted(net.res_bus.dropna().index)
    result = net.res_bus.loc[indices]
    voltage_pu = result.vm_pu.to_numpy() * np.exp(1j * np.radians(result.va_degree.to_numpy()))
    tables = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
    loss_mw = sum(table.pl_mw.sum() for table in tables)
    if "p_from_mw" in net.res_switch:
        with_impedance = net.res_switch[net.switch.z_ohm > 0]
        loss_mw += with_impedance.p_from_mw.sum() + with_impedance.p_to_mw.sum()
    errors = []
    for backend in BACKENDS:
        flow = power_flow(feeder, feeder.load_kva, tolerance_pu=1e-11, backend=backend)
        assert flow.converged
        voltage_error = np.abs(flow.voltage_pu.numpy()[real] - voltage_pu).max()
        errors.append((voltage_error, abs(flow.loss_kw.item() - 1e3 * loss_mw)))
    worst_pu, worst_kw = np.max(errors, axis=0)
    assert worst_pu < 1e-8
    assert worst_kw < 1e-4
    return worst_pu, worst_kw
