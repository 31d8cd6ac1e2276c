"""What Play means on a page made by Mesa's SolaraViz, which may step in one thread and draw in another."""

import inspect
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any
from weakref import WeakKeyDictionary

# They are kept apart from the models, which must stay fit to be copied and pickled.
_LOCKS: WeakKeyDictionary[Any, AbstractContextManager[Any]] = WeakKeyDictionary()


def held_still(model: Any) -> AbstractContextManager[Any]:
    """While one thread is within it, no other can advance the model."""
    return _LOCKS.setdefault(model, threading.RLock())


def take_step(model: Any, step: Callable[[], object]) -> None:
    """A program may step past the end of a run. A page stops there, and shows it."""
    # Mesa 3.3 goes on to the end of its Render Interval.
    if not model.running and _is_played(model):
        return
    with held_still(model):
        step()
    # With Use Threads, Mesa stops drawing before it has drawn the last step.
    if not model.running and _is_played(model):
        from mesa.visualization.utils import force_update

        force_update()


def _is_played(model: Any) -> bool:
    frame = inspect.currentframe()
    while frame is not None:
        is_mesas = frame.f_globals.get("__name__", "").startswith("mesa.visualization")
        if is_mesas and frame.f_code.co_name == "do_step":
            return frame.f_locals["model"].value is model
        frame = frame.f_back
    return False
