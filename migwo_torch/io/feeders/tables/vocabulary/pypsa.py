"""The CSV files of PyPSA's `export_to_csv_folder`, whose headers name no units."""

from pathlib import Path

from migwo_torch.io.feeders.draft import Draft
from migwo_torch.io.text.cells import FilePath

_COMPONENTS = (
    *("buses", "lines", "transformers", "loads", "generators"),
    *("storage_units", "stores", "shunt_impedances", "links"),
)
# Results, and what only its optimiser or its library of line types reads.
_UNUSED = (
    "x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff s_nom_opt s_nom_min s_nom_max s_nom_extendable "
    "s_max_pu v_ang_min v_ang_max num_parallel length terrain_factor model"
)
_UNUSED_AT_BUSES = (
    "p_nom p_nom_opt p_nom_min p_nom_max p_nom_extendable p_min_pu p_max_pu efficiency "
    "committable weight type generator"
)
_BRANCH = {"bus0": "from", "bus1": "to", "s_nom": "rating_mva", "active": "status"}
_BRANCH |= {"v_nom": "base_kv", "tap_side": "tap_at_to"}
_BRANCH |= dict.fromkeys(_UNUSED.split(), "ignore")
_AT_BUS = {"p_set": "p", "q_set": "q", "v_nom": "base_kv", "control": "type", "active": "status"}
_AT_BUS |= {"v_mag_pu_set": "vm", "v_mag_pu_min": "vmin", "v_mag_pu_max": "vmax"}
_AT_BUS |= dict.fromkeys(_UNUSED_AT_BUSES.split(), "ignore")


def known_headers(cells: list[str]) -> dict[str, str]:
    """Our name for each of PyPSA's, if `cells` are a header of its."""
    is_lower, cells = "bus0" in cells, [cell.lower() for cell in cells]
    if "bus0" in cells and "bus1" in cells:
        return _BRANCH if is_lower else {"bus0": "from", "bus1": "to"}
    if "bus" not in cells and "v_nom" in cells:
        return _AT_BUS | {"name": "bus"}
    is_slack_only = cells[:3] == ["name", "bus", "control"]
    return _AT_BUS if is_slack_only or {"p_set", "q_set", "p_nom"} & set(cells) else {}


def usual_units(header: list[str], kind: str) -> list[str]:
    """As remarks, which give way to a setting."""
    if known_headers(header) is _BRANCH and {"r", "x"} & set(header):
        return [f"PyPSA's impedances in {'pu' if kind == 'transformers' else 'ohm'}"]
    return ["PyPSA's powers in MW"] if {"p_set", "q_set"} & set(map(str.lower, header)) else []


def folder_files(path: FilePath, draft: Draft) -> list[Path]:
    """The CSV files to read if `path` is a folder, or the lines of an export; else none."""
    try:
        path = Path(path).expanduser()
        lines = path if path.name == "lines.csv" else path / "lines.csv"
        header = b""
        if lines.is_file():
            with lines.open("rb") as stream:
                header = stream.readline(4096).strip()
        if not {b"bus0", b"bus1"} <= set(header.split(b",")):
            return sorted(path.glob("[!.]*.[cC][sS][vV]"))
    except (OSError, ValueError, RuntimeError):  # the reader of files names these
        return []
    for name in _COMPONENTS:
        for series in sorted(lines.parent.glob(f"{name}-*_set.csv")):
            draft.note("Its time series are not used; the static values are: {}.", series.name)
    return [file for name in _COMPONENTS if (file := lines.with_name(f"{name}.csv")).is_file()]
