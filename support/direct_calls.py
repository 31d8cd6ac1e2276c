"""Calls into compiled code that skip Numba's look at their arguments.

For the engine's tuples of arrays, that look takes longer than the call.
"""

from collections.abc import Callable
from typing import Any

from numba.core import types

_entry_points: dict[tuple[Any, ...], Callable[..., Any]] = {}


def call_directly(function: Any, *arguments: Any) -> Any:
    """Only where the arguments' classes settle their types, as they do for the engine's state."""
    key = (function, *map(type, arguments))
    if entry_point := _entry_points.get(key):
        return entry_point(*arguments)
    result = function(*arguments)
    fits = [
        each.entry_point
        for signature, each in getattr(function, "overloads", {}).items()
        if [x == types.none for x in signature] == [x is None for x in arguments]
    ]
    if len(fits) == 1:
        _entry_points[key] = fits[0]
    return result
