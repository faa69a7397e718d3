"""Read profiles and prices from the files that people have."""

import datetime as dt
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import asdict, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.io.series.align import lay_on, with_guess_settled
from migwo_torch.io.series.combine import combine, only_year
from migwo_torch.io.series.options import SeriesOptions, checked_options
from migwo_torch.io.series.prices import price_track
from migwo_torch.io.series.profiles import Profiles, all_profiles, one_profile
from migwo_torch.io.series.series_file import open_series
from migwo_torch.io.series.times.timeline import Axis
from migwo_torch.io.series.times.zones import to_minutes
from migwo_torch.io.text.cells import FilePath

MODELLED = "modelled"
MODELLED_YEAR = Path(__file__).resolve().parents[2] / "data" / "modelled_year.csv"

_MODELLED_NOTE = (
    "The built-in profiles are modelled, not measured: PV and wind from NREL's typical weather "
    "for Greensboro, North Carolina, and loads from occupancy and temperature."
)
_OF_ONE_FILE = ("column", "time_column", "sheet", "unit", "rated_kw", "select", "cumulative")


def read_profiles(
    path: FilePath | None = None,
    *,
    files: Mapping[str, FilePath | Mapping[str, Any]] | None = None,
    needed: Collection[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Profiles as fractions, a column each, on a regular index of step starts named "time".

    `path` is one table, or "modelled" for the built-in year, which is also the default without
    `files`. `files` maps a profile's name to a path, or to a mapping of `path` and options; these
    add to the table's columns or replace them. `options` are the fields of `SeriesOptions`.
    `needed` names the profiles that the caller will use: a faulty column that is not among them
    is left out instead of refused.

    `attrs["notes"]` lists what was assumed. `attrs["base_kw"]` gives the power that 1 stands for
    in each column that was read as power or energy.
    """
    settings = checked_options(options, "profiles")
    if files is not None and not isinstance(files, Mapping):
        raise InputError(f"profiles.files is {files!r}; give a path for each profile's name")
    entries = {str(k).strip(): entry for k, entry in (files or {}).items() if entry is not None}
    replaced = {name.lower() for name in entries}
    if len(replaced) < len(entries):
        raise InputError("profiles.files names a profile twice, in different letter case; keep one")
    notes: list[str] = []
    parts: list[Profiles] = []
    if path == MODELLED or (path is None and not entries):
        parts.append(_modelled(settings, replaced, notes))
    elif path is not None:
        file = open_series(path, settings, "profiles")
        parts.append(all_profiles(file, needed, replaced))
        notes += file.table.notes
    inherited = {**asdict(settings), "year": None}
    if path is not None:
        inherited.update(dict.fromkeys(_OF_ONE_FILE if path != MODELLED else ()))
    parts += [_from_entry(name, entry, inherited, notes) for name, entry in entries.items()]

    axis, laid = combine([part.track for part in parts], settings, "profiles", notes)
    columns: dict[str, tuple[str, np.ndarray, float | None]] = {}
    for part, values in zip(parts, laid, strict=True):
        for name, column in zip(part.names, values.T, strict=True):
            columns[name.lower()] = (name, column, part.base_kw.get(name))
    frame = pd.DataFrame({name: column for name, column, _ in columns.values()}, index=axis.index())
    frame.attrs["notes"] = list(dict.fromkeys(notes))
    frame.attrs["base_kw"] = {name: base for name, _, base in columns.values() if base is not None}
    guesses = {part.track.zone_guess for part in parts if part.track.zone is not None}
    if not settings.timezone and guesses and None not in guesses:
        frame.attrs["zone_guess"] = "clock" if "clock" in guesses else "days"
    return frame


def read_prices(
    path: FilePath, *, like: pd.DatetimeIndex | pd.DataFrame | None = None, **options: Any
) -> pd.Series:
    """Prices in currency per kWh, on the steps of `like` if it is given.

    `like` is an index, or the profiles themselves. Its steps that the file does not cover are NaN.
    `options` are the fields of `SeriesOptions`. `attrs["notes"]` lists what was assumed, and
    `attrs["currency"]` is the one that the file names, as "EUR" or "$", or else `None`.
    """
    settings = checked_options(options, "prices")
    for key in ("rated_kw", "cumulative"):
        if getattr(settings, key):
            raise InputError(f"prices.{key} has no meaning for prices; leave it out")
    file = open_series(path, settings, "prices")
    (track, currency), notes = price_track(file), file.table.notes
    if like is None:
        axis, (values,) = combine([track], settings, "prices", notes)
    else:
        track = only_year(track, settings.year)
        index = like.index if isinstance(like, pd.DataFrame) else like
        axis = _axis_of(index)
        guess = like.attrs.get("zone_guess") if isinstance(like, pd.DataFrame) else None
        if guess and track.zone and not track.zone_is_doubtful:
            own = replace(track, **vars(axis), file_name="The profiles", prefix="profiles")
            zone = track.local_zone or dt.UTC
            axis = with_guess_settled(replace(own, zone_guess=guess), zone, notes)
        values = lay_on(track, axis, notes)
        if (covered := int(np.isfinite(values).sum())) == 0:
            spans = f"covers {track.span()}, and the profiles {axis.span()}"
            raise InputError(f"{path}: {spans}; give prices for those days")
        if covered < axis.count:
            file.table.note(f"its prices cover {covered:,} of the profiles' {axis.count:,} steps")
    prices = pd.Series(values[:, 0], index=axis.index() if like is None else index, name="price")
    prices.attrs["notes"] = list(dict.fromkeys(notes))
    prices.attrs["currency"] = currency
    return prices


def _modelled(settings: SeriesOptions, replaced: Collection[str], notes: list[str]) -> Profiles:
    # The settings that describe a user's file must not change how this one is read.
    profiles, own_notes = _read_modelled(settings.timezone, frozenset(replaced))
    notes += [_MODELLED_NOTE, *own_notes]
    return deepcopy(profiles)


@lru_cache(maxsize=4)  # every job of a sweep asks for it
def _read_modelled(timezone: str | None, replaced: frozenset[str]) -> tuple[Profiles, list[str]]:
    file = open_series(MODELLED_YEAR, SeriesOptions(timezone=timezone), "profiles")
    file = replace(file, table=replace(file.table, file_name="The modelled year"))
    return all_profiles(file, None, replaced), file.table.notes


def _from_entry(
    name: str, entry: FilePath | Mapping[str, Any], inherited: dict[str, Any], notes: list[str]
) -> Profiles:
    prefix = f"profiles.files.{name}"
    own = dict(entry) if isinstance(entry, Mapping) else {"path": entry}
    path = own.pop("path", None)
    if not isinstance(path, str | PathLike):
        raise InputError(f"{prefix}.path is {path!r}; give the path of a file")
    given = {key: value for key, value in own.items() if value is not None}
    settings = checked_options({**inherited, **given}, prefix)
    file = open_series(path, settings, prefix)
    profiles = one_profile(file, name)
    notes += file.table.notes
    return replace(profiles, track=only_year(profiles.track, settings.year))


def _axis_of(index: pd.DatetimeIndex) -> Axis:
    is_index = isinstance(index, pd.DatetimeIndex) and len(index) > 1 and not index.hasnans
    minutes = to_minutes(index) if is_index else np.zeros(2, dtype=np.int64)
    steps = np.diff(minutes)
    if steps[0] <= 0 or (steps != steps[0]).any():
        raise InputError("like must be a DatetimeIndex of two or more equal, rising steps")
    return Axis(int(minutes[0]), int(steps[0]), len(minutes), index.tz)
