"""Read a feeder from a file or a pandapower network."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from migwo_torch.errors import InputError, raise_problems
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.feeders.matlab.mat_file import read_mat_variables
from migwo_torch.io.feeders.matlab.script import interpret_case
from migwo_torch.io.feeders.matpower.case import case_to_feeder, find_case
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.pandapower.net import net_to_feeder
from migwo_torch.io.feeders.pandapower.tables import net_from_json, net_from_object
from migwo_torch.io.feeders.tables.assemble import tables_to_feeder
from migwo_torch.io.text.decoding import FilePath, decode, read_bytes

_OTHER_FORMATS = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle, which can run code when it is opened"),
    ".dss": "an OpenDSS script",
    ".glm": "a GridLAB-D model",
    ".raw": "a PSS/E case",
    ".xml": "an XML model",
    ".py": "a Python script",
}


def read_feeder(
    path: FilePath,
    *,
    loads_path: FilePath | None = None,
    nominal_kv: float | None = None,
    source_bus: BusName | Sequence[BusName] | None = None,
    impedance_unit: str | None = None,
    power_unit: str | None = None,
    base_mva: float | None = None,
    frequency_hz: float | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: Sequence[str | None] | None = None,
    loads_header: Sequence[str | None] | None = None,
    sheets: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
) -> Feeder:
    """Read a MATPOWER case (.m, .mat), a pandapower network (.json), or tables (CSV, xlsx).

    `FeederOptions` explains the keywords. What was assumed or left out is in the feeder's `notes`.
    """
    options = FeederOptions(
        loads_path=str(loads_path) if isinstance(loads_path, PathLike) else loads_path,
        nominal_kv=nominal_kv,
        source_bus=source_bus,
        impedance_unit=impedance_unit,
        power_unit=power_unit,
        base_mva=base_mva,
        frequency_hz=frequency_hz,
        columns=columns,
        encoding=encoding,
        decimal=decimal,
        header=header,
        loads_header=loads_header,
        sheets=sheets,
    )
    if not isinstance(path, str | PathLike):
        raise InputError(f"network.path is {path!r:.60}; give a feeder file's path")
    draft, suffix = Draft(Path(path).name), Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(
            f"{path}: is {_OTHER_FORMATS[suffix]}; give a MATPOWER case (.m, .mat), a pandapower "
            "network (.json) or tables (.csv, .xlsx)"
        )
    if suffix not in (".m", ".mat", ".json"):
        return tables_to_feeder(path, options, draft)

    unused = [
        f"network.{key} is only for tables; remove it"
        for key, value in vars(options).items()
        if value is not None and key not in ("nominal_kv", "encoding")
    ]
    raise_problems(draft.name, unused)
    content = read_bytes(path)
    if suffix == ".mat":
        case = find_case(read_mat_variables(content, draft.name), draft.name)
        return case_to_feeder(case, draft, nominal_kv)
    text, notes = decode(content, path, encoding, "network.encoding")
    if suffix == ".m":  # a wrong code page garbles only its comments
        return case_to_feeder(interpret_case(text, draft.name), draft, nominal_kv)
    draft.notes += notes
    if nominal_kv is not None:
        draft.notes.append("network.nominal_kv is not used: the file states its own voltages.")
    return net_to_feeder(net_from_json(text, draft), draft)


def from_pandapower(net: Any) -> Feeder:
    """The feeder of a pandapower network, which is left unchanged."""
    name = net.get("name") if isinstance(net, Mapping) else None
    draft = Draft(name if isinstance(name, str) and name else "pandapower network")
    return net_to_feeder(net_from_object(net, draft), draft)
