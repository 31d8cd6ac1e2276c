"""A closed SIS population, from its master equation."""

import re
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.linalg import expm

_FINE_TIMES = 2001


class Epidemic:
    def __init__(self, size, cases, beta, duration, gamma=1.0):
        self.cases, self.gamma = cases, gamma
        self.times = np.linspace(0, duration, _FINE_TIMES)
        self.counts = counts = np.arange(size + 1)
        up, down = beta * counts * (size - counts) / size, gamma * counts
        #: [from, to]
        self.rates = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)

    @cached_property
    def chances(self):
        """[time, cases]"""
        step, rows = expm(self.rates * self.times[1]), [np.eye(len(self.counts))[self.cases]]
        for _ in self.times[1:]:
            rows.append(rows[-1] @ step)
        return np.array(rows)

    @property
    def mean(self):
        return self.chances @ self.counts

    @property
    def time_infected(self):
        return cumulative_simpson(self.mean, x=self.times, initial=0)

    @property
    def infections(self):
        """Each one so far is a case now, or one that has recovered."""
        return self.mean - self.cases + self.gamma * self.time_infected

    @property
    def died_out(self):
        return expm(self.rates * self.times[-1])[self.cases, 0]

    @property
    def mean_time(self):
        return np.linalg.solve(self.rates[1:, 1:], -np.ones(len(self.counts) - 1))[self.cases - 1]

    @property
    def resting_mean(self):
        values, vectors = np.linalg.eig(self.rates[1:, 1:].T)
        law = vectors[:, values.real.argmax()].real
        return law @ self.counts[1:] / law.sum()

    def dies_before(self, level):
        """The chance of no case before there are so many, however long that takes."""
        inner = slice(1, level)
        return np.linalg.solve(self.rates[inner, inner], -self.rates[inner, 0])[self.cases - 1]


def holds(interval, truth):
    """None where no interval is given."""
    if interval is None or np.isnan(interval[-2]):
        return None
    return bool(interval[-2] - 1e-9 <= truth <= interval[-1] + 1e-9)


def is_cautioned(result):
    return any(re.search("may not cover|too narrow", note) for note in result.notes)
