"""A *plan*, and the only code that knows the order of its axes.

A plan is [steps, controls, batteries, days, starts, variants]. Control 0 is the charging power in
kW. Control 1, where any inverter sets reactive power, is the share of its spare kvar that it draws,
so the kVA rating always holds. Steps come first, so that each is one contiguous slab. A *case* is
one day from one start, and its variants are the wolves, options or runs that are scored together.

One control, or anything else that each battery has at each step, is a *series*:
[steps, batteries, days, starts, variants].
"""

from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum


class PlanShape(NamedTuple):
    """A plan's shape but for its variants."""

    steps: int
    controls: int
    batteries: int
    days: int
    starts: int

    @property
    def variables(self) -> int:
        return self.steps * self.controls * self.batteries

    @property
    def cases(self) -> tuple[int, int]:
        return self.days, self.starts


def shape_of(plan: Tensor) -> PlanShape:
    return PlanShape(*plan.shape[:-1])


def power_kw(plan: Tensor) -> Tensor:
    """The series of charging powers, as a view."""
    return plan[:, 0]


def kvar_share(plan: Tensor) -> Tensor | None:
    """The series of reactive shares, as a view; None where no inverter sets any."""
    return plan[:, 1] if plan.shape[1] == 2 else None


def assemble(kw: Tensor, share: Tensor | None) -> Tensor:
    """A plan from its series."""
    return kw.unsqueeze(1) if share is None else torch.stack([kw, share.expand_as(kw)], 1)


def of_battery(series: Tensor, battery: int) -> Tensor:
    """The series of one battery, as a view."""
    return series[:, battery : battery + 1]


def shift_share(plan: Tensor, battery: int, change: float) -> None:
    """Move one battery's reactive share at every step, in place and within its range."""
    plan[:, 1, battery].add_(change).clamp_(-1, 1)


def clamp_(plan: Tensor, least_kw: Tensor, most_kw: Tensor) -> Tensor:
    plan[:, 0].clamp_(least_kw, most_kw)
    plan[:, 1:].clamp_(-1, 1)
    return plan


def sum_batteries(series: Tensor) -> Tensor:
    """[steps, days, starts, variants]"""
    return ordered_sum(series.transpose(0, 1))


def along_steps(values: Tensor) -> Tensor:
    """`values` [steps], to broadcast against a series."""
    return values.view(-1, 1, 1, 1, 1)


def by_case(series: Tensor) -> Tensor:
    """[days, starts, variants, steps, batteries], as a view."""
    return series.permute(2, 3, 4, 0, 1)


def from_cases(values: Tensor) -> Tensor:
    """The series that `by_case` turns into `values`."""
    return values.permute(3, 4, 0, 1, 2)


def to_vectors(plan: Tensor) -> Tensor:
    """[days, starts, variants, variables], as an optimizer sees them."""
    return plan.flatten(0, 2).movedim(0, -1)


def from_vectors(x: Tensor, shape: PlanShape) -> Tensor:
    return x.movedim(-1, 0).contiguous().unflatten(0, shape[:3])


def to_flow_rows(kw: Tensor, kvar: Tensor | None) -> Tensor:
    """float64 [steps * days, batteries, 2, starts * variants], as `flow_totals` takes them."""
    steps, batteries, days, starts, variants = kw.shape
    rows = kw.new_zeros(steps, days, batteries, 2, starts, variants, dtype=torch.float64)
    rows[:, :, :, 0] = kw.transpose(1, 2)
    if kvar is not None:
        rows[:, :, :, 1] = kvar.transpose(1, 2)
    return rows.flatten(0, 1).flatten(-2)


def from_flow_rows(values: Tensor, plan: Tensor) -> Tensor:
    """[steps, days, starts, variants], from a value for each row and column of `to_flow_rows`."""
    return values.view(len(plan), *plan.shape[3:])


def copies(plan: Tensor, variants: int) -> Tensor:
    """A plan of one variant, repeated."""
    return plan.expand(*plan.shape[:-1], variants).clone(memory_format=torch.contiguous_format)


def repeat_days(plan: Tensor, times: int) -> Tensor:
    """Each day that many times in a row."""
    return plan.repeat_interleave(times, 3)


def of_days(plan: Tensor, days: Tensor) -> Tensor:
    return plan[:, :, :, days]


def of_start(plan: Tensor, start: int) -> Tensor:
    return plan[..., start : start + 1, :]


def put_days(plan: Tensor, days: Tensor, part: Tensor) -> None:
    """Undoes `of_days`, in place."""
    plan[:, :, :, days] = part


def each_step(values: Tensor) -> Tensor:
    """`values` [steps, days, starts, variants], to broadcast against a plan."""
    return values[:, None, None]


def pick(plan: Tensor, variant: Tensor) -> Tensor:
    """One variant of each case: `variant` is [days, starts, 1], or comes from `each_step`."""
    return plan.gather(-1, variant.expand(*plan.shape[:-1], 1))


def join_cases(parts: list[Tensor], shape: PlanShape) -> Tensor:
    """The plans of single cases, listed by day and then start, as one."""
    return torch.cat(parts, 3).view(*shape, -1)
