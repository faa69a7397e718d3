"""Files of many shapes give pandapower's load flow, at once or with the remedies that they name."""

import functools
import re
import shlex

import numpy as np
import pytest
import scipy.io
from feeder_lookalikes import (
    ASKED,
    CODED,
    HEADERS,
    IN_MW,
    NO_BUS,
    ONLY_P,
    PLANT,
    READ,
    TYPES,
    Sample,
    beside,
    typed,
)
from feeder_samples import IMPEDANCES_OHM, LINES, LOADS, LOADS_KVA, newton, refusal, write
from hydra import compose, initialize_config_module
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from migwo_torch.errors import InputError
from migwo_torch.grid.flow import power_flow
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.read import read_feeder
from migwo_torch.jobs.overrides import as_overrides

pp = pytest.importorskip("pandapower")


@functools.cache
def reference(extra):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 11, index=[1, 2, 3, 4])
    pp.create_ext_grid(net, 1)
    for (start, end), z in zip(((1, 2), (2, 3), (2, 4)), IMPEDANCES_OHM, strict=True):
        pp.create_line_from_parameters(net, start, end, 1, z.real, z.imag, 0, 1)
        pp.create_load(net, end, LOADS_KVA[end - 1].real / 1e3, LOADS_KVA[end - 1].imag / 1e3)
    pp.create_sgen(net, 3, 0.25 * ("plant" in extra))
    pp.create_shunt(net, 4, -0.3 * ("bank" in extra))
    if "held" in extra:
        pp.create_gen(net, 3, 0.25, vm_pu=0.995)
    if "tie" in extra:
        pp.create_line_from_parameters(net, 3, 4, 1, 1, 1, 0, 1)
    if "second" in extra:
        pp.create_ext_grid(net, 4)
    if "zip" in extra:
        net.load.loc[1, ["const_z_p_percent", "const_z_q_percent"]] = 100.0
        net.load.loc[2, ["const_i_p_percent", "const_i_q_percent"]] = 100.0
    net = newton(net)
    supplied = net.res_ext_grid.sum()
    return net.res_bus.vm_pu.to_dict(), 1e3 * complex(supplied.p_mw, supplied.q_mvar)


def assert_flows_as_in_pandapower(feeder, extra=""):
    voltage_pu, source_kva = reference(extra)
    flow = power_flow(feeder, feeder.load_kva, backend="torch")
    found = dict(zip(feeder.buses, flow.voltage_pu.abs().tolist(), strict=True))
    assert found == pytest.approx(voltage_pu, abs=1e-7)
    assert flow.source_kva.item() == pytest.approx(source_kva, abs=1e-3)
    assert feeder.nominal_parts_kva()[1].sum() == 250 * (extra in ("plant", "plant bank", "held"))


def save(folder, stem, content, suffix):
    if isinstance(content, str):
        return write(folder, f"{stem}.{suffix}", content)
    book = pytest.importorskip("openpyxl").Workbook()
    for name, text in content.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([float(c) if re.fullmatch(r"[\d.]+", c) else c for c in line.split(",")])
    book.save(folder / f"{stem}.xlsx")
    return folder / f"{stem}.xlsx"


def reader(folder, sample):
    options = {"nominal_kv": 11, **sample.options}
    if sample.loads:
        options["loads_path"] = save(folder, "b", sample.loads, sample.suffix)
    return functools.partial(read_feeder, save(folder, "a", sample.lines, sample.suffix), **options)


@pytest.mark.parametrize("name", READ)
def test_files_that_say_enough(tmp_path, name):
    assert_flows_as_in_pandapower(reader(tmp_path, READ[name])(), READ[name].extra)


def remedies(message):
    """Each setting that a message spells out, as a shell would pass it on."""
    found = [
        shlex.split(t)[0] for t in re.findall(r'"network\.[^"]*"|network\.\w+=[\w.]*\w', message)
    ]
    for key, values in re.findall(r"(network\.\w+) to ((?:\w+, )*\w+ or \w+)", message):
        found += [f"{key}={value}" for value in re.split(", | or ", values)]
    return [remedy for remedy in found if "HEADER" not in remedy]


def keywords(remedy):
    """What `read_feeder` receives when `remedy` is typed after `migwo`."""
    (override,) = OverridesParser.create().parse_overrides(as_overrides([remedy]))
    return {override.key_or_group.removeprefix("network."): override.value()}


def test_the_config_takes_each_form_of_remedy():
    options = FeederOptions(columns={"from": ["Von (${x})"]}, sheets={"ignore": "Bob's"})
    spelled = [
        options.remedy("columns", pg=["A, kW", "B"]),
        options.remedy("sheets", ignore="2021"),
    ]
    arguments = remedies(" ".join(spelled) + ' "network.header=[ignore,from,to]"')
    with initialize_config_module("migwo_torch.conf", version_base="1.3"):
        config = compose("config", as_overrides(["network=file", *arguments]))
    network = OmegaConf.to_container(config.network, resolve=True)
    assert network["columns"] == {"from": "Von ({x})", "pg": ["A, kW", "B"]}
    assert network["sheets"] == {"ignore": ["Bobs", "2021"]}
    assert network["header"] == ["ignore", "from", "to"]


@pytest.mark.parametrize("name", ASKED)
def test_every_remedy_works_when_typed(tmp_path, name):
    wanted, sample = ASKED[name]
    read, settings = reader(tmp_path, sample), {}
    with pytest.raises(InputError):
        read()
    for _ in range(4):
        try:
            feeder = read(**settings)
            break
        except InputError as error:
            problem = error.problems[0]
        offered = remedies(problem)
        for remedy in offered:  # right or wrong for this file, each must settle what it is for
            try:
                read(**settings | keywords(remedy))
            except InputError as error:
                assert problem not in error.problems, remedy
                assert not re.search(r"network\.\w+ (is|names|has the key) ", str(error)), remedy
        right = [remedy for remedy in offered if wanted in remedy]
        assert right, problem
        settings |= keywords(min(right, key=lambda remedy: remedy.count(":")))
    else:
        pytest.fail(problem)
    assert_flows_as_in_pandapower(feeder, sample.extra)


@pytest.mark.parametrize(
    ("sample", "part"),
    [
        (Sample(LINES, typed("Battery")), "no known kind"),
        (Sample(beside(LINES + "3,4,1,1\n", "Note", "", "", "", "N.O."), LOADS), "headed status"),
        (
            Sample(LINES, LOADS.replace(",4", ",-4").replace(",3", ",-3").replace(",5", ",-5")),
            "signs",
        ),
        (Sample(LINES, NO_BUS.replace("300,100\n", "")), "3 rows do not pair with the 4 buses"),
        (Sample(LINES.replace("4", "Mill"), NO_BUS), "add a column headed bus"),
        (Sample(f"{CODED.replace('B', 'D')}\n{TYPES}", LOADS), "row 4: Type is 'D', which"),
        (Sample(f"{CODED}\n{TYPES}A,95,1,1\n", LOADS), "'A' is listed twice"),
        (
            Sample(LINES, beside(LOADS, "kV", *[0.23] * 3), "", {"nominal_kv": None}),
            "nominal_kv=0.4",
        ),
        (Sample(LINES, f"pf 0.9 by day\npf 0.95 by night\n{ONLY_P}"), "several power factors"),
        (
            Sample(LINES, LOADS, "", {"header": ["from", "to", "r"]}),
            "names 3 columns, but a.csv has 4",
        ),
        (Sample(LINES, LOADS, "", {"header": list("abcd")}), "must name from and to"),
        (Sample({"Lines": LINES}, LOADS, "", {"sheets": ["Line"]}), "did you mean Lines?"),
        (Sample("a = [1 2 3 4\n2 3 4];", suffix="m"), "line 2"),
    ],
)
def test_what_no_guess_can_settle(tmp_path, sample, part):
    with pytest.raises(InputError, match=re.escape(part)):
        reader(tmp_path, sample)()


@pytest.mark.parametrize(
    ("loads", "kvar"),
    [
        ("All loads at a power factor of 0.8\nbus,kW\n2,400\n", 300),
        ("bus,kW,PF (leading)\n2,400,0.8\n", -300),
        ("bus,kW,pf,Sense\n2,400,0.8,lead\n", -300),
        ("bus,kW,pf\n2,400,0.8 cap.\n", -300),
        ("bus,kW,PF (lead/lag)\n2,400,0.8\n", 300),
    ],
)
def test_the_sense_of_a_power_factor(tmp_path, loads, kvar):
    feeder = reader(tmp_path, Sample(LINES, loads))()
    assert feeder.load_kva[1].item() == pytest.approx(complex(400, kvar))


@pytest.mark.parametrize("nested", [False, True])
def test_a_mat_file_of_the_users_own_matrices(tmp_path, nested):
    lines, loads = (np.loadtxt(t.splitlines()[1:], delimiter=",") for t in (LINES, LOADS))
    matrices = {"bus": loads, "branch": lines, "baseKV": 11}
    scipy.io.savemat(tmp_path / "a.mat", {"grid": matrices} if nested else matrices)
    assert "network.header=[from,to,r_ohm,x_ohm]" in refusal(tmp_path / "a.mat")
    assert_flows_as_in_pandapower(read_feeder(tmp_path / "a.mat", **HEADERS))


def test_a_source_voltage_among_the_parameters(tmp_path):
    book = {"General": "Parameter,Value\nSlack voltage (pu),1.05", "L": LINES, "D": LOADS}
    assert reader(tmp_path, Sample(book))().bus_data[0].source_voltage_pu == 1.05


def test_loads_that_a_title_gives_in_kva(tmp_path):
    feeder = reader(tmp_path, Sample(LINES, "Loads in kVA, at 0.8 pf\nBus,Load\n2,500\n"))()
    assert feeder.load_kva[1].item() == pytest.approx(400 + 300j)
    with pytest.raises(InputError, match="or a power factor"):
        reader(tmp_path, Sample(LINES, "Bus,Load,Unit\n2,500,kVA\n"))()


def test_the_files_of_a_folder_are_sheets(tmp_path):
    for name, text in {"Lines": CODED, "LineCodes": TYPES, "Loads": LOADS, "PV": PLANT}.items():
        write(tmp_path, f"{name}.csv", text)
    assert_flows_as_in_pandapower(read_feeder(tmp_path, nominal_kv=11), "plant")
    assert_flows_as_in_pandapower(read_feeder(tmp_path, nominal_kv=11, sheets={"ignore": "pv"}))


def test_the_folder_that_pypsa_exports(tmp_path):
    files = {
        "buses": "name,v_nom,x,y,control\n1,11,5,1,Slack\n2,11,6,4,PQ\n3,11,2,2,PQ\n4,11,0,7,PQ\n",
        "lines": "name,bus0,bus1,x,r,s_nom,length,x_pu\n"
        "a,2,1,0.25,0.5,4,7,0.002\nb,2,3,0.75,1.5,4,3,0.006\nc,2,4,0.6,0.8,4,9,0.005\n",
        "loads": "name,bus,p_set,q_set\nd,2,0.4,0.2\ne,3,0.3,0.1\nf,4,0.5,0.25\n",
        "generators": "name,bus,control,p_nom,p_set,carrier\ng,1,Slack,9,0,\nh,3,PQ,1,0.25,solar\n",
        "snapshots": ",snapshot,objective\n0,now,1.0\n",
    }
    for name, text in files.items():
        write(tmp_path, f"{name}.csv", text)
    assert_flows_as_in_pandapower(read_feeder(tmp_path), "plant")
    feeder = read_feeder(tmp_path / "lines.csv", loads_path=tmp_path / "loads.csv")
    assert_flows_as_in_pandapower(feeder, "plant")
    assert feeder.max_current_a[0] == pytest.approx(4000 / 11 / 3**0.5)
    write(tmp_path, "storage_units.csv", "name,bus,p_set\ns,4,0.1\n")
    assert "network.sheets={ignore: 'storage_units'}" in refusal(tmp_path)


def test_a_tap_on_the_low_side_flows_as_in_pypsa(tmp_path):
    files = {
        "buses": "name,v_nom\n1,11\n2,11\n3,11\n4,11\n5,0.4\n",
        "lines": LINES.replace("from,to,r_ohm,x_ohm", "bus0,bus1,r,x"),
        "transformers": "name,bus0,bus1,x,r,s_nom,tap_ratio,tap_side\nt,4,5,0.04,0.01,0.4,0.95,1\n",
        "loads": IN_MW.replace("Bus,P,Q", "bus,p_set,q_set") + "5,0.2,0.05\n",
    }
    for name, text in files.items():
        write(tmp_path, f"{name}.csv", text)
    feeder = read_feeder(tmp_path)
    flow = power_flow(feeder, feeder.load_kva, backend="torch")
    assert flow.loss_kw == pytest.approx(16.191994)  # PyPSA 1.4's Newton
    assert flow.voltage_pu.abs().min() == pytest.approx(0.9274105)


def test_wrong_headers_and_sheets_are_named():
    with pytest.raises(InputError, match=r"(?s)3 problems.*header.*loads_header.*sheets"):
        FeederOptions(header="from,to", loads_header=[1], sheets={"cables": "A"})
