"""The law of a stay in a compartment. Its unit is the mean, which the model's own rates set."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

LAWS = ("fixed", "gamma", "lognormal", "weibull", "uniform")
#: For `Stay.elapsed`: a moment drawn evenly from all the time that people spend in such stays.
RANDOM = "random"
WIDEST_UNIFORM = 1 / math.sqrt(3)


@dataclass(frozen=True)
class Stay:
    law: str
    #: The standard deviation over the mean.
    cv: float
    #: The share of their own stay that those who start there have behind them, or RANDOM.
    elapsed: float | str = 0.0

    @cached_property
    def parameters(self) -> tuple[float, float]:
        """A shape and a scale. Lognormal: the log's mean and spread. Uniform: its start and width."""
        if self.law == "gamma":
            return self.cv**-2, self.cv**2
        if self.law == "lognormal":
            variance = math.log1p(self.cv**2)
            return -variance / 2, math.sqrt(variance)
        if self.law == "weibull":
            from scipy.optimize import brentq

            shape = brentq(lambda each: weibull_cv(each) - self.cv, 0.05, 1e4, xtol=1e-14)
            return shape, 1 / math.gamma(1 + 1 / shape)
        reach = self.cv / WIDEST_UNIFORM
        return 1 - reach, 2 * reach

    def quantile(self, shares: Any, biased: bool = False) -> np.ndarray:
        """``biased`` weights each stay by its length, as a look at a random moment does."""
        first, second = self.parameters
        if self.law == "gamma":
            return special.gammaincinv(first + biased, shares) * second
        if self.law == "lognormal":
            return np.exp(first + biased * second**2 + second * special.ndtri(shares))
        if self.law == "weibull":
            return special.gammaincinv(1 + biased / first, shares) ** (1 / first) * second
        if biased:
            return np.sqrt(first**2 + shares * ((first + second) ** 2 - first**2))
        return first + second * shares

    def remaining(self, shares: Any, others: Any) -> np.ndarray:
        """What is left of a first case's stay, from two independent uniform numbers."""
        if isinstance(self.elapsed, str):
            return self.quantile(shares, biased=True) * others
        return self.quantile(shares) * (1 - self.elapsed) + 0 * others

    def erlang_shape(self, most: int) -> int:
        """The chain whose spread is nearest."""
        return min(range(1, most + 1), key=lambda shape: abs(shape**-0.5 - self.cv))


def weibull_cv(shape: float) -> float:
    return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))
