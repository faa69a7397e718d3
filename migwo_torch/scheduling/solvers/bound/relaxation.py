"""A lower bound from the second-order cone relaxation of the branch flow model.

Two things are relaxed: a line's squared current may exceed what its power implies, and a battery
may charge and discharge in one step. So the result is a bound, and not always a schedule.
"""

import threading
import warnings
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from migwo_torch.errors import InputError
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch
from migwo_torch.scheduling.solvers.bound.branch_flow import BranchFlow, cone, cvxpy
from migwo_torch.scheduling.solvers.bound.modes import regions, split_modes

MAX_CONES = 60_000  # steps times buses
_MOST_SPLIT_LINES = 20_000
_WASTE = 1e-3  # of a battery's power
_GOAL_SCALE = 100  # Clarabel takes fewest iterations on an objective of about this size
# It may stall short of its aim. The bound is the dual value, so a stall only weakens it.
_TOLERANCES = {"tol_gap_rel": 1e-7, "tol_feas": 1e-7, "reduced_tol_feas": 1e-6}
_ONE_AT_A_TIME = threading.Lock()  # cvxpy numbers its variables globally


class Relaxed(NamedTuple):
    bound: float  # infinite if not even the relaxation can keep the limits; NaN if it failed
    plan: Tensor | None = None  # of one case: charging less discharging
    wasteful: Any = None  # bool [steps, batteries], where it does both; None if nowhere


def why_no_bound(batch: Batch) -> str | None:
    objective = batch.objective
    if not batch.feeder.is_radial:
        return "the cone relaxation applies to balanced radial feeders only"
    if objective.function:
        return "a custom objective has no exact solver and no relaxation"
    if (
        objective.price is not None
        and objective.export_price is not None
        and (objective.export_price > objective.price).any()
    ):
        return "the export price is above the import price, so the cost has no convex relaxation"
    if len(batch.demand_kva) * len(batch.feeder.buses) > MAX_CONES:
        return f"the relaxation is solved for at most {MAX_CONES:,} steps times buses"
    try:
        cvxpy()
    except InputError as error:
        return str(error)
    return None


def relax(batch: Batch, day: int, start: int, wasteful: Any = None) -> Relaxed:
    """Solve the relaxation of one case of the batch.

    With the `wasteful` of an earlier solution, it is tightened there, and takes longer.
    """
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate solution is read from the status
        model = _Model(batch, day, start)
        return model.solve() if wasteful is None or model.tighten(wasteful) else Relaxed(np.nan)


class _Model:
    """Variables are [steps, batteries], in pu of a typical power."""

    def __init__(self, batch: Batch, day: int, start: int) -> None:
        self._cp, self._batch = cvxpy(), batch
        demand = batch.demand_kva[:, day].cpu().numpy()
        self._steps = len(demand)
        ratings = ("max_charge_kw", "max_discharge_kw", "reactive_kva")
        rating_kva = np.max([self._rating(name)[0] for name in ratings], 0)
        self._base_kva = max(np.abs(demand).sum(1).mean(), rating_kva.max(), 1e-3) / 2
        self._constraints: list[Any] = []
        self._add_batteries(start)
        self._network = BranchFlow(batch.feeder, demand, batch.sites, rating_kva, self._base_kva)
        self._constraints += self._network.constraints(
            self._charge - self._discharge, self._reactive
        )
        self._goal, self._unit = self._objective(day)

    def _rating(self, name: str) -> Any:
        """[steps, batteries]"""
        return np.tile(getattr(self._batch.storage, name).view(-1).cpu().numpy(), (self._steps, 1))

    def _add_batteries(self, start: int) -> None:
        cp, storage, base = self._cp, self._batch.storage, self._base_kva
        shape = (self._steps, len(self._batch.sites))
        charging, discharging = cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
        self._charge = cp.multiply(self._rating("max_charge_kw") / base, charging)
        self._discharge = cp.multiply(self._rating("max_discharge_kw") / base, discharging)
        soc = cp.Variable((self._steps + 1, shape[1]))
        gained = cp.multiply(self._rating("soc_per_charge_kw") * base, self._charge)
        spent = cp.multiply(self._rating("soc_per_discharge_kw") * base, self._discharge)
        self._modes, kept = (
            (charging, discharging),
            cp.multiply(self._rating("retention"), soc[:-1]),
        )
        self._constraints += [
            # True of any schedule: neither power can make room for the other.
            charging + discharging <= 1,
            kept + gained <= self._rating("soc_max"),
            kept - spent >= self._rating("retention") * self._rating("soc_min"),
            soc[0] == storage.soc0[:, 0, start, 0].cpu().numpy(),
            soc[1:] == kept + gained - spent,
            soc[1:] >= storage.floor[:, :, 0, start, 0].cpu().numpy(),
            soc[1:] <= storage.ceiling[:, :, 0, start, 0].cpu().numpy(),
        ]
        self._reactive = cp.Constant(np.zeros(shape))
        if storage.controls == 2:
            rating, share = self._rating("reactive_kva") / base, cp.Variable(shape)
            self._reactive = cp.multiply(rating, share)
            per_rating = np.divide(1, rating, out=np.zeros(shape), where=rating > 0)
            loading = cp.multiply(per_rating, self._charge + self._discharge)
            self._constraints.append(cone(cp.Constant(np.ones(shape)), loading, share))

    def tighten(self, wasteful: Any) -> bool:
        """Split the lines round each battery in the steps that waste; False if there are none."""
        cp, nodes = self._cp, regions(self._network)
        sizes = np.array([len(each) for each in nodes])
        # Waste that has to pay moves to other batteries, and to the steps next to it.
        near = np.convolve(wasteful.any(1), np.ones(3))[1:-1] > 0
        chosen = near[:, None] & (sizes > 0)
        if (chosen * sizes).sum() > _MOST_SPLIT_LINES:
            chosen &= wasteful
        pairs = np.argwhere(chosen)
        pairs = pairs[sizes[pairs[:, 1]].cumsum() <= _MOST_SPLIT_LINES]
        if not len(pairs):
            return False
        charging, discharging, charge, discharge = (
            each[pairs[:, 0], pairs[:, 1]] for each in (*self._modes, self._charge, self._discharge)
        )
        share = cp.Variable(len(pairs))
        self._constraints += [charging <= share, discharging <= 1 - share]
        self._constraints += split_modes(self._network, pairs, nodes, charge, discharge, share)
        return True

    def _objective(self, day: int) -> tuple[Any, float]:
        """The expression to minimise, scaled to about 1, and what 1 of it is worth."""
        cp, objective, network = self._cp, self._batch.objective, self._network
        if objective.name == "peak":
            return cp.max(network.supplied), self._base_kva
        unit = self._base_kva * objective.step_hours
        if objective.price is not None and objective.export_price is not None:
            price, export = (
                x[:, day, 0, 0].cpu().numpy() for x in (objective.price, objective.export_price)
            )
            scale = float(torch.as_tensor(objective.scale())[day])
            self._constraints += network.cap_currents(np.flatnonzero(export < 0))
            bill = export @ network.supplied + (price - export) @ cp.pos(network.supplied)
            return (bill + objective.wear_cost * cp.sum(self._discharge)) / scale, unit * scale
        lost = cp.sum(network.loss)
        if objective.name == "energy":
            lost += cp.sum(cp.multiply(self._rating("charge_loss"), self._charge))
            lost += cp.sum(cp.multiply(self._rating("discharge_loss"), self._discharge))
        return lost, unit

    def solve(self) -> Relaxed:
        cp = self._cp
        program = cp.Problem(cp.Minimize(_GOAL_SCALE * self._goal), self._constraints)
        data, chain, inverse = program.get_problem_data(cp.CLARABEL, solver_opts=dict(_TOLERANCES))
        try:
            solution = chain.solve_via_data(program, data, solver_opts=dict(_TOLERANCES))
            program.unpack_results(solution, chain, inverse)
        except cp.SolverError:
            return Relaxed(np.nan)
        if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return Relaxed(np.inf if program.status == cp.INFEASIBLE else np.nan)
        dual_value = program.value - max(solution.obj_val - solution.obj_val_dual, 0)
        kw, kvar = (
            plans.from_cases(torch.from_numpy(values * self._base_kva)[None, None, None])
            for values in (self._charge.value - self._discharge.value, self._reactive.value)
        )
        plan = self._batch.storage.to(kw.device).plan_for(kw, kvar)
        wasteful = np.minimum(*(each.value for each in self._modes)) > _WASTE
        wasteful &= self._rating("soc_per_discharge_kw") > self._rating("soc_per_charge_kw")
        return Relaxed(
            dual_value * self._unit / _GOAL_SCALE, plan, wasteful if wasteful.any() else None
        )
