"""The linear noise approximation: the spread of well-mixed runs about the ODE."""

import numpy as np
from scipy import sparse
from scipy.linalg import null_space, solve_continuous_lyapunov

from ..models.model import Model
from ..scenario.scenario import Scenario
from .integrate import after_pulse, integrate, through_phases

_MOST_EXPLICIT_STEPS = 5000


def covariance(scenario: Scenario, times: np.ndarray) -> np.ndarray:
    """For each time, the covariance of the counts followed by the cumulative tagged flows.

    It solves dC/dt = J C + C J' + S diag(flows) S' from C = 0, where S holds the effect of each
    transition and J is the ODE's Jacobian.
    """
    model = scenario.model
    size = len(model.names) + len(model.tags)
    start = np.zeros(size + size**2)
    start[: len(model.names)] = model.initial
    # A pulse moves a fixed number of people, which adds no spread.
    values = through_phases(scenario, times, start, _with_covariance, after_pulse)
    return values[:, size:].reshape(len(times), size, size)


def _with_covariance(model: Model, start: np.ndarray, times: np.ndarray) -> np.ndarray:
    rates, compartments = model.rates, len(model.names)
    effect = np.vstack([rates.change, model.tag_matrix])
    size = len(effect)
    padding = np.zeros((size, len(model.tags)))

    def drift(state: np.ndarray) -> np.ndarray:
        return np.hstack([effect @ rates.flow_jacobian(state[:compartments]), padding])

    def derivative(state: np.ndarray) -> np.ndarray:
        flows = rates.flows(state[:compartments])
        spread = drift(state) @ state[size:].reshape(size, size)
        return np.append(effect @ flows, spread + spread.T + (effect * flows) @ effect.T)

    def jacobian(state: np.ndarray) -> sparse.csc_matrix:
        # The covariance does not act on the mean, so the diagonal blocks serve Newton's method.
        block = sparse.csc_matrix(drift(state))
        return sparse.block_diag([block, sparse.kronsum(block, block)], format="csc")

    # An implicit method must factor a huge matrix, which pays only if the equations are stiff.
    is_stiff = np.abs(drift(start)).max() * (times[-1] - times[0]) > _MOST_EXPLICIT_STEPS
    method, slopes = ("BDF", jacobian) if is_stiff else ("RK45", None)
    return integrate(derivative, start, times, slopes, method=method, rtol=1e-6, atol=1e-14).y.T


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
