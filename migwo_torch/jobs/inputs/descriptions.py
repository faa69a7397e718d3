"""The feeder, its demand and the batteries as they were understood, for the user to check."""

from typing import Any

import pandas as pd
import torch

from migwo_torch.errors import named
from migwo_torch.grid.feeder import Feeder
from migwo_torch.report.wording import listed
from migwo_torch.scheduling.model.demand import Demand
from migwo_torch.scheduling.study import Study


def feeder_totals(feeder: Feeder, file: str | None) -> dict[str, Any]:
    load, generation = (complex(part.sum()) for part in feeder.nominal_parts_kva())
    sources = [
        f"{named('bus', bus.name)} ({bus.nominal_kv:g} kV, {abs(bus.source_voltage_pu):.4g} pu)"
        for bus in feeder.bus_data
        if bus.source_voltage_pu
    ]
    return {
        "name": feeder.name,
        "file": file,
        "buses": len(feeder.buses),
        "lines": len(feeder.lines),
        "load_kw": load.real,
        "load_kvar": load.imag,
        "generation_kw": generation.real,
        "sources": listed(sources),
    }


def total_kw(demand: Demand) -> pd.DataFrame:
    """All the loads and all the generators at each step, with no [steps, buses] in between."""
    weights = torch.zeros(2, demand.factors.shape[1], dtype=torch.float64)
    weights[0].index_add_(0, demand.load_column, demand.load_kva.real)
    for column, rated in demand.injections:
        weights[1, column] += rated.real.sum()
    totals = (demand.factors.real @ weights.T).numpy()
    return pd.DataFrame(totals, demand.time, ["All loads", "All generation"])


def describe_limits(feeder: Feeder) -> str:
    def span(values: list[float]) -> str:
        return f"{min(values):.4g}" + (f" to {max(values):.4g}" if len(set(values)) > 1 else "")

    low, high = feeder.voltage_limits_pu[:, feeder.voltage_limits_pu[1].isfinite()].tolist()
    ratings = [amperes for amperes in feeder.max_current_a.tolist() if amperes < torch.inf]
    currents = (
        f"{span(ratings)} A on {len(ratings)} of {len(feeder.lines)} lines"
        if ratings
        else "no current limits"
    )
    voltages = f"at least {span(low)} pu, at most {span(high)} pu" if low else "no voltage limits"
    return f"Limits: {voltages}{' on each phase' * feeder.is_three_phase}, {currents}."


def describe_controls(feeder: Feeder) -> list[str]:
    if not feeder.controls:
        return []
    if not feeder.has_active_controls:
        return ["Taps and capacitors stay where the nominal load settles them."]
    return [
        "While scheduling, taps and capacitors are held where each step settles them; in the "
        'replay, which gives every figure, they act. An "optimum" is one with the controls held.'
    ]


def describe_batteries(study: Study, is_placed: bool) -> list[str]:
    """Where the task chooses the bus and the size, they are left unsaid."""
    alike: dict[str, list[str]] = {}
    for battery, site in zip(study.starts[0], study.site_names(), strict=True):
        near = f"within {battery.soc_tolerance * 100:g} points of its start"
        ending = {
            "near_start": near if battery.soc_tolerance else "where it starts",
            "at_least_start": "no emptier than it starts",
            "free": "at any SOC",
        }[battery.final_soc]
        charge, discharge = battery.power_limits_kw
        text = (
            f"{battery.capacity_kwh:,g} kWh, {charge:,g} kW in and {discharge:,g} kW out, "
            * is_placed
            + f"{battery.efficiencies[0] * battery.efficiencies[1] * 100:.3g} % round trip, "
            f"SOC {battery.soc_min:g} to {battery.soc_max:g}, ending {ending}"
        )
        text += f", reactive power within {battery.rating_kva:,g} kVA" * battery.reactive_power
        alike.setdefault(text, []).append(named("bus", site))
    notes = [
        f"{'A battery' if len(buses) > 1 else 'Battery'}"
        + f" at {'each of ' * (len(buses) > 1)}{', '.join(buses)}" * is_placed
        + f": {text}."
        for text, buses in alike.items()
    ]
    tolerant = any(b.final_soc == "near_start" and b.soc_tolerance for b in study.batteries)
    if tolerant and study.ends_where_it_began:
        notes.append(
            "battery.soc_tolerance is not used, since ending emptier would count energy that was "
            "never bought as a saving."
        )
    return notes
