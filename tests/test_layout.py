"""The package's folders, against what pyproject.toml ships."""

import tomllib
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def test_every_package_is_shipped():
    listed = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {
        ".".join(path.parent.relative_to(PROJECT).parts)
        for path in (PROJECT / "migwo_torch").rglob("*.py")
    }
    assert found | {"migwo_torch.conf"} == set(listed["packages"])
