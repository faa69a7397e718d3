"""Makes a virtual environment with the tested versions. It needs nothing but Python."""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

PROJECT = Path(__file__).resolve().parents[1]
PINS = PROJECT / "scripts" / "pins.txt"
_VERSIONS = ((3, 11), (3, 12), (3, 13))


def create(folder: Path) -> Path:
    """Returns the environment's interpreter."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists() and subprocess.call([_supported_python(), "-m", "venv", str(folder)]):
        shutil.rmtree(folder, ignore_errors=True)
        sys.exit("Could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    return python


def install(python: Path, *arguments: str) -> None:
    if subprocess.call([str(python), "-m", "pip", "install", "-q", "-c", str(PINS), *arguments]):
        sys.exit(f"Could not install {' '.join(arguments)}; pip's message is above.")


def prepare(extras: str, name: str = ".venv", also: tuple[list[str], ...] = ()) -> Path:
    """The project with `extras`, and what each of `also` asks of pip. Quick once it is done."""
    python = create(PROJECT / name)
    wanted = (
        PINS.read_bytes()
        + (PROJECT / "pyproject.toml").read_bytes()
        + repr((extras, also)).encode()
    )
    done = PROJECT / name / f"ready-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if not done.exists():
        print(f"Installing into {name}; this happens once and takes a few minutes.", flush=True)
        for arguments in (["-e", f"{PROJECT}[{extras}]"], *also):
            install(python, *arguments)
        done.touch()
    return python


def hand_over(python: Path, *arguments: str) -> NoReturn:
    """Run `python` in this process's place, so that it gets Ctrl-C and gives the exit status."""
    command = [str(python), *arguments, *sys.argv[1:]]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(python, command)


def _supported_python() -> str:
    if sys.version_info[:2] in _VERSIONS:
        return sys.executable
    for major, minor in _VERSIONS:
        found = shutil.which(f"python{major}.{minor}")
        if found and subprocess.run([found, "-V"], capture_output=True).returncode == 0:
            return found
    sys.exit("migwo-torch needs Python 3.11, 3.12 or 3.13; install one and run this again.")
