"""Whatever happens to a file, reading it gives a feeder or an InputError, and soon."""

import contextlib
import io
import json
import re
import time

import pytest
import scipy.io
import torch
from feeder_lookalikes import READ
from feeder_samples import CASE, LINES, LOADS, TABLE, network_json, network_tables, refusal, write
from hypothesis import given, settings
from hypothesis import strategies as st

from migwo_torch.errors import InputError
from migwo_torch.io.feeders.matlab.script import interpret_case
from migwo_torch.io.feeders.read import read_feeder

WORDS = ["", "0", "-1", "1e308", "1e-320", "1e999", "NaN", "9" * 5000, "end", "bus", "²", "{}"]
WORDS += list("()[]{}',;:=\n\"%")
CELLS = [None, True, 0, -1, 1e308, 1e-320, 10**400, float("inf"), "a", "\ud800", [], {"a": {}}]


def assert_feeder_or_input_error(path):
    try:
        feeder = read_feeder(path, nominal_kv=11)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert torch.isfinite(feeder.load_kva).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=150)
@given(st.sampled_from([("a.m", CASE), ("a.csv", TABLE), ("a.csv", LINES + LOADS)]), st.randoms())
def test_damaged_text(folder, sample, random):
    name, text = sample
    parts = re.findall(r"[\w.]+|\W", text)
    for _ in range(random.randint(1, 3)):
        parts[random.randrange(len(parts))] = random.choice(WORDS)
    assert_feeder_or_input_error(write(folder, name, "".join(parts)))


@settings(max_examples=150)
@given(st.sampled_from([s for s in READ.values() if isinstance(s.lines, str)]), st.randoms())
def test_damaged_blocks_titles_and_scripts(folder, sample, random):
    parts = re.findall(
        r"[\w.]+|\W", sample.lines + (sample.loads if isinstance(sample.loads, str) else "")
    )
    for _ in range(random.randint(1, 3)):
        parts[random.randrange(len(parts))] = random.choice([*WORDS, *parts])
    with contextlib.suppress(InputError):
        path = write(folder, f"a.{sample.suffix}", "".join(parts))
        assert torch.isfinite(
            read_feeder(path, **{"nominal_kv": 11} | sample.options).load_kva
        ).all()


@pytest.mark.parametrize("cell", CELLS, ids=lambda cell: ascii(cell)[:10])
def test_any_value_in_any_pandapower_column(folder, cell):
    for name, table in network_tables().items():
        for column in table:
            tables = network_tables()
            tables[name][column][-1] = cell
            assert_feeder_or_input_error(write(folder, "a.json", network_json(tables)))
        assert_feeder_or_input_error(write(folder, "a.json", json.dumps(tables | {name: cell})))


def test_any_wrong_byte_in_a_mat_file(folder):
    """Among these are the bytes that crash scipy.io.loadmat."""
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"mpc": interpret_case(CASE, "")})
    for position in range(124, 480):
        content = bytearray(stream.getvalue())
        content[position] = 200
        assert_feeder_or_input_error(write(folder, "a.mat", content))


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("a = [?" + "\n" * 50_000 + "]", "line 1"),
        ("a = ones(1000);" + "b = a + 1;" * 10_000, "computes far more"),
    ],
    ids=["blank lines in a wrong matrix", "endless arithmetic"],
)
def test_costly_case_files_are_refused_soon(folder, text, part):
    started = time.process_time()
    assert part in refusal(write(folder, "a.m", text))
    assert time.process_time() - started < 5
