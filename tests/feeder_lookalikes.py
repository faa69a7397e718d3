"""One small feeder as people write it down: files that are read, and files that need a setting.

A file is text, or a dict of the sheets of a workbook. `plant` and `bank` are a generator of
250 kW at bus 3 and a capacitor of 300 kvar at bus 4; `held` is that generator at 0.995 pu.
`tie` closes 3-4, `second` is a source at 4, and `zip` makes 3 an impedance and 4 a current.
"""

from typing import NamedTuple

from feeder_samples import LINES, LOADS, TABLE


class Sample(NamedTuple):
    lines: object
    loads: object = None
    extra: str = ""
    options: dict = {}  # noqa: RUF012
    suffix: str = "csv"


def beside(text, header, *cells):
    """`text` with one more column."""
    rows = zip(text.splitlines(), (header, *cells), strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


def body(text, delimiter=" "):
    return text.partition("\n")[2].replace(",", delimiter)


def lines_in(ohm):
    rows = ((1, 2, 0.5, 0.25), (2, 3, 1.5, 0.75), (2, 4, 0.8, 0.6))
    return "From,To,R,X\n" + "".join(f"{a},{b},{r / ohm},{x / ohm}\n" for a, b, r, x in rows)


BOTH = f"{LINES}\n{LOADS}"
IN_MW = "Bus,P,Q\n2,0.4,0.2\n3,0.3,0.1\n4,0.5,0.25\n"
ONLY_P = "bus,p_kw\n2,400\n3,300\n4,500\n"
FACTORS = (0.894427191, 0.948683298, 0.894427191)
PLANT = "bus,p_kw,q_kvar\n3,250,0\n"
CODED = "From,To,Type,Length (m)\n1,2,A,1000\n2,3,a,3000\n2,4,B,2000\n"
TYPES = "Name,Size (mm2),R (ohm/km),X (ohm/km)\nA,95,0.5,0.25\nB,120,0.4,0.3\nC,50,9,9\n"
NO_BUS = "P (kW),Q (kvar)\n0,0\n400,200\n300,100\n500,250\n"
TEXTBOOK = (
    "Bus,Type,V,Pd,Qd,Pg,Qg\n1,{0},1,0,0,0,0\n2,{1},1,400,200,0,0\n"
    "3,{2},0.995,300,100,250,0\n4,{1},1,500,250,0,0\n"
)
HEADERS = {"header": ["from", "to", "r_ohm", "x_ohm"], "loads_header": ["bus", "p_kw", "q_kvar"]}
SCRIPT = f"""clear; clc;
% Test feeder
basekV = 11;
%% From bus  To bus  R (ohm)  X (ohm)
linedata = [
{body(LINES)}];
loaddata = [ % bus(1)|P(kW)(2)|Q(kvar)(3)
{body(LOADS)}];
R = linedata(:, 3) / 1.21;
for k = 1:size(linedata, 1)
    V(k) = 1 + 0i; fprintf('%d\\n', k);
end
"""


def typed(kind, row="3,250,0", header="Type", usual="Load"):
    return beside(LOADS + row + "\n", header, usual, usual, usual, kind)


READ = {
    # Generators and capacitors
    "solar row": Sample(LINES, typed("Solar PV"), "plant"),
    "generator row": Sample(LINES, typed("Generator", header="Element"), "plant"),
    "wind among classes": Sample(
        LINES, typed("Wind farm", "3,250,0", "Category", "Hotel"), "plant"
    ),
    "pv row": Sample(LINES, typed("PV"), "plant"),
    "letters": Sample(LINES, typed("G", usual="L"), "plant"),
    "negative generator": Sample(LINES, typed("DG", "3,-250,0"), "plant"),
    "capacitor row": Sample(LINES, typed("Capacitor", "4,0,300"), "bank"),
    "generator block": Sample(f"{BOTH}\nTable 3: Distributed generation\n{PLANT}", None, "plant"),
    "block first": Sample(f"PV units\n{PLANT}\nLoads\n{LOADS}\n{LINES}", None, "plant"),
    "subtitle": Sample(f"{BOTH}Generators\n3,250,0\n", None, "plant"),
    "comment": Sample(f"{BOTH}# solar plants\n3,250,0\n", None, "plant"),
    "back to loads": Sample(LINES, LOADS.replace("\n4", "\nSolar\n3,250,0\nLoads\n4"), "plant"),
    "spaced blocks": Sample(
        f"{BOTH}\nTable 3 Generators\n{PLANT}".replace(",", " "), None, "plant"
    ),
    "generators apart": Sample(TABLE + "\nGenerators\nBus,Capacity (MW)\n3,0.25\n", None, "plant"),
    "capacitor block": Sample(f"{BOTH}\nShunt capacitors\nBus,Q (kvar)\n4,300\n", None, "bank"),
    "sheets of both": Sample(
        {"Caps": "Node,Size (Mvar)\n4,0.3", "DG": PLANT, "Lines": LINES, "Loads": LOADS},
        extra="plant bank",
    ),
    "kind in the header": Sample(f"{BOTH}\nCapacitor bus,kvar\n4,300\n", None, "bank"),
    "only a maximum": Sample(f"{BOTH}\nDG\nBus,Pmin (kW),Pmax (kW)\n3,10,250\n", None, "plant"),
    "solar in a feeder's name": Sample(LINES, f"Solar Park feeder\n{LOADS}"),
    "customers with panels": Sample(LINES, beside(LOADS, "Type", *["Residential load + PV"] * 3)),
    "a street": Sample(LINES, beside(LOADS, "Name", "Wind Street", "School", "Mill")),
    "kinds under any header": Sample(LINES, typed("sgen", header="et", usual="load"), "plant"),
    "rated plants": Sample(f"{BOTH}\nGenerators\n{beside(PLANT, 'Sn (MVA)', 0.3)}", None, "plant"),
    # The source's own output
    "slack in a block": Sample(f"{BOTH}\nGenerators\n{PLANT}1,960,555\n", None, "plant"),
    "slack as a load": Sample(LINES, typed("Slack", "1,1214,559", usual="PQ")),
    "slack as a negative load": Sample(LINES, LOADS + "1,-1214,-559\n"),
    "rating of the source": Sample(LINES, typed("Grid", "1,5000,0").replace("p_kw", "kW")),
    "merged headers": Sample(
        LINES,
        "Bus,Load,,Generation\n,kW,kvar,kW,kvar\n1,0,0,1214,559\n" + body(LOADS, ","),
    ),
    # Units in titles
    "pu and base": Sample(f"Impedances in per unit on a 100 MVA base\n{lines_in(1.21)}", LOADS),
    "base in rows": Sample(
        f"Base kV,11\nBase MVA,10\nBranch data (pu)\n{lines_in(12.1)}",
        LOADS,
        "",
        {"nominal_kv": None},
    ),
    "footnote": Sample(f"{lines_in(1e-3)}R and X in mΩ\n", LOADS),
    "percent": Sample(f"R and X in % on 10 MVA\n{lines_in(0.121)}", LOADS, "", {"base_mva": 10}),
    "per km": Sample("Lines (ohm/km)\n" + beside(lines_in(2), "Length (km)", 2, 2, 2), LOADS),
    "megawatts": Sample(LINES, f"# all in MW and Mvar\n{IN_MW}"),
    "one preamble": Sample(f"R and X in p.u. on 10 MVA; loads in MW\n{lines_in(12.1)}\n{IN_MW}"),
    "sheet names": Sample(
        {"lines_pu": lines_in(12.1), "Loads (MW)": IN_MW}, options={"base_mva": 10}
    ),
    "sheet of notes": Sample({"Notes": "Loads are in MW", "A": LINES, "B": IN_MW}),
    "unit column": Sample(LINES, "Bus,P,Q,Unit\n2,0.4,0.2,MW\n3,300,100,kW\n4,0.5,0.25,MW\n"),
    "all in pu": Sample(
        f"All values in per unit; Sb = 1 MVA\n{lines_in(121)}\n{IN_MW}",
    ),
    "a size is no unit": Sample(f"The 1.2 MW feeder, source at 1.0 pu\n{lines_in(1)}", LOADS),
    "voltages in pu": Sample(f"Voltages in p.u.; impedances per phase\n{lines_in(1)}", LOADS),
    # Voltages, power factors, ratios and phases
    "phase volts": Sample(LINES, beside(LOADS, "Voltage (V)", 6350, 6350, 6350)),
    "same voltage": Sample(LINES, beside(LOADS, "kV", 11, 11, 11)),
    "pf lag": Sample(LINES, beside(ONLY_P, "P.F. (lag)", *FACTORS)),
    "pf in cells": Sample(LINES, beside(ONLY_P, "Load PF", *(f"{f} lagging" for f in FACTORS))),
    "pf in percent": Sample(
        LINES, beside(ONLY_P, "cos(φ) ind.", *(f"{100 * f}%" for f in FACTORS))
    ),
    "tan phi": Sample(LINES, beside(ONLY_P, "tan φ", 0.5, 1 / 3, 0.5)),
    "q over p": Sample(LINES, beside(ONLY_P, "Q/P", 0.5, 1 / 3, 0.5)),
    "pf at peak": Sample(LINES, beside(ONLY_P, "Pwr. factor at peak", *FACTORS)),
    "x over r": Sample(beside(LINES, "Ratio", 0.5, 0.5, 0.75), LOADS),
    "unit taps": Sample(beside(LINES, "Tap", 1, 0, 1), LOADS),
    "three phases": Sample(
        beside(LINES, "Phases", 3, 3, 3), beside(LOADS, "Phase", *["A-B-C"] * 3)
    ),
    "equal phases": Sample(
        LINES,
        beside(LOADS.replace("3,300,100\n", f"3,100,{100 / 3}\n" * 3), "Ph", "ABC", *"ABC", "ABC"),
    ),
    # No header, and MATLAB
    "two bare blocks": Sample(f"{body(LINES)}\n{body(LOADS)}", None, "", HEADERS),
    "no gap between": Sample(body(LINES) + body(LOADS), None, "", HEADERS),
    "bare generators": Sample(
        f"{body(BOTH)}Generators\n3 250 0\n".replace("bus p_kw q_kvar", "Loads"),
        None,
        "plant",
        HEADERS,
    ),
    "bare blocks in a .m": Sample(f"% {LINES}% {LOADS}", suffix="m"),
    "bare sheets": Sample({"L": body(LOADS, ","), "B": body(LINES, ",")}, None, "", HEADERS),
    "foreign header": Sample(f"De,Para,Res.,Reat.\n{body(LINES, ',')}", body(LOADS), "", HEADERS),
    "counter": Sample(
        "".join(f"{i};{row}\n" for i, row in enumerate(body(TABLE, ";").splitlines(), 7)),
        options={"header": [None, "from", "to", "r", "x", "p", "q"]},
    ),
    "script": Sample(SCRIPT, None, "", {"nominal_kv": None}, "m"),
    "function": Sample(
        f"function d = grid\nd.bus = [{body(LOADS)}];\nd.branch = [{body(LINES)}];\nend\n",
        None,
        "",
        HEADERS,
        "m",
    ),
    "one matrix": Sample(
        f"% Cols: [from, to, R, X, P, Q]\ndata = [...\n{body(TABLE)}];", suffix="m"
    ),
    "vectors": Sample(
        "from = [1 2 2]; to = [2 3 4];\nR = [.5 1.5 .8]'; X = [.25 .75 .6];\n"
        "P = [0 400 300 500]; Q = [0; 200; 100; 250];",
        suffix="m",
    ),
    "bare numbers": Sample(body(LINES, "\t"), body(LOADS, ", "), "", HEADERS, "m"),
    "saved as text": Sample(body(LINES), body(LOADS), "", HEADERS, "mat"),
    "percent header": Sample("% " + LINES.replace(",", " "), "% " + LOADS.replace(",", " ")),
    "rows counted first": Sample("3\n" + body(LINES), "3\n" + body(LOADS), "", HEADERS),
    "matrices as text": Sample(f"a=[\n{body(LINES)}];", f"b=[\n{body(LOADS)}];", "", HEADERS),
    "converted to pu": Sample(f"{SCRIPT}linedata(:,3:4) = linedata(:,3:4)/Zbase;", suffix="m"),
    "a shape of the day": Sample(
        f"loadcurve = [5 6 9 8 7];\nloadcurve = loadcurve / 9;\n{SCRIPT}", suffix="m"
    ),
    "not per unit": Sample(
        SCRIPT.replace("loaddata", "loads_not_per_unit").replace("(kW)", "").replace("(kvar)", ""),
        suffix="m",
    ),
    # Headers as papers print them
    "long headers": Sample(
        "Sn. Nd.,Rc. Nd.,Resistance (Ω),Reactance (Ω),Nominal load at receiving bus P (kW),"
        f"Max reactive demand (kVAr)\n{body(TABLE, ',')}"
    ),
    "spanned headers": Sample(
        "From,To,Impedance,,Load at receiving end,\n,,R (Ω),X (Ω),P (kW),Q (kvar)\n"
        + body(TABLE, ",")
    ),
    "indented title": Sample(LINES, ",Loads,,ok\n" + "".join(f",{r}\n" for r in LOADS.split())),
    "ruled header": Sample(LINES.replace("\n", "\n----,--,-----,-----\n", 1), LOADS),
    # Tabs
    "tabs in the header": Sample(LINES.replace(",", "\t").replace("\t", "\t\t", 3), LOADS),
    "ragged tabs": Sample(
        LINES, "bus\tp_kw\tq_kvar\n\t2\t400\t\t200\n3\t\t300\t100\n4\t500  250\n"
    ),
    "tabs and no remarks": Sample(LINES, "bus\tp\tq\tnote\n" + body(LOADS).replace(" ", "\t\t")),
    "bare tabs": Sample(body(LINES, "\t\t"), body(LOADS, "\t\t\t"), "", HEADERS),
    # Conductor types
    "types below": Sample(f"{CODED}\nConductors\n{TYPES}\n{LOADS}"),
    "types first": Sample(f"{TYPES}\n{CODED}", LOADS),
    "numbered types": Sample(
        {
            "Sections": "No,From,To,Config,km\n1,1,2,2,1\n2,2,3,2,3\n3,2,4,1,2",
            "Codes": "Config,r_ohm_per_km,x_ohm_per_km\n1,0.4,0.3\n2,0.5,0.25",
            "Loads": LOADS,
        }
    ),
    "types by size": Sample(
        CODED.replace("Type", "Size (mm2)")
        .replace("A", "95")
        .replace("a", "95")
        .replace("B", "120"),
        {"Loads": LOADS, "Cables": TYPES},
    ),
    "types for each km": Sample(
        "Bus1,Bus2,Length,Units,LineCode\n1,2,1000,m,a\n2,3,3000,m,a\n2,4,2000,m,b\n",
        {"Codes": "Name,R1,X1,R0,Units\na,0.5,0.25,2,km\nb,0.4,0.3,1,km", "Loads": LOADS},
    ),
    "a maker's names": Sample(
        f"{CODED}\nCable,Rac (ohm/km),XL (ohm/km),Iz (A)\nA,0.5,0.25,190\nB,0.4,0.3,300\n", LOADS
    ),
    "types in the second file": Sample(f"{CODED}\n{LOADS}", TYPES),
    "unused types": Sample(f"{BOTH}\n{TYPES}"),
    # No column of buses
    "rows are buses": Sample(f"{LINES}\n{NO_BUS}"),
    "no row for the source": Sample(LINES, NO_BUS.replace("0,0\n", "", 1)),
    "with an index": Sample(LINES, ",P,Q\n0,0,0\n1,400,200\n2,300,100\n3,500,250\n"),
    "named loads": Sample(LINES, beside(NO_BUS, "Name", "Grid", "Mill", "Farm", "Pit")),
    "a blank row": Sample(LINES, NO_BUS.replace("0,0\n", ",\n", 1)),
    "bare rows": Sample(LINES, body(NO_BUS), "", {"loads_header": ["p_kw", "q_kvar"]}),
    # Loops, held voltages and loads that follow the voltage
    "closed tie": Sample(beside(LINES + "3,4,1,1\n", "Status", 1, 1, 1, "closed"), LOADS, "tie"),
    "two sources": Sample(LINES, LOADS, "second", {"source_bus": [1, 4]}),
    "two slacks": Sample(
        LINES, beside(LOADS + "1,0,0\n", "Type", "PQ", "PQ", "Slack", "Slack"), "second"
    ),
    "textbook codes": Sample(LINES, TEXTBOOK.format(1, 0, 2), "held"),
    "textbook names": Sample(LINES, TEXTBOOK.format("Slack", "PQ", "PV"), "held"),
    "textbook words": Sample(LINES, TEXTBOOK.format("Slack", "Load", "Generator"), "held"),
    "set point": Sample(
        f"{BOTH}\nGenerators\nBus,Pg (MW),Qg,Vg\n1,1,0,1\n3,0.25,0,0.995\n", None, "held"
    ),
    "solved voltages": Sample(LINES, beside(typed("Solar"), "Vm", 0.99, 0.98, 0.98, 0.98), "plant"),
    "zip fractions": Sample(LINES, beside(beside(LOADS, "Zct", 0, 1, 0), "Ict", 0, 0, 1), "zip"),
    "zip percent": Sample(
        LINES, beside(beside(LOADS, "Constant Z", 0, 100, 0), "const_i_percent", 0, 0, 100), "zip"
    ),
    "load models": Sample(LINES, beside(LOADS, "Model", "Y-PQ", "D-Z", "constant current"), "zip"),
    # Further sheets and blocks
    "ties": Sample({"Ties": "From,To,R,X\n3,4,1,1", "Lines": LINES, "Loads": LOADS}),
    "open switches": Sample({"A": LINES + "4,3,1,1", "B": LOADS, "Open switches": "From,To\n3,4"}),
    "chosen season": Sample(
        {"Lines": LINES, "Summer": IN_MW, "Winter": LOADS}, options={"sheets": ["lines", "winter"]}
    ),
    "chosen in the loads": Sample(LINES, {"A": IN_MW, "B": LOADS}, "", {"sheets": "B"}),
    "harmless sheets": Sample(
        {
            "About": "Author,Smith\nYear,2021",
            "Lines": LINES,
            "Loads": LOADS,
            "Day": "Hour,Load (kW)\n1,300\n2,350",
            "Map": "Bus,X,Y\n1,5,7\n2,8,3",
            "Results": "Bus,P (kW),Vm (pu)\n2,400,0.99",
        }
    ),
    "pages": Sample(LINES, LOADS.replace("\n4", "\n\nPage 2\nbus,p_kw,q_kvar\n4")),
    "reactive apart": Sample(
        {"Lines": LINES, "Active": ONLY_P, "Reactive": "bus,q_kvar\n2,200\n3,100\n4,250"}
    ),
    "comments": Sample(LINES.replace("\n2,4", "\n# to the open field\n2,4"), LOADS),
    "generated by": Sample(LINES, f"Generated for a study of capacitor placement\n{LOADS}"),
    "profile codes": Sample(LINES, beside(LOADS, "Profile", "H0", "G0", "L0")),
    "laterals": Sample(TABLE.replace("\n2,4", "\nLateral B\n2,4")),
    "harmless columns": Sample(
        beside(beside(LINES, "Year built", 1971, 1985, 2004), "Failure rate", 0.1, 0.3, 0.2),
        beside(beside(LOADS, "Customers", 80, 45, 7), "Zone", *"ABA"),
    ),
}

# Each of these is an error whose remedies, typed, lead to the feeder. The text picks the remedy.
ASKED = {
    "unknown kind": ("ignore", Sample(LINES, beside(LOADS, "Type", "Load", "Load", "Mill"))),
    "kind in a remark": (
        "type:",
        Sample(LINES, typed("Solar farm 2", header="Note", usual=""), "plant"),
    ),
    "unknown block": ("generators:", Sample(f"{BOTH}\nOwn supply\n{PLANT}", None, "plant")),
    "unknown subtitle": ("generators:", Sample(f"{BOTH}Kraftwerke\n3,250,0\n", None, "plant")),
    "plants in a zone": (
        "generators:",
        Sample(f"{BOTH}\nPlants in zone 2\n{PLANT}", None, "plant"),
    ),
    "untitled capacitors": ("capacitors:", Sample(f"{BOTH}\nbus,kvar\n4,300\n", None, "bank")),
    "untitled block": ("generators:", Sample(f"{BOTH}\n{PLANT}", None, "plant")),
    "seasons": ("loads: 'Winter'", Sample({"L": LINES, "Winter": LOADS, "Summer": IN_MW})),
    "planned lines": (
        "lines: 'Now'",
        Sample({"Now": LINES, "Later": "from,to,r_ohm,x_ohm\n3,4,1,1"}, LOADS),
    ),
    "flags of lines": ("status", Sample(beside(LINES + "3,4,1,1\n", "Type", 1, 1, 1, 0), LOADS)),
    "voltage and kvar": (
        "vset",
        Sample(f"{BOTH}\nGenerators\n{beside(PLANT, 'Vm', 0.995)}", None, "held"),
    ),
    "storage": ("ignore", Sample({"L": LINES, "D": LOADS, "Batteries": PLANT})),
    "unknown sheet": ("ignore", Sample({"L": LINES, "D": LOADS, "Bob's $X": "Where,kvar\n4,300"})),
    "odd title": ("loads:", Sample(LINES, f"Solar\n{LOADS}")),
    "solar column": ("pg:", Sample(LINES, beside(LOADS, "Solar (MW)", 0, 0.25, 0), "plant")),
    "two plant columns": (
        "pg:",
        Sample(LINES, beside(beside(LOADS, "PV kW", 0, 200, 0), "Wind kW", 0, 50, 0), "plant"),
    ),
    "bank column": ("qc:", Sample(LINES, beside(LOADS, "Bank (kvar)", 0, 0, 300), "bank")),
    "unknown factor": ("pf:", Sample(LINES, beside(ONLY_P, "Factor de potencia", *FACTORS))),
    "factor in percent": ("pf_", Sample(LINES, beside(ONLY_P, "PF", *(100 * f for f in FACTORS)))),
    "unknown reactive": ("q:", Sample(LINES, beside(ONLY_P, "Blindleistung", 200, 100, 250))),
    "multiplier": ("ignore", Sample(LINES, beside(LOADS, "Diversity", 0.7, 0.8, 0.7))),
    "two unknowns": (
        "ignore",
        Sample(beside(LINES, "K", 5, 3, 9), beside(LOADS, "\"N, 'n'\"", 5, 3, 9)),
    ),
    "no header cell": ("ignore", Sample({"L": LINES, "D": beside(LOADS, "", 5, 3, 9)})),
    "switched off": (
        "status:",
        Sample(LINES, beside(LOADS + "3,9,9\n", "Live", *["yes"] * 3, "no")),
    ),
    "class of 3": ("source_bus", Sample(LINES, beside(LOADS, "Type", 1, 3, 1))),
    "class of 0": ("source_bus", Sample(LINES, beside(LOADS + "1,0,0\n", "Code", 0, 0, 1, 0))),
    "flag of a class": ("source_bus", Sample(LINES, beside(LOADS, "Ref", 1, 0, 0))),
    "class of 2": ("ignore", Sample(LINES, beside(LOADS, "Type", 1, 2, 3))),
    "substations": (
        "source_bus",
        Sample(LINES, beside(LOADS, "Type", "Mill", "Substation", "Farm")),
    ),
    "service voltage": ("ignore", Sample(LINES, beside(LOADS, "kV", 0.4, 0.4, 0.4))),
    "nominal of loads": ("ignore", Sample(LINES, beside(LOADS, "Vn (kV)", 0.4, 0.4, 0.4))),
    "measured voltage": ("ignore", Sample(LINES, beside(LOADS, "U (kV)", 10.9, 10.8, 10.85))),
    "one motor": ("ignore", Sample(LINES, beside(LOADS, "Nominal voltage (kV)", 11, 11, 3.3))),
    "tap in words": ("ignore", Sample(beside(LINES, "Tap", "no", "yes", "no"), LOADS)),
    "tap position": ("ignore", Sample(beside(LINES, "Tap", 2, 0, -1), LOADS)),
    "loading ratio": ("ignore", Sample(beside(LINES, "Ratio", 0.9, 0.85, 0.95), LOADS)),
    "phases": ("ignore", Sample(LINES, beside(LOADS, "Phase", *"ABC"))),
    "phase count": ("ignore", Sample(LINES, beside(LOADS, "No. of phases", 3, 1, 3))),
    "phase unnamed": ("ignore", Sample(LINES, beside(LOADS, "Conn", "L1-N", "L2-N", "L1-N"))),
    "phase by colour": ("ignore", Sample(LINES, beside(LOADS, "Supply", "Red", "Blue", "Red"))),
    "scale of loads": ("ignore", Sample({"Case": "Load scaling,1.5", "L": LINES, "D": LOADS})),
    "phase of lines": ("ignore", Sample(beside(LINES, "Phasing", "ABC", "B", "ABC"), LOADS)),
    "phase as a type": ("ignore", Sample(LINES, beside(LOADS, "Type", *["single-phase"] * 3))),
    "per phase": ("p:", Sample(LINES, f"Loads per phase\n{LOADS}")),
    "counted loads": ("ignore", Sample(LINES, "No,kW,kvar\n1,400,200\n2,300,100\n3,500,250\n")),
    "bus by another name": (
        "bus:",
        Sample(LINES, "Site,kW,kvar\n4,500,250\n2,400,200\n3,300,100\n"),
    ),
    "two titles": (
        "=pu",
        Sample(f"In pu or in ohm\n{lines_in(12.1)}", LOADS, "", {"base_mva": 10}),
    ),
    "a span": ("per_km", Sample(beside(lines_in(2), "Span (km)", 2, 2, 2), LOADS)),
    "milliohms": ("=mohm", Sample(lines_in(1e-3), LOADS)),
    "bare MW": ("=MW", Sample(LINES, IN_MW)),
    "length": ("length_m", Sample(f"{CODED.replace(' (m)', '')}\n{TYPES}", LOADS)),
    "types in ohms": ("per_km", Sample(f"{CODED}\n{TYPES.replace('/km', '')}", LOADS)),
    "twice": ("ignore", Sample(LINES, beside(LOADS, "Pd (MW)", 0.4, 0.3, 0.5))),
    "no header": ("header", Sample(body(LINES), body(LOADS))),
    "bare matrices": ("header", Sample(f"a = [{body(LOADS)}];\nb = [{body(LINES)}];", suffix="m")),
    "changed later": ("sheets", Sample(f"{SCRIPT}linedata(:, 3) = R;", suffix="m")),
}
