"""Numbers and findings as the sentences that several reports share."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from migwo_torch.errors import named

_EXCESS = {
    "undervoltage": "undervoltage by {:.3g} pu",
    "overvoltage": "overvoltage by {:.3g} pu",
    "overcurrent": "overcurrent by {:,.4g} A",
    "soc": "SOC outside its limit by {:.3g} of its capacity",
    "power": "power over its limit by {:.3g} kW",
    "inverter": "inverter over its rating by {:.3g} kVA",
}
_MOST_NAMED = 5


def number(value: Any, decimals: int = 2) -> str:
    return "n/a" if pd.isna(value) else f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def percent(fraction: Any, decimals: int = 2) -> str:
    return "n/a" if pd.isna(fraction) else f"{number(100 * fraction, decimals)} %"


def share(fraction: Any, reference: Any) -> str:
    """Of the attainable saving. Against anything but the optimum it is only a lower limit."""
    return "at least " * bool(pd.notna(fraction) and reference != "optimum") + percent(fraction)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def listed(items: Iterable[Any], separator: str = ", ") -> str:
    """Each item once, and of many only the first."""
    names = list(dict.fromkeys(map(str, items)))
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return separator.join(names[:_MOST_NAMED]) + more


def worst_of_each_kind(violations: pd.DataFrame) -> pd.DataFrame:
    return violations.loc[violations.groupby("kind", sort=False)["excess"].idxmax()]


def worst_records(violations: pd.DataFrame) -> list[dict[Any, Any]]:
    """For summary.json: the worst of each kind with the battery."""
    worst = worst_of_each_kind(violations[violations["with_battery"]])
    return worst.drop(columns=["date", "soc0", "with_battery"]).to_dict("records")


def worst_violation(violations: pd.DataFrame) -> str:
    described = []
    for row in worst_of_each_kind(violations).to_dict("records"):
        when = "" if isinstance(row["time"], str) else f" at {row['time']:%Y-%m-%d %H:%M}"
        if row["kind"] == "diverged":
            described.append(f"the load flow diverges{when}")
        else:
            what = _EXCESS[row["kind"]].format(row["excess"])
            if row["kind"] == "overcurrent":
                what += f" ({percent(row['value'] / row['limit'], 1)} loading)"
            described.append(f"{what} at {named(row['element'], row['name'])}{when}")
    return "; ".join(described)


def violations_from(violations: pd.DataFrame, soc0: float) -> pd.DataFrame:
    """Those of one initial state, and those without the battery."""
    return violations[~violations["with_battery"] | (violations["soc0"] == soc0)]


def violation_remarks(violations: pd.DataFrame) -> list[str]:
    remarks = []
    for with_battery, side in ((True, "With"), (False, "Without")):
        if len(rows := violations[violations["with_battery"] == with_battery]):
            remarks.append(f"{side} the battery, the worst is: {worst_violation(rows)}.")
    return remarks


def day_remarks(days: pd.DataFrame) -> list[str]:
    """The limits that are out of reach, and what the solver has to say."""
    said = days.reindex(columns=["out_of_reach", "solver_note"]).fillna("")
    aside, notes = (said[column][said[column] != ""] for column in said)
    remarks = [f"The solver notes: {listed(notes, '; ')}."] * bool(len(notes))
    if len(aside):
        when = f" on {counted(len(aside), 'day')} (see days.csv), most often" * (len(days) > 1)
        remarks.append(
            "The batteries cannot materially affect these broken limits, and do not chase them"
            f"{when}: {aside.mode()[0]}."
        )
    return remarks


def optimality(days: pd.DataFrame, unit: str) -> tuple[dict[str, Any], str]:
    """How near the optimum these days are together: figures, and a sentence."""
    rated = days[days["attainable_saving"].notna()]
    attainable, gap = rated["attainable_saving"].sum(), rated["gap"].sum(min_count=1)
    has_share = rated["saving_share"].notna().any() and attainable > 0
    is_exact = (rated["reference"] == "optimum").all()
    figures: dict[str, Any] = {
        "saving_share": 1 - gap / attainable if has_share else float("nan"),
        "gap": gap,
        "reference": "none" if rated.empty else "optimum" if is_exact else "bound",
    }
    distance = f"{number(gap, 3)} {unit}"
    reasons = "; ".join(dict.fromkeys(days.drop(rated.index)["reference_note"]))
    if rated.empty:
        return figures, f"The distance from the optimum is not known: {reasons}."
    against = f"the gap to the optimum is {distance}"
    if not is_exact:
        tight = int(rated["bound_tight"].sum())
        how = "tight" if tight else "not tight, so the optimum may be nearer"
        how = how if len(rated) == 1 else f"tight on {tight:,} of {counted(len(rated), 'day')}"
        against = f"the gap to the lower bound is {distance}, and the bound is {how}"
    is_held = rated["reference_note"].str.contains("controls held").any()
    against += ", with taps and capacitors held" * bool(is_held)
    reached = share(figures["saving_share"], figures["reference"])
    sentence = (
        f"It reaches {reached} of the attainable saving; {against}."
        if has_share
        else f"No schedule within the limits saves anything; {against}."
    )
    if len(rated) < len(days):
        sentence += f" Not rated: {counted(len(days) - len(rated), 'day')} ({reasons})."
    return figures, sentence
