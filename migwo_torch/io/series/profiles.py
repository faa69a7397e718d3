"""The columns of one file as profiles: which of them, and as fractions of what."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from migwo_torch.errors import InputError
from migwo_torch.io.series.align import Track
from migwo_torch.io.series.fractions import Profile
from migwo_torch.io.series.series_file import Column, SeriesFile
from migwo_torch.io.series.table.labels import refuse_directions
from migwo_torch.io.series.table.units import KW_PER_UNIT, KWH_PER_UNIT, PROFILE_UNITS
from migwo_torch.io.text.words import has_word

_BUILDING_TOTAL = "electricity:facility"  # EnergyPlus's meter; its other columns are parts of it
_NO_PROFILE = re.compile(
    r"(?:.*[\W_])?(?:temp|temperatur\w*|prices?|cost|preis|tariff|irradiance|radiation|speed|humidity"
    r"|[gd][hn]i|week(?:day|end)?|holiday|flag|status|quality|id|duration|dst|dstflag|albedo)(?:[\W_].*)?"
    r"|g[bdr]?\(i\).*|h.?sun|t2 ?m|ws10 ?m|int",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Profiles:
    """The profiles of one file."""

    names: list[str]
    track: Track
    base_kw: dict[str, float]


def one_profile(file: SeriesFile, name: str) -> Profiles:
    """The column that is meant for the profile `name`."""
    columns = [column] if (column := file.chosen() or file.find(name)) else _candidates(file)
    if any(has_word(column.heading, "dc") for column in columns):  # the grid sees the AC side
        columns = [column for column in columns if has_word(column.heading, "ac")] or columns
    if len(columns) != 1:
        file.refuse_text_column(name)
        listed = file.choices(columns or file.columns, name)
        raise file.table.error(f"set {file.table.setting('column')} for {name}; {listed}")
    if len(file.columns) > 1 and columns[0].name.lower() != name.lower():
        file.table.note(f"the column {columns[0].name!r} is the profile {name}")
    return _profiles(file, {name: columns[0]}, required={name})


def all_profiles(
    file: SeriesFile, needed: Collection[str] | None, replaced: Collection[str]
) -> Profiles:
    """Every column that can be a profile, but for those `replaced`.

    A fault in a column raises if the column is `needed` (by default all are), and otherwise only
    leaves it out.
    """
    asked: dict[Column, str] = {}
    for name in needed or ():
        if name.lower() in replaced:
            continue
        if column := file.find(name):
            # A profile that is asked for by its whole heading keeps that heading.
            asked[column] = column.name if name.lower() == column.name.lower() else column.heading
        else:
            file.refuse_text_column(name)
    columns = [chosen] if (chosen := file.chosen()) else [*_candidates(file), *asked]
    names = {column: asked.get(column, column.name) for column in columns}
    _report_choice(file, names)

    by_name = {name: column for column, name in names.items() if name.lower() not in replaced}
    by_name = by_name or {name: column for column, name in names.items()}
    required = [name for name, column in by_name.items() if column in asked]
    return _profiles(file, by_name, required=dict.fromkeys(required or by_name))


def _report_choice(file: SeriesFile, names: dict[Column, str]) -> None:
    table, setting = file.table, file.table.setting("column")
    left_out = ", ".join([column.name for column in file.columns if column not in names][:12])
    if not names:
        choices = file.choices(file.columns)
        raise table.error(f"no column looks like a profile; set {setting}; {choices}")
    ((name, uses),) = Counter(name.lower() for name in names.values()).most_common(1)
    if uses > 1:
        raise table.error(f"two columns are named {name!r}; rename one")
    if left_out and len(names) == 1:
        table.note(
            f"only the column {next(iter(names.values()))!r} is read ({setting} picks another)"
        )
    elif left_out:
        table.note(f"left out as no profile: {left_out}")
    texts = [table.headings[i] for i in file.texts if i not in table.keys]
    if texts := [heading for heading in texts if heading not in ("", "block")]:
        table.note(f"left out for holding no numbers: {', '.join(texts[:12])}")


def _candidates(file: SeriesFile) -> list[Column]:
    if totals := [c for c in file.columns if c.heading.lower().startswith(_BUILDING_TOTAL)]:
        return totals[:1]  # a monthly total may follow the hourly one
    return [
        column
        for column in file.columns
        if column.unit in (*KW_PER_UNIT, *KWH_PER_UNIT)
        or (column.unit in (None, *PROFILE_UNITS) and not _NO_PROFILE.fullmatch(column.name))
    ]


def _profiles(file: SeriesFile, columns: dict[str, Column], required: Collection[str]) -> Profiles:
    table = file.table
    timeline = file.timeline([columns[name] for name in required])
    fractions, base_kw = {}, {}
    for name, column in columns.items():
        try:
            profile = Profile(file, column, timeline, is_alone=len(columns) == 1)
            fractions[name], base = profile.fractions()
        except InputError as error:
            if name in required:
                raise
            table.notes.append(f"The unused column {name} is left out: {error}.")
            continue
        if base is not None:
            base_kw[name] = base
        if (fractions[name] < -0.01).any():
            table.note(f"{column.name} has negative values, which reverse the flow of power")
    values = np.column_stack(list(fractions.values()))
    if not (values < 0).any():
        refuse_directions(table, file.texts)
    # A meter's readings leave the step before the first or after the last unknown.
    first, last = np.flatnonzero(~np.isnan(values).any(axis=1))[[0, -1]].tolist()
    track = Track.of(table, timeline, values).part(first, last + 1)
    return Profiles(list(fractions), track, base_kw)
