"""From the sheets of one or two files to tables that hold all that a feeder needs."""

import re

from migwo_torch.errors import raise_problems
from migwo_torch.io.feeders.draft import NOT_READ, Draft, listing
from migwo_torch.io.feeders.tables.layout.blocks import split_blocks
from migwo_torch.io.feeders.tables.layout.choice import choose_tables
from migwo_torch.io.feeders.tables.layout.joins import join_conductors, number_the_loads
from migwo_torch.io.feeders.tables.layout.table import Table, bus_name
from migwo_torch.io.feeders.tables.layout.unread import account_for_columns
from migwo_torch.io.feeders.tables.vocabulary import pypsa
from migwo_torch.io.settings import name_key
from migwo_torch.io.text.cells import Sheet, is_number

_TEXT_ROLES = {"from", "to", "bus", "name", "status", "open", "source", "bus_type"}
_TEXT_ROLES |= {"lead_or_lag", "load_model"}


def find_tables(files: list[list[Sheet]], draft: Draft) -> tuple[list[Table], list[str]]:
    """The tables, and the text that belongs to none of them."""
    draft.notes += [note for sheets in files for sheet in sheets for note in sheet.notes]
    blocks = [[t for s in sheets for t in split_blocks(s, draft)] for sheets in files]
    every = [table for tables in blocks for table in tables]
    tables, unknown = choose_tables(blocks, draft)
    for table in tables:
        _name_blank_headers(table)
        table.remarks += pypsa.usual_units(table.header, table.kind)
        if table.kind == "transformers" and "s" in table.columns:
            table.columns.setdefault("rated_power", table.columns.pop("s"))
    types = [table for table in tables if table.kind == "conductors"]
    for more in (table for table in types[1:] if table.header == types[0].header):
        types[0].rows += more.rows  # such as overhead lines, then cables
    types = [table for table in types if table is types[0] or table.header != types[0].header]
    tables = [table for table in tables if table.kind != "conductors"]
    lines = [table for table in tables if table.kind in ("lines", "transformers")]
    joined = [join_conductors(t, types) for t in lines if "r" not in t.columns]
    for table in (table for table in types if table not in joined):
        draft.note(NOT_READ, table.name)
    ends = [(bus_name(r.text("from")), bus_name(r.text("to"))) for t in lines for r in t.rows]
    draft.check_size(len(ends), "lines")
    draft.check_size(len(buses := {bus for pair in ends for bus in pair}), "buses")
    for table in tables:
        label = table.columns.get("bus")
        is_vague = label and label.is_vague and lines and table.has_loads
        if label and is_vague and buses.isdisjoint(map(bus_name, table.cells(label))):
            table.unread.append(table.columns.pop("bus"))  # it names the loads, not their buses
        if lines and not table.has_lines and "bus" not in table.columns:
            number_the_loads(table, ends)
        if table.kind != "ties":
            account_for_columns(table)

    problems = [*_missing(tables, blocks, unknown), *_absent_headers(every, draft)]
    if problems or draft.problems or not all(t.has_lines or "bus" in t.columns for t in tables):
        # The notes so far may hold the cause, such as an assumed code page.
        draft.problems += [*problems, *(problem for t in tables for problem in t.problems)]
        causes = [n for n in draft.all_notes() if re.search(r"network\.(encoding|sheets)", n)]
        raise_problems(draft.name, [*draft.all_problems(), *causes])
    for table in tables:
        numeric = [role for role in table.columns if role not in _TEXT_ROLES]
        table.decimal = table.sheet.decimal_mark(
            ([row.numeral(role) for row in table.rows] for role in numeric),
            [row.line_number for row in table.rows],
            draft.options.decimal,
        )
    aside = [t for t in every if not t.columns and not (t.rows and is_number(t.rows[0].cells[0]))]
    texts = [text for t in aside for text in (*t.prose, *(" ".join(r.cells) for r in t.rows[:99]))]
    return tables, texts


def _name_blank_headers(table: Table) -> None:
    """Cells under no header are a column too, which settings know as `column 5`."""
    width = len(table.header)
    if table.sheet.delimiter != "xlsx" and not table.is_given:
        for row in table.rows:
            if len(row.cells) > width and is_number(row.cells[width]):
                row.report(
                    f"has {len(row.cells)} cells under {width} headers; name every column, and "
                    "put numbers with a decimal comma in quotes"
                )
    header = table.header + [""] * (table.width - width) * (not table.problems)
    if not all(header):
        named = [cell or f"column {position}" for position, cell in enumerate(header, 1)]
        table.read_header(named, given=table.is_given)


def _missing(tables: list[Table], files: list[list[Table]], unknown: list[Table]) -> list[str]:
    """What a feeder needs and no table holds, and the blocks that are not understood."""
    blocks, loads_file = [t for each in files for t in each], files[-1] * (len(files) > 1)
    draft = blocks[0].draft
    lines = [table for table in tables if table.kind in ("lines", "transformers")]
    loads = [table for table in tables if table.has_loads and table.kind in ("lines", "loads")]
    problems = [
        f"{table.place} has no rows below its header; add them"
        for table in blocks
        if table.columns and not table.rows and not (lines if table.has_lines else loads)
    ]
    unknown = list(unknown)

    def ask_header(block: Table, key: str, problem: str) -> None:
        unknown[:] = [table for table in unknown if table is not block]
        problems.append(f"{problem} (found: {_first_row(block)}); {_naming(block, key)}")

    if not lines and not problems:
        ours = [table for table in unknown if table not in loads_file]
        block = min(ours or blocks[:1], key=lambda table: table.likely_ends() is None)
        ask_header(block, "header", "no header names the ends of a line in network.path")
    for table in lines:
        problems += [
            f"{table.place} has no column of {quantity} among {listing(table.header)}; name it, "
            f"as in {draft.naming(f'{role}_ohm')}, or add a table of "
            "conductor types" + f", or set {draft.calling('ignore', table.name)}" * (len(lines) > 1)
            for role, quantity in (("r", "resistance"), ("x", "reactance"))
            if role not in table.columns
        ]
    plants = [t for t in tables if t.kind in ("generators", "capacitors") and t.has_loads]
    types = [table for table in loads_file if loads and table.kind == "conductors"]
    if loads_file and not any(table in loads_file for table in (*loads, *plants, *types)):
        block = next((t for t in unknown if t in loads_file), loads_file[0])
        ask_header(block, "loads_header", "network.loads_path has no columns of buses and loads")
    elif not loads and unknown and not unknown[0].columns:
        ask_header(unknown[0], "loads_header", "no header names the loads")
    elif not loads and (titled := [t for t in (*plants, *unknown) if t.has_loads]):
        if not any(kind in (draft.options.sheets or {}) for kind in ("generators", "capacitors")):
            problems.append(
                f"holds no loads, since {titled[0].name!r} is titled as something else; if "
                f"it holds them, set {draft.calling('loads', titled[0].name)}"
            )
    elif not loads and lines:
        problems.append(
            "holds lines but no loads; set network.loads_path to the table of loads, or name "
            f"their column, as in {draft.naming('p_kw')}"
        )
    for block in unknown:
        remedy = "give it known headers, such as bus, p_kw"
        if block.has_loads and "bus" in block.columns:
            loads_or_plants = (draft.calling(kind, block.name) for kind in ("loads", "generators"))
            remedy = f"set {' or '.join(loads_or_plants)}"
        problems.append(
            f"{block.name!r} is not understood (found: {_first_row(block)}); {remedy}, or leave "
            f"it out with {draft.calling('ignore', block.name)}"
        )
    return problems


def _first_row(block: Table) -> str:
    return listing(block.header or (block.rows[0].cells if block.rows else block.prose[:1]))


def _naming(block: Table, key: str) -> str:
    """The remedy for a block whose columns have other names, or none."""
    usual = ["from", "to", "r_ohm", "x_ohm"] if key == "header" else ["bus", "p_kw", "q_kvar"]
    if block.header or not block.rows:
        yours = block.draft.options.remedy("columns", **dict.fromkeys(usual[:2], "HEADER"))
        return f"use headers such as {listing(usual)}, or name yours, as in {yours}"
    names = ["ignore"] * (block.likely_ends() or 0) * (key == "header") + usual
    names = (names[block.width == 1 :] + ["ignore"] * block.width)[: block.width]
    return f'name the columns of {block.name} in order, as in "network.{key}=[{",".join(names)}]"'


def _absent_headers(blocks: list[Table], draft: Draft) -> list[str]:
    found = [header for table in blocks for header in table.header]
    absent = draft.options.renamed.keys() - set(map(name_key, found))
    if not absent or not found:
        return []
    return [
        f"network.columns names {listing(sorted(absent))}, which no table has; the headers are "
        f"{listing(found)}"
    ]
