"""Result files: written atomically, and read back with their format checked."""

import contextlib
import errno
import json
import math
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from migwo_torch.errors import InputError

FORMAT_VERSION = 1
FAILURE_FILE = "failure.json"
FINISHED, FAILED, MISSING = "ok", "failed", "missing"


class BlockedFileError(InputError):
    """There is room for a file, but the one in its place cannot be replaced."""


def write_files(folder: Path, contents: Mapping[str, bytes], remove: Sequence[str] = ()) -> None:
    """Remove the files `remove`, then put `contents` in place in order: all of it, or none."""
    new, old = (
        {name: _beside(folder / name, kind) for name in (*remove, *contents)}
        for kind in ("new", "old")
    )
    try:
        for name, content in contents.items():
            new[name].parent.mkdir(parents=True, exist_ok=True)
            with new[name].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        _swap(folder, [(name, None) for name in remove] + [(n, new[n]) for n in contents], old)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Earlier results are untouched; "
            f"{folder_remedy(error)}"
        ) from error
    finally:
        for temporary in (*new.values(), *old.values()):
            with contextlib.suppress(OSError):
                temporary.unlink()


def folder_remedy(error: OSError) -> str:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return "free some space, or " * full + (
        "choose another folder with hydra.run.dir or hydra.sweep.dir"
    )


def _beside(path: Path, kind: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.migwo-{kind}")


def _swap(folder: Path, changes: list[tuple[str, Path | None]], old: Mapping[str, Path]) -> None:
    """Windows refuses to replace a file that is open, so each change made can be taken back."""
    changed: set[str] = set()
    try:
        for name, source in changes:
            target = folder / name
            if source is not None:
                if target.is_file():
                    shutil.copy2(target, old[name])
                source.replace(target)
            elif target.is_file():
                target.replace(old[name])
            changed.add(name)
    except BaseException as error:  # Ctrl-C too
        for undone in sorted(changed, key=lambda each: each == "summary.json"):
            if old[undone].exists():
                old[undone].replace(folder / undone)
            else:
                (folder / undone).unlink(missing_ok=True)
        if isinstance(error, PermissionError):
            raise BlockedFileError(
                f"cannot replace {target}: it is open in another program, such as Excel, or "
                "read-only. Earlier results are untouched; close it and run again"
            ) from error
        raise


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


def json_or_empty(path: Path) -> dict[str, Any]:
    try:
        return read_json(path)
    except InputError:
        return {}


def finished_summary(folder: Path) -> dict[str, Any] | None:
    summary = json_or_empty(folder / "summary.json")
    return summary if summary.get("status") == FINISHED else None
