"""`task=hosting` and `task=sizing`: each headline against its table."""

import math

import pandas as pd
import pytest

APRIL = ["task.start=2023-04-15", "task.end=2023-04-16"]
JULY = ["task.start=2023-07-12", "task.end=2023-07-13"]


def test_hosting_names_the_least_and_the_most(migwo):
    run = migwo("task=hosting", *APRIL, plots="dry")
    table = pd.read_csv(run.folder / "hosting.csv").set_index("bus")
    kw, headline = table["hosting_kw"], run.summary["headline"]
    assert kw.index.tolist() == list(range(2, 34)) and run.summary["hosting_kw"] == kw.min()
    assert f"bus {kw.idxmin()} can take {math.floor(kw.min()):,} kW" in headline
    assert f"bus {kw.idxmax()} can take the most, {math.floor(kw.max()):,} kW" in headline
    assert set(table["limit"]) == {"overvoltage", "overcurrent"}
    assert "for the 2 days studied" in run.out


def test_hosting_with_the_battery_and_a_profile_that_nothing_else_uses(migwo):
    given = ["network=ieee33", "task.profile=wind", "task.buses=[1,2,18]", "battery.bus=18"]
    run = migwo("task=hosting", *APRIL, *given, "task.with_battery=true", plots="dry")
    source, _, end = pd.read_csv(run.folder / "hosting.csv").to_dict("records")
    assert source["hosting_kw"] == source["hosting_with_battery_kw"] == math.inf
    assert end["hosting_with_battery_kw"] > 1.01 * end["hosting_kw"]
    assert f"{math.floor(end['hosting_with_battery_kw']):,} kW with the battery" in run.out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("task.buses=[1]", "no limit of the feeder holds back pv"),
        ("task.buses=[18] battery.bus=18", "task.with_battery=true adds the figure"),
        ("task.buses=[18] network.max_voltage_pu=1", "no bus studied can take more pv"),
        ("task.buses=[18] task.profile=null network.load_scale=9", "steps that diverged"),
    ],
)
def test_hosting_at_its_extremes(migwo, arguments, said):
    assert said in migwo("task=hosting", *APRIL, *arguments.split()).out


def test_hosting_with_no_current_limits_spans_decades(migwo, tmp_path):
    lines = "from,to,r_ohm,x_ohm,p_kw,q_kvar\nS,near,0.01,0.01,0,0\nnear,mid,5,5,100,0\n"
    (tmp_path / "line.csv").write_text(lines + "mid,far,1,1,0,0\n")
    given = ["network=file", "network.path=line.csv", "network.nominal_kv=11"]
    run = migwo("task=hosting", *APRIL, *given, plots="dry")
    assert run.summary["most_hosting_kw"] > 100 * run.summary["hosting_kw"]
    assert "No line has a current limit" in run.out


def test_a_sweep_compares_hosting(migwo):
    run = migwo("-m", "task=hosting", *APRIL, "task.buses=[18]", "task.power_factor=1,-0.95")
    kw = pd.read_csv(run.folder / "results.csv").set_index("task.power_factor")["hosting_kw"]
    assert kw[-0.95] > kw[1] and "Least hosting (kW)" in run.out


def test_sizing_names_the_smallest_and_where_none_is_enough(migwo):
    given = ["task.buses=[2,14,20]", "task.hours=2", "economics.cost_per_kwh=250"]
    run = migwo("task=sizing", *JULY, *given, plots="dry")
    table = pd.read_csv(run.folder / "sizing.csv").set_index("bus")
    kwh, headline = table["capacity_kwh"], run.summary["headline"]
    assert f"is {math.ceil(kwh[14]):,} kWh and {math.ceil(kwh[14] / 2):,} kW, at bus 14" in headline
    assert kwh[2] > kwh[14] and table["investment"][14] == pytest.approx(250 * kwh[14])
    assert pd.isna(kwh[20]) and "undervoltage" in table["reason"][20]
    assert "No battery is enough at 1 bus: 20" in run.out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (APRIL, "No battery is needed"),
        ([*JULY, "task.buses=[20]"], "undervoltage at bus 18 remains"),
        ([*JULY, "task.buses=[1]", "network.load_scale=9"], "voltage collapse remains"),
        (["battery.bus=14"], "list candidates in task.buses"),
    ],
)
def test_sizing_with_nothing_to_size(migwo, arguments, said):
    run = migwo("task=sizing", *arguments, plots="dry")
    assert said in run.out + run.err
