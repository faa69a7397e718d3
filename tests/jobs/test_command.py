"""The command on other people's machines."""

import getpass
import io
import sys

import pytest
from small_town import FEEDER

import migwo_torch as mt
from migwo_torch.errors import named


def test_the_version_is_our_own(migwo):
    assert migwo("--version").out == f"migwo-torch {mt.__version__}\n"


@pytest.mark.parametrize("mode", [[], ["-m"]])
def test_output_in_cp1252_stands_any_name_and_names_the_device(
    migwo, town, tmp_path, monkeypatch, mode
):
    (tmp_path / "town.csv").write_text(FEEDER.replace("Bus 99", "Braşov"), "utf-8")
    log = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", log)
        patch.setattr(sys, "stderr", log)
        run = migwo(*mode, *town, "battery.bus=Braşov", "optimizer=exact", "device=cpu")
    said = log.buffer.getvalue().decode("cp1252")
    assert run.status == 0 and r"at bus Bra\u015fov" in said and " s on cpu" in said
    assert not list(run.folder.rglob("failure.json"))


def test_a_user_with_no_name_gets_one(migwo, town, monkeypatch):
    pwd = pytest.importorskip("pwd")
    monkeypatch.setattr(pwd, "getpwuid", lambda uid: {}[uid])
    for name in ("LOGNAME", "USER", "LNAME", "USERNAME"):
        monkeypatch.setenv(name, "")
    assert migwo(*town, "task=power_flow").status == 0 and getpass.getuser()


def test_a_network_path_reaches_the_reader_whole(migwo):
    run = migwo("-m", "network=file", r"network.path=\\nas\grids\a.m,\\nas\grids\b.m")
    table = mt.load_results(run.folder)
    assert table["network.path"].tolist() == [r"\\nas\grids\a.m", r"\\nas\grids\b.m"]
    assert r"\\nas\grids\b.m" in table["error"][1]
    assert table["folder"][1].startswith("network.path_b.m_")


def test_the_config_of_a_sweep_cannot_be_shown(migwo):
    assert "leave out -m" in migwo("-m", "seed=1,2", "--cfg=job").err


def test_settings_that_a_task_ignores_are_noted(migwo, town):
    run = migwo(*town, "task=power_flow", "optimizer=gwo", "economics.cost_per_kw=9", small=False)
    assert "task=power_flow does not use economics.cost_per_kw, optimizer." in run.out


def test_a_missing_launcher_names_what_to_install():
    from hydra.errors import MissingConfigException

    from migwo_torch.jobs.config_errors import describe

    said = (
        "Could not find 'hydra/launcher/joblib'\n\nAvailable options in 'hydra/launcher':\n\tbasic"
    )
    assert 'pip install "hydra-joblib-launcher' in describe(MissingConfigException(said))


def test_a_bus_is_not_called_a_bus_twice(migwo, town):
    names = [named("bus", name) for name in (7, "Bus 99", "MV1.101 Bus 15", "bus7", "Busan")]
    assert names == ["bus 7", "Bus 99", "MV1.101 Bus 15", "bus7", "bus Busan"]
    assert named("line", "transformer.t1") == "transformer.t1"
    run = migwo(*town, "network.min_voltage_pu=0.99", "optimizer=exact")
    assert "Battery at Bus 99" in run.out and "bus Bus" not in run.out


@pytest.mark.parametrize(
    "arguments",
    [
        "date=2023-01-01 task.days=200 profiles.step_minutes=15",
        "task=soc0 optimizer.population=1000000 optimizer.runs=9",
        "task=year optimizer.population=1000000 optimizer.runs=9",
        "task=siting optimizer=gwo optimizer.population=1000000 optimizer.runs=9",
        "task=year task.carry_soc=true task.lookahead_hours=336 optimizer.population=1000000",
        "task=benchmark optimizer.population=1000001",
    ],
)
def test_work_over_a_limit_is_refused_before_it_starts(migwo, monkeypatch, arguments):
    monkeypatch.setattr("migwo_torch.scheduling.scoring.fitness.Fitness.__init__", None)
    run = migwo(*arguments.split())
    assert run.status == 1 and ("over the limit" in run.err or "at most 1,000,000" in run.err)
    assert "Traceback" not in run.err
