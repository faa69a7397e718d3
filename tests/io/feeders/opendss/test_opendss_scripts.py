"""What a script may hold, and what is refused or noted."""

import re
import sys

import numpy as np
import pytest

import migwo_torch as mt
from migwo_torch.io.feeders.opendss.script import files, rebuild
from migwo_torch.io.feeders.opendss.script.rebuild import script_files
from migwo_torch.io.feeders.opendss.script.tokens import number
from migwo_torch.io.text import decoding

pytest.importorskip("dss")

PLAIN = "New Load.x bus1=mill kv=12.47 kw=120 kvar=30"


@pytest.mark.parametrize(
    "lines",
    [
        "n object=LOAD.X 3 mill 12.47 120 kva=1 kvar=30 kw=120 kvar=30",
        "New Load.x, bus = mill, kw = 120, kvar= 30 // kw=1",
        "New Load.x bus1='mill'\n\n! kw=1\nmore kw=(60 2 *)\nm kvar={900 sqrt}!kvar=1",
        "New Load.x bus1=mill\n/* one\n~ kw=1\n*/\n~kw=120\nkvar=30",
        "New Load.x bus1=mill\nNew Line.y bus1=mill bus2=y\nLoad.x.kw=120 kvar=30",
        "New Load.x bus1=mill\nSelect Line.mill\nSet object=Load.x\n~ kw=120 kvar=30",
        "var @p=120 @q=(15 2 *) @bus=mill\nNew Load.x bus1=@bus.1.2.3 kw=@P kvar=@q",
        "var @a=60 @b=(@a 2 /)\nNew Load.x bus1=mill kw=(@a 2 *) kvar=(0 @B +)",
        "New Load.x bus1=mill\nNew Load.x kw=120 kvar=30 yearly=none spectrum=absent",
        f"{PLAIN} enabled=no\nEnable Load.*\nPlot circuit\nBuscoords absent.csv",
        "New Load.x like=mill bus1=mill\nBatchEdit Load.^X$ kw=120 kvar=30",
        f"{PLAIN}\x00\nNew Monitor.m Line.absent\nNew EnergyMeter.m Line.absent\nNew Storage.s "
        "bus1=mill\nDisable Storage.*\nSet mode=daily number=99999999\nSolve",
    ],
)
def test_ways_to_write_a_load(lines, village):
    feeder = mt.read_feeder(village(lines))
    assert feeder.load_kva[feeder.loads.index("load.x")] == 120 + 30j


def test_a_variable_that_holds_itself_is_refused(village):
    with pytest.raises(mt.InputError, match="line 3: the variable '@a' is nested too deep"):
        mt.read_feeder(village("var @a=(@a @a +)", "Load.mill.kw=@a"))


def test_sums_are_the_engines(opendss):
    parser = opendss.context.Parser
    for text in (
        "1 2 - 3 ^ inv",
        "30 sin 60 cos + 45 tan *",
        "1 2 atan2",
        "2 8 swap / ln exp pi +",
    ):
        parser.CmdString = f"({text})"
        _ = parser.NextParam
        assert number(text, True) == pytest.approx(parser.DblValue, rel=1e-12)


def test_paths_are_found_as_on_windows_and_listed(script, village_path, monkeypatch):
    read = [
        script(
            f'Redirect "{village_path}"',
            r"Redirect parts\LOADS",
            r"Compile (.\Parts\Deep\..\empty.dss)",
            "Redirect last.dss",
        ),
        village_path,
        script(r"New LoadShape.s npts=2 mult=(file='..\MY DATA\s.CSV')", name="Parts/loads.dss"),
        script(0.5, 0.25, name="my data/S.csv"),
        script(name="Parts/empty.dss"),
        script(f"{PLAIN} daily=s", name="Parts/Last.DSS"),
    ]
    read[4].write_bytes(b"")
    script(name="Parts/deep/unused.dss")
    feeder = mt.read_feeder(read[0])
    assert feeder.load_shapes[feeder.loads.index("load.x")].active.tolist() == [0.5, 0.25]
    monkeypatch.setitem(sys.modules, "dss", None)
    assert script_files(read[0]) == read
    with pytest.raises(mt.InputError, match=r"migwo-torch\[opendss]"):
        mt.read_feeder(read[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding, village):
    path = village("New Line.x bus1=mill bus2=MÜHLE", "CalcV")
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert "mühle.1" in mt.read_feeder(path).nodes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New Line.x length=(2 @absent *)", "neither a number"),
        ("Redirect absent.dss", "'absent.dss' does not exist"),
        (r"Redirect C:\Users\me\lines.dss", "does not exist"),
        ("Redirect .", "is a folder"),
        ("Redirect", "needs a file"),
        ("Redirect MASTER.dss", r"loop \(Master.dss -> Master.dss"),
        ("New LoadShape.s npts=2 csvfile=absent.csv", "does not exist"),
        (
            "New LoadShape.s npts=2 mult=(file=Master.dss)",
            "Master.dss, line 1, 'Redirect' is not a",
        ),
        ("New LoadShape.s npts=1e9", "npts is 1,000,000,000"),
        ("Nwe Line.x", "not an OpenDSS command"),
        ("New Lien.x", "did you mean line"),
        ("New Line.x lenght=2", "did you mean length"),
        ("New Line.x length=1_0", "'1_0' is not a number"),
        ("New Line.x length=nan", "not a number"),
        ("New Line.x length=(1 0 /)", "reverse Polish"),
        ("New Line.x bus1=@where", "has no value"),
        ("New Line.x bus1=a.b", "not a bus"),
        ("New Line.x linecode=absent", 'OpenDSS reports.*"absent" not found'),
        ("Open Line.absent 1", "not defined"),
        ("New Circuit.second", "put Clear before"),
        ("BatchEdit Load.(a+)+$ kw=1", "too intricate"),
        ("Reduce", "reduce is not supported"),
        # Each of these would crash the engine, and the process with it.
        ("New Line.x phases=100000", "give 1 to 48"),
        ("Edit Load.mill phases=12", "give 1 to 3"),
        ("Edit Line.mill phases=12", "already sized"),
        ("New Transformer.t xfmrcode=regulator phases=3", "sized for fewer"),
        ("New Transformer.t like=reg1 phases=2", "sized for fewer"),
        ("New Transformer.t phases=1 windings=2 phases=3", "sized for fewer"),
        ("RegControl.reg1.delay=1e30", "delay is 1,000,"),
        ("New LineGeometry.g cond=2", "give nconds first"),
        ("New LineGeometry.g nconds=2 nphases=3", "give 1 to 2"),
        ("New LineGeometry.g nconds=3 cncables=[absent]", "no other cndata 'absent'"),
        ("New TCC_Curve.t c_array=[1 2]", "give npts first"),
        ("Edit Load.mill like=mill", "no other load"),
    ],
)
def test_a_faulty_line_is_named(line, message, village):
    with pytest.raises(mt.InputError, match=f"^Master.dss, line 2: .*{message}"):
        mt.read_feeder(village(line))


def test_a_longer_loop_and_an_ambiguous_name(script):
    script("", "Redirect ../Master.dss", name="sub/b.dss")
    with pytest.raises(
        mt.InputError, match="sub/b.dss, line 2: .*Master.dss -> sub/b.dss -> Master"
    ):
        mt.read_feeder(script("Redirect sub/b.dss"))
    if not script(name="aa.dss").samefile(script(name="AA.dss")):
        with pytest.raises(mt.InputError, match="could mean AA.dss or aa.dss"):
            mt.read_feeder(script("Redirect Aa.dss"))


@pytest.mark.parametrize(
    ("module", "limit", "value", "message"),
    [
        (decoding, "MAX_FILE_BYTES", 500, "past the limit"),
        (files, "MAX_SCRIPT_BYTES", 3000, "scripts are past the limit"),
        (files, "MAX_READS", 9, "over 9 times"),
        (rebuild, "MAX_LINES", 20, "limit of 20 lines"),
        (rebuild, "MAX_DEPTH", 3, "over 3 deep"),
    ],
)
def test_limits(module, limit, value, message, script, monkeypatch):
    for level in range(5):
        path = script(
            *[f"Redirect {level - 1}.dss"] * 2 if level else ["!" * 999], name=f"{level}.dss"
        )
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(mt.InputError, match=rf"^\d.dss, line \d: .*{message}"):
        mt.read_feeder(path)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            "New Storage.big bus1=mill\nNew InvControl.vv",
            r"(?s)storage .*\(big\).*invcontrol .*\(vv",
        ),
        ("New Isource.i bus1=mill", r"isource .*\(i\)"),
        ("Load.mill.model=6", r"load model 6 .*load.mill"),
        ("New Generator.g bus1=mill model=3", "model 3 .*generator.g"),
        ("PVSystem.solar.limitcurrent=yes", "LimitCurrent.*pvsystem.solar"),
        ("CapControl.mill.type=time", "by time.*capcontrol.mill"),
        ("CapControl.mill.element=Load.mill", "capcontrol.mill watches no"),
        ("New RegControl.twin like=reg1", "regcontrol.reg1 and regcontrol.twin"),
        ("Open Load.school 1 2", "some phases of load.school"),
        ("Set CktModel=positive", "positive-sequence"),
        ("Set Frequency=50", "another frequency"),
        ("Set Year=2\nNew GrowthShape.g\nLoad.mill.growth=g", "growth shapes.*load.mill"),
        ("New Recloser.r", "recloser.r has no monitoredobj"),
        ("New Reactor.r bus1=mill rmatrix=[1 | 0 1 | 0 0 1]", "reactor.r has no xmatrix"),
        ("Disable Vsource.source", "every Vsource is disabled"),
        ("Clear", "defines no circuit"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(lines, message, village):
    with pytest.raises(mt.InputError, match=message):
        mt.read_feeder(village(lines))


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("Show voltages\nExport losses", "not run: show, export"),
        ("Set mode=harmonics\nSolve", "harmonics mode is not run"),
        ("Set ControlMode=Time", "not the script's time mode"),
        ("Set ControlMode=Off", "do not act: regcontrol.reg1"),
        ("New Fuse.f Line.lane 1 ratedcurrent=500", "never to trip: fuse.f"),
        ("New Fuse.f Line.lane 1 ratedcurrent=1", "always open: fuse.f"),
        ("Edit Line.mill length=2,, units=ft", "empty value ends the line at Master.dss, line 2"),
        ("Line.mill.units=feet", "as none: feet"),
        ("New LoadShape.s mult=[1 2]\nLoad.mill.daily=s", "no points"),
        ("New LoadShape.s npts=3 mult=[1 2]", "fewer values than npts.*loadshape.s"),
        ("Edit Load.school bus1=school.1.2.3.4 rneut=5", "Rneut.*load.school"),
        ("Set VoltageBases=[69]\nCalcV", "Far from their base voltage.*station"),
        ("Edit Line.absent length=2\n~ units=ft", "are skipped: line.absent"),
        ("Disable Load.farm", "left out: load.farm"),
    ],
)
def test_notes(lines, note, village):
    assert re.search(note, "\n".join(mt.read_feeder(village(lines)).notes))


@pytest.mark.parametrize("kind", ["Fuse", "Relay", "Recloser"])
@pytest.mark.parametrize("line", ["mill", "farm"])
@pytest.mark.parametrize("action", ["open", "close"])
def test_protection_that_the_script_operates(kind, line, action, village):
    trip = "ratedcurrent" if kind == "Fuse" else "groundtrip=900 phasetrip"
    feeder = mt.read_feeder(village(f"New {kind}.p Line.{line} 1 {trip}=900\n~ action={action}"))
    amperes = mt.power_flow(feeder, feeder.load_kva).current_a[feeder.lines.index(f"line.{line}")]
    assert amperes < 0.1 if action == "open" else amperes > 30


def test_the_example_needs_no_note(village_path):
    feeder = mt.read_feeder(village_path)
    assert feeder.notes == ()
    assert np.isfinite(feeder.max_current_a.numpy()).all()
