"""A branch is as loaded as the fuller of its ends, as pandapower's `loading_percent` has it."""

import copy
import functools
import math

import pytest
from feeder_samples import BACKENDS, CASE, newton, write
from hypothesis import given, settings
from hypothesis import strategies as st

from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.read import from_pandapower, read_feeder

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")


@functools.cache
def _station():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [20, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV")
    pp.create_load(net, 1, 0.36, 0.1)
    return net


def station(**trafo):
    net = copy.deepcopy(_station())
    for column, value in trafo.items():
        net.trafo[column] = value
    return net


def loading_percent(feeder, backend="torch"):
    current_a = power_flow(feeder, feeder.load_kva, backend=backend).current_a
    return (100 * current_a / feeder.max_current_a).tolist()


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_tap_overloads_the_low_voltage_winding(backend):
    net = station(tap_pos=2)
    theirs = newton(net).res_trafo.loading_percent[0]
    assert theirs > 100
    assert loading_percent(from_pandapower(net), backend) == pytest.approx([theirs])


@settings(max_examples=20)
@given(
    trafo=st.fixed_dictionaries(
        {
            "tap_side": st.sampled_from(["hv", "lv"]),
            "tap_pos": st.integers(-2, 2),
            "vn_hv_kv": st.sampled_from([19.0, 20.0, 21.0]),
            "vn_lv_kv": st.sampled_from([0.38, 0.4, 0.42]),
            "parallel": st.integers(1, 2),
            "df": st.sampled_from([0.8, 1.0]),
        }
    ),
    p_mw=st.sampled_from([-0.35, 0.35]),
    source=st.integers(0, 1),
)
def test_any_tap_side_rating_and_direction(trafo, p_mw, source):
    net = station(**trafo)
    net.ext_grid["bus"], net.load["bus"], net.load["p_mw"] = source, 1 - source, p_mw
    theirs = newton(net).res_trafo.loading_percent.tolist()
    assert loading_percent(from_pandapower(net)) == pytest.approx(theirs)


@pytest.mark.parametrize("tap", [-2, 2])
def test_unlike_units_in_parallel_are_full_when_the_first_is(tap):
    net = station(tap_pos=tap)
    pp.create_transformer(net, 0, 1, "0.63 MVA 20/0.4 kV", tap_pos=tap)
    net.trafo.loc[1, "vk_percent"] = 4
    net.load["p_mw"] = 0.8
    theirs = newton(net).res_trafo.loading_percent.max()
    assert loading_percent(from_pandapower(net)) == pytest.approx([theirs], rel=1e-3)


def test_a_line_between_two_voltages_is_rated_where_its_current_is_larger():
    net = station(in_service=False)
    net.bus["vn_kv"] = [20, 18]
    pp.create_line_from_parameters(net, 0, 1, 1, 0.3, 0.1, 0, max_i_ka=0.02)
    theirs = newton(net).res_line.loading_percent.tolist()
    assert loading_percent(from_pandapower(net)) == pytest.approx(theirs)


@pytest.mark.parametrize("tap", [0.95, 1.05])
def test_ratings_in_mva_hold_at_both_ends(tmp_path, tap):
    net = station(tap_pos=(tap - 1) / 0.025, pfe_kw=0.0, i0_percent=0.0, vkr_percent=3.6)
    theirs = newton(net).res_trafo.loading_percent.tolist()
    case = (
        "mpc.baseMVA = 0.4; mpc.gen = [1 0 0 0 0 1 1 1];"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 0.36 0.1 0 0 1 1 0 0.4 1 1.1 0.9];"
        f"mpc.branch = [1 2 0.036 0.048 0 0.4 0 0 {tap} 0 1];"
    )
    table = (
        f"from,to,r_pu,x_pu,rating_kva,tap\n1,2,0.036,0.048,400,{tap}\n"
        "bus,base_kv,p_kw,q_kvar\n1,20,0,0\n2,0.4,360,100\n"
    )
    for feeder in (
        read_feeder(write(tmp_path, "a.m", case)),
        read_feeder(write(tmp_path, "a.csv", table), base_mva=0.4),
    ):
        assert loading_percent(feeder) == pytest.approx(theirs)


def test_a_parallel_transformer_may_be_listed_from_either_end(tmp_path):
    start = CASE + "mpc.bus(2:4, BASE_KV) = 6; mpc.branch(1, [TAP RATE_A]) = [1.05 2];"
    # Seen from the other end, an impedance in pu grows with the square of the tap.
    along, against = (
        read_feeder(write(tmp_path, "a.m", f"{start} mpc.branch(4, :) = [{row} 0 1];"))
        for row in ("1 2 0.01 0.03 0 1 0 0 1.05", "2 1 0.01*1.05^2 0.03*1.05^2 0 1 0 0 1/1.05")
    )
    assert loading_percent(against) == pytest.approx(loading_percent(along))
    assert against.line_data[0].r_ohm == pytest.approx(along.line_data[0].r_ohm)
    assert along.max_current_a[0] < 3000 / math.sqrt(3) / 11


def test_iron_losses_survive_pandapowers_export_to_matpower(tmp_path):
    to_mpc = pytest.importorskip("pandapower.converter.matpower").to_mpc
    net = station(tap_pos=1, leakage_reactance_ratio_hv=0.3, leakage_resistance_ratio_hv=0.5)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.3, 0.1, 0, 1, in_service=False)
    to_mpc(copy.deepcopy(net), str(tmp_path / "a.mat"), init="flat")
    feeder = read_feeder(tmp_path / "a.mat")
    loss_kw = power_flow(feeder, feeder.load_kva).loss_kw
    assert loss_kw == pytest.approx(1e3 * newton(net).res_trafo.pl_mw[0], abs=1e-5)
