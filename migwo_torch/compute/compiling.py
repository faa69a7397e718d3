"""How the numba kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk where that is possible."""
    function.__qualname__ += f"_{_digest_of_parts(function)}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache can be written
        return numba.njit(**options)(function)


def _digest_of_parts(function: Callable[..., Any]) -> str:
    """For the cache's file name: numba watches a kernel's own file, but not those it imports."""
    used = _modules_in(function.__globals__)
    for name in [name for name in used if name.startswith(f"{__package__}.")]:
        used |= _modules_in(vars(sys.modules[name]))
    files = [sys.modules[name].__file__ for name in sorted(used) if name.startswith("migwo_torch")]
    return hashlib.sha256(b"".join(Path(str(file)).read_bytes() for file in files)).hexdigest()[:8]


def _modules_in(namespace: dict[str, Any]) -> set[str]:
    return {str(getattr(value, "__module__", "")) for value in namespace.values()}


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel, compiled into its caller. It may not allocate."""
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return numba.njit(**options)(function)
