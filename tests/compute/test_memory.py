import pytest
import torch
from simulated_cuda import SimulatedCuda

import migwo_torch as mt
from migwo_torch.compute.memory import in_pieces


def test_pieces_cover_everything_once_and_stay_halved():
    tried = []

    def work(part):
        tried.append(part.stop - part.start)
        if tried[-1] > 3:
            raise torch.OutOfMemoryError
        return list(range(11))[part]

    assert list(in_pieces(work, 11, 12)) == [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9], [10]]
    assert tried == [11, 5, 2, 2, 2, 2, 2, 1]


def test_what_does_not_fit_alone_is_raised():
    def work(_):
        raise torch.OutOfMemoryError

    with pytest.raises(torch.OutOfMemoryError):
        list(in_pieces(work, 8, 8))


@pytest.mark.parametrize("told_free", [None, 10**10], ids=["sized", "halved"])
def test_the_torch_path_fits_a_small_card(told_free):
    feeder = mt.ieee33()
    demand = feeder.load_kva * torch.linspace(0.2, 1.5, 9000)[:, None]
    with SimulatedCuda(memory=25e6) as gpu:
        gpu.told_free = told_free
        found = mt.power_flow(feeder.to("cuda"), demand.to("cuda"), backend="torch").loss_kw.cpu()
    assert bool(gpu.shortages) == bool(told_free)
    torch.testing.assert_close(found, mt.power_flow(feeder, demand).loss_kw, atol=1e-5, rtol=0)
