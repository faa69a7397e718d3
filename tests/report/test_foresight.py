"""Planning on a forecast, through the command."""

import pandas as pd
import pytest
from small_town import COST, DATES, Page, town_profiles

import migwo_torch as mt

YEAR = ["task=year", "battery.soc0=0.5", "optimizer=exact"]


def test_a_year_gives_the_realised_saving_beside_the_planned_and_the_perfect(migwo, town):
    town += [*YEAR, *COST, "network.min_voltage_pu=0.96"]
    run = migwo(
        "-m", *town, "forecast.source=perfect,persistence", "forecast.scenarios=1", plots="dry"
    )
    perfect, planned = mt.load_results(run.folder).to_dict("records")
    folder = run.folder / planned["folder"]
    days = pd.read_csv(folder / "days.csv")
    assert planned["perfect_saving"] == pytest.approx(perfect["saving"])
    assert planned["perfect_infeasible_days"] == perfect["infeasible_days"]
    promised = days.eval("planned_base_objective - planned_objective").sum()
    realised = days.eval("base_objective - objective").sum()
    for place in (run.folder, folder):
        text = Page(place / "report.html").text
        assert f"realised saving is {realised:.2f} EUR" in text
        assert f"against {promised:.2f} EUR" in text and "idles on 1 day" in text
        assert (place / "forecast.png").exists() and "attainable saving;" not in text
    assert "perfect_soc" in pd.read_csv(folder / "schedule.csv")
    assert (
        "forecast.scenarios is not used"
        in Page(run.folder / perfect["folder"] / "report.html").text
    )


def test_a_forecast_that_is_too_low_breaks_a_limit_that_could_be_kept(migwo, town, tmp_path):
    (0.3 * town_profiles()).to_csv(tmp_path / "low.csv")
    town += ["network.min_voltage_pu=0.956", "battery.capacity_kwh=3000", "battery.soc0=0.3"]
    town += ["forecast.source=file", "forecast.path=low.csv", "objective=energy"]
    run = migwo(*town, plots="dry")
    assert "Planned on the forecast, the schedule breaks limits." in run.summary["headline"]
    assert run.summary["perfect_feasible"] and run.summary["planned_feasible"]
    assert "days over the limits are 1, against 0 and 0." in run.out
    assert "cannot" not in run.summary["headline"] and "optimizer=exact" not in run.out
    read = pd.read_csv(run.folder / "input_series.csv").set_index("series")["mean"]
    assert read["load (forecast)"] == pytest.approx(0.3 * read["load"])


def test_a_forecast_with_no_year_is_laid_on_the_profiles(migwo, town, tmp_path, modelled):
    year = modelled[["residential"]].set_axis(pd.date_range("2019", periods=8760, freq="h"))
    year.to_csv(tmp_path / "profiles.csv", index_label="time")
    year.to_csv(tmp_path / "bare.csv", index=False)
    run = migwo(
        *town, "task=soc0", "optimizer=exact", "forecast.source=file", "forecast.path=bare.csv"
    )
    assert run.summary["saving"] == pytest.approx(run.summary["perfect_saving"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"forecast.source=persistence date={DATES[0]}", "set date to a later day"),
        ("forecast.source=file forecast.path=absent.csv", "forecast.path"),
    ],
)
def test_a_day_with_no_forecast_is_refused(migwo, town, arguments, message):
    run = migwo(*town, *arguments.split())
    assert run.status == 1 and message in run.err
