"""What a release offered keeps working, and what it stored keeps opening."""

import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import migwo_torch as mt
from migwo_torch.io.defaults import setting_keys, task_keys

HERE = Path(__file__).parent
RELEASES = [json.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("interface*.json"))]
STORED_YEAR = ["task=year", "task.end=2023-01-02", "task.soc0=[0.35]", "optimizer=exact"]


def promised(kind):
    items = [item for release in RELEASES for item in release[kind].items()]
    return [pytest.param(*item, id=item[0]) for item in items]


def parameters(name):
    found = inspect.signature(getattr(mt, name)).parameters.values()
    return [p.name for p in found if p.kind != p.KEYWORD_ONLY], [
        p.name for p in found if p.kind == p.KEYWORD_ONLY
    ]


@pytest.mark.parametrize(("name", "were"), promised("python"))
def test_public_names_keep_their_arguments(name, were):
    (positional, keywords), (were_positional, were_keywords) = parameters(name), were
    assert positional[: len(were_positional)] == were_positional
    assert set(were_keywords) <= {*positional, *keywords}


def test_settings_stay():
    keys = {
        *setting_keys(),
        *(f"{task}: {key}" for task, keys in task_keys().items() for key in keys),
    }
    assert not {key for release in RELEASES for key in release["settings"]} - keys


@pytest.mark.parametrize(("command", "files"), promised("outputs"))
def test_output_columns_stay(migwo, command, files):
    run = migwo(*command.split())
    for name, columns in files.items():
        found = run.summary if name == "summary.json" else pd.read_csv(run.folder / name)
        assert not set(columns.split()) - set(found), name


def test_a_format_1_result_opens():
    (row,) = mt.load_results(HERE / "format_1" / "result").to_dict("records")
    assert (row["status"], row["task"], row["days"], row["recommended_soc0"]) == (
        "ok",
        "year",
        2,
        0.35,
    )


def test_a_format_1_checkpoint_resumes_whole(migwo, tmp_path):
    shutil.copytree(HERE / "format_1" / "checkpoint", tmp_path / "run" / "checkpoint")
    run = migwo(*STORED_YEAR)
    stored = json.loads((HERE / "format_1" / "result" / "summary.json").read_text("utf-8"))
    assert "2 of 2 days are finished" in run.out and run.summary["loss_kwh"] == stored["loss_kwh"]
    assert len(pd.read_csv(run.folder / "schedule.csv")) == 48
