import errno
import os
from html.parser import HTMLParser

import pandas as pd
import pytest

HOSTILE = ["=cmd|' /C calc'!A0", "<script>alert(1)</script>", r"$\frac{$", "_[bold]\x1b[31m"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_whole_and_needs_no_network(migwo):
    run = migwo("report.formats=[pdf,svg]", plots=True)
    page = Page(run.folder / "report.html")
    assert len(page.links) == 6 and all(link.startswith("data:image/png") for link in page.links)
    for part in (
        run.summary["headline"],
        run.summary["command"],
        "undervoltage",
        *run.summary["assumptions"],
    ):
        assert part in page.text
    assert (run.folder / "battery.pdf").read_bytes().startswith(b"%PDF")
    assert "Charging power (kW)" in (run.folder / "battery.svg").read_text("utf-8")


@pytest.mark.parametrize("task", [["task=power_flow"], ["task=siting", "task.end=2023-01-01"], []])
def test_users_names_stay_text(migwo, tmp_path, task):
    ends = {"from": ["S", *HOSTILE[1:]], "to": [*HOSTILE[1:], HOSTILE[0]]}
    pd.DataFrame(ends | {"r_ohm": 4, "x_ohm": 1, "p_kw": 400, "q_kvar": 0}).to_csv(
        tmp_path / "<b>.csv", index=False
    )
    run = migwo(
        *task,
        "network=file",
        "network.path=<b>.csv",
        "network.nominal_kv=11",
        "report.formats=[svg]",
        plots=True,
    )
    page = Page(run.folder / "report.html")
    assert run.status == 0 and HOSTILE[0] in page.text and not {"script", "b"} & page.tags
    assert "\x1b" not in run.out
    cells = [
        cell for path in run.folder.glob("*.csv") for cell in pd.read_csv(path).to_numpy().ravel()
    ]
    assert f"'{HOSTILE[0]}" in cells and not any(str(cell).startswith("=") for cell in cells)
    if task:
        assert HOSTILE[2] in (run.folder / "feeder.svg").read_text("utf-8")


def test_a_full_disk_harms_no_earlier_result(migwo, monkeypatch):
    folder = migwo().folder
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    room = iter(range(2))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    run = migwo("date=2023-01-01")
    assert run.status == 1 and "No space left" in run.err and "Traceback" not in run.err
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("mode", [[], ["-m"]])
def test_an_unwritable_folder_is_a_clear_error(migwo, tmp_path, mode):
    (tmp_path / "file").write_text("")
    run = migwo(*mode, folder="file/inside")
    assert run.status == 1 and "choose another folder" in run.err and "Traceback" not in run.err
