"""Result files: written atomically, and read back with their format checked."""

import contextlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from migwo_torch.errors import InputError

FORMAT_VERSION = 1
FAILURE_FILE = "failure.json"
FINISHED, FAILED, MISSING = "ok", "failed", "missing"


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write every file in full before any is renamed into place, in the order given."""
    staged = []
    try:
        for name, content in contents.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            staged.append((target.with_name(f".{target.name}.{os.getpid()}.tmp"), target))
            with staged[-1][0].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for temporary, target in staged:
            temporary.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Earlier results are untouched; free some "
            "space, or choose another folder with hydra.run.dir or hydra.sweep.dir"
        ) from error
    finally:
        for temporary, _ in staged:
            with contextlib.suppress(OSError):
                temporary.unlink()


def json_bytes(data: Any) -> bytes:
    return (json.dumps(_plain(data), indent=2, allow_nan=False) + "\n").encode()


def _plain(value: Any) -> Any:
    """JSON has no NaN, and knows no numpy or pandas types."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return None if type(value).__name__ in ("NAType", "NaTType") else str(value)


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
        version = int(data["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged, or not a migwo result ({error}); delete it and run again"
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a newer release; upgrade migwo-torch")
    return data


def finished_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = read_json(folder / "summary.json")
    except InputError:
        return None
    return summary if summary.get("status") == FINISHED else None


def write_failure(folder: Path, summary: Mapping[str, Any]) -> None:
    """Record a failure, beside an earlier result if there is one, and never in its place."""
    name = FAILURE_FILE if finished_summary(folder) else "summary.json"
    with contextlib.suppress(InputError):  # the disk may be the reason for the failure
        write_files(folder, {name: json_bytes({**summary, "status": FAILED})})
