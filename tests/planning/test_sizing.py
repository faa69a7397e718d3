"""The smallest battery, against closed forms and the scheduler's own optimum."""

import numpy as np
import pandas as pd
import pytest
from cases import lossless, one_line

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
