"""docs/worked-study.md, run as it is written: each command must give the answer that is quoted."""

import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest

PROJECT = Path(__file__).resolve().parents[2]
NUMBER = r"\d[\d,]*(?:\.\d+)?"


def assert_ends_with(headline, quoted):
    words, numbers = re.sub(NUMBER, "#", quoted), re.findall(NUMBER, quoted)
    assert re.sub(NUMBER, "#", headline).endswith(words)
    found = re.findall(NUMBER, headline)[-len(numbers) :]
    found, numbers = ([float(n.replace(",", "")) for n in each] for each in (found, numbers))
    assert found == pytest.approx(numbers, rel=5e-3)


def test_from_four_files_to_where_how_large_and_whether_it_pays(migwo, tmp_path):
    page = (PROJECT / "docs" / "worked-study.md").read_text("utf-8")
    runpy.run_path(str(PROJECT / "scripts" / "examples" / "study_files.py"))
    (tmp_path / "configs" / "experiment").mkdir(parents=True)
    (settings,) = re.findall("```yml\n(.*?)```", page, re.DOTALL)
    (tmp_path / "configs" / "experiment" / "town.yaml").write_text(settings)
    summaries = {}
    for command, quoted in re.findall(r"```sh\n([^`]*)```\n\n((?:> .*\n)+)", page):
        task = re.search(r"task=(\w+)", command)[1]
        run = migwo(*shlex.split(command.replace("\\\n", ""))[1:], folder=task, small=False)
        assert run.status in (0, None), run.err
        assert_ends_with(run.summary["headline"], " ".join(quoted.replace("> ", "").split()))
        summaries[task] = run.summary
    assert list(summaries) == ["sizing", "siting", "year", "hosting"]

    # What the text says besides, and the tasks against each other.
    least_kwh = pd.read_csv("sizing/sizing.csv", index_col="bus")["capacity_kwh"]
    assert least_kwh[["Farm", "Market"]].tolist() == pytest.approx([619, 4221], rel=5e-3)
    sites = pd.read_csv("siting/siting.csv")
    is_enough = sites["capacity_kwh"] >= sites["bus"].map(least_kwh)
    assert is_enough.equals(sites["infeasible_days"] == 0) and not is_enough.all()
    assert sites.query("bus == 'Farm' and capacity_kwh == 4000")["npv"].item() < 0
    assert round(100 * sites["npv"][0] / sites["investment"][0]) == 6
    assert summaries["year"]["perfect_saving"] == pytest.approx(sites["saving"][0], rel=1e-5)
