"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""

import math
from dataclasses import dataclass

import numpy as np

from .disease_free import disease_free
from .groups import carriers, links, reachable
from .model import INFECTION, Model


@dataclass(frozen=True, eq=False)
class Linearization:
    """The equations of the first few cases: d cases / dt = (infections - transfers) cases."""

    state: np.ndarray
    cases: np.ndarray
    infections: np.ndarray
    transfers: np.ndarray


def linearize(model: Model) -> Linearization:
    """Linearize about the disease-free state, keeping the compartments that pass infection on."""
    rates, state = model.rates, disease_free(model).state
    is_infection = model.tagged(INFECTION)
    slopes = rates.flow_jacobian(state)
    arrivals = np.maximum(rates.change, 0)
    infections = arrivals[:, is_infection] @ slopes[is_infection]
    transfers = -rates.change[:, ~is_infection] @ slopes[~is_infection]
    first_stages = arrivals[:, is_infection] @ (state[rates.source[is_infection]] > 0) > 0
    first_stages |= (infections > 0).any(axis=1)
    later_stages = reachable(links(model, ~is_infection), first_stages)
    cases = carriers(model) & later_stages & (state == 0)
    block = np.ix_(cases, cases)
    return Linearization(state, cases, infections[block], transfers[block])


def reproduction_number(model: Model) -> float:
    """Spectral radius of the next-generation matrix: 0 with no infection, inf with no recovery."""
    linear = linearize(model)
    if not linear.infections.any():
        return 0.0
    if np.linalg.eigvals(linear.transfers).real.min() <= 1e-14 * np.abs(linear.transfers).max():
        return math.inf
    return spectral_radius(linear.infections @ np.linalg.inv(linear.transfers))


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))
