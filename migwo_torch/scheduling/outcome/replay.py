"""A plan put through the full float64 load flow: the source of every reported figure."""

from dataclasses import dataclass

import torch
from torch import Tensor

from migwo_torch.grid.totals import Limits
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.objective import Operation

ON_THE_LIMIT = 1e-9  # past a limit by less is on it


@dataclass(frozen=True, eq=False)
class Check:
    """One kind of limit; `value` and `limit` broadcast to [days, starts, steps, elements]."""

    kind: str
    value: Tensor
    limit: Tensor
    excess: Tensor

    @property
    def broken(self) -> Tensor:
        return self.excess > ON_THE_LIMIT


@dataclass(frozen=True, eq=False)
class Replay:
    """Tensors lead with [days, starts]."""

    operation: Operation
    value: Tensor
    checks: list[Check]
    violations: Tensor  # how many limits are broken, a diverged step counting as one

    @property
    def feasible(self) -> Tensor:
        return self.violations == 0


def replay(problem: Batch, plan: Tensor | None) -> Replay:
    """With no `plan`, the feeder without its batteries."""
    operation, flow = problem.operate(problem.base_plan() if plan is None else plan)
    limits = Limits.of(problem.feeder)
    level = flow.voltage_pu.abs()
    diverged = (~flow.converged).unsqueeze(-1).double()
    checks = [
        *map(
            Check,
            ("undervoltage", "overvoltage", "overcurrent"),
            (level, level, flow.current_a),
            limits,
            limits.excess(flow),
        ),
        Check("diverged", diverged * torch.nan, diverged * torch.nan, diverged),
    ]
    if plan is not None:
        storage = problem.storage
        low, high = (
            limit.view(-1).expand_as(operation.soc).clone()
            for limit in (storage.soc_min, storage.soc_max)
        )
        if not problem.is_cut:
            low[..., -1, :], high[..., -1, :] = (
                end[-1].movedim(0, -1) for end in (storage.floor, storage.ceiling)
            )
        nearest = operation.soc.clamp(low, high)
        checks.append(Check("soc", operation.soc, nearest, (operation.soc - nearest).abs()))
    checks = [
        Check(c.kind, *(t.expand_as(c.excess).squeeze(2) for t in (c.value, c.limit, c.excess)))
        for c in checks
    ]
    return Replay(
        operation,
        problem.value(operation).squeeze(2),
        checks,
        torch.stack([check.broken.sum((-2, -1)) for check in checks]).sum(0),
    )
