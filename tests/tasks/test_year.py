import json
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from small_town import COST, Page, town_profiles

import migwo_torch as mt

WEEK = ["task=year", "task.start=2023-07-10", "task.end=2023-07-16", "task.soc0=[0.2,0.5]"]
TABLES = ("days.csv", "schedule.csv", "violations.csv", "soc0.csv")


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def test_the_year_counts_days_and_recommends_a_start(migwo):
    run = migwo("task=year", "task.end=2023-01-20", "optimizer=exact", plots="dry")
    days = pd.read_csv(run.folder / "days.csv")
    assert (
        list(days)[:5] == ["date", "soc0", "base_loss_kwh", "loss_kwh", "feasible"]
        and len(days) == 20 * 6
    )
    saved = (1 - days["loss_kwh"] / days["base_loss_kwh"]).groupby(days["soc0"])
    assert run.summary["recommended_soc0"] == saved.mean().idxmax()
    for percent in (2, 5):
        counts = [row[f"days_saving_{percent}_percent"] for row in run.summary["by_soc0"]]
        assert (
            counts == saved.agg(lambda share, least=percent / 100: (share >= least).sum()).tolist()
        )
    assert len(pd.read_csv(run.folder / "schedule.csv")) == 20 * 6 * 24
    assert len(list(run.folder.glob("*.png"))) == 6


def test_bad_days_are_reported_and_do_not_stop_the_rest(migwo, modelled, tmp_path):
    profiles = modelled.iloc[:72].copy()
    profiles.iloc[30] = [1.5] * 7 + [0, 0]
    profiles.iloc[60] = [2.0] * 7 + [0, 0]
    profiles.to_csv(tmp_path / "hard.csv")
    run = migwo(
        "task=year",
        "profiles.path=hard.csv",
        "battery.soc0=0.5",
        "network.load_scale=2",
        plots="dry",
    )
    days = pd.read_csv(run.folder / "days.csv")
    assert run.status == 0 and days["status"].tolist()[1:] == ["limits_not_met", "diverged"]
    assert run.summary["loss_kwh"] == pytest.approx(days["loss_kwh"][:2].sum())
    assert "leave out 1 day" in run.out and run.summary["feasible"] is False


@pytest.mark.parametrize(("stop", "carry"), [(signal.SIGKILL, "false"), (signal.SIGINT, "true")])
def test_an_interrupted_year_resumes_to_the_same_result(migwo, tmp_path, stop, carry):
    last = "2023-01-20" if carry == "true" else "2023-02-09"
    year = [
        "task=year",
        f"task.end={last}",
        f"task.carry_soc={carry}",
        "optimizer.population=700",
        "optimizer.iterations=10",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "migwo_torch", *year, "hydra.run.dir=broken"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job ignores it
    )
    while process.poll() is None and not list(tmp_path.glob("broken/checkpoint/*.npz")):
        time.sleep(0.01)
    process.send_signal(stop)
    said = process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -9) and "Traceback" not in said
    assert not (tmp_path / "broken" / "days.csv").exists()
    resumed, unbroken = migwo(*year, folder="broken"), migwo(*year)
    assert "Resuming" in resumed.out and tables(resumed.folder) == tables(unbroken.folder)


def test_other_inputs_are_refused_and_nothing_is_lost(migwo, modelled, tmp_path):
    modelled.loc["2023-07"].to_csv(tmp_path / "july.csv")
    first = migwo(*WEEK, "profiles.path=july.csv")
    before = tables(first.folder)
    assert "seed was 0, now 1" in migwo(*WEEK, "profiles.path=july.csv", "seed=1").err
    (modelled.loc["2023-07"] * 0.9).to_csv(tmp_path / "july.csv")
    run = migwo(*WEEK, "profiles.path=july.csv")
    assert run.status == 1 and "the contents of an input file" in run.err
    assert run.summary == first.summary and tables(run.folder) == before


def test_a_damaged_checkpoint_is_named(migwo):
    (path,) = migwo(*WEEK).folder.glob("checkpoint/*.npz")
    path.write_bytes(path.read_bytes()[:500])
    assert f"{path.name} is damaged" in migwo(*WEEK).err


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC+5:30"])
def test_a_split_year_merges_to_the_serial_result(migwo, zone):
    days = [
        "task=year",
        "task.start=2023-03-23",
        "task.end=2023-03-29",
        f"profiles.timezone={zone}",
        "task.soc0=[0.3,0.6]",
    ]
    serial = migwo(*days, folder="serial")
    split = migwo("-m", *days, "task.parts=3", "task.part=1,2,3")
    assert split.status == 0 and tables(split.folder / "merged") == tables(serial.folder)
    assert mt.load_results(split.folder)["days"].tolist() == [2, 2, 3]


def test_all_that_is_said_is_of_the_recommended_start(migwo, town, tmp_path):
    profiles = town_profiles("30min")
    profiles["load"] *= 0.6
    profiles.loc[profiles.index.hour < 2, "load"] = 1.3  # an empty battery cannot serve this peak
    profiles.to_csv(tmp_path / "profiles.csv")
    limit = "network.min_voltage_pu=0.95"
    run = migwo(*town, limit, "task=year", "task.soc0=[0.2,0.6]", "optimizer=exact", plots="dry")
    soc0, page = run.summary["recommended_soc0"], Page(run.folder / "report.html")
    broken = pd.read_csv(run.folder / "violations.csv")
    worst = broken.groupby("soc0")["excess"].max()
    assert worst[soc0] < worst.max()
    assert f"With the battery, the worst is: undervoltage by {worst[soc0]:.3g} pu" in run.out
    assert float(page.column("Excess")[0]) <= worst[soc0] * 1.001

    steps = pd.read_csv(run.folder / "steps.csv")
    low = steps[["base_min_voltage_pu", "min_voltage_pu"]] < 0.95 - 1e-9
    assert page.row("Hours over the limits") == [f"{count / 2:.1f}" for count in low.sum()]
    assert page.row("Days over the limits") == list(
        map(str, low.groupby(steps["date"]).any().sum())
    )
    kw = pd.read_csv(run.folder / "schedule.csv").query("soc0 == @soc0")["charge_kw"]
    assert run.summary["full_cycles"] == pytest.approx(-kw[kw < 0].sum() / 2 / 1000)
    saved = (steps["base_loss_kw"] - steps["loss_kw"]).groupby(steps["date"].str[:7]).sum() / 2
    months = pd.read_csv(run.folder / "months.csv").set_index("month")
    assert months["saving"].to_dict() == pytest.approx(saved.to_dict())
    assert page.column("Month") == ["2023-01", "2023-02"]
    assert {"monthly_saving", "voltage"} <= {path.stem for path in run.folder.glob("*.png")}


@pytest.mark.parametrize(
    ("task", "rule"),
    [
        ("task=year", "near_start"),
        ("task=year", "free"),
        ("task=year task.carry_soc=true task.soc0=[0.2,0.9]", "free"),
        ("task=soc0", "free"),
        ("task=day_ahead", "near_start"),
        ("task=siting task.buses=[Farm]", "free"),
    ],
)
def test_at_a_flat_price_no_money_is_made(migwo, town, tmp_path, task, rule):
    pd.Series(100.0, town_profiles().index, name="EUR/MWh").to_csv(tmp_path / "prices.csv")
    place = ["battery.bus=Source"] * ("siting" not in task)
    run = migwo(*town, *COST, *task.split(), *place, "optimizer=exact", f"battery.final_soc={rule}")
    assert run.summary["saving"] < 0.01 and "cuts cost" not in run.summary["headline"]


def test_a_start_that_breaks_limits_less_often_is_named(migwo, town, tmp_path):
    profiles = town_profiles()
    profiles["load"] *= 0.6
    profiles.loc[profiles.index.hour < 1, "load"] = 1.0  # only a charged battery can serve this
    profiles.to_csv(tmp_path / "profiles.csv")
    hours = profiles.index.hour  # and only an empty one can make the most of the night's price
    pd.Series(10.0 + 290 * (hours > 9), profiles.index, name="EUR/MWh").to_csv("prices.csv")
    states = ["task=year", "task.soc0=[0.2,0.9]", "optimizer=exact"]
    run = migwo(*town, *COST, *states, "network.min_voltage_pu=0.955")
    assert (run.summary["recommended_soc0"], run.summary["infeasible_days"]) == (0.2, 3)
    assert "From 0.9, the limits are not met on 0 days." in run.out


def test_a_year_on_which_every_day_diverges_says_so(migwo, town):
    run = migwo(*town, "task=year", "battery.soc0=0.5", "network.load_scale=30", plots="dry")
    assert run.status == 0 and "has no figure" in run.out and "leave out 3 days" in run.out


def test_a_setting_newer_than_a_checkpoint_counts_only_if_it_is_set(migwo, town):
    year = [*town, "task=year", "optimizer=exact", "battery.soc0=0.5", "experiment=paper_method"]
    path = migwo(*year).folder / "checkpoint" / "inputs.json"
    stored = json.loads(path.read_text("utf-8"))
    del stored["inputs"]["battery.soc_max"], stored["inputs"]["task.lookahead_hours"]
    del stored["inputs"]["optimizer.joint_start"]  # which that experiment has set since
    path.write_text(json.dumps(stored))
    assert "3 of 3 days are finished" in migwo(*year).out
    assert "battery.soc_max was 0.95, now 0.9" in migwo(*year, "battery.soc_max=0.9").err
    assert "give at most the 3 days" in migwo(*year, "task.parts=4").err
