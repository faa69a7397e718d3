"""Installs the committed project as users do, in a new environment, and runs it elsewhere."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import PROJECT, create, install


def run_main_job(python: Path, folder: Path, prefix: tuple[str, ...] = ()) -> None:
    folder.mkdir()
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    subprocess.run(
        [*prefix, str(python.with_name("migwo"))],
        cwd=folder,
        env=environment,
        check=True,
        stdout=subprocess.DEVNULL,
    )
    (path,) = folder.glob("outputs/day_ahead/*/summary.json")
    summary = json.loads(path.read_text("utf-8"))
    if not (
        summary["feasible"]
        and summary["saving_share"] > 0.999
        and path.with_name("battery.png").exists()
    ):
        sys.exit(f"{folder.name}: the main job gave a wrong result: {summary['headline']}")
    print(f"{folder.name}: {summary['headline']}")


def read_only(folder: Path) -> tuple[str, ...]:
    """A command prefix under which `folder` cannot be written, even by root; empty if none."""
    path = shlex.quote(str(folder))
    script = f'mount --bind {path} {path} && mount -o remount,bind,ro {path} && exec "$@"'
    prefix = ("unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh")
    usable = (
        sys.platform == "linux" and subprocess.call([*prefix, "test", "!", "-w", str(folder)]) == 0
    )
    return prefix if usable else ()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        python = create(scratch / "venv")
        subprocess.run(["git", "clone", "-q", str(PROJECT), str(scratch / "source")], check=True)
        subprocess.run(
            [python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", name, scratch / "source"],
            check=True,
        )
        install(python, *map(str, scratch.glob("*.whl")))
        if prefix := read_only(scratch / "venv"):
            run_main_job(python, scratch / "wheel-read-only", prefix)
        else:
            print("wheel-read-only: skipped, since no read-only mount can be made here")
        run_main_job(python, scratch / "wheel")
        install(python, "--force-reinstall", "--no-deps", f"git+{(scratch / 'source').as_uri()}")
        run_main_job(python, scratch / "git-url")


if __name__ == "__main__":
    main()
