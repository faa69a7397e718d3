"""Schedules on meshed and three-phase feeders, against pandapower and the OpenDSS engine."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from cases import QUICK, newton

import migwo_torch as mt

VILLAGE = Path(__file__).resolve().parents[2] / "scripts" / "examples" / "village.dss"
BILL = mt.Cost(0.1 + 0.08 * np.sin(np.arange(24) / 3))


@pytest.fixture(scope="module")
def village():
    return mt.read_feeder(VILLAGE)


@pytest.fixture(scope="module")
def meshed():
    radial = mt.ieee33()
    ties = [mt.Line(18, 33, 0.5, 0.5), mt.Line(12, 22, 2, 2), mt.Line(25, 29, 0.5, 0.5)]
    return mt.build_feeder(radial.bus_data, [*radial.line_data, *ties])


def engine_loss_kw(hour, *commands):
    """The engine's own daily mode, which sets out from the file's taps at every call."""
    import dss

    engine = dss.DSS.NewContext()
    engine.AllowChangeDir = False
    for command in (f'redirect "{VILLAGE}"', *commands):
        engine.Text.Command = command
    engine.Text.Command = f"set mode=daily number=1 hour={hour} controlmode=static"
    engine.Text.Command = "set tolerance=1e-10 maxiterations=200 maxcontroliter=100"
    engine.Text.Command = "solve"
    return engine.ActiveCircuit.Losses[0] / 1000


@pytest.mark.parametrize(
    ("bus", "connection"), [("Mill", "phases=3 kv=12.47"), ("square.3", "phases=1 kv=7.2")]
)
def test_a_battery_on_all_phases_or_on_one_holds_in_opendss(village, bus, connection):
    result = mt.schedule(village, None, mt.Battery(bus), optimizer=mt.Exact())
    assert set(result.schedule["bus"]) == {bus.lower()} and result.loss_kwh < result.base_loss_kwh
    assert "controls held" in result.days["reference_note"][0]
    for hour in (3, 11, 18):
        kw, step = result.schedule["charge_kw"][hour], result.steps.iloc[hour]
        battery = f"new load.b bus1={bus} {connection} kw={kw} kvar=0 vminpu=0.5 vmaxpu=2"
        assert step["base_loss_kw"] == pytest.approx(engine_loss_kw(hour), rel=1e-4)
        assert step["loss_kw"] == pytest.approx(engine_loss_kw(hour, battery), rel=1e-4)


def test_every_solver_agrees_on_three_phases(village):
    feeder = village.with_settings(controls="fixed")
    exact, *others = (
        mt.schedule(feeder, None, mt.Battery("farm.1"), optimizer=optimizer).loss_kwh
        for optimizer in (mt.Exact(), mt.Newton(), QUICK)
    )
    assert others == pytest.approx([exact] * 2, abs=0.01)


def test_limits_hold_for_each_phase(village):
    feeder = village.with_settings(controls="fixed", min_voltage_pu=0.975)
    battery = mt.Battery("farm.1", 2000, 500)
    loose, held = (
        mt.schedule(each, None, battery, objective=BILL, optimizer=mt.Exact())
        for each in (feeder.with_settings(min_voltage_pu=0.8), feeder)
    )
    assert (
        loose.steps["min_voltage_pu_1"].min() < 0.97 < 0.975 < loose.steps["min_voltage_pu_3"].min()
    )
    assert held.feasible and held.steps["min_voltage_pu_1"].min() == pytest.approx(0.975, abs=1e-6)
    lowest = held.nodes.loc[held.nodes["min_voltage_pu"].idxmin()]
    assert (lowest["bus"], lowest["phase"]) == ("farm", 1)


def test_a_schedule_that_moves_a_tap_past_a_limit_is_solved_again(village):
    feeder, battery = village.with_settings(max_voltage_pu=1.056), mt.Battery("mill", 6000, 1500)
    again = mt.schedule(feeder, None, battery, objective=BILL, optimizer=mt.Exact())
    loose = mt.schedule(village, None, battery, objective=BILL, optimizer=mt.Exact())
    (day,) = again.days.to_dict("records")
    assert not day["unpolished_feasible"] and "solved again" in day["solver_note"]
    assert again.feasible and again.steps["max_voltage_pu"].max() <= 1.056
    assert day["reference"] == "none"
    assert day["base_objective"] - day["objective"] > 0.8 * (loose.base_objective - loose.objective)


def test_a_limit_that_is_broken_anyway_calls_for_no_second_schedule(tmp_path):
    path = tmp_path / "thin.dss"
    path.write_text(f'Redirect "{VILLAGE}"\nLine.ridge.normamps=30\n')
    thin = mt.schedule(mt.read_feeder(path), None, mt.Battery("farm.1"), optimizer=mt.Exact())
    moved = thin.steps["position_regcontrol.reg1"] != thin.steps["base_position_regcontrol.reg1"]
    assert moved.any() and not thin.feasible
    assert not thin.days["solver_note"][0] and thin.loss_kwh < thin.base_loss_kwh - 10
    assert thin.days["reference_note"][0] == "no schedule keeps the limits, with the controls held"


def test_the_files_shapes_serve_where_no_profile_is_given(village):
    time = pd.date_range("2023-06-01 12:00", periods=4, freq="30min")
    table = pd.DataFrame({"pv": 0.5, "load.lane": 0.25, "mine": 2.0}, time)
    network = mt.Network(
        village, loads={"mine": ["SQUARE"]}, generators=[mt.Generator("farm.1", 40, "pv")]
    )
    demand = pd.DataFrame(network.demand_kva(table).real, columns=network.flow_feeder.loads)
    assert demand["load.farm"].tolist() == pytest.approx(260 * np.repeat([0.51, 0.50], 2))
    assert demand["pvsystem.solar"].tolist() == pytest.approx(-1000 * np.repeat([1, 0.93], 2))
    assert demand.loc[0, ["load.lane", "load.square2", "site.farm.1"]].tolist() == [47.5, 480, -20]
    two_hours = mt.Network(village).demand_kva(
        table.asfreq("2h").reindex(time[0] + pd.to_timedelta([0, 2], "h"))[[]]
    )
    assert two_hours[0, village.loads.index("load.farm")].real == pytest.approx(260 * 0.505)


def test_a_users_load_profile_replaces_the_shapes_of_loads_alone(village):
    table = pd.DataFrame({"meter": 0.5}, pd.date_range("2023-06-01", periods=2, freq="h"))
    load, _ = village.nominal_parts_kva()
    torch.testing.assert_close(mt.Network(village).demand_kva(table)[0], load / 2)  # and no sun


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f: mt.Network(f, loads={"a": ["crossing"]}), "neither a bus with loads"),
        (lambda f: mt.schedule(f, None, mt.Battery("farm.2")), "choose from farm, farm.1"),
        (lambda f: mt.schedule(mt.ieee33(), None, mt.Battery(2)), "no load shapes"),
    ],
)
def test_what_a_feeder_lacks_is_refused(village, make, message):
    with pytest.raises(mt.InputError, match=message):
        make(village)


def test_many_batteries_on_a_mesh_hold_in_pandapower(meshed):
    demand = meshed.load_kva * torch.tensor([0.3, 0.5, 1.2, 0.9])[:, None]
    fleet = [mt.Battery(18, reactive_power=True), mt.Battery(25)]
    result, wolves = (mt.schedule(meshed, demand, fleet, optimizer=o) for o in (mt.Newton(), QUICK))
    assert result.loss_kwh == pytest.approx(wolves.loss_kwh, abs=0.01)
    assert result.days["reference"][0] == "none" and "radial" in result.days["reference_note"][0]
    drawn = result.schedule["charge_kw"] + 1j * result.schedule["reactive_kvar"]
    demand[:, [17, 24]] += torch.tensor(drawn.to_numpy()).view(4, 2)
    lost_kwh = sum(1000 * newton(meshed, step).res_line.pl_mw.sum() for step in demand)
    assert result.loss_kwh == pytest.approx(lost_kwh, abs=1e-4)
