"""The peer for many batteries: the multi-period branch flow model, solved by IPOPT.

It shares nothing with the package's solvers: it reads the feeder's buses and lines, and the
batteries' ratings. Derivatives are exact and sparse, variables are scaled to about 1, and it
starts from the load flow with idle batteries. Where its answer charges and discharges at once, it
fixes each such step's direction and solves again from that answer.
"""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import migwo_torch as mt

_INSIDE = 1e-7  # of a limit, so that its tolerance does not put the replay outside
_WASTE = 1e-7  # of the SOC in a step
_MOST_SOLVES = 6
_OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-8, "bound_relax_factor": 0.0, "max_iter": 400}


class Answer(NamedTuple):
    charge_kw: Any  # [steps, batteries]
    reactive_kvar: Any
    seconds: float  # of CPU, inside IPOPT
    first_seconds: float  # of its first solve alone
    solved: bool


class IpoptModel:
    """Built once for a feeder of plain lines, a fleet and a horizon, and solved for any demand."""

    def __init__(
        self,
        feeder: mt.Feeder,
        batteries: Sequence[mt.Battery],
        objective: str,
        steps: int,
        step_hours: float = 1.0,
        **options: Any,
    ) -> None:
        self._feeder, self._batteries, self._steps = feeder, batteries, steps
        self._objective, self._hours = objective, step_hours
        self._kva = max(float(feeder.load_kva.abs().sum()) / 4, 100.0)
        self._orient_lines()
        self._rating = np.array([max(b.rating_kva, 1e-3) for b in batteries])
        self._reactive = [i for i, b in enumerate(batteries) if b.reactive_power]
        lines, count = len(self._below), len(batteries)
        sizes = dict.fromkeys(("p", "q", "squared", "v"), lines)
        sizes |= dict.fromkeys(("charge", "discharge", "soc"), count)
        sizes |= {"kvar": len(self._reactive), "bought": int(objective == "cost")}
        edges = np.cumsum([0, *sizes.values()])
        self._at = {name: slice(*edges[i : i + 2].tolist()) for i, name in enumerate(sizes)}
        self._width = int(edges[-1])

        step, equations = self._one_step()
        x, given = ca.SX.sym("x", self._width, steps), ca.SX.sym("given", step.size1_in(3), steps)
        peak = ca.SX.sym("peak", int(objective == "peak"))
        before = ca.horzcat(ca.DM([b.soc0 for b in batteries]), x[self._at["soc"], :-1])
        costs, rows = step.map(steps)(x, before, peak, given)
        goal = 100 * (peak if objective == "peak" else ca.sum2(costs))
        program = {
            "x": ca.vertcat(ca.vec(x), peak),
            "p": ca.vec(given),
            "f": goal,
            "g": ca.vec(rows),
        }
        settings = {"ipopt": _OPTIONS | options, "print_time": False, "calc_lam_p": False}
        self._solver = ca.nlpsol("ipopt", "ipopt", program, settings)
        self._least = np.tile(np.where(np.arange(rows.shape[0]) < equations, 0, -np.inf), steps)

    def _orient_lines(self) -> None:
        feeder = self._feeder
        self._source = next(i for i, b in enumerate(feeder.bus_data) if b.source_voltage_pu)
        touching: dict[int, list[tuple[int, mt.Line]]] = {}
        for line in feeder.line_data:
            a, b = feeder.index(line.from_bus), feeder.index(line.to_bus)
            touching.setdefault(a, []).append((b, line))
            touching.setdefault(b, []).append((a, line))
        self._above, self._lines, order = [], [], [self._source]
        seen = {self._source}
        for position, bus in enumerate(order):
            for other, line in touching[bus]:
                if other not in seen:
                    seen.add(other)
                    order.append(other)
                    self._above.append(position - 1)  # -1 is the source
                    self._lines.append(line)
        self._below = order[1:]
        sending_kv, kv = np.array(
            [
                [feeder.bus_data[feeder.index(end)].nominal_kv for end in (e.from_bus, e.to_bus)]
                for e in self._lines
            ]
        ).T
        ohms = np.array([complex(e.r_ohm, e.x_ohm) for e in self._lines])
        self._z, self._amperes = ohms * self._kva / (1e3 * kv**2), self._kva / (3**0.5 * sending_kv)

    def _one_step(self) -> tuple[Any, int]:
        """A step's cost and rows, of which the first so many are zero and the rest at most zero."""
        feeder, batteries, lines = self._feeder, self._batteries, len(self._below)
        x, before = ca.SX.sym("x", self._width), ca.SX.sym("before", len(batteries))
        peak = ca.SX.sym("peak", int(self._objective == "peak"))
        given = ca.SX.sym("given", 2 * lines + 4)  # the demand; the source's own; two prices; wear
        p, q, squared, v, charge, discharge, soc, kvar, bought = (
            x[list(range(at.start, at.stop)), 0] for at in self._at.values()
        )
        own, price, export, wear = ca.vertsplit(given[2 * lines :])
        r, reactance = ca.DM(self._z.real), ca.DM(self._z.imag)
        real, reactive = p - r * squared - given[:lines], q - reactance * squared - given[lines:-4]
        upstream, supplied = ca.SX.zeros(lines), own
        for line, above in enumerate(self._above):
            if above < 0:
                upstream[line] = abs(feeder.bus_data[self._source].source_voltage_pu) ** 2
                supplied += p[line]
            else:
                upstream[line] = v[above]
                real[above] -= p[line]
                reactive[above] -= q[line]
        stored, circles, converted, delivered = [], [], 0, 0
        for i, battery in enumerate(batteries):
            size, bus = self._rating[i] / self._kva, feeder.index(battery.bus)
            if bus == self._source:
                supplied += size * (charge[i] - discharge[i])
            else:
                real[self._below.index(bus)] -= size * (charge[i] - discharge[i])
            if battery.reactive_power:
                drawn = kvar[self._reactive.index(i)]
                circles.append((charge[i] + discharge[i]) ** 2 + drawn**2 - 1 + _INSIDE)
                if bus != self._source:
                    reactive[self._below.index(bus)] -= size * drawn
            charging, discharging = battery.efficiencies
            gained = charge[i] * charging - discharge[i] / discharging
            kept = (1 - battery.self_discharge_per_day) ** (self._hours / 24)
            steps_to_fill = battery.capacity_kwh / (self._rating[i] * self._hours)
            stored.append((soc[i] - kept * before[i]) * steps_to_fill - gained)
            converted += size * (charge[i] - discharge[i] - gained)
            delivered += size * discharge[i]
        drop = 2 * (r * p + reactance * q) - ca.DM(abs(self._z) ** 2) * squared
        equal = ca.vertcat(
            real, reactive, v - upstream + drop, squared * upstream - p**2 - q**2, *stored
        )
        cost = ca.dot(r, squared) + (converted if self._objective == "energy" else 0)
        if self._objective == "cost":
            cost = export * supplied + (price - export + 1e-9) * bought + wear * delivered
            circles.append(supplied - bought)
        if self._objective == "peak":
            circles.append(supplied - peak)
        outputs = [cost * self._hours, ca.vertcat(equal, *circles)]
        return ca.Function("step", [x, before, peak, given], outputs), equal.shape[0]

    def _box(self) -> tuple[Any, Any]:
        at, batteries = self._at, self._batteries
        low, high = (np.full((self._steps, self._width), end) for end in (-np.inf, np.inf))
        limits = self._feeder.voltage_limits_pu.cpu().numpy()[:, self._below]
        low[:, at["v"]], high[:, at["v"]] = (limits * [[1 + _INSIDE], [1 - _INSIDE]]) ** 2
        most = np.array([line.max_current_a or np.inf for line in self._lines])
        high[:, at["squared"]] = (most * (1 - _INSIDE) / self._amperes) ** 2
        low[:, at["charge"]] = low[:, at["discharge"]] = low[:, at["bought"]] = 0
        powers = np.array([b.power_limits_kw for b in batteries]).T / self._rating
        high[:, at["charge"]], high[:, at["discharge"]] = powers
        low[:, at["soc"]], high[:, at["soc"]] = np.array(
            [(b.soc_min, b.soc_max) for b in batteries]
        ).T
        low[-1, at["soc"]], high[-1, at["soc"]] = np.array([b.final_soc_range for b in batteries]).T
        return low, high

    def _idle(self, demand: Any) -> Any:
        """The variables with idle batteries, from a few sweeps, for `demand` [steps, lines]."""
        at, x = self._at, np.zeros((self._steps, self._width))
        source = abs(self._feeder.bus_data[self._source].source_voltage_pu) ** 2
        squared, v = np.zeros(demand.shape), np.full((self._steps, len(self._z) + 1), source)
        for _ in range(4):
            flow = np.column_stack([demand + self._z * squared, np.zeros(self._steps)])
            for line, above in reversed(list(enumerate(self._above))):
                flow[:, above] += flow[:, line]
            for line, (above, z) in enumerate(zip(self._above, self._z, strict=True)):
                squared[:, line] = abs(flow[:, line]) ** 2 / v[:, above]
                drop = 2 * (z.conjugate() * flow[:, line]).real - abs(z) ** 2 * squared[:, line]
                v[:, line] = v[:, above] - drop
        x[:, at["p"]], x[:, at["q"]] = flow[:, :-1].real, flow[:, :-1].imag
        x[:, at["squared"]], x[:, at["v"]] = squared, v[:, :-1]
        x[:, at["soc"]], x[:, at["bought"]] = [b.soc0 for b in self._batteries], abs(flow[:, -1:])
        return np.append(x, [flow[:, -1].real.max()] * (self._objective == "peak"))

    def solve(self, demand_kva: Any, cost: mt.Cost | None = None) -> Answer:
        """For complex `demand_kva` [steps, buses]. No export price may exceed the import price."""
        at, demand = self._at, np.asarray(demand_kva) / self._kva
        prices = np.zeros((self._steps, 3))
        if cost:
            export = cost.export_price_per_kwh
            prices[:, 0], prices[:, 2] = cost.price_per_kwh, cost.wear_cost_per_kwh
            prices[:, 1] = prices[:, 0] if export is None else export
            prices /= abs(prices).max()
        below = demand[:, self._below]
        given = np.column_stack([below.real, below.imag, demand[:, self._source].real, prices])
        (low, high), x = self._box(), self._idle(below)
        high[:, at["bought"]] = 100 * (1 + abs(demand).sum(1).max())
        free = np.full(len(x) - low.size, np.inf)
        burnt = [
            (1 / b.efficiencies[1] - b.efficiencies[0]) / b.capacity_kwh for b in self._batteries
        ]
        times = []
        for _ in range(_MOST_SOLVES):
            bounds = {
                "lbx": np.append(low, -free),
                "ubx": np.append(high, free),
                "lbg": self._least,
            }
            started = time.process_time()
            found = self._solver(x0=x, p=given.ravel(), ubg=0, **bounds)
            times.append(time.process_time() - started)
            x = np.array(found["x"]).ravel()
            table = x[: low.size].reshape(low.shape)
            charge, discharge = (
                table[:, at[name]] * self._rating for name in ("charge", "discharge")
            )
            wasteful = np.minimum(charge, discharge) * burnt * self._hours > _WASTE
            if not (solved := self._solver.stats()["success"]) or not wasteful.any():
                break
            held = wasteful if len(times) < 2 else np.ones_like(wasteful)
            high[:, at["charge"]][held & (charge < discharge)] = 0
            high[:, at["discharge"]][held & (charge >= discharge)] = 0
        kvar = np.zeros_like(charge)
        kvar[:, self._reactive] = table[:, at["kvar"]] * self._rating[self._reactive]
        return Answer(self._trimmed(charge - discharge), kvar, sum(times), times[0], solved)

    def _trimmed(self, charge_kw: Any) -> Any:
        """The powers, cut back where the last traces of doing both would overfill a battery."""
        for kw, battery in zip(charge_kw.T, self._batteries, strict=True):
            up, down = (
                np.array(battery.efficiencies) ** [1, -1] * self._hours / battery.capacity_kwh
            )
            soc, kept = battery.soc0, (1 - battery.self_discharge_per_day) ** (self._hours / 24)
            for step in range(len(kw)):
                most = battery.final_soc_range[1] if step == len(kw) - 1 else battery.soc_max
                change = min(kw[step] * up, kw[step] * down, most - kept * soc)
                kw[step] = max(change / up, change / down, -battery.power_limits_kw[1])
                soc = kept * soc + change
        return charge_kw
