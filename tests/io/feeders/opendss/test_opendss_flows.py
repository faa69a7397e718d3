"""Load flows of scripts against the engine's own: 1e-6 pu, and 1e-4 of the losses."""

import csv

import pytest
import torch

import migwo_torch as mt

pytest.importorskip("dss")

FEEDERS = (
    *("ieee4_yy", "ieee4_yd", "ieee13", "ieee34", "ieee123", "european_lv", "ieee342_meshed"),
    *("epri_ckt5", "epri_j1", "ieee8500"),
)
NO_CONTROLS = "Set ControlMode=Off"
BASES = "Set VoltageBases=[69 12.47 4.16 0.48 0.208]\nCalcV"
EXPORTING = "New Generator.big bus1=mill kv=12.47 kw=4200 pf=1"
ZIP = "zipv=[0.3 0.5 0.2 0.6 -0.1 0.5 0.4]"


@pytest.fixture
def published(shared_data):
    with (shared_data / "opendss" / "reference.csv").open() as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    return lambda name: (shared_data / "opendss" / rows[name]["master"], rows[name])


@pytest.mark.parametrize("name", FEEDERS)
def test_published_feeders(name, published, opendss):
    path, reference = published(name)
    feeder, flow = opendss.check(path)
    voltage = flow.voltage_pu.abs()
    assert len(feeder.nodes) == int(reference["nodes"])
    assert float(flow.loss_kw) == pytest.approx(float(reference["loss_kw"]), rel=1e-4)
    assert float(flow.source_kva.real) == pytest.approx(float(reference["source_kw"]), rel=1e-5)
    assert float(voltage[voltage > 0.5].min()) == pytest.approx(
        float(reference["vmin_pu"]), abs=1e-6
    )
    assert float(voltage.max()) == pytest.approx(float(reference["vmax_pu"]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        *((name, f"Set LoadMult={level}") for name in FEEDERS[2:5] for level in (0.2, 0.7, 1.4)),
        *(("ieee13", f"BatchEdit Load..* model={model} {ZIP}") for model in (1, 2, 3, 4, 5, 8)),
        ("ieee13", "Open Line.671692 1"),
        ("ieee13", "New PVSystem.p bus1=680 kv=4.16 pmpp=2500 kva=2600 pf=-0.95"),
        ("ieee13", "Transformer.Reg1.Taps=[1 1.0625]\nSet ControlMode=Off"),
        ("ieee34", "New Generator.g bus1=848 kv=24.9 kw=2500 pf=1\nBatchEdit RegControl..* rev=y"),
        # These loads allow two solutions on the way, and the taps end by the one that is taken.
        *(("ieee34", f"BatchEdit Load..* model={model}") for model in (3, 4)),
        ("ieee123", "Edit Line.Sw7 bus2=300"),
        ("ieee123", "Edit Line.Sw7 bus2=300\nOpen Line.Sw5 2"),
        ("ieee4_yd", "Load.load1.kw=3000\nNew Load.b bus1=n4.1.2 phases=1 kv=4.16 kw=900"),
        ("epri_j1", "Set LoadMult=0.4"),
        ("ieee8500", "Set LoadMult=0.5"),
    ],
)
def test_edited_published_feeders(name, edit, published, opendss, script):
    opendss.check(script(f'Redirect "{published(name)[0]}"', edit))


@pytest.mark.parametrize("source_pu", [0.45, 0.8, 1.06, 1.2])
@pytest.mark.parametrize("model", [1, 2, 3, 4, 5, 8])
def test_load_models_in_and_out_of_their_range(model, source_pu, village, opendss):
    opendss.check(
        village(
            NO_CONTROLS,
            f"Vsource.source.pu={source_pu}",
            "New Load.across bus1=square.1.3 phases=1 conn=delta kv=12.47 kw=90 kvar=-20",
            "New Load.two bus1=school.2.3 phases=2 kv=12.47 kw=70 pf=0.8",
            "New Load.open bus1=mill.1.2.3 phases=2 conn=delta kv=12.47 kva=60 pf=0.9",
            f"BatchEdit Load..* model={model} {ZIP} cvrwatts=0.8 cvrvars=3",
        )
    )


def secondary(*lines):
    return "\n".join([*lines, BASES])


def service(connections, more=""):
    return secondary(
        f"New Transformer.t buses=[mill low] conns=[{connections}] kvs=[12.47 0.48] kvas=[500 500]",
        f"~ xhl=5 %imag=1 {more}",
        "New Load.low bus1=low kv=0.48 kw=200 conn=delta",
        "New Load.one bus1=low.1.2 phases=1 kv=0.48 kw=60 conn=delta",
    )


FOUR_WIRES = """
New WireData.w rac=0.3 runits=km gmrac=0.5 gmrunits=cm diam=1.4 radunits=cm normamps=250
New LineGeometry.g nconds=4 nphases=4 reduce=no
~ cond=1 wire=w x=-0.6 h=8 units=m
~ cond=2 wire=w x=-0.2 h=8 units=m
~ cond=3 wire=w x=0.2 h=8 units=m
~ cond=4 wire=w x=0.6 h=8 units=m
New Transformer.t buses=[mill low.1.2.3.4] conns=[delta wye] kvs=[12.47 0.48] kvas=[300 300] xhl=4
New Reactor.earth phases=1 bus1=low.4 bus2=low.0 r=2 x=0
New Line.street bus1=low.1.2.3.4 bus2=end.1.2.3.4 geometry=g length=120 units=m
New Load.a bus1=end.1.4 phases=1 kv=0.277 kw=30
New Load.b bus1=end.1.2.3.4 kv=0.48 kw=45 rneut=10 xneut=1
"""
TWO_CIRCUITS = """
New WireData.w gmr=0.03 diam=0.88 rac=0.2 runits=mi radunits=in gmrunits=ft
New LineSpacing.s nconds=8 nphases=6 units=m x=[-1 0 1 -1 0 1 0 0] h=[10 10 10 11 11 11 9 8]
New LineGeometry.g nconds=8 nphases=6 spacing=s wires=[w w w w w w w w]
New Line.l(r:a-b) phases=8 bus1=mill.1.2.3.1.2.3.7.8 bus2=pole.1.2.3.4.5.6.7.8 geometry=g
~ length=300 units=m
New Reactor.earth phases=2 bus1=mill.7.8 r=1 x=0
New Load.pole bus1=pole.4.5.6.7 kw=300 rneut=-1
"""
CIRCUITS = {
    "as written": "",
    "solved, then lighter": "Solve\nSet LoadMult=0.9",
    "load multiplier": "Set LoadMult=1.3\nLoad.mill.status=fixed\nLoad.farm.status=exempt",
    "growth": "Set %Growth=4 Year=6",
    "admittances": "Set LoadModel=Admittance",
    "allocated": "Load.mill.xfkva=900\nLoad.lane.kwh=50000\nSet AllocationFactors=0.7 CFactors=3",
    "allocated by a meter": "BatchEdit Load..* xfkva=300\nNew EnergyMeter.m Line.crossing 1 "
    "peakcurrent=[90 80 70]\nAllocateLoads",
    "generators": "New Generator.a bus1=mill kv=12.47 kw=500 pf=0.9\nNew Generator.b bus1=farm.1 "
    "phases=1 kv=7.2 kw=90 kvar=-30 status=fixed\nNew Generator.c bus1=school conn=delta kv=12.47 "
    "kw=200 kvar=0 model=2\nSet GenMult=0.8",
    "generators out of range": "New Generator.a bus1=mill kv=15 kw=500 pf=0.9\n"
    "New Generator.b bus1=school kv=10 kw=500 pf=0.9 conn=delta",
    "pv at its rating": "Edit PVSystem.solar irradiance=1.1 pf=0.9",
    "pv holding kvar": "Edit PVSystem.solar kvar=-200 conn=delta irradiance=0.6",
    "pv out of range": "Edit PVSystem.solar kv=11\nNew PVSystem.b bus1=farm.1 phases=1 kv=9",
    "pv as an impedance": "Edit PVSystem.solar model=2",
    **{f"transformer {c}": service(c) for c in ("wye wye", "delta wye", "wye delta", "ll ll")},
    "transformer leading": service("delta wye", "leadlag=euro taps=[1.025 1]"),
    "centre tap": secondary(
        "New Transformer.t phases=1 windings=3 buses=[farm.1 home.1.0 home.0.2] kvs=[7.2 .12 .12]",
        "~ kvas=[50 50 50] %rs=[.6 1.2 1.2] xhl=2 xht=2 xlt=1.4",
        "New Load.h1 bus1=home.1 phases=1 kv=.12 kw=9\nNew Load.h2 bus1=home.1.2 phases=1 kv=.24",
    ),
    "open wye, open delta": secondary(
        "New Transformer.a phases=1 buses=[mill.1 low.1.2] kvs=[7.2 .48] kvas=[100 100] xhl=3",
        "New Transformer.b like=a buses=[mill.2 low.2.3]",
        "New Load.low bus1=low kv=0.48 kw=90 conn=delta",
    ),
    "cables": secondary(
        "New CNData.c rac=0.12 runits=km gmrac=1.2 gmrunits=cm diam=2.8 radunits=cm diacable=5.2",
        "~ k=21 gmrstrand=0.12 rstrand=3 diastrand=0.3 inslayer=0.6 diains=4.1",
        "New LineSpacing.s nconds=3 nphases=3 units=m x=[0 0.1 0.2] h=[-1 -1 -1]",
        "New Line.cable bus1=mill bus2=yard spacing=s cncables=[c c c] length=1 units=km",
        "New Load.yard bus1=yard kw=100",
    ),
    "autotransformer": secondary(
        "New AutoTrans.t buses=[mill low] conns=[s w] kvs=[12.47 4.16] kvas=[900 900] xhx=4",
        "New Load.low bus1=low kv=4.16 kw=300",
    ),
    "four wires": secondary(FOUR_WIRES),
    "grounded star of a load": "Edit Load.school bus1=school.1.2.3.4 rneut=0",
    "floating star of a load": "New Load.star bus1=farm.1.4 phases=1 kv=3.6 kw=9 model=2\n"
    "New Load.back bus1=farm.4 phases=1 kv=3.6 kw=9 model=2",
    "floating star of three phases": "Edit Load.school bus1=school.1.2.3.4 model=2",
    "reactors": secondary(
        "New Reactor.shunt bus1=square kv=12.47 kvar=200 rp=90000",
        "New Reactor.series bus1=mill bus2=yard r=0.4 x=2\nNew Load.yard bus1=yard kw=100",
    ),
    "capacitors": secondary(
        "New Capacitor.d bus1=square conn=delta kvar=150 kv=12.47",
        "New Capacitor.u bus1=school bus2=school.4.4.4 kvar=150 kv=12.47 r=2",
        "New Capacitor.s bus1=mill bus2=yard cuf=900\nNew Load.yard bus1=yard kw=100",
    ),
    "a state that is neither on nor off": "Capacitor.mill.states=[2]\nCapControl.mill.delay=99",
    "loop": "New Line.tie bus1=crossing bus2=mill linecode=trunk length=4 units=km",
    "open tie": "New Line.tie bus1=crossing bus2=mill switch=yes\nOpen Line.tie 2",
    "tie open in one phase": "New Line.tie bus1=crossing bus2=mill length=9\nOpen Line.tie 1 2",
    "open lateral": "Open Line.lane term=1",
    "disabled lateral": "Disable Line.lane",
    "switch control": "New SwtControl.s Line.ridge 1 action=open",
    "fuses": "New Fuse.a Line.lane 1 ratedcurrent=5\nNew Fuse.b Line.ridge 1 ratedcurrent=200",
    "two sources": "New Vsource.b bus1=mill basekv=12.47 angle=-31 pu=1.01 mvasc3=40 mvasc1=30",
    "unequal sequences": "Edit Vsource.source z1=[1 5] z2=[2 9] z0=[3 12]",
    "variables in lists and sums": "var @kv=12 @low=(@kv 0.2 +) @bus=station\nvar @kv=12.3\n"
    "Edit Transformer.station kvs=[69 @low] buses=[grid @bus.1.2.3] xhl=(@kv 2 /)",
    "lines of nanohms": secondary(
        "New Line.a bus1=station bus2=a r1=1e-8 x1=1e-9 r0=1e-8 x0=1e-8\nNew Load.a bus1=a kw=2000"
    ),
    "tertiary with no ground": secondary(
        "New XfmrCode.y phases=1 windings=3 conns=[w w d] kvs=[7.2 2.4 .48] kvas=[500 500 166]",
        *(
            f"New Transformer.y{p} xfmrcode=y buses=[mill.{p} a.{p} b.{p}.{p % 3 + 1}]"
            for p in (1, 2, 3)
        ),
        "New Line.b bus1=b bus2=c length=.1\nNew Load.c bus1=c model=2 conn=delta kv=.48 kw=100",
    ),
    "two circuits on one pole": secondary(TWO_CIRCUITS),
    "added after solving": "Solve\nNew Line.x bus1=mill bus2=x\nNew Load.x bus1=x kw=300",
}
REGULATORS = {
    "impedance compensator": "BatchEdit RegControl..* ldc_z=7",
    "remote bus": "Edit RegControl.reg1 bus=farm.1 vreg=121\nEdit RegControl.reg2 bus=mill.2",
    "first house": "Vsource.source.pu=1.09\nBatchEdit RegControl..* vlimit=123 band=16",
    "one tap at a time": "BatchEdit RegControl..* maxtapchange=1\nRegControl.reg2.maxtapchange=0",
    "at the last tap": "Vsource.source.pu=0.88",
    "off the grid": "Edit Transformer.reg1 wdg=2 tap=1.013 numtaps=20 maxtap=1.08",
    "tap on the first winding": "BatchEdit RegControl..* tapwinding=1",
    "delays": "RegControl.reg1.delay=40\nEdit RegControl.reg2 inversetime=yes",
    "exporting": EXPORTING,
    **{
        kind: f"{EXPORTING}\nBatchEdit RegControl..* {kind} revvreg=119 revband=3 revr=2 revx=1"
        for kind in ("reversible=yes", "reversible=yes revneutral=yes", "cogen=yes")
    },
    **{
        f"ganged on {phase}": "Disable RegControl.*\nNew RegControl.ltc transformer=station "
        f"winding=2 vreg=124 band=1.5 ptphase={phase} r=3 x=3"
        for phase in ("2", "min", "max")
    },
    "open delta": secondary(
        "New Transformer.t buses=[mill d] conns=[d d] kvs=[12.47 4.16] kvas=[900 900]",
        'New Transformer.a phases=1 buses=(d.1.2 r.1.2) conns="d d" kvs="4.16 4.16" xhl=1',
        "New Transformer.c like=a buses=(d.3.2 r.3.2)",
        "New RegControl.a transformer=a winding=2 vreg=123 band=2 ptratio=34.7 r=-0.2 x=3.3",
        "New RegControl.c like=a transformer=c r=2.8 x=1.8",
        "New Line.jumper phases=1 bus1=d.2 bus2=r.2 r0=1e-3 r1=1e-3 x0=0 x1=0 c0=0 c1=0",
        "New Line.r bus1=r bus2=end\nNew Load.end bus1=end kv=4.16 kw=500 conn=delta",
    ),
    "ganged in delta": service("wye delta")
    + "\nNew RegControl.t transformer=t winding=2 ptratio=4 vreg=124 band=1 r=2 x=3 ctprim=600",
}
CAPACITOR_CONTROLS = [
    f"{settings}\nEdit Capacitor.mill {bank}"
    for settings in (
        "type=kvar on=250 off=-100",
        "type=kvar on=900 off=300",
        "type=voltage on=121 off=126 ptphase=3",
        "type=voltage on=110 off=117 ptphase=max",
        "type=current on=40 off=20 ctratio=1 ctphase=avg",
        "type=current on=90 off=70 ctratio=1",
        "type=pf on=0.95 off=-0.95",
        "type=pf on=0.7 off=0.9",
        "type=kvar on=250 off=-100 voltoverride=yes vmin=100 vmax=110 delay=1 deadtime=0\n~ on=900",
    )
    for bank in ("states=[1]", "states=[0]", "numsteps=3 states=[1 0 0]")
]


@pytest.mark.parametrize("name", CIRCUITS)
def test_elements(name, village, opendss):
    opendss.check(village(CIRCUITS[name]))


@pytest.mark.parametrize("name", REGULATORS)
def test_regulators(name, village, opendss):
    opendss.check(village(REGULATORS[name]))


@pytest.mark.parametrize("settings", CAPACITOR_CONTROLS)
def test_capacitor_controls(settings, village, opendss):
    settings, _, bank = settings.rpartition("\n")
    opendss.check(village(bank, f"Edit CapControl.mill {settings}"))


def test_both_backends_resume_each_round_of_the_controls(published, script):
    path = script(f'Redirect "{published("ieee34")[0]}"', "BatchEdit Load..* model=4")
    feeder = mt.read_feeder(path)
    demand = torch.tensor([[0.8], [1.0], [1.1]]) * feeder.load_kva
    flows = (vars(mt.power_flow(feeder, demand, backend=name)) for name in ("numba", "torch"))
    torch.testing.assert_close(*flows, rtol=1e-6, atol=1e-6)


def test_what_the_engine_saves(village, script, opendss, tmp_path):
    opendss.compile(village(CIRCUITS["four wires"], CIRCUITS["cables"], CIRCUITS["open tie"]))
    opendss.run(f'save circuit dir="{tmp_path / "saved"}"')
    # With no base voltages, which it does not save, the engine never converges on a neutral.
    opendss.check(script("Redirect saved/Master.dss", "CalcV", name="Saved.dss"))


def test_currents_and_ratings(village, opendss):
    feeder, flow = opendss.check(village("New Line.tie bus1=crossing bus2=mill length=30"))
    rating = dict(zip(feeder.lines, feeder.max_current_a.tolist(), strict=True))
    assert (rating["line.mill"], rating["line.farm"], rating["line.tie"]) == (
        300,
        140,
        float("inf"),
    )
    opendss.circuit.SetActiveElement("line.square")
    largest = opendss.circuit.ActiveCktElement.CurrentsMagAng[::2].max()
    assert float(flow.current_a[feeder.lines.index("line.square")]) == pytest.approx(largest)


def test_neutrals_are_no_phases(village):
    feeder = mt.read_feeder(village(CIRCUITS["four wires"], "Set NormVminpu=0.94"))
    others = [n for n, is_phase in zip(feeder.nodes, feeder.is_phase, strict=True) if not is_phase]
    assert others == ["low.4", "end.4"]
    assert feeder.voltage_limits_pu[:, feeder.nodes.index("end.1")].tolist() == [0.94, 1.1]


def test_a_battery_returns_through_the_first_neutral(village):
    feeder = mt.read_feeder(village(CIRCUITS["two circuits on one pole"]))
    assert [feeder.nodes[node] for node in feeder.legs("pole.5")[0]] == ["pole.5", "pole.7"]


def test_base_voltages_come_from_ratings_where_the_script_has_none(script, opendss):
    feeder, _ = opendss.check(
        script(
            "Set DefaultBaseFrequency=50\nNew Circuit.c basekv=20",
            "New Transformer.t buses=[sourcebus low] conns=[d y] kvs=[20 0.4] kvas=[400 400]",
            "New Transformer.s phases=1 buses=[sourcebus.1 pole.1] kvs=[11.547 0.12] kvas=[25 25]",
            "New Load.l bus1=low kv=0.4 kw=100",
        )
    )
    assert [bus.nominal_kv for bus in feeder.bus_data] == pytest.approx([20, 0.4, 0.12 * 3**0.5])
    assert "no base voltage" in " ".join(feeder.notes)
