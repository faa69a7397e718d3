"""Damaged files give a sound result or a short InputError, and nothing else."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles

TIMES = pd.date_range("2023-10-28 20:00", periods=12, freq="h")
SEEDS = [
    "time,a [kW],b\n" + "".join(f"{t},{t.hour}.5,0.2\n" for t in TIMES),
    "Title\ndate;hour;a\n" + "".join(f"{t:%d.%m.%Y};{t.hour + 1};0,5\n" for t in TIMES),
    "MTU (CET),EUR/MWh\n" + "".join(f'"{t} - {t:%H}:59",{t.hour}\n' for t in TIMES),
    "0.5\n" * 24,
    "from,to,ct/kWh\n0,7,10\n7,22,30\n22,24,10\n",
    "date," + ",".join(f"{hour}:00" for hour in range(24)) + "\n2023-10-29" + ",0.5" * 24,
    "ts,a,unit\n" + "".join(f"{t.value // 10**9},{t.hour % 5},kWh\n" for t in TIMES),
]
PIECES = [
    "",
    '"',
    ",",
    ";",
    "\t",
    "\n",
    " ",
    "-",
    "#",
    "%",
    ".",
    ":",
    "Z",
    "99",
    "1e308",
    "٣",
    "\0",
]
EDITS = st.tuples(st.integers(0, 400), st.integers(0, 30), st.sampled_from(PIECES))


def assert_sound_or_refused(path, **options):
    for read in (read_profiles, read_prices):
        try:
            result = read(path, **options)
        except InputError as error:
            assert "series.csv" in str(error)
            assert len(str(error)) < 1000
        else:
            assert np.isfinite(result.to_numpy()).all()
            assert result.index.to_series().diff().nunique() == 1


@settings(max_examples=100)
@given(st.sampled_from(SEEDS), st.lists(EDITS, max_size=3), st.booleans())
def test_edited_files(tmp_path_factory, text, edits, fill_gaps):
    for position, removed, piece in edits:
        text = text[:position] + piece + text[position + removed :]
    path = tmp_path_factory.getbasetemp() / "series.csv"
    path.write_bytes(text.encode())
    assert_sound_or_refused(path, fill_gaps=fill_gaps)


FOUND = {
    "one line break": ("\n", {}),
    "blank lines around a late table": ("\n" * 100 + "1 2\n" + "\n" * 300, {}),
    "endless heading": (SEEDS[0].replace("b", "9" * 5000), {"column": "c"}),
    "endless time heading": (SEEDS[0].replace("b", "9" * 5000), {"time_column": "date"}),
}


@pytest.mark.parametrize("name", FOUND)
def test_files_that_fuzzing_found(write, name):
    text, options = FOUND[name]
    assert_sound_or_refused(write(text), **options)
