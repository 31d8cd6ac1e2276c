"""The peaks of a solution, found without the output times."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..scenario.scenario import Scenario

#: From times that begin with 0, the values as [time, quantity].
Curves = Callable[[np.ndarray], np.ndarray]

_EVEN_TIMES = 1001
# So many follow each jump at once. The close ones are shared among the jumps, and spare most
# first waves a second solution.
_EARLIEST_TIMES, _CLOSE_TIMES, _FEWEST_CLOSE_TIMES = 40, 500, 20
# A crest is resolved once its neighbours are within this share of the peak from it.
_RESOLVED = 3e-3
_MOST_CRESTS, _SUBDIVISIONS, _MOST_ROUNDS = 10, 16, 6
# Values that differ by less than this share are the same, but for the solver's own error.
_SOLVER_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Survey:
    """Curves at times that are close enough to show each of their peaks."""

    times: np.ndarray
    #: [time, quantity]
    values: np.ndarray
    #: By quantity. A curve that ends at its highest level has its peak at the end.
    heights: np.ndarray
    peak_times: np.ndarray


def survey(scenario: Scenario, curves: Curves) -> Survey:
    jumps = np.array([phase.start for phase, _ in scenario.timeline.spans(scenario.duration)])
    times = _first_times(scenario.duration, jumps)
    values = curves(times)
    for _ in range(_MOST_ROUNDS):
        finer = [more for curve in values.T for more in _round_sharp_crests(times, curve, jumps)]
        if not finer:
            break
        times = np.unique(np.concatenate([times, *finer]))
        values = curves(times)
    heights, peak_times = np.transpose([_peak(times, curve, jumps) for curve in values.T])
    return Survey(times, values, heights, peak_times)


def _first_times(duration: float, jumps: np.ndarray) -> np.ndarray:
    """Closer together after each jump, since a fast wave would come then, and one just before it."""
    close = np.geomspace(1e-3, 0.1, max(_CLOSE_TIMES // len(jumps), _FEWEST_CLOSE_TIMES))
    delays = duration * np.concatenate([[0], np.geomspace(1e-7, 1e-3, _EARLIEST_TIMES), close])
    after = (jumps[:, None] + delays).ravel()
    before = jumps * (1 - 1e-9)
    times = np.concatenate([np.linspace(0, duration, _EVEN_TIMES), after, before])
    return np.unique(times[times <= duration])


def _round_sharp_crests(
    times: np.ndarray, curve: np.ndarray, jumps: np.ndarray
) -> list[np.ndarray]:
    inner, lower_neighbour = curve[1:-1], np.minimum(curve[:-2], curve[2:])
    is_crest = (inner >= curve[:-2]) & (inner >= curve[2:])
    # A narrow wave may show only as a small crest, so it is measured against itself.
    is_sharp = inner - lower_neighbour > _RESOLVED * inner
    # Where a curve is next to nothing, its crests are the solver's noise.
    places = 1 + np.flatnonzero(is_crest & is_sharp & (inner > _SOLVER_NOISE**2 * curve.max()))
    crests = [place for place in places.tolist() if not _spans_a_jump(times, place, jumps)]
    highest = sorted(crests, key=lambda place: -curve[place])[:_MOST_CRESTS]
    return [np.linspace(times[at - 1], times[at + 1], 2 * _SUBDIVISIONS)[1:-1] for at in highest]


def _spans_a_jump(times: np.ndarray, place: int, jumps: np.ndarray) -> bool:
    return bool(((times[place - 1] < jumps) & (jumps <= times[place + 1])).any())


def _peak(times: np.ndarray, curve: np.ndarray, jumps: np.ndarray) -> tuple[float, float]:
    place = int(curve.argmax())
    height = float(curve[place])
    for end in (0, -1):
        if curve[end] >= height * (1 - _SOLVER_NOISE):
            return height, float(times[end])
    if _spans_a_jump(times, place, jumps):
        return height, float(times[place])
    # The top of the parabola through the crest and its neighbours.
    near = slice(place - 1, place + 2)
    first, second = np.diff(curve[near]) / np.diff(times[near])
    bend = (second - first) / (times[place + 1] - times[place - 1])
    slope = first + bend * (times[place] - times[place - 1])
    if bend == 0:
        return height, float(times[place])
    return float(height - slope**2 / bend / 4), float(times[place] - slope / bend / 2)
