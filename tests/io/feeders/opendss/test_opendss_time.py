"""Load shapes and replayed schedules against the engine's daily and yearly modes."""

import numpy as np
import pandas as pd
import pytest
import torch

import migwo_torch as mt
from migwo_torch.io.feeders.opendss.replay import replay_script

pytest.importorskip("dss")


def demand_of(feeder, hours=range(24)):
    """In the steps that start at `hours`."""
    demand = feeder.load_kva.repeat(len(hours), 1).numpy()
    for column, shape in zip(demand.T, feeder.load_shapes, strict=True):
        if shape:
            at = (np.array(hours) / shape.step_hours + 1e-9).astype(int) % len(shape.active)
            column[:] = column.real * shape.active[at] + 1j * column.imag * shape.reactive[at]
    return torch.tensor(demand)


CURVES = """
New XYcurve.eff npts=4 xarray=[.1 .2 .4 1] yarray=[.86 .9 .93 .97]
New XYcurve.hot npts=3 xarray=[0 25 75] yarray=[1.2 1 0.8]
New TShape.air npts=4 interval=6 temp=[10 40 85 20]
"""
SHAPES = {
    "as written": "",
    "reactive": "Edit LoadShape.work qmult=[1 .9 .8 .7 .6 .5 .4 .3 .2 .1 0 -.1]",
    "normalised": "New LoadShape.s npts=3 mult=[2 8 4] action=normalize\nLoad.mill.daily=s",
    "on a base": "New LoadShape.s npts=3 mult=[2 8 4] pbase=10 action=n\nLoad.mill.daily=s",
    "actual": "New LoadShape.s npts=3 mult=[200 700 400] useactual=yes\nLoad.mill.daily=s",
    "actual with kvar": "New LoadShape.s npts=3 mult=[200 700 400] qmult=[90 50 -20] useactual=y\n"
    "Load.mill.daily=s\nSet LoadMult=0.8\nNew Generator.g bus1=school kv=12.47 daily=s",
    "uneven": "New LoadShape.s npts=4 hour=[0 5 18 24] mult=[.3 .5 1 .3]\nLoad.mill.daily=s",
    "files": "New LoadShape.s npts=99 pqcsvfile=pq.csv\nLoad.mill.daily=s\n"
    "New LoadShape.t npts=2 mult=(file=pq.csv, col=2, header=yes)\nLoad.lane.daily=t\n"
    "New LoadShape.u npts=3 mult=(sngfile=p.sng)\nLoad.farm.daily=u\n"
    "New LoadShape.v like=s qmult=(dblfile=q.dbl)\nLoad.ridge.daily=v",
    "the engine's default": "Load.mill.daily=default",
    "fixed": "Load.mill.status=fixed\nSet LoadMult=0.8",
    "generator": "New Generator.g bus1=school kv=12.47 kw=300 kvar=80 daily=work\nSet GenMult=0.5",
    "yearly": "New LoadShape.s npts=5 mult=[.2 .4 .6 .8 1]\nLoad.mill.yearly=s\n"
    "New Generator.g bus1=school kv=12.47 kw=300 kvar=80 daily=work",
    **{
        f"pv {settings}": f"{CURVES}Edit PVSystem.solar {settings}"
        for settings in (
            "%cutin=40 %cutout=10 irradiance=0.9",
            "effcurve=eff p-tcurve=hot temperature=50",
            "pmpp=1300 pf=0.9",
            "pmpp=1300 pf=-0.9 wattpriority=yes %pmpp=75",
            "pmpp=1300 pf=0.9 pfpriority=yes",
            "pf=0.9 kvarmax=200 pfpriority=yes",
            "pf=-0.8 kvarmaxabs=250",
            "kvar=400 varfollowinverter=yes %cutin=20 %cutout=20",
            "kvar=400 kvarmax=450 %pminnovars=10 %pminkvarmax=60",
        )
    },
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_give_the_engines_powers(name, village, opendss, tmp_path):
    (tmp_path / "pq.csv").write_text("0.5, 0.2\n0.9, 0.7\n0.3, 1\n")
    np.array([0.25, 0.5, 1], "<f4").tofile(tmp_path / "p.sng")
    np.array([0.1, 0.2, 0.3], "<f8").tofile(tmp_path / "q.dbl")
    path = village("Set ControlMode=Off", SHAPES[name])
    feeder = mt.read_feeder(path)
    flow = mt.power_flow(feeder, demand_of(feeder))
    opendss.compile(path)
    opendss.run(f"set mode={'yearly' if name == 'yearly' else 'daily'} number=1 stepsize=1h")
    supplied = []
    for _ in range(24):
        opendss.run("solve")
        supplied.append(-complex(*opendss.circuit.TotalPower))
    assert flow.source_kva.numpy() == pytest.approx(np.array(supplied), abs=0.01)


def test_a_temperature_shape_holds_through_its_interval(village):
    feeder = mt.read_feeder(
        village(
            CURVES,
            "New XYcurve.p points=[0 1.2 25 1 75 0.8]",
            "PVSystem.solar.p-tcurve=p tdaily=air",
        )
    )
    output = -demand_of(feeder)[:, feeder.loads.index("pvsystem.solar")]
    assert output[[8, 12]].real.tolist() == pytest.approx([550 * 0.94, 1000 * 0.76])


def test_a_shape_of_one_point_does_not_shorten_the_step(village):
    feeder = mt.read_feeder(village("New LoadShape.s 1 sinterval=1 mult=.5", "Load.mill.daily=s"))
    demand = mt.Network(feeder).demand_kva()[:, feeder.loads.index("load.mill")]
    assert demand.real.tolist() == [425] * 24 and "single point" in feeder.notes[0]


def test_european_shapes(shared_data, opendss):
    path = shared_data / "opendss" / "european_lv" / "Master.dss"
    feeder = mt.read_feeder(path)
    opendss.compile(path)
    opendss.run("set mode=yearly number=1 stepsize=1m hour=9 sec=1500", "solve")
    flow = mt.power_flow(feeder, demand_of(feeder, [565 / 60])[0])
    assert float(flow.loss_kw) == pytest.approx(opendss.loss_kw, rel=1e-4)


def check_replay(opendss, path, feeder, demand, sites, tmp_path):
    steps = len(demand)
    draws = np.random.default_rng(0).uniform(-150, 150, (len(sites), steps, 2))
    time = pd.date_range("2023-06-01", periods=steps, freq="30min")
    schedule = pd.concat(
        pd.DataFrame({"time": time, "bus": site, "charge_kw": p, "reactive_kvar": q, "battery": i})
        for i, (site, (p, q)) in enumerate(zip(sites, draws.transpose(0, 2, 1), strict=True))
    )
    text = replay_script(feeder, schedule, demand, 0.5)

    sited, columns = feeder.with_sites(sites)
    total = torch.zeros(steps, len(sited.loads), dtype=torch.complex128)
    total[:, : demand.shape[1]] = demand
    for column, kva in zip(columns, draws @ [1, 1j], strict=True):
        total[:, column] += torch.tensor(kva)
    ours = mt.power_flow(sited, total).loss_kw.numpy()

    opendss.compile(path)
    losses = []
    for line in text.splitlines():
        opendss.run(line)
        losses += [opendss.loss_kw] if line == "Solve" else []
    assert ours == pytest.approx(np.array(losses), rel=1e-5)

    (tmp_path / "schedule.dss").write_text(text, "utf-8")
    opendss.compile(path)
    opendss.run(f'redirect "{tmp_path / "schedule.dss"}"')
    assert ours[-1] == pytest.approx(opendss.loss_kw, rel=1e-5)


@pytest.mark.parametrize(
    "settings", [{}, {"controls": "fixed"}, {"source_voltage_pu": 1.03}], ids=str
)
def test_opendss_replays_a_schedule_to_our_losses(settings, village, opendss, tmp_path):
    odd = "yard! set=1 // (x)"
    path = village(
        f'New Line.yard bus1=mill bus2="{odd}"',
        f"""New 'Load.a "b" !c' bus1="{odd}" kw=50 status=fixed""",
        "New Generator.g bus1=school kv=11 kw=300 kvar=80 conn=delta daily=work",
        "Set LoadMult=1.1\nCalcV",
    )
    feeder = mt.read_feeder(path).with_settings(**settings)
    feeder, (added, _) = feeder.with_sites(["farm", "mill"])
    demand = demand_of(feeder)
    demand[:, added] = -70
    check_replay(opendss, path, feeder, demand, ["Mill", "square.2", odd, "Mill"], tmp_path)


@pytest.mark.parametrize(
    ("master", "sites"),
    [("ieee13/IEEE13Nodeckt.dss", ["675", "675.1"]), ("ieee4_yd/4Bus-YD-Bal.DSS", ["n4"])],
)
def test_replay_on_published_feeders(master, sites, shared_data, opendss, tmp_path):
    path = shared_data / "opendss" / master
    feeder = mt.read_feeder(path)
    demand = torch.tensor([0.3, 1.0, 0.6, 0.0, 0.9])[:, None] * feeder.load_kva
    check_replay(opendss, path, feeder, demand, sites, tmp_path)


def test_a_faulty_schedule_is_refused(village_path):
    feeder = mt.read_feeder(village_path)
    demand = feeder.load_kva.repeat(2, 1)
    schedule = pd.DataFrame({"time": [0, 1], "bus": "mill", "charge_kw": 5.0})
    for faulty, message in (
        (schedule[:1], "each of the 2 steps"),
        (schedule.drop(columns="bus"), "no column bus"),
        (schedule.assign(bus="mill\nShow voltages"), "not a bus"),
    ):
        with pytest.raises(mt.InputError, match=message):
            replay_script(feeder, faulty, demand, 1.0)


@pytest.mark.parametrize(
    "settings",
    [
        ["battery.bus=[mill,square.3]", "battery.reactive_power=true", "optimizer.polish=false"],
        ["battery.bus=farm.1", "optimizer=exact", "task=year", "profiles.year=2023"],
    ],
    ids=["day", "year"],
)
def test_opendss_replays_what_a_run_writes(settings, migwo, village_path, opendss):
    days = ["task.start=2023-03-01", "task.end=2023-03-02", "task.soc0=[0.5]"]
    feeder = ["network=file", f"network.path={village_path}", "network.load_scale=1.1"]
    run = migwo(*feeder, *settings, *days * ("task=year" in settings))
    opendss.compile(village_path)
    losses = []
    for line in (run.folder / "schedule.dss").read_text("utf-8").splitlines():
        opendss.run(line)
        losses += [opendss.loss_kw] if line == "Solve" else []
    steps = pd.read_csv(run.folder / "steps.csv")
    assert losses == pytest.approx(steps["loss_kw"].tolist(), rel=1e-6)
    assert losses != pytest.approx(steps["base_loss_kw"].tolist(), rel=1e-2)
