"""Random schedules that keep the state-of-charge limits (paper, III.B.1)."""

import torch
from torch import Tensor

from migwo_torch.optim.draws import Draws
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.storage import Storage

# About one in six meets the final SOC. Drawing a fixed number always ends, and needs no read
# back to the host; where too few meet it, the nearest misses are repaired.
_CANDIDATES_A_WOLF = 10
_VALUES_AT_ONCE = 2**22


def within_soc_limits(storage: Storage, chance: Tensor) -> tuple[Tensor, Tensor]:
    """The first strategy: powers and final SOC from uniform `chance` [steps, batteries, ...]."""
    soc, powers = storage.soc0, []
    # Stacked, for fewer launches: to the lowest SOC at either efficiency, and minus the highest.
    charging = storage.soc_per_charge_kw
    ends = torch.stack([storage.soc_min, storage.soc_min, storage.soc_max])
    rates = torch.stack([charging, storage.soc_per_discharge_kw, -charging])
    least = -torch.stack([*[storage.max_discharge_kw] * 2, storage.max_charge_kw])
    for step in chance:
        soc = soc * storage.retention if storage.leaks else soc
        *lows, minus_high = (ends - soc).div_(rates).clamp_min_(least)  # eq. 27
        low = torch.maximum(*lows)
        powers.append(torch.addcmul(low, minus_high + low, step, value=-1))  # eq. 28
        soc = soc + torch.minimum(*(powers[-1] * rates[:2]))  # eq. 4
    return torch.stack(powers), soc


def sample_plans(storage: Storage, balanced: bool, count: int, draws: Draws) -> Tensor:
    """`count` plans for each run; `balanced` is the second strategy, which also keeps eq. 10."""
    steps, batteries = storage.floor.shape[:2]

    def chances(wolves: int) -> Tensor:
        return plans.from_cases(
            draws.uniform(steps, batteries, wolves).movedim(-1, -3).flatten(2, 3)
        )

    if balanced:
        runs = draws.packs[-1]
        at_once = max(1, min(_CANDIDATES_A_WOLF, _VALUES_AT_ONCE // (count * steps * batteries)))
        kept: list[Tensor] = []
        for _ in range(-(-_CANDIDATES_A_WOLF // at_once)):
            kw, final_soc = within_soc_limits(storage, chances(count * at_once))
            missed = storage.final_excess(final_soc).clamp_(min=0)
            pool = [values.unflatten(-1, (runs, -1)) for values in (kw, missed)]
            kw, missed = (torch.cat(p, -1) for p in zip(kept, pool, strict=True)) if kept else pool
            best = missed.argsort(stable=True)[..., :count]  # each battery on its own
            kept = [kw.gather(-1, best.expand(steps, *best.shape)), missed.gather(-1, best)]
        kw = kept[0].flatten(-2)
    else:
        kw = within_soc_limits(storage, chances(count))[0]
    plan = plans.assemble(kw, 2 * chances(count) - 1 if storage.controls == 2 else None)
    return storage.repair(plan) if balanced else plan
