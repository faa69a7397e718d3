"""The report of the benchmark functions, beside the paper's Table 2."""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from migwo_torch.optim.functions import FUNCTIONS
from migwo_torch.optim.optimizers import GWO
from migwo_torch.report.drawing import line_style
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.wording import counted


class Curve(NamedTuple):
    """One run."""

    value: float  # of the x that it returned
    history: np.ndarray  # the best value so far
    evaluations: np.ndarray  # spent by then

    def after(self, evaluations: Any) -> np.ndarray:
        """The best value within that effort; infinite before the first point."""
        return np.append(np.inf, self.history)[self.evaluations.searchsorted(evaluations, "right")]


Curves = Mapping[tuple[str, str], list[Curve]]  # by function and optimizer

# Table 2's means for F1 to F23, as text so that the printed digits are kept.
_PAPER_MEANS = {
    "migwo": "1.51e-15 2.15e-9 8.17e-5 9.19e-5 24.00885 0.000200 5.72e-5 -12536.4 0.021166 8.70e-9 "
    "0.001972 7.59e-6 0.000116 0.998004 0.000307 -1.03163 0.397887 3.00000 -3.86278 -3.27839 "
    "-9.30729 -9.87335 -10.3570",
    "gwo": "6.27e-15 4.64e-9 8.58e-5 0.000210 25.14377 0.000187 5.26e-5 -7605.30 6.868876 2.00e-8 "
    "0.004030 0.000459 0.013108 0.998004 0.000307 -1.03163 0.397888 3.00000 -3.86278 -3.23053 "
    "-9.28906 -9.86972 -10.3558",
}
_SIGNIFICANCE = 0.05
_SMALLEST_ERROR = 1e-17


def benchmark_outcome(
    curves: Curves, shifted: Mapping[str, bool], pack: GWO, own_name: str | None
) -> Outcome:
    table = pd.DataFrame([_row(curves, *key, shifted[key[0]]) for key in curves])
    runs = len(next(iter(curves.values())))
    gwo, migwo = (
        table[table["optimizer"] == name].set_index("function") for name in ("gwo", "migwo")
    )
    figures: dict[str, Any] = {"functions": len(gwo), "runs": runs}
    headline = f"GWO ran {counted(runs, 'time')} on {counted(len(gwo), 'function')}."
    remarks = []
    if len(migwo):
        figures["gwo_better"], figures["migwo_better"] = _wins_and_losses(gwo)
        headline = (
            f"Of {counted(len(gwo), 'function')}, MIGWO is better than GWO on "
            f"{figures['migwo_better']} and worse on "
            f"{figures['gwo_better']} (rank-sum test over {counted(runs, 'run')}, p < "
            f"{_SIGNIFICANCE})."
        )
        if compared := migwo["paper_mean"].count():
            figures["as_good_as_paper"] = int(migwo["as_good_as_paper"].sum())
            remarks.append(
                "MIGWO's mean is as good as the paper's, to its printed digits, on "
                f"{figures['as_good_as_paper']} of {compared}."
            )
    if own_name:
        own = table[table["optimizer"] == "custom"]
        figures["custom_better"], figures["custom_worse"] = _wins_and_losses(own)
        remarks.insert(0, headline)
        headline = (
            f"Of {counted(len(own), 'function')}, {own_name} is better than MIGWO on "
            f"{figures['custom_better']} and worse on {figures['custom_worse']}, at equal effort "
            f"(rank-sum test over {counted(runs, 'run')}, p < {_SIGNIFICANCE})."
        )
        remarks.append(
            f"A run of it makes {own['evaluations'].mean():,.0f} evaluations on average, and one "
            f"of the wolves {pack.population * pack.iterations:,}. The test takes each one's best "
            "value within the smaller number, or within the wolves' first iteration if that is "
            "more; optimizer.population and optimizer.iterations set theirs."
        )
    notes = [
        f"{pack.population:,} wolves, {pack.iterations} iterations and {counted(runs, 'run')}; "
        "the paper has 10,000, 100 and 30."
    ]
    if any(shifted.values()):
        notes.append(
            "The minimum is shifted away from the origin in "
            f"{', '.join(name for name, moved in shifted.items() if moved)}."
        )
    shown = ["function", "optimizer", "best", "mean", "worst", "std", "paper_mean", "p_value"]
    shown += ["evaluations"] * bool(own_name)
    overview = table[shown].map(
        lambda cell: cell if isinstance(cell, str) else "" if pd.isna(cell) else f"{cell:.6g}"
    )
    tables = {"benchmark": table, **_run_tables(curves)}
    columns = min(4, len(gwo))
    size = (max(6, 2.6 * columns), 1 + 2.1 * math.ceil(len(gwo) / columns))
    plot = Plot(
        "The median distance from the known minimum, against the effort spent.",
        partial(_convergence, curves, columns),
        size,
    )
    plots = {"convergence": plot}
    return Outcome(
        headline, overview, figures, tables, plots, notes, None, remarks, overview_keys=2
    )


def _wins_and_losses(rows: pd.DataFrame) -> tuple[int, int]:
    share = rows["beats_migwo"][rows["p_value"] < _SIGNIFICANCE]
    return int((share > 0.5).sum()), int((share < 0.5).sum())


def _run_tables(curves: Curves) -> dict[str, pd.DataFrame]:
    listed = [(*key, n + 1, run) for key, runs in curves.items() for n, run in enumerate(runs)]
    keys = pd.DataFrame([row[:3] for row in listed], columns=["function", "optimizer", "run"])
    runs = [row[3] for row in listed]
    points = keys.loc[keys.index.repeat([len(run.history) for run in runs])]
    return {
        "runs": keys.assign(
            value=[run.value for run in runs], evaluations=[run.evaluations[-1] for run in runs]
        ),
        "run_convergence": points.assign(
            value=np.concatenate([run.history for run in runs]),
            evaluations=np.concatenate([run.evaluations for run in runs]),
        ),
    }


def _row(curves: Curves, function: str, optimizer: str, shifted: bool) -> dict[str, Any]:
    runs = curves[function, optimizer]
    values = np.array([run.value for run in runs])
    row: dict[str, Any] = {
        "function": function,
        "optimizer": optimizer,
        "best": values.min(),
        "mean": values.mean(),
        "worst": values.max(),
    }
    row |= {
        "std": values.std(ddof=1) if len(values) > 1 else np.nan,
        "minimum": FUNCTIONS[function].minimum,
        "shifted": shifted,
    }
    row |= {
        "p_value": np.nan,
        "beats_migwo": np.nan,
        "paper_mean": np.nan,
        "as_good_as_paper": None,
        "evaluations": np.mean([run.evaluations[-1] for run in runs]),
        "tested_at_evaluations": np.nan,
    }
    if optimizer != "migwo" and (function, "migwo") in curves:
        both = curves[function, "migwo"], runs
        spent = np.array([run.evaluations[[0, -1]] for side in both for run in side])
        effort = max(spent[:, 0].max(), spent[:, 1].min())
        test = mannwhitneyu(*([run.after(effort) for run in side] for side in both))
        row |= {"p_value": test.pvalue, "beats_migwo": test.statistic / len(values) ** 2}
        row["tested_at_evaluations"] = effort
    if optimizer in _PAPER_MEANS and not shifted:
        printed = Decimal(_PAPER_MEANS[optimizer].split()[int(function[1:]) - 1])
        half_digit = 0.5 * 10.0 ** int(printed.as_tuple().exponent)
        row |= {
            "paper_mean": float(printed),
            "as_good_as_paper": bool(values.mean() < float(printed) + half_digit),
        }
    return row


def _convergence(curves: Curves, columns: int, figure: Any) -> None:
    functions = list(dict.fromkeys(function for function, _ in curves))
    for place, function in enumerate(functions):
        axes = figure.add_subplot(
            math.ceil(len(functions) / columns), columns, place + 1, title=function, yscale="log"
        )
        shown = [
            (optimizer, runs) for (name, optimizer), runs in curves.items() if name == function
        ]
        for index, (optimizer, runs) in enumerate(shown):
            spent = max((run.evaluations for run in runs), key=lambda each: each[-1])
            median = np.median([run.after(spent) for run in runs], 0)
            error = np.maximum(median - FUNCTIONS[function].minimum, _SMALLEST_ERROR)
            axes.plot(spent, error, label=optimizer, **line_style(index))
        axes.xaxis.set_major_formatter(lambda n, _: f"{n / 1000:,g}k" if n >= 1000 else f"{n:g}")
        axes.locator_params(axis="x", nbins=4)
        axes.minorticks_off()
    figure.supxlabel("Evaluations", fontsize=10)
    figure.supylabel("Value above the minimum", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
