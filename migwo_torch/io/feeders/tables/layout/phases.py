"""Columns that put loads or lines on single phases, which a balanced feeder cannot hold."""

import re
from collections import Counter, defaultdict

from migwo_torch.io.feeders.tables.layout.table import POWER_ROLES, Column, Table
from migwo_torch.io.feeders.tables.vocabulary import headers
from migwo_torch.io.text.words import any_of, plain

_PHASE = re.compile(r"\b(ph|n?phases?|phasing|fases?|phasen)\b(?!.*(angle|deg|shift))")
_SINGLE_PHASES = re.compile(r"([abcryst]|l?[123]|ab|bc|ca|ac|l[123]l[123]|red|yellow|white|blue)n?")
_WIRING = any_of(r"conn suppl wir leg$ \w*leiter anschlu")
_PHASE_CODE = re.compile(r"abc|(l?[123]|[abc])n")
_ALL_PHASES = re.compile(r"(abc|ryb|rst|uvw|123|l1l2l3|3|three|all|balanced)(n|p|ph|phi|phases?)?")


def is_named_for_phases(header: str) -> bool:
    return bool(_PHASE.search(plain(header)))


def holds_phase_codes(table: Table, column: Column, cells: list[str]) -> bool:
    """For a header that says nothing: `A`, `B` and `C` might as well be names."""
    codes = set(map(headers.normalise, cells))
    if codes == {"abc"} or not all(map(_SINGLE_PHASES.fullmatch, codes - {"abc"})):
        return False
    is_wiring = _WIRING.search(plain(column.header)) or any(map(_PHASE_CODE.fullmatch, codes))
    repeats = table.has_loads and len(cells) < len(table.rows)
    return bool(is_wiring or repeats) and not headers.meaning("buses", column.header)


def check_phases(table: Table, column: Column) -> None:
    """Rows of one phase are balanced only where a bus has the same on each of three."""
    phases_at: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
    for row in table.rows:
        phase = headers.normalise(row.cell(column).removesuffix(".0"))
        powers = [row.text(role) for role in POWER_ROLES]
        is_idle = not table.has_lines and not any(text.strip("0.,") for text in powers)
        if phase and not is_idle:
            phases_at[row.text("bus"), row.text("from"), row.text("to"), *powers][phase] += 1
    for (bus, start, end, *_), phases in phases_at.items():
        is_balanced = len(phases) == 3 and len(set(phases.values())) == 1 and not table.has_lines
        if not is_balanced and not all(map(_ALL_PHASES.fullmatch, phases)):
            where = f"line {start}-{end}" if table.has_lines else f"bus {bus}"
            refuse_unbalanced(table, column, f"{where} on {next(iter(phases)).upper()}")


def refuse_unbalanced(table: Table, column: Column, where: str = "") -> None:
    table.draft.refuse(
        "unbalanced elements, on single phases, are not supported ({}); give three-phase totals, "
        f"or solve the feeder as if it were balanced with {table.draft.ignoring(column.header)}",
        where or f"column {column.header!r}",
    )
