"""How functions are compiled with Numba and kept on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from .compile_cache import announce, keep_on_disk
from .errors import InputError
from .linked_only import InnerCompiler, LoopCompiler, OuterCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_njit: Any = numba.njit
_config: Any = numba.config
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, passing a tuple of arrays is free. Such code cannot allocate.
_INNER = _COMMON | {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
_SHARED_SOURCES = ("compiled.py", "enclosure.py", "by_reference.py", "linked_only.py")


def compiled(function: Function, **options: Any) -> Function:
    """For functions that Python calls."""
    if _config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and the agents and the graph equations run only compiled. Unset it."
        )
    # Numba's cache notices changes to the function's own file, but not to the files that it calls.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    dispatcher = _njit(**_COMMON, **{"pipeline_class": OuterCompiler} | options)(function)
    keep_on_disk(dispatcher)
    return dispatcher


def vectorized(function: Function) -> Function:
    """For those among them that sweep long arrays. They cannot allocate."""
    return compiled(function, _nrt=False, fastmath={"contract", "nsz"})


def in_place(function: Function) -> Function:
    """For those among them that work on the engine's arrays, a step at a time. They cannot allocate."""
    return compiled(function, _nrt=False, pipeline_class=LoopCompiler)


def inlined(function: Function) -> Function:
    """For steps of a hot loop."""
    return _njit(forceinline=True, **_INNER)(function)


def called(function: Function) -> Function:
    """For steps that are rare or long, where inlining would only slow the compiler."""
    return _njit(**_INNER)(function)


@cache
def _digest(folder: Path) -> str:
    shared = map(Path(__file__).with_name, _SHARED_SOURCES)
    sources = (path.read_bytes() for path in [*shared, *sorted(folder.rglob("*.py"))])
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


class _WhileCompiling(event.Listener):
    """Numba calls this, under its own lock, only when its cache has missed."""

    def __init__(self) -> None:
        self._settings: list[Any] = []

    def on_start(self, compilation: Any) -> None:
        self._settings.append(_config.LOOP_VECTORIZE)
        function = compilation.data["dispatcher"].py_func
        if not function.__module__.startswith("syphsim."):
            return
        if len(self._settings) == 1:
            announce(function, compilation.data["args"])
        # The engine's loops are a few steps long, and a vector load stalls on the stores before it.
        if not function.__module__.startswith("syphsim.ode."):
            _config.LOOP_VECTORIZE = 0

    def on_end(self, compilation: Any) -> None:
        _config.LOOP_VECTORIZE = self._settings.pop()


event.register("numba:compile", _WhileCompiling())
