"""The dynamic program: the cheapest path through a lattice of states, for many cases."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from migwo_torch.compute.compiling import kernel
from migwo_torch.compute.threads import run_in_threads
from migwo_torch.compute.vectors import LANES, load_at, minimum, splat, store_at

_LEAST_WORK_A_PIECE = 500_000
_STATES_AT_ONCE = 4 * LANES


def cheapest_moves(cost: Tensor, lowest: Tensor, highest: Tensor) -> Tensor:
    """[cases, steps] The column of `cost` [cases, steps, 2 * reach + 1] to take at each step.

    Column `reach + j` moves the state by j. The state starts at 0 and ends each step between
    `lowest` and `highest` [cases, steps], which include 0. It runs on the CPU.
    """
    arrays = [tensor.cpu().contiguous().numpy() for tensor in (cost, lowest, highest)]
    moves = np.empty(lowest.shape, np.int64)
    run_in_threads(
        lambda start, stop: find_paths(*(array[start:stop] for array in (*arrays, moves))),
        len(moves),
        _LEAST_WORK_A_PIECE // (cost.shape[1] * cost.shape[2] ** 2),
    )
    return torch.from_numpy(moves).to(cost.device)


@kernel
def find_paths(
    cost: NDArray[Any], lowest: NDArray[Any], highest: NDArray[Any], moves: NDArray[Any]
) -> None:
    """`cheapest_moves` on arrays, into `moves`."""
    cases, steps, columns = cost.shape
    reach = columns // 2
    for case in range(cases):
        # Padded with infinity, so that no move needs a test of where it lands.
        origin = reach - lowest[case].min()
        remaining = np.full(
            (steps, origin + highest[case].max() + reach + 1 + _STATES_AT_ONCE), np.inf
        )
        remaining[-1, origin + lowest[case, -1] : origin + highest[case, -1] + 1] = 0.0
        for step in range(steps - 1, 0, -1):
            after, before = remaining[step], remaining[step - 1]
            stop = origin + highest[case, step - 1] + 1
            for state in range(origin + lowest[case, step - 1], stop, _STATES_AT_ONCE):
                first = max(0, origin + lowest[case, step] - state + reach - _STATES_AT_ONCE)
                last = min(columns, origin + highest[case, step] - state + reach + 1)
                a = b = c = d = splat(np.inf)
                for column in range(first, last):
                    at, price = state + column - reach, cost[case, step, column]
                    a = minimum(a, load_at(after, at) + price)
                    b = minimum(b, load_at(after, at + LANES) + price)
                    c = minimum(c, load_at(after, at + 2 * LANES) + price)
                    d = minimum(d, load_at(after, at + 3 * LANES) + price)
                for part, best in enumerate((a, b, c, d)):
                    store_at(before, state + part * LANES, best)
            before[stop:] = np.inf
        state = origin
        for step in range(steps):
            chosen, least = reach, cost[case, step, reach] + remaining[step, state]
            for column in range(columns):
                total = cost[case, step, column] + remaining[step, state + column - reach]
                if total < least:
                    chosen, least = column, total
            moves[case, step] = chosen
            state += chosen - reach
