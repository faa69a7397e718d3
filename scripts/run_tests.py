"""Sets up .venv if need be, then runs pytest with this script's arguments."""

import os

from environment import PROJECT, hand_over, prepare

if __name__ == "__main__":
    os.chdir(PROJECT)
    # Two workers share the cores, so torch's idle threads must not spin on them.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    hand_over(prepare("test"), "-m", "pytest", "--numprocesses=2", "--dist=worksteal")
