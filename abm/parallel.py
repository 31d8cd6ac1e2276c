"""Spreading work over the cores, with a progress bar."""

import numbers
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

from ..models.errors import InputError

Result = TypeVar("Result")
# A number of cores, None for all of them, or a Dask client.
Workers: TypeAlias = Any
# Long work calls this now and then. It raises once the work is no longer wanted.
Checkpoint = Callable[..., None]

_PIECES_PER_WORKER = 50


def worker_count(workers: int | None) -> int:
    if workers is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if not isinstance(workers, numbers.Integral) or workers < 1:
        raise InputError(f"workers should be a number of cores here, 1 or more, not {workers!r}.")
    return int(workers)


def carry_on(*_: object) -> None:
    """The checkpoint of work that nothing will cancel."""


def cut(items: range, length: int) -> list[range]:
    return [items[start : start + length] for start in range(0, len(items), length)]


def in_pieces(
    work: Callable[[range, Checkpoint], Result],
    items: range,
    workers: int | None,
    label: str | None,
) -> list[Result]:
    """The results of ``work`` on consecutive pieces of ``items``, in order.

    The compiled loop releases the interpreter's lock, so threads are enough.
    """
    threads = worker_count(workers)
    length = max(1, len(items) // (threads * _PIECES_PER_WORKER))
    pieces = cut(items, length)
    unwanted = threading.Event()

    def checkpoint(*_: object) -> None:
        if unwanted.is_set():
            raise CancelledError

    with progress_bar(label, len(items)) as tick, ThreadPoolExecutor(threads) as pool:

        def run(piece: range) -> Result:
            result = work(piece, checkpoint)
            tick(len(piece))
            return result

        try:
            return list(pool.map(run, pieces))
        finally:
            unwanted.set()


@contextmanager
def progress_bar(label: str | None, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, unless ``label`` is None. Yields the function that advances it."""
    if label is None:
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.advance(task, done)
