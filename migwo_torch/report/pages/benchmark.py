"""The report of the benchmark functions, beside the paper's Table 2."""

import math
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from migwo_torch.optim.functions import FUNCTIONS
from migwo_torch.report.drawing import line_style
from migwo_torch.report.outcome import Outcome, Plot
from migwo_torch.report.wording import counted

Histories = Mapping[tuple[str, str], np.ndarray]  # by function and optimizer: [runs, iterations]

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
    histories: Histories, shifted: Mapping[str, bool], population: int
) -> Outcome:
    table = pd.DataFrame([_row(histories, *key, shifted[key[0]]) for key in histories])
    runs, iterations = next(iter(histories.values())).shape
    gwo, migwo = (
        table[table["optimizer"] == name].set_index("function") for name in ("gwo", "migwo")
    )
    differs = gwo["p_value"] < _SIGNIFICANCE
    figures: dict[str, Any] = {"functions": len(gwo), "runs": runs}
    headline = f"GWO ran {counted(runs, 'time')} on {counted(len(gwo), 'function')}."
    remarks = []
    if len(migwo):
        figures["migwo_better"] = int((differs & (gwo["beats_migwo"] < 0.5)).sum())
        figures["gwo_better"] = int((differs & (gwo["beats_migwo"] > 0.5)).sum())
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
    notes = [
        f"{population:,} wolves, {iterations} iterations and {counted(runs, 'run')}; the paper "
        "has 10,000, 100 and 30."
    ]
    if any(shifted.values()):
        notes.append(
            "The minimum is shifted away from the origin in "
            f"{', '.join(name for name, moved in shifted.items() if moved)}."
        )
    shown = ["function", "optimizer", "best", "mean", "worst", "std", "paper_mean", "p_value"]
    overview = table[shown].map(
        lambda cell: cell if isinstance(cell, str) else "" if pd.isna(cell) else f"{cell:.6g}"
    )
    by_run = [
        (*key, run + 1, value)
        for key, history in histories.items()
        for run, value in enumerate(history[:, -1])
    ]
    tables = {
        "benchmark": table,
        "runs": pd.DataFrame(by_run, columns=["function", "optimizer", "run", "value"]),
    }
    columns = min(4, len(gwo))
    size = (max(6, 2.6 * columns), 1 + 2.1 * math.ceil(len(gwo) / columns))
    plot = Plot(
        "The median distance from the known minimum, after each iteration.",
        partial(_convergence, histories, columns),
        size,
    )
    return Outcome(headline, overview, figures, tables, {"convergence": plot}, notes, None, remarks)


def _row(histories: Histories, function: str, optimizer: str, shifted: bool) -> dict[str, Any]:
    values = histories[function, optimizer][:, -1]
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
    }
    if optimizer != "migwo" and (function, "migwo") in histories:
        test = mannwhitneyu(histories[function, "migwo"][:, -1], values)
        row |= {"p_value": test.pvalue, "beats_migwo": test.statistic / len(values) ** 2}
    if optimizer in _PAPER_MEANS and not shifted:
        printed = Decimal(_PAPER_MEANS[optimizer].split()[int(function[1:]) - 1])
        half_digit = 0.5 * 10.0 ** int(printed.as_tuple().exponent)
        row |= {
            "paper_mean": float(printed),
            "as_good_as_paper": bool(values.mean() < float(printed) + half_digit),
        }
    return row


def _convergence(histories: Histories, columns: int, figure: Any) -> None:
    functions = list(dict.fromkeys(function for function, _ in histories))
    for place, function in enumerate(functions):
        axes = figure.add_subplot(
            math.ceil(len(functions) / columns), columns, place + 1, title=function, yscale="log"
        )
        curves = {
            optimizer: history
            for (name, optimizer), history in histories.items()
            if name == function
        }
        for index, (optimizer, history) in enumerate(curves.items()):
            error = np.maximum(np.median(history, 0) - FUNCTIONS[function].minimum, _SMALLEST_ERROR)
            axes.plot(np.arange(len(error)) + 1, error, label=optimizer, **line_style(index))
        axes.minorticks_off()
    figure.supxlabel("Iteration", fontsize=10)
    figure.supylabel("Value above the minimum", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
