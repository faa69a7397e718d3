"""Numbers and findings as the sentences that several reports share."""

from typing import Any

import pandas as pd

from migwo_torch.errors import named

# What each objective is called, and its unit.
OBJECTIVES = {
    "loss": ("line losses", "kWh"),
    "energy": ("line and conversion losses", "kWh"),
    "cost": ("cost", "in the prices' currency"),
    "peak": ("peak supply", "kW"),
}
_UNITS = {"undervoltage": "pu", "overvoltage": "pu", "overcurrent": "A", "soc": "of its capacity"}


def number(value: Any, decimals: int = 2) -> str:
    return "n/a" if pd.isna(value) else f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def percent(fraction: Any, decimals: int = 2) -> str:
    return "n/a" if pd.isna(fraction) else f"{number(100 * fraction, decimals)} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def change(objective: str, before: float, after: float) -> str:
    """Such as "cuts line losses from 10.00 to 9.00 kWh (10.00 %)"."""
    name, unit = OBJECTIVES[objective]
    if pd.isna(before) or pd.isna(after):
        return f"has no figure for {name}, since the load flow diverges"
    share = f" ({percent(abs(after - before) / abs(before))})" if before else ""
    if number(before) == number(after):
        return f"leaves {name} at {number(after)} {unit}"
    return (
        f"{'cuts' if after < before else 'raises'} {name} from {number(before)} to "
        f"{number(after)} {unit}{share}"
    )


def worst_violation(violations: pd.DataFrame) -> str:
    """The worst of each kind."""
    described = []
    for kind, rows in violations.groupby("kind", sort=False):
        row = rows.loc[rows["excess"].idxmax()]
        when = "" if isinstance(row["time"], str) else f" at {row['time']:%Y-%m-%d %H:%M}"
        if kind == "diverged":
            described.append(f"the load flow diverges{when}")
        else:
            what = "SOC outside its limit" if kind == "soc" else kind
            described.append(
                f"{what} by {row['excess']:.3g} {_UNITS[str(kind)]} at "
                f"{named(row['element'], row['name'])}{when}"
            )
    return "; ".join(described)


def violation_remarks(violations: pd.DataFrame) -> list[str]:
    remarks = []
    for with_battery, side in ((True, "With"), (False, "Without")):
        if len(rows := violations[violations["with_battery"] == with_battery]):
            remarks.append(f"{side} the battery, the worst is: {worst_violation(rows)}.")
    return remarks


def optimality(days: pd.DataFrame, objective: str) -> tuple[dict[str, Any], str]:
    """How near the optimum these cases are together: figures, and a sentence."""
    rated = days[days["attainable_saving"].notna()]
    attainable, gap = rated["attainable_saving"].sum(), rated["gap"].sum()
    share = (
        1 - gap / attainable
        if rated["saving_share"].notna().any() and attainable > 0
        else float("nan")
    )
    figures = {"saving_share": share, "gap": gap if len(rated) else float("nan")}
    distance = f"{number(gap, 3)} {OBJECTIVES[objective][1]}"
    reasons = "; ".join(dict.fromkeys(days.drop(rated.index)["reference_note"]))
    if rated.empty:
        return figures, f"The distance from the optimum is not known: {reasons}."
    if (rated["reference"] == "optimum").all():
        reached = f"{percent(share)} of the attainable saving; the gap to the optimum is {distance}"
    else:
        tight = int(rated["bound_tight"].sum())
        how = (
            ("tight" if tight else "not tight, so the optimum may be nearer")
            if len(rated) == 1
            else f"tight in {tight:,} of {counted(len(rated), 'case')}"
        )
        reached = (
            f"at least {percent(share)} of the attainable saving; the gap to the lower bound is "
            f"{distance}, and the bound is {how}"
        )
    sentence = (
        f"It reaches {reached}."
        if pd.notna(share)
        else (f"No schedule within the limits saves anything; the gap to the best is {distance}.")
    )
    if len(rated) < len(days):
        sentence += f" Not rated: {counted(len(days) - len(rated), 'case')} ({reasons})."
    return figures, sentence
