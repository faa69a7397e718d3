"""The same values in many layouts come back on the same steps, or are refused by name."""

import numpy as np
import pytest
from series_lookalikes import HOURS, READ, REFUSED, load

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles


def read_kw(path, sample):
    if sample.is_price:
        return read_prices(path, **sample.options) / 0.05
    profiles = read_profiles(files={"load": {"path": path, **sample.options}})
    return profiles["load"] * profiles.attrs["base_kw"]["load"]


@pytest.mark.parametrize("name", READ)
def test_files_that_say_enough(write, name):
    sample = READ[name]
    kw = read_kw(write(sample.text), sample)
    assert list(map(str, kw.index)) == list(map(str, sample.kw.index))
    np.testing.assert_allclose(kw, sample.kw)


@pytest.mark.parametrize("name", REFUSED)
def test_files_that_need_a_setting(write, name):
    part, sample = REFUSED[name]
    with pytest.raises(InputError, match=part):
        read_kw(write(sample.text), sample)


def test_a_made_up_ramp_is_read_with_a_note(write):
    profiles = read_profiles(write(load("time,a", "{t},{fresh}", HOURS * 0 + 1).text))
    assert profiles["a"].iloc[-1] == 0.47
    assert any("rises steadily" in note for note in profiles.attrs["notes"])
