"""The report of a siting study."""

from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.planning.appraisal import Appraiser
from migwo_torch.report.drawing import BLACK, bus_axis, label, legend, line_style
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.pages.foresight import foresight_plots, foresight_remarks
from migwo_torch.report.pages.planning import appraisal
from migwo_torch.report.pages.planning.by_bus import MOST_TICKS, map_plot
from migwo_torch.report.savings import Goal
from migwo_torch.report.wording import counted, day_remarks, number

_SHOWN_OF_A_SIZE = 5


class _Measure(NamedTuple):
    """What the sites are ranked by."""

    column: str
    name: str
    unit: str

    @property
    def title(self) -> str:
        return f"{self.name.capitalize()} ({label(self.unit)})"


def siting_outcome(
    sites: pd.DataFrame, feeder: Feeder, goal: Goal, appraiser: Appraiser | None, notes: list[str]
) -> Outcome:
    """`sites` is the table of `rank_sites`."""
    size = _sizes(sites)
    best: dict[Any, Any] = sites.to_dict("records")[0]
    site = f"{named('bus', best['bus'])} with {size[0]}"
    measure, sections = _Measure("saving", "saving", goal.unit), []
    if appraiser:
        measure = _Measure("npv", "net present value", appraisal.money(goal))
        notes = [*notes, appraisal.assumptions(appraiser, measure.unit)]
    headline, remarks = _findings(sites, best, site, goal, measure)
    plots = _plots(sites, size, feeder, measure) | foresight_plots({site: best}, goal)
    if pd.isna(best["saving"]):
        remarks, plots = [], {}
        headline = (
            "No site can be ranked, since the load flow diverges on every day. Check the units, "
            "or lower network.load_scale."
        )
    elif appraiser:
        remarks = appraisal.appraisal_remarks(appraiser, best, measure.unit) + remarks
        plots["payback"] = appraisal.payback_plot(appraiser, best, measure.unit)
        title = f"Does it pay, at {site}"
        sections.append(appraisal.appraisal_section(title, best, measure.unit, "siting.csv"))

    shown = sites[sites["rank_for_size"] <= _SHOWN_OF_A_SIZE]
    figures = {f"best_{key}": best[key] for key in ("bus", "capacity_kwh", "power_kw")}
    figures |= {key: best[key] for key in sites.loc[:, "saving":]}
    figures |= {"feasible": not best["infeasible_days"], **goal.figures()}
    note = f"Without a battery: {goal.amount(best['base_objective'])}."
    if len(shown) < len(sites):
        buses = sites["bus"].nunique()
        note += f" The best {_SHOWN_OF_A_SIZE} of {buses:,} buses; siting.csv has them all."
    return Outcome(
        headline,
        _overview(shown, size, goal, measure),
        figures,
        {"siting": sites},
        plots,
        notes,
        remarks=remarks,
        overview_note=note,
        overview_keys=2,
        sections=sections,
    )


def _findings(
    sites: pd.DataFrame, best: dict[Any, Any], site: str, goal: Goal, measure: _Measure
) -> tuple[str, list[str]]:
    name = "the daily peaks, summed" if goal.objective == "peak" else goal.name
    saves = (
        f"over {counted(best['days'], 'day')} it saves {goal.amount(best['saving'])} "
        f"({number(best['saving_percent'])} %) of {name}{goal.refilled(best)}"
    )
    if measure.column == "npv":
        pays, verdict = best["npv"] >= 0, appraisal.verdict(best, measure.unit)
        headline = f"Nothing pays: the best site, {site}, has {verdict}."
        if pays:
            headline = f"The best site is {site}: it has {verdict}."
        remarks = [f"{saves[0].upper()}{saves[1:]}."]
        if pays and best["capacity_kwh"] == sites["capacity_kwh"].max():
            remarks.append("No larger battery was tried; add one to task.capacity_kwh.")
    else:
        headline = f"The best site is {site}: {saves}."
        remarks = [
            "With no cost given, a larger battery nearly always ranks higher. To find whether one "
            "pays, and which, set economics.cost_per_kwh and economics.cost_per_kw."
        ]
    remarks += [
        goal.storage_remark(best),
        _limits_remark(sites, best, measure),
        *foresight_remarks(best, goal),
        *day_remarks(sites.head(1)),
    ]
    if left_out := sites["diverged_days"].max():
        remarks.append(
            f"A site's saving leaves out up to {counted(left_out, 'day')} on which a load flow "
            "diverges; see siting.csv."
        )
    return headline, remarks


def _limits_remark(sites: pd.DataFrame, best: dict[Any, Any], measure: _Measure) -> str:
    before = f"{counted(best['base_infeasible_days'], 'day')} with no battery"
    if not best["infeasible_days"]:
        broken = f"; they are broken on {before}" * bool(best["base_infeasible_days"])
        return f"It keeps the limits on every day{broken}."
    said = (
        f"Limits are broken on {counted(best['infeasible_days'], 'day')}, against {before}. The "
        f"ranking is by {measure.name} alone; "
    )
    keeping = sites[sites["infeasible_days"] == 0]
    if keeping.empty:
        return said + "task=sizing seeks a battery that keeps them."
    first = keeping.iloc[0]
    site = f"{named('bus', first['bus'])} with {_sizes(keeping).iloc[0]}"
    return said + f"the best that keeps them is {site}, at rank {first['rank']}."


def _sizes(sites: pd.DataFrame) -> pd.Series:
    kwh, kw = sites["capacity_kwh"], sites["power_kw"]
    return kwh.map("{:,.7g} kWh, ".format) + kw.map("{:,.7g} kW".format)


def _overview(shown: pd.DataFrame, size: pd.Series, goal: Goal, measure: _Measure) -> pd.DataFrame:
    columns = {"Size": size[shown.index], "Bus": shown["bus"], "Rank": shown["rank"]}
    if measure.column == "npv":
        payback = shown["payback_years"].map(partial(number, decimals=1), "ignore")
        columns |= {
            f"Net present value ({measure.unit})": shown["npv"].map(appraisal.whole),
            "Payback (years)": payback.fillna("never"),
            "Cycles a year": shown["yearly_cycles"].map(appraisal.whole),
        }
    columns |= {
        f"Saving ({goal.unit})": shown["saving"].map(number),
        "Saving (%)": shown["saving_percent"].map(number),
        "Days over limits": shown["infeasible_days"],
    }
    return pd.DataFrame(columns)


def _plots(
    sites: pd.DataFrame, size: pd.Series, feeder: Feeder, measure: _Measure
) -> dict[str, Plot]:
    by_bus = sites[size == size[0]].set_index("bus")[measure.column]
    best, buses = by_bus.index[0], len(by_bus)
    caption = f"The {measure.name} with {size[0]} at each bus."
    plots = {
        "feeder": map_plot(
            caption, feeder, by_bus, measure.title, best, f"Best: {named('bus', best)}"
        ),
        "ranking": Plot(
            f"The {measure.name} at the best {counted(min(buses, MOST_TICKS), 'bus')} of "
            f"{buses:,}, for each size.",
            partial(_ranking, sites, size, measure),
        ),
    }
    if size.nunique() > 1:
        plots["size"] = Plot(
            f"The {measure.name} against size, at the best bus for each size, and its range over "
            "all the buses studied.",
            partial(_against_size, sites, measure),
        )
    return plots


def _ranking(sites: pd.DataFrame, size: pd.Series, measure: _Measure, figure: Any) -> None:
    axes = figure.subplots()
    buses = sites["bus"][size == size[0]].tolist()[:MOST_TICKS]
    for index, (name, rows) in enumerate(sites.groupby(size, sort=False)):
        axes.plot(
            range(len(buses)),
            rows.set_index("bus")[measure.column].reindex(buses),
            marker="os^vD"[index % 5],
            markersize=4,
            label=name,
            **line_style(index),
        )
    bus_axis(axes, buses)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set(xlabel="Bus, best first", ylabel=measure.title)
    legend(figure, axes)


def _against_size(sites: pd.DataFrame, measure: _Measure, figure: Any) -> None:
    axes = figure.subplots()
    by_power = sites["capacity_kwh"].nunique() == 1
    across = "power_kw" if by_power else "capacity_kwh"
    sizes = sites.groupby(["capacity_kwh", "power_kw"], as_index=False).agg(
        bus=("bus", "first"), best=(measure.column, "max"), worst=(measure.column, "min")
    )
    axes.plot(sizes[across], sizes["best"], "o-", label="Best bus")
    axes.vlines(sizes[across], sizes["worst"], sizes["best"], alpha=0.3, lw=6, label="All buses")
    for row in sizes.to_dict("records"):
        text, place = label(named("bus", row["bus"])), (row[across], row["best"])
        axes.annotate(text, place, (0, 7), textcoords="offset points", ha="center", fontsize=8)
    axes.axhline(0, color=BLACK, linewidth=0.8)
    axes.margins(x=0.08, y=0.12)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set(xlabel="Power (kW)" if by_power else "Capacity (kWh)", ylabel=measure.title)
    legend(figure, axes)
