"""Writes the input of the worked study in docs/worked-study.md into the current folder.

The feeder is invented and the series are modelled. Each is laid out as such a download would be.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import migwo_torch as mt

FEEDER = """from,to,r_ohm,x_ohm,max_current_a,p_kw,q_kvar
Substation,Market,0.5,0.6,300,700,230
Market,Mill,0.7,0.6,220,500,160
Mill,Bridge,0.9,0.6,150,400,130
Bridge,Farm,1.3,0.7,110,250,80
Farm,Ridge,1.5,0.7,110,200,65
Market,School,0.8,0.5,150,450,150
School,Estate,0.9,0.5,110,550,180
Mill,Quarry,1.1,0.6,110,300,100
"""

year = mt.read_profiles()
start, end = year.index, year.index + pd.Timedelta(hours=1)
Path("town.csv").write_text(FEEDER, "utf-8")

# A meter's export: semicolons, decimal commas, and the energy of the hour that ends at each stamp.
meter = {"Interval end": end.strftime("%d.%m.%Y %H:%M"), "Energy [kWh]": 3350 * year["residential"]}
pd.DataFrame(meter).to_csv("meter.csv", sep=";", decimal=",", float_format="%.1f", index=False)

# A solar calculator's: comments, and then the output of one kW of panels.
solar = pd.DataFrame({"time": start.strftime("%Y-%m-%d %H:%M"), "electricity": year["pv"]})
heading = '# Modelled PV output\n# Units: electricity in kW\n# {"params": {"capacity": "1"}}\n'
Path("solar.csv").write_text(heading + solar.to_csv(index=False, lineterminator="\n"), "utf-8")

# An exchange's: a range of time in each row. The price rises with load and falls with sun and wind.
price = 90 + 330 * year["residential"] ** 2 - 70 * year["pv"] - 25 * year["wind"]
ranges = start.strftime("%d.%m.%Y %H:%M") + " - " + end.strftime("%d.%m.%Y %H:%M")
exchange = {"MTU": ranges, "Day-ahead Price [EUR/MWh]": np.round(price.to_numpy(), 2)}
pd.DataFrame(exchange).to_csv("exchange.csv", index=False)
