import math

import pytest
from feeder_samples import BACKENDS, network_json, refusal, write

from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders import draft
from migwo_torch.io.feeders.matlab import tokens
from migwo_torch.io.feeders.pandapower import tables
from migwo_torch.io.feeders.read import read_feeder
from migwo_torch.io.feeders.tables.layout import blocks

KV, R_OHM, LOAD_KW = 10, 0.001, 1000
FORMATS = ["csv", "m", "json"]


def chain(folder, suffix, count):
    """A resistive chain with one load at its far end, as a file."""
    inner = range(1, count)
    loads_kw = [0] * (count - 1) + [LOAD_KW]
    if suffix == "csv":
        rows = "".join(f"{i},{i + 1},{R_OHM},0,{loads_kw[i]}\n" for i in inner)
        return write(folder, "chain.csv", f"from,to,r_ohm,x_ohm,p_kw\n{rows}")
    if suffix == "m":
        buses = "".join(
            f"{i + 1} {1 if i else 3} {kw / 1e3} 0 0 0 1 1 0 {KV} 1 1.1 0.9;\n"
            for i, kw in enumerate(loads_kw)
        )
        lines = "".join(f"{i} {i + 1} {R_OHM / KV**2} 0 0 0 0 0 0 0 1;\n" for i in inner)
        text = f"mpc.baseMVA = 1; mpc.gen = [1 0 0 0 0 1 1 1]; mpc.bus = [{buses}];"
        return write(folder, "chain.m", f"{text} mpc.branch = [{lines}];")
    same = {"length_km": 1, "r_ohm_per_km": R_OHM, "x_ohm_per_km": 0}
    tables = {
        "bus": {"vn_kv": [KV] * count},
        "ext_grid": {"bus": [0], "vm_pu": [1]},
        "line": {"from_bus": range(count - 1), "to_bus": inner}
        | {column: [value] * len(inner) for column, value in same.items()},
        "load": {"bus": [count - 1], "p_mw": [LOAD_KW / 1e3]},
    }
    return write(folder, "chain.json", network_json(tables))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_chain_of_10000_buses_gives_the_closed_form(tmp_path, suffix):
    feeder = read_feeder(chain(tmp_path, suffix, 10_000), nominal_kv=KV)
    drop_pu = 9_999 * R_OHM * LOAD_KW / 1e3 / KV**2
    end_pu = (1 + math.sqrt(1 - 4 * drop_pu)) / 2  # v = 1 - drop / v
    for backend in BACKENDS:
        flow = power_flow(feeder, feeder.load_kva, backend=backend)
        assert flow.voltage_pu[-1].item() == pytest.approx(end_pu, abs=1e-7)


@pytest.mark.parametrize("suffix", FORMATS)
def test_too_many_buses_are_refused_before_a_row_is_read(tmp_path, monkeypatch, suffix):
    for module in (draft, tokens):
        monkeypatch.setattr(module, "MAX_BUSES", 50)
    for owner, name in ((blocks, "_Splitter"), (tables, "_rows")):
        monkeypatch.delattr(owner, name)
    monkeypatch.setattr(tokens.Tokens, "take_plain_rows", lambda self: [])  # leaves the count alone
    message = refusal(chain(tmp_path, suffix, 60), nominal_kv=KV)
    assert ("a matrix is over the limit" if suffix == "m" else "over the limit of 50") in message
