"""How functions are compiled with Numba and kept on disk."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_config: Any = numba.config
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, passing a tuple of arrays is free. Such code cannot allocate.
_INNER = _COMMON | {"_nrt": False, "no_cpython_wrapper": True}


def compiled(function: Function, **options: Any) -> Function:
    """For functions that Python calls."""
    # Numba's cache notices changes to the function's own file, but not to the files that it calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    return _njit(cache=True, **_COMMON, **options)(function)


def vectorized(function: Function) -> Function:
    """For those among them that sweep long arrays. They cannot allocate."""
    return compiled(function, _nrt=False, fastmath={"contract", "nsz"})


def inlined(function: Function) -> Function:
    """For steps of a hot loop."""
    return _njit(forceinline=True, **_INNER)(function)


def called(function: Function) -> Function:
    """For steps that are rare or long, where inlining would only slow the compiler."""
    return _njit(**_INNER)(function)


@cache
def _digest(folder: Path) -> str:
    shared = Path(__file__), Path(__file__).with_name("enclosure.py")
    sources = (path.read_bytes() for path in [*shared, *sorted(folder.glob("*.py"))])
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


class _WhileCompiling(event.Listener):
    """Numba calls this, under its own lock, only when its cache has missed."""

    def __init__(self) -> None:
        self._announced = False
        self._settings: list[Any] = []

    def on_start(self, compilation: Any) -> None:
        self._settings.append(_config.LOOP_VECTORIZE)
        module = compilation.data["dispatcher"].py_func.__module__
        if not module.startswith("syphsim.") or module.startswith("syphsim.ode."):
            return
        # The engine's loops are a few steps long, and a vector load stalls on the stores before it.
        _config.LOOP_VECTORIZE = 0
        if not self._announced:
            self._announced = True
            logging.getLogger("syphsim").warning(
                "Compiling the engine. This happens once, and takes up to a minute."
            )

    def on_end(self, compilation: Any) -> None:
        _config.LOOP_VECTORIZE = self._settings.pop()


event.register("numba:compile", _WhileCompiling())
