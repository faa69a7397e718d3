import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import migwo_torch as mt
from migwo_torch.optim.draws import Draws
from migwo_torch.optim.functions import FUNCTIONS
from migwo_torch.optim.hunt import Leaders, elect, hunt
from migwo_torch.optim.mutation import choose_parents, mutate

SWITCHES = ("feasible_start", "mutation", "survival", "multiple_leaders")


def sphere(x):
    return x.square().sum(-1)


def draws():
    return Draws(torch.Generator().manual_seed(0), (), torch.float64, torch.device("cpu"))


def test_migwo_escapes_the_minima_that_hold_gwo():
    f = FUNCTIONS["F8"]
    gwo, migwo = (
        mt.minimize(f.formula, f.lower, f.upper, optimizer=kind(2000, 100))
        for kind in (mt.GWO, mt.MIGWO)
    )
    assert gwo.value > -9500 and migwo.value < -11_500


def test_gwo_on_the_sphere_is_where_table_2_has_it():
    best = mt.minimize(sphere, [-100] * 30, 100, optimizer=mt.GWO(10_000, 100))
    assert 1e-17 < best.value < 1e-13  # the paper's runs span 5e-16 to 3e-14


@given(st.integers(3, 40), st.integers(1, 8), st.integers(1, 4), st.tuples(*[st.booleans()] * 4))
def test_any_size_keeps_its_bounds_and_its_best(population, iterations, width, switches):
    seen = []

    def recorded(x):
        seen.append(x.clone())
        return sphere(x - 3)

    upper = torch.arange(1.0, width + 1, dtype=torch.float64)
    best = mt.minimize(recorded, -1, upper, optimizer=mt.MIGWO(population, iterations, *switches))
    wolves = torch.stack(seen)
    assert wolves.shape == (iterations, population, width)
    assert ((wolves >= -1) & (wolves <= upper)).all()
    assert torch.equal(best.history, sphere(wolves - 3).amin(1).cummin(0).values)
    assert best.value == sphere(best.x - 3) == best.history[-1]


def test_packs_are_independent_and_runs_keep_the_best():
    centres = torch.tensor([[1.0, 2], [-3, 0.5], [1, 2]], dtype=torch.float64)
    finals = []

    def f(x):
        finals.append(sphere(x - centres[:, None]))
        return finals[-1]

    best = mt.minimize(f, torch.full((3, 2), -5), 5, optimizer=mt.MIGWO(100, 60), runs=4)
    torch.testing.assert_close(best.x, centres, atol=5e-3, rtol=0)
    assert best.history.shape == (3, 60) and not torch.equal(best.x[0], best.x[2])
    assert torch.equal(best.value, torch.stack(finals).amin((0, 1, 3)))


def test_the_seed_alone_decides_the_result():
    before = torch.get_rng_state()
    first, again, other = (
        mt.minimize(sphere, [-1] * 3, 2, optimizer=mt.MIGWO(20, 5), seed=s).x for s in (1, 1, 2)
    )
    assert torch.equal(first, again) and not torch.equal(first, other)
    assert torch.equal(before, torch.get_rng_state())


def test_each_switch_matters_and_none_is_gwo():
    def found(optimizer):
        return tuple(mt.minimize(sphere, [-1] * 5, 2, optimizer=optimizer).x.tolist())

    variants = [{}, *({switch: False} for switch in SWITCHES[1:])]
    assert len({found(mt.MIGWO(40, 10, **variant)) for variant in variants}) == 4
    assert found(mt.MIGWO(40, 10, **dict.fromkeys(SWITCHES, False))) == found(mt.GWO(40, 10))


def test_nan_never_leads_and_no_graph_is_built():
    weight = torch.ones(1, requires_grad=True)
    best = mt.minimize(
        lambda x: weight * x.sqrt().sum(-1), [-1.0, -1], 1, optimizer=mt.MIGWO(50, 30)
    )
    assert 0 <= best.value < 0.1 and not best.value.requires_grad


def test_counts_follow_equations_29_and_30():
    migwo = mt.MIGWO(1000, 100, max_mutants=0.5, min_mutants=0.1)
    assert [migwo.mutant_count(step) for step in (0, 50, 100)] == [500, 300, 100]
    assert [migwo.leader_counts(step) for step in (1, 50, 75, 100)] == [
        (5, 7),
        (3, 4),
        (1, 2),
        (1, 1),
    ]


def test_an_old_alpha_is_demoted_and_not_dropped():
    def elected(old, values):
        values = torch.tensor(values)
        best = values.sort().values[:3]
        return elect(old, Leaders(best[:, None], best))

    assert elected(elected(None, [2.0, 3, 4, 9]), [9.0, 1, 8, 7]).x.flatten().tolist() == [1, 2, 3]


def test_the_hunt_has_the_mean_and_spread_of_equations_23_to_26():
    leaders, moved = torch.tensor([[1.0], [2], [6]]).double(), torch.empty(200_000, 1).double()
    hunt(torch.zeros_like(moved), leaders, 1, 1, 1.5, draws(), moved)
    variance = (1.5**2 / 3) * (4 / 3) * (1 + 4 + 36) / 9  # E[A^2] E[C^2] sum(L^2) / 9
    assert (moved.mean(), moved.var()) == pytest.approx((3, variance), rel=0.01)


def test_leaders_share_all_chances_in_a_pack_with_no_other_parents():
    ranks = choose_parents(torch.arange(3)[:, None], 3, 100_000, draws())
    shares = ranks.flatten().bincount() / len(ranks)
    assert shares.tolist() == pytest.approx([0.5, 0.25, 0.25], abs=0.005)


def test_parents_are_15_15_70_from_the_top_85_percent():
    ranks = choose_parents(torch.arange(200.0)[:, None], 9, 100_000, draws())
    shares = [((ranks >= a) & (ranks < b)).double().mean() for a, b in ((0, 1), (1, 9), (9, 170))]
    assert shares == pytest.approx([0.15, 0.15, 0.7], abs=0.006) and ranks.max() == 169


def test_each_of_the_six_mutations():
    parent = torch.arange(5.0, dtype=torch.float64)
    mutants, span = parent.repeat(1200, 1), torch.full((1, 5), 10.0).double()
    mutate(
        mutants, 0 * span + 100, span, 0.2, lambda count: torch.full((count, 5), -7.0), draws(), 0
    )
    replace, swap, transfer, renew, nudge, spread = (mutants[kind::6] for kind in range(6))
    changed = [
        set((each != parent).sum(1).tolist()) for each in (replace, swap, transfer, nudge, spread)
    ]
    assert changed == [{1}, {2}, {2}, {1}, {5}]
    assert 95 <= replace.amax(1).min() < 96 and 104 < replace.max() <= 105
    assert (swap.sort().values == parent).all() and (renew == -7).all()
    for balanced in (transfer, spread):
        assert balanced.sum(1).tolist() == pytest.approx([10] * 200)
    assert 1.5 < (nudge - parent).abs().max() <= 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mt.minimize(sphere, 0, 1), "how many variables"),
        (lambda: mt.minimize(sphere, [2], [1]), "lower at most upper"),
        (lambda: mt.minimize(torch.sum, [0], [1]), "reducing only the last"),
        (lambda: mt.minimize(sphere, [0] * 1000, 1, optimizer=mt.GWO(10**6)), "over the limit"),
        (lambda: mt.MIGWO(population=2), "optimizer.population is 2"),
        (lambda: mt.MIGWO(min_mutants=0.9), "optimizer.min_mutants"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(mt.InputError, match=message):
        call()
