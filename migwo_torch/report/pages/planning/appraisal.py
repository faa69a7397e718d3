"""Whether a battery pays: the sentences, table and plot that `siting` and `year` share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.planning.appraisal import Appraiser, appraise_year
from migwo_torch.report.drawing import BLACK, label, legend, line_style
from migwo_torch.report.outcome import Outcome, Plot, Section
from migwo_torch.report.pages.year import Year
from migwo_torch.report.savings import Goal
from migwo_torch.report.wording import number, percent
from migwo_torch.scheduling.model.battery import Battery
from migwo_torch.scheduling.outcome.schedules import Schedules

Found = Mapping[Any, Any]  # what an `Appraiser` returns
whole = partial(number, decimals=0)
_PARTS = {
    "yearly_bill_saving": "Lower bill, a year",
    "yearly_loss_saving": "Lower losses, net of the battery's own, a year",
    "yearly_demand_charge_saving": "Lower demand charge, a year",
}


def money(goal: Goal) -> str:
    return Goal("cost", goal.currency).unit


def verdict(found: Found, unit: str) -> str:
    """Such as "a net present value of 1,000 EUR, and pays back in 6.0 years"."""
    value = f"a net present value of {whole(found['npv'])} {unit}"
    if not found["payback_years"] <= found["life_years"]:
        return f"{value}, and does not pay back in its {number(found['life_years'], 1)} years"
    undiscounted = " before discounting" * bool(found["npv"] < 0)
    return f"{value}, and pays back in {number(found['payback_years'], 1)} years{undiscounted}"


def assumptions(appraiser: Appraiser, unit: str) -> str:
    given = appraiser.economics
    cycles = f" or {given.life_cycles:,g} cycles" if given.life_cycles else ""
    return (
        f"Economics, in {unit}: {given.cost_per_kwh or 0:,g} a kWh and {given.cost_per_kw or 0:,g} "
        f"a kW, {100 * (given.upkeep_fraction or 0):g} % of that a year for upkeep, a life of "
        f"{given.life_years:g} years{cycles}, and a discount rate of {100 * given.discount_rate:g} "
        "%. Every year earns the same."
    )


def appraisal_remarks(appraiser: Appraiser, found: Found, unit: str) -> list[str]:
    given, is_bill = appraiser.economics, appraiser.objective == "cost"
    days, even = found["appraised_days"], found["break_even_investment"]
    loses = found["npv"] < 0
    said = {
        f"The yearly figures are scaled from {days:.4g} day{'s' * bool(days != 1)}, which may not "
        "be typical of a year.": days < 364.5,
        f"It would break even at an investment of {whole(even)} {unit}, "
        f"{percent(even / (found['investment'] or np.nan), 0)} of what it costs.": loses and even,
        "It earns nothing, so no lower cost would make it pay.": loses and not even,
        f"Its cycles end its life after {number(found['life_years'], 1)} years.": (
            found["life_years"] < given.life_years
        ),
        "The schedule does not aim at the demand charge; objective=peak does.": (
            given.demand_charge_per_kw_month and appraiser.objective != "peak"
        ),
        "The cost of wear shapes the schedule, but is not paid on top of the investment.": (
            appraiser.wear_cost_per_kwh
        ),
        "economics.loss_price_per_kwh is not used, since the bill includes the losses.": (
            is_bill and given.loss_price_per_kwh is not None
        ),
        "The energy that the battery loses is not priced; set economics.loss_price_per_kwh.": (
            not is_bill and given.loss_price_per_kwh is None
        ),
    }
    return [sentence for sentence, applies in said.items() if applies]


def appraisal_section(title: str, found: Found, unit: str, source: str) -> Section:
    def years(key: str) -> str:
        return "never" if pd.isna(found[key]) else number(found[key], 1)

    rows = [
        (f"Investment ({unit})", whole(found["investment"])),
        *((f"{name} ({unit})", whole(found[key])) for key, name in _PARTS.items() if found[key]),
        (f"Upkeep, a year ({unit})", whole(found["yearly_upkeep"])),
        ("Full cycles a year", whole(found["yearly_cycles"])),
        ("Life (years)", years("life_years")),
        (f"Net present value ({unit})", whole(found["npv"])),
        ("Payback (years)", years("payback_years")),
        ("Discounted payback (years)", years("discounted_payback_years")),
    ]
    table = pd.DataFrame(rows, columns=["", "Value"])
    return Section(title, [], table, source, in_terminal=True, plots=["payback"])


def payback_plot(appraiser: Appraiser, found: Found, unit: str) -> Plot:
    return Plot(
        "What the battery has earned by each year of its life, less what it cost.",
        partial(_draw_payback, appraiser, found, unit),
    )


def _draw_payback(appraiser: Appraiser, found: Found, unit: str, figure: Any) -> None:
    axes, given = figure.subplots(), appraiser.economics
    years = np.append(np.arange(found["life_years"]), found["life_years"])
    net = found["yearly_benefit"] - found["yearly_upkeep"]
    discounted = f"Discounted at {100 * given.discount_rate:g} %"
    worth = {discounted: np.array([given.annuity(year) for year in years]), "Undiscounted": years}
    for index, (name, factor) in enumerate(worth.items()):
        axes.plot(years, net * factor - found["investment"], label=name, **line_style(index))
    axes.axhline(0, color=BLACK, linewidth=0.8)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="Years", ylabel=f"Balance ({label(unit)})", xlim=(0, years[-1]))
    legend(figure, axes)


def with_appraisal(
    outcome: Outcome,
    result: Schedules,
    year: Year,
    batteries: Sequence[Battery],
    appraiser: Appraiser | None,
) -> Outcome:
    """A year's outcome, with whether its batteries pay if their cost is given."""
    if not appraiser or pd.isna(outcome.figures["saving"]):
        return outcome
    soc0, unit = outcome.figures["recommended_soc0"], money(year.goal)
    found = appraise_year(appraiser, result, batteries, soc0, year.step_hours, year.carried)
    pays = "It pays" if found["npv"] >= 0 else "It does not pay"
    note = assumptions(appraiser, unit)
    return replace(
        outcome,
        headline=f"{outcome.headline} {pays}: it has {verdict(found, unit)}.",
        figures=outcome.figures | dict(found),
        tables=outcome.tables | {"economics": pd.DataFrame([found])},
        plots=outcome.plots | {"payback": payback_plot(appraiser, found, unit)},
        notes=list(dict.fromkeys([*outcome.notes, note])),
        remarks=[*appraisal_remarks(appraiser, found, unit), *outcome.remarks],
        sections=[
            appraisal_section("Does it pay", found, unit, "economics.csv"),
            *outcome.sections,
        ],
    )
