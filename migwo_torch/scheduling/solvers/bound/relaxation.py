"""A lower bound from the second-order cone relaxation of the branch flow model.

Two things are relaxed: a line's squared current may exceed what its power implies, and a battery
may charge and discharge in one step. So the result is a bound, and not always a schedule.
"""

import threading
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from migwo_torch.errors import InputError, import_extra
from migwo_torch.scheduling.model import plans
from migwo_torch.scheduling.model.batch import Batch

MAX_CONES = 60_000  # steps times buses
_GOAL_SCALE = 100  # Clarabel takes fewest iterations on an objective of about this size
# It may stall short of its aim. The bound is the dual value, so a stall only weakens it.
_TOLERANCES = {"tol_gap_rel": 1e-7, "tol_feas": 1e-7, "reduced_tol_feas": 1e-6}
_ONE_AT_A_TIME = threading.Lock()  # cvxpy numbers its variables globally


class Relaxed(NamedTuple):
    bound: float  # infinite if not even the relaxation can keep the limits; NaN if it failed
    plan: Tensor | None = None  # of one case: charging less discharging


def why_no_bound(batch: Batch) -> str | None:
    objective = batch.objective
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
        _cvxpy()
    except InputError as error:
        return str(error)
    return None


def _cvxpy() -> Any:
    return import_extra("cvxpy", "bound", "the lower bound")


def relax(batch: Batch, day: int, start: int) -> Relaxed:
    """Solve the relaxation of one case of the batch."""
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate solution is read from the status
        return _Model(batch, day, start).solve()


class _Model:
    """Variables are [steps, nodes] or [steps, batteries], in pu of a typical power."""

    def __init__(self, batch: Batch, day: int, start: int) -> None:
        self._cp, self._batch = _cvxpy(), batch
        self._tree = batch.feeder.tree.to("cpu")
        demand = batch.demand_kva[:, day].cpu()[:, self._tree.bus].numpy()
        self._steps = len(demand)
        self._base_kva = (
            max(np.abs(demand).sum(1).mean(), self._rating("max_charge_kw").max(), 1e-3) / 2
        )
        self._constraints: list[Any] = []
        self._add_batteries(start)
        self._add_network(demand / self._base_kva)
        self._goal, self._unit = self._objective(day)

    def _rating(self, name: str) -> Any:
        """[steps, batteries]"""
        return self._each_step(getattr(self._batch.storage, name).view(-1).cpu().numpy())

    def _each_step(self, values: Any) -> Any:
        return np.tile(values, (self._steps, 1))

    def _add_batteries(self, start: int) -> None:
        cp, storage, base = self._cp, self._batch.storage, self._base_kva
        shape = (self._steps, len(self._batch.sites))
        charging, discharging = cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
        self._charge = cp.multiply(self._rating("max_charge_kw") / base, charging)
        self._discharge = cp.multiply(self._rating("max_discharge_kw") / base, discharging)
        soc = cp.Variable((self._steps + 1, shape[1]))
        gained = cp.multiply(self._rating("soc_per_charge_kw") * base, self._charge)
        spent = cp.multiply(self._rating("soc_per_discharge_kw") * base, self._discharge)
        self._constraints += [
            charging + discharging <= 1,  # true of any schedule, and tightens the bound
            soc[0] == storage.soc0[:, 0, start, 0].cpu().numpy(),
            soc[1:] == cp.multiply(self._rating("retention"), soc[:-1]) + gained - spent,
            soc[1:] >= storage.floor[:, :, 0, start, 0].cpu().numpy(),
            soc[1:] <= storage.ceiling[:, :, 0, start, 0].cpu().numpy(),
        ]
        self._reactive = cp.Constant(np.zeros(shape))
        if storage.controls == 2:
            rating, share = self._rating("reactive_kva") / base, cp.Variable(shape)
            self._reactive = cp.multiply(rating, share)
            per_rating = np.divide(1, rating, out=np.zeros(shape), where=rating > 0)
            loading = cp.multiply(per_rating, self._charge + self._discharge)
            self._add_cone(cp.Constant(np.ones(shape)), loading, share)

    def _add_network(self, demand: Any) -> None:
        cp, tree, base, feeder = self._cp, self._tree, self._base_kva, self._batch.feeder
        count = len(tree)

        def times(values: Any, variable: Any) -> Any:
            return variable @ scipy.sparse.diags(values)

        def incidence(rows: Any, columns: Any, height: int) -> Any:
            return scipy.sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (height, count))

        lines = tree.node_of_line.numpy()
        sources = np.setdiff1d(np.arange(count), lines)
        to_parent = incidence(lines, tree.parent.numpy()[lines], count)
        sites = tree.node_of_bus[self._batch.sites].numpy()
        to_site = incidence(np.arange(len(sites)), sites, len(sites))
        z, shunt = tree.impedance.numpy() * base, tree.shunt.numpy() / base

        # Lines carry very different powers, and the solver stalls unless each is scaled to its own.
        drawn = (
            np.abs(demand).mean(0)
            + np.abs(shunt)
            + self._rating("max_charge_kw")[0] @ to_site / base
        )
        running = np.concatenate([[0], drawn.cumsum()])
        typical = np.maximum(running[tree.end.numpy()] - running[:-1], 1e-4)

        # Power into each feeding line, its squared current, and squared voltage.
        p, q, squared, v = (
            times(typical**power, cp.Variable((self._steps, count))) for power in (1, 1, 2, 0)
        )
        above = v @ to_parent.T
        p_out, q_out = p - times(z.real, squared), q - times(z.imag, squared)
        drop = 2 * (times(z.real, p) + times(z.imag, q)) - times(np.abs(z) ** 2, squared)
        gain = tree.scale.abs().numpy()
        low, high = (feeder.voltage_limits_pu.cpu()[:, tree.bus].numpy() / gain) ** 2
        self._constraints += [
            p_out
            == p @ to_parent
            + demand.real
            + times(shunt.real, v)
            + (self._charge - self._discharge) @ to_site,
            q_out == q @ to_parent + demand.imag - times(shunt.imag, v) + self._reactive @ to_site,
            v[:, sources] == 1,
            squared[:, sources] == 0,
        ]
        if len(lines):
            self._constraints += [
                v[:, lines] == (above - drop)[:, lines],
                v[:, lines] >= self._each_step(low[lines]),
                v[:, lines] <= self._each_step(high[lines]),
            ]
            loading = times(1 / typical**2, squared)
            sides = loading + above, times(2 / typical, p), times(2 / typical, q), loading - above
            self._add_cone(*(side[:, lines] for side in sides))
        most = (feeder.max_current_a.cpu().numpy() / tree.amperes.numpy()[lines] / base) ** 2
        rated = np.isfinite(most)
        ends = [(tree.upstream_shunt, above, p, q), (-tree.downstream_shunt, v, p_out, q_out)]
        for admittance, level, real, reactive in ends[: (1 + tree.has_shunts) * rated.any()]:
            y = admittance.numpy() / base
            at_end = (
                squared
                + times(np.abs(y) ** 2, level)
                + 2 * (times(y.real, real) - times(y.imag, reactive))
            )
            self._constraints.append(times(1 / most[rated], at_end[:, lines[rated]]) <= 1)
        self._loss = squared @ z.real + v @ (tree.loss_conductance.numpy() / base)
        self._supplied = cp.sum(p[:, sources], axis=1)

    def _add_cone(self, norm: Any, *parts: Any) -> None:
        cp = self._cp
        stacked = cp.vstack([cp.vec(part, order="F") for part in parts])
        self._constraints.append(cp.SOC(cp.vec(norm, order="F"), stacked, axis=0))

    def _objective(self, day: int) -> tuple[Any, float]:
        """The expression to minimise, scaled to about 1, and what 1 of it is worth."""
        cp, objective = self._cp, self._batch.objective
        if objective.name == "peak":
            return cp.max(self._supplied), self._base_kva
        unit = self._base_kva * objective.step_hours
        if objective.price is not None and objective.export_price is not None:
            price, export = (
                x[:, day, 0, 0].cpu().numpy() for x in (objective.price, objective.export_price)
            )
            scale = float(torch.as_tensor(objective.scale())[day])
            bill = export @ self._supplied + (price - export) @ cp.pos(self._supplied)
            return (bill + objective.wear_cost * cp.sum(self._discharge)) / scale, unit * scale
        lost = cp.sum(self._loss)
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
        return Relaxed(dual_value * self._unit / _GOAL_SCALE, plan)
