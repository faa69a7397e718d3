"""Other load-flow libraries, each set up for one feeder and ready to solve many scenarios.

A peer returns its modes by name. A mode takes demand [scenarios, buses] in kVA and returns a
function to time, which gives the voltage magnitudes; converting the input is not timed.
"""

import contextlib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

TOLERANCE = 1e-8
_KV = 10.0
_DENSE_BUSES = 2000  # tensorpowerflow inverts a dense matrix, whichever of its modes is used

Mode = Callable[[np.ndarray], Callable[[], np.ndarray]]


@dataclass(frozen=True)
class Radial:
    """A feeder at one voltage level. Bus 0 is the source, and line k feeds bus k + 1."""

    parent: np.ndarray
    impedance_pu: np.ndarray  # on a base of 1 kVA
    load_kva: np.ndarray

    @property
    def ohm(self) -> np.ndarray:
        return self.impedance_pu * 1000 * _KV**2


def power_grid_model(feeder: Radial, threads: int) -> dict[str, Mode]:
    from power_grid_model import PowerGridModel, initialize_array

    count = len(feeder.load_kva)
    fed = np.arange(1, count)
    columns: dict[str, dict[str, Any]] = {
        "node": {"id": np.arange(count), "u_rated": _KV * 1000},
        "line": {
            "id": count + fed,
            "from_node": feeder.parent,
            "to_node": fed,
            "from_status": 1,
            "to_status": 1,
            "r1": feeder.ohm.real,
            "x1": feeder.ohm.imag,
            "c1": 0,
            "tan1": 0,
        },
        "sym_load": {
            "id": 2 * count + fed,
            "node": fed,
            "status": 1,
            "type": 0,
            "p_specified": 0,
            "q_specified": 0,
        },
        "source": {"id": [3 * count], "node": 0, "status": 1, "u_ref": 1, "sk": 1e20},
    }
    data = {
        kind: initialize_array("input", kind, len(values["id"])) for kind, values in columns.items()
    }
    for kind, values in columns.items():
        for key, value in values.items():
            data[kind][key] = value
    model = PowerGridModel(data)

    def mode(method: str) -> Mode:
        def prepare(demand: np.ndarray) -> Callable[[], np.ndarray]:
            loads = {
                "p_specified": 1000 * demand[..., 1:].real,
                "q_specified": 1000 * demand[..., 1:].imag,
            }
            update = {"sym_load": loads}
            if demand.ndim == 1:  # its quickest single call is of a demand that it already holds
                model.update(update_data=update)
            return lambda: model.calculate_power_flow(
                update_data=update if demand.ndim > 1 else None,
                calculation_method=method,
                error_tolerance=TOLERANCE,
                max_iterations=100,
                threading=threads,
                output_component_types={"node": ["u_pu", "u_angle"]},
            )["node"]["u_pu"]

        return prepare

    return {method: mode(method) for method in ("iterative_current", "newton_raphson")}


def _pandapower_net(feeder: Radial) -> Any:
    import pandapower as pp

    net, fed = pp.create_empty_network(sn_mva=1), np.arange(1, len(feeder.load_kva))
    pp.create_buses(net, len(feeder.load_kva), _KV)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(
        net, feeder.parent, fed, 1, feeder.ohm.real, feeder.ohm.imag, 0, 1
    )
    pp.create_loads(net, fed, feeder.load_kva[1:].real / 1000, feeder.load_kva[1:].imag / 1000)
    return net


def pandapower(feeder: Radial, threads: int) -> dict[str, Mode]:
    """It has no batch call. Its time series recycle one case, on one core, as here."""
    import pandapower as pp

    net = _pandapower_net(feeder)
    recycle = {"bus_pq": True, "trafo": False, "gen": False}
    pp.runpp(net, tolerance_mva=TOLERANCE, lightsim2grid=False)

    def solve(demand: np.ndarray) -> np.ndarray:
        net.load["p_mw"], net.load["q_mvar"] = demand[1:].real / 1000, demand[1:].imag / 1000
        pp.runpp(net, tolerance_mva=TOLERANCE, recycle=recycle, lightsim2grid=False)
        return net.res_bus["vm_pu"].to_numpy(copy=True)

    return {"Newton, recycled": lambda demand: lambda: np.array([solve(row) for row in demand])}


def lightsim2grid(feeder: Radial, threads: int) -> dict[str, Mode]:
    from lightsim2grid.lightsim2grid_cpp import AlgorithmType, InjectionSweepCPP
    from lightsim2grid.network import init_from_pandapower

    with warnings.catch_warnings(action="ignore"):
        grid = init_from_pandapower(_pandapower_net(feeder))
    flat = np.ones(grid.total_bus(), complex)

    def mode(algorithm: str) -> Mode:
        def prepare(demand: np.ndarray) -> Callable[[], np.ndarray]:
            grid.change_algorithm(getattr(AlgorithmType, algorithm))
            sweep = InjectionSweepCPP(grid)
            sweep.change_algorithm(getattr(AlgorithmType, algorithm))
            sweep.nb_thread = threads
            sweep.modify_load_p(demand[:, 1:].real / 1000)
            sweep.modify_load_q(demand[:, 1:].imag / 1000)

            def solve() -> np.ndarray:
                sweep.compute(flat, 100, TOLERANCE)
                return np.abs(sweep.get_voltages()[:, : demand.shape[1]])

            return solve

        return prepare

    return {name: mode(name) for name in ("NRSing_KLU", "FDPF_XB_KLU", "FDPF_BX_KLU")}


def tensorpowerflow(feeder: Radial, threads: int) -> dict[str, Mode]:
    with warnings.catch_warnings(action="ignore"):
        from tensorpowerflow import GridTensor

    count = len(feeder.load_kva)
    if count > _DENSE_BUSES:
        return {}
    buses = np.arange(1, count + 1)
    nodes = {
        "NODES": buses,
        "Tb": (buses == 1) * 1,
        "PD": feeder.load_kva.real,
        "QD": feeder.load_kva.imag,
        "Pct": 1,
        "Ict": 0,
        "Zct": 0,
    }
    lines = {
        "FROM": feeder.parent + 1,
        "TO": buses[1:],
        "R": feeder.ohm.real,
        "X": feeder.ohm.imag,
        "B": 0,
        "STATUS": 1,
        "TAP": 1,
    }
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        grid = GridTensor(
            "",
            "",
            from_file=False,
            v_base=_KV,
            nodes_frame=pd.DataFrame(nodes),
            lines_frame=pd.DataFrame(lines),
        )

    def mode(algorithm: str) -> Mode:
        def prepare(demand: np.ndarray) -> Callable[[], np.ndarray]:
            p, q = demand[:, 1:].real.copy(), demand[:, 1:].imag.copy()

            def solve() -> np.ndarray:
                with contextlib.redirect_stderr(io.StringIO()):
                    voltage = grid.run_pf(
                        p, q, algorithm=algorithm, sparse_solver="pardiso", tolerance=TOLERANCE
                    )["v"]
                return np.column_stack([np.ones(len(p)), np.abs(voltage)])

            return solve

        return prepare

    # Its sparse mode divides by each load, so it cannot solve a feeder with an unloaded bus.
    return {name: mode(name) for name in ("tensor", "hp-tensor")[: 1 + feeder.load_kva[1:].all()]}


PEERS = {
    "power-grid-model": power_grid_model,
    "lightsim2grid": lightsim2grid,
    "tensorpowerflow": tensorpowerflow,
    "pandapower": pandapower,
}
