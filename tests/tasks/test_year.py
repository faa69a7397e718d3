import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import migwo_torch as mt

WEEK = ["task=year", "task.start=2023-07-10", "task.end=2023-07-16", "task.soc0=[0.2,0.5]"]
TABLES = ("days.csv", "schedule.csv", "violations.csv", "soc0.csv")


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def test_the_year_counts_days_and_recommends_a_start(migwo):
    run = migwo("task=year", "task.end=2023-02-28", "optimizer=exact", plots=True)
    days = pd.read_csv(run.folder / "days.csv")
    assert (
        list(days)[:5] == ["date", "soc0", "base_loss_kwh", "loss_kwh", "feasible"]
        and len(days) == 59 * 6
    )
    saved = (1 - days["loss_kwh"] / days["base_loss_kwh"]).groupby(days["soc0"])
    assert run.summary["recommended_soc0"] == saved.mean().idxmax()
    for percent in (2, 5):
        counts = [row[f"days_saving_{percent}_percent"] for row in run.summary["by_soc0"]]
        assert (
            counts == saved.agg(lambda share, least=percent / 100: (share >= least).sum()).tolist()
        )
    assert len(pd.read_csv(run.folder / "schedule.csv")) == 59 * 6 * 24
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
        plots=True,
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
    ]
    serial = migwo(*days, folder="serial")
    split = migwo("-m", *days, "task.parts=3", "task.part=1,2,3")
    assert split.status == 0 and tables(split.folder / "merged") == tables(serial.folder)
    assert mt.load_results(split.folder)["days"].tolist() == [2, 2, 3]
