"""`task=siting`, and the appraisal that it shares with `task=year`."""

import numpy as np
import pandas as pd
import pytest

COST = ["objective=cost", "prices.path=prices.csv", "task.end=2023-01-02"]
APPRAISAL = ["npv", "payback_years", "yearly_cycles", "investment"]


@pytest.fixture
def prices(tmp_path, modelled):
    waves = pd.Series(100 + 80 * np.sin(np.arange(96) / 2), modelled.index[:96], name="EUR/MWh")
    waves.to_csv(tmp_path / "prices.csv")


def test_siting_ranks_the_far_end_of_a_loaded_line_first(migwo, tmp_path):
    (tmp_path / "line.csv").write_text(
        "from,to,r_ohm,x_ohm,p_kw,q_kvar\nS,mid,1,1,0,0\nmid,end,1,1,900,0\nS,spur,1,1,0,0\n"
    )
    network = [
        "network=file",
        "network.path=line.csv",
        "network.nominal_kv=11",
        "task.end=2023-01-03",
    ]
    run = migwo("task=siting", *network, "task.capacity_kwh=[400,1000]", plots="dry")
    sites = pd.read_csv(run.folder / "siting.csv")
    assert (
        sites[["bus", "capacity_kwh", "power_kw"]].iloc[0].tolist() == ["end", 1000, 250]
        and len(sites) == 8
    )
    saving = sites.query("capacity_kwh == 1000").set_index("bus")["saving"]
    assert saving[["S", "spur"]].tolist() == pytest.approx([0, 0], abs=1e-6) and saving["mid"] > 0
    year = migwo(
        "task=year", *network, "battery.bus=end", "battery.soc0=0.5", folder="year"
    ).summary
    assert saving["end"] == pytest.approx(year["base_loss_kwh"] - year["loss_kwh"], abs=1e-3)
    assert "a larger battery nearly always ranks higher" in run.out and "npv" not in sites


def test_siting_ranks_by_net_present_value_and_agrees_with_a_year(migwo, prices):
    terms = [*COST, "economics.cost_per_kwh=250", "economics.cost_per_kw=150"]
    terms += ["economics.life_cycles=6000", "objective.wear_cost_per_kwh=0.01"]
    sizes = ["task.buses=[2,6,14,18,25,30]", "task.power_kw=[250,500,2000]"]
    run = migwo("task=siting", *terms, *sizes, plots="dry")
    sites = pd.read_csv(run.folder / "siting.csv")
    best, headline = sites.iloc[0], run.summary["headline"]
    assert sites["npv"].is_monotonic_decreasing and not sites["saving"].is_monotonic_decreasing
    assert f"bus {best['bus']} " in headline and f"{best['npv']:,.0f} EUR" in headline
    assert f"pays back in {best['payback_years']:.1f} years" in headline
    assert "scaled from 2 days" in run.out and "Its cycles end its life" in run.out

    battery = [f"battery.bus={best['bus']}", f"battery.power_kw={best['power_kw']}"]
    year = ["task=year", *terms, *battery, "optimizer=exact", "battery.soc0=0.5"]
    whole = migwo(*year, folder="year", plots="dry").summary
    assert [whole[key] for key in APPRAISAL] == pytest.approx(best[APPRAISAL].tolist(), rel=1e-4)
    assert "It pays" in whole["headline"]
    parts = migwo("-m", *year, "task.parts=2", "task.part=1,2", folder="parts").folder
    merged = pd.read_csv(parts / "merged" / "economics.csv").iloc[0]
    assert merged["npv"] == pytest.approx(whole["npv"])


def test_it_says_when_nothing_pays_and_what_would(migwo, prices):
    run = migwo("task=siting", *COST, "task.buses=[18]", "economics.cost_per_kwh=5000")
    assert run.summary["headline"].startswith("Nothing pays") and run.summary["npv"] < 0
    even = run.summary["break_even_investment"]
    assert f"break even at an investment of {even:,.0f} EUR" in run.out
    terms = ["economics.cost_per_kwh=250", "economics.loss_price_per_kwh=0.1"]
    run = migwo("task=year", "task.end=2023-01-02", "task.carry_soc=true", *terms, folder="year")
    assert "It does not pay" in run.summary["headline"] and "It earns nothing" in run.out
    assert run.summary["yearly_loss_saving"] < 0 and run.summary["payback_years"] is None


def test_it_names_the_best_site_that_keeps_the_limits(migwo):
    given = ["task.start=2023-07-13", "task.end=2023-07-13", "task.buses=[14]"]
    given += ["economics.cost_per_kwh=250", "economics.loss_price_per_kwh=0.1"]
    run = migwo("task=siting", *given, "task.capacity_kwh=[100,1000]")
    assert run.summary["best_capacity_kwh"] == 100 and not run.summary["feasible"]
    assert "the best that keeps them is bus 14 with 1,000 kWh, 250 kW, at rank 2" in run.out


@pytest.mark.parametrize(("scale", "diverged"), [(5.2, 1), (40, 2)])
def test_days_that_diverge_are_left_out(migwo, tmp_path, scale, diverged):
    time = pd.date_range("2023-01-01", periods=48, freq="h", name="time")
    pd.DataFrame({"load": np.repeat([0.2, 1.0], 24)}, time).to_csv(tmp_path / "load.csv")
    given = ["network=ieee33", "profiles.path=load.csv", f"network.load_scale={scale}"]
    given += ["economics.cost_per_kwh=1", "economics.demand_charge_per_kw_month=1"]
    run = migwo("task=siting", "task.buses=[18]", *given, plots="dry")
    assert run.summary["diverged_days"] == diverged
    assert ("No site can be ranked" if diverged == 2 else "leaves out up to 1 day") in run.out
    assert run.summary["appraised_days"] == 2 - diverged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("battery.bus=14", "list candidates in task.buses"),
        ("economics.cost_per_kwh=250", "objective=loss saves no money"),
        ("task.capacity_kwh=[1,2,3] task.power_kw=[1,2]", "one for each of task.capacity_kwh"),
    ],
)
def test_bad_settings_are_named(migwo, arguments, message):
    run = migwo("task=siting", *arguments.split())
    assert run.status == 1 and message in run.err
