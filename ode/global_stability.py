"""The sufficient conditions of Castillo-Chavez, Feng and Huang (2002).

With X the uninfected and Z the infected, the disease-free state attracts everything if R0 < 1 and
H1: it attracts every state without infection, and
H2: dZ/dt never exceeds its linearization about that state, whose off-diagonal is not negative.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import null_space

from ..models.disease_free import disease_free
from ..models.model import Model
from ..models.rates import NOBODY
from ..models.threshold import reproduction_number
from ..support.matrices import or_one
from .equilibria import eigenvalues, stability
from .forces import Forces

Finding = Literal["holds", "not shown"]


@dataclass(frozen=True)
class GlobalStability:
    """The conditions are sufficient only, so "not shown" does not mean false."""

    conclusion: Finding
    h1: Finding
    h2: Finding
    reasons: tuple[str, ...]


def castillo_chavez(model: Model) -> GlobalStability:
    model = model.steady
    free, threshold = disease_free(model), reproduction_number(model)
    if reason := _not_covered(model, free.settled):
        return GlobalStability("not shown", "not shown", "not shown", (reason,))
    first, second = _against_h1(model, free.state), _against_h2(model, free.state)
    reasons = [f"{name}: {why}" for name, why in (("H1", first), ("H2", second)) if why]
    if threshold >= 1:
        reasons.append("R0 is not below 1.")
    # R0 speaks only for those who transmit, and the theorem needs all the infected to dwindle.
    elif stability(eigenvalues(model.rates.jacobian(free.state, model.infected))) != "stable":
        reasons.append("Some infected compartment does not empty, though R0 is below 1.")
    return GlobalStability(_finding(reasons), _finding(first), _finding(second), tuple(reasons))


def _not_covered(model: Model, is_settled: bool) -> str | None:
    if not is_settled:
        return "The check needs a disease-free state of constant counts, and none was found."
    if model.rates.varies.any():
        return "Some rates read the counts, which this check does not cover."
    return None


def _finding(objection: object) -> Finding:
    return "not shown" if objection else "holds"


def _against_h1(model: Model, state: np.ndarray) -> str | None:
    rates, healthy = model.rates, ~model.infected & model.living
    among_healthy = rates.contact & healthy[rates.source] & rates.driven_by(healthy)
    if (among_healthy & (rates.rate > 0)).any():
        return "contacts among the uninfected make their equations nonlinear."
    conserved = Forces(model).conserved[:, healthy]
    basis = null_space(conserved) if len(conserved) else np.eye(healthy.sum())
    block = rates.jacobian(state)[np.ix_(healthy, healthy)]
    if stability(eigenvalues(basis.T @ block @ basis)) != "stable":
        return "without infection, people can come to rest in more than one state."
    return None


def _against_h2(model: Model, state: np.ndarray) -> str | None:
    rates, infected, sizes = model.rates, np.append(model.infected, False), model.group_sizes(state)
    by_healthy = rates.driven_by(~model.infected) | ~rates.driven
    reach = rates.reach(sizes)
    # By target and source: the flow for one person in each compartment, with the whole group at risk.
    fastest: dict[int, dict[int, np.ndarray]] = {}
    for row in np.flatnonzero(rates.rate > 0):
        source, target, step = rates.source[row], rates.target[row], model.transitions[row]
        if infected[source] and rates.contact[row]:
            return f"{step} is a contact of the infected, which this check does not cover."
        if infected[target] and not infected[source] and by_healthy[row]:
            return f"{step} makes cases where there are none."
        if infected[target] and rates.contact[row]:
            drive, group = rates.drive[row], rates.group[row]
            flow = (
                rates.rate[row]
                * sizes[group]
                * rates.weights[drive]
                * reach[drive, group, model.group_of]
            )
            into = fastest.setdefault(target, {})
            into[source] = into.get(source, 0) + flow
    live = rates.rate > 0
    is_open = (live & ((rates.source == NOBODY) | (rates.target == NOBODY))).any()
    if fastest and len(sizes) > 1 and (is_open or model.moving_groupings):
        return "the sizes of the groups can change, and with them who is at risk."
    by_mass = (live & rates.contact & ~rates.standard & infected[rates.target]).any()
    if by_mass and not _population_is_capped(model, state.sum()):
        return "the population may grow past its disease-free size, which raises transmission."
    # Infection is fastest when everyone sits in the most susceptible compartment.
    for target, into in fastest.items():
        sources, flows = list(into), np.array(list(into.values()))
        shares = state[sources] / or_one(sizes[model.group_of[sources]])
        if (excess := flows.max(axis=0) - shares @ flows * (1 + 1e-9)).max() > 0:
            source = model.names[sources[np.argmax(flows[:, np.argmax(excess)])]]
            return (
                f"with enough people in {source}, infection into {model.names[target]} is faster than "
                "at the disease-free state."
            )
    return None


def _population_is_capped(model: Model, size: float) -> bool:
    """Whether the population cannot rise through ``size``, however people are spread."""
    rates = model.rates
    growth = (rates.source == NOBODY).astype(float) - (rates.target == NOBODY)
    corners = size * np.eye(len(model.names))[model.living]
    return all(
        growth @ flows <= 1e-9 * np.abs(growth) @ flows for flows in map(rates.flows, corners)
    )
