"""Invented values in the layouts of markets, meters and people's own sheets.

A row's template may use its start `t`, end `e`, UTC start and end `u` and `v`, hour from 1 `he`,
quarter from 1 `q`, period of the day `n`, power `kw`, energy `kwh` and `wh`, the energy `before`
it and that of `today` up to its end, and a price per `mwh`, in `cents` or `each` kWh.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Sample(NamedTuple):
    text: str
    kw: pd.Series  # a price is 0.05 per kWh for each
    is_price: bool
    options: dict


def steps(first="2024-05-14", days=2, minutes=60, zone=None):
    last = pd.Timestamp(first) + pd.Timedelta(days=days)
    index = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    return pd.Series(1 + (np.arange(len(index)) * 7 % 11) / 12.5, index)


def fields(kw):
    step = kw.index[1] - kw.index[0]
    kwh = kw * (step / pd.Timedelta(hours=1))
    days = kwh.groupby(kw.index.date)
    rows = zip(kw.items(), kwh, kwh.cumsum(), days.cumsum(), days.cumcount(), strict=True)
    for (t, power), energy, total, today, count in rows:
        u = t.tz_convert("UTC") if t.tz else t
        numbers = {"kw": power, "w": 1e3 * power, "kwh": energy, "wh": 1e3 * energy}
        numbers |= {"before": 8400 + total - energy, "after": 8400 + total, "today": today}
        numbers |= {"mwh": 50 * power, "cents": 5 * power, "each": 0.05 * power}
        numbers |= {"fresh": (total - energy) / 100, "mills": 50 * power}
        times = {"t": t, "e": t + step, "u": u, "v": u + step, "unix": int(u.timestamp())}
        times |= {"he": t.hour + 1, "q": t.minute // 15 + 1, "n": count + 1}
        yield {key: f"{value:.10g}" for key, value in numbers.items()} | times


def body(row, kw, comma=False):
    return "".join(row.format(**(with_commas(f) if comma else f)) + "\n" for f in fields(kw))


def with_commas(values):
    return {k: v.replace(".", ",") if isinstance(v, str) else v for k, v in values.items()}


HOURS, HALVES, QUARTERS = steps(), steps(minutes=30), steps(minutes=15)
DAY = steps("2023-01-01", 1)


def load(head, row, kw=HOURS, *, tail="", is_price=False, gives=None, **options):
    text = f"{head}\n{body(row, kw, ';' in row)}{tail}"
    return Sample(text, kw if gives is None else gives, is_price, options)


def price(*arguments, **options):
    return load(*arguments, is_price=True, **options)


def by_day(head, start, cell, kw=HOURS, *, label="{t:%H:%M}", end="", is_price=False, **options):
    """A row for each day. `head` holds `{}` for the steps' labels, and `cell` its delimiter."""
    days = [list(fields(day)) for _, day in kw.groupby(kw.index.date)]
    labels = "".join(cell[0] + label.format(**step) for step in max(days, key=len))
    rows = [start.format(**d[0]) + "".join(cell.format(**step) for step in d) + end for d in days]
    return Sample("\n".join([head.format(labels), *rows, ""]), kw, is_price, options)


def tariff(text, *blocks, first="2023-01-01", days=1, minutes=60, **options):
    """`blocks` are the hours at which a price in cents starts."""
    index = steps(first, days, minutes).index
    starts, cents = np.array(blocks).T
    hours = (index - index[0]) / pd.Timedelta(hours=1)
    kw = pd.Series(cents[np.searchsorted(starts, hours, "right") - 1] / 5, index)
    return Sample(text, kw, True, options)


def finer(head, row, zone=None, **kinds):
    """Two days of hours, then two of quarter hours."""
    hours, quarters = steps("2025-09-29", zone=zone), steps("2025-10-01", 2, 15, zone)
    both = pd.concat([hours, quarters]).resample("15min").ffill()
    return load(head, row, hours, tail=body(row, quarters, ";" in row), gives=both, **kinds)


def zoned(zone, first="2024-07-15", minutes=60, days=2):
    return steps(first, days, minutes, zone)


PEAK = ((0, 10), (7, 20), (11, 15), (17, 20), (21, 10))
NIGHT = ((0, 10), (7, 20), (22, 10))
AUTUMN = zoned("America/Chicago", "2024-11-02", days=3)
US, EU = "{t:%m/%d/%Y}", "{t:%d.%m.%Y}"

READ = {
    # Zones
    "etc in a title": load("# timezone: Etc/GMT+5\ntime,kW", "{t:%F %R},{kw}", zoned("Etc/GMT+5")),
    "etc east": load("Time (Etc/GMT-10),kW", "{t:%F %R},{kw}", zoned("Etc/GMT-10")),
    "etc in a column": load("time,tz,kW", "{t:%F %R},Etc/GMT+7,{kw}", zoned("Etc/GMT+7")),
    "etc after stamps": load("time,kW", "{t:%F %R} Etc/GMT+8,{kw}", zoned("Etc/GMT+8")),
    "zone after stamps": load("time,kW", "{t:%FT%T%z}[Europe/Paris],{kw}", zoned("Europe/Paris")),
    "name after stamps": load("time,kW", "{t:%F %R} Europe/Paris,{kw}", zoned("Europe/Paris")),
    "zone in a table of metadata": load(
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation\nModel,7,33.1,-83.8,-5,200\n"
        "Year,Month,Day,Hour,Minute,Power (kW)",
        "{t.year},{t.month},{t.day},{t.hour},30,{kw}",
        zoned("Etc/GMT+5"),
    ),
    "standard time in a sentence": price(
        "All hours are Eastern Standard Time\nDate,HE,Price ($/MWh)",
        US + ",{he},{mwh}",
        zoned("Etc/GMT+5"),
    ),
    "pst in stamps": price("Time,$/MWh", US + " {t:%R} PST,{mwh}", zoned("Etc/GMT+8")),
    "mst in a heading": load("DATE (MM/DD/YYYY),MST,kW", US + ",{t:%R},{kw}", zoned("Etc/GMT+7")),
    "zone column": load(
        "Time Stamp,Time Zone,Name,PTID,Load (kW)",
        US + " {t:%T},{t:%Z},CAPITL,61757,{kw}",
        zoned("America/New_York", "2024-11-02", days=3),
        column="Load",
    ),
    "hong kong": load("Time (HKT),kW", "{t:%F %R},{kw}", zoned("Asia/Hong_Kong")),
    "moscow": price("Time (MSK),EUR/MWh", "{t:%F %R},{mwh}", zoned("Europe/Moscow")),
    "india": price(
        "Time (IST),Rs/MWh", "{t:%F %R},{mwh}", zoned("Asia/Kolkata"), timezone="Asia/Kolkata"
    ),
    "utc and prevailing": price(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_da",
        "{u:%-m/%-d/%Y %-I:%M:%S %p},{t:%-m/%-d/%Y %-I:%M:%S %p},1,RTO,{mwh}",
        zoned("America/New_York"),
        unit="per_mwh",
    ),
    "utc and danish": price(
        "HourUTC;HourDK;PriceArea;SpotPriceEUR",
        "{u:%F %R};{t:%F %R};DK1;{mwh}",
        zoned("Europe/Copenhagen", "2024-10-26", days=3),
        unit="per_mwh",
    ),
    "utc and local": price(
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        "Greece,GRC,{u:%F %T},{t:%F %T},{mwh}",
        zoned("Europe/Athens"),
    ),
    "utc and a local date and hour": load(
        "UTC time,Local date,Hour,Local time,Time zone,Demand (kW)",
        "{v:%d%b%Y %T},{t:%d%b%Y},{he},{e:%d%b%Y %T},Central,{kw}",
        zoned("America/Chicago"),
    ),
    "zone above a unit": load("tz,Etc/GMT+6\ntime,kW", "{t:%F %R},{kw}", zoned("Etc/GMT+6")),
    "zone in a title": load("Mill, Europe/Oslo\ntime,kW", "{t:%F %R},{kw}", zoned("Europe/Oslo")),
    "market time": price("Market time AEST\ntime,$/MWh", "{t:%F %R},{mwh}", zoned("Etc/GMT-10")),
    # Dates
    "dates alone": load("Date,kWh", "{t:%d/%m/%Y},{kwh}", HALVES),
    "short parts": load("YY,MM,DD,hh,mm,kW", "{t:%y,%m,%d,%H,%M},{kw}", QUARTERS),
    "unix milliseconds": price(
        "start_timestamp,end_timestamp,marketprice,unit",
        "{unix}000,{unix}999,{mwh},Eur/MWh",
        zoned("UTC"),
    ),
    "unix last": load("kW,created", "{kw},{unix}", zoned("UTC")),
    "unix with a counter": load("id,ts,power_w", "{n},{unix}.0,{w}", zoned("UTC", days=1)),
    "date and hour in one cell": price("Date (HE),Price ($/MWh)", US + " {he:02},{mwh}"),
    "compact date and hour": price("Data;Ora;PUN (€/MWh)", "{t:%Y%m%d};{he};{mwh}"),
    "spanish parts": price("Año;Mes;Día;Hora;Precio (€/MWh)", "{t:%Y;%m;%d};{he};{mwh}"),
    "unheaded parts": price("MARGINAL;", "{t:%Y;%m;%d};{he};{mwh};", unit="per_mwh", tail="*\n"),
    "weekday before the date": load("Day,Date,Time,kW", '{t:%a},"{t:%B %d, %Y}",{t:%-I %p},{kw}'),
    "polish": price("Doba;Godzina;Cena [zł/MWh]", "{t:%F};{he};{mwh}"),
    "japanese": price("受渡日,時刻コード,価格(円/kWh)", "{t:%Y/%m/%d},{n},{each}", HALVES),
    "chinese": load("日期,时间,功率(kW)", "{t.year}年{t.month}月{t.day}日,{t:%R},{kw}"),
    "yyyymmddhh": load("MESS_DATUM;P_kW", "{t:%Y%m%d%H};{kw}"),
    "a year by month and day": load(
        '"Hourly PV Performance Data"\n"Requested Location","Denver"\n"Lat (deg N)","39.73"\n'
        '"DC System Size (kW)","4"\n"Array Tilt (deg)","20"\n\n'
        '"Month","Day","Hour","Beam Irradiance (W/m2)","DC Array Output (W)",'
        '"AC System Output (W)"',
        '"{t.month}","{t.day}","{t.hour}","310","{w}9","{w}"',
        steps("2023-01-01", 365),
        tail='"Totals","","","2715600","12","11"\n',
    ),
    "hours of december": load("Month,Day,Hour,kW", "{t:%b},{t.day},{he},{kw}", steps("2023-12-11")),
    "day before month": load(
        "Day,Month,Hour,kW", "{t.day},{t.month},{he},{kw}", steps("2023-11-11")
    ),
    # Numbered hours and periods
    "operating hours": price(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,LMP_TYPE,POS,"
        "MW,GROUP",
        "{u:%FT%T}-00:00,{v:%FT%T}-00:00,{t:%F},{he},0,NP15,LMP,1,{mwh},1\n"
        "{u:%FT%T}-00:00,{v:%FT%T}-00:00,{t:%F},{he},0,NP15,MCC,1,0.5,2",
        zoned("America/Los_Angeles"),
        select={"LMP_TYPE": "LMP"},
        column="MW",
        unit="per_mwh",
    ),
    "operating intervals": price(
        "OPR_DT,OPR_HR,OPR_INTERVAL,PRC", "{t:%F},{he},{q},{mwh}", QUARTERS, unit="per_mwh"
    ),
    "delivery intervals": price(
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
        "Settlement Point Type,Settlement Point Price",
        US + ",{he},{q},N,HB_WEST,HU,{mwh}\n" + US + ",{he},{q},N,HB_NORTH,HU,7",
        zoned("America/Chicago", "2024-11-02", 15, 3),
        select={"Settlement Point Name": "HB_WEST"},
        unit="per_mwh",
        timezone="America/Chicago",
    ),
    "hours ending": price(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        US + ",{he:02}:00,HB_WEST,{mwh},N",
        AUTUMN,
        unit="per_mwh",
        timezone="America/Chicago",
    ),
    "hours ending in spring": load(
        "Hour Ending,Load (kW)",
        US + " {he:02}:00,{kw}",
        zoned("America/Chicago", "2024-03-09", days=3),
        timezone="America/Chicago",
    ),
    "record types": price(
        '"C","Day-ahead prices"\n"H","Date","Hour Ending","Location ID","Price"\n'
        '"H","Date","HE","String","$/MWh"',
        '"D","' + US + '","{he:02}","4000",{mwh}',
        tail='"T","48 lines"\n',
    ),
    "settlement periods": price(
        "Settlement Date,Settlement Period,Price (£/MWh)",
        "{t:%d/%m/%Y},{n},{mwh}",
        zoned("Europe/London", "2024-03-30", 30, 3),
    ),
    "hours in pounds": price(
        "Date,Period,Price (GBP/MWh)",
        "{t:%F},{n},{mwh}",
        zoned("Europe/London", "2024-10-26", days=3),
    ),
    "trading periods": price(
        "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour",
        "{t:%F},{n},HAY2201,{mwh}",
        zoned("Pacific/Auckland", "2024-04-06", 30, 3),
        timezone="Pacific/Auckland",
    ),
    "interval ends": price(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        "NSW1,{e:%Y/%m/%d %T},7012.5,{mwh},TRADE",
        steps(minutes=5),
        unit="per_mwh",
    ),
    # Steps that change
    "finer ranges": finer(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        '"{t:%d/%m/%Y %T} - {e:%d/%m/%Y %T}","BZN|NL","Without Sequence","{mwh}",""',
        "Europe/Amsterdam",
        is_price=True,
    ),
    "finer from and to": finer(
        "Datum von;Datum bis;Preis [€/MWh] Originalauflösungen",
        EU + " {t:%R};{e:%d.%m.%Y %R};{mwh}",
        is_price=True,
    ),
    "finer energy": finer("time,kWh", "{t:%F %R},{kwh}", fill_gaps=True),
    "finer energy at ends": finer("Period end,kWh", "{e:%F %R},{kwh}", fill_gaps=True),
    "finer periods": finer("Fecha;Periodo;Precio (€/MWh)", "{t:%d/%m/%Y};{n};{mwh}", is_price=True),
    "finer offsets": finer("start,ct/kWh", "{t:%FT%T%z},{cents}", "Europe/Berlin", is_price=True),
    "hours and quarters": price(
        "Fecha;Periodo;Precio (€/MWh)", "{t:%d/%m/%Y};H{he}Q{q};{mwh}", QUARTERS
    ),
    # Units
    "half-hourly": load(
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ",
        "MAC02,Std,{t:%F %T}.0000000, {kwh} ",
        HALVES,
    ),
    "usage and units": load(
        "Name,A Customer\nAccount Number,1234567890\n\n"
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        "Electric usage,{t:%F},{t:%R},{t:%H}:59,{kwh},kWh,$0.31,",
    ),
    "unit before the value": load("Start,UOM,Quantity", "{t:%F %R},WH,{wh}", QUARTERS),
    "read type": load(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10012345678,000031,{kw},Active Import Interval (kW),{e:%d-%m-%Y %R}",
        HALVES,
    ),
    "flemish": load(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid",
        '{t:%d-%m-%Y;%T};{e:%d-%m-%Y;%T};="541448";Afname Dag;{kwh};kWh',
        QUARTERS,
    ),
    "french": load(
        "Identifiant PRM;Type de donnees;Grandeur physique;Unite;Pas en minutes\n"
        "0123;Courbe de charge;Energie active;W;30\nHorodate;Valeur",
        "{e:%FT%T%z};{w}",
        zoned("Europe/Paris", minutes=30),
    ),
    "row of units": load(
        "Date and time,Energy | Inverter\n[dd.MM.yyyy HH:mm],[Wh]", EU + " {t:%R},{wh}", QUARTERS
    ),
    "a multiplier of one": load("time,Usage (kWh),Multiplier", "{t:%F %R},{kwh},1"),
    "centimes": price("Heure;Prix (cts €/kWh)", "{t:%F %R};{cents}"),
    "centimes in words": price("Heure;Prix en centimes d'euro par kWh", "{t:%F %R};{cents}"),
    "rappen": price("Zeit;Tarif [Rp./kWh]", "{t:%F %R};{cents}"),
    "mills": price("time,Rate (mills per kWh)", "{t:%F %R},{mills}"),
    "mills in a column": price("time,rate,uom", "{t:%F %R},{mills},mills/kWh"),
    "pence": price(
        "valid_from,valid_to,Unit rate (p/kWh inc. VAT)",
        "{t:%FT%TZ},{e:%FT%TZ},{cents}",
        zoned("UTC", minutes=30),
    ),
    "cents in cells": price("time,price", "{t:%F %R},{cents}¢"),
    "megawatt hours": price("Time Stamp,Name,PTID,LBMP ($/MWHr)", US + " {t:%R},WEST,61752,{mwh}"),
    "trailing minus": load(
        "Zeit;Preis EUR/MWh", EU + " {t:%R};{mwh}-", is_price=True, gives=-HOURS
    ),
    "joined unit": load("time,consumptionKWh", "{t:%F %R},{kwh}", HALVES),
    "currency and energy": price("time,price,currency,unit", "{t:%F %R},{mwh},EUR,MWh"),
    "cents in a title": price("Prices in US cents\ntime,price per kWh", "{t:%F %R},{cents}"),
    # Registers
    "counting down": load("time,kWh", "{t:%F %R},-{before}", gives=-HOURS[:-1], cumulative=True),
    "register": load(
        "time,Import T1 kWh", "{t:%F %R},{before}", QUARTERS, gives=QUARTERS[:-1], cumulative=True
    ),
    "register at ends": load(
        "Interval end,Reading (kWh)", "{e:%F %R},{after}", gives=HOURS[1:], cumulative=True
    ),
    "yield of the day": load("Time,Yield today (kWh)", "{t:%F %R},{today}", cumulative=True),
    "register beside energy": load(
        "time,Register (kWh),Usage (kWh)", "{t:%F %R},{before},{kwh}", column="Usage"
    ),
    # Ranges and blocks
    "ranges with spaces": price(
        "Date;Hours;EUR/MWh", "{t:%d-%m-%Y};{t:%H}\u00a0-\u00a0{e:%H};{mwh}"
    ),
    "ranges of a day": load("Hour,Load (kW)", "{t.hour}\u2013{he},{kw}", DAY),
    "ranges with units": load("Stunde;kW", "{t.hour}-{he} Uhr;{kw}", DAY),
    "ranges without colons": load("Hour,kW", "{t:%H%M}-{e:%H%M},{kw}", DAY),
    "named blocks": tariff(
        "Period,From,To,Rate (c/kWh)\nDay,07:00,22:00,20\nNight,22:00,07:00,10\n", *NIGHT
    ),
    "blocks in words": tariff(
        "Band,Hours,Price\nPeak,7 AM - 10 PM,$0.20/kWh\nOff-peak,10 PM - 7 AM,$0.10/kWh\n", *NIGHT
    ),
    "blocks to the minute": tariff(
        "Time,EUR/kWh\n00:00-06:59,0.1\n07:00-21:59,0.2\n22:00-23:59,0.1\n", *NIGHT
    ),
    "blocks at midnight": tariff(
        "Time,p/kWh\nmidnight - 7am,10\n7am - noon,20\nnoon - midnight,15\n",
        (0, 10),
        (7, 20),
        (12, 15),
    ),
    "blocks with one half": tariff(
        "Hours,c/kWh\n12-7am,10\n7am-4pm,20\n4-9pm,30\n9pm-12am,10\n",
        (0, 10),
        (7, 20),
        (16, 30),
        (21, 10),
    ),
    "ranges in a cell": tariff(
        'Band,Hours,ct/kWh\nPeak,"7-11, 17-21",20\nMid,11-17,15\nLow,21-7,10\n', *PEAK
    ),
    "ranges and words": tariff(
        "Band;Hours;ct/kWh\nPeak;07:00-11:00 and 17:00-21:00;20\nMid;11:00-17:00;15\n"
        "Low;00:00-07:00 & 21:00-24:00;10\n",
        *PEAK,
    ),
    "all other hours": tariff(
        "Band,Hours,ct/kWh\nPeak,07:00-22:00,20\nOff-peak,All other times,10\n", *NIGHT
    ),
    "a flat rate": tariff("Hours,ct/kWh\n0-24,20\n", (0, 20)),
    "half past": tariff(
        "start,end,p/kWh\n00:30,04:30,10\n04:30,00:30,20\n",
        (0, 20),
        (0.5, 10),
        (4.5, 20),
        minutes=30,
    ),
    "daily prices": tariff(
        "Date,EUR/MWh\n2024-05-14,100\n2024-05-15,200\n2024-05-16,150\n",
        (0, 10),
        (24, 20),
        (48, 15),
        first="2024-05-14",
        days=3,
    ),
    "dated blocks": tariff(
        "Date,Hours,EUR/MWh\n2024-05-14,0-8,100\n2024-05-14,8-24,200\n2024-05-15,0-8,150\n"
        "2024-05-15,8-24,100\n",
        (0, 10),
        (8, 20),
        (24, 15),
        (32, 10),
        first="2024-05-14",
        days=2,
    ),
    # A row for each day
    "days with ends": by_day(
        "Customer,Postcode,Category,date{},Row Quality",
        "1,2076,GC,{t:%-d/%m/%Y}",
        ",{kwh}",
        HALVES,
        label="{e:%-H:%M}",
        end=",",
        unit="kWh",
    ),
    "days with totals": by_day("Date{},Total kWh", US, ",{kwh}", label="{t:%-I:%M %p}", end=",33"),
    "days by period": by_day(
        "id,day{}", "MAC2,{t:%F}", ",{kwh}", HALVES, label="hh_{n}", unit="kWh"
    ),
    "days by hour": by_day(
        "Delivery day{},Baseload",
        "{t:%d/%m/%Y}",
        ",{mwh}",
        label="Hour {he}",
        end=",61",
        is_price=True,
        unit="per_mwh",
    ),
    "days by range": by_day(
        "Energy in kWh\nDatum{}", EU, ";{kwh}", QUARTERS, label="{t:%R}-{e:%R}", decimal="point"
    ),
    "days by parts": by_day(
        "zone_id,year,month,day{}",
        "1,{t.year},{t.month},{t.day}",
        ",{kw}",
        label="h{he}",
        unit="kW",
    ),
    "a day under its date": by_day(
        "Day Ahead LMPs\n07/15/2024\n\n,,,All Hours-Ending are Eastern Standard Time (EST)\n"
        "Node,Type,Value{}\nB.HUB,Hub,LMP" + ",7" * 24,
        "A.HUB,Hub,LMP",
        ",{mwh}",
        zoned("Etc/GMT+5", days=1),
        label="HE {he}",
        is_price=True,
        unit="per_mwh",
        select={"Node": "A.HUB"},
    ),
    # Several series
    "stacked registers": load(
        "time,OBIS,value,unit",
        "{t:%F %R},1.29.0,{kwh},kWh\n{t:%F %R},3.29.0,0.1,kvarh",
        QUARTERS,
        select={"OBIS": "1.29.0"},
    ),
    "stacked meters": load(
        "meter,time,kWh", "17,{t:%F %R},{kwh}\n18,{t:%F %R},0.1", select={"meter": 17}
    ),
    "stacked flows": load(
        "Start,Direction,kWh",
        "{t:%F %R},Import,{kwh}\n{t:%F %R},Export,0.1",
        select={"Direction": "import"},
    ),
    "a second table": load(
        "Load\ntime,kW",
        "{t:%F %R},{kw}",
        tail="\nWeather\nstamp,Temp,Wind\n" + body("{t:%F %R},{cents},3", HOURS),
        sheet="Load",
    ),
    "the second table": Sample(
        "Load\ntime,kW\n"
        + body("{t:%F %R},{kw}", HOURS)
        + "\nPrices\ntime,EUR/MWh\n"
        + body("{t:%F %R},{mwh}", HOURS),
        HOURS,
        True,
        {"sheet": "prices"},
    ),
}

# Each is refused, and the message holds the text.
REFUSED = {
    "small register": ("cumulative", load("time,value", "{t:%F %R},{fresh}")),
    "straight register": ("cumulative", load("time,kWh", "{t:%F %R},{fresh}", HOURS * 0 + 50)),
    "small daily total": ("cumulative", load("time,pv", "{t:%F %R},{today}", HOURS / 30)),
    "negative register": ("cumulative", load("time,kWh", "{t:%F %R},-{before}")),
    "register in Wh": ("cumulative", load("time,E (Wh)", "{t:%F %R},{before}", QUARTERS)),
    "running total": ("cumulative", load("time,PV (kWh)", "{t:%F %R},{today}")),
    "multiplier": (
        "Multiplier",
        load("time,Usage (kWh),Multiplier", "{t:%F %R},{kwh},40", column="Usage"),
    ),
    "meter constant": (
        "Wandlerfaktor",
        load("Zeit;kWh;Wandlerfaktor", "{t:%F %R};{kwh};40", column="kWh"),
    ),
    "three zones": ("timezone", load("Time (IST),kW", "{t:%F %R},{kw}")),
    "two untitled days": (
        "select",
        load("hour,kW", "{t.hour},{kw}", DAY, tail="\nhour,kW\n" + body("{t.hour},{kw}", DAY * 2)),
    ),
    "unnamed second table": (
        "sheet",
        load("time,kW", "{t:%F %R},{kw}", tail="\ntime,EUR/MWh\n" + body("{t:%F %R},{mwh}", HOURS)),
    ),
    "daily energy": (
        "minutes apart",
        load("Date,kWh", "{t:%F},{kwh}", steps(days=30, minutes=1440)),
    ),
    "weekday blocks": (
        "select",
        tariff("Days,Hours,ct/kWh\nWeekdays,7-22,20\nWeekdays,22-7,10\nWeekends,0-24,10\n", *NIGHT),
    ),
}
