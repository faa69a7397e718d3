"""How a schedule is searched for, apart from the optimizer's own settings."""

from dataclasses import dataclass

from migwo_torch.errors import choice_problem, number_problem, raise_problems
from migwo_torch.limits import MAX_RUNS


@dataclass(frozen=True)
class Exact:
    """Dynamic programming over the state of charge, for one battery."""


@dataclass(frozen=True)
class Newton:
    """An interior-point method on the load flow's derivatives, for any number of batteries."""


@dataclass(frozen=True)
class Method:
    """The paper's method is `Method("penalty", "direct", polish=False, runs=5)`.

    `constraints`: "repair" projects each wolf onto the SOC limits; "penalty" is eq. 14-16.
    `evaluation`: "auto" interpolates load flows where that is accurate; "direct" runs them all.
    `start`: a feasible first pack keeps the "soc_limits" (the paper's first strategy), or also
    the "soc_balance" (its second).
    `optimum`: also find the optimum or a lower bound, to rate the result.
    The weights are those of eq. 13, in units of the objective for a cost of 1 a kWh.
    """

    constraints: str = "repair"
    evaluation: str = "auto"
    polish: bool = True
    runs: int = 1
    start: str = "soc_balance"
    optimum: bool = True
    divergence_weight: float = 1e15
    soc_weight: float = 1e12
    final_soc_weight: float = 1e12
    voltage_weight: float = 1e7
    current_weight: float = 1e3

    def __post_init__(self) -> None:
        choices: dict[str, tuple[object, ...]] = {
            "constraints": ("repair", "penalty"),
            "evaluation": ("auto", "direct"),
            "start": ("soc_balance", "soc_limits"),
            "polish": (True, False),
            "optimum": (True, False),
        }
        weights = [key for key in vars(self) if key.endswith("_weight")]
        raise_problems(
            "",
            [
                *(
                    choice_problem(f"optimizer.{k}", getattr(self, k), v)
                    for k, v in choices.items()
                ),
                *(number_problem(f"optimizer.{k}", getattr(self, k), 0, 1e30) for k in weights),
                number_problem("optimizer.runs", self.runs, 1, MAX_RUNS, whole=True),
            ],
        )
