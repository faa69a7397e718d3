"""Inequalities that make the relaxation pay for a battery's charging and discharging at once.

A battery that does both stands for a mix of a step in which it charges and one in which it
discharges. The lines round it then carry the mix of two different flows, and lose more than they
would on the mean. So their variables are split into a part for each mode, and each part must obey
the lines' cones: a schedule does, with all in one part. The split ends at the next battery, which
may move against this one, and leaves out the laterals that have none.
"""

from typing import Any

import numpy as np

from migwo_torch.scheduling.solvers.bound.branch_flow import BranchFlow, cone, cvxpy, incidence


def regions(network: BranchFlow) -> list[Any]:
    """For each battery, the nodes that are split, with the topmost first; perhaps none."""
    parent, count = network.tree.parent.numpy(), len(network.tree)
    batteries = np.bincount(network.sites, minlength=count)
    feeds_one, found = network.sum_below(batteries) > 0, []
    # The laterals' losses and shunts are only known to add to their loads.
    is_passive = (network.z.real >= 0).all() and (network.shunt.real >= 0).all()
    for site in network.sites:
        top = site
        while parent[top] < count and (top == site or not batteries[top]):
            top = parent[top]
        if not is_passive or top == site or batteries[site] > 1:
            found.append(np.zeros(0, int))
            continue
        nodes, passes = [top], set()
        for node in range(top + 1, int(network.tree.end[top])):
            leads_here = node <= site < int(network.tree.end[node])
            if feeds_one[node] and (leads_here or parent[node] in passes):
                nodes.append(node)
                passes |= {node} if node == site or not batteries[node] else set()
        found.append(np.array(nodes))
    return found


def split_modes(
    network: BranchFlow, pairs: Any, nodes: list[Any], charging: Any, discharging: Any, share: Any
) -> list[Any]:
    """For `pairs` [pairs, 2] of a step and a battery with `nodes`.

    The last three are [pairs]: the two powers, and the charging mode's share of the mix.
    """
    cp, parent, count = cvxpy(), network.tree.parent.numpy(), len(network.tree)
    pair = np.repeat(np.arange(len(pairs)), [len(nodes[battery]) for _, battery in pairs])
    node, step = np.concatenate([nodes[battery] for _, battery in pairs]), pairs[pair, 0]
    lines = np.flatnonzero(np.diff(pair, prepend=-1) == 0)  # each but the topmost has one
    above = np.searchsorted(pair * count + node, (pair * count + parent[node])[lines])
    z, typical = network.z[node[lines]], network.typical[node[lines]]

    def whole(variable: Any, entries: Any) -> Any:
        return cp.vec(variable, order="C")[(step * count + node)[entries]]

    # The charging mode's part, with powers and currents over their typical size.
    p, q, squared = (cp.Variable(len(lines)) for _ in range(3))
    v = cp.Variable(len(node))
    all_p, all_q = (cp.multiply(1 / typical, whole(each, lines)) for each in (network.p, network.q))
    all_squared = cp.multiply(1 / typical**2, whole(network.squared, lines))
    all_v, weight = whole(network.v, slice(None)), share[pair]
    drop = cp.multiply(2 * z.real * typical, p) + cp.multiply(2 * z.imag * typical, q)
    found = [v[lines] == v[above] - drop + cp.multiply(abs(z * typical) ** 2, squared)]

    is_site = node == network.sites[pairs[pair, 1]]
    inner = np.flatnonzero((is_site | ~np.isin(node, network.sites))[lines])
    at = lines[inner]
    to_parent = incidence(above, np.arange(len(lines)), (len(node), len(lines)))[at]
    below = network.sum_below(network.demand.real)[step, node]
    load = below[at] - to_parent @ below[lines]
    at_site = incidence(np.flatnonzero(is_site), pair[is_site], (len(node), len(pairs)))[at]
    top = np.flatnonzero(np.diff(pair, prepend=-1))
    capped = top[np.isfinite(network.high[node[top]])]
    for own_p, own_q, own_squared, own_v, own_weight, drawn in (
        (p, q, squared, v, weight, charging),
        (all_p - p, all_q - q, all_squared - squared, all_v - v, 1 - weight, -discharging),
    ):
        entering = cp.multiply(typical, own_p)
        arriving = (entering - cp.multiply(z.real * typical**2, own_squared))[inner]
        level = own_v[above]
        found += [
            cone(own_squared + level, 2 * own_p, 2 * own_q, own_squared - level),
            arriving >= to_parent @ entering + cp.multiply(load, own_weight[at]) + at_site @ drawn,
            own_v[top] >= cp.multiply(network.low[node[top]], own_weight[top]),
            own_v[capped] <= cp.multiply(network.high[node[capped]], own_weight[capped]),
        ]
    return found
