# mypy: ignore-errors
# ruff: noqa: ANN001, ANN201, ANN202 (Triton reads annotations as types of its own)
"""The sweep of `node_tables` as one Triton kernel, with a scenario in each lane.

A lane is one thread, and touches only its own column of the workspace, so no barrier is needed.
Loops are `for` with `if`, because some versions of the compiler crash on `while`.
"""

import triton
import triton.language as tl

from migwo_torch.grid import model
from migwo_torch.grid.radial import node_tables

_LINKS, _CONSTANTS = map(tl.constexpr, map(len, (node_tables.LINKS, node_tables.CONSTANTS)))
_PARENT, _OWN_SLOT, _NEXT_SLOT, _BUS, _LINE = map(tl.constexpr, range(_LINKS.value))
(
    _R,
    _X,
    _SQUARED_IMPEDANCE,
    _SHUNT_KW,
    _SHUNT_KVAR,
    _SCALE_RE,
    _SCALE_IM,
    _SQUARED_SCALE,
    _SQUARED_AMPERES,
    _LOSSY_KW,
    _UPSTREAM_KW,
    _UPSTREAM_KVAR,
    _DOWNSTREAM_KW,
    _DOWNSTREAM_KVAR,
    _UPSTREAM_WEIGHT,
    _DOWNSTREAM_WEIGHT,
) = map(tl.constexpr, range(_CONSTANTS.value))
_RUNAWAY, _HARM_WEIGHT = tl.constexpr(node_tables.RUNAWAY), tl.constexpr(model.HARM_WEIGHT)
_FIRST_SHORTFALL = tl.constexpr(node_tables.FIRST_SHORTFALL)

LANES = 64
# Left to choose, the assembler spills registers for the sake of more programs at once.
OPTIONS = {"num_warps": LANES // 32, "maxnreg": 128}
NODE_ROWS, SLOT_ROWS = 6, 2
_LANES = tl.constexpr(LANES)
_NODE, _SLOT = tl.constexpr(NODE_ROWS * LANES), tl.constexpr(SLOT_ROWS * LANES)
# A node's rows: its demand, v - 1, the fall of v along its line, and the power sent into that.
_P, _Q, _RISE, _FALL, _SENT_P, _SENT_Q = (tl.constexpr(row * LANES) for row in range(NODE_ROWS))


@triton.jit
def _backward(work, slots, links, constants, nodes, shunts, shortfall, active, zero):
    """Returns what the sources supply."""
    below_p, below_q = zero, zero
    for done in range(nodes):
        node = nodes - 1 - done
        own, link, constant = (
            work + node * _NODE,
            links + node * _LINKS,
            constants + node * _CONSTANTS,
        )
        rise = tl.load(own + _RISE, active, 0.0)
        v = 1 + rise + shortfall * rise * rise * rise
        p = tl.load(own + _P, active, 0.0) + below_p
        q = tl.load(own + _Q, active, 0.0) + below_q
        if shunts:
            p += tl.load(constant + _SHUNT_KW) * v
            q += tl.load(constant + _SHUNT_KVAR) * v
        r, x, squared = tl.load(constant + _R), tl.load(constant + _X), (p * p + q * q) / v
        below_p, below_q = p + r * squared, q + x * squared
        fall = 2 * (r * below_p + x * below_q) - tl.load(constant + _SQUARED_IMPEDANCE) * squared
        tl.store(own + _FALL, fall, active)
        tl.store(own + _SENT_P, below_p, active)
        tl.store(own + _SENT_Q, below_q, active)
        next_slot, own_slot = tl.load(link + _NEXT_SLOT), tl.load(link + _OWN_SLOT)
        if next_slot >= 0:
            below_p += tl.load(slots + next_slot * _SLOT + _P)
            below_q += tl.load(slots + next_slot * _SLOT + _Q)
        if own_slot >= 0:
            tl.store(slots + own_slot * _SLOT + _P, below_p)
            tl.store(slots + own_slot * _SLOT + _Q, below_q)
            below_p, below_q = zero, zero
    return below_p, below_q


@triton.jit
def _forward(work, links, nodes, active, zero):
    """Returns the largest step of v."""
    rise, largest = zero, zero
    for node in range(nodes):
        own, link = work + node * _NODE, links + node * _LINKS
        if tl.load(link + _OWN_SLOT) >= 0:
            rise = tl.load(work + tl.load(link + _PARENT) * _NODE + _RISE, active, 0.0)
        rise -= tl.load(own + _FALL, active, 0.0)
        largest = tl.maximum(largest, tl.abs(rise - tl.load(own + _RISE, active, 0.0)))
        tl.store(own + _RISE, rise, active)
    return largest


@triton.jit
def _converge(work, slots, links, constants, nodes, shunts, tolerance, iterations, active, zero):
    """Which lanes settled, and their sources' power. A lane's rows stay as they were then."""
    settled, going = zero != 0, tl.max(active.to(tl.int32))
    source_p, source_q = zero, zero
    for sweep in range(iterations):
        if going > 0:
            shortfall = tl.where(sweep == 1, _FIRST_SHORTFALL, 0.0)
            p, q = _backward(work, slots, links, constants, nodes, shunts, shortfall, active, zero)
            source_p, source_q = tl.where(active, p, source_p), tl.where(active, q, source_q)
            step = _forward(work, links, nodes, active, zero) + 0 * (p + q)  # or NaN
            settled |= active & (step < tolerance)
            active &= (step >= tolerance) & (step < _RUNAWAY)
            going = tl.max(active.to(tl.int32))
    return settled, source_p, source_q


@triton.jit
def _line(work, node, link, constant, shunts):
    """The power sent over v_parent, v, the line's squared amperes, and the kW lost at the node."""
    own = work + node * _NODE
    above = 1 + tl.load(work + tl.load(link + _PARENT) * _NODE + _RISE)
    p, q, v = tl.load(own + _SENT_P), tl.load(own + _SENT_Q), 1 + tl.load(own + _RISE)
    inverse = 1 / above
    squared = (p * p + q * q) * inverse
    loss = tl.load(constant + _R) * squared
    if shunts:
        in_p = p + tl.load(constant + _UPSTREAM_KW) * above
        in_q = q + tl.load(constant + _UPSTREAM_KVAR) * above
        out_p = p - loss - tl.load(constant + _DOWNSTREAM_KW) * v
        out_q = q - tl.load(constant + _X) * squared - tl.load(constant + _DOWNSTREAM_KVAR) * v
        squared = tl.maximum(
            tl.load(constant + _UPSTREAM_WEIGHT) * (in_p * in_p + in_q * in_q) * inverse,
            tl.load(constant + _DOWNSTREAM_WEIGHT) * (out_p * out_p + out_q * out_q) / v,
        )
        loss += tl.load(constant + _LOSSY_KW) * v
    return p * inverse, q * inverse, v, squared * tl.load(constant + _SQUARED_AMPERES), loss


@triton.jit
def _write_buses(work, slots, links, constants, nodes, shunts, voltage, current, live, spoil):
    """Returns the losses."""
    rise_re, rise_im, loss = spoil, spoil, spoil
    for node in range(nodes):
        link, constant = links + node * _LINKS, constants + node * _CONSTANTS
        own_slot, next_slot = tl.load(link + _OWN_SLOT), tl.load(link + _NEXT_SLOT)
        if own_slot >= 0:
            rise_re = tl.load(slots + own_slot * _SLOT + _P)
            rise_im = tl.load(slots + own_slot * _SLOT + _Q)
        elif next_slot >= 0:
            tl.store(slots + next_slot * _SLOT + _P, rise_re)
            tl.store(slots + next_slot * _SLOT + _Q, rise_im)
        p, q, _, squared, lost = _line(work, node, link, constant, shunts)
        loss += lost
        r, x = tl.load(constant + _R), tl.load(constant + _X)
        fall_re, fall_im, above_re = r * p + x * q, x * p - r * q, 1 + rise_re
        rise_re -= above_re * fall_re - rise_im * fall_im
        rise_im -= above_re * fall_im + rise_im * fall_re
        scale_re, scale_im = tl.load(constant + _SCALE_RE), tl.load(constant + _SCALE_IM)
        bus, line = tl.load(link + _BUS), tl.load(link + _LINE)
        tl.store(voltage + 2 * bus, scale_re + (scale_re * rise_re - scale_im * rise_im), live)
        tl.store(voltage + 2 * bus + 1, scale_im + (scale_im * rise_re + scale_re * rise_im), live)
        if line >= 0:
            tl.store(current + line, tl.sqrt(squared) + spoil, live)
    return loss


@triton.jit
def _sum_violations(work, links, constants, nodes, lines, shunts, limits, tiers, spoil):
    """The losses, and eq. 17-20 against each tier of `limits`."""
    loss, outside_pu, over_a = spoil, spoil, spoil
    for node in range(nodes):
        link, constant = links + node * _LINKS, constants + node * _CONSTANTS
        _p, _q, v, squared, lost = _line(work, node, link, constant, shunts)
        loss += lost
        level, amperes = tl.sqrt(v * tl.load(constant + _SQUARED_SCALE)), tl.sqrt(squared)
        bus, line = tl.load(link + _BUS), tl.load(link + _LINE)
        for tier in range(tiers):
            own, weight = limits + tier * (2 * nodes + lines), tl.where(tier > 0, _HARM_WEIGHT, 1.0)
            low, high = tl.load(own + bus), tl.load(own + nodes + bus)
            outside_pu += weight * (tl.maximum(low - level, 0) + tl.maximum(level - high, 0))
            if line >= 0:
                over_a += weight * tl.maximum(amperes - tl.load(own + 2 * nodes + line), 0)
    return loss, outside_pu, over_a


# Compiled once for each precision and form, whatever the sizes and alignments.
@triton.jit(do_not_specialize=range(25))
def sweep_kernel(
    workspace,  # [programs, rows, LANES]
    rows,
    links,
    constants,
    nodes,
    lines,
    shunts,
    tolerance,
    iterations,
    count,  # of scenarios: steps times variants
    variants,
    demand,  # [steps, buses, 2]
    step_stride,
    bus_stride,
    sites,  # nodes
    site_count,
    added,  # [steps, sites, 2, variants]
    limits,  # [sets, tiers, lowest voltages + highest voltages + highest currents]
    sets,
    tiers,
    totals,  # [4, count] as `FlowTotals`; or the losses [count], for the full results
    source,  # the full results
    converged,
    voltage,
    current,
    FULL: tl.constexpr,
):
    lane = tl.arange(0, _LANES)
    work = workspace + tl.program_id(0).to(tl.int64) * rows * _LANES + lane
    slots, zero = work + (nodes + 1) * _NODE, tl.zeros([_LANES], workspace.dtype.element_ty)
    tl.store(work + nodes * _NODE + _RISE, zero)
    for block in range(tl.program_id(0), tl.cdiv(count, _LANES), tl.num_programs(0)):
        scenario = block * tl.full([_LANES], _LANES, tl.int64) + lane
        live = scenario < count
        step = scenario if FULL else scenario // variants
        for node in range(nodes):
            bus = tl.load(links + node * _LINKS + _BUS).to(tl.int64)
            given, own = demand + step * step_stride + bus * bus_stride, work + node * _NODE
            tl.store(own + _P, tl.load(given, live, 0.0))
            tl.store(own + _Q, tl.load(given + 1, live, 0.0))
            tl.store(own + _RISE, zero)  # eq. 31
        if not FULL:
            for site in range(site_count):
                extra = added + (step * site_count + site) * 2 * variants + scenario % variants
                at = work + tl.load(sites + site) * _NODE
                tl.store(at + _P, tl.load(at + _P) + tl.load(extra, live, 0.0))
                tl.store(at + _Q, tl.load(at + _Q) + tl.load(extra + variants, live, 0.0))
        settled, source_p, source_q = _converge(
            work, slots, links, constants, nodes, shunts, tolerance, iterations, live, zero
        )
        spoil = tl.where(settled, zero, float("nan"))
        if FULL:
            own_voltage, own_current = voltage + scenario * nodes * 2, current + scenario * lines
            loss = _write_buses(
                work, slots, links, constants, nodes, shunts, own_voltage, own_current, live, spoil
            )
            tl.store(source + 2 * scenario, source_p + spoil, live)
            tl.store(source + 2 * scenario + 1, source_q + spoil, live)
            tl.store(converged + scenario, settled, live)
        else:
            own_limits = limits + step % sets * tiers * (2 * nodes + lines)
            loss, outside_pu, over_a = _sum_violations(
                work, links, constants, nodes, lines, shunts, own_limits, tiers, spoil
            )
            tl.store(totals + scenario + count, source_p + spoil, live)
            tl.store(totals + scenario + count + count, outside_pu, live)
            tl.store(totals + scenario + count + count + count, over_a, live)
        tl.store(totals + scenario, loss, live)
