"""report.html: one file, with no script and no link to anything outside it."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from migwo_torch.report.outcome import Outcome

_MOST_VIOLATIONS = 30
_TITLES = {
    "day_ahead": "Day-ahead battery schedule",
    "soc0": "Initial state of charge",
    "year": "Battery schedules, day by day",
    "siting": "Where to put the battery",
    "power_flow": "Load flow",
    "benchmark": "Optimizer benchmark",
    "paper_figures": "The method's figures",
    "sweep": "Sweep",
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 58rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: .5rem; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d5dae1; }
.answer { font-size: 1.15rem; border-left: 4px solid #0072b2; background: #f1f6fa;
  padding: .7rem 1rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .92rem; }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e4e8ed;
  overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; }
figure { margin: 1.5rem 0; break-inside: avoid; }
img { max-width: 100%; }
figcaption, footer { color: #4d5866; font-size: .9rem; }
pre { background: #f4f5f7; padding: .7rem 1rem; white-space: pre-wrap; }
"""


def page(outcome: Outcome, images: Mapping[str, bytes], summary: Mapping[str, Any]) -> str:
    """`images` maps a caption to a PNG."""
    title = escape(_TITLES[summary["task"]])
    parts = [
        f"<h1>{title}</h1>",
        f'<p class="answer">{escape(outcome.headline)}</p>',
        _list(outcome.remarks),
    ]
    parts += ["<h2>Key figures</h2>", _table(outcome.overview)]
    if images:
        parts.append("<h2>Plots</h2>")
    for caption, png in images.items():
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        parts.append(
            f'<figure><img alt="{escape(caption)}" '
            f'src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'
        )
    if outcome.violations is not None:
        parts += ["<h2>Violations</h2>", _violations(outcome.violations)]
        parts += ["<p>Voltages are in pu, and currents in A.</p>"] * bool(len(outcome.violations))
    if outcome.notes:
        parts += ["<h2>Assumptions</h2>", _list(outcome.notes)]
    parts += ["<h2>To repeat it</h2>", f"<pre>{escape(summary['command'])}</pre>"]
    facts = {key: summary[key] for key in ("device", "seed") if key in summary} | summary.get(
        "versions", {}
    )
    parts.append(
        f"<footer>{escape(', '.join(f'{key} {value}' for key, value in facts.items()))}</footer>"
    )
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src '
        "data:; style-src 'unsafe-inline'\">\n"
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n" + "\n".join(parts) + "\n</html>\n"
    )


def _list(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{listed}</ul>" if listed else ""


def _table(table: pd.DataFrame) -> str:
    html = table.to_html(
        index=False, border=0, escape=True, na_rep="", float_format="{:.5g}".format
    )
    return f'<div class="table">{html}</div>'


def _violations(table: pd.DataFrame) -> str:
    if "with_battery" not in table:
        return _worst(table, "")
    sides = ((True, " with the battery"), (False, " without the battery"))
    hidden = ["date", "with_battery"] + ["soc0"] * (table["soc0"].nunique() < 2)
    return "".join(
        _worst(table[table["with_battery"] == side].drop(columns=hidden), text)
        for side, text in sides
    )


def _worst(table: pd.DataFrame, which: str) -> str:
    if table.empty:
        return f"<p>None{which}.</p>"
    if len(table) <= _MOST_VIOLATIONS:
        return f"<p>{len(table)}{which}:</p>{_table(table)}"
    each = max(1, _MOST_VIOLATIONS // table["kind"].nunique())
    worst = table.sort_values("excess", ascending=False).groupby("kind").head(each)
    return f"<p>The worst of {len(table):,}{which}; violations.csv has the rest:</p>{_table(worst)}"
