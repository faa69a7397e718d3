"""Sets up .venv if need be, then runs pytest with this script's arguments."""

import os

from environment import PROJECT, hand_over, prepare

if __name__ == "__main__":
    os.chdir(PROJECT)
    hand_over(prepare("test"), "-m", "pytest")
