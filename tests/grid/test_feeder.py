import pytest
import torch

import migwo_torch as mt


def test_order_and_direction_do_not_matter():
    feeder = mt.ieee33()
    turned = [mt.Line(e.to_bus, e.from_bus, e.r_ohm, e.x_ohm) for e in reversed(feeder.line_data)]
    other = mt.build_feeder(feeder.bus_data[::-1], turned)
    first, second = (mt.power_flow(each, each.load_kva) for each in (feeder, other))
    assert other.buses == feeder.buses[::-1]
    torch.testing.assert_close(first.voltage_pu, second.voltage_pu.flip(0))
    torch.testing.assert_close(first.current_a, second.current_a.flip(0))


def test_all_problems_are_reported_at_once():
    buses = [mt.Bus(n, 11, 5, source_voltage_pu=1 if n in "ad" else None) for n in "abcde"]
    lines = [mt.Line(*ends, 1, 1) for ends in ("ab", "bc", "ca", "cd", "bz")] + [
        mt.Line("e", "e", -1, 0)
    ]
    with pytest.raises(mt.InputError) as raised:
        mt.build_feeder(buses, lines)
    for part in (
        "line e-e has both ends at bus e",
        "bus e has load",
        "bus z",
        "r_ohm is -1",
    ):
        assert part in str(raised.value)


def test_an_empty_island_is_dropped_with_a_note():
    feeder = mt.build_feeder([mt.Bus(1, 11, 7, source_voltage_pu=1), mt.Bus(2, 11)], [])
    assert feeder.buses == (1,) and "left out: 2" in feeder.notes[0]
    for backend in ("numba", "torch"):
        assert mt.power_flow(feeder, feeder.load_kva, backend=backend).source_kva == 7


def test_changing_the_nominal_load_does_not_change_the_feeder():
    feeder = mt.ieee33()
    feeder.load_kva.mul_(2)
    assert feeder.load_kva.sum() == 3715 + 2300j


def test_settings_replace_limits_and_source_voltage():
    feeder = mt.ieee33().with_settings(source_voltage_pu=1.05, min_voltage_pu=0.95, max_current_a=9)
    assert mt.power_flow(feeder, 0 * feeder.load_kva).voltage_pu.tolist() == [1.05] * 33
    assert feeder.voltage_limits_pu[:, 5].tolist() == [0.95, 1.1]
    assert set(feeder.max_current_a.tolist()) == {9}
