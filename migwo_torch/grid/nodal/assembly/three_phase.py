"""A three-phase `Circuit` as a `Network`."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from migwo_torch.grid.circuit import GROUND, Branch, Circuit, Control, Pair, Regulator
from migwo_torch.grid.nodal.equations import admittance_of
from migwo_torch.grid.nodal.network import (
    NO_CONTROLS,
    Array,
    Controlled,
    Matrix,
    Network,
    Powers,
    Sensors,
    matrix_of,
    scaled,
    selection,
    stacked,
)
from migwo_torch.grid.nodal.response import legs_of

_TRACE = 1e-7  # of a load's admittance: enough to make a floating node's voltage finite
_LOOSE_PU = 2.0  # a leg whose voltage the loads' currents move by more than this needs its anchor


def three_phase_network(circuit: Circuit) -> Network:
    network = _Assembly(circuit).network()
    nominal = network.nominal_kva[network.legs["load"]] * network.legs["share"]
    sizes = np.where(nominal == 0, 1.0, np.where(nominal.real < 0, -nominal, nominal)).conj()
    across = network.across[:, : network.unknowns]
    # At scattered angles, so that the currents into a floating star point do not cancel.
    currents = sizes * np.exp(2j * np.pi * np.random.default_rng(0).random(len(sizes)))
    try:
        factors = splu((admittance_of(network) + across.T @ scaled(_TRACE * sizes, across)).tocsc())
    except RuntimeError:
        return network  # `Equations` says what is wrong
    loose = np.flatnonzero(np.abs(across @ factors.solve(across.T @ currents)) > _LOOSE_PU)
    network.legs["anchor"][loose] = sizes[loose]
    anchors = Powers(network.across[loose], scaled(sizes[loose], network.across[loose]))
    return replace(
        network,
        conductors=stacked(network.conductors, anchors.current),
        incidence=stacked(network.incidence.T, across[loose]).T.tocsr(),
        shunts=Powers.joined(network.shunts, anchors),
    )


def _entries(blocks: Sequence[Array], columns: Sequence[Any]) -> tuple[Array, Array, Array]:
    """The row, column and value of the entries of square `blocks`, set one below the other."""
    sizes = np.array([len(own) for own in columns], int)
    per_row = sizes.repeat(sizes)
    rows = np.arange(len(per_row)).repeat(per_row)
    place = np.arange(len(rows)) - (per_row.cumsum() - per_row)[rows]
    flat = np.array([column for own in columns for column in own], int)
    values = np.concatenate([np.ravel(block) for block in blocks]).astype(complex)
    return rows, flat[(sizes.cumsum() - sizes).repeat(sizes)[rows] + place], values


class _Assembly:
    """Conductors are numbered through the branches and then through the sources."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, count = circuit, len(circuit.nodes)
        blocks = [branch.admittance for branch in circuit.branches]
        for control in circuit.controls:
            blocks[control.branch] = control.admittances[control.start]
        blocks += [source.admittance for source in circuit.sources]
        own: list[Any] = [branch.conductors for branch in circuit.branches]
        own += [source.conductors for source in circuit.sources]
        self.first = np.cumsum([0, *map(len, own)])
        self.node = np.array([node for nodes in own for node in nodes], int)
        self.of_sources = np.arange(self.first[len(circuit.branches)], len(self.node))
        rows, nodes, siemens = _entries(blocks, own)
        by_node = matrix_of(rows, nodes, siemens, (len(self.node), count))

        legs = [(column, leg) for column, load in enumerate(circuit.loads) for leg in load.legs]
        live = self._live(by_node, [leg for _, leg in legs])
        self.legs = [(i, leg) for i, leg in legs if leg[0] != leg[1] and live[list(leg)].any()]
        self.unknowns = int(live.sum())
        self.column = np.where(live, live.cumsum() - 1, -1)  # the last stands for the ground
        self.base_v = np.array([*(node.base_v for node in circuit.nodes), 1.0])
        tapped = np.array([c for k in circuit.controls for c in self._rows(k.branch)], int)
        state = self.unknowns + len(self.legs) + len(tapped)
        self.width = state + len(self.of_sources)
        self.volts = selection(self.column, self.width, self.base_v)

        is_plain = np.isin(np.arange(len(self.node)), tapped, invert=True)
        emf_columns = self.first[len(circuit.branches) :] - self.of_sources[0] + state
        behind = _entries(
            blocks[len(circuit.branches) :], [range(*own) for own in pairwise(emf_columns)]
        )
        shape = len(self.node), self.width
        self.amperes = (
            scaled(is_plain * 1.0, by_node @ self.volts[:count])
            - matrix_of(self.of_sources[behind[0]], behind[1], behind[2], shape)
            + matrix_of(tapped, np.arange(state - len(tapped), state), 1.0, shape)
        )

    def _rows(self, branch: int, terminal: int | None = None) -> range:
        rows = range(self.first[branch], self.first[branch + 1])
        if terminal is None:
            return rows
        terminals = self.circuit.branches[branch].terminals
        return rows[sum(map(len, terminals[:terminal])) :][: len(terminals[terminal])]

    def _live(self, by_node: Matrix, legs: list[Pair]) -> Array:
        """[nodes + 1] Whether admittances or loads join a node to a source; the ground is not."""
        size = by_node.shape[1] + 1
        entries, pairs = by_node.tocoo(), np.array(legs, int).reshape(-1, 2)
        starts = np.concatenate([self.node[entries.row], pairs[:, 0]])
        links = matrix_of(starts, np.concatenate([entries.col, pairs[:, 1]]), 1.0, (size, size))
        _, island = connected_components(links, directed=False)
        fed = self.node[self.of_sources]
        return np.isin(island, island[fed[fed != GROUND]])

    def _across(self, pairs: Sequence[Pair]) -> Matrix:
        first, second = np.array(pairs, int).reshape(-1, 2).T
        return self.volts[first] - self.volts[second]

    def _powers(self, rows: Any) -> Powers:
        rows = np.asarray(rows, int)
        return Powers(self.volts[self.node[rows]] / 1000, self.amperes[rows])

    def network(self) -> Network:
        circuit, unknowns = self.circuit, self.unknowns
        loads = [circuit.loads[column] for column, _ in self.legs]
        per_volt = np.array([1 / load.rated_v for load in loads])
        across = scaled(per_volt, self._across([leg for _, leg in self.legs]))
        lines = [index for index, branch in enumerate(circuit.branches) if not branch.is_shunt]
        rated = [self._rated_rows(index, circuit.branches[index]) for index in lines]
        rows, weights = np.array([row for own in rated for row in own]).reshape(-1, 2).T
        ends = np.array(
            [
                (row, line, row in self._rows(index, 0))
                for line, index in enumerate(lines)
                for row in self._rows(index)
            ],
            int,
        ).reshape(-1, 3)
        shunts = [r for i, b in enumerate(circuit.branches) if b.is_shunt for r in self._rows(i)]
        supplied = self._powers(self.of_sources[self.node[self.of_sources] != GROUND])
        return Network(
            unknowns=unknowns,
            fixed=np.concatenate([source.voltage_v for source in circuit.sources]),
            conductors=stacked(
                self.amperes, selection(unknowns + np.arange(len(loads)), self.width)
            ),
            incidence=stacked(self.volts[self.node] / 1000, across)[:, :unknowns].T.tocsr(),
            loads=len(circuit.loads),
            legs=legs_of(
                [column for column, _ in self.legs],
                [1 / len(load.legs) for load in loads],
                [load.model for load in loads],
            ),
            across=across,
            voltage=selection(self.column[:-1], self.width),
            amperes=scaled(weights, self.amperes[rows.astype(int)]),
            line_starts=np.cumsum([0, *map(len, rated)]),
            supplied=Powers(supplied.voltage, -supplied.current),
            shunts=self._powers([row for row in shunts if self.node[row] != GROUND]),
            ends=self._powers(ends[:, 0]),
            sent=selection(ends[:, 1], len(lines), ends[:, 2] * 1.0).T.tocsr(),
            lost=selection(ends[:, 1], len(lines)).T.tocsr(),
            nominal_kva=np.array([e.load_kva - e.generation_kva for e in circuit.loads], complex),
            controls=circuit.controls,
            control_rounds=circuit.max_control_rounds,
            controlled=self._controlled() if circuit.controls else NO_CONTROLS,
            sensors=tuple(map(self._sensors, circuit.controls)),
        )

    def _rated_rows(self, index: int, branch: Branch) -> list[tuple[int, float]]:
        weights = branch.terminal_weights[: len(branch.terminals)]
        if len(weights) == 2 == len(branch.terminals) and weights[0] >= weights[1]:
            half = len(branch.terminals[0])
            if np.array_equal(branch.admittance[:half], -branch.admittance[half:]):
                weights = weights[:1]  # with no shunts, both ends carry one current
        return [
            (row, weight)
            for terminal, weight in enumerate(weights)
            for row in self._rows(index, terminal)[: branch.phases]
        ]

    def _controlled(self) -> Controlled:
        controls = self.circuit.controls
        nodes = [self.circuit.branches[control.branch].conductors for control in controls]
        by_position = [
            _entries([c.admittances[min(at, len(c.admittances) - 1)] for c in controls], nodes)
            for at in range(max(len(control.admittances) for control in controls))
        ]
        rows, node, _ = by_position[0]
        values = np.stack([siemens for _, _, siemens in by_position], 1) * self.base_v[node, None]
        kept = (self.column[node] >= 0) & values.any(1)
        owner = np.arange(len(controls)).repeat([len(own) for own in nodes])
        return Controlled(owner, rows[kept], self.column[node[kept]], values[kept])

    def _sensors(self, control: Control) -> Sensors:
        if isinstance(control, Regulator):
            watched, pairs = control.branch, control.sensed + control.remote
        else:
            watched, pairs = control.watched, control.sensed
        rows = np.array(self._rows(watched, control.terminal))
        return Sensors(self._across(pairs), self.volts[self.node[rows]], self.amperes[rows])
