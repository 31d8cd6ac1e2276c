"""How the data scatter about a fit.

A short series cannot settle how its variance grows with the mean, or how far one error carries over
to the next. So several laws are fitted to the misses, and an interval allows for each of them as far
as the data do.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.special import softmax, stdtr, stdtrit

_POWERS = np.linspace(0, 2, 9)
# Where a variance turns from the mean to its square, as a share of the series' largest mean.
_BENDS = (0.03, 0.1, 0.3, 1.0)
# The correlations between one error and the next, with the weight of each before the data are seen.
_CARRY_OVERS = {0.0: 0.7, 0.4: 0.1, 0.65: 0.1, 0.85: 0.1}
_STRONG_CARRY_OVER = 0.65
# No law makes a point exact, however small its mean is beside the largest.
_LEAST_SHARE = 1e-4
_ROUNDS_FOR_SEVERAL_SERIES = 6
_NEGLIGIBLE_WEIGHT = 1e-4
_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class Misses:
    """A fit, taken as linear about its estimates. The points are one series after another."""

    #: The data less the fit.
    values: np.ndarray
    means: np.ndarray
    #: By point, the number of its series.
    series: np.ndarray
    #: Points by directions: the changes that the estimates can make to the means.
    slopes: np.ndarray
    #: Estimates by points: the shift in each estimate per unit of error.
    influence: np.ndarray
    #: Whether the data are taken as counts, which vary at least as Poisson counts do.
    are_counts: bool


@dataclass(frozen=True)
class _Growth:
    """How the variance grows with the mean, up to a factor."""

    power: float
    bend: float = math.inf

    def at(self, shares: np.ndarray) -> np.ndarray:
        """``shares`` are means, over the largest of their series."""
        shares = np.maximum(shares, _LEAST_SHARE)
        return shares**self.power * (1 + shares / self.bend)


@dataclass(frozen=True, eq=False)
class _Law:
    """One account of the errors, fitted to the misses by restricted maximum likelihood."""

    growth: _Growth
    carry_over: float
    #: By series: the factor on the growth, and the degrees of freedom behind that factor.
    factors: np.ndarray
    freedoms: np.ndarray
    log_likelihood: float


class Scatter:
    """The laws of the errors that the misses allow, each with its weight."""

    def __init__(self, misses: Misses) -> None:
        self._are_counts = misses.are_counts
        self._members = [misses.series == number for number in np.unique(misses.series)]
        self._largest = np.array([max(misses.means[own].max(), _TINY) for own in self._members])
        shares = misses.means / self._largest[misses.series]
        laws = [
            _fitted_law(misses, shares, growth, carry_over)
            for growth in _growths(misses.are_counts)
            for carry_over in _CARRY_OVERS
        ]
        persistent = (law for law in laws if law.carry_over >= _STRONG_CARRY_OVER)
        best, best_persistent = (max(x.log_likelihood for x in some) for some in (laws, persistent))
        #: Whether the misses are as errors that persist would leave them, by a test at 5%.
        self.may_persist = bool(best - best_persistent < 1.92)
        weights = softmax(
            [law.log_likelihood + math.log(_CARRY_OVERS[law.carry_over]) for law in laws]
        )
        kept = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT)
        self._laws = [laws[place] for place in kept]
        self._weights = weights[kept] / weights[kept].sum()
        self._freedoms = np.array([law.freedoms for law in self._laws])
        #: By law and series, what its errors add to the covariance of the estimates.
        self._covariances = np.array([list(self._parts(law, misses)) for law in self._laws])

    def margin(self, gradient: np.ndarray) -> float:
        """Half of the 95% interval, for a function of the estimates with this gradient."""
        return self._reach(self._covariances @ gradient @ gradient, 0.975)

    def forecast_margin(self, gradient: np.ndarray, mean: float, series: int) -> float:
        """Likewise for a new point, which has an error of its own too."""
        variances = self._covariances @ gradient @ gradient
        variances[:, series] += [self._variance(law, np.array(mean), series) for law in self._laws]
        # The scatter is carried beyond the counts that were seen, so it aims at 98% to be sure of 95%.
        return self._reach(variances, 0.99)

    def _variance(self, law: _Law, means: np.ndarray, series: int) -> np.ndarray:
        variance = law.factors[series] * law.growth.at(means / self._largest[series])
        return np.maximum(variance, means) if self._are_counts else variance

    def _parts(self, law: _Law, misses: Misses) -> Iterator[np.ndarray]:
        for series, own in enumerate(self._members):
            sizes = np.sqrt(self._variance(law, misses.means[own], series))
            effects = misses.influence[:, own] * sizes
            # Each error's effect, with those of the earlier errors that it is correlated with.
            carried = lfilter([1], [1, -law.carry_over], effects) @ effects.T
            yield carried + carried.T - effects @ effects.T

    def _reach(self, variances: np.ndarray, share: float) -> float:
        """That quantile of a mixture of Student's laws. ``variances`` are by law and series."""
        variances = np.maximum(variances, _TINY)
        totals = variances.sum(axis=1)
        # Satterthwaite's degrees of freedom, for a sum of estimated variances.
        freedoms = 1 / ((variances / totals[:, None]) ** 2 / self._freedoms).sum(axis=1)
        sizes = np.sqrt(totals)
        if sizes.max() < 1e10 * math.sqrt(_TINY):
            return 0.0

        def surplus(log_reach: float) -> float:
            return float(self._weights @ stdtr(freedoms, math.exp(log_reach) / sizes)) - share

        alone = np.log(sizes * stdtrit(freedoms, share))
        return math.exp(brentq(surplus, alone.min() - 0.01, alone.max() + 0.01, xtol=1e-6))


def _growths(are_counts: bool) -> list[_Growth]:
    powers = _POWERS[_POWERS >= 1] if are_counts else _POWERS
    return [*(_Growth(power) for power in powers), *(_Growth(1, bend) for bend in _BENDS)]


def _fitted_law(misses: Misses, shares: np.ndarray, growth: _Growth, carry_over: float) -> _Law:
    """The misses are fitted again with this law's weights, or a poor weighting would pass for scatter."""
    series, shape = misses.series, growth.at(shares)
    follows = np.append(False, series[1:] == series[:-1])
    columns = np.column_stack([misses.slopes, misses.values]) / np.sqrt(shape)[:, None]
    fresh_share = 1 - carry_over**2
    columns[follows] = (columns[follows] - carry_over * columns[np.roll(follows, -1)]) / math.sqrt(
        fresh_share
    )
    # With several series, the weights depend on the factors, and the factors on the weights.
    factors = np.maximum(np.bincount(series, columns[:, -1] ** 2) / np.bincount(series), _TINY)
    for _ in range(_ROUNDS_FOR_SEVERAL_SERIES if len(factors) > 1 else 1):
        weighted = columns / np.sqrt(factors[series])[:, None]
        basis, triangle = np.linalg.qr(weighted[:, :-1])
        rest = weighted[:, -1] - basis @ (basis.T @ weighted[:, -1])
        freedoms = np.bincount(series, 1 - (basis**2).sum(axis=1))
        squares = np.bincount(series, rest**2)
        # A series that the fit passes through shows no scatter, so it borrows that of the others.
        borrowed = np.maximum(1 - freedoms, 0)
        pooled = max(squares.sum() / freedoms.sum(), _TINY)
        log_likelihood = -0.5 * (
            np.log(shape * factors[series]).sum()
            + follows.sum() * math.log(fresh_share)
            + 2 * np.log(np.maximum(np.abs(np.diag(triangle)), _TINY)).sum()
            + freedoms.sum() * math.log(pooled)
        )
        freedoms += borrowed
        factors = np.maximum(factors * (squares + borrowed * pooled) / freedoms, _TINY)
    return _Law(growth, carry_over, factors, freedoms, log_likelihood)
