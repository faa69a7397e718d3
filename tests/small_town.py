"""Invented inputs that are quick to read and solve, and a reader of report pages."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

FEEDER = """from,to,r_ohm,x_ohm,p_kw,q_kvar
Source,Market,1,1,300,100
Market,Bus 99,4,3,900,300
Source,Farm,2,1,100,20
"""
COST = ["objective=cost", "prices.path=prices.csv"]
DATES = ["2023-01-30", "2023-01-31", "2023-02-01"]


def town_profiles(step="1h", zone=None):
    time = pd.date_range(DATES[0], "2023-02-02", freq=step, inclusive="left", name="time", tz=zone)
    hour, day = time.hour + time.minute / 60, (time - time[0]).days
    load = (0.55 - 0.35 * np.cos((hour - 6) * np.pi / 12)) * (1 + 0.06 * day)
    return pd.DataFrame({"load": load, "pv": np.clip(1 - abs(hour - 12) / 5, 0, 1)}, time)


def write_town(folder):
    (folder / "town.csv").write_text(FEEDER)
    profiles = town_profiles()
    profiles.to_csv(folder / "profiles.csv")
    (300 * profiles["load"]).rename("Price (EUR/MWh)").to_csv(folder / "prices.csv")
    return [
        "network=file",
        "network.path=town.csv",
        "network.nominal_kv=11",
        "profiles.path=profiles.csv",
    ]


class Page(HTMLParser):
    """`tables` holds each table as rows of text."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.tables, self.text, self._in_cell = set(), [], [], "", False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self._in_cell = tag in ("td", "th")
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif self._in_cell:
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.tables[-1][-1][-1] += data

    def row(self, title):
        return next(row[1:] for table in self.tables for row in table if row[0] == title)

    def column(self, title):
        table = next(table for table in self.tables if title in table[0])
        return [row[table[0].index(title)] for row in table[1:]]
