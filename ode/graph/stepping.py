"""Runge-Kutta steps for millions of unknowns.

SciPy's explicit methods must keep their steps as short as a hub's wait for infection, and its implicit
ones must factor a matrix. A Chebyshev method (Sommeijer, Shampine and Verwer 1997) takes long steps
with five arrays and no matrix. Short steps use Heun's method of third order, which has the same form.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...support.errors import InputError
from .lanes import rows_of
from .terms import combine

# Heun's method is stable while the step times the fastest rate is below 2.5.
_HEUN_REACH = 2.4
_MOST_STAGES = 200
# It is stuck if so many tries in a row take it no further than this share of its way.
_PATIENCE, _LEAST_PROGRESS = 5000, 1e-3


class Stage(NamedTuple):
    """The weights of the last two stages, and of the slopes at the last and at the step's start."""

    last: float
    second_last: float
    slope: float
    first_slope: float
    #: The share of the step that it has gone.
    reached: float


_HEUN = Stage(0, 0, 1 / 3, 0, 1 / 3), Stage(0, 0, 2 / 3, 0, 2 / 3), Stage(0, 0, 3 / 4, 1 / 4, 1)


@cache
def _chebyshev(count: int) -> tuple[Stage, ...]:
    """Of second order. It is stable while the step times the fastest rate is below 0.65 count²."""
    at = 1 + 2 / (13 * count**2)
    polynomials = [np.polynomial.Chebyshev.basis(degree) for degree in range(count + 1)]
    value, slope, bend = np.transpose(
        [[each.deriv(n)(at) for n in range(3)] for each in polynomials]
    )
    b, scale = bend[2:] / slope[2:] ** 2, slope[-1] / bend[-1]
    b = np.append([b[0], b[0]], b)
    stages = [Stage(0, 0, b[1] * scale, 0, b[1] * scale)]
    for j in range(2, count + 1):
        pull = 2 * b[j] / b[j - 1]
        lag = (b[j - 1] * value[j - 1] - 1) * pull * scale
        stages.append(
            Stage(pull * at, -b[j] / b[j - 2], pull * scale, lag, scale * bend[j] / slope[j])
        )
    return tuple(stages)


class State(NamedTuple):
    #: The unknowns by whose error a step is judged.
    watched: np.ndarray
    pairs: np.ndarray


class Stepper:
    """``derivative(time, state, out)`` fills ``out``.

    ``fastest()`` bounds the rates of decay at its last call, and ``misfit(errors, watched)`` is a
    step's error over what is allowed.
    """

    def __init__(
        self,
        derivative: Callable[[float, State, State], None],
        fastest: Callable[[], float],
        misfit: Callable[[np.ndarray, np.ndarray], float],
    ) -> None:
        self._derivative, self._fastest, self._misfit = derivative, fastest, misfit
        self._length = math.inf

    def start_from(self, state: State) -> None:
        self.state = state
        self.slope, self._last, self._second_last, self._new_slope = (
            State(np.zeros_like(state.watched), rows_of(state.pairs.shape[:-1], state.pairs.dtype))
            for _ in range(4)
        )

    def across(self, time: float, end: float, longest: float) -> Iterator[float]:
        """Yields the start and the end of each step, while `state` and `slope` are those of then."""
        self._derivative(time, self.state, self.slope)
        fastest, way, tries, since = self._fastest(), end - time, 0, time
        yield time
        self._length = min(self._length, 1 / fastest if fastest else math.inf)
        while time < end:
            if (tries := tries + 1) % _PATIENCE == 0:
                if time - since < _LEAST_PROGRESS * way:
                    raise InputError(
                        f"the graph equations are stuck at time {time:.6g}. Check for extreme rates, "
                        "or for a rate that jumps back and forth with a count."
                    )
                since = time
            wanted = min(self._length, longest, 0.6 * _MOST_STAGES**2 / (fastest or 1e-300))
            length = (end - time) / (steps := max(math.ceil((end - time) / wanted), 1))
            misfit = self._try(time, length, fastest)
            growth = (
                np.clip(0.85 * max(misfit, 1e-30) ** (-1 / 3), 0.1, 5) if misfit < math.inf else 0.1
            )
            # A step that was cut short says little of how long one may be.
            self._length = max(growth * length, self._length * (growth > 1))
            if misfit <= 1:
                time, fastest = end if steps == 1 else time + length, self._fastest()
                self.state, self._last = self._last, self.state
                self.slope, self._new_slope = self._new_slope, self.slope
                yield time

    def _try(self, time: float, length: float, fastest: float) -> float:
        reach = length * fastest
        stages = _HEUN if reach <= _HEUN_REACH else _chebyshev(1 + int(math.sqrt(1 + 1.54 * reach)))
        last, slope = self.state, self.slope
        for number, stage in enumerate(stages):
            # The second last is overwritten. For the first two stages, it is the start.
            own = stage.second_last * (number > 1)
            factors = (
                own,
                1 - stage.last - own,
                stage.last,
                length * stage.slope,
                length * stage.first_slope,
            )
            for arrays in zip(self._second_last, self.state, last, slope, self.slope, strict=True):
                combine(np.array(factors, arrays[0].dtype), *(each.reshape(-1) for each in arrays))
            self._last, self._second_last = self._second_last, self._last
            last, slope = self._last, self._new_slope
            self._derivative(time + stage.reached * length, last, slope)
        ends, slopes = self.state.watched - last.watched, self.slope.watched + slope.watched
        misfit = self._misfit(np.abs(0.8 * ends + 0.4 * length * slopes), last.watched)
        if not math.isfinite(misfit):
            for each in (*self._last, *self._second_last):
                each[:] = 0  # Zero times their values must be zero again.
        return misfit
