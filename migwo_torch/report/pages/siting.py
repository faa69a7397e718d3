"""The report of a siting study."""

from functools import partial
from typing import Any

import pandas as pd

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.report.drawing import label, legend, line_style
from migwo_torch.report.feeder_drawing import draw_feeder, drawing_size
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.savings import Goal, net_days, totals
from migwo_torch.report.wording import counted, day_remarks, number
from migwo_torch.scheduling.model.battery import Battery

_SHOWN_OF_A_SIZE = 5
_MOST_BARS = 35


def site_row(battery: Battery, days: pd.DataFrame) -> dict[str, Any]:
    net = net_days(days.reset_index(drop=True)).dropna(subset="saving")
    found = totals(net)
    aside = days["out_of_reach"][days["out_of_reach"] != ""]
    return {
        "bus": battery.bus,
        "capacity_kwh": battery.capacity_kwh,
        "power_kw": battery.power_kw,
        "saving": found["saving"],
        "saving_percent": found["saving_percent"],
        "loss_saving_kwh": found["base_loss_kwh"] - found["loss_kwh"],
        "conversion_loss_kwh": found["conversion_loss_kwh"],
        "stored_change_kwh": found["stored_change_kwh"],
        "days": len(days),
        "infeasible_days": int((~days["feasible"]).sum()),
        "base_infeasible_days": int((days["base_violation_count"] > 0).sum()),
        "diverged_days": len(days) - len(net),
        **found,
        "out_of_reach": "".join(aside.mode()[:1]),
    }


def siting_outcome(sites: pd.DataFrame, feeder: Feeder, goal: Goal, notes: list[str]) -> Outcome:
    sites = sites.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    sites.insert(0, "rank", sites.index + 1)
    size = sites["capacity_kwh"].map("{:,g} kWh".format) + sites["power_kw"].map(
        ", {:,g} kW".format
    )
    sites.insert(1, "rank_for_size", sites.groupby(size).cumcount() + 1)
    best: dict[Any, Any] = sites.to_dict("records")[0]
    site, unit = named("bus", best["bus"]), goal.unit
    name = "the daily peaks, summed" if goal.objective == "peak" else goal.name
    headline = (
        f"The best site is {site} with {size[0]}: over {counted(best['days'], 'day')} it saves "
        f"{goal.amount(best['saving'])} ({number(best['saving_percent'])} %) of {name}"
        f"{goal.refilled(best)}."
    )
    remarks = [
        goal.storage_remark(best),
        f"Limits are broken on {counted(best['infeasible_days'], 'day')}, against "
        f"{best['base_infeasible_days']} with no battery. The ranking is by saving alone.",
        *day_remarks(sites.head(1)),
    ]
    if left_out := sites["diverged_days"].max():
        remarks.append(
            f"A site's saving leaves out up to {counted(left_out, 'day')} on which a load flow "
            "diverges; see siting.csv."
        )
    if pd.isna(best["saving"]):
        headline, remarks = (
            "No site can be ranked, since the load flow diverges on every day. Check the units, "
            "or lower network.load_scale.",
            [],
        )
    shown = sites[sites["rank_for_size"] <= _SHOWN_OF_A_SIZE]
    overview = pd.DataFrame(
        {
            "Size": size[shown.index],
            "Bus": shown["bus"],
            "Rank": shown["rank"],
            f"Saving ({unit})": shown["saving"].map(number),
            "Saving (%)": shown["saving_percent"].map(number),
            "Days over limits": shown["infeasible_days"],
        }
    )
    by_bus = sites[size == size[0]].set_index("bus")["saving"].reindex(feeder.buses)
    marked = (feeder.index(best["bus"]), f"Best: {site}")
    buses = sites["bus"].nunique()
    plots = {
        "feeder": Plot(
            f"The saving with {size[0]} at each bus.",
            partial(draw_feeder, feeder, by_bus, f"Saving ({label(unit)})", marked),
            drawing_size(feeder),
        ),
        "ranking": Plot(
            f"The saving at the best {counted(min(buses, _MOST_BARS), 'bus')} of {buses:,}, for "
            "each size.",
            partial(_ranking, sites, size, unit),
        ),
    }
    figures = {f"best_{key}": best[key] for key in ("bus", "capacity_kwh", "power_kw")}
    figures |= {key: best[key] for key in sites.loc[:, "saving":]}
    figures |= {"feasible": not best["infeasible_days"], **goal.figures()}
    note = f"Without a battery: {goal.amount(best['base_objective'])}."
    if len(shown) < len(sites):
        note += f" The best {_SHOWN_OF_A_SIZE} of {buses:,} buses; siting.csv has them all."
    return Outcome(
        headline,
        overview,
        figures,
        {"siting": sites},
        plots if pd.notna(best["saving"]) else {},
        notes,
        remarks=remarks,
        overview_note=note,
        overview_keys=2,
    )


def _ranking(sites: pd.DataFrame, size: pd.Series, unit: str, figure: Any) -> None:
    axes = figure.subplots()
    buses = sites["bus"][size == size[0]].tolist()[:_MOST_BARS]
    for index, (name, rows) in enumerate(sites.groupby(size, sort=False)):
        axes.plot(
            range(len(buses)),
            rows.set_index("bus")["saving"].reindex(buses),
            marker="os^vD"[index % 5],
            markersize=4,
            label=name,
            **line_style(index),
        )
    axes.set_xticks(range(len(buses)), [label(bus) for bus in buses], rotation=90, fontsize=8)
    axes.set(xlabel="Bus, best first", ylabel=f"Saving ({label(unit)})")
    legend(figure, axes)
