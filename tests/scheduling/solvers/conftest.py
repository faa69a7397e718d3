import importlib
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).resolve().parents[3] / "scripts" / "benchmarks"


def _benchmark_module(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        return importlib.import_module(name)


@pytest.fixture(scope="session")
def fleet_cases():
    """The benchmark's problems, which IPOPT can solve too."""
    return _benchmark_module("fleet_cases")


@pytest.fixture(scope="session")
def many_batteries():
    return _benchmark_module("many_batteries")
