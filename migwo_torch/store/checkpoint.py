"""A year's finished days: checkpoint/inputs.json, and a .npz file for each batch of days.

An .npz holds one array for each column, under `<table>/<column>`, and `layout`: JSON that gives
each column's pandas type, and the values of those that are not plain numbers. Nothing is pickled.
"""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from migwo_torch.errors import InputError
from migwo_torch.scheduling.outcome.schedules import Schedules, join
from migwo_torch.store.files import FORMAT_VERSION, json_bytes, read_json, write_files
from migwo_torch.store.provenance import changed_inputs

_FOLDER = "checkpoint"


def open_checkpoint(
    folder: Path, inputs: Mapping[str, Any], defaults: Mapping[str, Any]
) -> list[Schedules]:
    """The finished batches in date order, if they come from the same inputs."""
    # Files count by their contents, so a run can be moved. Reports and economics come after.
    inputs = {
        k: v
        for k, v in inputs.items()
        if not k.startswith(("report.", "economics.")) and not k.endswith("path")
    }
    batches = _load_days(folder)
    if not batches:
        write_files(
            folder / _FOLDER,
            {"inputs.json": json_bytes({"format_version": FORMAT_VERSION, "inputs": inputs})},
        )
        return []
    stored = read_json(folder / _FOLDER / "inputs.json").get("inputs", {})
    if changed := changed_inputs(stored, inputs, defaults):
        raise InputError(
            f"{folder} holds days from other inputs ({'; '.join(changed)}). To resume, restore "
            "them; to start anew, delete that folder or choose another with hydra.run.dir"
        )
    return batches


def save_days(folder: Path, batch: Schedules) -> None:
    arrays: dict[str, Any] = {}
    layout: dict[str, Any] = {"format_version": FORMAT_VERSION, "tables": {}}
    for name, table in batch.tables().items():
        described = layout["tables"][name] = {}
        for column, values in table.items():
            described[column] = {"type": str(values.dtype)}
            if isinstance(values.dtype, pd.DatetimeTZDtype):
                described[column]["zone"] = str(values.dt.tz)
                values = values.dt.tz_convert(None)
            if isinstance(values.dtype, np.dtype) and values.dtype != object:
                arrays[f"{name}/{column}"] = values.to_numpy()
            else:
                described[column]["values"] = (
                    values.astype(object).where(values.notna(), None).tolist()
                )
    buffer = io.BytesIO()
    np.savez_compressed(buffer, layout=np.frombuffer(json_bytes(layout), np.uint8), **arrays)
    write_files(folder / _FOLDER, {f"{batch.days['date'].iloc[0]}.npz": buffer.getvalue()})


def merge_checkpoints(folders: Sequence[Path]) -> Schedules:
    """The days of several runs, each once."""
    seen: set[str] = set()
    parts = []
    stored = {folder: _load_days(folder) for folder in folders}
    if lost := [folder for folder, own in stored.items() if not own]:
        raise InputError(
            f"{lost[0] / _FOLDER} is gone, so the parts cannot be merged; delete its "
            "summary.json and run the sweep again"
        )
    batches = [batch for own in stored.values() for batch in own]
    for batch in sorted(batches, key=lambda batch: batch.days["date"].iloc[0]):
        tables = batch.tables().items()
        parts.append(Schedules(**{n: t[~t["date"].isin(seen)] if len(t) else t for n, t in tables}))
        seen.update(batch.days["date"])
    return join(parts)


def _load_days(folder: Path) -> list[Schedules]:
    return [_load_batch(path) for path in sorted((folder / _FOLDER).glob("*.npz"))]


def _load_batch(path: Path) -> Schedules:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            layout = json.loads(arrays["layout"].tobytes())
            return Schedules(
                **{
                    name: pd.DataFrame(
                        {c: _column(arrays, f"{name}/{c}", about) for c, about in columns.items()}
                    )
                    for name, columns in layout["tables"].items()
                }
            )
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is damaged ({error}); delete it and the later ones, and run again"
        ) from error


def _column(arrays: Any, key: str, about: Mapping[str, Any]) -> pd.Series:
    if "values" in about:
        return pd.Series(about["values"], dtype=about["type"])
    values = pd.Series(arrays[key])
    return values.dt.tz_localize("UTC").dt.tz_convert(about["zone"]) if "zone" in about else values
