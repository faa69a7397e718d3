"""Wolves that treat several batteries together.

Moving each variable on its own cannot coordinate hundreds of them. A joint mutant instead shifts
energy from some hours to the next ones, in a group of batteries at once. It starts from the mean of
the best wolves, carried on in the direction in which that mean has been moving, so the good changes
of one iteration add up. Only ranks are used: the objective need not be smooth.
"""

import torch
from torch import Tensor

from migwo_torch.compute.ordered import ordered_sum
from migwo_torch.optim.draws import Draws
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.scoring.search_space import SearchSpace

_PARENT_SHARE = 0.015  # of the joint mutants
_FIRST_SIZE, _LAST_SIZE = 2.0, 0.15  # of the largest change, in steps at full power
_SPREAD = 10  # between the largest and the smallest change of an iteration
_MEMORY = 0.7  # the part of the direction that is kept from one iteration to the next
_ALL_TOGETHER = 0.1  # the chance that a change is made in every battery
_REACTIVE = 0.3  # the chance that it is one of reactive power, where there is any


class Fleet:
    """It works on plans that hold each step's change of SOC in place of its power."""

    def __init__(self, space: SearchSpace, runs: int) -> None:
        self._space, self._runs, storage = space, runs, space.storage
        self._full_step = storage.largest_move()
        # Buses that are listed together tend to be neighbours.
        place = torch.tensor(space.fitness.batch.sites).argsort(stable=True).argsort()
        self._place = place.to(self._full_step).view_as(self._full_step)
        steps = space.shape.steps
        self._edges = plans.along_steps(torch.arange(steps + 1).to(self._full_step))
        self._centre: Tensor | None = None
        self._direction: Tensor | float = 0.0

    def start(self, count: int, draws: Draws) -> Tensor:
        """Idle batteries, each wolf with one change."""
        return self._as_wolves(self._changes(count, draws, _FIRST_SIZE))

    def breed(self, ranked: Tensor, count: int, draws: Draws, progress: float) -> Tensor:
        parents = min(max(2, round(_PARENT_SHARE * count)), ranked.shape[-2])
        best = self._space.plan(ranked[..., :parents, :])
        best = plans.assemble(
            self._space.storage.soc_change(plans.power_kw(best)), plans.kvar_share(best)
        )
        centre = ordered_sum(best.unflatten(-1, (self._runs, parents)).movedim(-1, 0)) / parents
        moved = centre - (centre if self._centre is None else self._centre)
        self._centre, self._direction = centre, _MEMORY * self._direction + (1 - _MEMORY) * moved
        ahead = centre.unsqueeze(-1) + self._direction.unsqueeze(-1) * draws.uniform(count)
        size = _FIRST_SIZE * (_LAST_SIZE / _FIRST_SIZE) ** progress
        return self._as_wolves(ahead.flatten(-2).add_(self._changes(count, draws, size)))

    def _changes(self, count: int, draws: Draws, size: float) -> Tensor:
        steps, controls, batteries = self._space.shape[:3]
        length, moment, group, site, amount, sign, together, kind = (
            draws.uniform(8, count).movedim(-2, 0).flatten(-2)
        )
        # A peak of stored energy, tilted so that the horizon starts where it must.
        width = (0.7 * steps) ** length
        peak = (width - (self._edges - 1 - moment * steps).abs()).clamp_(min=0) / width.sqrt()
        stored = peak - peak[0] * (1 - self._edges / steps)
        reach = (batteries**group / 2).masked_fill_(together < _ALL_TOGETHER, batteries)
        members = ((self._place + 0.5 - site * batteries).abs() <= reach).to(peak.dtype)
        each = size * _SPREAD**-amount * (sign - 0.5).sign() / members.sum(0).clamp_(min=1).sqrt_()
        energy = stored.diff(dim=0) * (members * each * self._full_step)
        if controls == 1:
            return plans.assemble(energy, None)
        is_reactive = kind < _REACTIVE
        share = peak[1:] * (members * each * is_reactive)
        return plans.assemble(energy * ~is_reactive, share)

    def _as_wolves(self, changes: Tensor) -> Tensor:
        space, storage = self._space, self._space.storage
        plan = plans.assemble(storage.power_for(plans.power_kw(changes)), plans.kvar_share(changes))
        plans.clamp_(plan, -storage.max_discharge_kw, storage.max_charge_kw)
        plan = plan if space.repairs else storage.repair(plan)
        return plans.to_vectors(plan).unflatten(-2, (self._runs, -1))
