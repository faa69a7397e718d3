"""The network's limits as a schedule is held to them, on days when they are broken without it.

Minimising the sum of violations alone would give up any saving for the slightest gain, and would
make the worst violation worse to shrink several others. So on such a day:

- no bus or line may get further past a limit than it does at its worst with no battery;
- a limit that the batteries can neither restore nor materially move is *out of reach*. It is not
  chased, and only has to stay within the day's worst violation of its kind.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.flow import PowerFlow
from migwo_torch.grid.totals import GradedLimits, Limits

# The search keeps this fraction inside each limit, so that its load flow's error, or a fitted
# curve's, cannot put the replay outside.
LIMIT_MARGIN = 1e-7
ON_THE_LIMIT = 1e-9  # past a limit by less is on it
MATERIAL_VOLTAGE_PU = 2e-3
MATERIAL_CURRENT = 1e-2  # of the limit
_FLOW_ERROR = 1e-8  # of a limit: what the search's load flow may find on top of the replay's
_SIDES = (-1, 1, 1)


class DayLimits(NamedTuple):
    graded: GradedLimits  # [days, elements]
    out_of_reach: tuple[Tensor, ...]  # for each kind in `Limits`, bool [days, elements]


def limits_in_reach(
    feeder: Feeder, base: PowerFlow, at_full_power: Callable[[Tensor], list[PowerFlow]]
) -> DayLimits:
    """Flows are [days, steps]: `base`, and for some days, those at the batteries' extremes."""
    limits, days = Limits.of(feeder), len(base.loss_kw)
    excess = limits.excess(base)
    worst = [each.amax(1) for each in excess]
    aimed = Limits(*(each.expand(days, -1) for each in Limits.of(feeder, LIMIT_MARGIN)))
    # A day that diverges with no battery has nothing to compare with, and is NaN here.
    troubled = (torch.cat(worst, -1).amax(-1) > ON_THE_LIMIT).nonzero()[:, 0]
    aside = [torch.zeros_like(each, dtype=torch.bool) for each in worst]
    if not len(troubled):
        return DayLimits(GradedLimits(aimed), tuple(aside))

    reachable = [each[troubled] for each in excess]
    for flow in at_full_power(troubled):
        reachable = list(map(torch.fmin, reachable, limits.excess(flow)))
    voltage = torch.full_like(limits.min_voltage_pu, MATERIAL_VOLTAGE_PU)
    material = (voltage, voltage, MATERIAL_CURRENT * limits.max_current_a)
    weak, hopeless = [], torch.zeros_like(troubled, dtype=torch.bool)
    for own, least, threshold in zip(excess, reachable, material, strict=True):
        broken = own[troubled] > ON_THE_LIMIT
        reach = (own[troubled] - least).where(broken, 0.0).amax(1)
        weak.append(broken.any(1) & (reach < threshold))
        hopeless |= (weak[-1] & (least.amax(1) > 0)).any(-1)

    aims, ceilings = [], []
    for kind, (limit, side) in enumerate(zip(limits, _SIDES, strict=True)):
        # Where every weak limit can be restored, doing so may keep the whole day within limits.
        aside[kind][troubled] = weak[kind] & hopeless.unsqueeze(-1)
        allowed = worst[kind].where(~aside[kind], _largest(worst[kind]))
        ceiling = torch.full_like(allowed, side * torch.inf)
        slack = (allowed + _FLOW_ERROR * limit).where(allowed > ON_THE_LIMIT, 0.0)
        ceiling[troubled] = (limit + side * slack)[troubled]
        aims.append(ceiling.where(aside[kind], aimed[kind]))
        ceilings.append(ceiling.clamp(min=0))
    return DayLimits(GradedLimits(Limits(*aims), Limits(*ceilings)), tuple(aside))


def _largest(values: Tensor) -> Tensor:
    return values.amax(-1, keepdim=True) if values.shape[-1] else values
