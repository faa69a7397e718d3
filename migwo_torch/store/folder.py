"""A run's hold on its folder, and which of the files there are an earlier run's."""

import contextlib
import errno
import hashlib
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from migwo_torch.errors import InputError
from migwo_torch.store.files import (
    FAILED,
    FAILURE_FILE,
    FORMAT_VERSION,
    BlockedFileError,
    json_bytes,
    json_or_empty,
    write_files,
)
from migwo_torch.store.unlisted import unlisted_files

LIST_FILE = "migwo_files.json"
_LOCK_FILE = ".migwo.lock"
_HALF_WRITTEN = re.compile(r"\..+\.\d+\.migwo-(new|old)")
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextlib.contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`. The system drops the lock of a process that dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run; wait for that one to end, or choose another "
            "folder with hydra.run.dir or hydra.sweep.dir"
        ) from None
    except (OSError, NotImplementedError) as error:  # some cluster file systems have no locks
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
    try:
        for path in [*folder.glob(".*"), *folder.glob("checkpoint/.*")]:
            if _HALF_WRITTEN.fullmatch(path.name):
                path.unlink()
        yield
    finally:
        lock.release()


def refuse_users_files(folder: Path, names: Collection[str]) -> None:
    """Raise if writing `names` would replace a file that no run wrote."""
    earlier = _earlier_files(folder)
    if taken := [name for name in names if name not in earlier and (folder / name).exists()]:
        raise BlockedFileError(
            f"{folder} holds {', '.join(taken)}, which migwo did not write and will not replace; "
            "move that away, or choose another folder with hydra.run.dir or hydra.sweep.dir"
        )


def replace_results(folder: Path, contents: Mapping[str, bytes], task: str) -> None:
    """Put `contents` in the place of all that an earlier run left, or else change nothing."""
    stale = [
        name
        for name, digest in _earlier_files(folder).items()
        # A file that was edited since has become the user's.
        if name not in contents and digest in (None, _digest(folder / name))
    ]
    if task != "sweep" and json_or_empty(folder / "jobs.json"):
        stale += ["jobs.json", "multirun.yaml"]
    if task != "year" and json_or_empty(folder / "checkpoint" / "inputs.json"):
        batches = folder.glob("checkpoint/????-??-??.npz")
        stale += [*(f"checkpoint/{path.name}" for path in batches), "checkpoint/inputs.json"]
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    listing = json_bytes({"format_version": FORMAT_VERSION, "files": digests})
    try:
        refuse_users_files(folder, contents)
        # The summary goes first and comes back last, so a crash cannot leave it beside a mix.
        write_files(
            folder, {LIST_FILE: listing, **contents}, ["summary.json"] * (task != "sweep") + stale
        )
    except BlockedFileError as error:
        spare = Path(tempfile.mkdtemp(prefix="migwo-"))
        write_files(spare, contents)
        raise InputError(f"{error}. The new results are kept in {spare}") from error
    with contextlib.suppress(OSError):
        if "checkpoint/inputs.json" in stale:
            (folder / "checkpoint").rmdir()


def write_failure(folder: Path, summary: Mapping[str, Any]) -> None:
    """Record a failure, beside an earlier result if there is one, and never in its place."""
    path = folder / "summary.json"
    free = not path.exists() or json_or_empty(path).get("status") == FAILED
    name = path.name if free else FAILURE_FILE
    with contextlib.suppress(InputError):  # the disk may be the reason for the failure
        refuse_users_files(folder, [name])
        write_files(folder, {name: json_bytes({**summary, "status": FAILED})})


def _earlier_files(folder: Path) -> dict[str, str | None]:
    """The names that runs wrote, each with the hash of what was written if that is known."""
    listed = json_or_empty(folder / LIST_FILE).get("files")
    found = dict(listed) if isinstance(listed, dict) else dict.fromkeys(unlisted_files(folder))
    found |= {name: None for name in ("summary.json", FAILURE_FILE) if json_or_empty(folder / name)}
    # The list is a file like any other, so it may name nothing outside the folder.
    return {name: digest for name, digest in found.items() if re.fullmatch(r"\w[\w.-]*", name)}


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
