"""The wolves alone, with many batteries."""

import pytest
from cases import QUICK

import migwo_torch as mt
from migwo_torch.io.defaults import default_config

NETWORK = mt.ieee33_adn()
UNPOLISHED = mt.Method(polish=False, optimum=False)
TEN = [mt.Battery(bus) for bus in (6, 10, 14, 18, 22, 25, 28, 30, 31, 33)]


@pytest.mark.parametrize(
    ("batteries", "date"),
    [(TEN, "2023-04-10"), ([mt.Battery(bus) for bus in range(4, 34)], "2023-07-13")],
    ids=["10", "30"],
)
def test_the_pack_reaches_nine_tenths_of_the_lower_bound(modelled, batteries, date):
    result = mt.schedule(NETWORK, modelled.loc[date], batteries, method=mt.Method(polish=False))
    assert result.feasible and result.saving_share > 0.9


def test_it_needs_no_smooth_objective(modelled):
    def whole_kwh(flows):
        return flows.loss_kw.round().sum(-1)

    day = modelled.loc["2023-01-15 12:00":"2023-01-15 23:00"]
    joint, apart = (
        mt.schedule(NETWORK, day, TEN, objective=whole_kwh, optimizer=wolves, method=UNPOLISHED)
        for wolves in (
            mt.MIGWO(150, 30),
            mt.MIGWO(150, 30, joint_start=False, joint_mutation=False),
        )
    )
    assert joint.objective < apart.objective - 10


@pytest.mark.parametrize("population", [3, 4, 7])
@pytest.mark.parametrize("constraints", ["repair", "penalty"])
def test_any_pack_any_batteries(modelled, population, constraints):
    fleet = [mt.Battery(14, reactive_power=True), mt.Battery(9, power_kw=0), mt.Battery(14, 50)]
    method = mt.Method(constraints, polish=False, optimum=False, runs=2)
    day = modelled.iloc[:population]
    assert mt.schedule(
        NETWORK, day, fleet, optimizer=mt.MIGWO(population, 5), method=method
    ).feasible


def test_one_battery_and_the_papers_experiments_do_without(modelled):
    plain = mt.MIGWO(QUICK.population, QUICK.iterations, joint_start=False, joint_mutation=False)
    on, off = (
        mt.schedule(NETWORK, modelled.iloc[:24], TEN[0], optimizer=wolves, method=UNPOLISHED)
        for wolves in (QUICK, plain)
    )
    assert on.schedule.equals(off.schedule)
    for name in ("paper_method", "paper_benchmarks"):
        switches = default_config("experiment", f"{name}.yaml")["optimizer"]
        assert not switches["joint_start"] and not switches["joint_mutation"]
