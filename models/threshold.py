"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""

import math
from dataclasses import dataclass

import numpy as np

from ..support.matrices import dense, solved
from .carriers import leading_to_cases, links, reachable
from .disease_free import disease_free
from .infections import infections_of
from .model import INFECTION, Model
from .rates import NOBODY


@dataclass(frozen=True, eq=False)
class Linearization:
    """The equations of the first few cases: d cases / dt = (infections - transfers) cases."""

    #: With its rates held as they are in that state.
    model: Model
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
    state = disease_free(model).state
    model = model.steady.held(state).noticeable
    rates, is_infection = model.rates, model.tagged(INFECTION)
    at_risk, forces = rates.at_risk(state), rates.forces(state)[rates.drive, rates.group]
    can_grow = np.where(rates.source == NOBODY, rates.driven_by(state >= 0), forces > 0)
    begins = ((rates.source != NOBODY) & (at_risk > 0)) | (can_grow & (rates.rate > 0))
    first_stages = np.isin(np.arange(len(state)), rates.target[is_infection & begins])
    # Among a few cases, a contact that needs a second one does not happen.
    possible = ~is_infection & (~rates.contact | (forces > 0))
    cases = leading_to_cases(model) & reachable(links(model, possible), first_stages) & (state == 0)
    parts = [
        (is_infection, 0),
        (is_infection - 1.0, ~is_infection),
        (is_infection & rates.contact, 0),
        (rates.source == NOBODY, 0),
    ]
    return Linearization(model, state, cases, *rates.jacobians(state, cases, parts))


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


def effective_number(model: Model, state: np.ndarray) -> float:
    """The infections that one more case would cause, if the counts and the rates stayed as they are."""
    model = model.steady.held(state).noticeable
    rates, is_infection = model.rates, model.tagged(INFECTION)
    cases = leading_to_cases(model) & model.infected
    cases |= leading_to_cases(model) & reachable(links(model, ~is_infection), cases)
    inside, size = np.append(cases, False), len(cases)
    arrives = inside[rates.target] & (is_infection | (rates.source == NOBODY))
    # A case causes others by its weight, and makes its own moves at the present forces.
    reach = rates.reach(model.group_sizes(state))[..., model.group_of] * rates.weights[:, None]
    caused = np.zeros((2, size, size))
    pulls = (rates.rate * rates.at_risk(state))[arrives, None]
    kinds, where = is_infection[arrives] * 1, (rates.drive[arrives], rates.group[arrives])
    np.add.at(caused, (kinds, rates.target[arrives]), pulls * reach[where])
    own = rates.rate * rates.forces(state)[rates.drive, rates.group] * inside[rates.source]
    block = np.ix_(cases, cases)
    moves = dense((rates.change * own) @ rates.leaves)
    return next_generation(caused[1][block], -(moves + caused[0])[block])


def next_generation(infections: np.ndarray, transfers: np.ndarray) -> float:
    if not infections.any():
        return 0.0
    # Only the stages in which cases begin matter, and they are far fewer than all.
    firsts = np.flatnonzero(infections.any(axis=1))
    columns = np.arange(len(transfers))[:, None] == firsts
    stays = solved(transfers, np.column_stack([columns, np.ones(len(transfers))]))
    if not 0 < stays[:, -1].min() <= stays[:, -1].max() < 1e14 / (transfers.max() or 1):
        return math.inf
    return spectral_radius(infections[firsts] @ stays[:, :-1])


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))
