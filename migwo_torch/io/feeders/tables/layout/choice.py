"""Decide what each block of a file is: used, beside the point, or the reason for an error."""

import re
from collections.abc import Sequence
from dataclasses import replace

from migwo_torch.errors import InputError, suggest
from migwo_torch.io.feeders.draft import NOT_READ, Draft, listing
from migwo_torch.io.feeders.tables.layout import unread
from migwo_torch.io.feeders.tables.layout.table import Table, bus_name
from migwo_torch.io.feeders.tables.vocabulary import words
from migwo_torch.io.settings import as_list, matching
from migwo_torch.io.text.cells import is_number
from migwo_torch.io.text.words import plain

_SCALES_LOADS = re.compile(r"(scal|multipl|growth|diversity|coincidence).* (?!1(\.0*)?$)[\d.]+$")


def choose_tables(files: list[list[Table]], draft: Draft) -> tuple[list[Table], list[Table]]:
    """The tables to read, each with its `kind`, and the blocks that are not understood.

    `files` holds the blocks of `path`, and those of any `loads_path`.
    """
    told = _apply_sheets(files, draft)
    files = [[t for t in blocks if told.get(t) != "ignore"] for blocks in files]
    _give_header("header", files[0], told, draft)
    _give_header("loads_header", files[-1], told, draft)
    blocks = [table for tables in files for table in tables]
    for table in blocks:
        table.kind = told.get(table) or _kind(table)
    tables = [table for table in blocks if table.columns and table.rows]
    _settle_doubts(tables, told)
    used: list[Table] = []
    for kind in ("lines", "loads"):
        rivals = [t for t in tables if _holds(t, kind)]
        if any(told.get(table) == kind for table in rivals):
            rivals = [table for table in rivals if table in told]
        elif len(rivals) > 1 and not _are_parts(rivals):
            draft.problems.append(_rivalry(kind, rivals, draft))
        used += rivals
    used += [t for t in tables if t.kind not in ("", "unknown") and not _holds(t, "lines", "loads")]
    unknown = []
    for table in blocks:
        if table in used:
            continue
        if table.rows and table.kind == "unknown" and not _is_beside_the_point(table):
            unknown.append(table)
        elif table.rows or table.sheet.name:
            draft.note(NOT_READ, table.name)
    return [table for table in blocks if table in used], unknown


def _rivalry(kind: str, rivals: list[Table], draft: Draft) -> str:
    names = [table.name for table in rivals]
    problem = (
        f"{len(names)} tables hold {kind} ({listing(names)}); choose one, as in "
        f"{draft.calling(kind, *names[:1])}, or read them together with "
        + draft.calling(kind, *names)
    )
    if rivals[-1].has_lines:
        return problem
    other = "generators" if rivals[-1].has_loads else "capacitors"
    return f"{problem}, or set {draft.calling(other, *names[-1:])}"


def _apply_sheets(files: list[list[Table]], draft: Draft) -> dict[Table, str]:
    """What `sheets` says of each block. A list becomes pairs, on which remedies can build."""
    blocks, options = [table for tables in files for table in tables], draft.options

    def called(name: object) -> list[Table]:
        found = [blocks[index] for index in matching(name, [table.name for table in blocks])]
        found = found or [table for table in blocks if matching(name, table.labels)]
        if not found:
            names = dict.fromkeys(table.name for table in blocks)
            raise InputError(f"{draft.name}: network.sheets names {name!r}; {suggest(name, names)}")
        return found

    if options.sheets is not None and not hasattr(options.sheets, "items"):
        chosen = {table for name in as_list(options.sheets) for table in called(name)}
        others = [
            table.name
            for tables in files
            for table in tables
            if chosen & set(tables) and table.labels and table not in chosen
        ]
        options = draft.options = replace(options, sheets={"ignore": others} if others else {})
    pairs = (options.sheets or {}).items()
    told = {t: kind for kind, names in pairs for name in as_list(names) for t in called(name)}
    for table in (table for table, kind in told.items() if kind == "ignore"):
        draft.note("Left out by network.sheets: {}.", table.name)
    return told


def _give_header(key: str, blocks: list[Table], told: dict[Table, str], draft: Draft) -> None:
    if (names := getattr(draft.options, key)) is None:
        return
    cells = [name if name and name.strip("-_ ") not in ("", "skip") else "ignore" for name in names]
    kind = "lines" if key == "header" else "loads"
    blocks = [t for t in blocks if t.rows and not t.is_given]
    fitting = [table for table in blocks if table.width == len(cells)]
    fitting = fitting or [
        table for table in blocks if table.width > len(cells) and not table.columns
    ]
    if not fitting:
        widths = listing([f"{t.name} has {t.width}" for t in blocks]) or "no rows are left"
        raise InputError(
            f"network.{key} names {len(cells)} columns, but {widths}; give a name for each, and "
            "`ignore` for one that is not to be read"
        )
    table = min(
        fitting,
        key=lambda t: (
            told.get(t) != kind,
            t in told,
            bool(t.columns) and t.has_lines != (kind == "lines"),
            _titled(t) not in (None, "loads"),
            (t.likely_ends() is None) == (kind == "lines"),
            _titled(t) != kind,
            bool(t.columns),
        ),
    )
    is_header = table.read_header(cells, given=True)
    if not is_header or not (table.has_lines if kind == "lines" else table.has_loads):
        wanted = "from and to" if kind == "lines" else "a load, such as p_kw"
        raise InputError(f"network.{key} is {listing(cells)}; it must name {wanted}")
    alike = ("ties",) if kind == "lines" else ("generators", "capacitors")
    for twin in fitting:
        is_twin = told.get(twin) == kind or told.get(twin, _titled(twin)) in alike
        if is_twin and not twin.columns:
            twin.read_header(cells, given=True)


def _titled(table: Table) -> str | None:
    """What its titles call it, or the first header, as in `Generator, Bus, kW`."""
    labels = table.labels
    first = next((c for c in table.unread if c.position == 0), table.columns.get("bus"))
    if first and words.is_only_a_kind(first.header) and not unread.names_a_unit(first.header):
        labels += [first.header] * (words.kind_of(first.header) in ("generators", "capacitors"))
    return next(filter(None, map(words.kind_of, labels)), None)


def _kind(table: Table) -> str:
    titled = _titled(table)
    if table.has_lines:
        has_state = "status" in table.columns or "open" in table.columns
        is_special = titled == "transformers" or (titled == "ties" and not has_state)
        return str(titled) if is_special else "lines"
    if table.has_conductors:
        return "conductors"
    has_time = any(words.TIME.match(plain(column.header)) for column in table.unread)
    if not table.columns or ("bus" not in table.columns and (has_time or titled == "generators")):
        return "unknown"
    if titled in ("generators", "capacitors"):
        return titled
    return "unknown" if titled in ("devices", "transformers") else "loads"


def _settle_doubts(tables: list[Table], told: dict[Table, str]) -> None:
    """A title counts for less where the file has no other table that could serve."""

    def free(*kinds: str) -> list[Table]:
        return [t for t in tables if t.kind in kinds and t not in told]

    if not any(table.kind == "lines" for table in tables):
        for table in free("ties", "transformers")[:1]:
            table.kind = "lines"
    if not any(_holds(table, "loads") for table in tables):
        for table in free("generators", "capacitors", "unknown"):
            titles = list(filter(words.kind_of, table.labels))
            is_plain = not titles or any(map(words.is_only_a_kind, titles))
            if table.has_loads and "bus" in table.columns and not is_plain:
                table.kind = "loads"
                break
    for kind in ("lines", "loads"):
        rivals = [table for table in tables if _holds(table, kind)]
        doubtful = [
            table
            for table in rivals
            if table not in told
            and (
                words.RESULTS.search(plain(" ".join(table.labels)))
                or not (table.has_lines or "bus" in table.columns)
            )
        ]
        for table in doubtful if len(doubtful) < len(rivals) else []:
            table.kind = "unknown"


def _holds(table: Table, *kinds: str) -> bool:
    has_power = table.has_loads or "q" in table.columns
    return ("lines" in kinds and table.kind == "lines") or (
        "loads" in kinds and has_power and table.kind in ("lines", "loads")
    )


def _are_parts(tables: Sequence[Table]) -> bool:
    """Whether they are pieces of one list, not alternatives or things of another kind."""
    titles = [plain(table.labels[0]) if table.labels else "" for table in tables]
    if all(map(words.CUSTOMERS.search, titles)):
        return True
    if [table.columns.keys() & set("pqs") for table in tables] == [{"p"}, {"q"}]:
        return not titles[1] or bool(words.REACTIVE.search(titles[1]))
    seen: set[frozenset[object]] = set()
    for table, title in zip(tables, titles, strict=True):
        if table.has_lines != tables[0].has_lines or table.has_loads != tables[0].has_loads:
            return False
        if table.has_lines:
            keys = {frozenset(bus_name(r.text(end)) for end in ("from", "to")) for r in table.rows}
        else:
            keys = {frozenset([bus_name(row.text("bus"))]) for row in table.rows}
            is_plain = words.kind_of(title) == "loads" or (
                not words.kind_of(title) and (words.names_a_part(title) or title == titles[0])
            )
            if not is_plain and (title or table.header != tables[0].header) and seen:
                return False
        if keys & seen or (table.has_lines and table.columns.keys() != tables[0].columns.keys()):
            return False
        seen |= keys
    # Further lines that close a loop may be ties or plans.
    return not tables[0].has_lines or len(seen) < len({bus for ends in seen for bus in ends})


def _is_beside_the_point(table: Table) -> bool:
    """Whether a block that is no table of the feeder is known to leave the feeder as it is."""
    if words.BESIDE_THE_POINT.search(plain(" ".join(table.labels[:1]))):
        return True
    if any(words.TIME.match(plain(header)) for header in table.header):
        return True
    if titled := _titled(table):  # though a battery's settings are no part of the feeder
        return (
            titled == "devices"
            and not table.columns
            and table.width == 2
            and not any(is_number(row.cells[0]) for row in table.rows)
        )
    if table.header and all(map(unread.is_harmless, filter(None, table.header))):
        return True
    # Such as `Author, Smith, 2021`: a name and a value or two on each row.
    texts = [" ".join(row.cells) for row in table.rows]
    return not any(
        is_number(row.cells[0])
        or (sum(map(is_number, row.cells)) > 2 and len(texts) > 1)
        or words.kind_of(text) not in (None, "loads")
        or _SCALES_LOADS.search(plain(text))
        for row, text in zip(table.rows, texts, strict=True)
    ) and not any(map(unread.names_a_unit, table.header))
