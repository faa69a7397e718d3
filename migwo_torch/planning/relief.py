"""Whether batteries can keep the limits through a day: a search for any schedule that does.

It is the scheduler's dynamic programming with no objective but the violations, so it can stop at
the first schedule that has none. Each case is a day with a site and a size of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from migwo_torch.grid.flow import power_flow
from migwo_torch.grid.totals import GradedLimits, Limits, flow_totals
from migwo_torch.planning.breaches import WORSE, Breach, breach
from migwo_torch.planning.sites import Sites
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch, replay_flow
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day
from migwo_torch.scheduling.model.limits_in_reach import ON_THE_LIMIT
from migwo_torch.scheduling.model.method import Method
from migwo_torch.scheduling.model.objective import Objective
from migwo_torch.scheduling.model.storage import Storage, build_storage
from migwo_torch.scheduling.scoring.fitness import Fitness
from migwo_torch.scheduling.scoring.load_flows import network_penalty
from migwo_torch.scheduling.solvers.dynamic.lattice import REACH, improve, ladder

_FINEST = 2e-5  # a `Grid.spacing`
_HARM = 0.05  # of a limit: more than a regulator's or a capacitor's next step could undo
_ON_LIMITS_PU = 100 * WORSE  # what buses that are held right at their limit may seem to violate
_MOST_FLOWS = 2**12  # steps of all the cases together; each is tried at many powers


@dataclass(frozen=True, eq=False)
class Cases:
    """Days of one length."""

    demand_kva: Tensor  # [steps, cases, loads]
    limits: Limits  # [steps, cases, elements], or [elements] for them all
    columns: Tensor  # [cases, batteries], of the demand
    factor: Tensor  # [cases], on every battery's kWh, kW and kVA
    # [steps, cases, 2] A discharging and a charging power, before the factor, not worth trying.
    harmful_kw: Tensor | None = None

    def drawing(self, kva: Tensor) -> Tensor:
        """The demand with the batteries' `kva` [steps, batteries, cases], before the factor."""
        demand = self.demand_kva.clone()
        cases = torch.arange(len(self.factor), device=demand.device)
        for battery, columns in enumerate(self.columns.T):
            demand[:, cases, columns] += kva[:, battery] * self.factor
        return demand

    def only(self, cases: Tensor) -> "Cases":
        limits = Limits(*(each[:, cases] if each.ndim > 1 else each for each in self.limits))
        harmful_kw = None if self.harmful_kw is None else self.harmful_kw[:, cases]
        demand = self.demand_kva[:, cases]
        return Cases(demand, limits, self.columns[cases], self.factor[cases], harmful_kw)


def cycling(batteries: Sequence[Battery]) -> list[Battery]:
    """The batteries, ending each day as they began it, so that any day can follow any other."""
    return [replace(each, final_soc="near_start", soc_tolerance=0.0) for each in batteries]


def relieve(
    sites: Sites,
    batteries: Sequence[Battery],
    days: Sequence[Day],
    build: Callable[[np.ndarray, np.ndarray], Cases],
    to_beat: np.ndarray | None = None,
) -> Breach:
    """[days] The worst limit that the best schedule found leaves, by the full load flow.

    A broken one's `size` is that of all the day's violations, which more storage can only shrink.
    `build` makes the cases for some positions in `days`, and their steps [steps, cases].

    A day that cannot be kept is given up early, so its `size` is too high. A search over sizes
    gives `to_beat` [days]: a day is then given up only once its `size` is less than that.
    """
    found = Breach.none(len(days))
    bars = np.full(len(days), np.inf) if to_beat is None else to_beat
    starts, stops = np.array([day[1:] for day in days], int).reshape(-1, 2).T
    for steps in np.unique(stops - starts).tolist():
        storage = build_storage([batteries], steps, sites.demand.step_hours).to(sites.feeder.device)
        alike = np.flatnonzero(stops - starts == steps)
        size = max(1, min(sites.rows_at_once(), _MOST_FLOWS) // steps)
        for chosen in np.split(alike, range(size, len(alike), size)):
            rows = starts[chosen] + np.arange(steps)[:, None]
            cases = build(chosen, rows)
            # Such a search also tries batteries of far more power than the feeder can carry.
            if to_beat is not None and storage.controls == len(batteries) == 1:
                cases = replace(cases, harmful_kw=_harmful_kw(sites, storage, cases))
            kva, violation = _search(sites, storage, cases, sites.tensor(bars[chosen]))
            left = breach(replay_flow(sites.feeder, cases.drawing(kva)), cases.limits, rows).worst(
                0
            )
            whole = np.maximum(violation.cpu().numpy(), 2 * ON_THE_LIMIT)
            found.put(chosen, left._replace(size=np.where(left.is_broken, whole, left.size)))
    return found


def _harmful_kw(sites: Sites, storage: Storage, cases: Cases) -> Tensor:
    """For `Cases`, by doubling: a load flow near collapse can cost as much as a thousand others."""
    idle = torch.zeros_like(cases.demand_kva[:, None, :, 0].real)

    def size(kw: Tensor) -> Tensor:
        flow = power_flow(sites.feeder, cases.drawing(kw))
        return sites.tensor(breach(flow, cases.limits, np.zeros(0)).size)[:, None]

    bearable, found = size(idle).clamp(min=0) + _HARM, []
    for full_kw in (-storage.max_discharge_kw.item(), storage.max_charge_kw.item()):
        least = idle + torch.inf
        for kw in full_kw / 2.0 ** np.arange(7, 0, -1):
            least[size((idle + kw) * least.isinf()) > bearable] = abs(kw)
        found.append(least[:, 0])
    return torch.stack(found, -1)


@torch.no_grad()
def _search(sites: Sites, storage: Storage, cases: Cases, to_beat: Tensor) -> tuple[Tensor, Tensor]:
    """The kVA drawn [steps, batteries, cases] before the factor, and the violation left in pu."""
    fitness = _Violations(sites, storage, cases)
    batch, weight = fitness.batch, fitness.method.voltage_weight
    plan = storage.repair(batch.idle_plan())
    unsolved = torch.arange(len(cases.factor), device=plan.device)
    violation = torch.zeros_like(cases.factor)
    # Controls that are moved one at a time need more turns to follow each other.
    for grid in ladder(1 / REACH, 2 if batch.has_one_control else 2**0.25, _FINEST):
        own = plans.of_days(plan, unsolved)
        for battery in range(batch.plan_shape.batteries):
            own = improve(fitness, own, battery, grid)
        plans.put_days(plan, unsolved, own)
        # All the finer grids together move a step by at most `REACH` points of this one.
        mendable = REACH * fitness.latest.diff().abs().amax(-1, keepdim=True)
        violation[unsolved] = fitness.stages(own)[0].sum(0).flatten().sqrt() / weight
        left = violation[unsolved] > 0
        if batch.has_one_control:
            has_hope = (fitness.latest <= mendable + _ON_LIMITS_PU * weight).all(0).flatten()
            left &= has_hope | (violation >= to_beat)[unsolved]
        if not left.any():
            break
        if not left.all():
            unsolved = unsolved[left]
            fitness = _Violations(sites, storage, cases.only(unsolved))
    plan = storage.repair(plan)
    kva = torch.complex(plans.power_kw(plan), storage.reactive_kvar(plan))
    return kva.flatten(2), violation


class _Violations(Fitness):
    """The square of each step's penalty, which lets one battery hand its part to another."""

    latest: Tensor  # the penalties [steps, cases, 1, variants] that were last found

    def __init__(self, sites: Sites, storage: Storage, cases: Cases) -> None:
        columns, place = cases.columns.unique(return_inverse=True)
        self._columns, self._harmful_kw = columns.tolist(), cases.harmful_kw
        at = torch.nn.functional.one_hot(place, len(columns)).transpose(1, 2)
        self._spread = at * cases.factor[:, None, None]  # [cases, columns, batteries]
        low, high, most = (each.reshape(-1, each.shape[-1]) for each in cases.limits)
        inside = WORSE / 2  # so that the replay, which is more accurate, finds them kept
        self._aimed = Limits(low * (1 + inside), high * (1 - inside), most * (1 - inside))
        objective = Objective("loss", sites.demand.step_hours)
        first = cases.columns[0].tolist()
        batch = Batch(sites.feeder, cases.demand_kva, first, storage, objective)
        super().__init__(batch, Method(evaluation="direct"))

    def stages(self, plan: Tensor, blur_kw: Tensor | None = None) -> tuple[Tensor, None]:
        batch, (steps, _, batteries, days, _) = self.batch, plans.shape_of(plan)
        kw = plans.power_kw(plan)
        tried = torch.ones_like(kw, dtype=torch.bool)
        if self._harmful_kw is not None:
            discharging, charging = self._harmful_kw[:, None, :, None].split(1, -1)
            tried = (-discharging < kw) & (kw < charging)
        own = plans.to_flow_rows(kw * tried, batch.storage.reactive_kvar(plan))
        added = self._spread @ own.view(steps, days, batteries, -1)
        added = added.view(steps * days, len(self._columns), 2, -1)
        demand, limits = batch.demand_kva.flatten(0, 1), GradedLimits(self._aimed)
        totals = flow_totals(batch.feeder, demand, self._columns, added, limits)
        penalty = plans.from_flow_rows(network_penalty(totals, self.method), plan)
        self.latest = penalty.where(tried[:, 0], self.method.divergence_weight)
        return self.latest.square(), None
