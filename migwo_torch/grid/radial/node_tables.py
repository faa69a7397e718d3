"""The tree as the fused kernels read it, and the sweep that they share.

They sum powers where the paper sums currents. That has the same solution, needs no angles until
the end, and gains twice the digits in a sweep. With v = |V|^2, and S all that a node feeds:

    backward:  l = |S|^2 / v,  sent = S + z l,  fall = 2 Re(conj(z) sent) - |z|^2 l
    forward:   v = v_parent - fall
    finally:   V = V_parent (1 - z conj(sent) / v_parent),  |I|^2 = |sent|^2 / v_parent

In depth-first order a first child comes right after its parent, so values pass between the two in
registers. Later children exchange theirs through a *slot*, of which each fork on a path has one.
Voltages are carried as their difference from 1 pu, which float32 holds ten times more finely.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from migwo_torch.grid.radial.tree import Tree

RUNAWAY = 1e3  # a step of v from which no sweep comes back
# The first sweep takes losses at 1 pu, so its v - 1 falls short by about this times its cube: by a
# quarter on one line, and a little more with the load spread out. Making that up saves a sweep.
FIRST_SHORTFALL = 0.3
LINKS = (
    "parent",  # the number of nodes stands for the root
    "own_slot",  # -1 for a first child
    "next_slot",  # that of the next child of the same parent; -1 for the last
    "bus",
    "line",  # -1 at a source
)
CONSTANTS = (
    "r",
    "x",
    "squared_impedance",
    "shunt_kw",  # what all shunts at the bus draw at 1 pu
    "shunt_kvar",
    "scale_re",
    "scale_im",
    "squared_scale",
    "squared_amperes",
    "lossy_kw",
    "upstream_kw",  # the feeding line's own shunts
    "upstream_kvar",
    "downstream_kw",
    "downstream_kvar",
    "upstream_weight",  # of the squared current
    "downstream_weight",
)


class NodeTables(NamedTuple):
    links: NDArray[Any]  # [nodes] int32 records of `LINKS`
    constants: NDArray[Any]  # [nodes] records of `CONSTANTS`
    slots: int


def node_tables(tree: Tree, real: DTypeLike) -> NodeTables:
    tree, count = tree.to("cpu"), len(tree)
    parent, end, node = tree.parent.numpy(), tree.end.numpy(), np.arange(count)
    is_first = (parent == node - 1) | (node == 0)
    has_next = end < np.append(end, count)[parent]
    # A fork's slot is in use from its first child up to its last, which frees it for its own.
    opened = np.cumsum((is_first & has_next).astype(int) - (~is_first & ~has_next))
    slot = opened - has_next
    line = np.full(count, -1)
    line[tree.node_of_line.numpy()] = np.arange(len(tree.node_of_line))
    links = parent, np.where(is_first, -1, slot), np.where(has_next, slot, -1), tree.bus, line

    def parts(values: Any) -> tuple[Any, Any]:
        return values.real, values.imag

    impedance, scale = tree.impedance.numpy(), tree.scale.numpy()
    constants = (
        *parts(impedance),
        abs(impedance) ** 2,
        *parts(tree.shunt.numpy().conj()),
        *parts(scale),
        abs(scale) ** 2,
        tree.amperes**2,
        tree.loss_conductance,
        *parts(tree.upstream_shunt.numpy().conj()),
        *parts(tree.downstream_shunt.numpy().conj()),
        tree.upstream_weight**2,
        tree.downstream_weight**2,
    )
    return NodeTables(
        _records(LINKS, links, np.int32), _records(CONSTANTS, constants, real), int(opened.max())
    )


def _records(names: tuple[str, ...], columns: tuple[Any, ...], dtype: DTypeLike) -> NDArray[Any]:
    table = np.column_stack([np.asarray(column) for column in columns]).astype(dtype, order="C")
    return table.view([(name, dtype) for name in names])[:, 0]
