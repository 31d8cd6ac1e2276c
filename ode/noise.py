"""The linear noise approximation: the spread of well-mixed runs about the ODE."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import null_space, solve_continuous_lyapunov

from ..models.model import Model
from ..models.timeline import Phase
from ..scenario.scenario import Scenario
from ..support.matrices import MOST_DENSE_CELLS, dense
from .integrate import after_pulse, integrate, through_phases

_MOST_EXPLICIT_STEPS = 5000
# Unknowns times the fastest rate times the duration. This much takes about a minute.
_MOST_WORK, _GROUPS_AS_COSTLY = 5e8, 50
# The solver holds some dozens of copies of them.
_MOST_UNKNOWNS = 2_000_000


def covariance(
    scenario: Scenario, times: np.ndarray, keep: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> np.ndarray:
    """For each time, what ``keep`` makes of the covariance of the counts followed by the flows.

    It solves dC/dt = J C + C J' + S diag(flows) S' from C = 0, where S holds the effect of each
    transition and J is the ODE's Jacobian.
    """
    model = scenario.model
    size = len(model.names) + model.flow_count
    start = np.zeros(size + size**2)
    start[: len(model.names)] = model.initial

    def kept(states: np.ndarray) -> np.ndarray:
        return np.array([keep(state[size:].reshape(size, size)) for state in states])

    def solve(phase: Phase, state: np.ndarray, stops: np.ndarray) -> np.ndarray:
        return _with_covariance(phase.model, state, stops)

    # A pulse moves a fixed number of people, which adds no spread.
    return through_phases(scenario, times, start, solve, after_pulse, kept)


def is_affordable(scenario: Scenario) -> bool:
    model = scenario.model
    unknowns = (len(model.names) + model.flow_count) ** 2
    if not MOST_DENSE_CELLS < unknowns <= _MOST_UNKNOWNS:
        return unknowns <= MOST_DENSE_CELLS
    fastest = max(_fastest(phase.model) for phase in scenario.timeline.phases)
    # Every unknown is also multiplied by every group's force, though that is quicker.
    per_unknown = max(len(model.groups) / _GROUPS_AS_COSTLY, 1)
    return unknowns * per_unknown * (fastest * scenario.duration + 30) < _MOST_WORK


def _fastest(model: Model) -> float:
    return float(np.abs(model.rates.jacobian(np.array(model.initial, float)).diagonal()).max())


def _with_covariance(model: Model, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    rates, compartments, effect = model.rates, len(model.names), model.effect
    size = effect.shape[0]
    is_large = size**2 > MOST_DENSE_CELLS

    def drift(time: float, state: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """J times a matrix. A large J is dense, and its factors are not."""
        if not is_large:
            return (
                effect @ rates.flow_slopes(state[:compartments], time=time) @ matrix[:compartments]
            )
        own, pull, slopes = rates.slope_factors(state[:compartments], time)
        rows = matrix[:compartments]
        product = effect @ own @ rows
        product += dense(effect @ pull) @ (slopes @ rows)
        return product

    def derivative(time: float, state: np.ndarray) -> np.ndarray:
        flows, change = rates.flows(state[:compartments], time), np.empty(len(state))
        spread, noise = (
            drift(time, state, state[size:].reshape(size, size)),
            (effect * flows) @ effect.T,
        )
        change[:size] = effect @ flows
        square = np.add(spread, spread.T, out=change[size:].reshape(size, size))
        if sparse.issparse(noise):
            noise = noise.tocoo()
            square[noise.coords] += noise.data
        else:
            square += noise
        return change

    def jacobian(time: float, state: np.ndarray) -> sparse.csc_matrix:
        # The covariance does not act on the mean, so the diagonal blocks serve Newton's method.
        block = sparse.csc_matrix(drift(time, state, np.eye(size)))
        return sparse.block_diag([block, sparse.kronsum(block, block)], format="csc")

    if is_large:  # A spread is not read to six digits, and each costs dearly here.
        return integrate(derivative, start, times, None, rates, method="RK23", rtol=1e-3, atol=1e-4)
    # An implicit method must factor a huge matrix, which pays only if the equations are stiff.
    is_stiff = (
        np.abs(drift(times[0], start, np.eye(size))).max() * (times[-1] - times[0])
        > _MOST_EXPLICIT_STEPS
    )
    method, slopes = ("BDF", jacobian) if is_stiff else ("RK45", None)
    return integrate(derivative, start, times, slopes, rates, method=method, rtol=1e-6, atol=1e-14)


def stationary_covariance(model: Model, state: np.ndarray, conserved: np.ndarray) -> np.ndarray:
    """About a stable equilibrium, within the totals that are ``conserved``."""
    basis = null_space(conserved) if len(conserved) else np.eye(len(state))
    change = basis.T @ model.rates.change
    noise = (change * model.rates.flows(state)) @ change.T
    return (
        basis
        @ solve_continuous_lyapunov(basis.T @ model.rates.jacobian(state) @ basis, -noise)
        @ basis.T
    )
