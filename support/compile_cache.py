"""Where compiled code is kept, and what the user is told of compiling. No trouble with the disk stops a run."""

import logging
import os
import pickle
import stat
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_config: Any = numba.config
_CURE = "To keep it, set the environment variable NUMBA_CACHE_DIR to a folder with room that you can write to."
# What the event loop's arguments add to it, by their names.
_VARIANTS = {"world": "individuals", "forest": "groups", "extras": "varying rates or stays"}
_SLOW = {
    "advance": "the event loop",
    "advance_particles": "the event loop for many short runs",
    "intervene": "the moves that agents and imports make",
    "pair": "the partnerships that agents form",
    "expose": "the graph equations",
}


class _Cache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            try:
                super().save_overload(sig, data)
            except (EOFError, pickle.UnpicklingError):  # Its index is damaged.
                self.flush()
                super().save_overload(sig, data)
        except OSError as error:
            _say(f"Compiled code could not be stored ({error.strerror}). {_CURE}")


def keep_on_disk(dispatcher: Any) -> None:
    """Numba tries the folder that the user names, then the package's own, and then their home."""
    named = _config.CACHE_DIR
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)
    except RuntimeError:
        try:
            _config.CACHE_DIR = str(folder := _private_folder())
            dispatcher._cache = _Cache(dispatcher.py_func)
            _say(
                f"No usual folder can be written to, so compiled code goes to {folder} for now. {_CURE}"
            )
        except (OSError, RuntimeError):
            _say(f"No folder can be written to, so each run compiles afresh. {_CURE}")
        finally:
            _config.CACHE_DIR = named
    else:
        if named and not Path(dispatcher._cache.cache_path).is_relative_to(named):
            _say(f"NUMBA_CACHE_DIR is {named}, which cannot be written to, so it is not used.")


@cache
def _private_folder() -> Path:
    """What is in it gets run, so nobody else may have made it, or be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else None  # On Windows, each has their own.
    folder = Path(tempfile.gettempdir()) / f"syphsim-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is None or (found.st_uid, found.st_mode & ~stat.S_ISGID) == (
        user,
        stat.S_IFDIR | 0o700,
    ):
        return folder
    raise PermissionError(folder)


def announce(function: Callable[..., Any], kinds: Sequence[Any]) -> None:
    """For the few that take long."""
    if what := _SLOW.get(function.__name__):
        given = dict(zip(function.__code__.co_varnames, kinds, strict=False))
        parts = [
            words for name, words in _VARIANTS.items() if given.get(name, numba.none) != numba.none
        ]
        variant = f" for {', with '.join(parts)}" if parts else " for counts" * ("world" in given)
        _say(f"Compiling {what}{variant}. That may take a minute, and later runs reuse it.")


@cache
def _say(message: str) -> None:
    logging.getLogger("syphsim").warning(message)
