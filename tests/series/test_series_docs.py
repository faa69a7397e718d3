import re
import runpy
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "time-series.md"


def test_the_example_runs(write, tmp_path, monkeypatch, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(write(example, "example.py")))
    assert "end of its step" in capsys.readouterr().out
