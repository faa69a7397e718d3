"""Exact first and second derivatives of the radial load flow, at a cost of nodes times controls.

The linearised flow is a ladder network, which one pass up the tree and one down solve. The slopes
take one such solution for each control. The network is reciprocal, so its adjoint is a ladder too:
one solution gives the price of a current drawn at each node, and one more for each control gives
that price's slope, which is a column of the curvature.

A load's current is linear in the voltage and its conjugate, so an admittance here is a pair of
complex numbers: the currents for a change of 1 and of 1j.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from migwo_torch.compute.compiling import inlined, kernel
from migwo_torch.compute.threads import run_in_threads
from migwo_torch.grid.radial.tree import Tree

Array = NDArray[Any]
_LOSS, _SOURCE, _FIRST_VOLTAGE = 0, 1, 2
_LEAST_WORK_A_PIECE = 200_000
_NO_CURRENT = 1e-9  # kVA per pu; below it a magnitude has no direction


class _Network(NamedTuple):
    """The fields of `Tree`, and each control's node and kVA."""

    bus: Array
    node_of_bus: Array
    node_of_line: Array
    parent: Array
    impedance: Array
    shunt: Array
    loss_conductance: Array
    upstream_shunt: Array
    downstream_shunt: Array
    upstream_weight: Array
    downstream_weight: Array
    scale: Array
    amperes: Array
    control_node: Array
    control_kva: Array


class RadialDifferentiator:
    """A `Differentiator`. It runs on the CPU."""

    def __init__(self, tree: Tree, sites: Sequence[int], reactive: bool) -> None:
        fields = {name: getattr(tree, name).cpu().numpy() for name in _Network._fields[:-2]}
        kinds = np.array([1, 1j][: 1 + reactive], complex)
        self._network = _Network(
            **fields,
            control_node=np.tile(fields["node_of_bus"][list(sites)], len(kinds)),
            control_kva=kinds.repeat(len(sites)),
        )

    def __call__(
        self, demand_kva: Array, voltage_pu: Array, chosen: Array, weights: Array
    ) -> tuple[Array, Array]:
        network, scenarios = self._network, len(demand_kva)
        nodes, controls = len(network.bus), len(network.control_node)
        given = [np.ascontiguousarray(values) for values in (demand_kva, voltage_pu, weights)]
        slopes = np.zeros((scenarios, len(chosen), controls))
        curvature = np.empty((scenarios, controls, controls))

        def work(start: int, stop: int) -> None:
            _differentiate(
                network,
                chosen,
                *(values[start:stop] for values in (*given, slopes, curvature)),
                np.zeros((4, nodes + 1), complex),
                np.zeros((2, nodes + 1, 4), complex),
                np.zeros((4, nodes + 1, controls), complex),
                np.zeros((2, nodes + 1, 1), complex),
            )

        run_in_threads(work, scenarios, _LEAST_WORK_A_PIECE // (nodes * controls))
        return slopes, (curvature + curvature.transpose(0, 2, 1)) / 2


@inlined
def _times(x: complex, real: float) -> complex:
    return complex(x.real * real, x.imag * real)


@inlined
def _length(x: complex) -> float:
    return math.sqrt(x.real * x.real + x.imag * x.imag)


@inlined
def _apply(of_one: complex, of_j: complex, x: complex) -> complex:
    return _times(of_one, x.real) + _times(of_j, x.imag)


@inlined
def _factor(network: _Network, load: Array, is_adjoint: bool, ladder: Array) -> None:
    """For each node, the admittance seen from above its line, and the share of a current drawn
    below that passes the line. `load` is the demand over the squared voltage."""
    ladder.fill(0)
    for node in range(len(network.parent) - 1, -1, -1):
        own, z = load[node] if is_adjoint else load[node].conjugate(), network.impedance[node]
        y0 = ladder[node, 0] + network.shunt[node] - own
        y1 = ladder[node, 1] + 1j * (network.shunt[node] + own)
        a, b = 1 + _apply(y0, y1, z), 1j + _apply(y0, y1, 1j * z)
        inverse = 1 / (a.real * b.imag - a.imag * b.real)
        m0, m1 = (
            _times(complex(b.imag, -a.imag), inverse),
            _times(complex(-b.real, a.real), inverse),
        )
        ladder[node, 0], ladder[node, 1] = _apply(m0, m1, y0), _apply(m0, m1, y1)
        ladder[node, 2], ladder[node, 3] = m0, m1
        ladder[network.parent[node], 0] += ladder[node, 0]
        ladder[network.parent[node], 1] += ladder[node, 1]


@kernel
def _solve(parent: Array, impedance: Array, ladder: Array, current: Array, voltage: Array) -> None:
    """In place: from currents drawn at the nodes and voltages added along their lines, to the
    lines' currents and the nodes' voltages. Both are [nodes + 1, columns], with the root last."""
    for node in range(len(parent) - 1, -1, -1):
        y0, y1, m0, m1 = ladder[node, 0], ladder[node, 1], ladder[node, 2], ladder[node, 3]
        above = parent[node]
        for k in range(current.shape[1]):
            passed = _apply(m0, m1, current[node, k]) + _apply(y0, y1, voltage[node, k])
            current[node, k] = passed
            current[above, k] += passed
    for node in range(len(parent)):
        y0, y1, z, above = ladder[node, 0], ladder[node, 1], impedance[node], parent[node]
        for k in range(current.shape[1]):
            current[node, k] += _apply(y0, y1, voltage[above, k])
            voltage[node, k] += voltage[above, k] - z * current[node, k]


@inlined
def _phasor(network: _Network, figure: int, voltage: Array, current: Array) -> tuple:
    """A voltage or current as `size * abs(part * current[line] + admittance * voltage[node])`."""
    index, buses = figure - _FIRST_VOLTAGE, len(network.bus)
    if index < buses:
        node = network.node_of_bus[index]
        return _length(network.scale[node]), 0.0, node, 1 + 0j, node
    line = network.node_of_line[index - buses]
    above, amperes = network.parent[line], network.amperes[line]
    up, down = network.upstream_shunt[line], -network.downstream_shunt[line]
    at_top, at_bottom = network.upstream_weight[line], network.downstream_weight[line]
    entering, leaving = current[line] + up * voltage[above], current[line] + down * voltage[line]
    if at_top * _length(entering) >= at_bottom * _length(leaving):
        return amperes * at_top, 1.0, line, up, above
    return amperes * at_bottom, 1.0, line, down, line


@kernel
def _differentiate(
    network: _Network,
    chosen: Array,
    demand: Array,
    solved: Array,
    weights: Array,
    slopes: Array,
    curvature: Array,
    state: Array,
    ladders: Array,
    tangents: Array,
    adjoint: Array,
) -> None:
    parent, impedance, nodes = network.parent, network.impedance, len(network.parent)
    controls = len(network.control_node)
    voltage, current, inverse, load = state[0], state[1], state[2], state[3]
    # The weighted sum changes by Re(by_v * dV + by_i * dI). Solved, by_i is the price of a current.
    d_i, d_v, d_by_v, d_by_i = tangents[0], tangents[1], tangents[2], tangents[3]
    by_v, by_i = adjoint[0], adjoint[1]
    for s in range(len(demand)):
        state.fill(0)
        tangents.fill(0)
        adjoint.fill(0)
        for node in range(nodes - 1, -1, -1):
            bus, scale = network.bus[node], network.scale[node]
            v = _times(solved[s, bus] * scale.conjugate(), 1 / (scale * scale.conjugate()).real)
            voltage[node], inverse[node] = v, _times(v.conjugate(), 1 / (v * v.conjugate()).real)
            load[node] = demand[s, bus] * inverse[node] * inverse[node]
            current[node] += (demand[s, bus] * inverse[node]).conjugate() + network.shunt[node] * v
            current[parent[node]] += current[node]
        for side in range(2):
            _factor(network, load, side == 1, ladders[side])
        for k in range(controls):
            node = network.control_node[k]
            d_i[node, k] = (network.control_kva[k] * inverse[node]).conjugate()
        _solve(parent, impedance, ladders[0], d_i, d_v)

        for row in range(len(chosen)):
            weight = weights[s, row]
            if chosen[row] == _LOSS:
                for node in range(nodes):
                    r, g = 2 * impedance[node].real, 2 * network.loss_conductance[node]
                    i, v = (
                        _times(current[node], r).conjugate(),
                        _times(voltage[node], g).conjugate(),
                    )
                    by_i[node, 0] += _times(i, weight)
                    by_v[node, 0] += _times(v, weight)
                    for k in range(controls):
                        slopes[s, row, k] += (i * d_i[node, k]).real + (v * d_v[node, k]).real
                        d_by_i[node, k] += _times(d_i[node, k].conjugate(), r * weight)
                        d_by_v[node, k] += _times(d_v[node, k].conjugate(), g * weight)
            elif chosen[row] == _SOURCE:
                for node in range(nodes):
                    if parent[node] == nodes:
                        by_i[node, 0] += weight
                for k in range(controls):
                    slopes[s, row, k] = d_i[nodes, k].real
            else:
                size, part, line, y, node = _phasor(network, chosen[row], voltage, current)
                phasor = _times(current[line], part) + y * voltage[node]
                length = max(_length(phasor), _NO_CURRENT)
                turn = _times(phasor.conjugate(), 1 / length)
                by_i[line, 0] += _times(turn, weight * size * part)
                by_v[node, 0] += _times(turn * y, weight * size)
                for k in range(controls):
                    moved = turn * (_times(d_i[line, k], part) + y * d_v[node, k])
                    slopes[s, row, k] = size * moved.real
                    bend = _times(-1j * turn, moved.imag * weight * size / length)
                    d_by_i[line, k] += _times(bend, part)
                    d_by_v[node, k] += bend * y

        _solve(parent, impedance, ladders[1], by_v, by_i)
        for node in range(nodes):
            bend = 2 * load[node] * inverse[node] * by_i[node, 0].conjugate()
            for k in range(controls):
                d_by_v[node, k] += bend * d_v[node, k]
        for k in range(controls):
            node = network.control_node[k]
            squared = inverse[node] * inverse[node]
            d_by_v[node, k] -= network.control_kva[k] * squared * by_i[node, 0].conjugate()
        _solve(parent, impedance, ladders[1], d_by_v, d_by_i)
        for row in range(controls):
            node = network.control_node[row]
            drawn = (network.control_kva[row] * inverse[node]).conjugate()
            for k in range(controls):
                sag = by_i[node, 0] * (d_v[node, k] * inverse[node]).conjugate()
                curvature[s, row, k] = (drawn * (d_by_i[node, k] - sag)).real
