"""Following a branch of endemic equilibria by pseudo-arclength, which goes round folds."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize_scalar

from ..models.model import Model
from ..models.transforms import with_parameters
from .forces import LOG_FLOOR, Forces

# A point is the log forces over this, followed by the parameter's place in its range, from 0 to 1.
_LOG_SCALE = 6.0
_LONGEST_STEP, _SHORTEST_STEP = 0.015, 1e-7
_MOST_POINTS = 3000
_DIFFERENCE = 1e-7
# A branch whose log force is below this has come down to a state without that infection.
_ALL_BUT_GONE = -12.0


class Tracer:
    def __init__(
        self, model: Model, parameter: str, low: float, high: float, in_shares: bool
    ) -> None:
        self._in_shares = in_shares
        self._model, self._parameter, self._low, self._high = model, parameter, low, high
        self.forces = lru_cache(64)(self._forces)

    def value(self, point: np.ndarray) -> float:
        return self._low + float(np.clip(point[-1], 0, 1)) * (self._high - self._low)

    def _forces(self, place: float) -> Forces:
        varied = with_parameters(self._model, {self._parameter: self.value(np.array([place]))})
        return Forces(varied, self._in_shares)

    def state(self, point: np.ndarray, active: np.ndarray) -> np.ndarray:
        return self.forces(point[-1]).state(point[:-1] * _LOG_SCALE, active)

    def seeds(self, place: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """The endemic equilibria at one place in the range, as (point, active forces)."""
        forces = self.forces(place)
        return [
            (np.append(logs / _LOG_SCALE, place), active)
            for logs, active in ([] if forces.is_degenerate() else forces.solutions())
            if forces.state(logs, active)[forces.model.infected].sum() > 0
        ]

    def branch(self, seed: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The points of the branch through ``seed``, in order, and its folds."""
        tangent = np.linalg.svd(self._slopes(seed, active))[2][-1]
        onward = self._follow(seed, tangent, active)
        is_loop = len(onward) > 3 and onward[-1] is seed
        points = [*([] if is_loop else self._follow(seed, -tangent, active)[::-1]), seed, *onward]
        rises = np.diff([point[-1] for point in points])
        # Far below one case, the branch is vertical but for rounding.
        turns = np.flatnonzero((rises[:-1] * rises[1:] < 0) & (np.abs(np.diff(rises)) > 1e-9)) + 1
        for turn in turns:
            points[turn] = self._fold(
                points[turn - 1], points[turn + 1], np.sign(rises[turn]), active
            )
        return np.array(points), [points[turn] for turn in turns]

    def _miss(self, point: np.ndarray, active: np.ndarray) -> np.ndarray:
        return self.forces(point[-1]).mismatch(point[:-1] * _LOG_SCALE, active)

    def _slopes(self, point: np.ndarray, active: np.ndarray) -> np.ndarray:
        here = self._miss(point, active)
        step = _DIFFERENCE if point[-1] < 0.5 else -_DIFFERENCE
        moved = [self._miss(point + step * unit, active) for unit in np.eye(len(point))]
        return np.nan_to_num((np.array(moved) - here).T / step)

    def _corrected(
        self, guess: np.ndarray, normal: np.ndarray, active: np.ndarray
    ) -> np.ndarray | None:
        """Newton's method within the plane through ``guess`` that is square to ``normal``."""
        point = guess
        for _ in range(12):
            miss = self._miss(point, active)
            if not np.isfinite(miss).all() or not -1e-9 <= point[-1] <= 1 + 1e-9:
                return None
            if np.abs(miss).max() < 1e-11:
                return point
            system = np.vstack([self._slopes(point, active), normal])
            point = point - np.linalg.lstsq(system, np.append(miss, 0), rcond=None)[0]
        return None

    def _follow(
        self, seed: np.ndarray, tangent: np.ndarray, active: np.ndarray
    ) -> list[np.ndarray]:
        points: list[np.ndarray] = []
        here, step = seed, _LONGEST_STEP / 4
        while step > _SHORTEST_STEP and len(points) < _MOST_POINTS:
            guess, normal = here + step * tangent, tangent
            at_edge = not 0 <= guess[-1] <= 1
            if at_edge:
                guess[-1], normal = np.clip(guess[-1], 0, 1), np.eye(len(here))[-1]
                if guess[-1] == here[-1] and points:
                    break
            later = self._corrected(guess, normal, active)
            length = 0.0 if later is None else float(np.linalg.norm(later - here))
            if (
                later is None
                or not 1e-9 < length < 2 * step
                or (later - here) @ tangent < 0.97 * length
            ):
                step /= 2
                continue
            if len(points) > 3 and np.linalg.norm(later - seed) < length:
                return [*points, seed]
            points.append(later)
            lowest = later[:-1].min() * _LOG_SCALE
            if at_edge or lowest < LOG_FLOOR or later[:-1].max() > 2:
                break
            # Where the branch runs straight down to the threshold, there is nothing to see.
            longest = _LONGEST_STEP * (10 if abs(later[-1] - here[-1]) < 1e-4 * length else 1)
            here, tangent, step = later, (later - here) / length, min(1.5 * step, longest)
        return points

    def _fold(
        self, before: np.ndarray, after: np.ndarray, sign: float, active: np.ndarray
    ) -> np.ndarray:
        def on_branch(share: float) -> np.ndarray:
            guess = before + share * (after - before)
            point = self._corrected(guess, after - before, active)
            return guess if point is None else point

        best = minimize_scalar(
            lambda s: sign * on_branch(s)[-1], bounds=(0, 1), options={"xatol": 1e-7}
        )
        return on_branch(best.x)


def loose_ends(branch: np.ndarray) -> list[np.ndarray]:
    """The ends at which it neither leaves the range, dies away nor closes on itself."""
    if len(branch) > 1 and (branch[0] == branch[-1]).all():
        return []
    return [
        end
        for end in (branch[0], branch[-1])
        if 1e-3 < end[-1] < 1 - 1e-3 and end[:-1].min() * _LOG_SCALE > _ALL_BUT_GONE
    ]


def lies_on(point: np.ndarray, branch: np.ndarray) -> bool:
    """Whether the point is on the line through the branch's points."""
    if len(branch) == 1:
        return bool(np.allclose(branch[0], point))
    starts, sides = branch[:-1], np.diff(branch, axis=0)
    lengths = np.linalg.norm(sides, axis=1)
    along = np.clip(((point - starts) * sides).sum(axis=1) / lengths**2, 0, 1)
    distances = np.linalg.norm(starts + along[:, None] * sides - point, axis=1)
    return bool((distances < 0.1 * lengths + 1e-6).any())
