"""Where compiled code is kept, and what the user is told of compiling. No trouble with the disk stops a run."""

import hashlib
import logging
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .whole_files import write_whole

_config: Any = numba.config
_CHECKSUM_BYTES = 32
_CURE = "To keep it, set the environment variable NUMBA_CACHE_DIR to a folder with room that you can write to."
# What the event loop's arguments add to it, by their names.
_VARIANTS = {"world": "individuals", "forest": "groups", "extras": "varying rates or stays"}
_SLOW = {
    "advance": "the event loop",
    "advance_particles": "the event loop for many short runs",
    "advance_each": "the event loop for a filter of many runs",
    "intervene": "the moves that agents and imports make",
    "pair": "the partnerships that agents form",
    "expose": "the graph equations",
}


class _CheckedFiles:
    """One file for each compiled form of a function, which begins with its own checksum.

    Numba's own index is written before its data and may name an old file, which it then runs.
    """

    def __init__(self, folder: str, function: str) -> None:
        """The function's name has a digest of its sources in it."""
        self._folder, self._function = Path(folder), function
        self._stamp = repr((numba.__version__, sys.version_info[:2])).encode()

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(key, code):
            return None
        stored_key, compiled = pickle.loads(code)
        return compiled if stored_key == key else None

    def save(self, key: object, compiled: Any) -> None:
        code = dumps((key, compiled))
        content = self._checksum(key, code) + code
        write_whole(self._path(key), lambda draft: draft.write_bytes(content))

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._function}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(self._stamp + repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._function}.{digest}.nbc"

    def _checksum(self, key: object, code: bytes) -> bytes:
        return hashlib.sha256(self._path(key).name.encode() + code).digest()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        name = f"{source.stem}.{function.__qualname__}".replace("<", "").replace(">", "")
        files: Any = _CheckedFiles(self.cache_path, name)
        self._cache_file = files

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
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
        _say(f"Compiling {what}{variant}. That may take half a minute, and later runs reuse it.")


@cache
def _say(message: str) -> None:
    logging.getLogger("syphsim").warning(message)
