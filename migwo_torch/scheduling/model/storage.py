"""The batteries as tensors: state of charge (eq. 3-4), its limits, and repair."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.repair_kernel import repair_powers


@dataclass(frozen=True, eq=False)
class Storage:
    """Tensors are [batteries, 1, 1, 1] unless noted, to broadcast against a step of a series."""

    controls: int
    leaks: bool
    capacity_kwh: Tensor
    max_charge_kw: Tensor
    max_discharge_kw: Tensor
    reactive_kva: Tensor  # zero where the inverter sets no reactive power
    charge_loss: Tensor  # kW lost for each kW at the grid
    discharge_loss: Tensor
    soc_per_charge_kw: Tensor  # in one step
    soc_per_discharge_kw: Tensor
    retention: Tensor  # the share of its charge that a battery keeps through a step
    soc_min: Tensor
    soc_max: Tensor
    soc0: Tensor  # [batteries, 1, starts, 1]
    own_soc0: Tensor  # the same, unless the state is carried over from earlier days
    floor: Tensor  # [steps, batteries, 1, starts, 1]: the SOC range at each step's end
    ceiling: Tensor  # from which the final SOC can still be met

    def to(self, device: torch.device, dtype: torch.dtype = torch.float64) -> "Storage":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        moved = {k: v.to(device, dtype) for k, v in values.items() if isinstance(v, Tensor)}
        return replace(self, **moved)  # type: ignore[arg-type]

    def only(self, battery: int) -> "Storage":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        cut = {k: v.narrow(-4, battery, 1) for k, v in values.items() if isinstance(v, Tensor)}
        return replace(self, **cut)  # type: ignore[arg-type]

    @property
    def starts(self) -> int:
        return self.soc0.shape[-2]

    def from_starts(self, starts: slice | Tensor) -> "Storage":
        names = ("soc0", "own_soc0", "floor", "ceiling")
        return replace(self, **{name: getattr(self, name)[..., starts, :] for name in names})

    def largest_move(self) -> Tensor:
        """The most that the SOC can change in one step."""
        up = self.max_charge_kw * self.soc_per_charge_kw
        down = self.max_discharge_kw * self.soc_per_discharge_kw
        return torch.maximum(up, down).clamp(1e-9).minimum(self.soc_max - self.soc_min)

    def soc_change(self, charge_kw: Tensor) -> Tensor:
        """Eq. 4. Whatever the sign, the efficiency that applies gives the smaller value."""
        return torch.minimum(
            charge_kw * self.soc_per_charge_kw, charge_kw * self.soc_per_discharge_kw
        )

    def power_for(self, soc_change: Tensor) -> Tensor:
        return torch.maximum(
            soc_change / self.soc_per_charge_kw, soc_change / self.soc_per_discharge_kw
        )

    def soc(self, charge_kw: Tensor) -> Tensor:
        """Eq. 3: the SOC at the end of each step of `charge_kw` [steps, batteries, ...]."""
        change = self.soc_change(charge_kw)
        if not self.leaks:
            return change.cumsum(0) + self.soc0
        levels = [self.soc0]
        for step in change:
            levels.append(torch.addcmul(step, self.retention, levels[-1]))
        return torch.stack(levels[1:])

    def reactive_kvar(self, plan: Tensor) -> Tensor:
        kw, share = plans.power_kw(plan), plans.kvar_share(plan)
        return torch.zeros_like(kw) if share is None else share * self.spare_kvar(kw)

    def spare_kvar(self, charge_kw: Tensor) -> Tensor:
        return (self.reactive_kva.square() - charge_kw.square()).clamp_(min=0).sqrt_()

    def plan_for(self, charge_kw: Tensor, kvar: Tensor) -> Tensor:
        """The plan of two series, with the kvar cut back to each inverter's rating."""
        if self.controls == 1:
            return plans.assemble(charge_kw, None)
        share = (kvar / self.spare_kvar(charge_kw)).nan_to_num(0.0).clamp(-1, 1)
        return plans.assemble(charge_kw, share)

    def conversion_loss_kw(self, charge_kw: Tensor) -> Tensor:
        return torch.maximum(charge_kw * self.charge_loss, -charge_kw * self.discharge_loss)

    def repair(self, plan: Tensor) -> Tensor:
        """The plan with each step cut back just enough to keep eq. 9 and 10."""
        if plan.is_cpu and plan.dtype == self.soc0.dtype == torch.float32:
            return plans.assemble(self._repair_pack(plans.power_kw(plan)), plans.kvar_share(plan))
        change = self.soc_change(plans.power_kw(plan))
        # One plan may be given for all the starts.
        change = torch.broadcast_tensors(change, self.soc0)[0].contiguous()
        soc = change.new_empty(len(change) + 1, *change.shape[1:])
        soc[0] = self.soc0
        steps = zip(change, soc[:-1], soc[1:], self.floor, self.ceiling, strict=True)
        for step, before, after, floor, ceiling in steps:
            torch.addcmul(step, self.retention, before, out=after)
            after.clamp_(floor, ceiling)
        torch.addcmul(soc[1:], self.retention, soc[:-1], value=-1, out=change)
        kw = (
            self.power_for(change).clamp_min_(-self.max_discharge_kw).clamp_max_(self.max_charge_kw)
        )
        return plans.assemble(kw, plans.kvar_share(plan))

    def _repair_pack(self, kw: Tensor) -> Tensor:
        cases = torch.broadcast_shapes(kw.shape[1:-1], self.soc0.shape[:-1])
        rates = self.soc_per_charge_kw, self.soc_per_discharge_kw, self.retention
        constants = torch.cat([*rates, self.max_discharge_kw, self.max_charge_kw], -1)

        def flat(values: Tensor) -> Tensor:
            """[..., cases, last]"""
            whole = values.expand(*values.shape[: -len(cases) - 1], *cases, -1)
            return whole.flatten(-len(cases) - 1, -2).contiguous()

        given = flat(kw)
        repaired = torch.empty_like(given)
        socs = (flat(soc)[..., 0] for soc in (self.soc0, self.floor, self.ceiling))
        repair_powers(*(t.numpy(force=True) for t in (flat(constants), *socs, given, repaired)))
        return repaired.unflatten(1, cases)

    def soc_excess(self, soc: Tensor) -> Tensor:
        """Eq. 15, for each step and battery."""
        return soc.clamp(self.soc_min, self.soc_max).sub_(soc).abs_()

    def final_excess(self, final_soc: Tensor) -> Tensor:
        """How far each battery ends outside its rule; negative inside."""
        return torch.maximum(self.floor[-1] - final_soc, final_soc - self.ceiling[-1])

    def soc_penalties(self, charge_kw: Tensor) -> tuple[Tensor, Tensor]:
        """Each step's part of P1 (eq. 14), and P2 (eq. 16): the whole distance from the start."""
        soc = self.soc(charge_kw)
        missed = self.final_excess(soc[-1])
        imbalance = torch.maximum((soc[-1] - self.soc0).abs(), missed) * (missed > 0)
        return plans.sum_batteries(self.soc_excess(soc)), ordered_sum(imbalance)


def build_storage(
    starts: Sequence[Sequence[Battery]], steps: int, step_hours: float, soc0: Tensor | None = None
) -> Storage:
    """`starts` lists the same batteries once for each initial state.

    `soc0` [starts, batteries] starts them elsewhere, while the final SOC rule still refers to
    each battery's own `soc0`, as far as that can be reached.
    """

    def column(values: Sequence[float]) -> Tensor:
        return torch.tensor(values, dtype=torch.float64).view(-1, 1, 1, 1)

    def by_start(values: Tensor) -> Tensor:
        return values.T[:, None, :, None]

    batteries = starts[0]
    capacity = column([b.capacity_kwh for b in batteries])
    charge_kw, discharge_kw = (column([b.power_limits_kw[i] for b in batteries]) for i in (0, 1))
    charging, discharging = (column([b.efficiencies[i] for b in batteries]) for i in (0, 1))
    retention = column([(1 - b.self_discharge_per_day) ** (step_hours / 24) for b in batteries])
    soc_min, soc_max = (
        column([b.soc_min for b in batteries]),
        column([b.soc_max for b in batteries]),
    )
    per_charge, per_discharge = (
        step_hours * charging / capacity,
        step_hours / discharging / capacity,
    )
    most_up, most_down = charge_kw * per_charge, discharge_kw * per_discharge

    own = [[(b.soc0, *b.final_soc_range) for b in start] for start in starts]
    own_soc0, *final_range = map(by_start, torch.tensor(own, dtype=torch.float64).unbind(-1))
    initial = lowest = highest = own_soc0 if soc0 is None else by_start(soc0)
    for _ in range(steps):
        lowest = torch.maximum(retention * lowest - most_down, soc_min)
        highest = torch.minimum(retention * highest + most_up, soc_max)
    floor, ceiling = ([end.clamp(lowest, highest)] for end in final_range)
    for _ in range(steps - 1):
        floor.append(torch.maximum((floor[-1] - most_up) / retention, soc_min))
        ceiling.append(torch.minimum((ceiling[-1] + most_down) / retention, soc_max))
    return Storage(
        controls=1 + any(b.reactive_power for b in batteries),
        leaks=any(b.self_discharge_per_day for b in batteries),
        capacity_kwh=capacity,
        max_charge_kw=charge_kw,
        max_discharge_kw=discharge_kw,
        reactive_kva=column([b.rating_kva * b.reactive_power for b in batteries]),
        charge_loss=1 - charging,
        discharge_loss=1 / discharging - 1,
        soc_per_charge_kw=per_charge,
        soc_per_discharge_kw=per_discharge,
        retention=retention,
        soc_min=soc_min,
        soc_max=soc_max,
        soc0=initial,
        own_soc0=own_soc0,
        floor=torch.stack(floor[::-1]),
        ceiling=torch.stack(ceiling[::-1]),
    )
