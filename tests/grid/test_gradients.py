import pytest
import torch
from cases import one_line, one_line_loss_kw, random_elements

import migwo_torch as mt


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("transformers", [False, True])
def test_gradcheck(backend, transformers):
    feeder = mt.build_feeder(*random_elements(3, 6, transformers))
    demand = torch.stack([feeder.load_kva, 3 * feeder.load_kva]).requires_grad_()

    def figures(demand):
        flow = mt.power_flow(feeder, demand, tolerance_pu=1e-14, backend=backend)
        return 1000 * flow.voltage_pu, flow.current_a, flow.loss_kw, flow.source_kva

    assert torch.autograd.gradcheck(figures, demand, eps=1e-3, atol=1e-8, rtol=1e-6)


def test_the_marginal_loss_near_collapse_and_beside_a_diverged_scenario():
    demand = torch.tensor([[0, 23_000.0], [0, 1e6]], dtype=torch.float64, requires_grad=True)
    flow = mt.power_flow(one_line(), demand, tolerance_pu=1e-12)
    flow.loss_kw[flow.converged].sum().backward()
    slope = (one_line_loss_kw(23_000.01) - one_line_loss_kw(22_999.99)) / 0.02
    assert demand.grad[:, 1].tolist() == pytest.approx([slope, 0], rel=1e-6)


def test_what_is_saved_does_not_grow_with_the_iterations():
    def saved(kw, tolerance):
        sizes = []
        demand = torch.tensor([0, kw], dtype=torch.float64, requires_grad=True)
        with torch.autograd.graph.saved_tensors_hooks(
            lambda t: sizes.append(t.numel()), lambda t: t
        ):
            mt.power_flow(one_line(), demand, tolerance_pu=tolerance, backend="torch")
        return sum(sizes)

    assert 0 < saved(10.0, 1e-3) == saved(24_000.0, 1e-13)
