"""The report of a siting study."""

from functools import partial
from typing import Any

import pandas as pd

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.report.drawing import label, legend, line_style
from migwo_torch.report.feeder_drawing import draw_feeder, drawing_size
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.wording import OBJECTIVES, counted, number
from migwo_torch.scheduling.model.battery import Battery

_SHOWN_OF_A_SIZE = 5
_MOST_BARS = 35


def site_row(battery: Battery, days: pd.DataFrame) -> dict[str, Any]:
    saving = days["base_objective"] - days["objective"]
    return {
        "bus": battery.bus,
        "capacity_kwh": battery.capacity_kwh,
        "power_kw": battery.power_kw,
        "saving": saving.sum(min_count=1),
        "saving_percent": 100
        * saving.sum()
        / (days["base_objective"][saving.notna()].abs().sum() or float("nan")),
        "loss_saving_kwh": (days["base_loss_kwh"] - days["loss_kwh"]).sum(),
        "conversion_loss_kwh": days["conversion_loss_kwh"].sum(),
        "stored_change_kwh": days["stored_change_kwh"].sum(),
        "days": len(days),
        "infeasible_days": int((~days["feasible"]).sum()),
        "base_infeasible_days": int((days["base_violation_count"] > 0).sum()),
        "diverged_days": int(saving.isna().sum()),
    }


def siting_outcome(
    sites: pd.DataFrame, feeder: Feeder, objective: str, notes: list[str]
) -> Outcome:
    sites = sites.sort_values("saving", ascending=False, kind="stable", ignore_index=True)
    sites.insert(0, "rank", sites.index + 1)
    size = sites["capacity_kwh"].map("{:,g} kWh".format) + sites["power_kw"].map(
        ", {:,g} kW".format
    )
    sites.insert(1, "rank_for_size", sites.groupby(size).cumcount() + 1)
    best = sites.to_dict("records")[0]
    site = named("bus", best["bus"])
    name, unit = OBJECTIVES[objective]
    name = "the daily peaks, summed" if objective == "peak" else name
    headline = (
        f"The best site is {site} with {size[0]}: over {counted(best['days'], 'day')} "
        "it saves "
        f"{number(best['saving'], 1)} {unit} ({number(best['saving_percent'])} %) of {name}."
    )
    remarks = [
        f"There, conversion loses {number(best['conversion_loss_kwh'], 0)} kWh besides, and the "
        f"days' changes of stored energy add up to {number(best['stored_change_kwh'], 0)} kWh.",
        f"Limits are broken on {counted(best['infeasible_days'], 'day')}, against "
        f"{best['base_infeasible_days']} with no battery. The ranking is by saving alone.",
    ]
    shown = sites[sites["rank_for_size"] <= _SHOWN_OF_A_SIZE]
    overview = pd.DataFrame(
        {
            "Size": size[shown.index],
            "Bus": shown["bus"],
            "Rank": shown["rank"],
            f"Saving ({unit})": shown["saving"].map(lambda value: number(value, 1)),
            "Saving (%)": shown["saving_percent"].map(number),
            "Days over limits": shown["infeasible_days"],
        }
    )
    by_bus = sites[size == size[0]].set_index("bus")["saving"].reindex(feeder.buses)
    marked = (feeder.index(best["bus"]), f"Best: {site}")
    plots = {
        "feeder": Plot(
            f"The saving with {size[0]} at each bus.",
            partial(draw_feeder, feeder, by_bus, f"Saving ({unit})", marked),
            drawing_size(feeder),
        ),
        "ranking": Plot(
            "The saving at the best buses, for each size.", partial(_ranking, sites, size, unit)
        ),
    }
    figures = {f"best_{key}": best[key] for key in ("bus", "capacity_kwh", "power_kw")}
    figures |= {
        key: best[key]
        for key in ("saving", "saving_percent", "conversion_loss_kwh", "days", "infeasible_days")
    }
    return Outcome(
        headline,
        overview,
        figures | {"objective_name": objective},
        {"siting": sites},
        plots,
        notes,
        None,
        remarks,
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
    axes.set(xlabel="Bus, best first", ylabel=f"Saving ({unit})")
    legend(figure, axes)
