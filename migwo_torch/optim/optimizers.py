"""The two optimizers, as settings. GWO is MIGWO with every improvement switched off."""

from dataclasses import dataclass

from migwo_torch.errors import InputError, choice_problem, number_problem, raise_problems
from migwo_torch.limits import MAX_ITERATIONS, MAX_PACK_VALUES, MAX_POPULATION


@dataclass(frozen=True)
class GWO:
    """The grey wolf optimizer (eq. 21-26). It scores `population` wolves `iterations` times."""

    population: int = 1000
    iterations: int = 100

    def __post_init__(self) -> None:
        raise_problems("", _size_problems(self))


@dataclass(frozen=True)
class MIGWO:
    """The mutation-improved grey wolf optimizer. Each of its four improvements has a switch.

    With `survival` off, mutants replace wolves at random. With `mutation` off, the weakest wolves
    are replaced by new ones. Mutant counts are fractions of the pack (eq. 29), `mutation_step` is
    the largest "small" change as a fraction of a variable's range, and `betas` and `deltas` are
    the counts that eq. 30 starts from.

    `joint_start` and `joint_mutation` are not in the paper. In a schedule of several batteries they
    extend `feasible_start` and `mutation` with wolves that treat the batteries together.
    """

    population: int = 1000
    iterations: int = 100
    feasible_start: bool = True
    mutation: bool = True
    survival: bool = True
    multiple_leaders: bool = True
    max_mutants: float = 0.35
    min_mutants: float = 0.1
    mutation_step: float = 0.2
    betas: int = 5
    deltas: int = 7
    joint_start: bool = True
    joint_mutation: bool = True

    def __post_init__(self) -> None:
        switches: tuple[str, ...] = ("feasible_start", "mutation", "survival", "multiple_leaders")
        switches += ("joint_start", "joint_mutation")
        raise_problems(
            "",
            [
                *_size_problems(self),
                *(
                    choice_problem(f"optimizer.{s}", getattr(self, s), (True, False))
                    for s in switches
                ),
                number_problem("optimizer.max_mutants", self.max_mutants, 0, 1)
                or number_problem(
                    "optimizer.min_mutants",
                    self.min_mutants,
                    0,
                    self.max_mutants,
                    hint="max_mutants",
                ),
                number_problem("optimizer.mutation_step", self.mutation_step, 0, 1, above=True),
                number_problem("optimizer.betas", self.betas, 1, MAX_POPULATION, whole=True),
                number_problem("optimizer.deltas", self.deltas, 1, MAX_POPULATION, whole=True),
            ],
        )

    def mutant_count(self, iteration: int, wolves: int | None = None) -> int:
        """Eq. 29, among `wolves`: by default the whole pack."""
        wolves = wolves or self.population
        if not (self.mutation or self.survival):
            return 0
        left = 1 - iteration / self.iterations
        share = (self.max_mutants - self.min_mutants) * left + self.min_mutants
        return min(_round(wolves * share), wolves - 1)

    def leader_counts(self, iteration: int) -> tuple[int, int]:
        """How many beta and delta wolves there are (eq. 30), as far as the pack has them."""
        if not self.multiple_leaders:
            return 1, 1
        left = 1 - iteration / self.iterations
        betas = min(max(_round(self.betas * left), 1), (self.population - 1) // 2)
        return betas, min(max(_round(self.deltas * left), 1), self.population - 1 - betas)


def as_migwo(optimizer: GWO | MIGWO) -> MIGWO:
    if isinstance(optimizer, MIGWO):
        return optimizer
    return MIGWO(optimizer.population, optimizer.iterations, False, False, False, False)


def check_size(optimizer: GWO | MIGWO, variables: int) -> None:
    if optimizer.population * variables > MAX_PACK_VALUES:
        raise InputError(
            f"{optimizer.population:,} wolves of {variables:,} variables, all packs together, are "
            f"over the limit of {MAX_PACK_VALUES:,} values; lower optimizer.population"
        )


def _round(value: float) -> int:
    return int(value + 0.5)  # halves go up, as in the paper's MATLAB


def _size_problems(optimizer: GWO | MIGWO) -> list[str | None]:
    return [
        number_problem("optimizer.population", optimizer.population, 3, MAX_POPULATION, whole=True),
        number_problem("optimizer.iterations", optimizer.iterations, 1, MAX_ITERATIONS, whole=True),
    ]
