"""95% intervals for means, shares and ratios."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

# So many runs' worth of an outcome may have gone unseen.
_UNSEEN = 3
# Student's interval already allows for outcomes within so many standard deviations.
_USUAL_REACH = 2
# Cochran's rule: the interval of a mean needs this many runs, times the square of the skewness.
_RUNS_PER_SKEWNESS = 25


def mean_interval(values: np.ndarray, alpha: float = 0.05) -> tuple[float, float]:
    """Student's interval for the mean."""
    margin = stdtrit(len(values) - 1, 1 - alpha / 2) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - margin), float(values.mean() + margin)


def share_interval(hits: int, trials: int, alpha: float = 0.05) -> tuple[float, float]:
    """Clopper and Pearson's exact interval. With no hits, it is an upper bound and not a zero."""
    low = betaincinv(hits, trials - hits + 1, alpha / 2) if hits else 0.0
    high = betaincinv(hits + 1, trials - hits, 1 - alpha / 2) if hits < trials else 1.0
    return float(low), float(high)


def share_intervals(hits: np.ndarray, trials: int, alpha: float = 0.05) -> np.ndarray:
    """The lower ends and the upper ends, for many counts of hits."""
    return np.reshape([share_interval(int(each), trials, alpha) for each in hits], (-1, 2)).T


@dataclass(frozen=True, eq=False)
class SampledMean:
    """A mean over runs, which allows for outcomes that are possible but that few runs had.

    Student's interval fails where the mean rests on rare outcomes, such as a take-off in only one
    run of a pair. One with a chance of 3 / n may not be seen at all in n runs. So each side of the
    interval has room for the furthest outcome that is known to be possible on that side.
    """

    #: Independent of each other. The first axis is that of the runs, or of their batches.
    values: np.ndarray
    #: What that room adds to the variance of the mean, downwards and upwards.
    room_below: np.ndarray
    room_above: np.ndarray

    @classmethod
    def of(
        cls, runs: np.ndarray, batches: int = 1, possible: np.ndarray | float | None = None
    ) -> "SampledMean":
        """The runs of one batch are alike. ``possible`` is an outcome that no run need have had."""
        lowest, highest = runs.min(axis=0), runs.max(axis=0)
        if possible is not None:
            lowest, highest = np.minimum(lowest, possible), np.maximum(highest, possible)
        return cls._within(runs, batches, lowest, highest)

    @classmethod
    def of_pairs(cls, first: np.ndarray, second: np.ndarray, batches: int = 1) -> "SampledMean":
        """``first`` less ``second``. In a batch, any outcome of one could meet any of the other."""
        differences = first - second
        first, second = first.reshape(batches, -1), second.reshape(batches, -1)
        lowest = (first.min(axis=1) - second.max(axis=1)).min()
        highest = (first.max(axis=1) - second.min(axis=1)).max()
        return cls._within(differences, batches, lowest, highest)

    @classmethod
    def _within(
        cls, runs: np.ndarray, batches: int, lowest: np.ndarray, highest: np.ndarray
    ) -> "SampledMean":
        mean, usual = runs.mean(axis=0), _USUAL_REACH * runs.std(axis=0, ddof=1)

        def room(reach: np.ndarray) -> np.ndarray:
            return _UNSEEN * np.maximum(reach**2 - usual**2, 0) / len(runs) ** 2

        return cls(batch_means(runs, batches), room(mean - lowest), room(highest - mean))

    @property
    def mean(self) -> np.ndarray:
        return self.values.mean(axis=0)

    @property
    def variance(self) -> np.ndarray:
        """Of the mean, from the runs' own spread."""
        return self.values.var(axis=0, ddof=1) / len(self.values)

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        critical = stdtrit(len(self.values) - 1, 1 - alpha / 2)
        return (
            float(self.mean - critical * np.sqrt(self.variance + self.room_below)),
            float(self.mean + critical * np.sqrt(self.variance + self.room_above)),
        )

    def shown_sign(self, alpha: float = 0.05) -> int:
        """It is 0 if the interval holds zero."""
        low, high = self.interval(alpha)
        if low > 0:
            return 1
        return -1 if high < 0 else 0


def is_too_skewed(values: np.ndarray, weights: np.ndarray | None = None) -> bool:
    """For Student's interval of the mean of so many values."""
    deviations = values - np.average(values, weights=weights)
    second, third = (np.average(deviations**power, weights=weights) for power in (2, 3))
    return bool(_RUNS_PER_SKEWNESS * third**2 > second**3 * len(values))


def batch_means(runs: np.ndarray, batches: int) -> np.ndarray:
    """With a single batch, each run stands for itself."""
    return runs.reshape(batches, -1).mean(axis=1) if batches > 1 else runs


def ratio_interval(top: SampledMean, bottom: SampledMean) -> tuple[float, float, float]:
    """The ratio of two paired means, with Fieller's interval. NaN unless the bottom is above zero."""
    if bottom.shown_sign() <= 0:
        return math.nan, math.nan, math.nan
    count, means = len(top.values), np.array([top.mean, bottom.mean])

    def end(side: int, room: np.ndarray) -> float:
        covariance = np.cov(top.values, bottom.values) / count + np.diag([room, bottom.room_below])
        terms = np.outer(means, means) - stdtrit(count - 1, 0.975) ** 2 * covariance
        reach = math.sqrt(max(terms[0, 1] ** 2 - terms[0, 0] * terms[1, 1], 0))
        return float((terms[0, 1] + side * reach) / terms[1, 1])

    return float(means[0] / means[1]), end(-1, top.room_below), end(1, top.room_above)
