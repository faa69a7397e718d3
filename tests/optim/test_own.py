"""A plain function as the optimizer of `minimize`."""

import sys

import numpy as np
import pytest
import scipy.optimize
import torch

import migwo_torch as mt

BOUNDS = [-5.0] * 3, [5.0] * 3


def bowl(x):
    return (x - 1).square().sum(-1)


def nelder_mead(f, lower, upper, seed):
    start = np.random.default_rng(seed).uniform(lower, upper)
    return scipy.optimize.minimize(f, start, method="Nelder-Mead").x


def test_the_count_is_scipys_own():
    reported = []

    def search(f, lower, upper, seed):
        reported.append(scipy.optimize.minimize(f, [0, 2, 3], method="Nelder-Mead"))
        return reported[0].x

    found = mt.minimize(bowl, *BOUNDS, optimizer=search)
    assert found.evaluations.tolist() == list(range(1, reported[0].nfev + 1))
    assert found.value == found.history[-1] == reported[0].fun < 1e-6


def test_the_wolves_count_is_what_f_saw():
    seen = []
    found = mt.minimize(lambda x: seen.append(len(x)) or bowl(x), *BOUNDS, optimizer=mt.MIGWO(9, 4))
    assert found.evaluations.tolist() == np.cumsum(seen).tolist()


@pytest.mark.parametrize("optimizer", [nelder_mead, mt.MIGWO(100, 60)])
def test_packs_and_runs(optimizer):
    centres = torch.tensor([[1.0], [-2.0]])[:, None]
    lower = torch.full((2, 3), -5.0, dtype=torch.float64)
    found = mt.minimize(
        lambda x: (x - centres).square().sum(-1), lower, -lower, optimizer=optimizer, runs=3
    )
    assert found.x.flatten().tolist() == pytest.approx([1] * 3 + [-2] * 3, abs=0.02)
    assert found.runs.value.shape == (3, 2) and len(found.runs.value.unique()) == 6
    assert found.value.equal(found.runs.value.amin(0))
    assert found.runs.history[..., -1].equal(found.runs.value)


def test_a_long_curve_is_thinned_and_keeps_its_end():
    def walk(f, lower, upper, seed):
        for step in np.linspace(5, 1, 2500):
            f([step] * 3)
        return [1, 1, 1]

    found = mt.minimize(bowl, *BOUNDS, optimizer=walk)
    assert 1000 < len(found.history) < 2000 and found.evaluations[-1] == 2500
    expected = 3 * (np.linspace(5, 1, 2500)[found.evaluations - 1] - 1) ** 2
    assert found.history.tolist() == pytest.approx(expected)


def test_it_may_use_gradients():
    def descend(f, lower, upper, seed):
        x = torch.zeros_like(lower).requires_grad_()
        return x - torch.autograd.grad(f(x), x)[0] / 2

    with torch.no_grad():
        assert mt.minimize(bowl, *BOUNDS, optimizer=descend).x.tolist() == [1, 1, 1]


def divides_by_zero(f, lower, upper, seed):
    return 1 / 0


@pytest.mark.parametrize(
    ("optimizer", "message"),
    [
        (divides_by_zero, r"(?s)divides_by_zero raised ZeroDivisionError.*line \d+.*return 1 / 0"),
        (lambda f, lower: lower, r"raised TypeError; it is called as \(f, lower, upper, seed\)"),
        (lambda f, *_: f(np.zeros((3, 7))), r"(?s)<lambda> raised.*shape \(3, 7\)"),
        (lambda *_: sys.exit(0), "raised SystemExit"),
        (lambda *_: None, r"<lambda> returned None.*shape \(3,\)"),
        (lambda f, lower, *_: (lower, f(lower)), "returned a value of type tuple"),
        (lambda f, lower, *_: lower[None], r"of shape \(1, 3\)"),
        (lambda *_: scipy.optimize.OptimizeResult(x=[0] * 3), "type OptimizeResult"),
        (lambda *_: [0, np.nan, np.inf], "NaN or infinity in 2 of 3"),
        (mt.MIGWO, r"give GWO\(...\)"),
    ],
)
def test_a_faulty_function_is_named(optimizer, message):
    with pytest.raises(mt.InputError, match=message):
        mt.minimize(bowl, *BOUNDS, optimizer=optimizer)
