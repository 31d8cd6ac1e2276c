"""Error models for a fit, as residuals whose sum of squares is the deviance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

LIKELIHOODS = ("least-squares", "poisson", "negative-binomial")

_SMALLEST_MEAN = 1e-9


@dataclass(frozen=True, eq=False)
class Errors:
    """A negative binomial count has variance mean + mean^2 / ``dispersion``."""

    likelihood: str
    observed: np.ndarray
    dispersion: float = math.inf
    #: For least squares: the size of each point's error, up to a common factor.
    sizes: np.ndarray | float = 1.0

    def residuals(self, means: np.ndarray) -> np.ndarray:
        seen, size = self.observed, self.dispersion
        if self.likelihood == "least-squares":
            return (means - seen) / self.sizes / (np.abs(seen).max() or 1)
        means = np.maximum(means, _SMALLEST_MEAN)
        rest = seen - means
        if size < math.inf:
            rest = (seen + size) * np.log1p(rest / (means + size))
        deviance = 2 * (xlogy(seen, seen / means) - rest)
        return np.sign(means - seen) * np.sqrt(np.maximum(deviance, 0))

    def variance(self, means: np.ndarray) -> np.ndarray:
        """Up to a common factor."""
        if self.likelihood == "least-squares":
            return np.ones(len(means)) * self.sizes**2
        return np.maximum(means, _SMALLEST_MEAN) + means**2 / self.dispersion

    def log_likelihood(self, means: np.ndarray) -> float:
        means, size = np.maximum(means, _SMALLEST_MEAN), self.dispersion
        if self.likelihood == "negative-binomial":
            return float(stats.nbinom.logpmf(self.observed, size, size / (size + means)).sum())
        return -float((self.residuals(means) ** 2).sum())  # Up to a constant, or in its order.

    def refitted(self, means: np.ndarray) -> "Errors":
        """With the most likely dispersion for these means."""
        if self.likelihood != "negative-binomial":
            return self

        def with_log(log_size: float) -> "Errors":
            return Errors(self.likelihood, self.observed, math.exp(log_size))

        best = minimize_scalar(lambda log: -with_log(log).log_likelihood(means), bounds=(-6, 16))
        return with_log(best.x)
