"""What was read: the feeder's totals and every series, so that a misread file shows at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.report.drawing import BLUE, GREY, ORANGE, date_axis, label
from migwo_torch.report.outcome import Outcome, Plot, Section
from migwo_torch.report.wording import counted, number

Digest = Mapping[str, pd.DataFrame]  # the tables of `digest`
TABLES = ("input_series", "input_day", "input_span")
_MOST_POINTS = 400  # of a series over its span
_MOST_LANES = 24


@dataclass
class Reading:
    """Filled in as a task reads its input."""

    notes: list[str] = field(default_factory=list)  # what was assumed
    feeder: dict[str, Any] = field(default_factory=dict)  # its totals and sources
    series: list[tuple[pd.Series, str]] = field(default_factory=list)  # each with its unit
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)  # those in use
    prices: pd.Series | None = None
    currency: str | None = None
    dates: Sequence[str] = ()  # the first and the last that are studied

    def shown_in(self, outcome: Outcome) -> Outcome:
        digests = {"": _digest(self.series)} if self.series else {}
        shown = with_inputs(outcome, [self.feeder], digests, self.dates)
        return replace(
            shown,
            figures=shown.figures | {"feeder": self.feeder},
            tables=shown.tables | dict(digests.get("", {})),
        )


def describe_feeder(feeder: Mapping[str, Any]) -> str:
    origin = f"read from {feeder['file']}" if feeder["file"] else "built in"
    return (
        f"{feeder['name']}, {origin}, has {counted(feeder['buses'], 'bus')} and "
        f"{counted(feeder['lines'], 'line')}, with {number(feeder['load_kw'], 1)} kW and "
        f"{number(feeder['load_kvar'], 1)} kvar of nominal load and "
        f"{number(feeder['generation_kw'], 1)} kW of its own generation. It is fed at "
        f"{feeder['sources']}."
    )


def with_inputs(
    outcome: Outcome,
    feeders: Sequence[Mapping[str, Any]],
    digests: Mapping[str, Digest],
    dates: Sequence[str] = (),
) -> Outcome:
    """`digests` holds each different set of series, under the words that tell it from the rest."""
    lines = list(dict.fromkeys(map(describe_feeder, feeders)))
    sections, plots = [], {}
    for place, (which, digest) in enumerate(digests.items()):
        name = f"inputs_{place + 1}" if place else "inputs"
        lanes = _lanes(digest["input_series"])
        plots[name] = Plot(
            "Every input series on its average day, scaled to the grey figure, and over its whole "
            "span with the range of its values." + " The dates studied are marked." * bool(dates),
            partial(_draw, digest, lanes, dates),
            (9.5, 1 + 0.55 * len(lanes)),
        )
        table = _overview(digest["input_series"])
        title = f"What was read{which}"
        sections.append(
            Section(title, lines * (not place), table, "input_series.csv", plots=[name])
        )
    if lines and not sections:
        sections.append(Section("What was read", lines, pd.DataFrame(), ""))
    return replace(outcome, plots=outcome.plots | plots, sections=[*outcome.sections, *sections])


def _digest(series: Sequence[tuple[pd.Series, str]]) -> Digest:
    """The series share one time index."""
    time = pd.DatetimeIndex(series[0][0].index).tz_localize(None)
    frame = pd.DataFrame(np.column_stack([values for values, _ in series]))
    names = np.array([str(values.name) for values, _ in series])
    day = frame.groupby((time.hour + time.minute / 60).to_numpy()).mean()
    size, a_day = -(-len(time) // _MOST_POINTS), len(day)
    size = -(-size // a_day) * a_day if 4 * size > a_day else size  # whole days do not flicker
    bins = frame.groupby(np.arange(len(time)) // size)
    whole = {
        "series": names,
        "unit": [unit for _, unit in series],
        "first": [_stamp(time, frame[each].first_valid_index()) for each in frame],
        "last": [_stamp(time, frame[each].last_valid_index()) for each in frame],
        "steps": frame.count(),
        **{kind: getattr(frame, kind)() for kind in ("min", "mean", "max")},
        "peak_hour": day.idxmax(),
    }

    def long(key: str, at: Any, **columns: pd.DataFrame) -> pd.DataFrame:
        keys = {"series": names.repeat(len(at)), key: np.tile(at, len(names))}
        return pd.DataFrame(keys | {k: v.to_numpy().T.ravel().round(6) for k, v in columns.items()})

    span = long("time", time[::size], min=bins.min(), mean=bins.mean(), max=bins.max())
    tables = (pd.DataFrame(whole), long("hour", day.index, mean=day), span)
    return dict(zip(TABLES, tables, strict=True))


def _stamp(time: pd.DatetimeIndex, row: Any) -> str:
    return f"{time[row]:%Y-%m-%d %H:%M}"


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.3g}"


def _overview(series: pd.DataFrame) -> pd.DataFrame:
    minutes = (60 * series["peak_hour"]).round().astype(int)
    return pd.DataFrame(
        {
            "Series": series["series"],
            "Unit": series["unit"],
            "From": series["first"].str[:10],
            "To": series["last"].str[:10],
            "Steps": series["steps"].map("{:,}".format),
            "Lowest": series["min"].map(_short),
            "Mean": series["mean"].map(_short),
            "Highest": series["max"].map(_short),
            "Daily peak": minutes.map(lambda each: f"{each // 60:02}:{each % 60:02}"),
        }
    )


def _lanes(series: pd.DataFrame) -> list[np.ndarray]:
    """The rows drawn in each lane. Of very many profiles, several share one."""
    is_profile = series["unit"].str.startswith("%").to_numpy()
    profiles = np.array_split(np.flatnonzero(is_profile), _MOST_LANES)
    others = [np.array([row]) for row in np.flatnonzero(~is_profile)]
    return [lane for lane in profiles if len(lane)] + others


def _draw(digest: Digest, lanes: list[np.ndarray], dates: Sequence[str], figure: Any) -> None:
    """Each lane runs from its lowest value, or 0, to its highest."""
    series, day, span = (digest[name] for name in TABLES)
    daily, whole = figure.subplots(1, 2, sharey=True, width_ratios=(1, 2.2))
    hours, typical = (day[key].to_numpy().reshape(len(series), -1) for key in ("hour", "mean"))
    time = pd.to_datetime(span["time"].iloc[: len(span) // len(series)]).to_numpy()
    spans = span[["min", "mean", "max"]].to_numpy().reshape(len(series), -1, 3)
    names = []
    for place, rows in enumerate(lanes):
        chosen = series.iloc[rows]
        low, high = min(0, chosen["min"].min()), max(0, chosen["max"].max())
        least, most = min(0, np.nanmin(typical[rows])), max(0, np.nanmax(typical[rows]))
        on_span = 0.82 * (spans[rows] - low) / (high - low or 1) - place
        on_day = 0.82 * (typical[rows] - least) / (most - least or 1) - place
        daily.text(24.3, 0.82 - place, _short(most), color=GREY, fontsize=7.5, va="top")
        daily.plot(hours[0], on_day.T, color=BLUE, linewidth=1.3)
        bounds = np.fmin.reduce(on_span[..., 0]), np.fmax.reduce(on_span[..., 2])
        whole.fill_between(time, *bounds, color=BLUE, alpha=0.22, linewidth=0)
        whole.plot(time, on_span[..., 1].T, color=BLUE, linewidth=0.8)
        name = label(chosen["series"].iloc[0]) + f" and {len(rows) - 1} more" * (len(rows) > 1)
        unit = label(chosen["unit"].iloc[0].split(" of ")[0])
        names.append(f"{name}\n{_short(low)} to {_short(high)} {unit}")
    if dates:
        ends = pd.to_datetime(list(dates)) + pd.to_timedelta([0, 1], "D")
        whole.axvspan(*ends, color=ORANGE, alpha=0.9, fill=False, linewidth=1, zorder=3)
    daily.set_yticks(0.4 - np.arange(len(lanes)), names, fontsize=8.5)
    daily.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Hour of the average day")
    daily.set_ylim(0.9 - len(lanes), 0.95)
    date_axis(whole)
    for axes in (daily, whole):
        axes.grid(False, axis="y")
        axes.tick_params(axis="y", length=0)
        axes.hlines(
            -np.arange(len(lanes)), 0, 1, GREY, linewidth=0.4, transform=axes.get_yaxis_transform()
        )
