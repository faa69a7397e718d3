import pytest
import torch

from migwo_torch.compute.transposing import contiguous


@pytest.mark.parametrize(
    "shape", [(5, 6, 70, 24), (3, 1, 487, 23), (131, 259), (9, 4001), (3, 11003)]
)
@pytest.mark.parametrize("ends", [(0, -1), (-1, 0), (0, 1)])
def test_it_is_torchs_copy(shape, ends):
    stored = torch.arange(1.0 + torch.Size(shape).numel())[1:].view(shape)
    for values in (
        stored.movedim(*ends),
        stored.movedim(*ends)[1:],
        stored.double().movedim(*ends),
    ):
        found = contiguous(values)
        assert found.is_contiguous() and torch.equal(found, values)
