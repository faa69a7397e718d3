"""How a battery or an added generator is connected to the phases of a bus."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import splu

from migwo_torch.grid.circuit import GROUND, Circuit, Pair
from migwo_torch.grid.nodal.equations import admittance_of
from migwo_torch.grid.nodal.network import Network

_UNGROUNDED = 50  # times the impedance between two phases, from one of them to its return


def site_legs(
    circuit: Circuit, network: Network, sites: Sequence[tuple[list[int], list[int]]]
) -> list[tuple[Pair, ...]]:
    """For each site's nodes, and all the phases of its bus: its legs, or none if it can have none.

    A leg returns through the neutral conductor if the bus has one, or else through the ground.
    Where that is no path, as behind a delta winding, the legs are between the phases.
    """
    factors = splu(admittance_of(network).astype(complex).tocsc())
    picks, neutrals = network.voltage[:, : network.unknowns], _neutrals(circuit)

    def impedance(*pair: int) -> float:
        live = [node for node in pair if node != GROUND]
        across = np.array([1.0, -1.0])[: len(live)] @ picks[live]
        return abs(across @ factors.solve(across.astype(complex)))

    found = []
    for nodes, phases in sites:
        back = neutrals.get(circuit.nodes[nodes[0]].bus, GROUND)
        if len(phases) < 2 or impedance(phases[0], back) < _UNGROUNDED * impedance(*phases[:2]):
            found.append(tuple((node, back) for node in nodes))
        else:
            following = nodes[1:] + nodes[: len(nodes) > 2]
            found.append(tuple(zip(nodes, following, strict=False)))
    return found


def _neutrals(circuit: Circuit) -> dict[str, int]:
    """By bus: the lowest-numbered. A star point that no conductor leaves is not one."""
    nodes, carried = circuit.nodes, set()
    for branch in circuit.branches:
        own = [n for n in branch.conductors if n != GROUND and not nodes[n].is_phase]
        own = [n for n in own if nodes[n].number > 3]
        if len({nodes[n].bus for n in own}) > 1:
            carried.update(own)
    return {nodes[n].bus: n for n in sorted(carried, key=lambda n: -nodes[n].number)}
