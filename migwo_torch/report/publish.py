"""Writes an outcome to its folder: tables, plots, the page, and last of all the summary."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from migwo_torch.report.html import page
from migwo_torch.report.outcome import Outcome
from migwo_torch.store.files import json_bytes
from migwo_torch.store.folder import replace_results

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def publish(
    outcome: Outcome,
    folder: Path,
    summary: Mapping[str, Any],
    report: Mapping[str, Any],
    other_files: Mapping[str, bytes] | None = None,
    *,
    with_summary: bool = True,
) -> None:
    contents = {f"{name}.csv": csv_bytes(table) for name, table in outcome.tables.items()}
    images = {}
    if report["plots"] and outcome.plots:
        from migwo_torch.report.style import render  # matplotlib is slow to import

        wanted = report["formats"] or []
        formats = [wanted] if isinstance(wanted, str) else wanted
        for name, plot in outcome.plots.items():
            rendered = render(plot, {"png", *formats})
            images[plot.caption] = rendered["png"]
            contents |= {f"{name}.{kind}": rendered[kind] for kind in formats}
    contents["report.html"] = page(outcome, images, summary).encode(errors="replace")
    contents |= other_files or {}
    if with_summary:
        inputs = {"inputs": summary["inputs"]} if "inputs" in summary else {}
        header = {key: value for key, value in summary.items() if key != "inputs"}
        said = {"headline": outcome.headline, **outcome.figures, "assumptions": outcome.notes}
        contents["summary.json"] = json_bytes(header | said | inputs)
    replace_results(folder, contents, summary["task"])


def csv_bytes(table: pd.DataFrame) -> bytes:
    safe = table.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        safe[column] = safe[column].astype(object).map(_as_text)
    return safe.to_csv(index=False, lineterminator="\r\n").encode(errors="replace")


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
