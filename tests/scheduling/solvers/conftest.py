import importlib
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).resolve().parents[3] / "scripts" / "benchmarks"


@pytest.fixture(scope="session")
def fleet_cases():
    """The benchmark's problems, which IPOPT can solve too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        return importlib.import_module("fleet_cases")
