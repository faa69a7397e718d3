"""The most strain that keeps the limits in every period, for many sites at once.

A strain is a generator's size, or the inverse of a battery's; a period is a step or a day. Few
periods decide the answer. So the search bisects on a few, tries its answer on all of them, and
starts again from those that fail worst. What it returns has passed in every period.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from migwo_torch.planning.breaches import Breach
from migwo_torch.planning.sites import Share

_STRIDE = 4  # until the edge is bracketed
STALLED = 1e-4  # of a breach


class Trials(NamedTuple):
    """Both take the positions of some sites, and a strain for each."""

    on_some: Callable[[np.ndarray, np.ndarray, np.ndarray], Breach]  # and their [sites, periods]
    on_all: Callable[[np.ndarray, np.ndarray], np.ndarray]  # [sites, periods], above 0 if it fails


class Range(NamedTuple):
    least: np.ndarray | float  # a site that fails at this strain gets 0
    most: float  # and one that passes at this gets infinity
    tolerance: float  # a fraction
    # Give up at a site once less strain has left its breach as large, so many times in a row.
    stalls: float = np.inf  # once is enough where the breach is convex


def find_edges(
    trials: Trials, first: np.ndarray, watched: np.ndarray, within: Range, share: Share
) -> tuple[np.ndarray, Breach]:
    """Each site's largest strain, and what breaks just above it.

    The search begins at the strains `first`, on the periods `watched` [sites, periods].
    """
    count, few = watched.shape
    passed, failed = np.zeros(count), np.full(count, np.inf)
    binding, watched, sites = Breach.none(count), watched.copy(), np.arange(count)
    while len(sites):
        _bisect(trials, sites, first, watched, within, (passed, failed), binding, share)
        sites = sites[passed[sites] > 0]
        if not len(sites):
            break
        failures = trials.on_all(sites, passed[sites])
        again = (failures > 0).any(1)
        sites, worst = sites[again], np.argsort(-failures[again], axis=1, kind="stable")
        watched[sites] = worst[:, np.arange(few) % worst.shape[1]]
        failed[sites], passed[sites] = passed[sites], 0.0
        if len(sites):
            found = trials.on_some(sites, failed[sites], watched[sites]).worst(1)
            # Near a collapse, one load flow may converge where a quicker one gave up.
            binding.put(sites[found.is_broken], found.at(found.is_broken))
    return np.where(np.isinf(failed), np.inf, passed), binding


def _bisect(
    trials: Trials,
    sites: np.ndarray,
    first: np.ndarray,
    watched: np.ndarray,
    within: Range,
    bracket: tuple[np.ndarray, np.ndarray],
    binding: Breach,
    share: Share,
) -> None:
    """Narrows `bracket` and fills in `binding`, in place."""
    passed, failed = bracket
    least = np.broadcast_to(within.least, passed.shape)
    stalls = np.zeros(len(passed), int)
    while True:
        low, high = passed[sites], failed[sites]
        is_open = (high > low * (1 + within.tolerance)) & (high > least[sites])
        sites = sites[is_open & (low < within.most)]
        if not len(sites):
            return
        low, high = passed[sites], failed[sites]
        rising, falling = np.isinf(high), low == 0
        strain = np.select(
            [rising & falling, rising, falling],
            [first[sites], low * _STRIDE, high / _STRIDE],
            np.sqrt(low * np.where(rising, 1.0, high)),
        ).clip(least[sites], within.most)
        found = trials.on_some(sites, strain, watched[sites]).worst(1)
        fails = found.is_broken
        stalled = fails & falling & ~rising & (found.size > binding.size[sites] * (1 - STALLED))
        stalled &= found.has_solution & np.isfinite(within.stalls)
        stalls[sites] = (stalls[sites] + 1) * stalled
        passed[sites[~fails]], failed[sites[fails]] = strain[~fails], strain[fails]
        binding.put(sites[fails & ~stalled], found.at(fails & ~stalled))
        share.tried(len(sites))
        sites = sites[stalls[sites] < within.stalls]
