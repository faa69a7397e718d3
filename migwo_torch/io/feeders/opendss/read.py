"""Read an OpenDSS script as a three-phase feeder."""

from migwo_torch.errors import InputError, raise_problems
from migwo_torch.grid.circuit import Circuit
from migwo_torch.grid.feeder import Feeder
from migwo_torch.grid.three_phase import build_circuit
from migwo_torch.io.feeders.draft import OUT_OF_SERVICE, Draft
from migwo_torch.io.feeders.opendss.controls import Controls, present_positions
from migwo_torch.io.feeders.opendss.engine import Engine, open_engine
from migwo_torch.io.feeders.opendss.loads import Loads
from migwo_torch.io.feeders.opendss.network import BRANCH_CLASSES, Network
from migwo_torch.io.feeders.opendss.script.rebuild import Line, Script, rebuild
from migwo_torch.io.text.decoding import FilePath

_PROTECTION = ("fuse", "relay", "recloser")
_METERS = tuple(
    f'{command} "{kind}.'
    for command in ("new", "edit", "open", "close")
    for kind in ("energymeter", "sensor")
)


def read_opendss(path: FilePath, draft: Draft, encoding: str | None = None) -> Feeder:
    circuit = read_circuit(path, draft, encoding)
    return build_circuit(circuit, name=draft.name, notes=draft.all_notes())


def read_circuit(path: FilePath, draft: Draft, encoding: str | None = None) -> Circuit:
    script = rebuild(path, draft, encoding)
    if not script.objects.defined["vsource"]:
        raise InputError(f"{draft.name}: defines no circuit; give the file that has New Circuit")
    for element, is_enabled in script.objects.unmodelled.items():
        if is_enabled:
            remedy = f"remove them, or add the line Disable {element.kind}.*"
            draft.refuse(
                f"{element.kind} elements are not supported ({{}}); {remedy}", element.name
            )
        else:
            draft.note(OUT_OF_SERVICE, element)
    raise_problems(draft.name, draft.all_problems())
    with open_engine(draft.name) as engine:
        engine.run(_needed(script.lines), draft)
        circuit = _describe(engine, script, draft)
    raise_problems(draft.name, draft.all_problems())
    return circuit


def _needed(lines: list[Line]) -> list[Line]:
    """Meters matter only where the script allocates its loads by them."""
    if any(line.text == "allocateloads" for line in lines):
        return lines
    return [line for line in lines if not line.text.startswith(_METERS)]


def _describe(engine: Engine, script: Script, draft: Draft) -> Circuit:
    if engine.option("cktmodel") != "multiphase":
        raise InputError(
            f"{draft.name}: a positive-sequence model (Set CktModel) is not supported; give the "
            "three-phase script"
        )
    engine.command("makebuslist")
    draft.check_size(engine.circuit.NumBuses, "buses")
    elements = engine.enabled_elements()
    if not elements["vsource"]:
        raise InputError(f"{draft.name}: every Vsource is disabled; enable one")
    for kind in (*BRANCH_CLASSES, "load", "generator", "pvsystem", "regcontrol", "capcontrol"):
        enabled = set(elements[kind])
        for name in script.objects.defined[kind]:
            if f"{kind}.{name}" not in enabled:
                draft.note(OUT_OF_SERVICE, f"{kind}.{name}")

    positions = present_positions(engine, elements)
    mode = engine.option("controlmode")
    if mode != "off":
        engine.command("set controlmode=static")
        if _operate_switches(engine, elements, draft):
            positions = present_positions(engine, elements)
    network = Network(engine, elements, script, draft)
    branches, sources = network.branches(), network.sources()
    loads = Loads(engine, elements, network, script, draft)
    controls = []
    if mode == "off":
        for name in (*elements["regcontrol"], *elements["capcontrol"]):
            draft.note("The script sets ControlMode=Off, so these do not act: {}.", name)
    else:
        controls = Controls(engine, network, branches, positions, script.objects, draft).read(
            elements
        )
        if controls and mode != "static":
            draft.notes.append(f"Controls act as in the static mode, not the script's {mode} mode.")
    return Circuit(
        tuple(network.nodes),
        (*branches, *loads.neutrals),
        tuple(sources),
        tuple(loads.loads),
        tuple(controls),
        max(int(script.options.get("maxcontroliter", 0)), Circuit.max_control_rounds),
    )


def _operate_switches(engine: Engine, elements: dict[str, list[str]], draft: Draft) -> bool:
    """Let switch controls and protection act at the nominal load. Returns whether any did."""
    devices = [name for kind in (*_PROTECTION, "swtcontrol") for name in elements[kind]]
    if not devices:
        return False

    def is_open(device: str) -> bool:
        switched = engine.select(device).text("switchedobj")
        terminal = round(engine.number("switchedterm"))
        return bool(switched) and any(engine.select(switched).open_conductors(terminal))

    before = list(map(is_open, devices))
    engine.command("set maxiterations=200 maxcontroliter=200")
    engine.run([Line("solve", draft.name, 0)], draft)
    for name in devices:
        if is_open(name):
            draft.note("Open at the nominal load, and so taken as always open: {}.", name)
        elif name.startswith(_PROTECTION):
            draft.note("Closed at the nominal load, and so taken never to trip: {}.", name)
    return before != list(map(is_open, devices))
