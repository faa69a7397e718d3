import copy
import json
import re
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from hydra.core.plugins import Plugins
from hypothesis import HealthCheck, settings
from small_town import write_town

import migwo_torch as mt
from migwo_torch import cli

settings.register_profile(
    "project",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")
_TRACED = ("jobs", "planning", "released", "report", "store", "tasks", "test_cuda_path.py")
_shipped_configs = {}


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def modelled():
    return mt.read_profiles()


@pytest.fixture(scope="session")
def georgia(shared_data):
    return mt.read_profiles(shared_data / "georgia_year.csv")


def _spare_hydra_its_repeats(monkeypatch):
    """Composing is most of a small run. Hydra does it twice for each job, from the files."""

    def load(source, config_path):
        key = source.path, config_path
        if key not in _shipped_configs:
            _shipped_configs[key] = real(source, config_path)
        return copy.deepcopy(_shipped_configs[key])

    Plugins.instance()  # it imports the sources anew
    sources = import_module("hydra._internal.core_plugins.importlib_resources_config_source")
    real = sources.ImportlibResourcesConfigSource.load_config
    monkeypatch.setattr(sources.ImportlibResourcesConfigSource, "load_config", load)
    monkeypatch.setattr("hydra._internal.hydra.Hydra.get_mode", lambda *_, **__: None)
    monkeypatch.setattr("hydra.plugins.sweeper.Sweeper.validate_batch_is_legal", lambda *_: None)


@pytest.fixture
def migwo(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder, small and with no plots by default.

    `plots="dry"` runs the drawing code but rasterises nothing, which is several times quicker.
    """
    monkeypatch.chdir(tmp_path)
    _spare_hydra_its_repeats(monkeypatch)

    def run(*arguments, folder="run", small=True, plots=False, may_fail=False):
        sweep = "-m" in arguments
        settings = ["optimizer.population=30", "optimizer.iterations=6"] * small
        settings += ["report.plots=false"] * (not plots)
        settings += [f"hydra.{'sweep' if sweep else 'run'}.dir={folder}"] * bool(folder)
        given = {argument.partition("=")[0] for argument in arguments}
        extra = [s for s in settings if s.partition("=")[0] not in given] * (
            "summarize" not in given
        )
        monkeypatch.setattr(sys, "argv", ["migwo", *arguments, *extra])
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stopped:
            if plots == "dry":
                patch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
            cli.main()
        if "hydra/launcher=joblib" in arguments:  # its workers would stay in this test's folder
            import_module("joblib.externals.loky").get_reusable_executor(reuse=True).shutdown()
        code, printed = stopped.value.code, capsys.readouterr()
        # A report stands a plot that fails, but no test should unless it asks to.
        assert may_fail or not re.search("could not be (drawn|compared)", printed.err + printed.out)
        path = tmp_path / (folder or "") / "summary.json"
        return SimpleNamespace(
            status=1 if isinstance(code, str) else code,
            out=printed.out,
            err=printed.err + (code if isinstance(code, str) else ""),
            folder=path.parent,
            summary=json.loads(path.read_text("utf-8")) if path.exists() else None,
        )

    return run


@pytest.fixture
def town(tmp_path):
    """Arguments for a small feeder with three days of load and PV; prices.csv lies beside them."""
    return write_town(tmp_path)


def pytest_collection_modifyitems(items):
    """Tracing slows a test by half, so only those that are about the command count as coverage."""
    here = Path(__file__).parent
    for item in items:
        if item.path.relative_to(here).parts[0] not in _TRACED:
            item.add_marker(pytest.mark.no_cover)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not torch.cuda.is_available():
        pytest.skip("no CUDA device")
