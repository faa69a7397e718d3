import copy
import functools
import math

import pytest
from feeder_samples import assert_matches_newton, newton
from hypothesis import given, settings
from hypothesis import strategies as st

from migwo_torch.errors import InputError
from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.read import from_pandapower, read_feeder

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@functools.cache
def _substation():
    net = pp.create_empty_network(f_hz=60)
    for name, kv in (("grid", 110), ("bar", 20), ("mill", 20), ("farm", 20), ("spare", 20)):
        pp.create_bus(net, kv, name=name)
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=12)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_line(net, 1, 2, 4, CABLE, name="main")
    pp.create_line(net, 3, 2, 3, CABLE)
    pp.create_load(net, 2, 3, 1, scaling=0.8)
    pp.create_load(net, 3, 2, 0.5, name="barn")
    return net


def substation():
    return copy.deepcopy(_substation())


def set_cells(net, table, **cells):
    for column, value in cells.items():
        net[table][column] = value


def second_transformer(net, lv_bus=1, **options):
    return pp.create_transformer(net, 0, lv_bus, "40 MVA 110/20 kV", **options)


def steps_table(net, table, **columns):
    import pandas as pd

    net[f"{table}_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, **columns})
    net[table]["id_characteristic_table"] = 0


def three_windings(net, **options):
    """Feeds `spare` and a new 10 kV bus."""
    low = pp.create_bus(net, 10, name="low")
    pp.create_transformer3w(net, 0, 4, low, "63/25/38 MVA 110/20/10 kV", **options)
    pp.create_loads(net, [4, low], [9, 20], [4, -3])


CHANGES = {
    "closed tie": lambda n: pp.create_line(n, 1, 3, 9, CABLE),
    "second source": lambda n: pp.create_ext_grid(n, 3, vm_pu=1.04, va_degree=-139),
    "unequal taps": lambda n: second_transformer(n, tap_pos=1),
    "generators": lambda n: [
        pp.create_gens(n, [3, 3], [1, 2], vm_pu=1.04, scaling=0.5),
        pp.create_sgen(n, 3, 0.3, 0.1),
        pp.create_gen(n, 0, 1, vm_pu=1.02),
    ],
    "zip loads": lambda n: [
        pp.create_load(n, 3, 1, 1, const_z_p_percent=30, const_i_p_percent=20),
        pp.create_load(n, 2, 1, 1, const_z_q_percent=80, const_i_q_percent=10),
        pp.create_sgen(n, 3, 0.5),
    ],
    "zip at a generator": lambda n: [
        set_cells(n, "load", const_z_p_percent=60.0, const_i_q_percent=50.0),
        pp.create_switch(n, 3, 4, "b"),
        pp.create_gen(n, 4, 1, vm_pu=1.04),
    ],
    "zip behind a switch": lambda n: [
        pp.create_switch(n, 3, 4, "b"),
        pp.create_load(n, 4, 1, 1, const_z_p_percent=100),
    ],
    "dc line": lambda n: pp.create_dcline(n, 0, 3, 1.5, 2, 0.01, 1.02, 1.04),
    "three windings in a loop": lambda n: [
        three_windings(n, tap_pos=-1),
        set_cells(n, "trafo3w", shift_mv_degree=150.0),
        pp.create_line(n, 4, 3, 5, CABLE),
    ],
    "star tap with no angle": lambda n: three_windings(n, tap_pos=3, tap_at_star_point=True),
    "a winding open": lambda n: [three_windings(n), pp.create_switch(n, 4, 0, "t3", False)],
    "a winding at a dead bus": lambda n: [
        three_windings(n),
        set_cells(n, "bus", in_service=[True] * 5 + [False]),
    ],
    "tabulated three windings": lambda n: [
        three_windings(n, tap_pos=2),
        set_cells(n, "trafo3w", tap_dependency_table=True, id_characteristic_table=0),
        steps_table(
            n, "trafo", step=[2], voltage_ratio=1.03, angle_deg=1.0, vk_hv_percent=9.0,
            vk_mv_percent=11.0, vk_lv_percent=12.0, vkr_hv_percent=0.2, vkr_mv_percent=0.9,
            vkr_lv_percent=0.3,
        ),
    ],
    "negative resistance": lambda n: set_cells(n, "line", r_ohm_per_km=[0.2, -0.01]),
    "no angles": lambda n: pp.set_user_pf_options(n, calculate_voltage_angles=False),
    "parallel and leakage": lambda n: set_cells(n, "line", parallel=2, g_us_per_km=3.0),
    "parallel transformer units": lambda n: set_cells(n, "trafo", parallel=2),
    "parallel lines": lambda n: pp.create_line(n, 2, 1, 7, "48-AL1/8-ST1A 20.0"),
    "parallel transformers": lambda n: second_transformer(n, tap_pos=-2),
    "coupled busbars": lambda n: [
        second_transformer(n, 4, tap_pos=-2),
        pp.create_switch(n, 1, 4, "b"),
        pp.create_switch(n, 4, 1, "b"),
    ],
    "open at from": lambda n: pp.create_switch(n, 1, pp.create_line(n, 1, 3, 9, CABLE), "l", False),
    "open at to": lambda n: pp.create_switch(n, 3, pp.create_line(n, 1, 3, 9, CABLE), "l", False),
    "idle from hv": lambda n: pp.create_switch(n, 1, second_transformer(n, tap_pos=5), "t", False),
    "idle from lv": lambda n: pp.create_switch(n, 0, second_transformer(n, tap_pos=5), "t", False),
    "dead buses": lambda n: [
        second_transformer(n, 4),
        set_cells(n, "bus", in_service=[True, True, True, False, False]),
    ],
    "out of service": lambda n: [
        pp.create_line(n, 1, 3, 1, CABLE, in_service=False),
        pp.create_gen(n, 3, 1, in_service=False),
        pp.create_load(n, 3, 9, in_service=False),
        pp.create_switch(n, 1, 3, "b", closed=False),
    ],
    "switch with impedance": lambda n: [
        pp.create_switch(n, 3, 4, "b", z_ohm=0.7),
        pp.create_load(n, 4, 1),
    ],
    "impedance": lambda n: [
        pp.create_impedance(n, 4, 3, 0.01, 0.03, 5, gf_pu=0.001, bf_pu=0.01, gt_pu=0, bt_pu=0.02),
        pp.create_load(n, 4, 1),
    ],
    "injections": lambda n: [
        pp.create_sgen(n, 3, 4, -1, scaling=0.5),
        pp.create_storage(n, 2, -0.5, 1, q_mvar=0.1),
        pp.create_motor(n, 2, 0.3, 0.85, efficiency_percent=90, loading_percent=70),
        pp.create_ward(n, 3, 0.1, 0.2, 0.3, 0.4),
        pp.create_asymmetric_load(n, 3, 0.1, 0.1, 0.1),
        pp.create_shunt(n, 3, -0.4, 0.01, vn_kv=21, step=2, max_step=3),
    ],
    "unequal phases": lambda n: [
        pp.create_asymmetric_load(n, 3, 0.3, 0.1, 0, 0.1, scaling=0.5),
        pp.create_asymmetric_sgen(n, 2, 0, 0.2, q_c_mvar=0.05),
    ],
    "unsupplied island": lambda n: [
        pp.create_line(n, 4, pp.create_bus(n, 20), 2, CABLE),
        pp.create_load(n, 4, 1, const_z_p_percent=50),
        pp.create_sgen(n, 5, 1),
        pp.create_gen(n, 5, 1),
    ],
    "cut off by a switch": lambda n: pp.create_switch(n, 3, 1, "l", False),
    "slack generator on a second island": lambda n: [
        pp.create_gen(n, 4, 0, vm_pu=1.03, slack=True),
        pp.create_line(n, 4, pp.create_bus(n, 20), 2, CABLE),
    ],
    "fed from lv": lambda n: [set_cells(n, "ext_grid", bus=3), pp.create_load(n, 0, 2, 1)],
    "line between voltages": lambda n: set_cells(n, "bus", vn_kv=[110, 20, 21, 20.5, 20]),
    "ideal tap in degrees": lambda n: set_cells(
        n, "trafo", tap_changer_type="Ideal", tap_step_percent=math.nan, tap_step_degree=2.0
    ),
    "ideal tap in %": lambda n: set_cells(n, "trafo", tap_changer_type="Ideal", tap_side="lv"),
    "tap of no type": lambda n: set_cells(n, "trafo", tap_changer_type=None),
    "second tap": lambda n: set_cells(
        n, "trafo", tap2_changer_type="Ratio", tap2_side="lv", tap2_pos=1.0, tap2_neutral=0.0,
        tap2_step_percent=2.0, tap2_step_degree=0.0,
    ),
    "tabulated tap": lambda n: [
        set_cells(n, "trafo", tap_dependency_table=True),
        steps_table(
            n, "trafo", step=[-2, 0], voltage_ratio=[0.96, 1], angle_deg=[3, 0],
            vk_percent=[10, 12], vkr_percent=0.3,
        ),
    ],
    "tabulated shunt": lambda n: [
        pp.create_shunt(n, 3, -0.4, step=2, max_step=3, step_dependency_table=True),
        steps_table(n, "shunt", step=[1, 2], q_mvar=[-0.3, -0.5], p_mw=0.001),
    ],
    "solver options": lambda n: [
        set_cells(n, "line", temperature_degree_celsius=70.0),
        set_cells(n, "load", const_z_p_percent=50.0),
        pp.set_user_pf_options(
            n, trafo_model="pi", consider_line_temperature=True, voltage_depend_loads=False
        ),
    ],
}  # fmt: skip


@pytest.mark.parametrize("change", CHANGES)
def test_each_element_matches_newton(change):
    net = substation()
    CHANGES[change](net)
    assert_matches_newton(from_pandapower(net), net)


@settings(max_examples=10)
@given(
    side=st.sampled_from(["hv", "lv"]),
    position=st.integers(-6, 6),
    degrees=st.sampled_from([0.0, 30.0, 90.0]),
    rated_lv_kv=st.floats(19, 22),
    no_load_percent=st.floats(0, 2),
    hv_share=st.floats(0.1, 0.9),
)
def test_transformers_match_newton(side, position, degrees, rated_lv_kv, no_load_percent, hv_share):
    net = substation()
    set_cells(net, "trafo", tap_side=side, tap_pos=position, tap_step_degree=degrees)
    set_cells(net, "trafo", vn_lv_kv=rated_lv_kv, i0_percent=no_load_percent)
    set_cells(net, "trafo", leakage_reactance_ratio_hv=hv_share)
    assert_matches_newton(from_pandapower(net), net)


@settings(max_examples=12)
@given(
    side=st.sampled_from(["hv", "mv", "lv"]),
    position=st.integers(-5, 5),
    at_star=st.booleans(),
    iron_at=st.sampled_from(["hv", "mv", "lv"]),
    rated_lv_kv=st.sampled_from([10.0, 10.5]),
)
def test_three_windings_match_newton(side, position, at_star, iron_at, rated_lv_kv):
    net = substation()
    three_windings(net, tap_pos=position, tap_at_star_point=at_star)
    set_cells(net, "trafo3w", tap_side=side, tap_step_degree=0.0, vn_lv_kv=rated_lv_kv)
    pp.set_user_pf_options(net, trafo3w_losses=iron_at)
    feeder = from_pandapower(net)
    assert_matches_newton(feeder, net)
    loading = 100 * power_flow(feeder, feeder.load_kva).current_a / feeder.max_current_a
    assert feeder.lines[-3:] == ("trafo3w 0 hv", "trafo3w 0 mv", "trafo3w 0 lv")
    assert loading[-3:].max() == pytest.approx(newton(net).res_trafo3w.loading_percent[0])


def test_parallel_units_that_stay_apart_have_their_own_labels():
    net = substation()
    CHANGES["unequal taps"](net)
    assert from_pandapower(net).lines[-2:] == ("grid-bar", "grid-bar (2)")


@pytest.mark.parametrize(
    "make",
    [
        lambda: networks.create_cigre_network_mv(with_der="all"),
        networks.create_cigre_network_lv,
        networks.create_kerber_landnetz_kabel_1,
        networks.mv_oberrhein,
        networks.example_multivoltage,
        networks.case39,
    ],
    ids=["cigre mv", "cigre lv", "kerber", "oberrhein", "multivoltage", "39 buses"],
)
def test_published_networks_match_newton_as_object_and_as_file(tmp_path, make):
    net = make()
    feeder = from_pandapower(net)
    assert_matches_newton(feeder, net)
    pp.to_json(net, str(tmp_path / "net.json"))
    saved = read_feeder(tmp_path / "net.json")
    assert (saved.buses, saved.lines, saved.notes) == (feeder.buses, feeder.lines, feeder.notes)
    flows = [power_flow(each, each.load_kva).voltage_pu for each in (feeder, saved)]
    assert (flows[0] - flows[1]).abs().max() < 1e-9


def test_limits_give_the_loading_that_pandapower_reports():
    net = substation()
    set_cells(net, "line", df=0.8, parallel=2, c_nf_per_km=0.0)
    set_cells(net, "bus", min_vm_pu=0.95, max_vm_pu=[1.05, 1.05, math.nan, 1.04, 1.05])
    pp.create_line_from_parameters(net, 2, 1, 5, 0.3, 0.4, 0, max_i_ka=0.05)
    feeder, solved = from_pandapower(net), newton(net)
    loading = 100 * power_flow(feeder, feeder.load_kva).current_a / feeder.max_current_a
    lines = solved.res_line.loading_percent
    assert loading[:2].tolist() == pytest.approx([max(lines[0], lines[2]), lines[1]])
    assert loading[2] == pytest.approx(solved.res_trafo.loading_percent[0])
    assert feeder.voltage_limits_pu[:, 2:].tolist() == [[0.95, 0.95], [1.1, 1.04]]
    assert any("main + mill-bar" in note for note in feeder.notes)


def test_what_runpp_simplifies_and_unused_profiles_are_noted():
    net = substation()
    for change in ("unequal phases", "cut off by a switch"):
        CHANGES[change](net)
    assert "own profiles" not in " ".join(from_pandapower(net).notes)
    net["profiles"] = {"load": net.load}
    notes = " ".join(from_pandapower(net).notes)
    for part in ("runpp: load 1 'barn'", "drop: asymmetric_sgen 0", "SimBench's, are not used"):
        assert part in notes


def test_buses_go_by_unique_names_or_else_by_index():
    net = substation()
    feeder = from_pandapower(net)
    assert feeder.buses == ("grid", "bar", "mill", "farm")
    assert feeder.lines == ("main", "farm-mill", "grid-bar")
    assert feeder.index(2) == feeder.index("mill")
    net.bus.loc[3, "name"] = "mill"
    assert from_pandapower(net).buses == (0, 1, 2, 3)


def test_a_line_of_no_length_joins_its_buses():
    net = substation()
    net.line.loc[1, "length_km"] = 0
    feeder = from_pandapower(net)
    voltage_pu = power_flow(feeder, feeder.load_kva).voltage_pu
    assert voltage_pu[2].item() == pytest.approx(voltage_pu[3].item())


def test_everything_outside_the_model_is_named_at_once():
    net = substation()
    pp.create_svc(net, 2, 1, -10, 1, 145)
    pp.create_gens(net, [3, 3], 1, vm_pu=[1.0, 1.01])
    pp.set_user_pf_options(net, enforce_q_lims=True)
    with pytest.raises(InputError) as caught:
        from_pandapower(net)
    for part in ("3 problems", "svc 0", "gen 1: another generator", "enforce_q_lims"):
        assert part in str(caught.value)


def test_anything_but_a_network_is_refused():
    with pytest.raises(InputError, match="not a str"):
        from_pandapower("net.json")
