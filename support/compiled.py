"""How functions are compiled with Numba and kept on disk."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event, types

from .compile_cache import announce, keep_on_disk
from .errors import InputError
from .garbage import without_collections
from .linked_only import InnerCompiler, LoopCompiler, OuterCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, passing a tuple of arrays is free. Such code cannot allocate.
_INNER = _COMMON | {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
_SHARED_SOURCES = ("compiled.py", "enclosure.py", "by_reference.py", "linked_only.py")


def _njit(**options: Any) -> Any:
    if _config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and the agents and the graph equations run only compiled. Unset it."
        )
    return numba.njit(**options)


def compiled(function: Function, **options: Any) -> Function:
    """For functions that Python calls."""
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
    return _for_few_types(_njit(forceinline=True, **_INNER)(function), types.uint32)


def called(function: Function) -> Function:
    """For steps that are rare or long, where inlining would only slow the compiler."""
    return _for_few_types(_njit(**_INNER)(function), types.int64)


def _for_few_types(dispatcher: Any, for_unsigned: Any) -> Any:
    """Numba would compile it again for each constant that it is given, and for each width of integer."""
    find_template = dispatcher.get_call_template

    def widened(argument: Any) -> Any:
        plain: Any = types.unliteral(argument)
        if plain not in types.integer_domain or plain.bitwidth == 64:
            return plain
        return types.int64 if plain.signed else for_unsigned

    def get_call_template(arguments: Any, keywords: Any) -> Any:
        wide = tuple(map(widened, arguments))
        template, *others = find_template(wide, keywords)
        # Left to choose among all its forms, Numba could take one that loses a sign.
        return type(template)(
            template.__name__, (template,), {"cases": _only(template, wide)}
        ), *others

    dispatcher.get_call_template = get_call_template
    return dispatcher


def _only(template: Any, arguments: tuple[Any, ...]) -> list[Any]:
    return [case for case in template.cases if case.args == arguments] or template.cases


@cache
def _digest(folder: Path) -> str:
    shared = map(Path(__file__).with_name, _SHARED_SOURCES)
    sources = (path.read_bytes() for path in [*shared, *sorted(folder.rglob("*.py"))])
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


class _WhileCompiling(event.Listener):
    """Numba calls this, under its own lock, only when its cache has missed."""

    def __init__(self) -> None:
        self._under_way: list[ExitStack] = []

    def on_start(self, compilation: Any) -> None:
        self._under_way.append(undo := ExitStack())
        function = compilation.data["dispatcher"].py_func
        if not function.__module__.startswith("syphsim."):
            return
        if len(self._under_way) == 1:
            announce(function, compilation.data["args"])
            undo.enter_context(without_collections())

    def on_end(self, compilation: Any) -> None:
        self._under_way.pop().close()


event.register("numba:compile", _WhileCompiling())
