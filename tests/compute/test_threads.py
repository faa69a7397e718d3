import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from migwo_torch.compute.threads import run_in_threads


@given(count=st.integers(0, 5000), least=st.integers(0, 70), threads=st.integers(1, 5))
def test_pieces_cover_everything_once_and_none_is_too_small(count, least, threads):
    pieces = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch, "get_num_threads", lambda: threads)
        run_in_threads(lambda *ends: pieces.append(ends), count, least)
    assert [n for ends in sorted(pieces) for n in range(*ends)] == list(range(count))
    assert all(stop - start >= min(least, count) for start, stop in pieces)
    assert (len(pieces) > 1) == (threads > 1 and count >= 2 * max(least, 1))
