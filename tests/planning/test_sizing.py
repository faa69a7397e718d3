"""The smallest battery, against closed forms and the scheduler's own optimum."""

import numpy as np
import pandas as pd
import pytest
import torch
from cases import lossless, one_line, random_elements

import migwo_torch as mt

LINE_KW = 1000 * 3**0.5  # 100 A at 10 kV


def sized(kw, battery, hours=4, kvar=0, start="2023-01-01", zone=None):
    time = pd.date_range(start, periods=len(kw), freq="h", tz=zone)
    feeder = one_line(1e-6, load_kva=1000 + 1j * kvar, max_current_a=100)
    profiles = pd.DataFrame({"load": np.array(kw) / 1000}, time)
    return mt.size_battery(feeder, profiles, hours=hours, battery=battery).iloc[0]


def evening(over_kw, hours):
    return [500] * 17 + [LINE_KW + over_kw] * hours + [500] * (7 - hours)


def within(exact):
    """Never below the exact figure, and at most 1 % above."""
    return pytest.approx(exact * 1.005, rel=0.005)


def test_the_power_or_the_energy_sets_the_size():
    assert sized(evening(100, 2), lossless())["power_kw"] == within(100)
    found = sized(evening(100, 5), lossless(round_trip_efficiency=0.81, soc_min=0.2, soc0=0.2), 2)
    assert found["capacity_kwh"] == within(500 / 0.9 / 0.8) and found["reason"] == ""
    assert found["capacity_kwh"] == 2 * found["power_kw"]
    assert found[["limit", "element"]].tolist() == ["overcurrent", "line source-end"]


def test_the_worst_day_need_not_be_the_one_that_sets_the_size():
    # The second has 23 hours, as clocks go forward.
    kw = evening(100, 4) + evening(150, 1)[1:]
    found = sized(kw, lossless(), start="2023-03-25", zone="Europe/Berlin")
    assert found["power_kw"] == within(150) and f"{found['time']:%d %H}" == "26 17"


def test_a_day_must_end_as_it_began():
    found = sized([LINE_KW + 100] * 13 + [LINE_KW - 100] * 11, lossless(final_soc="free"))
    assert found[["capacity_kwh", "power_kw"]].isna().all()
    assert "overcurrent at line source-end on 2023-01-01" in found["reason"]


def test_a_battery_that_is_far_larger_than_its_power_needs():
    kw = [LINE_KW + 20] * 11 + [LINE_KW - 19] * 13
    assert sized(kw, lossless(soc0=0.01), hours=1)["capacity_kwh"] == within(220 / 0.01)


def test_reactive_power_shortens_the_way_back_to_the_limit():
    found = sized([500] * 23 + [1500], lossless(reactive_power=True), kvar=750)
    assert found["power_kw"] == within(1500 * 1.25 - LINE_KW)


def test_no_battery_is_needed_within_the_limits():
    assert sized([500] * 24, None)[["capacity_kwh", "limit"]].tolist() == [0, ""]


def test_a_battery_can_avert_a_collapse():
    time = pd.date_range("2023-01-01", periods=24, freq="h")
    profiles = pd.DataFrame({"load": [0] * 23 + [1]}, time)
    found = mt.size_battery(one_line(10, load_kva=3000), profiles, battery=lossless())
    assert found["power_kw"][0] == within(3000 - 900)  # 900 kW take the end to 0.9 pu


def test_the_optimum_keeps_every_day_at_that_size_and_not_at_one_percent_less(modelled):
    network, profiles = mt.ieee33_adn(), modelled["2023-07-10":"2023-07-16"]
    sizes = mt.size_battery(network, profiles, buses=[6, 14, 20, 30]).set_index("bus")
    assert sizes["reason"][20].startswith("any battery here leaves undervoltage at bus 18")
    for bus, kwh in sizes["capacity_kwh"].dropna().items():
        for factor in (1, 0.99):
            battery = mt.Battery(bus, factor * kwh, factor * kwh / 4, soc_tolerance=0)
            days = mt.schedule_days(network, profiles, battery, optimizer=mt.Exact()).days
            assert days["feasible"].all() == (factor == 1)


def could_keep(feeder, demand, battery, points=1001):
    """By load flows at every power, and the range of energy that those within limits lead to."""
    kw = np.linspace(-battery.power_kw, battery.power_kw, points)
    charging, discharging = battery.efficiencies
    tried = demand[:, None].repeat(1, points, 1)
    tried[..., feeder.index(battery.bus)] += torch.from_numpy(kw)
    flow, (low, high) = mt.power_flow(feeder, tried), feeder.voltage_limits_pu
    level, reached = flow.voltage_pu.abs(), np.full(2, battery.soc0)
    shares = torch.cat([low / level, level / high, flow.current_a / feeder.max_current_a], -1)
    for share in shares.amax(-1).nan_to_num(9).numpy():
        if not len(kept := np.flatnonzero(share <= 1)):
            return False
        pairs = np.clip([kept[0] + np.array([0, -1]), kept[-1] + np.array([0, 1])], 0, points - 1)
        ends = np.array([np.interp(1, share[pair], kw[pair]) for pair in pairs])
        reached += np.minimum(ends * charging, ends / discharging) / battery.capacity_kwh
        reached = np.array([max(reached[0], battery.soc_min), min(reached[1], battery.soc_max)])
        if reached[0] > reached[1]:
            return False
    return reached[0] <= battery.soc0 <= reached[1]


@pytest.mark.parametrize(("seed", "hours"), [(1, 4), (2, 0.5), (3, 2)])
def test_a_scan_of_every_power_agrees_on_a_random_feeder(seed, hours, modelled):
    feeder = mt.build_feeder(*random_elements(seed, 7)).with_settings(max_current_a=250)
    profiles = modelled.loc["2023-07-13", ["residential"]]
    demand = mt.Network(feeder).demand_kva(profiles)
    lowest = mt.power_flow(feeder, demand).voltage_pu.abs().amin(1)
    feeder = feeder.with_settings(min_voltage_pu=lowest.quantile(0.2).item())
    sizes = mt.size_battery(feeder, profiles, hours=hours).set_index("bus")["power_kw"]
    assert sizes.notna().any()
    for bus, kw in sizes.items():
        cases = {kw: True, 0.99 * kw: False} if kw > 0 else dict.fromkeys([1e3, 1e4], False)
        for power_kw, is_enough in cases.items():
            battery = mt.Battery(bus, hours * power_kw, power_kw)
            assert could_keep(feeder, demand, battery) == is_enough, battery


def test_a_bus_that_sits_right_on_its_limit_does_not_end_the_search():
    line = one_line(1e-6, load_kva=1000, max_current_a=100)
    buses = [*line.bus_data, mt.Bus("spur", 10, max_voltage_pu=1.0)]
    feeder = mt.build_feeder(buses, [*line.line_data, mt.Line("source", "spur", 1, 1)])
    time = pd.date_range("2023-01-01", periods=24, freq="h")
    profiles = pd.DataFrame({"load": np.array(evening(100, 5)) / 1000}, time)
    found = mt.size_battery(feeder, profiles, buses="end", hours=2, battery=lossless())
    assert found["capacity_kwh"][0] == within(500)


@pytest.mark.parametrize(
    ("battery", "hours", "message"),
    [
        (lossless(inverter_kva=300), 4, "battery.inverter_kva is set"),
        (None, 0, "task.hours is 0"),
        ([lossless()], 4, "give one Battery"),
    ],
)
def test_bad_input_is_named(battery, hours, message):
    with pytest.raises(mt.InputError, match=message):
        sized([500] * 24, battery, hours)
