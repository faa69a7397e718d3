import subprocess
import sys

import pandas as pd
import pytest
from cases import stored_kwh

import migwo_torch as mt


def test_the_default_run(migwo):
    run = migwo(small=False, plots=True, folder=None)
    (folder,) = run.folder.glob("outputs/day_ahead/*")
    (summary,) = mt.load_results(folder).to_dict("records")
    assert run.status == 0 and summary["status"] == "ok" and summary["feasible"]
    assert summary["saving_share"] > 0.999 and summary["date"] == "2023-07-13"
    assert "modelled" in run.out and "2023-07-13, the day of highest load" in run.out
    assert "100/100" in run.err
    assert {path.stem for path in folder.glob("*.png")} == {
        "battery",
        "power",
        "voltage",
        "profiles",
        "convergence",
        "inputs",
    }

    schedule = pd.read_csv(folder / "schedule.csv")
    assert list(schedule)[:4] == ["time", "bus", "charge_kw", "soc"]
    assert (1000 * schedule["soc"]).tolist() == pytest.approx(
        stored_kwh(mt.Battery(14), schedule["charge_kw"])
    )
    network = mt.ieee33_adn()
    demand = network.demand_kva(mt.read_profiles().loc["2023-07-13"]).numpy()
    demand[:, 13] += schedule["charge_kw"]
    assert mt.power_flow(network.feeder, demand).loss_kw.sum() == pytest.approx(
        summary["loss_kwh"], abs=1e-4
    )
    charged, given = (
        schedule["charge_kw"].clip(lower=0).sum(),
        -schedule["charge_kw"].clip(upper=0).sum(),
    )
    assert summary["conversion_loss_kwh"] == pytest.approx(0.1 * charged + (1 / 0.85 - 1) * given)


def test_the_georgia_day_with_a_binding_voltage_limit(migwo, shared_data):
    run = migwo(f"profiles.path={shared_data / 'georgia_year.csv'}", "date=2023-06-08")
    assert run.summary["base_loss_kwh"] == pytest.approx(3187.282, abs=1e-3)
    assert run.summary["loss_kwh"] == pytest.approx(3105.996, abs=0.02)
    assert run.summary["violations"] == [] and run.summary["base_violations"]


def test_the_repeat_command_gives_the_same_schedule(migwo):
    first = migwo("seed=4", "optimizer.polish=false")
    again = migwo(*first.summary["command"].split()[1:], folder="again")
    other = migwo("seed=5", "optimizer.polish=false", folder="other")
    files = [(run.folder / "schedule.csv").read_bytes() for run in (first, again, other)]
    assert files[0] == files[1] != files[2]


def test_paper_experiments_run_a_load_flow_for_every_wolf_and_hour(migwo, monkeypatch):
    from migwo_torch.scheduling.scoring.load_flows import DirectFlows

    flows, real = [], DirectFlows.respond

    def counted(self, demand, added, limits):
        flows.append(added.shape[0] * added.shape[-1])
        return real(self, demand, added, limits)

    monkeypatch.setattr(DirectFlows, "respond", counted)
    run = migwo("experiment=paper_day", "optimizer.optimum=false")
    assert sum(flows) == 5 * 30 * 6 * 24 and run.summary["date"] == "2023-12-24"
    assert run.summary["unpolished_objective"] == run.summary["objective"]
    shown = migwo("experiment=paper_day", "--cfg=job", small=False, plots=True, folder=None).out
    assert "population: 10000\n  iterations: 100\n  runs: 5\n  constraints: penalty" in shown


def test_limits_that_cannot_be_met_are_said_plainly(migwo):
    run = migwo("network.min_voltage_pu=0.95")
    assert run.status == 0 and run.summary["feasible"] is False
    assert (
        "cannot all be met" in run.out
        and "With the battery, the worst is: undervoltage by" in run.out
    )
    assert {"time", "name", "excess"} <= set(run.summary["violations"][0])


def test_a_day_that_diverges_is_reported(migwo):
    run = migwo("network.load_scale=9", plots="dry")
    assert run.status == 0 and run.summary["loss_kwh"] is None and "diverges" in run.out


def test_a_file_inherits_nothing_of_the_papers_network(migwo, tmp_path):
    (tmp_path / "my año (2).csv").write_text(
        "from,to,r_ohm,x_ohm,p_kw,q_kvar\nA,B,1,1,100,0\nB,C,1,1,200,0\n"
    )
    stamps = pd.date_range("2024-02-28", periods=192, freq="15min")
    pd.DataFrame({"time": stamps, "shape": [0.5, 1.0] * 96}).to_csv(
        tmp_path / "load.csv", index=False
    )
    run = migwo(
        "network=file",
        "network.path=my año (2).csv",
        "network.nominal_kv=11",
        "profiles.path=load.csv",
        "network.generators=[{bus: B, rated_kw: 10}]",
        "task.days=2",
    )
    steps = pd.read_csv(run.folder / "steps.csv")
    assert steps["load_kw"].tolist() == [150, 300] * 96 and set(steps["generation_kw"]) == {10}
    assert "it is C, the bus of lowest voltage" in run.out and "no current limits" in run.out


def test_lists_give_each_battery_its_own_ratings(migwo):
    run = migwo(
        "battery.bus=[14,30]",
        "battery.power_kw=[20,300]",
        "battery.soc0=[0.3,0.6]",
        "date=2023-01-15",
    )
    most = (
        pd.read_csv(run.folder / "schedule.csv")
        .groupby("bus")["charge_kw"]
        .agg(lambda kw: kw.abs().max())
    )
    assert most[14] == pytest.approx(20) and 20 < most[30] <= 300
    assert run.summary["soc0"] == pytest.approx(0.45) and run.summary["reference"] == "bound"


def test_a_missing_extra_is_the_stated_reason_for_no_bound(migwo, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    run = migwo("battery.bus=[14,30]")
    assert run.status == 0 and 'pip install "cvxpy>=' in run.out


def test_the_users_own_config_folder(migwo, tmp_path):
    (tmp_path / "mine" / "experiment").mkdir(parents=True)
    for name, key in (("big", "capacity_kwh"), ("typo", "capacity")):
        (tmp_path / "mine" / "experiment" / f"{name}.yaml").write_text(
            f"# @package _global_\nbattery:\n  {key}: 3000\n"
        )
    run = migwo("--config-dir=mine", "experiment=big")
    assert "3,000 kWh" in run.out and "--config-dir" in run.summary["command"]
    assert "did you mean battery.capacity_kwh" in migwo("--config-dir=mine", "experiment=typo").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("battery.soc0=35", "0.35 for 35 %"),
        ("battery.soc=0.3", "did you mean battery.soc0"),
        ("+battery.colour=red", "battery.colour is not a setting"),
        ("battery=3", "group of settings"),
        ("battery.bus=99", "battery.bus is 99, which is not a bus"),
        ("battery.bus=[1,2] battery.soc0=[0.3,0.4,0.5]", "one entry for each battery"),
        ("battery.bus=[1", "cannot parse"),
        ("date=2024-01-01", "give 2023-01-01 to 2023-12-31"),
        ("date=24.12.2023", "year-month-day"),
        ("date=2023-12-31 task.days=2", "the profiles have 1"),
        ("device=gpu", "auto, cpu, cuda or cuda:N"),
        ("device=cuda:99", "device is cuda:99"),
        ("task=yaer", "did you mean year"),
        ("task.start=2023-01-01", "it belongs to"),
        ("task=year date=2023-01-01", "use task.start and task.end"),
        ("task=year task.start=2023-02-01 task.end=2023-01-01", "swap them"),
        ("task=year task.soc0=0.3 battery.soc0=0.4", "both task.soc0 and battery.soc0"),
        ("task=benchmark task.functions=[F24]", "task.functions is 'F24'"),
        ("task=siting battery.bus=3", "task.buses"),
        ("network.path=x.m", "add network=file"),
        ("network=file network.path=x.m", "x.m: no such file"),
        ("network.loads={zoo:[3]}", "'zoo', which the profiles lack"),
        ("network.generators=[{bus:3}]", "give bus and rated_kw"),
        ("objective=cost", "needs prices.path"),
        ("optimizer=exact battery.bus=[3,4]", "cannot schedule with more than one battery"),
        ("optimizer.population=1000000 task.days=30 date=2023-01-01", "over the limit"),
        ("seed=-1 optimizer.constraints=none battery.capacity_kwh=0", "3 problems"),
        ("--experimental-rerun=x", "would unpickle"),
    ],
)
def test_bad_input_gets_a_short_error(migwo, arguments, message):
    run = migwo(*arguments.split())
    assert run.status == 1 and message in run.err
    assert "Traceback" not in run.err and len(run.err) < 700


@pytest.mark.parametrize(
    ("argument", "status"), [("--help", 0), ("battery.soc0=35", 1), ("oops=1", 1)]
)
def test_help_and_config_errors_come_before_torch(tmp_path, argument, status):
    command = [sys.executable, "-X", "importtime", "-m", "migwo_torch", argument]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == status and "hydra" in imported and not {"torch", "numba"} & imported
    assert ("migwo experiment=paper_day" in done.stdout) == (status == 0)
