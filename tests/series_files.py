"""Invented series, written in any style and read back."""

import datetime as dt

import numpy as np
import pandas as pd

from migwo_torch.io.series.read import read_profiles

HOUR = pd.Timedelta(hours=1)


def steps(start="2023-11-14", days=2, minutes=60, tz=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=f"{minutes}min", tz=tz, inclusive="left")


def wave(index):
    """Values from 0.2 to 0.9, none like its neighbours."""
    return np.round(0.55 + 0.35 * np.sin(np.arange(len(index)) * 1.7), 3)


def rows(style, index, values=None, step=None):
    values = wave(index) if values is None else values
    step = step or index[1] - index[0]
    days = pd.Series(range(len(index))).groupby(index.date).cumcount()
    return [
        style.format(
            t=t,
            end=t + step,
            utc=t.tz_convert("UTC") if t.tz else None,
            v=round(value, 6),
            he=t.hour + 1,
            part=t.minute // 15 + 1,
            n=n + 1,
            minute=t.hour * 60 + t.minute,
            date=(t.date() - dt.date(1899, 12, 30)).days,
            unix=int(t.timestamp()),
            later=int((t + step).timestamp()),
            day=(t.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
        )
        for t, value, n in zip(index, values, days, strict=True)
    ]


def power_kw(path, **options):
    frame = read_profiles(files={"a": {"path": path, **options}})
    return frame["a"] * frame.attrs["base_kw"].get("a", 1)


def assert_series(series, index, values):
    assert list(map(str, series.index)) == list(map(str, index))
    np.testing.assert_allclose(series, values, atol=1e-6)
