import errno
import os

import numba
import pandas as pd
import pytest
from small_town import COST, FEEDER, Page, town_profiles

from migwo_torch.report.outcome import Outcome
from migwo_torch.report.terminal import compiling_notice, progress, show

HOSTILE = ["=cmd|' /C calc'!A0", "<script>alert(1)</script>", r"$\frac{$", "_[bold]\x1b[31m"]


def test_the_page_is_whole_and_needs_no_network(migwo, town):
    town += ["task=power_flow", "network.min_voltage_pu=0.97"]
    run = migwo(*town, "report.formats=pdf", plots=True)
    page = Page(run.folder / "report.html")
    assert len(page.links) == 4 and all(link.startswith("data:image/png") for link in page.links)
    for part in (
        run.summary["headline"],
        run.summary["command"],
        "undervoltage",
        *run.summary["assumptions"],
    ):
        assert part in page.text
    assert (run.folder / "time_series.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("task", [["task=power_flow"], ["task=siting", "task.end=2023-01-01"], []])
def test_users_names_stay_text(migwo, tmp_path, task):
    ends = {"from": ["S", *HOSTILE[1:]], "to": [*HOSTILE[1:], HOSTILE[0]]}
    pd.DataFrame(ends | {"r_ohm": 4, "x_ohm": 1, "p_kw": 400, "q_kvar": 0}).to_csv(
        tmp_path / "<b>.csv", index=False
    )
    run = migwo(
        *task,
        "network=file",
        "network.path=<b>.csv",
        "network.nominal_kv=11",
        "report.formats=[svg]",
        plots=True,
    )
    page = Page(run.folder / "report.html")
    assert run.status == 0 and HOSTILE[0] in page.text and not {"script", "b"} & page.tags
    assert "\x1b" not in run.out
    cells = [
        cell for path in run.folder.glob("*.csv") for cell in pd.read_csv(path).to_numpy().ravel()
    ]
    assert f"'{HOSTILE[0]}" in cells and not any(str(cell).startswith("=") for cell in cells)
    if task:
        assert HOSTILE[2] in (run.folder / "feeder.svg").read_text("utf-8")


def test_a_full_disk_harms_no_earlier_result(migwo, monkeypatch):
    folder = migwo().folder
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    room = iter(range(2))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    run = migwo("date=2023-01-01")
    assert run.status == 1 and "No space left" in run.err and "Traceback" not in run.err
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("mode", [[], ["-m"]])
def test_an_unwritable_folder_is_a_clear_error(migwo, tmp_path, mode):
    (tmp_path / "file").write_text("")
    run = migwo(*mode, folder="file/inside")
    assert run.status == 1 and "choose another folder" in run.err and "Traceback" not in run.err


def test_a_plot_that_fails_costs_nothing_else(migwo, town, monkeypatch):
    monkeypatch.setattr("migwo_torch.report.pages.day_plots._voltage", lambda *_: 1 / 0)
    run = migwo(*town, plots="dry", may_fail=True)
    said = "The plot voltage could not be drawn (ZeroDivisionError"
    assert run.status == 0 and said in run.err and said in Page(run.folder / "report.html").text
    assert (run.folder / "schedule.csv").exists() and (run.folder / "battery.png").exists()


def test_a_cost_day_shows_its_prices_and_counts_conversion_once(migwo, town):
    run = migwo(*town, *COST, "optimizer.runs=2", "report.formats=svg", plots=True)
    page, steps = Page(run.folder / "report.html"), pd.read_csv(run.folder / "steps.csv")
    prices = 0.3 * town_profiles().loc[run.summary["date"], "load"]
    assert steps["price_per_kwh"].tolist() == pytest.approx(prices.tolist())
    assert "(EUR/kWh)" in (run.folder / "battery.svg").read_text("utf-8")
    assert page.row("Cost (EUR)")[0] == f"{steps.eval('base_source_kw * price_per_kwh').sum():,.2f}"
    assert "already includes the" in page.text and "besides" not in page.text
    assert "Other runs" in (run.folder / "convergence.svg").read_text("utf-8")
    assert pd.read_csv(run.folder / "runs.csv")["evaluations"].tolist() == [180, 180]


def test_the_page_shows_what_was_read(migwo, town, tmp_path):
    late = town_profiles().assign(pv=lambda table: table["pv"].shift(5, fill_value=0))
    late.to_csv(tmp_path / "profiles.csv")
    pv = "network.generators=[{bus:Farm,rated_kw:80,profile:pv}]"
    run = migwo(*town, *COST, pv, "optimizer=exact", plots="dry")
    page = Page(run.folder / "report.html")
    assert page.column("Series") == ["load", "pv", "All loads", "All generation", "price"]
    assert (
        page.row("pv")[1:4] == ["2023-01-30", "2023-02-01", "72"] and page.row("pv")[-1] == "17:00"
    )
    assert page.row("All loads")[-2] == f"{1300 * late['load'].max():,.0f}"
    assert "1,300.0 kW and 420.0 kvar" in page.text and "fed at bus Source (11 kV" in page.text
    day = pd.read_csv(run.folder / "input_day.csv").query("series == 'load'")["mean"]
    assert day.tolist() == pytest.approx(100 * late["load"].groupby(late.index.hour).mean())
    span = pd.read_csv(run.folder / "input_span.csv").query("series == 'All generation'")
    assert span["mean"].tolist() == pytest.approx(80 * late["pv"].to_numpy())


def test_a_profile_for_every_bus_is_drawn(migwo, tmp_path):
    load = town_profiles()["load"]
    pd.DataFrame({bus: load * bus / 40 for bus in range(2, 34)}).to_csv(tmp_path / "buses.csv")
    arguments = ["network=ieee33", "profiles.path=buses.csv", "report.formats=svg"]
    run = migwo("task=power_flow", *arguments, plots=True)
    assert len(pd.read_csv(run.folder / "input_series.csv")) == 33
    assert "2 and 1 more" in (run.folder / "inputs.svg").read_text("utf-8")


@pytest.mark.parametrize(
    "sweep",
    ["battery.bus=[Farm,Farm] task=day_ahead,soc0", "battery.reactive_power=true seed=1"],
)
def test_a_share_of_a_bound_is_called_at_least(migwo, town, sweep):
    run = migwo("-m", *town, *sweep.split(), "battery.soc0=0.5", plots="dry")
    shares = Page(run.folder / "report.html").column("Share of attainable")
    assert shares and all(share.startswith("at least ") for share in shares)
    for path in run.folder.glob("*/report.html"):
        assert "It reaches at least" in Page(path).text


def test_limits_out_of_reach_are_named(migwo, town):
    run = migwo(*town, "battery.bus=Farm", "network.min_voltage_pu=0.97", "optimizer=exact")
    page = Page(run.folder / "report.html")
    assert "do not chase them: undervoltage at Bus 99." in page.text
    assert set(page.column("Out of reach")) == {"yes"}


def test_a_loop_and_a_few_hours_are_drawn(migwo, town, tmp_path):
    town_profiles()[:6].to_csv(tmp_path / "profiles.csv")
    assert "cover only 6 steps" in migwo(*town, "optimizer=exact", plots="dry").out
    (tmp_path / "town.csv").write_text(FEEDER + "Farm,Bus 99,5,4,0,0\n")
    run = migwo(*town, "task=power_flow", "task.series=false", "report.formats=svg", plots=True)
    assert "Closes a loop" in (run.folder / "feeder.svg").read_text("utf-8")


def test_a_narrow_terminal_breaks_no_number(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "50")
    table = pd.DataFrame({"Bus": [7]} | {f"A long figure {n}": "1,234,567.89" for n in range(9)})
    show(Outcome("Done.", table, {}, {"all": table}, {}, []), tmp_path)
    said = capsys.readouterr().out
    assert said.count("1,234,567.89") == 9 and said.count("Bus") == 3


def test_compiling_is_announced_once(capsys):
    double = numba.njit(lambda x: 2 * x)
    for values, times in (((1, 1.0), 1), ((2,), 0)):
        with compiling_notice():
            assert [double(value) for value in values] == [2 * value for value in values]
        assert capsys.readouterr().err.count("Compiling") == times


def test_a_log_file_gets_a_line_of_progress_now_and_then(monkeypatch, capsys):
    monkeypatch.setattr("migwo_torch.report.terminal._SECONDS_BETWEEN_LINES", -1)
    with progress("Solving", 5, "days", quiet=False) as advance:
        advance(2)
    assert "Solving: 2 of 5 days" in capsys.readouterr().err


def test_a_transformer_on_a_tap_is_as_loaded_as_in_pandapower(migwo):
    pandapower = pytest.importorskip("pandapower")
    net = pandapower.create_empty_network()
    high, low = (pandapower.create_bus(net, kv) for kv in (20, 0.4))
    pandapower.create_ext_grid(net, high)
    pandapower.create_transformer(net, high, low, "0.4 MVA 20/0.4 kV", tap_pos=2)
    pandapower.create_load(net, low, 0.375, 0.03)
    pandapower.to_json(net, "net.json")
    pandapower.runpp(net, numba=False)
    loading = net.res_trafo["loading_percent"][0]
    run = migwo("task=power_flow", "network=file", "network.path=net.json")
    assert loading > 100 and f"({loading:.1f} % loading)" in run.summary["headline"]
