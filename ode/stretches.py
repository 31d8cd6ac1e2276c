"""Cutting time where varying rates jump or bend, and where they change their pace.

A solver that has found all quiet takes long steps, and could pass a short pulse by unseen.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..models.rates import Rates
from ..models.terms import COUNT, SERIES, Term, bounds_over, parts_of, reads, value_at
from ..models.variations import ROUNDING
from ..support.errors import InputError

# The functions that can hide a pulse. Within a piece, none covers over this share of its whole range.
_SMOOTH, _MOST_CHANGE = ("exp", "sin", "cos", "div", "pow"), 0.6
# A new stretch begins where the pieces have grown or shrunk by this factor.
_PACE = 16
# A search cuts time into no more pieces than this, and none shorter than this share of the time.
_MOST_PIECES, _FINEST = 200_000, 1e-10
# A rate is known to be valid in pieces of this share of the time.
_FINEST_CHECKED = 1e-4
# A rate has a pole at a jump if it is so many times as high there as this share of the time away.
_POLE, _BESIDE_A_JUMP = 3, 1e-7


class Stretch(NamedTuple):
    start: float
    end: float
    longest_step: float

    def within(self, time: float) -> float:
        """A rate that jumps at its end has not done so yet."""
        return min(max(time, self.start), math.nextafter(self.end, -math.inf))


def stretches(rates: Rates, start: float, end: float) -> list[Stretch]:
    """They cover these times. It raises if time alone makes a rate invalid in them."""
    if (varying := rates.variations) is None or not varying.in_time.any():
        return [Stretch(start, end, math.inf)]
    faults = (
        (*fault, number)
        for number, term in enumerate(varying.terms)
        if not varying.in_state[number] and (fault := _first_fault(term, start, end))
    )
    for time, value, number in sorted(faults):
        nobody = np.zeros(len(varying.readings))
        raise varying.fault(int(np.argmax(varying.of == number)), nobody, time, value)
    parts = {part for term in varying.terms for part in parts_of(term) if not reads(part, COUNT)}
    kinks = sorted({start, end, *(time for part in parts for time in _kinks(part, start, end))})
    # Kinks that differ by rounding are one. The later is kept, after which both have passed.
    kinks = [a for a, b in pairwise(kinks) if a == start or b - a > _FINEST * b] + [end]
    smooth = frozenset(part for part in parts if part.operation in _SMOOTH)
    return [each for a, b in pairwise(kinks) for each in _by_pace(smooth, a, b)]


def _pieces(
    start: float, end: float, is_plain: Callable[[float, float], bool], finest: float
) -> Iterator[tuple[float, float, bool]]:
    """In order, by halving, and whether each is plain. Those that are not are as short as allowed."""
    waiting = [(start, end)]
    for _ in range(_MOST_PIECES):
        if not waiting:
            return
        a, b = waiting.pop()
        if (plain := is_plain(a, b)) or b - a <= finest:
            yield a, b, plain
        else:
            waiting += [((a + b) / 2, b), (a, (a + b) / 2)]
    raise InputError(
        f"a rate changes too often for the equations to follow it to time {end:g}. Shorten run.duration."
    )


@lru_cache(256)
def _first_fault(term: Term, start: float, end: float) -> tuple[float, float] | None:
    """A time at which it is invalid, and its value there."""

    def is_valid(a: float, b: float) -> bool:
        low, high = bounds_over(term, a, b)
        return low >= -ROUNDING and high < math.inf

    def is_finite(a: float, b: float) -> bool:
        return bounds_over(term, a, b)[1] < math.inf

    def jumps_within(a: float, b: float) -> bool:
        """Bounds across a jump are loose, and may take in a divisor of 0 that is never reached."""
        steps = (part for part in parts_of(term) if part.operation == "step")
        if all(value_at(step, a, {}) == value_at(step, b, {}) for step in steps):
            return False
        sides = (a, a - _BESIDE_A_JUMP * end), (b, b + _BESIDE_A_JUMP * end)
        return all(
            abs(value_at(term, near, {})) <= _POLE * abs(value_at(term, far, {}))
            for near, far in sides
        )

    last = math.nextafter(end, -math.inf)
    for a, b, valid in _pieces(start, last, is_valid, _FINEST_CHECKED * (end - start)):
        for time in () if valid else (a, b):
            if not -ROUNDING <= (value := float(value_at(term, time, {}))) < math.inf:
                return time, value
        for before, time, finite in () if valid else _pieces(a, b, is_finite, _FINEST * end):
            if not (finite or jumps_within(before, time)):
                return time, math.inf
    return None


@lru_cache(256)
def _kinks(part: Term, start: float, end: float) -> list[float]:
    """The first moments on the other side of each."""
    if part.operation == SERIES:
        return [time for time in part.data.times if start < time < end]
    if part.operation not in ("step", "abs", "min", "max"):
        return []
    switch = part.operands[0] if len(part.operands) == 1 else Term("sub", part.operands)

    def keeps_side(a: float, b: float) -> bool:
        low, high = bounds_over(switch, a, b)
        return low >= 0 or high < 0

    def side(time: float) -> bool:
        return bool(value_at(switch, time, {}) >= 0)

    kinks = []
    for a, b, is_kept in _pieces(start, end, keeps_side, _FINEST_CHECKED**2 * (end - start)):
        if not is_kept and (before := side(a)) != side(b):
            while a < (middle := (a + b) / 2) < b and b - a > 1e-17 * end:
                a, b = (middle, b) if side(middle) == before else (a, middle)
            kinks.append(b)
    return kinks


@lru_cache(1024)
def _by_pace(parts: frozenset[Term], start: float, end: float) -> list[Stretch]:
    ranges = {part: np.ptp(bounds_over(part, start, end)) for part in parts}

    def is_gentle(a: float, b: float) -> bool:
        changes = ((bounds_over(part, a, b), whole) for part, whole in ranges.items())
        return all(
            not high - low > _MOST_CHANGE * whole + 1e-9 * abs(high)
            for (low, high), whole in changes
        )

    found: list[Stretch] = []
    longest = 0.0
    for a, b, _ in _pieces(start, end, is_gentle, _FINEST_CHECKED**2 * (end - start)):
        if found and max(longest, b - a) <= _PACE * min(found[-1].longest_step, b - a):
            found[-1] = Stretch(found[-1].start, b, min(found[-1].longest_step, b - a))
            longest = max(longest, b - a)
        else:
            found.append(Stretch(a, b, longest := b - a))
    return found
