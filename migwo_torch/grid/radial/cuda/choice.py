"""Whether the Triton kernel is used: where it suits the shape, and has passed a check."""

import importlib
import math
import os
import warnings
from functools import cache
from types import ModuleType

import torch

from migwo_torch.compute.memory import is_out_of_memory
from migwo_torch.errors import InputError
from migwo_torch.grid.elements import Bus, Line
from migwo_torch.grid.model import HARM_WEIGHT, Convergence
from migwo_torch.grid.radial import sweep
from migwo_torch.grid.radial.tree import Tree, build_tree
from migwo_torch.grid.topology import trace_supply

# A lane walks the nodes in turn, while the torch path spreads them over the card for the price of
# a hundred launches. These are estimates of where the two meet.
_FEW_NODES = 256
_MANY_SCENARIOS = 1024


def triton_launcher(
    tree: Tree, scenarios: int, dtype: torch.dtype, backend: str
) -> ModuleType | None:
    """The module `launch`, or `None` for the torch path."""
    device = tree.bus.device
    if backend == "triton":
        if device.type != "cuda" and os.environ.get("TRITON_INTERPRET") != "1":
            raise InputError(
                f"backend 'triton' runs on a CUDA GPU, not on {device}; call feeder.to('cuda'), "
                "or use backend='auto'"
            )
    elif device.type != "cuda" or (len(tree) > _FEW_NODES and scenarios < _MANY_SCENARIOS):
        return None
    launch = _imported()
    return launch if launch and _passes(launch, device, dtype) else None


@cache
def _imported() -> ModuleType | None:
    try:
        return importlib.import_module("migwo_torch.grid.radial.cuda.launch")
    except Exception as error:  # a broken install fails in many ways
        _say(f"Triton cannot be imported ({error})")
        return None


_failed: set[torch.device] = set()


@cache
def _passes(launch: ModuleType, device: torch.device, dtype: torch.dtype) -> bool:
    if device not in _failed:
        try:
            _compare_with_torch(launch, _probe().to(device), dtype)
        except Exception as error:  # as for a missing C compiler, or a card that is too old
            if is_out_of_memory(error):
                raise  # no fault of the kernel's, so it is tried again
            _failed.add(device)
            reason = " ".join(f"{type(error).__name__}: {error}".split())[:300]
            _say(f"The Triton kernel failed its check on {device} ({reason})")
    return device not in _failed


def _say(problem: str) -> None:
    warnings.warn(f"{problem}, so load flows take the slower torch path.", stacklevel=2)


def _probe() -> Tree:
    """Two sources, a fork within a fork, shunts, and a transformer that shifts the phase."""
    ends = [[0, 1], [1, 2], [3, 2], [2, 4], [1, 5], [6, 7]]
    sources = {0: 1.02, 6: 0.99}
    buses = [Bus(n, 10, source_voltage_pu=sources.get(n), shunt_kva=5 - 40j) for n in range(8)]
    lines = [
        Line(start, end, 1 + n / 4, 1, None, 1e-5 + 2e-4j, 1e-4j, 0.98 + 0.1j * (n == 1))
        for n, (start, end) in enumerate(ends)
    ]
    return build_tree(buses, lines, trace_supply(len(buses), list(sources), ends))


def _compare_with_torch(launch: ModuleType, tree: Tree, dtype: torch.dtype) -> None:
    """Both forms, on more scenarios than a program has lanes. One of them is not a number."""
    steps, variants, site, device = 2, 35, 4, tree.bus.device
    single = dtype == torch.complex64
    convergence, error = Convergence(2e-6 if single else 1e-8), 1e-3 if single else 1e-6
    base = (torch.arange(steps * len(tree)).view(steps, -1) * (30 + 10j)).to(device, dtype)
    added = torch.linspace(-900, 900, steps * 2 * variants).view(steps, 1, 2, variants)
    added[1, 0, 0, 3] = math.nan
    added = added.to(device, dtype.to_real())
    demand = base[:, None].repeat(1, variants, 1)
    demand[..., site] += torch.complex(added[:, 0, 0], added[:, 0, 1])
    expected = sweep.solve(tree, demand, convergence)
    flow = launch.solve(tree, demand, convergence)
    for name, value in vars(expected).items():
        torch.testing.assert_close(
            getattr(flow, name), value, rtol=error, atol=error, equal_nan=True
        )

    # Limits that everything breaks, so that each violation is a plain difference.
    level, current = expected.voltage_pu.abs(), expected.current_a
    bounds = [
        [[2.0 + step - tier / 2, 9.0, -1.0 - step + tier] for tier in (0, 1)] for step in (0, 1)
    ]
    low, high, most = level.new_tensor(bounds).unsqueeze(-1).unbind(-2)
    limits = torch.cat(
        [
            low.expand(-1, -1, len(tree)),
            high.expand(-1, -1, len(tree)),
            most.expand(-1, -1, current.shape[-1]),
        ],
        -1,
    )
    weights = level.new_tensor([[1.0], [HARM_WEIGHT]])
    outside = ((low * len(tree) - level.sum(-1)[:, None]) * weights).sum(1)
    over = ((current.sum(-1)[:, None] - most * current.shape[-1]) * weights).sum(1)
    torch.testing.assert_close(
        launch.totals(tree, base, [site], added, limits),
        torch.stack([expected.loss_kw, expected.source_kva.real, outside, over]),
        rtol=error,
        atol=error,
        equal_nan=True,
    )
