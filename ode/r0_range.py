"""The lowest and highest R0 of a run, from the rates themselves and not the output times."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy.optimize import minimize_scalar

from ..models.disease_free import disease_free
from ..models.threshold import reproduction_number
from ..models.timeline import Phase, Timeline
from ..support.matrices import or_one
from .stretches import stretches

# The rates are read so many times in the longest step that a solver may take, if the run allows.
_PER_STEP, _FEWEST_PER_STEP, _MOST_TIMES = 32, 2, 200_000
# Each round of the search works out R0 so many times, and keeps one in so many of the times.
_TRIED, _NARROWING = 24, 4


@lru_cache(4)
def r0_range(timeline: Timeline, duration: float) -> tuple[float, float]:
    """Both ends are the R0 of some moment's rates."""
    ranges = [_range_in(phase, end) for phase, end in timeline.spans(duration)]
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def telling_times(phase: Phase, end: float, per_step: int) -> np.ndarray:
    """Times in a phase that follow its rates, with one on either side of every jump or bend."""
    if end == phase.start:
        return np.array([end])
    parts = []
    for stretch in stretches(phase.model.rates, phase.start, end):
        steps = max(math.ceil((stretch.end - stretch.start) / stretch.longest_step), 1)
        parts.append(np.linspace(stretch.start, stretch.within(stretch.end), per_step * steps + 1))
    return np.concatenate(parts)


def _range_in(phase: Phase, end: float) -> tuple[float, float]:
    model = phase.model

    @cache
    def number(time: float) -> float:
        return reproduction_number(model.at(time))

    varying = model.rates.variations
    if varying is None or not model.varies_in_time:
        return number(phase.start), number(phase.start)
    affordable = _MOST_TIMES // len(telling_times(phase, end, 1))
    times = telling_times(phase, end, min(max(affordable, _FEWEST_PER_STEP), _PER_STEP))
    # The rates are cheap and R0 is dear, so it is tried only where the rates differ most.
    factors = varying.values(varying.read(disease_free(model).state), times)  # type: ignore[arg-type]
    points = np.column_stack(np.broadcast_arrays(times, *factors)[1:])
    points = np.nan_to_num(points, nan=0, posinf=0, neginf=0)
    points /= or_one(np.ptp(points, axis=0))
    return _least(number, times, points), -_least(lambda time: -number(time), times, points)


def _least(score: Callable[[float], float], times: np.ndarray, points: np.ndarray) -> float:
    """Of a score that depends on the time only through that time's row of ``points``."""
    among, best = np.arange(len(times)), 0
    while True:
        best = min(_far_apart(points, among, best), key=lambda row: score(times[row]))
        if len(among) <= _TRIED:
            break
        distances = np.linalg.norm(points[among] - points[best], axis=1)
        among = among[np.argsort(distances, kind="stable")[: len(among) // _NARROWING]]
    least = score(times[best])
    before, after = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
    if before < after and math.isfinite(least):
        options = {"xatol": 1e-5 * (after - before)}
        least = min(least, minimize_scalar(score, bounds=(before, after), options=options).fun)
    return float(least)


def _far_apart(points: np.ndarray, among: np.ndarray, first: int) -> list[int]:
    """Rows of ``points``, each as far as can be from those before it."""
    chosen, distances = [first], np.full(len(among), np.inf)
    for _ in range(_TRIED):
        to_last = np.linalg.norm(points[among] - points[chosen[-1]], axis=1)
        distances = np.minimum(distances, to_last)
        if distances.max() == 0:
            break
        chosen.append(int(among[distances.argmax()]))
    return chosen
