"""Dates and times in columns of any name, and in titles."""

import pytest
from series_files import assert_series, power_kw, rows, steps, wave

from migwo_torch.errors import InputError
from migwo_torch.io.series.read import read_prices, read_profiles


@pytest.mark.parametrize(
    ("heading", "style", "minutes"),
    [
        ("Monat;Tag;Uhrzeit;Last", "{t.month};{t.day};{t:%H:%M};{v}", 60),
        ("load,Día,Mes,Año,Hora", "{v},{t.day},{t.month},{t.year},{he}", 60),
        ("Année,Mois,Jour,Heure,load", "{t:%y},{t.month},{t.day},{t.hour}h,{v}", 60),
        ("Month,Day,Time,load", "{t:%b},{t.day},{t:%I:%M %p},{v}", 30),
        ("YYYY,MM,DD,HH,load", "{t:%Y,%m,%d,%H},{v}", 60),
        ("Month,Day,Hour,Minute,load", "{t.month},{t.day},{he},60,{v}", 60),
        ("Year,Day,Hour,load", "{t.year},{t.dayofyear},{t.hour},{v}", 60),
        ("Day of year,Time,load", "{t.dayofyear},{t:%H:%M},{v}", 15),
        ("Date,Time,load", "{t:%m-%d},{t:%H:%M},{v}", 60),
        ("Trade Date,Time,load", "{t:%Y%m%d},{t:%H:%M},{v}", 60),
        ("päivämäärä,klo,load", "{t:%Y%m%d},{t:%H:%M},{v}", 60),
        ("Date,Time,load", "{t:%Y%m%d},{t:%H%M},{v}", 15),
        ("Date,Time,load", "{date},{t:%R},{v}", 60),
        ("Serial,load", "{day:.6f},{v}", 30),
        ("TRADE_DT\tTRADE_HR\tload", "{t:%m/%d/%Y}\t{he}\t{v}", 60),
        ("OPR_DT,OPR_HR,OPR_INTERVAL,load", "{t:%Y-%m-%d},{he},{part},{v}", 15),
        ("OPR_DT,OPR_HR,OPR_INTERVAL,load", "{t:%Y-%m-%d},{he},0,{v}", 60),
        (
            "DeliveryDate,DeliveryHour,DeliveryInterval,load,DSTFlag",
            "{t:%m/%d/%Y},{he},{part},{v},N",
            15,
        ),
        ("DeliveryDate,HourEnding,load,DSTFlag", "{t:%m/%d/%Y},{he:02}:00,{v},N", 60),
        ("Date,Hour,Period,load", "{t:%Y-%m-%d},{t.hour},{n},{v}", 15),
        ("Date,Trading Period,load", "{t:%d/%m/%Y},{n},{v}", 30),
        ("Tarih,Saat,load", "{t:%d.%m.%Y},{t.hour},{v}", 60),
        ("Date,Hour,load", "{t:%d.%m.%Y},H{he},{v}", 60),
        ("Date,Minute,load", "{t:%d.%m.%Y},{minute},{v}", 60),
        ("Datum;Stunde;load", "{t:%d.%m.%Y};{t.hour}-{he};{v}", 60),
        ("Date,From,To,load", "{t:%Y-%m-%d},{t.hour},{he},{v}", 60),
        ("DATE,START TIME,END TIME,load", "{t:%Y-%m-%d},{t:%H:%M},{t:%H}:59,{v}", 60),
        ("End date,End time,Start date,Start time,load", "{end:%F,%R},{t:%F,%R},{v}", 30),
        ("published,time,load", "2023-12-01 09:30,{t},{v}", 60),
    ],
)
def test_columns_that_tell_the_time(write, heading, style, minutes):
    index = steps(minutes=minutes)
    assert_series(power_kw(write([heading, *rows(style, index)])), index, wave(index))


@pytest.mark.parametrize(
    ("heading", "style"),
    [
        ("load,ts", "{v},{unix}"),
        ("TimePeriodStart,load", "{unix},{v}"),
        ("aika;load", "{unix}000;{v}"),
        ("valid_to,valid_from,load", "{later},{unix},{v}"),
        ("interval_end,load", "{later}000000000,{v}"),
        (",stamp,load", "{n},{unix}.0,{v}"),
    ],
)
def test_unix_times_under_any_heading(write, heading, style):
    index = steps(days=1, tz="UTC")
    assert_series(power_kw(write([heading, *rows(style, index)])), index, wave(index))


def test_a_year_by_month_day_and_hour_with_its_rating_and_totals(write):
    index = steps("2023-01-01", 365)
    heading = "Month,Day,Hour,Beam (W/m^2),Albedo,DC Array Output (W),AC System Output (W)"
    lines = rows("{t.month},{t.day},{t.hour},500,0.2,3000,{v}", index, wave(index) * 1000)
    path = write(["DC System Size (kW):,4", "Losses (%):,14", heading, *lines, "Totals,,,1,1,1,1"])
    frame = read_profiles(files={"pv": path})
    assert_series(frame["pv"], index, wave(index) / 4)


@pytest.mark.parametrize(
    ("head", "style", "days", "start"),
    [
        (["Load curve for 14 November 2023", "Hour,load"], "{he},{v}", 1, "2023-11-14"),
        (["Datum:;14.11.2023", "Zeit;load"], "{t:%R};{v}", 1, "2023-11-14"),
        (["Start: 2023-11-14", "time,load"], "{t:%R},{v}", 2, "2023-11-14"),
        (["Printed on 2023-11-14", "Hour,load"], "{he},{v}", 1, "2023-01-01"),
        (["Weekday,Hour,load"], "{t:%a},{t.hour},{v}", 7, "2023-01-02"),
        (["Month,Hour,load"], "{t.month},{t.hour},{v}", 62, "2023-07-01"),
        (["Day,Hour,load"], "Day {t.day},{he},{v}", 3, "2023-01-01"),
    ],
)
def test_dates_from_titles_and_labels(write, head, style, days, start):
    index = steps(start, days)
    assert_series(power_kw(write([*head, *rows(style, index)])), index, wave(index))


@pytest.mark.parametrize(
    ("heading", "style"),
    [
        ("Месяц;День;Время;a", "{t.month};{t.day};{t:%R};{v}"),
        ("年,月,日,时,a", "{t.year},{t.month},{t.day},{t.hour},{v}"),
        ("Month,Date,Time,a", "{t.month},{t.day},{t:%R},{v}"),
        ("Datum,Zeit,a", "{t:%d.%m},{t:%R},{v}"),
        ("Date,Time,a", "{t:%d%m%Y},{t:%R},{v}"),
        ("Date,Time,a", "{t:%y%m%d},{t:%R},{v}"),
    ],
)
def test_dates_in_shorthand(write, heading, style):
    index = steps()
    assert_series(power_kw(write([heading, *rows(style, index)])), index, wave(index))


def test_a_date_on_each_days_first_row_keeps_the_last_day(write):
    index = steps()
    lines = rows("{t:%F},{he},{v}", index)
    lines = [line[10 * bool(t.hour) :] for t, line in zip(index, lines, strict=True)]
    assert_series(power_kw(write(["Date,Hour,a", *lines, "Total,,26"])), index, wave(index))


@pytest.mark.parametrize(
    ("heading", "style", "days", "message"),
    [
        ("Mwezi,Siku,Time,a", "{t.month},{t.day},{t:%R},{v}", 2, "Siku tells its days apart"),
        ("Date,Time,a", "{t:%y%m%d},{t:%R},{v}", 1, "'231114' is no time stamp"),
    ],
)
def test_dates_that_cannot_be_read_are_not_dropped(write, heading, style, days, message):
    with pytest.raises(InputError, match=message):
        power_kw(write([heading, *rows(style, steps(days=days))]))


def test_whole_values_under_a_word_of_time_stay_values(write):
    index = steps()
    lines = rows("{t:%F},{he},{v:.0f},{part}", index, wave(index) * 100)
    path = write(["Date,Hour,Day Ahead,T min", *lines])
    prices = read_prices(path, column="Day Ahead", unit="per_mwh")
    assert_series(prices, index, [float(line.split(",")[2]) / 1000 for line in lines])
