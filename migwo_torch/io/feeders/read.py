"""Read a feeder from a file or a pandapower network."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from migwo_torch.errors import InputError, raise_problems
from migwo_torch.grid.elements import BusName
from migwo_torch.grid.feeder import Feeder
from migwo_torch.io.feeders.draft import MAX_ROWS, Draft, listing
from migwo_torch.io.feeders.matlab.mat_file import read_mat_variables
from migwo_torch.io.feeders.matlab.matrices import saved_matrices, typed_matrices
from migwo_torch.io.feeders.matlab.script import interpret_case
from migwo_torch.io.feeders.matpower.case import case_to_feeder, find_case, is_case
from migwo_torch.io.feeders.options import FeederOptions
from migwo_torch.io.feeders.pandapower.net import net_to_feeder
from migwo_torch.io.feeders.pandapower.tables import Net, net_from_json, net_from_object
from migwo_torch.io.feeders.tables.assemble import tables_to_feeder
from migwo_torch.io.feeders.tables.vocabulary import pypsa
from migwo_torch.io.text.cells import Sheet, read_sheets
from migwo_torch.io.text.decoding import FilePath, decode, read_bytes

_OTHER_FORMATS = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle, which can run code when it is opened"),
    ".glm": "a GridLAB-D model",
    ".raw": "a PSS/E case",
    ".xml": "an XML model",
    ".py": "a Python script",
}
# MATPOWER's fields, or the outputs of a case of version 1.
_SETS_A_CASE = re.compile(r"\.branch\s*=|function\s*\[\s*baseMVA")
_OPENDSS = re.compile(rb'(?im)^[ \t]*(new +(object *= *)?"?circuit\.|redirect |compile )')
_SAVED_AS_TEXT = re.compile(rb"[-+.e\d\s]+")  # by `save -ascii`
_SETS_GEN = re.compile(r"\bgen\s*=")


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
    """Read a MATPOWER case (.m, .mat), a pandapower network (.json), an OpenDSS script (.dss), or
    tables: text, a workbook, MATLAB matrices, or a folder of CSV files such as PyPSA exports.

    `FeederOptions` explains the keywords. What was assumed or left out is in the feeder's `notes`.
    """
    given = {key: value for key, value in locals().items() if key != "path"}
    if isinstance(loads_path, PathLike):
        given["loads_path"] = str(loads_path)
    options = FeederOptions(**given)
    if not isinstance(path, str | PathLike):
        raise InputError(f"network.path is {path!r:.60}; give a feeder file's path")
    draft, suffix = Draft(Path(path).name, options), Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(
            f"{path}: is {_OTHER_FORMATS[suffix]}; give a MATPOWER case (.m, .mat), a pandapower "
            "network (.json), an OpenDSS script (.dss) or tables (.csv, .xlsx)"
        )
    if is_opendss(path):
        from migwo_torch.io.feeders.opendss.read import read_opendss  # scipy loads slowly

        _refuse_settings(draft, "encoding")
        return read_opendss(path, draft, encoding)
    found = _read(path, draft)
    if isinstance(found, list):
        files = [found]
        if options.loads_path is not None:
            more = _read(options.loads_path, draft)
            if not isinstance(more, list):
                raise InputError(
                    f"{options.loads_path}: is a whole network; give it as network.path"
                )
            sources = {Path(sheet.source).resolve() for sheet in found}
            if more := [sheet for sheet in more if Path(sheet.source).resolve() not in sources]:
                files.append(more)
        return tables_to_feeder(files, draft)

    _refuse_settings(draft, "nominal_kv", "encoding")
    if not isinstance(found, Net):
        return case_to_feeder(found, draft, nominal_kv)
    if nominal_kv is not None:
        draft.notes.append("network.nominal_kv is not used: the file states its own voltages.")
    return net_to_feeder(found, draft)


def is_opendss(path: FilePath) -> bool:
    """Many published scripts are named `Master.txt`."""
    suffix = Path(path).suffix.lower()
    return suffix == ".dss" or (suffix == ".txt" and bool(_OPENDSS.search(read_bytes(path))))


def _refuse_settings(draft: Draft, *used: str) -> None:
    given = [k for k, value in asdict(draft.options).items() if value is not None and k not in used]
    raise_problems(draft.name, [f"network.{key} is only for tables; remove it" for key in given])


def _read(path: FilePath, draft: Draft) -> list[Sheet] | Net | Mapping[str, Any]:
    """A file's sheets, its pandapower network, or the fields of its MATPOWER case."""
    name, suffix, options = Path(path).name, Path(path).suffix.lower(), draft.options
    read = partial(read_sheets, encoding=options.encoding, prefix="network", max_rows=MAX_ROWS)
    if files := pypsa.folder_files(path, draft):
        draft.notes.append(f"Read as sheets: {listing([file.name for file in files])}.")
        return [replace(read(file)[0], name=file.stem) for file in files]
    if suffix not in (".m", ".mat", ".json"):
        sheets = read(path)
        if {"bus", "line", "ext_grid"} <= {sheet.name for sheet in sheets}:
            raise InputError(f"{path}: is a pandapower workbook; write it with pandapower.to_json")
        return sheets
    content = read_bytes(path)
    may_be_case = options.header is None and options.sheets is None
    if suffix == ".mat" and not _SAVED_AS_TEXT.fullmatch(content):
        variables = read_mat_variables(content, name)
        case = find_case(variables, name)
        sheets = (
            [] if may_be_case and is_case(case) else saved_matrices(variables, str(path), draft)
        )
        return sheets or case
    text, notes = decode(content, path, options.encoding, "network.encoding")
    if suffix == ".json":
        draft.notes += notes
        return net_from_json(text, draft)
    # A wrong code page garbles only the comments of a .m file.
    is_matpower = may_be_case and _SETS_A_CASE.search(text) and _SETS_GEN.search(text)
    sheets = [] if is_matpower else typed_matrices(text, str(path), draft)
    return sheets or interpret_case(text, name)


def from_pandapower(net: Any) -> Feeder:
    """The feeder of a pandapower network, which is left unchanged."""
    name = net.get("name") if isinstance(net, Mapping) else None
    draft = Draft(name if isinstance(name, str) and name else "pandapower network")
    return net_to_feeder(net_from_object(net, draft), draft)
