import math

import pytest
from feeder_samples import (
    CASE,
    IMPEDANCES_OHM,
    LINES,
    LOADS,
    LOADS_KVA,
    TABLE,
    assert_is_the_sample,
    impedances_ohm,
    refusal,
    write,
)
from hypothesis import given
from hypothesis import strategies as st

from migwo_torch.errors import InputError
from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.read import is_opendss, read_feeder


@pytest.fixture
def read(tmp_path):
    def read(lines, loads=None, **options):
        if loads:
            options["loads_path"] = write(tmp_path, "loads.csv", loads)
        return read_feeder(write(tmp_path, "lines.csv", lines), **{"nominal_kv": 11} | options)

    return read


def table(header, ohm=1.0, kw=1.0, extra=""):
    """The sample under another header, with its numbers in units of `ohm` and `kw`."""
    rows = zip(("1,2", "2,3", "2,4"), IMPEDANCES_OHM, LOADS_KVA[1:], strict=True)
    return f"{header}\n" + "".join(
        f"{ends},{z.real / ohm},{z.imag / ohm},{s.real / kw},{s.imag / kw}{extra}\n"
        for ends, z, s in rows
    )


def test_a_typed_copy_of_the_33_bus_feeder(shared_data, read):
    text = (shared_data / "feeders" / "ieee33_linedata.csv").read_text()
    feeder = read(text.replace("0.1298", "0.1238"), nominal_kv=12.66)  # its one typing slip
    assert feeder.buses == tuple(range(1, 34))
    assert power_flow(feeder, feeder.load_kva).loss_kw == pytest.approx(202.677126, abs=1e-4)


def test_two_published_tables(shared_data):
    folder = shared_data / "feeders"
    feeder = read_feeder(folder / "Lines_34.csv", loads_path=folder / "Nodes_34.csv", nominal_kv=11)
    assert feeder.buses == tuple(range(1, 35))
    assert feeder.load_kva[11] == 230.571 + 149.94j
    assert impedances_ohm(feeder)[0] == 0.117 + 0.048j
    assert "Bus 1 is the source, by its Tb of 1." in feeder.notes


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("From,To,R,X,P,Q"), {}),
        (table("Sending End,Receiving Bus,Resistance (Ω),Reactance (Ω),PL (kW),QL (kVAr)"), {}),
        (table("FROM_NODE,TO_NODE,R [mOhm],X [mOhm],Active Power [W],Q [var]", 1e-3, 1e-3), {}),
        (table("bus1,bus2,R (p.u.),X (p.u.),Pd (MW),Qd (MVAr)", 12.1, 1e3), {"base_mva": 10}),
        (table("i,j,R%,X%,p_pu,q_pu", 0.121, 1e4), {"base_mva": 10}),
        (
            table("fbus,tbus,r,x,Pd,Qd", 121, 1e3),
            {"impedance_unit": "pu", "power_unit": "MW", "base_mva": 1},
        ),
        (table("source,target,r_ohm_per_km,x_ohm_per_km,kW,kvar,Length (m)", 2, extra=",2000"), {}),
        (
            table(
                "from,to,R (ohm/mile),X (ohm/mile),Load (kW),Load (kVAr),Length (ft)",
                0.5,
                extra=",2640",
            ),
            {},
        ),
        (table("from,to,R,X,P,Q,length_km", 4, extra=",4"), {"impedance_unit": "ohm_per_km"}),
        (table("from,to,R,X,P,Q\n,,mohm,mohm,MW,Mvar", 1e-3, 1e3), {}),
        (table("from,to,r,x,P (MW),Q", kw=1e3), {}),
        (table("from,to,r,x,Peak load (kW),Peak load (kvar)"), {}),
        (table("from,to,r,x,p,q,Base kV", extra=",11"), {"nominal_kv": None}),
        (
            table("a,b,Wid.,x,Last,q,type", kw=1e3, extra=",2"),
            {
                "columns": {
                    "from": "a",
                    "to": "B",
                    "r_ohm": "Wid.",
                    "p_mw": "Last",
                    "ignore": ["type"],
                }
            },
        ),
        (TABLE.replace(",", ";").replace(".", ",").encode("utf-16"), {}),
        (TABLE.replace(",", "  "), {}),
        (f"Feeder 7\nBase, 11 kV\n\n# {TABLE}# end\nTotal,,,,1200,550\nSource: our survey\n", {}),
        (f"Lines\n{LINES}\nLoads\n{LOADS}", {}),
        (TABLE.replace("\n2,", "\n2.0,"), {}),
    ],
)
def test_usual_headers_units_and_layouts(read, text, options):
    assert_is_the_sample(read(text, **options))


@pytest.mark.parametrize(
    "loads",
    [
        LOADS,
        "Load,Node ID,P (kW),Q (kvar)\na,2,150,50\nb,2,250,150\nc,3,300,100\nd,4,500,250\n",
        "id,x,y,Pd,Qd\n1,0,0,-,\n2,0,1,400,200\n3,1,1,300,100\n4,2,1,500,250\n",
    ],
)
def test_loads_in_a_second_file(read, loads):
    assert_is_the_sample(read(LINES, loads))


def test_a_label_is_the_same_bus_however_its_accents_are_stored(read):
    feeder = read(LINES.replace("4", "Caf\u00e9"), LOADS.replace("\n4", "\nCafe\u0301"))
    assert_is_the_sample(feeder, names=(1, 2, 3, "Caf\u00e9"))


def test_half_a_load_is_noted(read):
    notes = " ".join(read(LINES, "bus,p_kw,q_kvar\n2,400,\n3,,100\n").notes)
    assert "reactive power counts as zero, at bus 2" in notes
    assert " active power counts as zero, at bus 3" in notes


def test_sheets_of_a_workbook_in_any_order(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Surveyed in May"])
    for name, text in (("Loads", LOADS), ("Lines", LINES)):
        header, *rows = (line.split(",") for line in text.splitlines())
        sheet = book.create_sheet(name)
        for row in (header, *(list(map(float, row)) for row in rows)):
            sheet.append(row)
    book.save(tmp_path / "feeder.xlsx")
    feeder = read_feeder(tmp_path / "feeder.xlsx", nominal_kv=11)
    assert_is_the_sample(feeder)
    assert any("not read: Sheet" in note for note in feeder.notes)


@pytest.mark.parametrize(
    "loads", ["bus,kVA,pf\n2,500,0.8", "bus,kW,cos φ\n2,400,0.8", "bus,kW,kVA\n2,400,500"]
)
def test_apparent_power_and_power_factor(read, loads):
    assert read(LINES, loads).load_kva[1].item() == pytest.approx(400 + 300j)


@pytest.mark.parametrize(
    ("header", "cell", "siemens"),
    [
        ("B (µS)", 80, 80e-6),
        ("b_us", 80, 80e-6),
        ("B (S)", 1e-4, 1e-4),
        ("B/2 (pu)", 0.0121, 2e-3),
        ("C (nF)", 500, 120 * math.pi * 500e-9),
    ],
)
def test_line_charging(read, header, cell, siemens):
    text = table(f"from,to,r_ohm,x_ohm,p,q,{header}", extra=f",{cell}")
    line = read(text, base_mva=10, frequency_hz=60).line_data[0]
    assert line.from_shunt_siemens == line.to_shunt_siemens == pytest.approx(0.5j * siemens)


def test_limits_states_generation_and_capacitors(read):
    feeder = read(
        "name,from,to,r,x,Imax (kA),status,owner\nA,1,2,1,1,0.3,closed,us\nB,1,3,1,1,,1,us\n"
        "C,2,3,1,1,0.2,Open,us\n",
        "bus,P,Q,Pg,Qc,Vmin,Vm\n1,0,0,0,0,,1.03\n2,100,50,30,0,0.95,1\n3,100,50,0,60,,1\n",
    )
    assert feeder.lines == ("A", "B")
    assert feeder.max_current_a.tolist() == [300, math.inf]
    assert feeder.load_kva.tolist() == [0, 70 + 50j, 100 + 50j]
    source, second, third = feeder.bus_data
    assert (source.source_voltage_pu, second.min_voltage_pu, third.shunt_kva) == (1.03, 0.95, -60j)
    for part in ("line 2-3", "not read: owner", "Read as ohms", "Read as kW", "Bus 1 is taken"):
        assert part in " ".join(feeder.notes)


@pytest.mark.parametrize("types", ["1 1 3 1", "0 0 1 0", "3 3 1 3", "PQ PQ Slack PQ"])
def test_each_convention_marks_the_source(read, types):
    rows = "".join(f"{bus},{kind},100\n" for bus, kind in enumerate(types.split(), 1))
    feeder = read(LINES, f"bus,type,p_kw\n{rows}")
    assert [bus.name for bus in feeder.bus_data if bus.source_voltage_pu] == [3]


def test_the_setting_names_the_source_of_each_island(read):
    feeder = read(TABLE + "A,B,1,1,50,10\n", source_bus=["1", "A"])
    assert [bus.name for bus in feeder.bus_data if bus.source_voltage_pu] == [1, "A"]


@pytest.mark.parametrize(
    ("lines", "loads", "options", "parts"),
    [
        (TABLE, None, {"nominal_kv": None}, ["network.nominal_kv"]),
        (LINES, None, {}, ["no loads", "network.loads_path"]),
        (LOADS, None, {}, ["ends of a line", "network.columns"]),
        (LINES, "bus,p_kw\n", {}, ["loads.csv has no rows"]),
        (table("from,to,R (Ω),x,p,q").encode() + b"# \xe9", None, {}, ["network.encoding"]),
        (TABLE, LOADS, {}, ["2 tables hold loads"]),
        (LINES, "a,b\n1,2\n", {}, ["network.loads_path", "a, b"]),
        (LINES.replace("2,4", "4,2"), LOADS, {}, ["buses 1, 4", "network.source_bus"]),
        (TABLE, None, {"source_bus": 9}, ["network.source_bus is 9"]),
        (LINES, LOADS + "7,10,0\n", {}, ["bus 7 has load"]),
        (
            TABLE.replace("1.5", "n/a").replace("500", "?"),
            None,
            {},
            ["row 3: r_ohm is 'n/a'", "row 4: p_kw"],
        ),
        (TABLE.replace("0.5,", "0,5,"), None, {}, ["row 2: has 7 cells"]),
        (TABLE + "4,,1,1,0,0\n", None, {}, ["row 5: to is empty"]),
        (TABLE + "2,4,0.8,0.6,500,250\n", None, {}, ["row 5: a second line with a load"]),
        (table("from,to,r_pu,x_pu,p,q"), None, {}, ["network.base_mva"]),
        (table("from,to,r,x,p,q,km,length", extra=",1,1"), None, {}, ["network.impedance_unit"]),
        (table("fbus,tbus,r,x,Pd,Qd"), None, {}, ["network.impedance_unit", "network.power_unit"]),
        (table("from,to,r,x,p,q", kw=1e3), None, {}, ["unlikely", "network.power_unit"]),
        (table("from,to,r,x,p,q", kw=1e-3), None, {}, ["unlikely", "network.power_unit"]),
        (table("from,to,r,x,p,q,b", extra=",3"), None, {}, ["no unit is stated for 'b'"]),
        (table("from,to,r,x,p,q,c_nf", extra=",3"), None, {}, ["network.frequency_hz"]),
        (table("from,to,r,x,p,q,Solar (kW)", extra=",3"), None, {}, ["'Solar (kW)'"]),
        (table("from,to,r,x,p_kw,p_mw"), None, {}, ["same quantity"]),
        (TABLE, None, {"columns": {"r_ohm": "Wid"}}, ["network.columns names wid"]),
        (TABLE, None, {"columns": {"colour": "to"}}, ["'colour'"]),
        (LINES, "bus,Pa,Pb,Pc\n2,1,2,3\n", {}, ["unbalanced", "'Pa'"]),
        (LINES, "bus,p,Zct,Pct\n2,100,0,1\n3,100,0.4,1\n", {}, ["row 3", "must add up to 1"]),
        (LINES, "bus,type,p\n1,3,0\n2,2,100\n3,1,100\n", {}, ["voltage-controlled", "at bus 2"]),
    ],
)
def test_refusals_name_the_cause_and_the_setting(read, lines, loads, options, parts):
    with pytest.raises(InputError) as caught:
        read(lines, loads, **options)
    assert all(part in str(caught.value) for part in parts), caught.value


def test_all_wrong_options_are_named():
    with pytest.raises(InputError, match=r"(?s)4 problems.*nominal_kv.*source_bus.*power_unit"):
        FeederOptions(nominal_kv=-1, power_unit="hp", source_bus=[], columns="r")


def test_table_settings_and_other_formats_are_refused(tmp_path):
    case = write(tmp_path, "small.m", CASE)
    assert "network.source_bus is only for tables" in refusal(case, source_bus=1)
    assert "pickle" in refusal(tmp_path / "net.p")
    assert "no such file" in refusal(tmp_path / "case.m")
    assert "network.path is None" in refusal(None)


LABELS = st.integers(0, 999) | st.from_regex(r"[A-ZÄЖ][a-z]? ?[0-9]{1,2}|0[0-9]{2}", fullmatch=True)


@given(labels=st.lists(LABELS, min_size=2, max_size=12, unique=True), random=st.randoms())
def test_any_labels_order_and_direction_give_the_same_tree(tmp_path_factory, labels, random):
    edges = [(labels[random.randrange(i)], labels[i]) for i in range(1, len(labels))]
    rows = ["{},{},1,2".format(*random.sample(edge, 2)) for edge in edges]
    random.shuffle(rows)
    loads = [f"{label},{10 * i}" for i, label in enumerate(labels)]
    text = "\n".join(["from,to,r_ohm,x_ohm", *rows, "bus,p_kw", *loads])
    path = write(tmp_path_factory.getbasetemp(), "tree.csv", text)
    feeder = read_feeder(path, nominal_kv=11, source_bus=labels[0])
    assert list(feeder.buses) == labels
    assert feeder.load_kva.tolist() == [10 * i for i in range(len(labels))]
    ends = {frozenset((line.from_bus, line.to_bus)) for line in feeder.line_data}
    assert ends == set(map(frozenset, edges))


def test_a_text_file_is_an_opendss_script_only_if_it_reads_like_one(tmp_path):
    assert is_opendss(write(tmp_path, "Master.txt", "Clear\nNew object=Circuit.lv basekv=11\n"))
    assert not is_opendss(write(tmp_path, "lines.txt", f"New feeder\n{LINES}"))
