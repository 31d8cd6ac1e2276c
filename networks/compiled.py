"""How functions are compiled with Numba and kept on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy"}
# Without reference counts, passing a tuple of arrays is free. Such code cannot allocate.
_INNER = _COMMON | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For functions that Python calls."""
    # Numba's cache notices changes to the function's own file, but not to the files that it calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    return njit(cache=True, no_cfunc_wrapper=True, **_COMMON)(function)


def inlined(function: Function) -> Function:
    """For steps of a hot loop."""
    return njit(forceinline=True, **_INNER)(function)


def called(function: Function) -> Function:
    """For steps that are rare or long, where inlining would only slow the compiler."""
    return njit(**_INNER)(function)


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]
