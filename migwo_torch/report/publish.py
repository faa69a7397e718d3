"""Writes an outcome to its folder: tables, plots, the page, and last of all the summary."""

import re
import sys
from collections.abc import Mapping
from dataclasses import replace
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
) -> None:
    """A plot that fails is left out, and the page says so. A sweep has no summary.json."""
    contents = {f"{name}.csv": csv_bytes(table) for name, table in outcome.tables.items()}
    formats = report["formats"] or []
    formats = [formats] if isinstance(formats, str) else formats
    images, lost = {}, []
    for name, plot in outcome.plots.items() if report["plots"] else ():
        try:
            from migwo_torch.report.style import render  # matplotlib is slow to import

            rendered = render(plot, {"png", *formats})
        except Exception as error:
            lost.append(f"The plot {name} could not be drawn ({type(error).__name__}: {error}).")
            print(f"migwo: {lost[-1]}", file=sys.stderr)
            continue
        images[name] = rendered["png"]
        contents |= {f"{name}.{kind}": rendered[kind] for kind in formats}
    shown = replace(outcome, remarks=[*outcome.remarks, *lost])
    contents["report.html"] = page(shown, images, summary).encode(errors="replace")
    contents |= {**outcome.files, **(other_files or {})}
    if summary["task"] != "sweep":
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
