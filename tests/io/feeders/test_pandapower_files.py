import json
import subprocess
import sys
import warnings

import pytest
from feeder_samples import (
    BACKENDS,
    assert_is_the_sample,
    assert_matches_newton,
    network_json,
    network_tables,
    refusal,
    write,
)

from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.read import read_feeder


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("name", "loss_kw", "lowest_pu"),
    [("mv_oberrhein", 1017.6970, 0.975617), ("pylovo_kerber_dorfnetz", 9.9392, 0.954972)],
)
def test_published_files(shared_data, backend, name, loss_kw, lowest_pu):
    feeder = read_feeder(shared_data / "feeders" / f"{name}.json")
    flow = power_flow(feeder, feeder.load_kva, backend=backend)
    assert flow.loss_kw == pytest.approx(loss_kw, abs=1e-4)
    assert flow.voltage_pu.abs().min() == pytest.approx(lowest_pu, abs=1e-6)


def test_a_file_with_no_load_solves_with_a_warning(shared_data):
    feeder = read_feeder(shared_data / "feeders" / "pylovo_grid1_landnetz.json")
    assert power_flow(feeder, feeder.load_kva).loss_kw == pytest.approx(1.35, abs=0.01)  # iron
    assert any("no load" in note for note in feeder.notes)


def test_the_old_meshed_example_solves_as_in_pandapower(shared_data):
    path = shared_data / "feeders" / "pandapower_example_1.6.1.json"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net = pytest.importorskip("pandapower").from_json(str(path), convert=True)
    assert_matches_newton(read_feeder(path), net)


def test_reading_imports_neither_pandapower_nor_what_the_file_names(tmp_path):
    write(tmp_path, "planted.py", "raise SystemExit('imported')")
    planted = {"_module": "planted", "_class": "Anything", "_object": "{}"}
    tables = network_tables() | {"controller": {"object": [planted], "in_service": [True]}}
    write(tmp_path, "net.json", network_json(tables, extra=planted))
    script = (
        "import sys; from migwo_torch.io.feeders.read import read_feeder;"
        "print(read_feeder('net.json').notes, 'pandapower' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "controller 0" in output
    assert output.endswith("False\n")


def test_a_table_is_never_read_from_the_path_that_it_names(tmp_path):
    content = json.loads(network_json(network_tables()))
    table = content["_object"]["load"]
    table["_object"] = str(write(tmp_path, "load.json", table["_object"]))
    assert "table load" in refusal(write(tmp_path, "net.json", json.dumps(content)))


def test_the_layouts_and_units_of_older_versions(tmp_path):
    tables = network_tables()
    tables["load"] = {"bus": [1, 2, 3], "p_kw": [450, 300, 500], "q_kvar": [210, 100, 250]}
    tables["sgen"] = {"bus": [1], "p_kw": [-50], "q_kvar": [-10]}
    wrapped = json.loads(network_json(tables))
    by_column = {
        name: {column: dict(enumerate(cells)) for column, cells in table.items()}
        for name, table in tables.items()
    }
    as_text = wrapped | {"_object": json.dumps(wrapped["_object"])}
    for content in (wrapped, wrapped["_object"], as_text, by_column):
        assert_is_the_sample(read_feeder(write(tmp_path, "net.json", json.dumps(content))))


def test_wrong_cells_are_named_at_once(tmp_path):
    tables = network_tables()
    tables["line"]["length_km"][1] = "long"
    tables["load"]["p_mw"][0] = None
    tables["load"]["bus"][2] = 9
    tables["bus"]["in_service"][3] = "no"
    message = refusal(write(tmp_path, "net.json", network_json(tables)))
    for part in ("net.json: 4 problems", "line 1: length_km is 'long'", "load 0: p_mw is empty"):
        assert part in message
    assert "load 2: bus is 9" in message


@pytest.mark.parametrize(
    ("content", "part"),
    [
        ('{"bus": \n[', "line 2"),
        ("[1, 2]", "no table of buses"),
        ('{"bus": 3}', "table bus is damaged"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_other_json_is_refused(tmp_path, content, part):
    assert part in refusal(write(tmp_path, "net.json", content))
