"""A plan put through the full float64 load flow: the source of every reported figure."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.grid.flow import PowerFlow
from migwo_torch.grid.totals import Limits
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.model.limits_in_reach import ON_THE_LIMIT
from migwo_torch.scheduling.model.objective import Operation

NETWORK_LIMITS = ("undervoltage", "overvoltage", "overcurrent")
_ROUNDING = 1e-12  # of a battery's rating


@dataclass(frozen=True, eq=False)
class Check:
    """One kind of limit; tensors are [days, starts, steps, elements]."""

    kind: str
    value: Tensor
    limit: Tensor
    excess: Tensor

    @property
    def broken(self) -> Tensor:
        return self.excess > ON_THE_LIMIT


@dataclass(frozen=True, eq=False)
class Replay:
    """Tensors lead with [days, starts]; those of `operation` and `flow` then have one variant."""

    operation: Operation
    flow: PowerFlow
    value: Tensor
    checks: list[Check]
    violations: Tensor  # how many limits are broken, a diverged step counting as one

    @property
    def feasible(self) -> Tensor:
        return self.violations == 0

    @property
    def voltage_pu(self) -> Tensor:
        """Magnitudes [days, starts, steps, nodes]."""
        return self.checks[0].value

    @property
    def loss_kwh(self) -> Tensor:
        return self.operation.loss_kw[:, :, 0].sum(-1) * self.operation.step_hours


class Replays(NamedTuple):
    batch: Batch
    base: Replay  # with no batteries
    unpolished: Replay
    found: Replay

    def first(self, steps: int) -> "Replays":
        """Of the steps that are carried out; a look-ahead is only planned and rated."""
        if steps == self.batch.plan_shape.steps:
            return self
        cut = self.batch.first(steps)

        def again(whole: Replay) -> Replay:
            kw, kvar = (
                plans.from_cases(values)[:steps]
                for values in (whole.operation.charge_kw, whole.operation.reactive_kvar)
            )
            return replay(cut, plans.assemble(kw, None), kvar)

        return Replays(cut, replay(cut, None), again(self.unpolished), again(self.found))


def replay_all(
    batch: Batch, plan: Tensor, unpolished: Tensor, kvar: Tensor | None = None
) -> Replays:
    found = replay(batch, plan, kvar)
    before = found if unpolished is plan else replay(batch, unpolished)
    return Replays(batch, replay(batch, None), before, found)


def replay(batch: Batch, plan: Tensor | None, kvar: Tensor | None = None) -> Replay:
    """With no `plan`, the feeder without its batteries. `kvar` is as for `Batch.operate`."""
    operation, flow = batch.without_batteries if plan is None else batch.operate(plan, kvar=kvar)
    checks = _network_checks(batch, flow)
    if plan is not None:
        checks += _battery_checks(batch, operation)
    checks = [
        Check(c.kind, *(t.expand_as(c.excess).squeeze(2) for t in (c.value, c.limit, c.excess)))
        for c in checks
    ]
    return Replay(
        operation,
        flow,
        batch.value(operation).detach().squeeze(2),
        checks,
        torch.stack([check.broken.sum((-2, -1)) for check in checks]).sum(0),
    )


def _network_checks(batch: Batch, flow: PowerFlow) -> list[Check]:
    limits, level = Limits.of(batch.feeder), flow.voltage_pu.abs()
    diverged = (~flow.converged).unsqueeze(-1).double()
    return [
        *map(Check, NETWORK_LIMITS, (level, level, flow.current_a), limits, limits.excess(flow)),
        Check("diverged", diverged * torch.nan, diverged * torch.nan, diverged),
    ]


def _battery_checks(batch: Batch, operation: Operation) -> list[Check]:
    storage, soc, kw = batch.storage, operation.soc, operation.charge_kw
    low, high = (end.flatten().expand_as(soc).clone() for end in (storage.soc_min, storage.soc_max))
    if not batch.is_cut:
        low[..., -1:, :] = plans.by_case(storage.floor[-1:])
        high[..., -1:, :] = plans.by_case(storage.ceiling[-1:])
    nearest = soc.clamp(low, high)
    allowed_kw = kw.clamp(-storage.max_discharge_kw.flatten(), storage.max_charge_kw.flatten())
    kva, rating = kw.hypot(operation.reactive_kvar), storage.reactive_kva.flatten()
    return [
        Check("soc", soc, nearest, (soc - nearest).abs()),
        Check("power", kw, allowed_kw, (kw - allowed_kw).abs()),
        Check("inverter", kva, rating, (kva - rating * (1 + _ROUNDING)) * (rating > 0)),
    ]


def refill(batch: Batch, final_soc: Tensor) -> Tensor:
    """[days, starts] What it adds to a bill or to `energy` to undo a change of stored energy.

    The batteries go from `final_soc` [days, starts, batteries] back to the SOC that their study
    began with, at an even power through the same day.
    """
    storage, steps = batch.storage, batch.plan_shape.steps
    missing = storage.own_soc0 - plans.from_cases(final_soc[:, :, None, None])
    missing = missing.where(missing.abs() > ON_THE_LIMIT, 0.0)
    if batch.objective.name not in ("cost", "energy") or not missing.any():
        return torch.zeros_like(final_soc[..., 0])
    kw = storage.power_for(missing / steps).expand(steps, *missing.shape[1:])
    operation, _ = batch.operate(plans.assemble(kw, None), kvar=torch.zeros_like(kw))
    added = (batch.value(operation) - batch.value(batch.without_batteries[0])).squeeze(2)
    return added.where(plans.by_case(missing).flatten(2).any(-1), 0.0)
