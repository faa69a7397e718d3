"""Small invented files, each with the call that reads it and pandapower's load flow."""

import ast
import json
from pathlib import Path

import pytest

from migwo_torch.errors import InputError
from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.read import read_feeder

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
REMEDIES = {"type_moves_source": {"source_bus": 1}}


@pytest.mark.parametrize("name", EXPECTED)
def test_cases(name, monkeypatch):
    monkeypatch.chdir(CASES)
    case = EXPECTED[name]
    call = ast.parse(case["call"], mode="eval").body
    path, options = call.args[0].value, {k.arg: ast.literal_eval(k.value) for k in call.keywords}
    if name in REMEDIES or "loss_kw" not in case:
        with pytest.raises(InputError, match=case["or_refusal_matching"]):
            read_feeder(path, **options)
    if "loss_kw" in case:
        feeder = read_feeder(path, **options, **REMEDIES.get(name, {}))
        flow = power_flow(feeder, feeder.load_kva, backend="torch")
        assert flow.loss_kw == pytest.approx(case["loss_kw"], abs=1e-4)
        assert flow.voltage_pu.abs().min() == pytest.approx(case["min_voltage_pu"], abs=1e-6)
        assert flow.source_kva.real == pytest.approx(case["source_kw"], abs=0.01)
