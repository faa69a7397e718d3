"""A run's hold on its folder, and what it does to the files that are there."""

import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from migwo_torch.errors import InputError
from migwo_torch.store.folder import LIST_FILE, hold, replace_results

HOLDER = """
import pathlib, sys
from migwo_torch.store.folder import hold
with hold(pathlib.Path("run")):
    print("held", flush=True)
    sys.stdin.read()
"""
FLOW = ["task=power_flow", "task.series=false"]


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".migwo.lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_a_folder_has_one_run_at_a_time_until_that_one_dies(migwo, town, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as other:
        assert other.stdout.readline().strip() == b"held"
        for mode in ([], ["-m"]):
            refused = migwo(*mode, *town, "task=year")
            assert refused.status == 1 and "in use by another run" in refused.err
            assert files(refused.folder) == {}
        (tmp_path / "run" / ".days.csv.123.migwo-new").write_text("half")
        other.kill()
    run = migwo(*town, *FLOW)
    assert run.status == 0 and not list(run.folder.glob(".days*"))


def test_a_year_holds_its_folder_while_it_solves(migwo, town, monkeypatch):
    def save_days(folder, _):
        with hold(folder):
            pass

    monkeypatch.setattr("migwo_torch.tasks.year.save_days", save_days)
    assert "in use by another run" in migwo(*town, "task=year", "optimizer=exact").err


def test_a_file_system_with_no_locks_is_usable(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    with hold(tmp_path):
        replace_results(tmp_path, {"a.csv": b"1"}, "soc0")
    assert files(tmp_path)["a.csv"] == b"1"


@pytest.mark.parametrize("is_listed", [True, False], ids=["listed", "as release 0.1.0 left it"])
def test_another_task_removes_the_earlier_files_and_none_of_the_users(migwo, town, is_listed):
    folder = migwo(*town, "task=year", "optimizer=exact", "battery.soc0=0.5", plots="dry").folder
    if not is_listed:
        for pattern in (LIST_FILE, "input*", "month*", "run*", "steps.csv", "voltage.png"):
            for path in folder.glob(pattern):
                path.unlink()
    own = {"notes.txt": b"a", "mine.csv": b"b", "sorted_days.pdf": b"c", "checkpoint/my.npz": b"d"}
    own |= {"days.csv": b"edited since"} if is_listed else {}
    for name, content in own.items():
        (folder / name).write_bytes(content)
    fresh = files(migwo(*town, *FLOW, folder="fresh").folder)
    left = files(migwo(*town, *FLOW).folder)
    assert {name: left[name] for name in set(left) - set(fresh)} == own


def test_runs_and_sweeps_take_over_each_others_folders(migwo, town):
    migwo(*town, "optimizer=exact")
    sweep = migwo("-m", *town, *FLOW)
    assert sweep.status == 0 and not {"summary.json", "schedule.csv"} & set(files(sweep.folder))
    run = migwo(*town, *FLOW)
    assert run.status == 0 and not {"jobs.json", "results.csv"} & set(files(run.folder))


@pytest.mark.parametrize("name", ["lines.csv", "config.yaml", "summary.json"])
def test_a_users_file_is_never_replaced(migwo, town, tmp_path, monkeypatch, name):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / name).write_text("{}")
    run = migwo(*town, *FLOW, folder=".")
    assert run.status == 1 and f"holds {name}, which migwo did not write" in run.err
    assert (tmp_path / name).read_text() == "{}" and not (tmp_path / "buses.csv").exists()


def test_a_list_of_files_reaches_nothing_outside_its_folder(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "thesis.tex").write_text("mine")
    listed = {"../thesis.tex": None, str(tmp_path / "thesis.tex"): None}
    (tmp_path / "run" / LIST_FILE).write_text(json.dumps({"format_version": 1, "files": listed}))
    replace_results(tmp_path / "run", {"a.csv": b""}, "soc0")
    assert (tmp_path / "thesis.tex").exists()


@pytest.mark.parametrize("name", ["old.csv", "first.csv", "last.csv", "summary.json"])
def test_a_file_that_is_open_on_windows_changes_nothing(tmp_path, monkeypatch, name):
    folder = tmp_path / "run"
    before = dict.fromkeys(["old.csv", "first.csv", "last.csv", "summary.json"], b"before")
    after = dict.fromkeys(["first.csv", "new.csv", "last.csv", "summary.json"], b"after")
    replace_results(folder, before, "soc0")
    earlier, real = files(folder), os.replace

    def replace(source, target):
        if folder / name in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(InputError, match=f"{name}: it is open in another program") as raised:
        replace_results(folder, after, "year")
    assert files(folder) == earlier and "space" not in str(raised.value)
    assert files(Path(re.search("kept in (.+)", str(raised.value))[1])) == after


def test_a_released_job_runs_again_once_its_summary_is_deleted(migwo, town):
    folder = migwo(*town, *FLOW).folder
    for name in (LIST_FILE, "summary.json"):
        (folder / name).unlink()
    assert migwo(*town, *FLOW).status == 0
