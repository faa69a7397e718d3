"""Zones as files state them, and as they are guessed."""

import numpy as np
import pytest
from series_files import assert_series, power_kw, rows, steps, wave

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles


@pytest.mark.parametrize(
    ("head", "style", "zone"),
    [
        (["time (Etc/GMT-10),a"], "{t:%F %R},{v}", "Etc/GMT-10"),
        (["Time zone: Etc/GMT+5", "time,a"], "{t:%F %R},{v}", "Etc/GMT+5"),
        (["Time zone,-7", "time,a"], "{t:%F %R},{v}", "Etc/GMT+7"),
        (["All times are in Pacific Standard Time", "time,a"], "{t:%F %R},{v}", "Etc/GMT+8"),
        (["SETTLEMENTDATE (AEST),a"], "{t:%F %R},{v}", "Etc/GMT-10"),
        (["Date,Hour Ending (CST),a"], "{t:%F},{he},{v}", "Etc/GMT+6"),
        (["Zeit [MEZ];a"], "{t:%F %R};{v}", "Etc/GMT-1"),
        (["time (UTC\u22123),a"], "{t:%F %R},{v}", "Etc/GMT+3"),
        (["Time (EST/EDT),a"], "{t:%F %R},{v}", "America/New_York"),
        (["Time (Central Time),a"], "{t:%F %R},{v}", "America/Chicago"),
        (["time,Time Zone,a"], "{t:%F %R},{t:%Z},{v}", "America/New_York"),
        (["time,offset,a"], "{t:%F %R},-06:00,{v}", "Etc/GMT+6"),
        (["time,tz,a"], "{t:%F %R},Asia/Tokyo,{v}", "Asia/Tokyo"),
        (["HourUTC;HourDK;a"], "{utc:%F %R};{t:%F %R};{v}", "Europe/Copenhagen"),
        (["a,local,gmt"], "{v},{t:%F %R},{utc:%F %R}", "Asia/Kolkata"),
        (["utc,cet,a"], "{utc:%FT%TZ},{t:%FT%T%z},{v}", "Europe/Berlin"),
        (["epoch,Local Date,Local Time,a"], "{unix},{t:%F,%R},{v}", "America/Denver"),
        (["START_GMT,OPR_DT,OPR_HR,a"], "{utc:%FT%T}-00:00,{t:%F},{he},{v}", "US/Pacific"),
    ],
)
@pytest.mark.parametrize("start", ["2023-07-14", "2023-01-14"])
def test_the_zone_is_the_one_that_the_file_states(write, head, style, zone, start):
    index = steps(start, tz=zone)
    assert_series(power_kw(write([*head, *rows(style, index)])), index, wave(index))


@pytest.mark.parametrize("start", ["2023-03-11", "2023-11-04"])
@pytest.mark.parametrize(
    ("heading", "style", "zone"),
    [
        ("Time (PST),a", "{t:%F %R},{v}", "US/Pacific"),
        ("Time (PST),a", "{t:%F %R},{v}", "Etc/GMT+8"),
        ("time,Time Zone,a", "{t:%F %R},{t:%Z},{v}", "US/Central"),
        ("utc,begin,a", "{utc:%F %R},{t:%F %R},{v}", "US/Mountain"),
        ("Date,Hour (CPT),Interval,a", "{t:%F},{he},{part},{v}", "US/Central"),
        ("Date,Period (PT),a", "{t:%F},{n},{v}", "US/Pacific"),
        ("From (CT),To (CT),a", "{t:%F %R},{end:%F %R},{v}", "US/Central"),
    ],
)
def test_stated_zones_across_a_clock_change(write, heading, style, zone, start):
    index = steps(start, 3, 15, zone)
    assert_series(power_kw(write([heading, *rows(style, index)])), index, wave(index))


def test_hour_25_may_stand_where_the_clock_repeats(write):
    index = steps("2023-11-05", tz="US/Pacific")
    numbers = [1, 2, 25, *range(3, 25), *range(1, 25)]
    lines = [f"{t:%F},{n},{v}" for t, n, v in zip(index, numbers, wave(index), strict=True)]
    path = write(["OPR_DT,OPR_HR,a", *lines])
    assert_series(power_kw(path, timezone="US/Pacific"), index, wave(index))


def test_a_local_column_wins_over_one_without_a_zone(write):
    index = steps(tz="Europe/Berlin")
    path = write(["time,local_time,a", *rows("{utc:%F %R},{t:%F %R},{v}", index)])
    assert_series(power_kw(path), index.tz_localize(None), wave(index))


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Dublin", "2024-03-30"),
        ("Europe/Athens", "2024-10-26"),
        ("US/Central", "2024-11-02"),
    ],
)
def test_numbered_periods_take_the_zone_of_what_they_meet(write, zone, start):
    index = steps(start, 3, 30, zone)
    numbered = write(["Date,Period,a", *rows("{t:%F},{n},{v}", index)], "numbered.csv")
    stated = write([f"time ({zone}),a", *rows("{t:%F %R},{v}", index)], "stated.csv")
    in_utc = write(["time,a", *rows("{utc:%FT%RZ},{v}", index)], "utc.csv")
    frame = read_profiles(files={"a": numbered, "b": stated})
    assert_series(frame["a"], index, frame["b"])
    assert_series(read_prices(numbered, like=index), index, wave(index))
    alone = read_profiles(numbered)
    assert zone != "Europe/Dublin" or list(alone.index) == list(index)
    np.testing.assert_allclose(read_prices(stated, like=alone), alone["a"])
    with pytest.raises(InputError, match="profiles.timezone"):
        read_prices(in_utc, like=alone)
