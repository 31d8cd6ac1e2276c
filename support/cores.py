"""How many cores to use."""

import numbers
import os

from .errors import InputError


def worker_count(workers: int | None) -> int:
    if workers is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if not isinstance(workers, numbers.Integral) or workers < 1:
        raise InputError(f"workers should be a number of cores here, 1 or more, not {workers!r}.")
    return int(workers)
