"""Sets up .venv if need be, then runs `migwo` with this script's arguments."""

from environment import hand_over, prepare

if __name__ == "__main__":
    hand_over(prepare("bound,xlsx,pandapower,opendss,joblib"), "-m", "migwo_torch")
