"""Finds the function that `optimizer.function` names, from the folder where the command ran."""

import importlib
import re
import sys
import traceback
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from migwo_torch.errors import InputError, suggest

_NAME = re.compile(r"((?:[^\W\d]\w*\.)*[^\W\d]\w*)[.:]([^\W\d]\w*)")
_FORM = "give module.function, as in my_module.my_search for my_search() in my_module.py"


@dataclass(frozen=True)
class OwnFunction:
    """The name is checked at once; the module, which may load torch, is imported when needed."""

    name: str
    folder: Path

    def __post_init__(self) -> None:
        if self.name is None:
            raise InputError(f"optimizer=custom needs optimizer.function; {_FORM}")
        if not _NAME.fullmatch(str(self.name)):
            raise InputError(f"optimizer.function is {self.name!r}; {_FORM}")

    @property
    def _parts(self) -> tuple[str, str]:
        module, _, function = self.name.replace(":", ".").rpartition(".")
        return module, function

    def source_file(self) -> Path | None:
        """The module's file, found without running anything."""
        places: Any = [str(self.folder), *sys.path]
        for part in self._parts[0].split("."):
            spec = PathFinder.find_spec(part, places)
            if spec is None:
                return None
            places = list(spec.submodule_search_locations or ())
        return Path(spec.origin) if spec and spec.origin else None

    def load(self) -> Any:
        name, function = self._parts
        if str(self.folder) not in sys.path:  # a console script and a worker both lack it
            sys.path.insert(0, str(self.folder))
        importlib.invalidate_caches()
        try:
            module = importlib.import_module(name)
        except (Exception, SystemExit) as error:
            raise InputError(self._import_failure(name, error)) from error
        if not callable(getattr(module, function, None)):
            own = [k for k, v in vars(module).items() if getattr(v, "__module__", None) == name]
            raise InputError(
                f"optimizer.function is {self.name}, but {getattr(module, '__file__', name)} has "
                f"no function {function}; {suggest(function, own) if own else _FORM}"
            )
        return getattr(module, function)

    def _import_failure(self, module: str, error: BaseException) -> str:
        start = f"optimizer.function is {self.name}, but"
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            return f"{start} {error.name} is neither in {self.folder} nor installed; {_FORM}"
        trace = traceback.TracebackException.from_exception(error)
        trace.stack[:] = [frame for frame in trace.stack[1:] if "importlib" not in frame.filename]
        return f"{start} importing {module} failed\n{''.join(trace.format()).rstrip()}"
