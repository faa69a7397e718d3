"""Three-phase feeders through the command: their pages, and the script for OpenDSS."""

from pathlib import Path

import pandas as pd
import pytest
from small_town import Page

from migwo_torch.errors import InputError

dss = pytest.importorskip("dss")

VILLAGE = Path(__file__).resolve().parents[2] / "scripts" / "examples" / "village.dss"
FEEDER = ["network=file", f"network.path={VILLAGE}", "optimizer=exact"]


def engine_losses_kw(script):
    engine = dss.DSS.NewContext()
    engine.AllowChangeDir = False
    losses = []
    for line in (f'redirect "{VILLAGE}"', *script.read_text("utf-8").splitlines()):
        engine.Text.Command = line
        losses += [engine.ActiveCircuit.Losses[0] / 1000] if line == "Solve" else []
    return losses


@pytest.mark.parametrize(
    "arguments",
    [
        "battery.bus=square.3",
        "task=year task.start=2024-07-01 task.end=2024-07-02 task.soc0=[0.3,0.6] "
        "network.controls=fixed",
    ],
)
def test_opendss_replays_the_headlines_schedule_to_its_losses(migwo, arguments):
    run = migwo(*FEEDER, *arguments.split(), plots="dry")
    steps, page = pd.read_csv(run.folder / "steps.csv"), Page(run.folder / "report.html")
    losses = engine_losses_kw(run.folder / "schedule.dss")
    assert losses == pytest.approx(steps["loss_kw"].tolist(), rel=1e-4)
    assert sum(losses) == pytest.approx(run.summary["loss_kwh"], rel=1e-4)

    unbalance = steps[["unbalance_percent", "base_unbalance_percent"]].max()
    assert "unbalance is {:.2f} %, against {:.2f} %".format(*unbalance) in page.text
    moves = steps["position_regcontrol.reg1"].diff().abs().sum()
    assert page.row("regcontrol.reg1")[-1] == f"{moves:.0f}"
    is_day = "task=year" not in arguments
    assert ("with taps and capacitors held" in run.out) == is_day == ("cover 1 day" in run.out)
    assert (run.folder / "voltage_profile.png").exists() == is_day


@pytest.mark.parametrize("dates", [[], ["task.start=2023-03-01", "task.end=2023-03-17"]])
def test_a_load_flow_names_the_weakest_phase(migwo, dates):
    run = migwo(*FEEDER, "task=power_flow", *dates, plots="dry")
    weakest = pd.read_csv(run.folder / "buses.csv").sort_values("voltage_pu").iloc[0]
    assert "{voltage_pu:.4f} pu, at bus {bus}.{phase}.".format(**weakest) in run.out
    assert (run.folder / "taps.png").exists() == bool(dates)


def test_results_stand_without_their_script(migwo, monkeypatch):
    def refuse(*_):
        raise InputError("a name cannot be written")

    monkeypatch.setattr("migwo_torch.io.feeders.opendss.replay.replay_script", refuse)
    run = migwo(*FEEDER, "task=soc0", "battery.soc0=0.5", "network.controls=fixed")
    assert run.status == 0 and "There is no schedule.dss: a name cannot be written" in run.out
