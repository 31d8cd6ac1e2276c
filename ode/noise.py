"""The linear noise approximation: the spread of well-mixed runs about the ODE."""

import numpy as np
from scipy import sparse

from ..models.model import Model
from .integrate import integrate


def covariance(model: Model, times: np.ndarray) -> np.ndarray:
    """For each time, the covariance of the counts followed by the cumulative tagged flows.

    It solves dC/dt = J C + C J' + S diag(flows) S' from C = 0, where S holds the effect of each
    transition and J is the ODE's Jacobian.
    """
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

    start = np.zeros(size + size**2)
    start[:compartments] = model.initial
    solution = integrate(derivative, start, times, jacobian, method="BDF", rtol=1e-6, atol=1e-14)
    return solution.y[size:].T.reshape(len(times), size, size)
