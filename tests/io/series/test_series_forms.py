"""However two days of values are written, they give the clean file's result."""

import numpy as np
import pandas as pd
import pytest

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_profiles

TIMES = pd.date_range("2023-06-12", periods=48, freq="h", name="time")
LOAD = np.round(0.2 + np.arange(48) / 80, 4)
HOUR = pd.Timedelta(hours=1)
LINES = ["time,load", *(f"{t:%Y-%m-%d %H:%M},{v}" for t, v in zip(TIMES, LOAD, strict=True))]


def assert_clean(frame):
    assert list(frame.index.tz_localize(None)) == list(TIMES)
    assert frame.index.name == "time"
    assert [name.lower() for name in frame.columns] == ["load"]
    np.testing.assert_allclose(frame.iloc[:, 0], LOAD)


def changed(row, line):
    return [*LINES[: row - 1], line, *LINES[row:]]


STAMPS = [
    ("time", "{t:%Y-%m-%dT%H:%M:%S}"),
    ("time", "{t:%Y-%m-%dT%H:%M:%S}.000Z"),
    ("time", "{t:%Y-%m-%d %H:%M}-05:00"),
    ("time", "{t:%Y-%m-%d %H:%M} CEST"),
    ("time", "{t:%Y/%m/%d %H:%M}"),
    ("time", "{t:%d.%m.%Y %H.%M}"),
    ("time", "{t:%d/%m/%y %H:%M}"),
    ("time", "{t:%y-%m-%d %H:%M}"),
    ("time", "{t.month}/{t.day}/{t.year} {t:%I:%M %p}"),
    ("time", "{t:%d-%b-%Y %H:%M:%S}"),
    ("time", '"{t:%A, %B %d, %Y %I %p}"'),
    ("time", "{t:%H:%M %d/%m/%Y}"),
    ("time", "{t.year}年{t.month}月{t.day}日 {t:%H:%M}"),
    ("time", "{t:%Y%m%d%H%M}"),
    ("time", "{t:%Y%m%d%H}"),
    ("time", "{t:%Y%m%d}:{t:%H}10"),
    ("time", "{t:%Y-%m-%d %H}:30"),
    ("time", "{t:%Y-%m-%d %H}:59"),
    ("time", "{t:%Y-%m-%d %H}"),
    ("time", "{end:%Y-%m-%d %H:%M}"),
    ("time", "{t:%Y-%m-%d} {number:02}:00"),
    ("time", " {t:%m/%d}  {number:02}:00:00"),
    ("time", "{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
    ("time", "{t:%Y-%m-%d %H:%M}-{end:%H:%M}"),
    ("time", "{unix}"),
    ("timestamp", "{unix}000"),
    ("Date/Time", "{serial:.6f}"),
    ("", "{t}"),
    (",time", "{i},{t}"),
    ("meter,time", "A7,{t}"),
    ("end,start", "{end},{t}"),
    ("date,time", "{t:%d/%m/%Y},{t:%H:%M}"),
    ("date,time", "{t:%Y-%m-%d} 00:00:00,{t:%H:%M}"),
    ("date,from,to", "{t:%d.%m.%Y},{t:%H:%M},{end:%H:%M}"),
    ("date,hours", "{t:%d.%m.%Y},{t:%H} - {end:%H}"),
    ("date,time", "{t:%d.%m.%Y},{end:%H:%M}"),
    ("date,hour", "{t:%Y-%m-%d},{t.hour}"),
    ("date,hour", "{t:%Y%m%d},{number}"),
    ("Date,Hour Ending", "{t:%m/%d/%Y},{number}"),
    ("Year,Month,Day,Hour,Minute", "{t.year},{t.month},{t.day},{t.hour},30"),
    ("month,day,hour", "{t.month},{t.day},{number}"),
    ("time,year,hour", "{t},{t.year},{t.hour}"),
]


@pytest.mark.parametrize(("heading", "style"), STAMPS)
@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
def test_stamp_styles(write, heading, style, direction):
    rows = [
        style.format(
            t=t,
            i=i,
            end=t + HOUR,
            number=t.hour + 1,
            unix=int(t.timestamp()),
            serial=(t - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
        )
        + f",{LOAD[i]}"
        for i, t in enumerate(TIMES)
    ]
    assert_clean(read_profiles(write([f"{heading},load", *rows[::direction]])))


LAYOUTS = {
    "title": ["Feeder 7, June 2023", "Exported,2023-07-01 09:12", "Rows,48", "", *LINES],
    "date as title": ["2023-07-01", *LINES],
    "comments": ["# a, b, c", LINES[0], "# d, e", *LINES[1:9], "# f", *LINES[9:]],
    "heading as comment": ["# " + LINES[0], *LINES[1:]],
    "footer": [*LINES, "", "Total,23.7", "Printed on 2023-07-01"],
    "blank rows": [line + "\n," for line in LINES],
    "joined files": [*LINES[:25], LINES[0], *LINES[25:]],
    "units row": [LINES[0], ",p.u.", *LINES[1:]],
    "upper case and spaces": [" TIME , LOAD ", *LINES[1:]],
    "decimal commas": [line.replace(",", ";").replace(".", ",") for line in LINES],
    "spaces": [line.replace(",", " ") for line in LINES],
    "time last": [",".join(line.split(",")[::-1]) for line in LINES],
    "shuffled": [LINES[0], *LINES[1::2], *LINES[2::2]],
    "midnight without clock": [line.replace(" 00:00", "") for line in LINES],
    "full-width": ["time,load （p.u.）", *(line.replace(",0", ",０") for line in LINES[1:])],
    "row labels": [LINES[0], *(f'"{i}",{line}' for i, line in enumerate(LINES[1:], 1))],
    "extra columns": [
        LINES[0] + ",temperature,v [m/s],remark,price",
        *(line + ",21,4,ok,80" for line in LINES[1:]),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(write, layout):
    assert_clean(read_profiles(write(LAYOUTS[layout])))


def test_a_workbook_with_a_cover_and_with_two_tables(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "book.xlsx"
    frame = pd.DataFrame({"load": LOAD}, index=TIMES)
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"version": [2]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="North", startrow=3, startcol=2)
    assert_clean(read_profiles(path))
    with pd.ExcelWriter(path, mode="a") as book:
        (frame / 2).to_excel(book, sheet_name="South")
    with pytest.raises(InputError, match="profiles.sheet to one of North, South"):
        read_profiles(path)
    assert_clean(read_profiles(path, sheet="north"))


def test_one_day_that_reads_two_ways_needs_the_date_order(table):
    path = table(TIMES[:24], style="%d/%m/%Y %H:%M", load=LOAD[:24])
    with pytest.raises(InputError, match="row 2: .*12/06/2023.*profiles.date_order=day_first"):
        read_profiles(path)
    assert read_profiles(path, date_order="day_first").index[0] == TIMES[0]
    assert read_profiles(path, date_order="month_first").index[0] == pd.Timestamp("2023-12-06")


def test_the_side_of_the_stamps_can_be_set(table):
    assert_clean(read_profiles(table(TIMES + HOUR, time="interval_end", load=LOAD)))
    path = table(TIMES[3:] + HOUR, load=LOAD[3:])
    assert read_profiles(path).index[0] == TIMES[4]
    assert read_profiles(path, stamps="end").index[0] == TIMES[3]


@pytest.mark.parametrize(
    ("heading", "cell", "step"),
    [
        ("", "", 60),
        ("hour,", "{i},", 60),
        ("hour,", "{number},", 60),
        ("hour,", "{hours},", 15),
        ("minute,", "{minutes},", 15),
        ("step,", "{number},", 15),
        (",", "{i},", 30),
        ("time,", "{t:%H:%M},", 30),
        ("time,", "{end:%H:%M},", 60),
        ("time,", "{t:%H:%M}-{end:%H:%M},", 60),
    ],
)
def test_a_day_without_a_date(write, heading, cell, step):
    times = pd.date_range("2023-01-01", periods=1440 // step, freq=f"{step}min")
    rows = [
        cell.format(i=i, number=i + 1, t=t, end=t + HOUR, minutes=i * step, hours=i * step / 60)
        + str(i / 100)
        for i, t in enumerate(times)
    ]
    frame = read_profiles(write([heading + "load", *rows]))
    assert list(frame.index) == list(times)
    np.testing.assert_allclose(frame["load"], np.arange(len(times)) / 100)


@pytest.mark.parametrize(
    ("count", "last"), [(8760, "2023-12-31 23:00"), (17568, "2024-12-31 23:30")]
)
def test_a_bare_year_tells_its_step_by_its_length(write, count, last):
    assert read_profiles(write(["0,5"] * count)).index[-1] == pd.Timestamp(last)


def test_several_bare_days_need_the_step(write):
    path = write(["0.5"] * 72)
    with pytest.raises(InputError, match="72 steps.*profiles.step_minutes"):
        read_profiles(path)
    assert read_profiles(path, step_minutes=60).index[-1] == pd.Timestamp("2023-01-03 23:00")


def test_decimal_commas_under_a_heading_with_a_comma(write):
    frame = read_profiles(write(["Load, kW", *["1,5", "3"] * 12]))
    assert list(frame["Load"][:2]) == [0.5, 1]


def test_a_typical_year_made_of_months_from_different_years(write):
    times = pd.date_range("2023-01-01", "2023-05-31 23:00", freq="h")
    years = [0, 1988, 1996, 1990, 1980, 1986]
    frame = read_profiles(
        write(["time,a", *(f"{years[t.month]}-{t:%m-%d %H:%M},1" for t in times)])
    )
    assert list(frame.index) == list(times)


def test_numbers_may_name_the_columns(table):
    frame = read_profiles(table(TIMES, **{"14": LOAD, "30": LOAD, "H": LOAD}))
    assert list(frame.columns) == ["14", "30", "H"]


def test_the_time_column_can_be_set(write):
    lines = [f"exported,{LINES[0]}", *(f"2023-07-01 09:12,{line}" for line in LINES[1:])]
    assert_clean(read_profiles(write(lines), time_column="TIME"))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (LINES[:9] + LINES[11:], "row 10: a gap from 2023-06-12 08:00 to .* 10:00.*fill_gaps=true"),
        (LINES[:10] + LINES[9:], "row 11: .*08:00 repeats row 10"),
        (changed(10, "2023-06-12 08:00,"), "row 10: load has no value.*fill_gaps=true"),
        (changed(10, "2023-06-12 08:00,-999"), "row 10: load has no value"),
        (changed(49, "2023-06-13 23:00"), "row 49: load has no value"),
        (changed(2, "2023-06-12 00:00,n/a"), "row 2: load has no value"),
        (changed(10, "2023-06-12 08:00,high"), "row 10: load is 'high'"),
        (changed(10, "2023-06-12 08:00,35"), "row 10: load is 35.*profiles.unit"),
        (changed(10, "2023-06-12 08:00,0,3"), "row 10: has 3 cells"),
        (changed(10, "2023-06-12 08:20,0.3"), "row 10: .*off the 60-minute steps"),
        (changed(10, "2032-06-12 08:00,0.3"), "row 10: .*check the dates"),
        (changed(10, ",0.3"), "row 10: the time stamp is missing"),
        (changed(10, "2023-06-12 08:00Z,0.3"), "row 10: .*no time stamp like the others"),
        (changed(2, "soon,0.3"), "row 2: 'soon' is no time stamp"),
        (changed(3, "soon,0.3"), "row 3: 'soon' is no time stamp"),
        (changed(49, "2023-06-31 23:00,0.3"), "row 49: .*no time stamp"),
        (changed(49, "2023-06-13 25:00,0.3"), "row 49: .*no time stamp"),
        (["when,a", *(f"day 163 part {i},1" for i in range(48))], "row 2: .*no time stamp"),
        (LINES + LINES[1:], "row 50: .*give each series its own column"),
        (LINES[::3], "180 minutes apart"),
        (["time,a,A", *(line + ",1" for line in LINES[1:])], "two columns are named"),
        (LINES[:1], "holds no series"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_name_the_file_and_row(write, lines, message):
    with pytest.raises(InputError, match=f"series.csv.*{message}"):
        read_profiles(write(lines))


def test_short_gaps_are_filled_by_a_line(write):
    lines = changed(20, "2023-06-12 18:00,NaN")
    frame = read_profiles(write(lines[:9] + lines[11:]), fill_gaps=True)
    assert_clean(frame)
    assert "3 missing steps of load" in " ".join(frame.attrs["notes"])


def test_a_missing_day_is_filled_from_the_days_around_it(table):
    times = pd.date_range("2023-06-12", periods=72, freq="h")
    pv = np.isin(times.hour, range(8, 17)) * (times.day - 11) / 4
    kept = times.day != 13
    frame = read_profiles(table(times[kept], pv=pv[kept]), fill_gaps=True)
    np.testing.assert_allclose(frame["pv"], pv)


def test_a_blank_row_in_a_bare_column_is_a_gap(write):
    path = write(["0.5"] * 9 + [""] + ["0.5"] * 14)
    with pytest.raises(InputError, match="row 10: .*no value"):
        read_profiles(path)
    assert list(read_profiles(path, fill_gaps=True).iloc[:, 0]) == [0.5] * 24


def test_only_needed_columns_must_be_sound(write):
    path = write([LINES[0] + ",voltage,remark", *(line + ",230,ok" for line in LINES[1:])])
    with pytest.raises(InputError, match="row 2: voltage is 230"):
        read_profiles(path)
    frame = read_profiles(path, needed=["Load"])
    assert_clean(frame)
    assert "voltage is left out" in " ".join(frame.attrs["notes"])
    with pytest.raises(InputError, match="row 2: remark is 'ok'"):
        read_profiles(path, needed=["load", "remark"])
