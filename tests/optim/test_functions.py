import math

import pytest
import scipy.optimize
import torch

from migwo_torch.optim.functions import FUNCTIONS

ONES = [1.0] * 30
# Published minimisers and minima.
OPTIMA = {
    **{f"F{n}": ([0.0] * 30, 0) for n in (1, 2, 3, 4, 7, 9, 10, 11)},
    "F5": (ONES, 0),
    "F6": ([-0.5] * 30, 0),
    "F8": ([420.968746] * 30, -418.982887 * 30),
    "F12": ([-1.0] * 30, 0),
    "F13": (ONES, 0),
    "F14": ([-31.97833, -31.97833], 0.998004),
    "F15": ([0.192833, 0.190836, 0.123117, 0.135766], 0.000307486),
    "F16": ([0.089842, -0.712656], -1.031628),
    "F17": ([math.pi, 2.275], 0.397887),
    "F18": ([0, -1], 3),
    "F19": ([0.114614, 0.555649, 0.852547], -3.86278),
    "F20": ([0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573], -3.32237),
    "F21": ([4.00004, 4.00013, 4.00004, 4.00013], -10.1532),
    "F22": ([4.00057, 4.00069, 3.99949, 3.99961], -10.40294),
    "F23": ([4.00075, 4.00059, 3.99966, 3.99951], -10.53641),
}
RAMP = [0.1 * i for i in range(30)]
WELLS = [64.1, 4.2, 256.2, 144.4, 116.4, 170.6, 68.3, 130.7, 80.5, 124.42]  # seen from the origin
# Worked from each definition, at a point where no term vanishes.
AWAY = [
    ("F1", [2.0] * 30, 120),
    ("F2", [-2.0] * 30, 60 + 2**30),
    ("F3", ONES, 30 * 31 * 61 / 6),
    ("F4", [1, -7] + [0] * 28, 7),
    ("F5", RAMP, scipy.optimize.rosen(RAMP)),
    ("F6", [0.2] * 30, 30 * 0.49),
    ("F7", [2.0] * 30, 16 * 465),
    ("F8", [-4.0] * 30, 120 * math.sin(2)),
    ("F9", [0.5] * 30, 30 * 20.25),
    ("F10", [0.5] * 30, 20 + math.e - 20 * math.exp(-0.1) - math.exp(-1)),
    ("F11", [0, 0, 0, 2 * math.pi] + [0] * 26, 2 + math.pi**2 / 1000),
    ("F12", ONES, math.pi / 30 * (10 + 29 * 0.25 * 11 + 0.25)),
    ("F12", [-13, 1] + [-1] * 28, math.pi / 30 * (9 * 11 + 0.25) + 100 * 81),
    ("F13", [0.5] * 30, 0.1 * (1 + 29 * 0.25 * 2 + 0.25)),
    ("F13", [7, 0.5] + [1] * 27 + [1.25], 0.1 * (36 * 2 + 0.25 + 0.0625 * 2) + 1600),
    ("F14", [-16, -32], 1 / (1 / 500 + 1 / 2)),
    ("F15", [0, 1, 1, 1], 0.14841318),
    ("F16", [1, 2], 4 - 2.1 + 1 / 3 + 2 - 16 + 64),
    ("F17", [0, 0], 56 - 10 / (8 * math.pi)),
    ("F18", [1.2, 0.8], 840),
    ("F19", [0.5] * 3, -0.628022),
    ("F20", [0.5] * 6, -0.505315),
    *((f"F{21 + i}", [0] * 4, -sum(1 / w for w in WELLS[:n])) for i, n in enumerate((5, 7, 10))),
]


def value(function, point):
    return function.formula(torch.tensor(point, dtype=torch.float64).expand(2, 3, -1))[1, 2].item()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_at_the_optimum(name):
    (point, minimum), function = OPTIMA[name], FUNCTIONS[name]
    assert value(function, point) == pytest.approx(minimum, rel=2e-6, abs=1e-14)
    assert function.minimum == pytest.approx(minimum, rel=2e-6)
    assert all(a <= x <= b for a, x, b in zip(function.lower, point, function.upper, strict=True))
    if function.centred:
        moved = [x + shift for x, shift in zip(point, function.shift(), strict=True)]
        assert value(function.shifted(), moved) == pytest.approx(0, abs=1e-12)
        assert value(function.shifted(), point) > 0.1 and max(map(abs, moved)) < function.upper[0]


@pytest.mark.parametrize(("name", "point", "expected"), AWAY)
def test_away_from_it(name, point, expected):
    assert value(FUNCTIONS[name], point) == pytest.approx(expected, rel=2e-6)


def test_bounds_that_are_often_misprinted():
    assert (FUNCTIONS["F17"].lower, FUNCTIONS["F17"].upper) == ((-5, 0), (10, 15))
    assert (FUNCTIONS["F19"].lower, FUNCTIONS["F19"].upper) == ((0, 0, 0), (1, 1, 1))


def test_noise_is_seeded_and_differs_between_wolves():
    first, again = (
        FUNCTIONS["F7"].seeded(torch.Generator().manual_seed(1))(torch.zeros(500, 30))
        for _ in range(2)
    )
    assert torch.equal(first, again)
    assert 0 <= first.min() < 0.02 and 0.98 < first.max() < 1
