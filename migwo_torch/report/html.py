"""report.html: one file, with no script and no link to anything outside it."""

import base64
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from migwo_torch.report.fitting import LONGEST_UNBROKEN, fit
from migwo_torch.report.outcome import Outcome, Section
from migwo_torch.report.wording import counted

_MOST_VIOLATIONS = 30
_MOST_ROWS = 200
_WIDTH = 112  # characters of the widest usual font across the page
_TITLES = {
    "day_ahead": "Day-ahead battery schedule",
    "soc0": "Initial state of charge",
    "year": "Battery schedules, day by day",
    "siting": "Where to put the battery",
    "hosting": "Hosting capacity",
    "sizing": "How large a battery must be",
    "power_flow": "Load flow",
    "benchmark": "Optimizer benchmark",
    "paper_figures": "The method's figures",
    "sweep": "Sweep",
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 68rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: .5rem; }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #d5dae1; }
.answer { font-size: 1.15rem; border-left: 4px solid #0072b2; background: #f1f6fa;
  padding: .7rem 1rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .88rem; }
th, td { padding: .25rem .55rem; text-align: right; border-bottom: 1px solid #e4e8ed; }
th { overflow-wrap: normal; vertical-align: bottom; }
td { white-space: nowrap; }
td.long { white-space: normal; min-width: 12em; }
th:first-child, td:first-child { text-align: left; }
figure { margin: 1.5rem 0; break-inside: avoid; }
img { max-width: 100%; }
figcaption, footer { color: #4d5866; font-size: .9rem; }
pre { background: #f4f5f7; padding: .7rem 1rem; white-space: pre-wrap; }
"""


def page(outcome: Outcome, images: Mapping[str, bytes], summary: Mapping[str, Any]) -> str:
    """`images` holds a PNG for each of the plots that were drawn, by name."""

    def figures(names: Iterable[str]) -> list[str]:
        return [_figure(outcome.plots[n].caption, images[n]) for n in names if n in images]

    title = escape(_TITLES[summary["task"]])
    parts = [
        f"<h1>{title}</h1>",
        f'<p class="answer">{escape(outcome.headline)}</p>',
        _list(outcome.remarks),
    ]
    first = [outcome.key_figures(), *(each for each in outcome.sections if each.in_terminal)]
    parts += map(_section, first)
    placed = {name for section in outcome.sections for name in section.plots}
    if unplaced := figures(name for name in images if name not in placed):
        parts += ["<h2>Plots</h2>", *unplaced]
    for section in (each for each in outcome.sections if not each.in_terminal):
        parts += [_section(section), *figures(section.plots)]
    if outcome.violations is not None:
        parts += ["<h2>Violations</h2>", _violations(outcome.violations)]
        parts += ["<p>Voltages are in pu, and currents in A.</p>"] * bool(len(outcome.violations))
    said = {line for section in outcome.sections for line in section.lines}
    if notes := [note for note in outcome.notes if note not in said]:
        parts += ["<h2>Assumptions</h2>", _list(notes)]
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


def _figure(caption: str, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return (
        f'<figure><img alt="{escape(caption)}" src="{source}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _section(section: Section) -> str:
    tables, lines = fit(section, _MOST_ROWS, _WIDTH)
    parts = [f"<h2>{escape(section.title)}</h2>"] * bool(section.title)
    parts += [f"<p>{escape(line)}</p>" for line in lines]
    for table in tables:
        head = "".join(f"<th>{escape(str(name))}</th>" for name in table.columns)
        rows = (f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.astype(str).to_numpy())
        parts += [f'<div class="table"><table><thead><tr>{head}</tr></thead>', *rows]
        parts.append("</table></div>")
    return "\n".join(parts)


def _cell(text: str) -> str:
    kind = ' class="long"' * (len(text) > LONGEST_UNBROKEN)
    return f"<td{kind}>{escape(text)}</td>"


def _violations(table: pd.DataFrame) -> str:
    if "with_battery" not in table:
        return _worst(table, "")
    sides = ((True, " with the battery"), (False, " without the battery"))
    hidden = ["date", "with_battery", "soc0"]
    return "".join(
        _worst(table[table["with_battery"] == side].drop(columns=hidden), text)
        for side, text in sides
    )


def _worst(table: pd.DataFrame, which: str) -> str:
    if table.empty:
        return f"<p>None{which}.</p>"
    line = f"{counted(len(table), 'violation')}{which}:"
    if len(table) > _MOST_VIOLATIONS:
        each, count = max(1, _MOST_VIOLATIONS // table["kind"].nunique()), len(table)
        table = table.sort_values("excess", ascending=False).groupby("kind").head(each)
        line = f"The worst {len(table)} of {count:,}{which}; violations.csv has them all:"
    table = table.dropna(axis=1, how="all")
    shown = table.map(_plain).rename(columns=lambda name: name.replace("_", " ").capitalize())
    return _section(Section("", [line], shown, "violations.csv"))


def _plain(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:.5g}" if isinstance(cell, float) else str(cell)
