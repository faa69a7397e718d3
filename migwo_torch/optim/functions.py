"""The 23 test functions of Mirjalili et al. (2014), each mapping [..., n] to [...].

Dimensions and bounds are those of that paper's code.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

_SHIFT = 0.3  # of the distance from the centre to a bound


@dataclass(frozen=True)
class BenchmarkFunction:
    formula: Callable[[Tensor], Tensor]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    minimum: float
    noisy: bool = False
    centred: bool = False  # its minimum is at or beside the origin, to which GWO is drawn

    def seeded(self, generator: torch.Generator) -> Callable[[Tensor], Tensor]:
        """The function to minimise, with any noise drawn from `generator`."""
        if not self.noisy:
            return self.formula

        def with_noise(x: Tensor) -> Tensor:
            value = self.formula(x)
            return value + torch.empty_like(value).uniform_(generator=generator)

        return with_noise

    def shifted(self) -> "BenchmarkFunction":
        """The same minimum and bounds, with the minimum moved by `shift`."""
        shift = self.shift()
        return replace(self, formula=lambda x: self.formula(x - x.new_tensor(shift)))

    def shift(self) -> list[float]:
        """Another amount for each variable, since equal ones would favour the swap mutation."""
        return [_SHIFT * high * math.cos(2.4 * i) for i, high in enumerate(self.upper)]


def _ordinals(x: Tensor) -> Tensor:
    return torch.arange(1, x.shape[-1] + 1, dtype=x.dtype, device=x.device)


def _sphere(x: Tensor) -> Tensor:
    return x.square().sum(-1)


def _schwefel_2_22(x: Tensor) -> Tensor:
    size = x.abs()
    return size.sum(-1) + size.prod(-1)


def _rosenbrock(x: Tensor) -> Tensor:
    head, tail = x[..., :-1], x[..., 1:]
    return 100 * _sphere(tail - head.square()) + _sphere(head - 1)


def _rastrigin(x: Tensor) -> Tensor:
    return (x.square() - 10 * torch.cos(2 * math.pi * x) + 10).sum(-1)


def _ackley(x: Tensor) -> Tensor:
    bowl = torch.exp(-0.2 * x.square().mean(-1).sqrt())
    return -20 * bowl - torch.cos(2 * math.pi * x).mean(-1).exp() + 20 + math.e


def _griewank(x: Tensor) -> Tensor:
    return _sphere(x) / 4000 - torch.cos(x / _ordinals(x).sqrt()).prod(-1) + 1


def _wall(x: Tensor, edge: float) -> Tensor:
    return 100 * _sphere((x.abs() - edge).clamp(min=0).square())


def _penalized_1(x: Tensor) -> Tensor:
    offset = (x + 1) / 4  # y - 1
    ripple = 10 * torch.sin(math.pi * (offset + 1)).square()
    chain = (offset[..., :-1].square() * (1 + ripple[..., 1:])).sum(-1)
    return math.pi / x.shape[-1] * (ripple[..., 0] + chain + offset[..., -1].square()) + _wall(
        x, 10
    )


def _penalized_2(x: Tensor) -> Tensor:
    ripple, away = torch.sin(3 * math.pi * x).square(), (x - 1).square()
    chain = (away[..., :-1] * (1 + ripple[..., 1:])).sum(-1)
    last = away[..., -1] * (1 + torch.sin(2 * math.pi * x[..., -1]).square())
    return 0.1 * (ripple[..., 0] + chain + last) + _wall(x, 5)


def _foxholes(x: Tensor) -> Tensor:
    sixth = (x.unsqueeze(-1) - x.new_tensor([-32, -16, 0, 16, 32])).square().pow(3)
    holes = (sixth[..., 0, None, :] + sixth[..., 1, :, None]).flatten(-2)
    return 1 / (1 / 500 + (holes + _ordinals(holes)).reciprocal().sum(-1))


_KOWALIK_A = (0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246)
_KOWALIK_INVERSE_B = (0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16)


def _kowalik(x: Tensor) -> Tensor:
    b = 1 / x.new_tensor(_KOWALIK_INVERSE_B)
    x1, x2, x3, x4 = x.split(1, -1)
    return _sphere(x.new_tensor(_KOWALIK_A) - x1 * b * (b + x2) / (b * (b + x3) + x4))


def _six_hump_camel(point: Tensor) -> Tensor:
    x, y = point.unbind(-1)
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


def _branin(point: Tensor) -> Tensor:
    x, y = point.unbind(-1)
    valley = y - 5.1 / (4 * math.pi**2) * x**2 + 5 / math.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * x.cos() + 10


def _goldstein_price(point: Tensor) -> Tensor:
    x, y = point.unbind(-1)
    first = 19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    return (1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second)


_HARTMANN_DEPTHS = (1, 1.2, 3, 3.2)
_HARTMANN_WIDTHS = {
    3: ((3, 10, 30), (0.1, 10, 35), (3, 10, 30), (0.1, 10, 35)),
    6: (
        (10, 3, 17, 3.5, 1.7, 8),
        (0.05, 10, 17, 0.1, 8, 14),
        (3, 3.5, 1.7, 10, 17, 8),
        (17, 8, 0.05, 10, 0.1, 14),
    ),
}
_HARTMANN_CENTRES = {
    3: (
        (0.3689, 0.117, 0.2673),
        (0.4699, 0.4387, 0.747),
        (0.1091, 0.8732, 0.5547),
        (0.03815, 0.5743, 0.8828),
    ),
    6: (
        (0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886),
        (0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991),
        (0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665),  # the 2014 code has 0.1415
        (0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381),
    ),
}


def _hartmann(x: Tensor) -> Tensor:
    widths, centres = (x.new_tensor(t[x.shape[-1]]) for t in (_HARTMANN_WIDTHS, _HARTMANN_CENTRES))
    distance = (widths * (x.unsqueeze(-2) - centres).square()).sum(-1)
    return -(x.new_tensor(_HARTMANN_DEPTHS) * torch.exp(-distance)).sum(-1)


_SHEKEL_CENTRES = (
    (4, 4, 4, 4),
    (1, 1, 1, 1),
    (8, 8, 8, 8),
    (6, 6, 6, 6),
    (3, 7, 3, 7),
    (2, 9, 2, 9),
    (5, 5, 3, 3),
    (8, 1, 8, 1),
    (6, 2, 6, 2),
    (7, 3.6, 7, 3.6),
)
_SHEKEL_WIDTHS = (0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5)


def _shekel(x: Tensor, wells: int) -> Tensor:
    distance = _sphere(x.unsqueeze(-2) - x.new_tensor(_SHEKEL_CENTRES[:wells]))
    return -(distance + x.new_tensor(_SHEKEL_WIDTHS[:wells])).reciprocal().sum(-1)


def _on_box(
    formula: Callable[[Tensor], Tensor], size: int, low: float, high: float, minimum: float
) -> BenchmarkFunction:
    return BenchmarkFunction(formula, (low,) * size, (high,) * size, minimum)


def _centred(formula: Callable[[Tensor], Tensor], reach: float) -> BenchmarkFunction:
    return replace(_on_box(formula, 30, -reach, reach, 0.0), centred=True)


FUNCTIONS = {
    "F1": _centred(_sphere, 100),
    "F2": _centred(_schwefel_2_22, 10),
    "F3": _centred(lambda x: _sphere(x.cumsum(-1)), 100),
    "F4": _centred(lambda x: x.abs().amax(-1), 100),
    "F5": _centred(_rosenbrock, 30),
    "F6": _centred(lambda x: _sphere(x + 0.5), 100),  # with no floor, as in the 2014 code
    "F7": replace(
        _centred(lambda x: (_ordinals(x) * x.square().square()).sum(-1), 1.28), noisy=True
    ),
    "F8": _on_box(lambda x: -(x * x.abs().sqrt().sin()).sum(-1), 30, -500, 500, -12569.486618173),
    "F9": _centred(_rastrigin, 5.12),
    "F10": _centred(_ackley, 32),
    "F11": _centred(_griewank, 600),
    "F12": _centred(_penalized_1, 50),
    "F13": _centred(_penalized_2, 50),
    "F14": _on_box(_foxholes, 2, -65.536, 65.536, 0.99800383779445),
    "F15": _on_box(_kowalik, 4, -5, 5, 0.00030748598781),
    "F16": _on_box(_six_hump_camel, 2, -5, 5, -1.03162845348988),
    "F17": BenchmarkFunction(_branin, (-5, 0), (10, 15), 0.39788735772974),
    "F18": _on_box(_goldstein_price, 2, -2, 2, 3.0),
    "F19": _on_box(_hartmann, 3, 0, 1, -3.86278214782076),
    "F20": _on_box(_hartmann, 6, 0, 1, -3.32236801141552),
    "F21": _on_box(partial(_shekel, wells=5), 4, 0, 10, -10.1531996790582),
    "F22": _on_box(partial(_shekel, wells=7), 4, 0, 10, -10.4029405668187),
    "F23": _on_box(partial(_shekel, wells=10), 4, 0, 10, -10.5364098166920),
}
