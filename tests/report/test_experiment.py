"""A sweep's statistics, on invented results whose answers are known."""

import json

import pandas as pd
import pytest
from scipy.stats import mannwhitneyu
from small_town import Page

from migwo_torch.report.fitting import fit
from migwo_torch.report.outcome import Section


@pytest.fixture
def store(tmp_path):
    """Stores a job whose losses fall from 100 kWh to `after`. A curve is a list for each run."""

    def write(settings, after, before=None, curves=(), pack=10, **more):
        folder = tmp_path / "all" / f"{len(list(tmp_path.glob('all/*'))):03}"
        folder.mkdir(parents=True)
        summary = {
            "format_version": 1,
            "status": "ok",
            "task": "day_ahead",
            "device": "cpu",
            "overrides": settings.split(),
            "objective_name": "loss",
            "base_objective": 100.0,
            "objective": after,
            "loss_kwh": after,
            "unpolished_objective": after if before is None else before,
            "feasible": True,
        }
        (folder / "summary.json").write_text(json.dumps(summary | more))
        rows = [
            (0.5, run, step, fitness, step * pack)
            for run, curve in enumerate(curves, 1)
            for step, fitness in enumerate(curve, 1)
        ]
        table = pd.DataFrame(rows, columns=["soc0", "run", "iteration", "fitness", "evaluations"])
        table.to_csv(folder / "run_convergence.csv", index=False)
        table.query("run == 1").to_csv(folder / "convergence.csv", index=False)

    return write


@pytest.fixture
def summarize(migwo, tmp_path, monkeypatch):
    def run(draws=False):
        if not draws:
            monkeypatch.setattr("migwo_torch.report.style.render", lambda *_: {"png": b""})
        done = migwo("summarize", "all", folder="all", plots="dry")
        done.page = Page(tmp_path / "all" / "report.html")
        done.table = lambda name: pd.read_csv(tmp_path / "all" / f"{name}.csv")
        return done

    return run


def test_seeds_are_grouped_and_the_luckiest_is_not_the_headline(store, summarize):
    final = {
        "steady": [90, 91, 92, 93, 94],
        "lucky": [70, 99, 98, 97, 101],
        "poor": range(102, 107),
    }
    for name, values in final.items():
        for seed, value in enumerate(values):
            store(f"optimizer={name} seed={seed}", value, value + 3, [[1e9, 120, value + 3]])
    run = summarize(draws=True)
    assert (
        "largest mean saving in line losses over 5 seeds is 8.00 kWh (8.00 % of 100.00 kWh without "
        "a battery), with optimizer=steady; next is 7.00, with optimizer=lucky (not significant"
    ) in run.page.text
    assert "Before the polish, at equal effort (30 evaluations)" in run.page.text
    groups = run.table("groups").set_index(["optimizer", "figure"])
    columns = ["seeds", "mean", "std", "best", "worst"]
    assert groups.loc[("steady", "net_objective"), columns].tolist() == pytest.approx(
        [5, 92, 2.5**0.5, 90, 94]
    )
    assert groups.loc[("lucky", "saving"), ["best", "worst"]].tolist() == [30, -1]
    assert groups.loc[("lucky", "unpolished_net_objective"), "mean"] == 96
    tests = run.table("rank_sum").query("figure == 'saving'")
    pairs = (("steady", "lucky"), ("steady", "poor"), ("lucky", "poor"))
    p = [mannwhitneyu(final[a], final[b]).pvalue for a, b in pairs]
    assert tests["p_value"].tolist() == pytest.approx(p) and p[1] == pytest.approx(2 / 252)
    assert tests["p_holm"].tolist() == pytest.approx([p[0], 3 * p[1], 3 * p[1]])
    assert tests["win_share"].tolist() == [0.8, 1, 1]
    band = run.table("convergence_bands").query("group == 'optimizer=lucky'").iloc[-1]
    assert band.tolist()[1:] == [30, 73, 101, 104]
    drawn = {path.stem for path in run.folder.glob("*.png")}
    assert {"convergence", "compare_loss_kwh", "compare_unpolished_objective"} <= drawn


def test_searches_are_compared_at_equal_effort(store, summarize):
    store("optimizer=small", 94, curves=[[99, 96, 95, 94]], pack=10)
    store("optimizer=large", 80, curves=[[98, 97, 85, 80]], pack=20)
    store("optimizer=twice", 81, curves=[[99, 96, 90, 81], [99, 95.5, 91, 82]], pack=10)
    store("optimizer=exact", 79)
    run = summarize(draws=True)
    assert run.table("results")["equal_effort_fitness"].tolist()[:3] == [94, 97, 95.5]
    assert (
        "At equal effort (40 evaluations), the lowest fitness is 94.00 kWh, with optimizer=s"
        in run.out
    )


def test_a_saving_is_ranked_net_of_refilling_and_within_the_limits(store, summarize):
    def cost(settings, after, refill, **more):
        net = {"net_objective": after + refill, "saving": 100 - after - refill}
        net["saving_percent"] = net["saving"]
        store(settings, after, objective_name="cost", currency="$", refill=refill, **net, **more)

    cost("battery.bus=1", 80, 15)
    cost("battery.bus=2", 90, 0)
    cost("battery.bus=3", 70, 0, feasible=False)
    cost("battery.bus=4", 89, 1)
    run = summarize()
    assert "among those that keep the limits is 10.00 $" in run.out
    assert "battery.bus=2 and 1 other choice of settings alike; next is 5.00" in run.out
    assert "Violations" not in run.page.text  # these jobs list none, so it cannot say "None"


def test_two_currencies_are_not_ranked_against_each_other(store, summarize):
    store("prices.path=a.csv", 90, objective_name="cost", currency="EUR")
    store("prices.path=b.csv", 50, objective_name="cost", currency="JPY")
    run = summarize()
    assert "largest" not in run.out and run.page.column("Objective") == ["Cost (EUR)", "Cost (JPY)"]


def test_few_seeds_are_said_to_be_few(store, summarize):
    for seed in (1, 2):
        for capacity in (1, 2):
            store(f"seed={seed} battery.capacity_kwh={capacity}", 90 + seed - 5 * capacity)
    assert "With so few seeds" in summarize().out


def test_one_command_over_seeds_gives_its_range(store, summarize):
    for seed in (1, 2, 3):
        store(f"seed={seed}", 90 + seed, curves=[[90 + seed]] * 2, base_objective=92.0)
    assert (
        "over 3 seeds is 0.00 kWh (0.00 % of 92.00 kWh without a battery), from -1.00 to 1.00"
        in summarize().out
    )


def test_a_fitness_keeps_its_penalties_at_equal_effort(store, summarize):
    store("optimizer=a", 90, curves=[[1e9, 1e7]])
    store("optimizer=b", 95, curves=[[1e9, 96, 95]])
    assert "lowest fitness is 96.00 kWh, with optimizer=b" in summarize(draws=True).out


def test_rounding_errors_win_no_test(store, summarize):
    for seed in range(5):
        store(f"optimizer=a seed={seed}", 90 + 1e-9 * seed)
        store(f"optimizer=b seed={seed}", 90 + 1e-8 + 1e-9 * seed)
    assert summarize().table("rank_sum")[["win_share", "p_value"]].to_numpy().tolist() == [[0.5, 1]]


def test_a_long_study_is_not_ranked_against_a_day(store, summarize):
    store("experiment=a", 90, days=1)
    store("experiment=b", 50, days=365, task="siting")
    assert "With experiment=a, the saving in line losses is 10.00 kWh" in summarize().out


def test_each_stage_names_its_case_and_leaves_out_what_does_not_search(store, summarize):
    for file, base in (("data/a.csv", 100), ("data/b.csv", 200)):
        for name, before in (("gwo", 95), ("migwo", 93), ("exact", 90)):
            about = {"base_objective": base, "inputs": {"optimizer.name": name}}
            store(f"profiles.path={file} optimizer={name}", 90, before, **about)
    assert (
        "With profiles.path=b.csv, before the polish, the lowest figure for line losses is 93.00 "
        "kWh, with optimizer=migwo; next is 95.00, with optimizer=gwo."
    ) in summarize().out


def test_a_sweep_says_when_nothing_pays(store, summarize):
    for cost in (1, 2):
        store(f"economics.cost_per_kwh={cost}", 90, objective_name="cost", currency="$", npv=-cost)
    assert "value is -1 $, with economics.cost_per_kwh=1. Nothing pays." in summarize().out


def test_what_is_left_out_of_a_large_sweep_is_said(store, summarize):
    for part in range(12):
        store(f"task.part={part} a=1 b={part} c={part} d={part}", 90)
        store(f"task.part={part} a=2 b={part} c={part} d={part}", 0, status="failed", error="no")
    store("task.part=0 a=1 b=0 c=0 d=0", 90)
    run = summarize()
    assert "4 more comparisons" in run.out and "2 more jobs did not finish" in run.out
    assert "repeat=2" in run.page.column("Settings")[-1]
    assert "the same with both choices" in run.out


def test_a_wide_table_is_split_and_a_long_one_says_so():
    table = pd.DataFrame({"Bus": range(60)} | {f"Figure {n}": "1,000.00" for n in range(25)})
    parts, lines = fit(Section("", [], table, "all.csv"), 50, 100)
    assert [part.shape for part in parts] == [(50, 10), (50, 10), (50, 8)]
    assert [name for part in parts for name in part.columns[1:]] == list(table)[1:]
    assert lines == ["The first 50 of 60 rows; all.csv has them all."]


def test_a_load_flow_sweep_shows_both_extremes_and_the_loading(migwo, town):
    pv = "network.generators=[{bus:Farm,rated_kw:900}]"
    scales = ["network.load_scale=0.1,1,900", "network.max_current_a=100"]
    run = migwo("-m", *town, "task=power_flow", pv, *scales)
    page, jobs = Page(run.folder / "report.html"), pd.read_csv(run.folder / "results.csv")["folder"]
    buses, lines = (
        [pd.read_csv(run.folder / job / name) for job in jobs[:2]]
        for name in ("buses.csv", "lines.csv")
    )
    highest = [f"{table['max_voltage_pu'].max():.4f}" for table in buses]
    assert page.column("Highest voltage (pu)") == [*highest, "n/a"]
    assert page.column("Lowest voltage (pu)")[1] == f"{buses[1]['voltage_pu'].min():.4f}"
    assert page.column("Highest loading (%)")[1] == f"{lines[1]['current_a'].max():.1f}"
    assert f"highest voltage is {highest[0]} pu, with network.load_scale=0.1" in run.out
    assert page.column("Line losses (kWh)")[2] == "n/a" and "diverges in 1 job" in run.out


def test_losses_that_leave_out_steps_are_not_the_lowest(store, summarize):
    flow = {"task": "power_flow", "objective": None, "base_objective": None}
    store("network.load_scale=1", 50, **flow, converged=True)
    store("network.load_scale=9", 20, **flow, converged=False)
    assert "The lowest losses are 50.00 kWh." in summarize().out
