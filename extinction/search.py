"""Where a chance that can only be simulated passes a given level.

Sequential tests keep a bracket round the crossing, whatever the curve's shape. A logistic curve is
fitted only inside that bracket, and is believed only if it is nearly straight and fits well.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from ..support.intervals import share_interval
from .applicability import NotApplicable

# The risk at each look of a sequential test. A search takes dozens, and one wrong side misleads it.
_RISK = 1e-4
_FIRST_LOOK = 10
# The binomial information, n p (1 − p), of the smallest fit. The log odds are then good to about 0.1.
_INFORMATION = 100
# The cap on runs is this many fits' worth. A rare outcome alone cannot raise it past _MOST_RUNS.
_MOST_FITS, _MOST_RUNS = 1000, 20_000_000
# A bracket this narrow, relative to its ends, holds a jump.
_RESOLUTION = 1e-6
# A fit is refused past this chi-square, the 95% point on its three degrees of freedom, or if the
# square term is more than this share of the linear one.
_MOST_MISFIT, _MOST_BEND = 7.81, 0.5
_SCANNED, _GRID = 8, 4001

# A value, its number of runs, and how many of them died out.
Row = tuple[float, int, int]
# A value, and the ends of its 95% interval.
Estimate = tuple[float, float, float]


class Trials(Protocol):
    rows: list[Row]

    def __call__(self, wanted: float, runs: int) -> float:
        """Add a row of fresh runs, and give the share that died out."""

    def nearest(self, wanted: float) -> float:
        """The value that would be run. A population, for one, is a whole number."""


class Search:
    def __init__(
        self,
        name: str,
        trials: Trials,
        chance: float,
        replicates: int,
        shown: Callable[[float], float] = float,
    ) -> None:
        self.name, self.trials, self.chance, self.shown = name, trials, chance, shown
        needed = _INFORMATION / (chance * (1 - chance))
        #: The runs of one fit.
        self.runs = max(4 * replicates, math.ceil(min(needed, 1e300)))
        self.cap = max(min(_MOST_FITS * self.runs, _MOST_RUNS), _MOST_FITS * 4 * replicates)
        self._bracket: list[float] = []
        self._rising = True
        if 2 * self.runs > self.cap:
            raise NotApplicable(
                f"placing a chance of {percent(chance, 12)} takes more than the cap of "
                f"{self.cap:,} runs. Ask for a less extreme chance, or raise run.replicates, which "
                "raises the cap"
            )

    def tally(self, value: float) -> tuple[int, int]:
        """All the runs at a value so far, and how many died out."""
        rows = [row for row in self.trials.rows if row[0] == value]
        return sum(row[1] for row in rows), sum(row[2] for row in rows)

    def share(self, value: float) -> float:
        runs, died = self.tally(value)
        return died / runs

    def describe(self, value: float) -> str:
        value = self.trials.nearest(value)
        runs, died = self.tally(value)
        return f"{died:,} of {runs:,} runs died out at {self.name} = {self.shown(value):g}"

    def side(self, value: float, most: float = math.inf) -> int:
        """1 if the chance here is above the wanted one, −1 if below, 0 if ``most`` runs cannot tell."""
        value = self.trials.nearest(value)
        while True:
            runs, died = self.tally(value)
            low, high = share_interval(died, runs, _RISK)
            if not low <= self.chance <= high:
                return 1 if low > self.chance else -1
            if runs >= most:
                return 0
            self._run(value, int(min(max(runs, _FIRST_LOOK), most - runs)))

    def turning_point(self, low: float, high: float) -> float | None:
        """A value on the other side from both ends, if a scan by steps and by factors finds one."""
        steps = np.linspace(low, high, _SCANNED + 1)[1:-1]
        factors = low + (high - low) * 0.4 ** np.arange(3, _SCANNED + 3)
        other = -self.side(low)
        scan = sorted(map(float, (*steps, *factors)))
        return next((value for value in scan if self.side(value, self.runs) == other), None)

    def locate(self, low: float, high: float) -> Estimate:
        """The crossing between two values that are known to lie on opposite sides."""
        self._bracket = [self.trials.nearest(low), self.trials.nearest(high)]
        self._rising = self.side(high) > 0
        # An end that was hard to call may lie on a plateau, which takes as many runs to cross.
        hardest = max(self.tally(end)[0] for end in self._bracket)
        runs = int(np.clip(4 * hardest, self.runs, 16 * self.runs))
        while self._narrow(runs // 4, high - low):
            if found := self._fit(runs):
                return found
            runs *= 2
        # Nothing lies between the ends, so they are the interval.
        ends = self._bracket[:: 1 if self._rising else -1]
        value = float(np.interp(self.chance, [self.share(end) for end in ends], ends))
        return value, self._bracket[0], self._bracket[1]

    def _run(self, value: float, runs: int) -> Row:
        if sum(row[1] for row in self.trials.rows) + runs > self.cap:
            raise NotApplicable(self._why_capped(value))
        self.trials(value, runs)
        return self.trials.rows[-1]

    def _why_capped(self, value: float) -> str:
        start = f"within the cap of {self.cap:,} runs, the chance of extinction"
        more = "raise run.replicates, which raises the cap"
        if self._bracket:
            low, high = map(self.shown, self._bracket)
            return (
                f"{start} stays too close to {percent(self.chance)} to place the crossing. It lies "
                f"between {self.name} = {low:g} and {high:g}. To narrow that, {more}"
            )
        cure = "Change run.duration" if self.name == "population" else "Widen the range"
        seen = f": {self.describe(value)}" if self.tally(value)[0] else ""
        return f"{start} cannot be told from {percent(self.chance)}{seen}. {cure}, or {more}"

    def _tighten(self, value: float, most: int) -> bool:
        """Make the value an end of the bracket, if ``most`` runs can tell which."""
        if side := self.side(value, most):
            self._bracket[(side > 0) == self._rising] = value
        return bool(side)

    def _narrow(self, most: int, width: float) -> bool:
        """Bisect as far as ``most`` runs a value allow. False if the bracket closes altogether."""

        def middle(one: float, other: float) -> float | None:
            value = self.trials.nearest(_middle(one, other, width))
            is_apart = abs(one - other) > _RESOLUTION * max(abs(one), abs(other))
            return value if is_apart and min(one, other) < value < max(one, other) else None

        bracket = self._bracket
        while (centre := middle(*bracket)) is not None:
            if self._tighten(centre, most):
                continue
            # The centre is too close to call, so draw each end in towards it.
            for end in (0, 1):
                while bracket[0] < centre < bracket[1]:
                    value = middle(bracket[end], centre)
                    if value is None or not self._tighten(value, most):
                        break
            if bracket[0] < centre < bracket[1]:
                return True
        return False

    def _grid(self) -> np.ndarray:
        """The bracket in equal steps or equal factors, whichever makes the log odds straighter."""
        low, high = self._bracket
        tried, counts, died = np.array([row for row in self.trials.rows if low <= row[0] <= high]).T

        def misfit(values: np.ndarray) -> float:
            design = np.vander(np.interp(tried, values, np.linspace(-1, 1, _GRID)), 2)
            return _logistic(design, counts, died, logit(self.chance))[2]

        steps = np.linspace(low, high, _GRID)
        return min(steps, np.geomspace(low, high, _GRID), key=misfit) if low > 0 else steps

    def _fit(self, runs: int) -> Estimate | None:
        """From fresh runs alone, since those that chose the bracket are biased by that choice."""
        values, places = self._grid(), np.linspace(-1, 1, _GRID)
        # The square keeps a bend in the log odds from biasing the crossing.
        powers, rows = np.vander(places, 3), list[Row]()

        def refitted(*chosen: int) -> tuple[np.ndarray, np.ndarray, bool]:
            """The log odds less the wanted ones, their standard errors, and whether to trust them."""
            rows.extend(self._run(float(values[place]), runs // 6) for place in chosen)
            tried, counts, died = np.array(rows).T
            design = np.vander(np.interp(tried, values, places), 3)
            terms, covariance, misfit = _logistic(design, counts, died, logit(self.chance))
            slope = terms[1] if self._rising else -terms[1]
            is_sound = misfit < _MOST_MISFIT and abs(terms[0]) < _MOST_BEND * slope
            return powers @ terms, np.sqrt(((powers @ covariance) * powers).sum(axis=1)), is_sound

        miss, error, _ = refitted(0, _GRID // 2, _GRID - 1)
        if len({row[0] for row in rows}) < 3:
            return None
        # Runs at the crossing and just to either side owe least to the form of the curve.
        best = int(np.abs(miss).argmin())
        near = np.flatnonzero(np.abs(miss) <= max(1.5 * error[best], abs(miss[best])))
        miss, error, is_sound = refitted(near[0], best, near[-1])
        # As in Fieller's interval: every value at which the fitted chance could be the wanted one.
        allowed = np.flatnonzero(np.abs(miss) <= 1.96 * error)
        if not (is_sound and miss[0] * miss[-1] < 0 and 2 < len(allowed) < _GRID):
            return None
        # The bisection's runs show a terrace that six values can miss.
        for value in {row[0] for row in self.trials.rows if values[0] < row[0] < values[-1]}:
            count, died = self.tally(value)
            low, high = logit(share_interval(died, count, _RISK)) - logit(self.chance)
            fitted, slack = (np.interp(value, values, each) for each in (miss, error))
            if not low - slack <= fitted <= high + slack:
                return None
        first, last = max(allowed[0] - 1, 0), min(allowed[-1] + 1, _GRID - 1)
        return float(values[np.abs(miss).argmin()]), float(values[first]), float(values[last])


def percent(chance: float, digits: int = 6) -> str:
    return f"{100 * chance:.{digits}g}%"


def _middle(one: float, other: float, width: float) -> float:
    """Halfway in orders of magnitude. ``width`` is that of the whole range."""
    near, far = sorted((one, other), key=abs)
    if near == 0:  # Zero is endlessly far on that scale, so take ever longer strides towards it.
        return far / max(2, math.sqrt(width) / math.sqrt(abs(far) or width))
    if (near < 0) != (far < 0):
        return 0.0
    return math.copysign(math.sqrt(abs(near)) * math.sqrt(abs(far)), far)


def _logistic(
    design: np.ndarray, runs: np.ndarray, died: np.ndarray, offset: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Coefficients, covariance and chi-square. Half a run, split evenly, keeps them finite."""
    runs, died = runs + 0.5, died + 0.25

    def cost(terms: np.ndarray) -> tuple[float, np.ndarray]:
        odds = offset + design @ terms
        return runs @ np.logaddexp(0, odds) - died @ odds, design.T @ (runs * expit(odds) - died)

    terms = minimize(cost, np.zeros(design.shape[1]), jac=True).x
    chances = expit(offset + design @ terms)
    variances = runs * chances * (1 - chances)
    misfit = ((died - runs * chances) ** 2 / np.maximum(variances, 1e-12)).sum()
    return terms, np.linalg.pinv(design.T * variances @ design), float(misfit)
