"""Sets up .venv-peers if need be, then runs the benchmarks with this script's arguments."""

from environment import PROJECT, hand_over, prepare

_PEERS = (
    # tensorpowerflow imports pkg_resources, which newer setuptools lacks.
    ["lightsim2grid", "tensorpowerflow", "setuptools<81"],
    ["--no-deps", "mealpy", "opfunu"],  # mealpy pins an old numpy
)

if __name__ == "__main__":
    hand_over(
        prepare("test", ".venv-peers", _PEERS),
        str(PROJECT / "scripts" / "benchmarks" / "compare.py"),
    )
