"""A radial feeder as second-order cones: the branch flow model, with squared currents relaxed."""

from typing import Any

import numpy as np
import scipy.sparse

from migwo_torch.errors import import_extra
from migwo_torch.grid.feeder import Feeder


def cvxpy() -> Any:
    return import_extra("cvxpy", "bound", "the lower bound")


def cone(norm: Any, *parts: Any) -> Any:
    """Entry by entry, the length of `parts` is at most `norm`."""
    cp = cvxpy()
    stacked = cp.vstack([cp.vec(part, order="F") for part in parts])
    return cp.SOC(cp.vec(norm, order="F"), stacked, axis=0)


def incidence(rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    return scipy.sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)


def _times(values: Any, variable: Any) -> Any:
    return variable @ scipy.sparse.diags(values)


class BranchFlow:
    """Variables are [steps, nodes], in pu of `base_kva` and referred as `Tree` describes.

    `p` and `q` enter each node's line, `squared` is its squared current, and `v` is the node's
    squared voltage.
    """

    def __init__(
        self, feeder: Feeder, demand_kva: Any, sites: list[int], rating_kva: Any, base_kva: float
    ) -> None:
        """For `demand_kva` [steps, buses], and batteries of `rating_kva` at `sites`."""
        self._feeder, self._base_kva, self.tree = feeder, base_kva, feeder.tree.to("cpu")
        tree, count = self.tree, len(self.tree)
        self.demand = demand_kva[:, tree.bus.numpy()] / base_kva
        self.z, self.shunt = tree.impedance.numpy() * base_kva, tree.shunt.numpy() / base_kva
        self.sites = tree.node_of_bus[sites].numpy()
        self._lines = tree.node_of_line.numpy()
        self._sources = np.setdiff1d(np.arange(count), self._lines)
        self._to_parent = incidence(self._lines, tree.parent.numpy()[self._lines], (count, count))
        self._to_site = incidence(np.arange(len(sites)), self.sites, (len(sites), count))
        self._rating = rating_kva @ self._to_site / base_kva
        limits = feeder.voltage_limits_pu.cpu()[:, tree.bus] / tree.scale.abs()
        self.low, self.high = limits.numpy() ** 2
        self.low[self._sources] = self.high[self._sources] = 1

        # Lines carry very different powers, and the solver stalls unless each is scaled to its own.
        drawn = np.abs(self.demand).mean(0) + np.abs(self.shunt) + self._rating
        self.typical = np.maximum(self.sum_below(drawn), 1e-4)
        self.p, self.q, self.squared, self.v = (
            _times(self.typical**power, cvxpy().Variable(self.demand.shape))
            for power in (1, 1, 2, 0)
        )
        self._above = self.v @ self._to_parent.T
        self.loss = self.squared @ self.z.real + self.v @ (tree.loss_conductance.numpy() / base_kva)
        self.supplied = cvxpy().sum(self.p[:, self._sources], axis=1)

    def sum_below(self, values: Any) -> Any:
        """[..., nodes] Each node's value, with those of all that it feeds."""
        running = np.insert(values.cumsum(-1), 0, 0, axis=-1)
        return running[..., self.tree.end.numpy()] - running[..., :-1]

    def constraints(self, power: Any, reactive: Any) -> list[Any]:
        """With what the batteries draw, [steps, batteries]."""
        p, q, squared, v, above, z = self.p, self.q, self.squared, self.v, self._above, self.z
        lines, steps, typical = self._lines, len(self.demand), self.typical
        p_out, q_out = p - _times(z.real, squared), q - _times(z.imag, squared)
        drawn_p = self.demand.real + _times(self.shunt.real, v) + power @ self._to_site
        drawn_q = self.demand.imag - _times(self.shunt.imag, v) + reactive @ self._to_site
        found = [
            p_out == p @ self._to_parent + drawn_p,
            q_out == q @ self._to_parent + drawn_q,
            v[:, self._sources] == 1,
            squared[:, self._sources] == 0,
        ]
        if not len(lines):
            return found
        drop = 2 * (_times(z.real, p) + _times(z.imag, q)) - _times(np.abs(z) ** 2, squared)
        loading = _times(1 / typical**2, squared)
        sides = loading + above, _times(2 / typical, p), _times(2 / typical, q), loading - above
        return [
            *found,
            v[:, lines] == (above - drop)[:, lines],
            v[:, lines] >= np.tile(self.low[lines], (steps, 1)),
            v[:, lines] <= np.tile(self.high[lines], (steps, 1)),
            cone(*(side[:, lines] for side in sides)),
            *self._current_limits(p_out, q_out),
        ]

    def _current_limits(self, p_out: Any, q_out: Any) -> list[Any]:
        tree, lines, base = self.tree, self._lines, self._base_kva
        most = (self._feeder.max_current_a.cpu().numpy() / tree.amperes.numpy()[lines] / base) ** 2
        rated, found = np.isfinite(most), []
        ends = [
            (tree.upstream_shunt, tree.upstream_weight, self._above, self.p, self.q),
            (-tree.downstream_shunt, tree.downstream_weight, self.v, p_out, q_out),
        ]
        for admittance, weight, level, real, reactive in ends[
            : (1 + tree.has_shunts) * rated.any()
        ]:
            y = admittance.numpy() / base
            at_end = (
                self.squared
                + _times(np.abs(y) ** 2, level)
                + 2 * (_times(y.real, real) - _times(y.imag, reactive))
            )
            share = (weight.numpy()[lines] ** 2 / most)[rated]
            found.append(_times(share, at_end[:, lines[rated]]) <= 1)
        return found

    def cap_currents(self, steps: Any) -> list[Any]:
        """At `steps`, no line carries more than all below it can draw within the voltage limits.

        Where losses pay, the relaxation would otherwise invent them until a voltage sank too far.
        """
        if not len(steps) or (self.low <= 0).any() or not np.isfinite(self.high).all():
            return []
        drawn = (np.abs(self.demand[steps]) + self._rating) / self.low**0.5
        most = self.sum_below(drawn + np.abs(self.shunt) * self.high**0.5) / self.typical
        return [_times(1 / self.typical**2, self.squared[steps]) <= most**2]
