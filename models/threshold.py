"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""

import math
from dataclasses import dataclass

import numpy as np

from .carriers import leading_to_cases, links, reachable
from .disease_free import disease_free
from .infections import infections_of
from .model import INFECTION, Model
from .rates import NOBODY


@dataclass(frozen=True, eq=False)
class Linearization:
    """The equations of the first few cases: d cases / dt = (infections - transfers) cases."""

    state: np.ndarray
    cases: np.ndarray
    infections: np.ndarray
    transfers: np.ndarray
    #: The part of the infections that comes by contact, and not by birth.
    contacts: np.ndarray
    #: Cases born of cases, whether they count among the infections or the transfers.
    births: np.ndarray


def linearize(model: Model) -> Linearization:
    """Linearize about the disease-free state, keeping the compartments that pass infection on."""
    model = model.noticeable
    rates, state = model.rates, disease_free(model).state
    is_infection = model.tagged(INFECTION)
    slopes = rates.flow_jacobian(state)
    arrivals = np.maximum(rates.change, 0)
    infections, contacts, births = (
        arrivals[:, rows] @ slopes[rows]
        for rows in (is_infection, is_infection & rates.contact, rates.source == NOBODY)
    )
    transfers = -rates.change[:, ~is_infection] @ slopes[~is_infection]
    first_stages = arrivals @ (is_infection & (rates.leaves @ state > 0)) > 0
    first_stages |= (infections > 0).any(axis=1)
    # Among a few cases, a contact that needs a second one does not happen.
    possible = ~is_infection & (~rates.contact | (rates.weights @ state > 0))
    cases = leading_to_cases(model) & reachable(links(model, possible), first_stages) & (state == 0)
    block = np.ix_(cases, cases)
    return Linearization(
        state, cases, infections[block], transfers[block], contacts[block], births[block]
    )


def reproduction_number(model: Model) -> float:
    """Spectral radius of the next-generation matrix: 0 with no infection, inf with no recovery."""
    linear = linearize(model)
    return next_generation(linear.infections, linear.transfers)


def reproduction_numbers(model: Model) -> dict[str, float]:
    """The R0 of each infection or strain. The model's own is the largest."""
    linear, numbers = linearize(model), {}
    for name, members in infections_of(model).items():
        block = np.ix_(members[linear.cases], members[linear.cases])
        numbers[name] = next_generation(linear.infections[block], linear.transfers[block])
    return numbers


def next_generation(infections: np.ndarray, transfers: np.ndarray) -> float:
    if not infections.any():
        return 0.0
    if np.linalg.eigvals(transfers).real.min() <= 1e-14 * np.abs(transfers).max():
        return math.inf
    return spectral_radius(infections @ np.linalg.inv(transfers))


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))
