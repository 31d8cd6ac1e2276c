"""A limit on the time that equations may take."""

import math
import time

import numpy as np

from ..support.errors import InputError


class OutOfTime(InputError):
    pass


class Deadline:
    """Its clock starts when it is first checked."""

    def __init__(self, seconds: float = math.inf) -> None:
        if not (isinstance(seconds, int | float | np.number) and seconds >= 0):
            raise InputError(f"max_seconds should be 0 or more, not {seconds!r}.")
        self._seconds: float = float(seconds)
        self._end: float = math.nan

    def check(self) -> None:
        if math.isnan(self._end):
            self._end = time.monotonic() + self._seconds
        if time.monotonic() >= self._end:
            raise self.error

    def check_room_for(self, seconds: float) -> None:
        """For work that is expected to take so long from now."""
        self.check()
        if time.monotonic() + seconds >= self._end:
            raise OutOfTime(
                f"its equations would take about {seconds:.0f} seconds or more, and --max-seconds "
                f"(max_seconds=) allows {self._seconds:g} for all levels. Raise it."
            )

    @property
    def error(self) -> OutOfTime:
        return OutOfTime(
            f"its equations take over {self._seconds:g} seconds. Raise --max-seconds (max_seconds=)."
        )
