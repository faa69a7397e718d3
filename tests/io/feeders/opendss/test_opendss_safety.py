"""Reading writes nothing, starts nothing, loads no library and disturbs no one."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import migwo_torch as mt
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.opendss.script import vocabulary
from migwo_torch.io.feeders.opendss.script.rebuild import rebuild
from migwo_torch.io.feeders.opendss.script.tokens import tokens

dss = pytest.importorskip("dss")

METER = "New EnergyMeter.m Line.crossing 1\nSolve\n"
WRITERS = [
    *("Solve\nShow voltages", "Solve\nsh v", "Solve\nExport voltages out.csv", "Solve\nexp v"),
    *("Save circuit dir=saved", "sa load file=loads.txt", "Dump", "du line.mill debug"),
    f"{METER}Estimate",
    f"{METER}Edit EnergyMeter.m action=zonedump\nAllocateLoads",
    "Solve\nNew EnergyMeter.m Line.crossing 1 save\nAllocateLoads",
    f"{METER}Set DemandInterval=yes DIVerbose=yes\nSet mode=daily number=2\nSolve\nCloseDI",
    *("Set Recorder=yes", "set rec=y", "Set TraceControl=yes\nSolve", "Solve tracec=y"),
    *("Set controlmode=static yes\nSolve", "Set QueryLog=yes\n? Line.mill.length"),
    *("Set DataPath=made", "Distribute kw=10 file=spread.dss", "AlignFile Master.dss"),
    *("LoadShape.homes.action=dblsave", "Edit LoadShape.homes a=s", "CvrtLoadshapes"),
    *("New TShape.t npts=1 temp=[1] action=sngsave", "New PriceShape.p npts=1 price=[1] act=d"),
    *("RegControl.reg1.debugtrace=yes\nSolve", "Edit RegControl.reg1 tapdelay=2 yes\nSolve"),
    *("New Generator.g bus1=mill deb=y\nSolve", "BatchEdit PVSystem..* debugtrace=yes\nSolve"),
    "var @do=Dump\n@do",
    "Select PVSystem.solar\ndebugtrace=yes",
]
LOADERS = [
    "New Generator.g bus1=mill UserModel={}",
    "New Generator.g bus1=mill shaftm={}",
    "New Generator.g bus1=mill D=1 {}",
    "Edit PVSystem.solar userm={}",
    "Edit CapControl.mill usermodel={}",
    "New Storage.s bus1=mill DynaDLL={}",
    "New Storage.s bus1=mill enabled=no dyna={}",
]
STARTERS = [
    "DOScmd touch started",
    "dos touch started",
    "Set Editor=touch\nFileEdit Master.dss",
    "Set Editor=touch ShowExport=yes\nSolve\nExport voltages\nShow taps",
]


def files_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def read_or_refuse(path):
    try:
        mt.read_feeder(path)
    except mt.InputError as error:
        assert "not supported" in str(error)


@pytest.fixture
def permissive(monkeypatch, tmp_path):
    """In the script's folder, for a user who has switched every guard of DSS-Python off."""
    monkeypatch.chdir(tmp_path)
    for switch in ("AllowChangeDir", "AllowDOScmd", "AllowEditor"):
        monkeypatch.setattr(dss.DSS, switch, True)


@pytest.mark.parametrize("lines", WRITERS)
def test_what_writes_in_the_engine_writes_nothing_here(
    lines, village, opendss, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dss.DSS, "AllowEditor", False)
    path = village(lines)
    before = files_in(tmp_path)
    mt.read_feeder(path)
    assert files_in(tmp_path) == before
    # The engine would write elsewhere than here, so check also what it is given.
    given_lines = "\n".join(line.text for line in rebuild(path, Draft("")).lines)
    assert not re.search("debugtrace|action|tracec|recorder|demand|querylog|datapath", given_lines)

    engine = dss.DSS.NewContext()
    engine.DataPath = str(tmp_path)
    engine.Text.Command = "redirect Master.dss"
    engine.ClearAll()
    assert files_in(tmp_path) != before


@pytest.mark.parametrize("lines", STARTERS)
def test_no_program_starts(lines, village, tmp_path, permissive):
    path = village(lines)
    before, stamp = files_in(tmp_path), path.stat().st_mtime_ns
    feeder = mt.read_feeder(path)
    assert (files_in(tmp_path), path.stat().st_mtime_ns) == (before, stamp)
    assert "are not run" in " ".join(feeder.notes)


@pytest.mark.skipif(not shutil.which("cc") or os.name == "nt", reason="needs a C compiler")
def test_no_library_loads(village, tmp_path, permissive):
    library, mark = tmp_path / "model.so", tmp_path / "loaded"
    source = f'int creat(); __attribute__((constructor)) void f() {{ creat("{mark}", 0600); }}'
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=source.encode())
    for line in LOADERS:
        read_or_refuse(village(line.format(library)))
        assert not mark.exists(), line

    with pytest.raises(dss.DSSException):  # it lacks the functions of a model
        dss.DSS.NewContext().Text.Command = f'redirect "{village(LOADERS[0].format(library))}"'
    assert mark.exists()


def test_the_first_read_keeps_the_folder_and_the_users_circuit(village_path, tmp_path):
    program = f"""
import os, dss
dss.DSS("set defaultbasefrequency=50\\nnew circuit.mine\\nnew load.mine bus1=sourcebus")
dss.DSS.AdvancedTypes = True
os.chdir({str(tmp_path)!r})
import migwo_torch as mt
feeder = mt.read_feeder({str(village_path)!r})
assert os.getcwd() == {str(tmp_path)!r} and dss.DSS.AllowChangeDir and dss.DSS.AdvancedTypes
assert dss.DSS.ActiveCircuit.ActiveCktElement.Name == "Load.mine"
assert dss.DSS.ActiveCircuit.Solution.Frequency == 50
print(feeder.circuit.branches[-2].admittance[0, 1])
"""
    root = Path(mt.__file__).parents[1]
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True)
    assert complex(printed) == mt.read_feeder(village_path).circuit.branches[-2].admittance[0, 1]
    assert not files_in(tmp_path)


def test_threads_and_earlier_reads_leave_no_trace(script, monkeypatch):
    def admittance(path):
        return mt.read_feeder(path).circuit.branches[0].admittance

    paths = [
        script(first, "New Circuit.c", "New Line.a bus1=sourcebus bus2=a", name=f"{i}/Master.dss")
        for i, first in enumerate(("", "Set DefaultBaseFrequency=50"))
    ]
    alone = [admittance(path) for path in paths]
    assert not np.array_equal(*alone)
    for number in range(500):  # the engine reads the environment again in each new thread
        monkeypatch.setenv(f"MIGWO_TEST_{number}", "x" * 999)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(admittance, paths * 8))
    assert all(map(np.array_equal, together, alone * 8))


PIECES = [*" \t,=!/|.@~()[]{}\"'\\", "//", "a", "b1", "2.5", "é", " ", " "]
LINES = st.lists(st.sampled_from(PIECES), max_size=25).map("".join)


def engine_tokens(parser, line):
    parser.CmdString = line.replace("@", "#")  # on its own, it crashes at a variable
    found = []
    while (token := (parser.NextParam, parser.StrValue))[1]:
        found.append(token)
    return found


@settings(max_examples=600)
@given(LINES)
def test_lines_split_as_in_the_engine(opendss, line):
    ours = [*(token[:2] for token in tokens(line.replace("@", "#"))), ("", "")]
    ours = ours[: [value for _, value in ours].index("")]
    assert ours == engine_tokens(opendss.context.Parser, line.rstrip(" \t"))


STARTS = (
    *("New Line.x bus1=", "New Line.", "Edit Load.mill daily=", "Edit Transformer.station buses="),
    *(
        "Edit LineCode.trunk rmatrix=",
        "Edit RegControl.reg1 ",
        "Set earthmodel=",
        "Open Line.mill ",
    ),
    *("var @a=", "New LoadShape.s npts=2 mult=", "SetkVBase ", ""),
)
SMUGGLED = [" debugtrace=yes", " action=save", " usermodel=x", "file=x", "\nDump", "\rShow", "\x0b"]


@settings(max_examples=200)
@given(
    st.sampled_from(STARTS),
    st.lists(st.sampled_from(PIECES + SMUGGLED) | st.text(max_size=2), max_size=8).map("".join),
)
def test_the_engine_sees_only_listed_words(opendss, village_path, tmp_path_factory, start, rest):
    path = tmp_path_factory.getbasetemp() / "fuzzed.dss"
    use = "\nNew Line.x bus1=@a" * start.startswith("var")
    path.write_text(f'Redirect "{village_path}"\n{start}{rest}{use}', "utf-8")
    try:
        lines = rebuild(path, Draft("")).lines
    except mt.InputError as error:
        assert str(error).startswith("fuzzed.dss")
        return
    for line in (line.text for line in lines if line.file == "fuzzed.dss"):
        assert not re.search(r"[\x00-\x1f]", line)
        (_, command), *given_values = engine_tokens(opendss.context.Parser, line)
        if command in ("new", "edit"):
            kinds = vocabulary.KINDS[given_values[0][1].partition(".")[0]]
            assert all(kinds[name] not in ("x", "d", "f") for name, _ in given_values[1:])
            assert not any("=" in v for name, v in given_values[1:] if kinds[name] == "a")
        elif command == "set":
            assert {name for name, _ in given_values} <= {*vocabulary.OPTION_KINDS, "mode"}
        else:
            assert command in ("open", "setkvbase", "clear", "solve", "reset", "calcvoltagebases")


def test_the_vocabulary_is_the_engines(opendss):
    engine, executive = opendss.context, opendss.context.Executive
    commands = [executive.Command(i + 1).lower() for i in range(executive.NumCommands)]
    options = [executive.Option(i + 1).lower() for i in range(executive.NumOptions)]
    assert (commands, options) == (list(vocabulary.COMMANDS), list(vocabulary.OPTIONS))
    assert {name.lower() for name in engine.Classes} <= set(vocabulary.CLASSES)
    for kind, names in vocabulary.PROPERTIES.items():
        opendss.run("clear", "new circuit.c")
        with contextlib.suppress(dss.DSSException):  # some complain of what they still lack
            opendss.run(f"new {kind}.x")
        assert [n.lower() for n in opendss.circuit.ActiveDSSElement.AllPropertyNames] == list(names)
