from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import migwo_torch as mt
from migwo_torch.io.feeders.opendss.engine import import_engine

with suppress(mt.InputError):
    import_engine()  # before any test imports it in the way that is not safe for threads


class OpenDss:
    """The engine as its users run it: on the files themselves."""

    def __init__(self, context):
        self.context, self.circuit = context, context.ActiveCircuit

    def run(self, *lines):
        for line in lines:
            self.context.Text.Command = line

    def compile(self, path):
        self.run("clear", "set defaultbasefrequency=60", f'redirect "{path}"')
        self.run("set tolerance=1e-10 maxiterations=1000 maxcontroliter=200")

    @property
    def loss_kw(self):
        assert self.circuit.Solution.Converged
        return self.circuit.Losses[0] / 1000

    def check(self, path):
        """Our load flow of a script against the engine's snapshot. Returns the feeder and flow."""
        feeder = mt.read_feeder(path)
        flow = mt.power_flow(feeder, feeder.load_kva, tolerance_pu=1e-10, max_iterations=1000)
        self.compile(path)
        self.run("solve")
        assert flow.converged and self.circuit.Solution.Converged
        assert feeder.nodes == tuple(self.circuit.AllNodeNames)
        base_v = np.array([node.base_v for node in feeder.circuit.nodes])
        voltage_pu = self.circuit.AllBusVolts.view(complex) / base_v
        assert np.abs(flow.voltage_pu.numpy() - voltage_pu).max() < 1e-6
        assert float(flow.loss_kw) == pytest.approx(self.loss_kw, rel=1e-4)
        return feeder, flow


@pytest.fixture(scope="session")
def opendss():
    engine = pytest.importorskip("dss").DSS
    engine.AllowChangeDir = False
    return OpenDss(engine.NewContext())


@pytest.fixture
def script(tmp_path):
    """Writes lines to a file, and returns its path."""

    def write(*lines, name="Master.dss"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(map(str, lines)) + "\n", "utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def village_path():
    return Path(__file__).resolve().parents[4] / "scripts" / "examples" / "village.dss"


@pytest.fixture
def village(script, village_path):
    """Writes the example feeder followed by more lines."""
    return lambda *lines: script(f'Redirect "{village_path}"', *lines)
