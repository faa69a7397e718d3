"""The largest generator that each bus can take, with the batteries idle or scheduled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from migwo_torch.errors import InputError, number_problem, raise_problems
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.totals import GradedLimits, Limits, flow_totals
from migwo_torch.planning.baseline import Baseline, baseline
from migwo_torch.planning.breaches import DIVERGED, WORSE, Breach, breach, no_worse_than
from migwo_torch.planning.edges import Range, Trials, find_edges
from migwo_torch.planning.relief import Cases, cycling, relieve
from migwo_torch.planning.sites import Advance, Share, Sites, in_groups, no_progress
from migwo_torch.scheduling.model.batch import replay_flow
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.model.demand import Day, Demand

LEAST_KW, MOST_KW = 0.01, 1e7  # less is none, and more is no limit
_TOLERANCE = 1e-3
_FIRST_KW = 1000.0
_WATCHED_STEPS = 8
_SITES_AT_ONCE = 8  # in one call of the kernel, which takes a power at each for every variant
_AMPERES_A_PU = 1e3  # only to rank the steps that fail


def generator_output(demand: Demand, profile: str | None, power_factor: float) -> np.ndarray:
    """[steps] The kVA that a generator injects for each kW of its rating."""
    problem = number_problem("task.power_factor", power_factor, -1, 1)
    if not problem and abs(power_factor) < 0.1:
        problem = f"task.power_factor is {power_factor}; give one such as 1, 0.95 or -0.95"
    raise_problems("", [problem])
    names = [str(name).casefold() for name in demand.profiles]
    column = 0 if profile is None else 1 + names.index(str(profile).casefold())
    kvar = math.sqrt(1 - power_factor**2) / power_factor
    return demand.factors[:, column].numpy() * complex(1, kvar)


def find_hosting(
    demand: Demand,
    days: Sequence[Day],
    buses: Sequence[BusName],
    output: np.ndarray,
    batteries: Sequence[Battery] = (),
    advance: Advance = no_progress,
) -> tuple[pd.DataFrame, Baseline]:
    """A row for each bus, and the feeder as it is. `output` is from `generator_output`."""
    base = baseline(demand, days)
    steps = base.worst
    rows = steps.row[steps.has_solution & (output[steps.row] != 0)]
    if not steps.has_solution.any():
        raise InputError(
            f"the load flow of {demand.feeder.name} diverges at every step, with no generator "
            "added; check the units, or lower network.load_scale"
        )
    if not len(rows):
        raise InputError(
            f"task.profile is zero at every step from {days[0].date} to {days[-1].date}, so any "
            "generator would fit; choose other dates or another profile"
        )
    is_tight = np.zeros(len(output), bool)
    is_tight[steps.row] = steps.size > -2 * WORSE
    suspects = _suspects(rows, output, base)
    tables = []
    for group in in_groups(buses):
        sites = Sites.of(demand, [*group, *(battery.bus for battery in batteries)])
        host = _Host(sites, rows, output, is_tight)
        first, watched = np.full(len(group), _FIRST_KW), np.tile(suspects, (len(group), 1))
        trials = Trials(host.at_some_steps, host.at_all_steps)
        share = Share(advance, len(group), 50 if batteries else 20)
        within = Range(LEAST_KW, MOST_KW, _TOLERANCE)
        kw, binding = find_edges(trials, first, watched, within, share)
        kw, was_broken = host.without_slack(kw, binding)
        table = {"bus": group, "hosting_kw": kw, **binding.columns(sites.feeder, demand.time)}
        table["already_broken"] = was_broken
        if batteries:
            table |= _with_batteries(host, cycling(batteries), days, kw, binding, share)
        tables.append(pd.DataFrame(table))
        # The steps that bound these buses are likely to bind the next.
        bound = pd.Series(np.searchsorted(rows, binding.row[np.isfinite(kw)])).value_counts()
        suspects = pd.unique(np.concatenate([bound.index, suspects]))[: len(suspects)]
        share.finish()
    return pd.concat(tables, ignore_index=True), base


def _suspects(rows: np.ndarray, output: np.ndarray, base: Baseline) -> np.ndarray:
    """Positions in `rows`: the steps of most output, and of most output for the load there is."""
    share = np.abs(output[rows]) / np.abs(output[rows]).max()
    supply = base.source_kw[rows - base.worst.row[0]]
    scores = [share * np.ptp(supply) * weight - supply for weight in (0.5, 1, 2, 4, 8, 16, 1e3)]
    ranked = np.argsort(-np.array([*scores, share]), axis=1, kind="stable")[:, :_WATCHED_STEPS]
    return pd.unique(ranked.T.ravel())[:_WATCHED_STEPS]


@dataclass(frozen=True, eq=False)
class _Host:
    """The feeder with a generator at one of `sites`. A period is a position in `rows`."""

    sites: Sites
    rows: np.ndarray  # the steps with any output
    output: np.ndarray
    is_tight: np.ndarray  # at each step of the demand: whether a limit is reached as it is

    def limits(self, rows: np.ndarray, slack: float = WORSE) -> Limits:
        """[*rows, elements], or [elements] where the feeder's own hold for all."""
        feeder, tight = self.sites.feeder, self.is_tight[rows]
        own = Limits.of(feeder)
        if not tight.any():
            return own
        steps, again = np.unique(rows[tight], return_inverse=True)
        moved = no_worse_than(replay_flow(feeder, self.sites.demand_kva(steps)), own, slack)
        limits = Limits(*(each.repeat(*rows.shape, 1) for each in own))
        for each, values in zip(limits, moved, strict=True):
            each[self.sites.tensor(tight)] = values[self.sites.tensor(again)]
        return limits

    def demand_kva(self, sites: np.ndarray, kw: np.ndarray, rows: np.ndarray) -> Tensor:
        """[steps, sites, loads], for `rows` [steps, sites]."""
        demand, tensor = self.sites.demand_kva(rows), self.sites.tensor
        columns = tensor(np.array(self.sites.columns)[sites])
        demand[:, tensor(np.arange(len(sites))), columns] -= tensor(self.output[rows] * kw)
        return demand

    def at_some_steps(
        self, sites: np.ndarray, kw: np.ndarray, periods: np.ndarray, slack: float = WORSE
    ) -> Breach:
        rows = self.rows[periods.T]
        flow = replay_flow(self.sites.feeder, self.demand_kva(sites, kw, rows))
        return Breach(*(each.T for each in breach(flow, self.limits(rows, slack), rows)))

    def at_all_steps(self, sites: np.ndarray, kw: np.ndarray) -> np.ndarray:
        failures, tight = np.empty((len(sites), len(self.rows))), self.is_tight[self.rows]
        size = self.sites.rows_at_once()
        for alike in (np.flatnonzero(tight), np.flatnonzero(~tight)):
            for first in range(0, len(alike), size):
                periods = alike[first : first + size]
                failures[:, periods] = self._failures(sites, kw, self.rows[periods])
        return failures

    def _failures(self, sites: np.ndarray, kw: np.ndarray, rows: np.ndarray) -> np.ndarray:
        feeder, demand, tensor = self.sites.feeder, self.sites.demand_kva(rows), self.sites.tensor
        limits = GradedLimits(Limits(*map(torch.atleast_2d, self.limits(rows))))
        drawn, found = torch.view_as_real(tensor(-self.output[rows]))[:, None, :, None], []
        for first in range(0, len(sites), _SITES_AT_ONCE):
            part = slice(first, first + _SITES_AT_ONCE)
            columns = [self.sites.columns[site] for site in sites[part]]
            added = drawn * tensor(np.diag(kw[part]))[:, None]
            totals = flow_totals(feeder, demand, columns, added, limits)
            found.append(totals.voltage_violation_pu + totals.current_violation_a / _AMPERES_A_PU)
        return torch.cat(found, 1).nan_to_num(DIVERGED).T.cpu().numpy()

    def without_slack(self, kw: np.ndarray, binding: Breach) -> tuple[np.ndarray, np.ndarray]:
        """`kw`, but 0 where only `WORSE` allowed any; and whose limit was broken before."""
        sites = np.flatnonzero(self.is_tight[binding.row] & (binding.element >= 0))
        was_broken, kw = np.zeros(len(kw), bool), kw.copy()
        if len(sites):
            rows, own = binding.row[sites], torch.cat(Limits.of(self.sites.feeder))
            moved = (torch.cat(self.limits(rows), -1) != own).cpu().numpy()
            was_broken[sites] = moved[np.arange(len(sites)), binding.element[sites]]
            periods = np.searchsorted(self.rows, rows)[:, None]
            halfway = self.at_some_steps(sites, kw[sites] / 2, periods, WORSE / 4)
            kw[sites[halfway.is_broken[:, 0] & was_broken[sites]]] = 0.0
        return kw, was_broken


def _with_batteries(
    host: _Host,
    batteries: Sequence[Battery],
    days: Sequence[Day],
    kw: np.ndarray,
    alone: Breach,
    share: Share,
) -> dict[str, object]:
    """The columns for the batteries scheduled. They are the last of `host.sites`."""
    place, limited = host.sites, np.flatnonzero(np.isfinite(kw))
    columns = place.tensor(np.array(place.columns[-len(batteries) :]))
    starts = np.array([day.start for day in days])

    def day_of(rows: np.ndarray) -> np.ndarray:
        return np.searchsorted(starts, rows, "right") - 1

    def attempt(sites: np.ndarray, size_kw: np.ndarray, periods: np.ndarray) -> Breach:
        def build(cases: np.ndarray, rows: np.ndarray) -> Cases:
            demand = host.demand_kva(limited[sites[cases]], size_kw[cases], rows)
            same = place.tensor(np.ones(len(cases)))
            return Cases(demand, host.limits(rows), columns.expand(len(cases), -1), same)

        return relieve(place, batteries, [days[period] for period in periods], build)

    def on_some(sites: np.ndarray, size_kw: np.ndarray, periods: np.ndarray) -> Breach:
        return attempt(sites, size_kw, periods[:, 0]).at((slice(None), None))

    def on_all(sites: np.ndarray, size_kw: np.ndarray) -> np.ndarray:
        """Only a day that fails with the batteries idle needs a schedule."""
        failures = np.zeros((len(sites), len(days)))
        site, step = host.at_all_steps(limited[sites], size_kw).nonzero()
        failures[site, day_of(host.rows[step])] = 1
        site, day = failures.nonzero()
        left = attempt(sites[site], size_kw[site], day)
        failures[site, day] = left.size * left.is_broken
        return failures

    least = np.maximum(kw[limited], LEAST_KW)
    first = least + sum(battery.power_limits_kw[0] for battery in batteries)
    watched = day_of(alone.row[limited])[:, None]
    found, binds = find_edges(
        Trials(on_some, on_all), first, watched, Range(least, MOST_KW, _TOLERANCE), share
    )
    with_battery_kw, binding = kw.copy(), Breach.none(len(kw))
    with_battery_kw[limited] = np.maximum(found, kw[limited])
    binding.put(limited, binds)
    said = binding.columns(place.feeder, place.demand.time)
    return {"hosting_with_battery_kw": with_battery_kw} | {
        f"{name}_with_battery": values for name, values in said.items()
    }
