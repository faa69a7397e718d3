"""The report of a sweep: its jobs side by side."""

from functools import partial
from typing import Any

import pandas as pd

from migwo_torch.report.drawing import label, legend, line_style
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.wording import OBJECTIVES, counted, number
from migwo_torch.store.files import FINISHED
from migwo_torch.store.summaries import Job

# What is worth comparing: a column, its title and its decimals. The first present one ranks jobs.
_RESULTS = (
    ("objective", "Objective", 2),
    ("loss_kwh", "Line losses (kWh)", 2),
    ("loss_kw", "Losses (kW)", 3),
    ("saving", "Saving", 1),
    ("conversion_loss_kwh", "Conversion (kWh)", 2),
    ("stored_change_kwh", "Stored (kWh)", 1),
    ("unpolished_objective", "Before polish", 2),
    ("saving_share", "Share of attainable", 4),
    ("min_voltage_pu", "Lowest voltage (pu)", 4),
    ("migwo_better", "Functions won by MIGWO", 0),
    ("seconds", "Time (s)", 1),
)
_PLOTTED = (
    "objective",
    "loss_kwh",
    "loss_kw",
    "saving",
    "unpolished_objective",
    "min_voltage_pu",
    "migwo_better",
    "seconds",
)
_VIOLATION_COLUMNS = ["job", "time", "kind", "element", "name", "value", "limit", "excess"]
_MOST_CURVES = 14
_MOST_FAILURES = 10


def sweep_outcome(table: pd.DataFrame, jobs: list[Job], remarks: list[str]) -> Outcome:
    settings = list(table.columns[: table.columns.get_loc("status")])
    swept = [key for key in settings if table[key].nunique(dropna=False) > 1]
    named = pd.Series(
        [
            ", ".join(f"{key}={_shown(table.at[row, key])}" for key in swept) or f"job {row}"
            for row in table.index
        ]
    )
    done = table[table["status"] == FINISHED]
    results = {
        key: (title, decimals)
        for key, title, decimals in _RESULTS
        if key in done and done[key].notna().any()
    }
    goals = done["objective_name"].dropna().unique() if "objective_name" in done else []
    if len(goals) != 1 or goals[0] == "loss":  # not comparable, or the same as the losses
        results.pop("objective", None)
    if len(goals) == 1:
        name, unit = OBJECTIVES.get(goals[0], (goals[0], ""))
        titles = {
            "objective": name.capitalize(),
            "unpolished_objective": "Before polish",
            "saving": "Saving",
        }
        results |= {
            key: (f"{title} ({unit})", results[key][1])
            for key, title in titles.items()
            if key in results
        }
    else:
        results.pop("unpolished_objective", None)

    headline = f"{len(done)} of {counted(len(table), 'job')} finished."
    ranked = next((key for key in ("objective", "loss_kwh", "loss_kw") if key in results), None)
    if (
        ranked
        and len(done) > 1
        and not any(key.startswith(("task.part", "task.start", "task.end")) for key in swept)
    ):
        kept = done[done["feasible"].eq(True)]
        best = (kept if kept[ranked].notna().any() else done)[ranked].idxmin()
        among = " among those that keep the limits" * (0 < len(kept) < len(done))
        headline += (
            f" {results[ranked][0]}: the lowest{among} is {number(done.at[best, ranked])}, with "
            f"{named[best]}."
        )
    if "feasible" in done and (broken := int(done["feasible"].eq(False).sum())):
        headline += f" The limits cannot be met in {counted(broken, 'job')}."
    failed = table[table["status"] != FINISHED]
    remarks = remarks + [
        f"{str(row['status']).capitalize()}, {named[index]}: {row['error']}"
        for index, row in failed.head(_MOST_FAILURES).iterrows()
    ]

    overview = table[[*swept, "status"]].map(_shown)
    if "feasible" in table:
        overview["Limits kept"] = table["feasible"].map({True: "yes", False: "no"}).fillna("")
    for key, (title, decimals) in results.items():
        overview[title] = table[key].map(partial(number, decimals=decimals))
    plots = {
        f"compare_{key}": Plot(
            f"{title}, for each job.",
            partial(_compare, done.round({key: decimals + 1}), swept, key, title),
        )
        for key, (title, decimals) in results.items()
        if key in _PLOTTED and swept
    }
    assumptions = [job["assumptions"] for job in jobs if "assumptions" in job]
    shared = [
        note
        for note in (assumptions[0] if assumptions else [])
        if all(note in each for each in assumptions)
    ]
    broken_limits = [
        {"job": name, **row}
        for name, job in zip(named, jobs, strict=True)
        for row in job.get("violations", ())
    ]
    violations = (
        pd.DataFrame(broken_limits, columns=_VIOLATION_COLUMNS)
        if any("violations" in job for job in jobs)
        else None
    )
    tables = {"results": table} | ({"violations": violations} if violations is not None else {})
    return Outcome(headline, overview, {}, tables, plots, shared, violations, remarks)


def _shown(setting: Any) -> str:
    if isinstance(setting, float):
        return "" if pd.isna(setting) else f"{setting:.12g}"
    return str(setting)


def _compare(done: pd.DataFrame, swept: list[str], key: str, title: str, figure: Any) -> None:
    """Along the setting with the most values, with a curve for each choice of the others."""
    axes = figure.subplots()
    values = {name: pd.to_numeric(done[name], errors="coerce") for name in swept}
    along = max(swept, key=lambda name: (done[name].nunique(), values[name].notna().all()))
    others = [name for name in swept if name != along]
    numeric = (
        values[along].notna().all()
        and not along.endswith(("bus", "seed"))
        and done[along].dtype != bool
    )
    codes, names = pd.factorize(done[along].astype(str))
    x = values[along] if numeric else pd.Series(codes, done.index)
    curve = done[others].astype(str).agg(", ".join, axis=1) if others else pd.Series("", done.index)
    apart = 1 < curve.nunique() <= _MOST_CURVES
    for index, (name, rows) in enumerate(
        done.groupby(curve if apart else [0] * len(done), sort=False)
    ):
        order = x[rows.index].sort_values()
        style = line_style(index) | (
            {} if numeric and (apart or not others) else {"linestyle": "none"}
        )
        axes.plot(
            order,
            rows[key][order.index].astype(float),
            marker="os^vD"[index % 5],
            fillstyle="none" if index else "full",
            label=label(name) if apart else None,
            **style,
        )
    if not numeric:
        axes.set_xticks(
            range(len(names)),
            [label(name) for name in names],
            rotation=30 * (names.str.len().sum() > 60),
            ha="right" if names.str.len().sum() > 60 else "center",
        )
        axes.margins(x=0.15)
    axes.set(xlabel=label(along), ylabel=title)
    legend(figure, axes, title=label(", ".join(others)))
