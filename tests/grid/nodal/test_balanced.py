"""Balanced networks against pandapower's Newton, and against the sweep."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt
from migwo_torch.grid.line_flows import line_flows


def solve(feeder, **options):
    return mt.power_flow(feeder, feeder.load_kva, **options)


def with_bus(feeder, name, **changes):
    buses = [replace(bus, **changes) if bus.name == name else bus for bus in feeder.bus_data]
    return mt.build_feeder(buses, feeder.line_data)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_meshes_match_pandapower(seed):
    random, count = np.random.default_rng(seed), 12
    net, loads = pp.create_empty_network(), random.uniform(50, 600, (count, 2)) @ [1, 0.4j]
    pp.create_buses(net, count, [110] + [20] * (count - 1))
    shares = np.zeros((4, count))
    shares[:, 6:9] = random.uniform(0, 0.5, (4, 3))
    kinds = ("const_z_p_percent", "const_z_q_percent", "const_i_p_percent", "const_i_q_percent")
    percents = dict(zip(kinds, 100 * shares, strict=True))
    pp.create_loads(net, range(count), loads.real / 1e3, loads.imag / 1e3, **percents)
    buses = [
        mt.Bus(
            n, net.bus.vn_kv[n], loads[n], impedance_shares=(*own[:2],), current_shares=(*own[2:],)
        )
        for n, own in enumerate(shares.T)
    ]
    for bus, level, degrees in ((0, 1.02, 0), (11, 1.0, -31)):
        pp.create_ext_grid(net, bus, level, degrees)
        buses[bus] = replace(buses[bus], source_voltage_pu=level * np.exp(1j * np.radians(degrees)))
    for bus in (4, 10):
        level, kw = random.uniform(0.99, 1.02), random.uniform(0, 2000)
        pp.create_gen(net, bus, kw / 1e3, level)
        buses[bus] = replace(buses[bus], generation_kva=kw, held_voltage_pu=level)
    ends = [(int(random.integers(1, n)), n) for n in range(2, count)]
    ends += [tuple(random.choice(range(1, count), 2, replace=False).tolist()) for _ in range(3)]
    lines, half = [], 1j * np.pi * 50 * 300e-9
    for pair, (r, x) in zip(ends, random.uniform(0.3, 3, (len(ends), 2)), strict=True):
        pp.create_line_from_parameters(net, *pair, 1, r, x, 300, 1)
        lines.append(mt.Line(*pair, r, x, None, half, half))
    for tap in (0, 2):
        pp.create_transformer_from_parameters(net, 0, 1, 10, 110 + tap, 20, 1, 101**0.5, 0, 0, 30)
        lines.append(mt.Line(0, 1, 0.4, 4, ratio=(1 + tap / 110) * np.exp(1j * np.pi / 6)))
    pp.runpp(net, numba=False, tolerance_mva=1e-10, init="dc", max_iteration=50)
    feeder = mt.build_feeder(buses, lines)
    flow = solve(feeder)
    sent, lost = line_flows(feeder, feeder.load_kva[None], flow.voltage_pu[None])
    expected = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    np.testing.assert_allclose(flow.voltage_pu, expected, atol=1e-7, rtol=0)
    np.testing.assert_allclose(flow.current_a[:-2], 1e3 * net.res_line.i_ka, atol=1e-3)
    np.testing.assert_allclose(flow.current_a[-2:], 1e3 * net.res_trafo.i_hv_ka, atol=1e-3)
    np.testing.assert_allclose(sent[0, :-2].imag, 1e3 * net.res_line.q_from_mvar, atol=0.05)
    np.testing.assert_allclose(lost[0, -2:], 1e3 * net.res_trafo.pl_mw, atol=1e-3)
    assert flow.loss_kw == pytest.approx(
        1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    )
    assert flow.source_kva == pytest.approx(1e3 * net.res_ext_grid.sum() @ [1, 1j], abs=0.05)


def test_a_tree_gives_what_the_sweep_gives():
    radial = with_bus(mt.ieee33(), 7, shunt_kva=5 - 200j, idle_line_kva=2 + 1j)
    lines = list(radial.line_data)
    lines[3] = mt.Line(5, 4, 0.4, 2, None, 1e-4j, 1e-5 + 3e-4j, 1.02j, end_weights=(1.0, 0.9))
    lines[8] = mt.Line(9, 10, 0, 0, None, 1e-4j)
    lines[0] = mt.Line(1, 2, 0, 0)
    radial = mt.build_feeder(radial.bus_data, lines)
    nodal = with_bus(radial, 1, current_shares=(1.0, 1.0))  # at 1 pu, where it changes nothing
    assert radial.is_radial and not nodal.is_radial
    flows = [solve(feeder, tolerance_pu=1e-12) for feeder in (radial, nodal)]
    torch.testing.assert_close(*(vars(flow) for flow in flows))
    given = radial.load_kva[None], flows[0].voltage_pu[None]
    torch.testing.assert_close(line_flows(radial, *given), line_flows(nodal, *given))


def test_switches_in_a_loop_share_the_current():
    buses = [mt.Bus(0, 10, source_voltage_pu=1), mt.Bus(1, 10), mt.Bus(2, 10, 300 * 3**0.5)]
    feeder = mt.build_feeder(buses, [mt.Line(*ends, 0, 0) for ends in ((0, 1), (2, 1), (0, 2))])
    for backend in ("numba", "torch"):
        flow = solve(feeder, backend=backend)
        assert flow.current_a.tolist() == pytest.approx([10, 10, 20])
        assert flow.loss_kw == pytest.approx(0, abs=1e-9) and flow.voltage_pu.tolist() == [1] * 3
    demand = feeder.load_kva.requires_grad_()
    mt.power_flow(feeder, demand).source_kva.real.backward()
    assert demand.grad.tolist() == [1] * 3


@pytest.mark.parametrize("ohm", [2e-8, 1e-6])
def test_a_very_short_line_costs_no_digits(meshed, ohm):
    flows = []
    for own in (ohm, 0):
        lines = [replace(meshed.line_data[0], r_ohm=own, x_ohm=0), *meshed.line_data[1:]]
        lines[10] = replace(lines[10], r_ohm=0, x_ohm=own)
        flows.append(vars(solve(mt.build_feeder(meshed.bus_data, lines))))
    torch.testing.assert_close(*flows, rtol=1e-5, atol=1e-4)


def test_newton_takes_over_near_the_limit_of_the_load():
    buses = [mt.Bus(0, 10, source_voltage_pu=1), mt.Bus(1, 10, 1000)]
    feeder = mt.build_feeder(buses, [mt.Line(0, 1, 2, 0)] * 2)
    shares = torch.tensor([0.5, 0.9999, 1.0001], dtype=torch.float64)  # of the most, 25 MW
    flow = mt.power_flow(feeder, 25 * shares[:, None] * feeder.load_kva)
    assert flow.converged.tolist() == [True, True, False]
    torch.testing.assert_close(flow.voltage_pu[:2, 1].real, (1 + (1 - shares[:2]).sqrt()) / 2)


def test_reactances_that_cancel_need_no_pivot():
    buses = [mt.Bus(0, 10, source_voltage_pu=1), mt.Bus(1, 10), mt.Bus(2, 10, 1000)]
    lines = [mt.Line(0, 1, 0, 5), mt.Line(1, 2, 0, -5), mt.Line(0, 2, 1, 1)]
    assert solve(mt.build_feeder(buses, lines)).voltage_pu[2] == pytest.approx(1)
    with pytest.raises(mt.InputError, match="ring: the network's voltages are not determined"):
        mt.build_feeder(buses[:2], [mt.Line(0, 1, 0, 5), mt.Line(0, 1, 0, -5)], name="ring")


def test_the_notes_say_how_it_is_solved_once(meshed):
    notes = meshed.with_settings(min_voltage_pu=0.95).notes
    assert notes == meshed.notes and len(notes) == 3
    assert "Solved as meshed" in notes[0] and "21-22" in notes[0]
    assert notes[1].endswith("buses: 18.") and notes[2].endswith("buses: 30.")


def test_a_site_at_a_zip_bus_draws_constant_power(meshed):
    assert meshed.with_sites([18, "5"]) == (meshed, [17, 4])
    feeder, columns = meshed.with_sites([30, 5, 30])
    assert columns == [34, 4, 34] and feeder.loads[34:] == ("site.30",)
    assert feeder.with_sites([30])[0] is feeder and feeder.bus_of_load[34] == 29
    assert feeder.with_settings(max_current_a=9).loads == feeder.loads
    demand = 0 * feeder.load_kva
    demand[34] = 900 + 100j
    plain = with_bus(meshed, 30, impedance_shares=(0, 0), current_shares=(0, 0))
    expected = mt.power_flow(plain, demand[:34].index_fill(0, torch.tensor(29), 900 + 100j))
    torch.testing.assert_close(mt.power_flow(feeder, demand).voltage_pu, expected.voltage_pu)
    with pytest.raises(mt.InputError, match="35 loads; give .* in feeder.loads order"):
        mt.power_flow(feeder, meshed.load_kva)


def test_a_star_point_has_no_limits():
    buses = [mt.Bus("hv", 110, source_voltage_pu=1), mt.Bus("star", 110, internal=True)]
    lines = [mt.Line("hv", "star", -0.1, 9, equivalent=True), mt.Line("star", "lv", 0.1, 1)]
    feeder = mt.build_feeder([*buses, mt.Bus("lv", 20, 500)], lines).with_settings(min_voltage_pu=1)
    assert feeder.is_phase.tolist() == [True, False, True]
    assert feeder.voltage_limits_pu[0].tolist() == [0, 0, 1] and feeder.feeding_bus == (-1, 0, 1)


def test_what_switches_cannot_join_is_named():
    buses = [mt.Bus(n, 10, source_voltage_pu=1 + n / 50) for n in (0, 1)] + [mt.Bus(2, 10)]
    with pytest.raises(mt.InputError, match="(?s)1-2 has a ratio but no imp.*buses 0 and 1 differ"):
        mt.build_feeder(buses, [mt.Line(0, 1, 0, 0), mt.Line(1, 2, 0, 0, ratio=1.1)])
    with pytest.raises(mt.InputError, match="(?s)held_voltage_pu is 11.*current_shares is 0.5"):
        mt.build_feeder([buses[0], mt.Bus(2, 10, held_voltage_pu=11, current_shares=0.5)], [])
