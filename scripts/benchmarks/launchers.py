"""Times a sweep under each launcher, against the same sweep run serially. Linux only."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_ISOLATED = [str(Path(__file__).parents[1] / "isolated_ray.sh"), "local"]
_LAUNCHERS = {
    "serial": ([], []),
    "joblib, one worker": ([], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"]),
    "joblib, two workers": ([], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]),
    "Ray, two workers": (_ISOLATED, ["hydra/launcher=ray", "+hydra.launcher.ray.init.num_cpus=2"]),
    "submitit, local": ([], ["hydra/launcher=submitit_local"]),
}
_YEAR = ["task=year", "task.parts=4", "task.part=1,2,3,4"]
_FEW, _MANY = 2, 10


def sweep_seconds(launcher: str, overrides: list[str]) -> tuple[float, float]:
    """The sweep's wall-clock time, and the losses that all its jobs add up to."""
    prefix, choice = _LAUNCHERS[launcher]
    with tempfile.TemporaryDirectory() as folder:
        common = ["-m", "threads=1", "report.plots=false", f"hydra.sweep.dir={folder}"]
        started = time.perf_counter()
        subprocess.run(
            [*prefix, sys.executable, "-m", "migwo_torch", *common, *overrides, *choice],
            check=True,
            capture_output=True,
        )
        seconds = time.perf_counter() - started
        summaries = [
            json.loads(path.read_text("utf-8"))
            for path in sorted(Path(folder).glob("*/summary.json"))
        ]
        return seconds, sum(summary.get("loss_kwh", 0) for summary in summaries)


def main() -> None:
    print("| Launcher | The year in four jobs | Speed-up | Two tiny jobs | Each further tiny job |")
    print("| --- | --- | --- | --- | --- |")
    serial = None
    for launcher in _LAUNCHERS:
        seconds, losses = sweep_seconds(launcher, _YEAR)
        serial = serial or (seconds, losses)
        if losses != serial[1]:
            sys.exit(f"{launcher} gives {losses} kWh, and the serial sweep {serial[1]}")
        few, many = (
            sweep_seconds(launcher, ["task=power_flow", f"seed=range({n})"])[0]
            for n in (_FEW, _MANY)
        )
        print(
            f"| {launcher} | {seconds:.0f} s | {serial[0] / seconds:.2f} | {few:.1f} s | "
            f"{(many - few) / (_MANY - _FEW):.2f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
