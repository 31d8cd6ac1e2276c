"""States of constant shares, in a population that grows or shrinks.

If twice the people make twice the flows, the shares obey an ODE of their own: dx/dt = f(x) - r x,
where r is the population's growth rate (Busenberg and van den Driessche 1990). Here x is kept at
the starting size. With the forces fixed, its resting state is a Perron vector, and r the eigenvalue.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigs

from ..models.carriers import links, reachable
from ..models.classes import susceptible_first
from ..models.model import Model
from ..models.rates import NOBODY, Rates
from ..support.matrices import Matrix, dense, solved
from .conserved import conservation_laws, scattered_states

# Above this many compartments, one eigenvalue is much cheaper than all.
_MOST_FOR_ALL_EIGENVALUES = 60


def is_scale_free(model: Model) -> bool:
    """Whether every flow is in proportion to the population, at given shares."""
    rates = model.steady.rates
    if rates.variations and rates.variations.members[:, ~model.living].any():
        return False
    states = scattered_states(len(model.names), max(sum(model.initial), 1))[:4]
    return all(
        np.allclose(rates.flows(factor * state) / factor, rates.flows(state), rtol=1e-7, atol=0)
        for state in states
        for factor in (1e-4, 1e8)
    )


def drifts_freely(model: Model) -> bool:
    """Whether the population's size changes and acts on nothing, so that only shares can rest."""
    model = model.steady
    if not (model.has_demography and any(model.initial) and is_scale_free(model)):
        return False
    occupied = _ever_occupied(model)
    changes = [model.rates.derivative(state)[occupied] for state in _samples(model, occupied)]
    laws = conservation_laws(np.transpose(changes))
    # A conserved sum without a negative weight, such as a closed group's size, anchors the counts.
    weights = laws.T @ laws.sum(axis=1)
    return not (weights.max() > 1e-9 and weights.min() > -1e-9)


def growth_rate(rates: Rates, state: np.ndarray) -> float:
    """Of the population, per unit of time. It is 0 where entries and deaths differ by rounding."""
    deaths, entries = rates.turnover(state)
    return entries - deaths if abs(entries - deaths) > 1e-10 * (entries + deaths) else 0.0


def share_derivative(rates: Rates, state: np.ndarray) -> np.ndarray:
    change = rates.derivative(state)
    return change - state * change.sum() / state.sum()


def share_jacobian(rates: Rates, state: np.ndarray) -> np.ndarray:
    jacobian, size = rates.jacobian(state), state.sum()
    growth = rates.derivative(state).sum() / size
    growth_slopes = (jacobian.sum(axis=0) - growth) / size
    return jacobian - growth * np.eye(len(state)) - np.outer(state, growth_slopes)


def shares_rest(rates: Rates, state: np.ndarray, tolerance: float) -> bool:
    """Whether every share changes by less than this part of all that moves it."""
    turnover = abs(rates.change) @ np.abs(rates.flows(state))
    slack = tolerance * (turnover + abs(growth_rate(rates, state)) * state) + 1e-14 * turnover.max()
    return bool((np.abs(share_derivative(rates, state)) <= slack).all())


class Shares:
    """The resting shares of linear systems with one model's compartments and start."""

    def __init__(self, model: Model) -> None:
        self._rates, self._occupied = model.rates, _ever_occupied(model)
        occupied = self._occupied
        changes = [
            share_derivative(model.rates, state)[occupied] for state in _samples(model, occupied)
        ]
        # A change of shares is a difference of larger terms, so it has fewer good digits.
        self._laws = conservation_laws(np.transpose(changes), 1e-9)
        self._totals = self._laws @ np.array(model.initial, dtype=float)[occupied]
        self._people = sum(model.initial)
        units = np.eye(len(occupied))
        #: Rows of weights on the shares whose sums never change. The total is always among them.
        self.conserved = np.vstack([self._laws @ units[occupied], units[~occupied]])

    def resting(self, matrix: Matrix, entries: np.ndarray) -> np.ndarray:
        """Where the shares of dx/dt = matrix x + entries settle, or NaN if not in one place.

        The entries are those at the starting size, and keep in proportion to the population.
        """
        occupied, state = self._occupied, np.zeros(len(entries))
        system = (dense(matrix) + entries[:, None] / self._people)[np.ix_(occupied, occupied)]
        if not np.isfinite(system).all():
            return state * np.nan
        size, laws = len(system), self._laws
        bordered = np.zeros((size + len(laws),) * 2)
        bordered[:size, :size] = system - _perron_root(system) * np.eye(size)
        bordered[size:, :size] = laws
        right, counts = np.append(np.zeros(size), self._totals), np.ones(size)
        # The border takes up the root's rounding error. The second pass spreads that in proportion
        # to the counts, and its refinement lets the smallest of them keep their digits.
        for _ in range(2):
            bordered[:size, size:] = (laws * counts / counts.max()).T
            solution = solved(bordered, right)
            counts = np.abs(solution[:size])
        solution += solved(bordered, right - bordered @ solution)
        state[occupied] = solution[:size]
        return state

    def polished(self, state: np.ndarray) -> np.ndarray | None:
        """The resting shares next to these, with the same compartments empty, if there are any."""
        state, filled = state.copy(), state > 0
        for _ in range(8):
            if shares_rest(self._rates, state, 1e-11):
                return state if state.min() >= 0 else None
            slopes = np.vstack([share_jacobian(self._rates, state), self.conserved])[:, filled]
            miss = np.append(share_derivative(self._rates, state), np.zeros(len(self.conserved)))
            state[filled] -= np.linalg.lstsq(slopes, miss, rcond=None)[0]
        return None


def _perron_root(matrix: np.ndarray) -> float:
    """The eigenvalue with the largest real part, where nothing off the diagonal is negative."""
    if len(matrix) > _MOST_FOR_ALL_EIGENVALUES:
        # No eigenvalue is above the largest column sum, so the root is the one nearest to that.
        above = matrix.sum(axis=0).max() + 1e-6 * np.abs(matrix).max()
        try:
            nearest = eigs(sparse.csc_array(matrix), 1, sigma=above, v0=np.ones(len(matrix)))
            return float(nearest[0][0].real)
        except (ArpackError, RuntimeError):
            pass
    return float(np.linalg.eigvals(matrix).real.max())


def _ever_occupied(model: Model) -> np.ndarray:
    """A mask over compartments. One that stays empty must not set the growth rate."""
    rates, happens = model.rates, model.rates.rate > 0
    first = np.array(model.initial) > 0
    first[susceptible_first(model)[0]] = True
    first[rates.target[happens & (rates.source == NOBODY)]] = True
    return reachable(links(model, happens & (rates.source != NOBODY)), first) & model.living


def _samples(model: Model, occupied: np.ndarray) -> np.ndarray:
    return scattered_states(len(occupied), sum(model.initial)) * occupied
